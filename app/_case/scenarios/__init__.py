"""The section [scenarios] of a case."""
