"""GasLib, matgas and pandapipes networks."""
