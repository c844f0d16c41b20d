"""Shadow prices and settlements, worked out again from inputs, flows and further solves."""

import numpy as np
import pandas as pd
from pytest import approx

import gridgas as gg
from gridgas import plugins
from support.systems import grid

COSTS = {"electricity": "electricity_cost", "gas": "gas_cost", "total": "total_cost"}


def draw(seed, periods=3, pressures=True):
    """Half-hour steps, gas in kg/s, and tight limits of every kind. Nothing is an integer."""
    rng = np.random.default_rng([seed, 17])
    gas = gg.GasNetwork("kg/s", "bar", density_kg_per_m3=0.8)
    gas.add_node("far", p_min=20, p_max=rng.uniform(36, 40))
    gas.add_node("a", p_min=30, p_max=70)
    gas.add_node("b", p_min=rng.uniform(36, 40), p_max=70)
    gas.add_compressor("lift", "far", "a", max_ratio=rng.uniform(1.2, 1.35), fuel_share=0.01)
    gas.add_pipe("ab", "a", "b", weymouth=rng.uniform(0.08, 0.14), max_flow=rng.uniform(3, 4))
    gas.add_well("cheap", "far", max_flow=rng.uniform(2.5, 5, periods), price=0.1)
    gas.add_well("dear", "b", max_flow=rng.uniform(1.5, 3.5, periods), price=rng.uniform(0.2, 0.3, periods))
    gas.add_load("town", "b", rng.uniform(0.5, 1.4, periods))
    units = [
        {"bus": bus, "min": 5, "max": 200, "bid": rng.uniform(*bids), "ramp_mw_per_h": rng.uniform(50, 120)}
        for bus, bids in ((1, (15, 25)), (2, (2, 8)), (3, (40, 60)))
    ]
    lines = [(a, b, rng.uniform(0.05, 0.2), 100) for a, b in ((1, 2), (2, 3), (3, 1))]
    system = gg.System(grid(units, {2: 60, 3: 160}, lines), gas, periods, 0.5).add(
        plugins.Loads(rng.uniform(0.6, 1.2, periods)),
        plugins.Generators(max_mw={unit: rng.uniform(70, 130, periods) for unit in (1, 2, 3)}),
        plugins.LineLimits({line: rng.uniform(55, 110, periods) for line in (1, 2, 3)}),
        plugins.GasToPower("turbine", 2, "b", 0.5),
        plugins.Reserve(up_mw=rng.uniform(10, 50, periods)),
        plugins.Emissions({1: 0.9, 3: 0.5}, cap_t=rng.uniform(50, 65) * periods),
        plugins.LineOutages(1.6),
        plugins.LoadShedding(300),
    )
    return system if pressures else system.without("pressure_limits")


def eased(system, limit, step):
    """The system with the input behind a row of `binding` eased, the rows that this eases, and by how much of `per`.

    None for a limit that has no input of its own here.
    """
    other, name, element, t = system.copy(), (limit.plugin, limit.constraint), limit.element, limit.period
    gas, plugin, periods = other.gas, system.plugins[limit.plugin], len(system.periods)
    step, hours = step if limit.side == "max" else -step, system.step_h
    bump = step * (np.arange(periods) == t)
    if name == ("line_limits", "flow") and element in (plugin.rating_mw or {}) and "line_outages" not in other.plugins:
        ratings = plugin.rating_mw | {element: plugin.rating_mw[element] + np.sign(limit.limit) * bump}
        return other.replace("line_limits", rating_mw=ratings), False, hours
    if name == ("generators", "p_mw"):
        field = f"{limit.side}_mw"
        given = getattr(plugin, field) or {}
        profile = given.get(element, system.grid.gen.at[element, f"{limit.side}_p_mw"]) + bump
        return other.replace("generators", **{field: given | {element: profile}}), False, hours
    if name == ("generators", "ramp"):
        way = "up" if limit.side == "max" else "down"
        other.grid.gen[f"ramp_{way}_mw_per_h"] = other.grid.gen["ramp_mw_per_h"]
        other.grid.gen.loc[element, f"ramp_{way}_mw_per_h"] += np.sign(limit.limit) * step / hours
        return other, True, hours
    if name in (("reserve", "up"), ("reserve", "down")):
        field = f"{limit.constraint}_mw"
        return other.replace("reserve", **{field: getattr(plugin, field) + bump}), False, hours
    if name == ("emissions", "cap"):
        return other.replace("emissions", cap_t=plugin.cap_t + step), False, 1
    if name == ("wells", "flow") and limit.side == "max" and "gas_outages" not in other.plugins:
        gas.wells[element].max_flow = gas.wells[element].max_flow + bump
        return other, False, hours * gas.quantity_per_hour
    if "gas_outages" in other.plugins:  # Its copies of the network have the same limits.
        return None
    if name == ("pipe_limits", "flow_limit") and limit.limit > 0:
        gas.links[element].max_flow += step
        return other, True, hours * gas.quantity_per_hour
    if limit.plugin == "pressure_limits":
        setattr(gas.nodes[element], f"p_{limit.side}", limit.limit + step)
        return other, True, 1
    if name == ("compressors", "max_ratio"):
        gas.links[element].max_ratio += step
        return other, True, 1
    return None


