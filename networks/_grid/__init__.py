"""The DC view of a pandapower net."""
