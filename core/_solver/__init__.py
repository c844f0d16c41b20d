"""Optimisation on arrays. It knows nothing of Pyomo, plugins or networks."""
