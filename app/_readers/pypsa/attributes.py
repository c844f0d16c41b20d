"""Every attribute of PyPSA 1.4's components: those that are read, those that are refused, and those with no effect."""

from __future__ import annotations

import re
from collections.abc import Mapping
from math import inf, nan
from typing import Any, NamedTuple

KNOWN_VERSION = (1, 4)


class Attributes(NamedTuple):
    """`fixed` and `varying` have the defaults of what is read. Only the second may have a series.

    `idle` names what cannot change the optimum of one investment period with fixed capacities, results included.
    """

    kind: str
    fixed: Mapping[str, Any]
    varying: Mapping[str, float]
    idle: str


_PLANNING = (
    "active|build_year|lifetime|capital_cost|overnight_cost|discount_rate|fom_cost|[pse]_nom_(min|max|set|mod|opt)"
)
_RESULTS = r"[pq]\d*|mu_\w+|\w+_piecewise(_opt)?|sub_network"
_ASSET = f"{_PLANNING}|{_RESULTS}|type|carrier|control|q_set"
_SWITCHED = "status|start_up|shut_down|maintenance(_duration|_pu|_events|_start)?"
_BRANCH = f"{_ASSET}|[xrgb]_pu(_eff)?|g|v_nom|v_ang_min|loss"
_DISPATCHED = {"p_nom": 0.0, "p_nom_extendable": False, "p_init": nan, "committable": False, "maintainable": False}
_RAMPS_AT_SWITCH = {"ramp_limit_start_up": nan, "ramp_limit_shut_down": nan}
_COSTS = {"marginal_cost": 0.0, "marginal_cost_quadratic": 0.0}
_OPERATION = {"p_min_pu": 0.0, "p_max_pu": 1.0, "p_set": nan, "ramp_limit_up": nan, "ramp_limit_down": nan, **_COSTS}
_STORED = {"p_set": nan, "marginal_cost_storage": 0.0, "standing_loss": 0.0, **_COSTS}
_PASSIVE = {"bus0": "", "bus1": "", "type": "", "x": 0.0, "r": 0.0, "s_nom": 0.0, "s_nom_extendable": False}
_PASSIVE |= {"num_parallel": 1.0, "v_ang_max": inf}