def check_shadow_prices(system, result, *, most=None, rel=2e-3, **settings):
    """Each price against a solve with its limit eased. Returns the constraints that had a price above zero."""
    table, priced, done = result.binding, set(), set()
    assert (table["shadow_price"] >= 0).all()
    for limit in table.sort_values("shadow_price", ascending=False).itertuples():
        step = 1e-2 if limit.unit in ("MW", "t") else 2e-4
        if len(done) == most or (found := eased(system, limit, step)) is None:
            continue
        other, in_all_periods, amount = found
        key = (limit.plugin, limit.constraint, limit.element, limit.side, None if in_all_periods else limit.period)
        rows = table.loc[[limit.Index]]
        if in_all_periods:
            names = zip(*(table[name] for name in ("plugin", "constraint", "element", "side")), strict=True)
            rows = table[[name == key[:4] for name in names]]
        if key in done or ("electricity" in set(rows["cost_of"]) and limit.cost_of == "gas"):
            continue
        done.add(key)
        rows, cost, after = rows[rows["cost_of"] == limit.cost_of], COSTS[limit.cost_of], other.solve(**settings)
        saving = (getattr(result, cost) - getattr(after, cost)) / (step * amount)
        close = 1e-8 * abs(getattr(result, cost)) / (step * amount)
        if limit.cost_of == "gas":
            assert after.electricity_cost == approx(result.electricity_cost, rel=1e-7), key
        if len(rows) == 1 or rows["unique"].all():
            assert max(saving, 0) == approx(rows["shadow_price"].sum(), rel=rel, abs=close), key
        else:  # Limits that share a price save more together than apart.
            least, greatest = rows["shadow_price"].sum(), rows["tightening_cost"].sum()
            assert least * (1 - rel) - close <= saving <= greatest * (1 + rel) + close, key
        if saving > close:
            priced.add((limit.plugin, limit.constraint))
    return priced


def check_settlement(system, result):
    """On each network, what is paid is what is earned plus the rent, with the rent from flows and price differences."""
    table, rent, hours = result.settlement, result.congestion_rent, system.step_h
    close = {"rel": 1e-6, "abs": 1e-6 * (1 + np.nansum(table["revenue"].abs()))}
    assert not table.duplicated(["plugin", "kind", "element"]).any()
    assert table["cost"].sum() == approx(result.total_cost, **close)
    assert table["other_revenue"].sum() == approx(0, **close)
    assert table["power_revenue"].sum() + rent["power"].sum() == approx(0, **close)
    assert table["gas_revenue"].sum() - table["fuel_bill"].sum() + rent["gas"].sum() == approx(0, **close)
    if system.grid is not None:
        price, ends, flow = result.power_price.fillna(0), result.networks["branches"], result.line_flow_mw
        due = (flow.to_numpy() * (price[ends["to_bus"]].to_numpy() - price[ends["from_bus"]].to_numpy())).sum(axis=1)
        for index, line in system.grid.dcline.iterrows():
            for end in ("from", "to"):
                due = due - result["dc_lines"][f"p_{end}_mw"][index] * price[line[f"{end}_bus"]]
        assert rent["power"].tolist() == approx(list(hours * due), **close)
    if system.gas is not None:
        price, due = result.gas_price.fillna(0), pd.Series(0.0, result.periods)
        for name, link in system.gas.links.items():
            due += result.pipe_flow[name] * (price[link.to_node] - price[link.from_node])
            if link.kind == "compressor":
                burnt = link.fuel_share * result.pipe_flow[name].clip(lower=0)
                if link.efficiency is not None and link.bus is None:
                    burnt = result["compressors"]["power_mw"][name] / system.gas.mw_per_flow
                due -= burnt * price[link.fuel_node or link.from_node]
        assert rent["gas"].tolist() == approx(list(hours * system.gas.quantity_per_hour * due), **close)


def row(result, plugin, element=None):
    """One row of the settlement."""
    table = result.settlement
    (found,) = table.index[(table["plugin"] == plugin) & np.array([each == element for each in table["element"]])]
    return table.loc[found]
