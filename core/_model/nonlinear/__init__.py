"""Products and smooth functions, written as curves and linear rows."""
