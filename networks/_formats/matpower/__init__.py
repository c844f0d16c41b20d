"""MATPOWER cases, from their text to a pandapower net."""
