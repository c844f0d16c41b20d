"""Methods built on the linear and mixed-integer programs of HiGHS or Gurobi, whose answers are vertices."""
