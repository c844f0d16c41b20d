"""Seeded systems that use every built-in plugin at once."""

import numpy as np
import pandas as pd

import gridgas as gg
from gridgas import plugins
from support.prices import check_settlement
from support.systems import grid


def draw(seed, periods=4, step_h=1.0):
    rng = np.random.default_rng(seed)
    gas = gg.GasNetwork("MW", "bar")
    for node in "abc":
        gas.add_node(node, p_min=rng.uniform(35, 42), p_max=60)
    gas.add_node("far", p_min=30, p_max=45)
    for name in ("ab", "bc", "ca"):
        gas.add_pipe(
            name, *name, weymouth=rng.uniform(6, 12), length_km=rng.uniform(5, 15), diameter_mm=300, max_flow=250
        )
    gas.add_compressor("lift", "far", "c", max_ratio=1.8, fuel_share=0.01, bus=2, p_mw=0.5)
    gas.add_well("near", "a", max_flow=400, price=rng.uniform(8, 15, periods))
    gas.add_well("far", "far", max_flow=300, price=rng.uniform(5, 20), quadratic_cost=0.01)
    gas.add_load("town", "b", rng.uniform(40, 120, periods))
    units = [
        {
            "bus": bus,
            "min": rng.uniform(5, 25),
            "max": rng.uniform(120, 200),
            "bid": rng.uniform(5, 40),
            "fixed": 50,
            "ramp_mw_per_h": rng.uniform(30, 80),
        }
        for bus in (1, 2, 3)
    ]
    lines = [(a, b, rng.uniform(0.05, 0.2), rng.uniform(70, 130)) for a, b in ((1, 2), (2, 3), (3, 1))]
    return gg.System(grid(units, {2: 80, 3: 120}, lines), gas, periods, step_h).add(
        plugins.Loads(rng.uniform(0.5, 1.2, periods)),
        plugins.Wind("wind", 1, rng.uniform(0, 200, periods), bid=1, curtailment_cost=5),
        plugins.Solar("solar", 3, rng.uniform(0, 40, periods)),
        plugins.Reserve(up_mw=20, down_mw=5, cost=0.5),
        plugins.GasToPower("unit", 2, "b", 0.5, no_load_flow=5, max_per_day=2000),
        plugins.PowerToGas("p2g", 1, "a", 0.6, max_mw=30, source="wind", delay=1),
        plugins.Battery("battery", 3, 25, 60, 0.9, 0.95, initial_mwh=30, cost=0.5),
        plugins.GasStorage("cave", "c", 100, 30, 40, initial=50),
        plugins.Commitment(min_up_h=2, min_down_h=2, startup_cost=150),
        plugins.Emissions(0.8, price=10),
        plugins.LineOutages(1.2),
        plugins.GasOutages(wells=["far"], pipes=["ab"]),
        plugins.Linepack(),
        plugins.LoadShedding(1000),
    )


def operating_day(seed, periods=4, step_h=1.0):
    """`draw`, with limits and bids by period, maintenance, reserve products, start-up steps and a fuel curve."""
    rng, system = np.random.default_rng([seed, 1]), draw(seed, periods, step_h)
    unit_out, line_out, link_out, well_out = ([t] for t in rng.integers(periods, size=4).tolist())
    curve = [(0, 0), (50, rng.uniform(90, 140)), (200, 420)]
    system = system.replace("unit", efficiency=None, fuel_curve=curve, startup_fuel=8)
    system = system.replace("commitment", must_run=[3], startup_steps={2: [(2.5, 200)]})
    return system.add(
        plugins.Generators(max_mw={3: rng.uniform(100, 120, periods)}, bid={1: rng.uniform(5, 40, periods)}),
        plugins.LineLimits({2: rng.uniform(60, 130, periods)}),
        plugins.Maintenance({1: unit_out}, {1: line_out}, {"lift": link_out}, {"far": well_out}),
        plugins.ReserveProduct("spin", 25, minutes=20, units=[1, 2, 3], bid=1, shortfall_cost=40, shares_ramp=True),
        plugins.ReserveProduct("down", 10, "down", buses=[1], bid=0.5, shortfall_cost=20),
    )


