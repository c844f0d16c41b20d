"""Compressors' power and pipes' heights, against a model written from the physics; and the audit of both."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, minimize_scalar
from support.samples import sample
from support.stations import standby
from support.systems import grid

import gridgas as gg
from gridgas.plugins import GasOutages, Switching
from gridgas.plugins._gas import hydraulics
from gridgas.plugins._gas.stations import rows

SOUND, DENSITY, HHV, KAPPA = 350.0, 0.8, 40.0, 1.3
MW_PER_KG_S = HHV / DENSITY
FEED, MAIN, LOAD = 150.0, 90.0, 3000.0  # The pipes' constants in MW per bar, and the town's load in MW.
CHEAP, DEAR, BID = 10.0, 10.4, 60.0
UNITS = {  # Flow per MW, hours in the price's quantity, pressure per bar, and the pressure that reads as zero.
    ("MW", "bar"): (1, 1, 1, 0),
    ("kg/s", "Pa"): (1 / MW_PER_KG_S, 1 / 3600, 1e5, 0),
    ("Mm3/d", "barg"): (86400 / HHV / 1e6, 24, 1, 1.01325),
    ("1000m3/h", "MPa"): (3.6 / HHV, 1, 0.1, 0),
    ("kcf/h", "psia"): (3600 / HHV / 28.316846592, 1, 1e5 / 6894.757293168, 0),
    ("MMscf/d", "psig"): (86.4 / HHV / 28.316846592, 24, 1e5 / 6894.757293168, 1.01325),
}


def line(heights=(0, 0, 0), units=("MW", "bar"), turned=False, step_h=1.0, **compressor):
    """A cheap field at 50 bar, a pipe, a compressor and a pipe to a town at 45 bar or more, which has a dear well."""
    (per_mw, hours, per_bar, zero), (field, station, town) = UNITS[units], heights
    gas = gg.GasNetwork(*units, hhv_mj_per_m3=HHV, density_kg_per_m3=DENSITY, sound_speed_m_per_s=SOUND)
    gas.add_node("field", p_fixed=(50 - zero) * per_bar, height_m=field)
    for node, least, height in (("in", 20, station), ("out", 20, station), ("town", 45, town)):
        gas.add_node(node, p_min=(least - zero) * per_bar, p_max=(90 - zero) * per_bar, height_m=height)
    gas.add_pipe("feed", "field", "in", weymouth=FEED * per_mw / per_bar)
    gas.add_pipe("main", "town", "out", weymouth=MAIN * per_mw / per_bar)
    gas.add_compressor("lift", *("in", "out")[:: -1 if turned else 1], fuel_node="in", **compressor)
    gas.add_well("cheap", "field", price=CHEAP * hours / per_mw)
    gas.add_well("dear", "town", price=DEAR * hours / per_mw)
    gas.add_load("homes", "town", LOAD * per_mw)
    return gg.System(grid([{"max": 500, "bid": BID}], {1: 10}) if "bus" in compressor else None, gas, 1, step_h)


def far_end(bar, mw, weymouth, rise_m):
    """The pressure after a pipe, by integrating friction and the weight of the gas along it."""
    friction, weight = mw * abs(mw) / weymouth**2, 2 * 9.80665 * rise_m / SOUND**2
    if not rise_m:
        return math.sqrt(bar**2 - friction)
    return math.sqrt(solve_ivp(lambda _, s: -friction - weight * s, (0, 1), [bar**2], rtol=1e-10).y[0, -1])


def by_physics(heights=(0, 0, 0), efficiency=None, max_power_mw=math.inf, bus=None, ratio=None, bypass=False, **_):
    """The least hourly cost, and the power then. The one choice is how much of the town's gas comes from the field."""

    def operate(mw, fixed):
        needed, burnt = far_end(45, -mw, MAIN, heights[1] - heights[2]), 0.0
        for _ in range(8):  # The fuel lowers the inlet's pressure, which takes more fuel.
            inlet = far_end(50, mw + burnt, FEED, heights[1] - heights[0])
            lift = fixed or max(needed / inlet, 1)
            work = KAPPA / (KAPPA - 1) * SOUND**2 * (lift ** ((KAPPA - 1) / KAPPA) - 1)
            power = mw / MW_PER_KG_S * work / 1e6 / (efficiency or 1)
            if not (burnt := power * bool(efficiency and bus is None)):
                break
        cost = CHEAP * (mw + burnt) + DEAR * (LOAD - mw) + (BID * (10 + power) if bus else 0)
        return cost, power, min(lift * inlet - needed + 1e-9, max_power_mw - power)

    def best(fixed):
        most = LOAD if operate(LOAD, fixed)[2] >= 0 else brentq(lambda mw: operate(mw, fixed)[2], 0, LOAD)
        inside = minimize_scalar(lambda mw: operate(mw, fixed)[0], bounds=(0, most), options={"xatol": 0.01}).x
        return min(operate(mw, fixed)[:2] for mw in (inside, most))

    return min(best(fixed) for fixed in [ratio, *[1] * bypass])


