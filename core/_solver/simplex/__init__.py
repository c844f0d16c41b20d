"""Methods built on HiGHS's linear and mixed-integer programs, whose answers are vertices."""
