"""Links, as rows of `net.dcline` where a DC line has the same equations, and otherwise as plugins."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from gridgas._readers.pypsa.network import Network, listed
from gridgas._readers.pypsa.operation import operating_range, ramps, running_costs
from gridgas._readers.pypsa.tables import Element, least, varies
from gridgas.core import Plugin
from gridgas.plugins._pypsa.link import PypsaLink


def add_links(net: Any, network: Network) -> list[Plugin]:
    fields = [(link, _fields(link, network)) for link in network["links"]]
    if plain := {link.row: each | {"name": link.name} for link, each in fields if _is_dc_line(each)}:
        _add_dc_lines(net, pd.DataFrame.from_dict(plain, orient="index"))
    if gaining := [repr(link.name) for link, each in fields if np.any((each["min_mw"] < 0) & (each["efficiency"] < 1))]:
        network.notes.append(
            f"As in PyPSA, a link with losses gains power when it runs backwards, which {listed(gaining)} may do. "
            "Give each direction a link of its own to lose power both ways."
        )
    return [PypsaLink(network.plugin_name(link), **each) for link, each in fields if link.row not in plain]


def _fields(link: Element, network: Network) -> dict[str, Any]:
    """Those of `PypsaLink`."""
    (low, high), (up, down), initial = operating_range(link, "p"), ramps(link), link.number("p_init")
    return {
        "from_bus": link.bus("bus0", network.buses),
        "to_bus": link.bus("bus1", network.buses),
        "max_mw": high,
        "min_mw": low,
        "efficiency": link.varying("efficiency"),
        **running_costs(link),
        "ramp_up_mw": up.mw if least(up.mw) < math.inf else None,
        "ramp_down_mw": down.mw if least(down.mw) < math.inf else None,
        "initial_mw": None if math.isnan(initial) else initial,
    }


def _is_dc_line(link: dict[str, Any]) -> bool:
    """One is constant, has no ramps, and loses power whichever way it runs."""
    if any(map(varies, link.values())) or link["ramp_up_mw"] is not None or link["ramp_down_mw"] is not None:
        return False
    return bool(link["efficiency"] == 1 or (0 < link["efficiency"] < 1 and link["min_mw"] >= 0))


def _add_dc_lines(net: Any, links: pd.DataFrame) -> None:
    """pandapower has no function that makes many at once."""
    table = links[["name", "from_bus", "to_bus"]].assign(
        p_mw=0.0,
        loss_percent=100 * (1 - links["efficiency"]),
        loss_mw=0.0,
        vm_from_pu=1.0,
        vm_to_pu=1.0,
        min_p_mw=links["min_mw"],
        max_p_mw=links["max_mw"],
        in_service=True,
    )
    empty = net.dcline
    net.dcline = table.reindex(columns=empty.columns.union(table.columns, sort=False)).astype(empty.dtypes)
    linear, squared = links["cost"].to_numpy(), links["quadratic_cost"].to_numpy()
    pp.create_poly_costs(net, links.index.tolist(), "dcline", linear, cp2_eur_per_mw2=squared, check=False)