DRIVES = {
    "limit only": {"max_power_mw": 1.5},
    "gas": {"efficiency": 0.3},
    "gas, limited": {"efficiency": 0.3, "max_power_mw": 2},
    "electric": {"efficiency": 0.8, "bus": 1},
    "fixed ratio": {"efficiency": 0.3, "ratio": 1.2},
    "bypassed": {"efficiency": 0.4, "bus": 1, "ratio": 1.9, "bypass": True},
    "bypass unused": {"efficiency": 0.3, "ratio": 1.2, "bypass": True},
    "two-way": {"efficiency": 0.3, "max_power_mw": 6, "two_way": True},
    "two-way, turned": {"efficiency": 0.3, "max_power_mw": 6, "two_way": True, "turned": True},
}


def assert_as_physics(result, fields, step_h=1.0):
    cost, power_mw = by_physics(**fields)
    assert result.total_cost == approx(step_h * cost, rel=2e-6) and result.violations.empty
    assert result["compressors"]["power_mw"].loc[0, "lift"] == approx(power_mw, rel=0.02, abs=1e-4)  # The cost is flat.


@pytest.mark.parametrize("switched", [False, True])
@pytest.mark.parametrize("drive", sample(3, DRIVES))
def test_power_is_that_of_the_physics(drive, switched):
    result = line(**DRIVES[drive]).add(*[Switching()] * switched).solve("combined")
    assert_as_physics(result, DRIVES[drive])
    state = {"bypassed": "bypassed", "two-way, turned": "reversed"}.get(drive, "running")
    assert result["compressors"]["state"].loc[0, "lift"] == state


@pytest.mark.parametrize("units", UNITS)
def test_it_is_so_in_every_unit_with_heights_and_half_hours(units):
    rng = np.random.default_rng(list(UNITS).index(units))
    fields = {"heights": rng.uniform(-100, 700, 3), "efficiency": 0.3, "max_power_mw": rng.uniform(2, 12)}
    assert_as_physics(line(units=units, step_h=0.5, **fields).solve(), fields, 0.5)


@pytest.mark.parametrize("max_power_mw", [1.5, 2])
def test_an_electric_drive_loads_the_leader_in_the_game(max_power_mw):
    """The follower pays nothing for power, so it takes all that it can from the field, which needs 1.89 MW at most.

    Any higher ratio suits it as well, and ties go to the leader, so no more than that is drawn.
    """
    result = line(efficiency=0.8, bus=1, max_power_mw=max_power_mw).solve()
    gas_cost, lossless_mw = by_physics(max_power_mw=0.8 * max_power_mw)
    assert result.method == "kkt" and result.violations.empty
    assert (result.electricity_cost, result.gas_cost) == approx((BID * (10 + lossless_mw / 0.8), gas_cost), rel=1e-6)


def test_a_higher_ratio_costs_more_unless_the_drive_is_a_fixed_share():
    for p_min in (60, 70):
        costs = []
        for drive in ({"efficiency": 0.25}, {"fuel_share": 0.01}):
            system = standby(**drive)
            del system.gas.links["standby"]
            system.gas.nodes["town"].p_min = p_min
            costs.append(system.solve().gas_cost)
        assert costs == approx([20 * (100 + system.gas.compression_mw(100, p_min / 50) / 0.25), 2020], rel=1e-7)