# fmt: off
COMPONENTS = {
    "buses": Attributes(
        "bus", {"v_nom": 1.0, "carrier": "AC", "x": 0.0, "y": 0.0}, {},
        rf"{_RESULTS}|type|unit|location|control|generator|v_mag_pu\w*|v_ang|marginal_price|nom_(min|max)_.*",
    ),
    "carriers": Attributes("carrier", {"co2_emissions": 0.0}, {}, "color|nice_name|max_(relative_)?growth"),
    "loads": Attributes("load", {"bus": "", "sign": -1.0}, {"p_set": 0.0}, _ASSET),
    "generators": Attributes(
        "generator",
        {
            "bus": "", "carrier": "", "control": "PQ", "sign": 1.0, "p_nom_mod": 0.0, "e_sum_min": -inf,
            "e_sum_max": inf, "min_up_time": 0.0, "min_down_time": 0.0, "up_time_before": 1.0, "down_time_before": 0.0,
            **_DISPATCHED, **_RAMPS_AT_SWITCH,
        },
        {"efficiency": 1.0, "start_up_cost": 0.0, "shut_down_cost": 0.0, "stand_by_cost": 0.0, **_OPERATION},
        f"{_ASSET}|{_SWITCHED}|weight",
    ),
    "links": Attributes(
        "link", {"bus0": "", "bus1": "", "delay": 0.0, **_DISPATCHED, **_RAMPS_AT_SWITCH},
        {"efficiency": 1.0, **_OPERATION},
        # The costs and times of commitment, and the values of further ports, are idle because those are refused.
        rf"{_ASSET}|{_SWITCHED}|length|terrain_factor|(start_up|shut_down|stand_by)_cost|min_(up|down)_time"
        r"|(up|down)_time_before|(bus|efficiency|delay)\d+|cyclic_delay\d*",
    ),
    "storage_units": Attributes(
        "storage unit",
        {
            "bus": "", "carrier": "", "sign": 1.0, "p_nom": 0.0, "p_nom_extendable": False, "max_hours": 1.0,
            "state_of_charge_initial": 0.0, "cyclic_state_of_charge": False,
        },
        {
            "p_min_pu": -1.0, "p_max_pu": 1.0, "efficiency_store": 1.0, "efficiency_dispatch": 1.0, "inflow": 0.0,
            "spill_cost": 0.0, "p_dispatch_set": nan, "p_store_set": nan, "state_of_charge_set": nan, **_STORED,
        },
        rf"{_ASSET}|\w+_per_period|p_dispatch|p_store|state_of_charge|spill",
    ),
    "stores": Attributes(
        "store",
        {
            "bus": "", "carrier": "", "sign": 1.0, "e_nom": 0.0, "e_nom_extendable": False, "e_initial": 0.0,
            "e_cyclic": False,
        },
        {"e_min_pu": 0.0, "e_max_pu": 1.0, "e_set": nan, **_STORED},
        rf"{_ASSET}|\w+_per_period|e",
    ),
    "lines": Attributes(
        "line", {"carrier": "", "length": 0.0, "b": 0.0, **_PASSIVE}, {"s_max_pu": 1.0}, f"{_BRANCH}|terrain_factor"
    ),
    "transformers": Attributes(
        "transformer",
        {"tap_ratio": 1.0, "tap_position": 0.0, "phase_shift_min": 0.0, "phase_shift_max": 0.0, **_PASSIVE},
        {"s_max_pu": 1.0, "phase_shift": 0.0},
        f"{_BRANCH}|b|model|tap_side|phase_shift_opt",
    ),
    "line_types": Attributes(
        "line type", {"r_per_length": 0.0, "x_per_length": 0.0, "c_per_length": 0.0}, {},
        "f_nom|i_nom|mounting|cross_section|references",
    ),
    "transformer_types": Attributes(
        "transformer type",
        {"s_nom": 0.0, "vsc": 0.0, "vscr": 0.0, "phase_shift": 0.0, "tap_neutral": 0.0, "tap_step": 0.0}, {},
        "f_nom|v_nom_[01]|pfe|i0|tap_(side|min|max)|references",
    ),
    "global_constraints": Attributes(
        "global constraint",
        {
            "type": "primary_energy", "carrier_attribute": "co2_emissions", "sense": "==", "constant": 0.0,
            "investment_period": nan,
        },
        {}, "bus|mu",
    ),
    "processes": Attributes("process", {}, {}, ".*"),
}
# fmt: on
IDLE_FILES = ("shapes", "shunt_impedances", "sub_networks")  # PyPSA's optimisation reads none of these.

_EXPANSION = (
    "gridgas dispatches capacities that are given, and does not expand them. Set it to False. To dispatch PyPSA's "
    "plan, solve it there, call n.optimize.fix_optimal_capacities(), and export it again."
)
_STORAGE_SIGN = "Storage is modelled only with a sign of 1. Give its limits, levels and costs in MW and MWh."
REFUSED = {  # By component, the attributes that must be at their defaults, each with its remedy.
    "generators": {
        "p_nom_extendable": _EXPANSION,
        "maintainable": "gridgas does not choose when to maintain. Set it to False, and add a Maintenance plugin.",
    },
    "links": {
        "p_nom_extendable": _EXPANSION,
        "maintainable": "gridgas does not choose when to maintain. Set it to False, and give p_max_pu by snapshot.",
        "committable": "Only generators are switched on and off. Set it to False.",
        "delay": "A link delivers in the snapshot in which it draws. Set it to 0.",
    },
    "storage_units": {"p_nom_extendable": _EXPANSION, "sign": _STORAGE_SIGN},
    "stores": {"e_nom_extendable": _EXPANSION, "sign": _STORAGE_SIGN},
    "lines": {"s_nom_extendable": _EXPANSION},
    "transformers": {"s_nom_extendable": _EXPANSION},
}


def is_read(component: str, attribute: str) -> bool:
    return attribute in COMPONENTS[component].fixed or attribute in COMPONENTS[component].varying


def is_idle(component: str, attribute: str) -> bool:
    return not is_read(component, attribute) and bool(re.fullmatch(COMPONENTS[component].idle, attribute))
