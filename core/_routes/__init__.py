"""How each mode becomes programs for the solver."""
