"""Gurobi for the tests, under whichever licence gurobipy finds. The one that comes with it is enough."""

import pytest


@pytest.fixture(scope="session")
def gurobipy():
    package = pytest.importorskip("gurobipy", reason="needs gurobipy, the extra gridgas[gurobi]")
    try:
        package.Env(params={"OutputFlag": 0}).dispose()
    except package.GurobiError as error:
        pytest.skip(f"needs a Gurobi licence: {error}")
    return package


@pytest.fixture(params=["highs", "gurobi"])
def solver(request):
    if request.param == "gurobi":
        request.getfixturevalue("gurobipy")
    return request.param