def switched(seed, periods=4, step_h=1.0):
    """`draw` on a slope, with a valve, switching, and a second compressor that burns gas for its limited power."""
    rng, system = np.random.default_rng([seed, 2]), draw(seed, periods, step_h)
    gas = system.gas
    for node in gas.nodes.values():
        node.height_m = rng.uniform(0, 300)
    gas.links["lift"].p_mw, gas.links["lift"].fuel_share = 0.0, 0.03
    gas.add_compressor("spare", "far", "b", max_ratio=1.5, efficiency=0.3, max_power_mw=rng.uniform(0.1, 0.3))
    gas.add_valve("tie", "a", "b", open=False, max_flow=100)
    return system.add(plugins.Switching(cost=2))


def check(system, result):
    """Balances, limits and costs, recomputed from the result's own tables."""
    step, gen, gas, close = system.step_h, system.grid.gen, system.gas, {"rtol": 1e-6, "atol": 1e-5}
    p, on, battery = result["generators"]["p_mw"], result["commitment"]["on"], result["battery"]
    wind, shed = result["wind"], result["load_shedding"]["p_mw"].sum(axis=1)
    supply = (
        p.sum(axis=1) + wind["p_mw"] + result["solar"]["p_mw"] + battery["discharge_mw"] - battery["charge_mw"] + shed
    )
    plan = system.plugins.get("maintenance", plugins.Maintenance({}, links={"lift": []}))
    drive_mw = gas.links["lift"].p_mw * ~p.index.isin(plan.links["lift"])
    np.testing.assert_allclose(supply, 200 * system.plugins["loads"].scale + drive_mw, **close)
    assert result.violations.empty
    assert (result.binding["shadow_price"] >= 0).all()
    check_settlement(system, result)
    most = _by_period(p, gen["max_p_mw"], system.plugins["generators"].max_mw)
    assert ((p >= on * gen["min_p_mw"] - 1e-6) & (p <= on * most + 1e-6)).all(axis=None)
    assert (p.diff().abs() * on * on.shift() <= gen["ramp_mw_per_h"] * step + 1e-5)[1:].all(axis=None)
    for unit in on.columns.difference(list(plan.units)):
        switches = np.flatnonzero(np.diff(on[unit]))
        assert (np.diff(switches) * step >= 2).all()
    headroom = (on * most - p).sum(axis=1)
    assert headroom.min() >= 20 - 1e-6 and (battery["charge_mw"] * battery["discharge_mw"]).max() < 1e-5
    gained = step * (0.9 * battery["charge_mw"] - battery["discharge_mw"] / 0.95)
    np.testing.assert_allclose(battery["energy_mwh"], 30 + gained.cumsum(), **close)
    np.testing.assert_allclose(result["cave"]["stored"], 50 - step * result["cave"]["flow"].cumsum(), **close)
    assert battery["energy_mwh"].iloc[-1] >= 30 - 1e-6 and result["cave"]["stored"].iloc[-1] >= 50 - 1e-6
    assert (result["p2g"]["p_mw"] <= wind["curtailed_mw"] + 1e-6).all()

    wells, made = result["wells"]["flow"], 0.6 * result["p2g"]["p_mw"].shift(fill_value=0)
    burner, starts = system.plugins["unit"], on.diff() > 0
    burnt = np.interp(p[2], *np.transpose(burner.fuel_curve or [(0, 0), (200, 400)])) + 5 * on[2]
    burnt += burner.startup_fuel / step * starts[2]
    kept = (
        wells.sum(axis=1)
        + made
        + result["cave"]["flow"]
        - burnt
        - gas.loads["town"].flow
        - gas.links["lift"].fuel_share * result.pipe_flow["lift"]
        - result["compressors"]["power_mw"].get("spare", 0)
    )
    np.testing.assert_allclose(
        step * kept[1:], result["linepack"]["stored"].sum(axis=1).diff()[1:], rtol=1e-6, atol=1e-4
    )
    assert step * burnt.groupby(burnt.index * step // 24).sum().max() <= 2000 + 1e-5
    assert all(
        result.pressure[n].between(node.p_min * (1 - 1e-5), node.p_max * (1 + 1e-5)).all()
        for n, node in gas.nodes.items()
    )

    co2 = 0.8 * (p[1] + p[3]) + 0.18 * burnt - 0.18 * result["p2g"]["p_mw"]
    bids = _by_period(p, system.grid.poly_cost.set_index("element")["cp1_eur_per_mw"], system.plugins["generators"].bid)
    hourly = (p * bids).sum(axis=1) + 50 * on.sum(axis=1) + 0.5 * headroom
    hourly += wind["p_mw"] + 5 * wind["curtailed_mw"] + 0.5 * battery["discharge_mw"] + 10 * co2 + 1000 * shed
    extra = _check_operating_day(system, result, on * most - p) if plan.units else 0
    np.testing.assert_allclose(result.electricity_cost, step * hourly.sum() + 150 * starts.sum().sum() + extra, **close)
    bought = wells["near"] * gas.wells["near"].price + wells["far"] * gas.wells["far"].price + 0.01 * wells["far"] ** 2
    switches = _check_switches(system, result) if "switching" in result.plugins else 0
    np.testing.assert_allclose(result.gas_cost, step * bought.sum() + switches, **close)


def _check_switches(system, result):
    """Check what `switched` adds, and return what its switches cost."""
    state, spare = result["switching"]["state"], system.gas.links["spare"]
    assert (result.pipe_flow[state.columns].where(state == "shut", 0) == 0).all(axis=None)
    ratio, power_mw = result.pressure["b"] / result.pressure["far"], result["compressors"]["power_mw"]["spare"]
    ideal_mw = system.gas.compression_mw(result.pipe_flow["spare"], ratio)
    np.testing.assert_allclose(power_mw, ideal_mw / spare.efficiency, atol=1e-5)
    assert power_mw.max() <= spare.max_power_mw + 1e-6
    before = state.shift()
    before.iloc[0] = ["running" if system.gas.links[name].open else "shut" for name in state]
    return system.plugins["switching"].cost * (state != before).sum().sum()


def _by_period(like, from_net, given):
    return pd.DataFrame(from_net.to_dict() | (given or {}), like.index)


def _check_operating_day(system, result, headroom):
    """Check what `operating_day` adds, and return what its reserve products and cold starts cost."""
    plan, on, cost = system.plugins["maintenance"], result["commitment"]["on"], 0
    for outages, table in (
        (plan.units, on),
        (plan.branches, result.line_flow_mw),
        (plan.links, result.pipe_flow),
        (plan.wells, result["wells"]["flow"]),
    ):
        assert all((table.loc[out, element] == 0).all() for element, out in outages.items())
    assert on[3].all() and (result.line_flow_mw[2].abs() <= system.plugins["line_limits"].rating_mw[2] + 1e-5).all()
    spin = result["spin"]["offered_mw"]
    assert ((spin <= headroom + 1e-5) & (spin <= system.grid.gen["ramp_mw_per_h"] / 3 + 1e-5)).all(axis=None)
    assert ((headroom - spin).sum(axis=1) >= 20 - 1e-5).all()
    assert (result["down"]["offered_mw"]["wind"] <= result["wind"]["p_mw"] + 1e-5).all()
    for product in (system.plugins[name] for name in ("spin", "down")):
        held, short = result[product.name]["offered_mw"].sum(axis=1), result[product.name]["shortfall_mw"]
        np.testing.assert_allclose(held + short, product.requirement_mw, rtol=1e-6)
        cost += system.step_h * (product.bid * held + product.shortfall_cost * short).sum()
    last_on = on.index.to_series().where(on[2] == 1).ffill().shift().fillna(-np.inf)
    cold = (on[2].diff() > 0) & ((on.index - last_on - 1) * system.step_h >= 2.5)
    return cost + (200 - 150) * cold.sum()
