"""An interior-point method for large programs with curves: a local optimum, or the convex relaxation's."""
