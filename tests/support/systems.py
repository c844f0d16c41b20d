"""Small systems that can be worked by hand."""

import copy
import math
import pickle

import pandapower as pp

import gridgas as gg

KV = 100.0
NO_PROOF = 0.02  # At this gap pjm5-gas7 has the same schedule, but not the proof, which is most of the solve's time.
_EMPTY = pp.create_empty_network(sn_mva=100)
_BUILT = {}  # pandapower takes longer to build a small net than gridgas does to solve it.


def grid(units, loads, lines=(), buses=()):
    """units: dicts of bus, max, bid and any of min, quadratic, fixed and extra columns. loads: MW by bus.
    lines: (from, to, reactance in per unit, limit in MW or None). Units and lines count from 1."""
    if (key := pickle.dumps((units, loads, lines, buses))) not in _BUILT:
        _BUILT[key] = _build(units, loads, lines, buses)
    return copy.deepcopy(_BUILT[key])


def _build(units, loads, lines, buses):
    net = copy.deepcopy(_EMPTY)
    numbers = sorted(
        {*buses, *loads, *(unit.get("bus", 1) for unit in units), *(b for line in lines for b in line[:2])}
    )
    pp.create_buses(net, len(numbers), KV, index=numbers)
    for index, unit in enumerate(units, 1):
        extra = {
            key: value for key, value in unit.items() if key not in ("bus", "min", "max", "bid", "quadratic", "fixed")
        }
        limits = {"min_p_mw": unit.get("min", 0), "max_p_mw": unit["max"]}
        pp.create_gen(net, unit.get("bus", 1), 0, index=index, controllable=True, slack=index == 1, **limits, **extra)
        pp.create_poly_cost(
            net, index, "gen", unit["bid"], unit.get("fixed", 0), cp2_eur_per_mw2=unit.get("quadratic", 0)
        )
    for bus, mw in loads.items():
        pp.create_load(net, bus, mw)
    for index, (start, end, x_pu, limit) in enumerate(lines, 1):
        ka = (limit or 1e7) / KV / math.sqrt(3)
        pp.create_line_from_parameters(net, start, end, 1, 0, x_pu * KV**2 / 100, 0, ka, index=index)
    net.line["max_loading_percent"] = 100.0
    return net


def one_node(*wells, load=0):
    """Gas in MW at a single node "n". wells: (max_flow, price), named w1, w2 and so on."""
    gas = gg.GasNetwork("MW", "bar")
    gas.add_node("n", p_fixed=50)
    for number, (most, price) in enumerate(wells, 1):
        gas.add_well(f"w{number}", "n", max_flow=most, price=price)
    gas.add_load("town", "n", load)
    return gas


def one_pipe(load=0, p_min=40, price=10, max_supply=1000, **pipe):
    """A well at "a", held at 50 bar, feeds "b". With weymouth=10 and p_min=40 the pipe carries at most 300 MW."""
    gas = gg.GasNetwork("MW", "bar")
    gas.add_node("a", p_fixed=50)
    gas.add_node("b", p_min=p_min, p_max=60)
    gas.add_pipe("ab", "a", "b", **(pipe or {"weymouth": 10}))
    gas.add_well("well", "a", max_flow=max_supply, price=price)
    gas.add_load("town", "b", load)
    return gas