def test_the_limit_is_listed_as_binding_and_explained_when_it_is_too_low():
    system = line(max_power_mw=1.5)
    (limit,) = system.solve().binding.query("quantity == 'power'").itertuples()
    assert (limit.element, limit.limit, limit.unit) == ("lift", 1.5, "MW")
    system.gas.wells["dear"].max_flow = 0
    with pytest.raises(gg.InfeasibleError) as caught:
        system.solve()
    assert f"compressor lift, period 0: power {by_physics()[1] - 1.5:.4g} MW over its maximum" in str(caught.value)


def test_the_limit_holds_after_an_outage():
    system = line(max_power_mw=1.5).add(GasOutages(wells=["dear"]))
    with pytest.raises(gg.InfeasibleError, match="after losing well dear, compressor lift, period 0: power"):
        system.solve()
    system.gas.links["lift"].max_power_mw = 5
    result = system.solve()
    assert result.violations.empty
    assert by_physics()[1] - 1e-4 <= result["gas_outages"]["well dear.compressors.power_mw"].loc[0, "lift"] <= 5 + 1e-6


def breaches(system):
    return set(system.solve().violations["quantity"])


def test_the_audit_recomputes_power(monkeypatch):
    add_power = rows.add_power

    def for_half_the_flow(block, network, station, t, worked, *others):
        return add_power(block, network, station, t, worked / 2, *others)

    monkeypatch.setattr(rows, "add_power", for_half_the_flow)
    assert breaches(line(max_power_mw=1.5)) == {"power", "power against its flow and ratio"}


def forced(state, turned=False, **compressor):
    """The line with its compressor held in one state."""

    class Held(gg.Plugin):
        level = "follower"

        def build(self, block, model):
            for (_, live, _), variable in model.block("switching").in_state.items():
                variable.fix(live == state)

    system = line(turned=turned, max_ratio=1.5, min_flow=-5000, **compressor)
    system.gas.nodes["town"].p_min = 55
    return system.add(Switching(), Held())


@pytest.mark.parametrize(
    ("state", "fields", "dropped", "breach"),
    [
        ("shut", {}, ["carry_only_if"], "flow while shut"),
        ("bypassed", {"bypass": True}, ["zero_if"], "ratio"),
        ("bypassed", {"bypass": "reverse"}, ["zero_if", "carry_only_if"], "flow while bypassed"),
        ("running", {"turned": True}, ["zero_if"], "ratio"),
        ("running", {"turned": True, "two_way": True}, ["zero_if", "carry_only_if"], "flow"),
        ("reversed", {"two_way": True}, ["zero_if", "carry_only_if"], "flow while reversed"),
        ("reversed", {"two_way": True}, ["zero_if", "carry_only_if"], "rise while reversed"),
    ],
)
def test_the_audit_checks_each_state(monkeypatch, state, fields, dropped, breach):
    """Without the rows that a state asks for, the solver gives a point that breaks them."""
    for method in dropped:
        monkeypatch.setattr(hydraulics.Hydraulics, method, lambda *_: None)
    system = forced(state, **fields)
    system.gas.nodes["in"].p_max = 50
    assert breach in breaches(system)


def test_the_audit_checks_an_open_valve(monkeypatch):
    system = standby()
    system.gas.links.clear()
    system.gas.add_valve("gate", "hub", "town")
    monkeypatch.setattr(hydraulics.Hydraulics, "zero_if", lambda *_: None)
    assert breaches(system.add(Switching())) == {"pressure"}


def test_the_audit_checks_a_shut_valve(monkeypatch):
    system = standby()
    system.gas.links.clear()
    system.gas.nodes["town"].p_min = 40
    system.gas.add_valve("gate", "hub", "town", open=False)
    monkeypatch.setattr(hydraulics.Hydraulics, "carry_only_if", lambda *_: None)
    assert breaches(system.add(Switching(cost=1))) == {"flow while shut"}
