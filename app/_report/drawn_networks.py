"""The two networks and their couplings, placed on the page, with their state in each period."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gridgas._report.chart import View, text
from gridgas._report.chart_limits import CLOSE, CLOSE_SHARE, OUT, gas_table, loading, state
from gridgas._report.placement import place
from gridgas._views.availability import branch_limits_mw, link_limits
from gridgas._views.stations import link_title, switched_states

MOST_ARROWS = 300
_BLUES = [[0, "#d6e6f5"], [0.5, "#5a9bd4"], [1, "#0b2f5e"]]
_PURPLES = [[0, "#ece7f6"], [0.5, "#9c85cf"], [1, "#38206b"]]
_BENDS = (0.25, -0.25, 0.5, -0.5, 0.75, -0.75, 1.0, -1.0)


@dataclass
class Network:
    """One network. Tables are by period in view, and points are complex numbers."""

    title: str
    labels: pd.Index
    points: Any
    fixed: bool  # The points are the network's own, so it must not be turned.
    node_marks: list[str]  # Short, to be drawn beside the nodes.
    node_names: list[str]
    node_values: Any  # Period by node by quantity; the first gives the colour.
    node_hover: str
    node_state: Any
    symbols: Any
    colour_title: str
    colours: list[Any]
    start: Any
    end: Any
    link_names: list[str]
    flow: Any
    limits: tuple[Any, Any]  # By period, and NaN while the link is out of service.
    unit: str

    def __post_init__(self) -> None:
        self.share = np.nan_to_num(loading(self.flow, *self.limits))
        self.stress = np.maximum(state(self.flow, *self.limits), np.where(self.share > CLOSE_SHARE, CLOSE, 0))
        self.stress[np.isnan(self.limits[0])] = OUT
        self.hinted = np.argsort(-self.share.max(axis=0), kind="stable")[:MOST_ARROWS]


@dataclass
class Coupling:
    name: str
    kind: str
    bus: int  # Positions in the two networks.
    node: int
    amount: Any
    unit: str
    arc: Any = None
    mark: complex = 0j


def drawn_networks(view: View, *, stacked: bool) -> tuple[list[Network], list[Coupling]]:
    """The grid is left of the gas network, or above it if `stacked`."""
    grid, gas = _grid(view), _gas(view)
    if not (grid and gas):
        return [found for found in (grid, gas) if found], []
    couplings = _couplings(view, grid, gas)
    turn = 1j if stacked else 1  # Laid side by side while on their sides, they are stacked once turned back.
    grid.points, gas.points = grid.points * turn, gas.points * turn
    _side_by_side(grid, gas, couplings)
    _route(grid, gas, couplings)
    grid.points, gas.points = grid.points / turn, gas.points / turn
    for coupling in couplings:
        coupling.arc, coupling.mark = coupling.arc / turn, coupling.mark / turn
    return [grid, gas], couplings


def _grid(view: View) -> Network | None:
    result = view.result
    if (buses := result.networks.get("buses")) is None:
        return None
    branches = result.networks["branches"]
    start, end = (buses.index.get_indexer(branches[column]) for column in ("from_bus", "to_bus"))
    start, end = np.where(start < 0, end, start), np.where(end < 0, start, end)  # A dead side of a trafo3w.
    points, own = place(buses[["x", "y"]].to_numpy(), start, end)
    injections = view.of(result.power_injection_mw).T.groupby(level="bus").sum().reindex(buses.index, fill_value=0.0)
    values = np.dstack([view.of(result.power_price).to_numpy(), injections.to_numpy().T])
    return Network(
        title="Electricity grid",
        labels=buses.index,
        points=points @ [1, 1j],
        fixed=own,
        node_marks=[text(view.title("bus", bus).removeprefix("bus "), 18) for bus in buses.index],
        node_names=_node_names(view, "bus", buses.index),
        node_values=values,
        node_hover="price %{customdata[0]:,.5~r} per MWh<br>net injection %{customdata[1]:,.1f} MW",
        node_state=np.zeros(values.shape[:2], int),
        symbols="circle",
        colour_title="bus price<br>per MWh",
        colours=_BLUES,
        start=start,
        end=end,
        link_names=[text(view.title("line", label), 80) for label in branches.index],
        flow=view.of(result.line_flow_mw).to_numpy(),
        limits=branch_limits_mw(result, view.rows),
        unit="MW",
    )


def _gas(view: View) -> Network | None:
    result = view.result
    if (nodes := result.networks.get("gas_nodes")) is None or not len(nodes):
        return None
    links, units, switched = result.networks["gas_links"], result.units, switched_states(result)
    start, end = (nodes.index.get_indexer(links[column]) for column in ("from_node", "to_node"))
    points, own = place(nodes[["x", "y"]].to_numpy(), start, end)
    pressure = gas_table(view, "pressure", nodes.index)
    wells = {node for plugin, node in result.gas_injection.columns if plugin == "wells"}
    return Network(
        title="Gas network" + " (squares have wells)" * bool(wells),
        labels=nodes.index,
        points=points @ [1, 1j],
        fixed=own,
        node_marks=[text(node, 18) for node in nodes.index],
        node_names=_node_names(view, "node", nodes.index),
        node_values=np.dstack([pressure, view.of(result.gas_price).to_numpy()]),
        node_hover=f"%{{customdata[0]:,.5~r}} {units['pressure']}<br>"
        f"price %{{customdata[1]:,.5~r}} per {units['quantity']}",
        node_state=state(pressure, nodes["p_min"], nodes["p_max"]),
        symbols=["square" if node in wells else "circle" for node in nodes.index],
        colour_title=f"pressure<br>{units['pressure']}",
        colours=_PURPLES,
        start=start,
        end=end,
        link_names=[
            f"{text(link_title(result, link.Index))} ({text(link.from_node)} to {text(link.to_node)})"
            + (", switched" if link.Index in switched else "" if link.open else ", closed")
            for link in links.itertuples()
        ],
        flow=gas_table(view, "flow", links.index),
        limits=link_limits(result, view.rows),
        unit=units["flow"],
    )


def _node_names(view: View, kind: str, labels: pd.Index) -> list[str]:
    devices: dict[Any, list[str]] = {}
    for plugin, label in view.result.networks["sites"][kind].items():
        devices.setdefault(label, []).append(text(view.names.title("", None, plugin)))
    noun = "bus" if kind == "bus" else "gas node"
    return [text(view.title(noun, n)) + (f": {', '.join(devices[n][:6])}" if n in devices else "") for n in labels]


def _couplings(view: View, grid: Network, gas: Network) -> list[Coupling]:
    """Each plugin that has a place in both networks, by its attributes or else by its injections."""
    result, found = view.result, []
    power, flows = result.power_injection_mw, result.gas_injection
    buses: dict[str, list[Any]] = {}
    nodes: dict[str, list[Any]] = {}
    for places, table, column in ((buses, power, "bus"), (nodes, flows, "node")):
        for plugin, label in table.columns:
            places.setdefault(plugin, []).append(label)
        places |= {plugin: [label] for plugin, label in result.networks["sites"][column].dropna().items()}
    net = flows.T.groupby(level="plugin").sum().T
    for plugin in sorted((buses.keys() & nodes.keys()) - {"compressors"}):
        flow = net[plugin] if plugin in net else pd.Series(0.0, result.periods)
        signs = (flow.min() < -1e-6, flow.max() > 1e-6)
        kind = {(True, False): "gas to power", (False, True): "power to gas"}.get(signs, "two-way coupling")
        # With several places on both sides, nothing says which feeds which.
        if min(len(buses[plugin]), len(nodes[plugin])) == 1:
            pairs = [(grid.labels.get_loc(b), gas.labels.get_loc(n)) for b in buses[plugin] for n in nodes[plugin]]
            amount, unit = view.of(flow).to_numpy(), f"{gas.unit} into the gas network"
            found += [Coupling(text(view.names.title("", None, plugin)), kind, *pair, amount, unit) for pair in pairs]
    for at, link in enumerate(result.networks["gas_links"].itertuples()):
        if ("compressors", link.bus) in power.columns:
            ends = grid.labels.get_loc(link.bus), gas.start[at]
            name = text(link_title(result, link.Index))
            found.append(Coupling(name, "compressor drive", *ends, gas.flow[:, at], f"{gas.unit} compressed"))
    return found


def _side_by_side(grid: Network, gas: Network, couplings: list[Coupling]) -> None:
    """The grid on the left. A network with no coordinates stands upright, turned to keep the couplings short."""
    buses, nodes = [c.bus for c in couplings], [c.node for c in couplings]

    def poses(n: Network, side: int) -> list[Any]:
        turns = (1j, -1j) if np.ptp(n.points.real) > np.ptp(n.points.imag) else (1, -1)
        turned = [n.points] if n.fixed else [turn * p for p in (n.points, n.points.conj()) for turn in turns]
        return [p + side * (0.22 + max(np.ptp(p.real), 0.4) / 2) for p in turned]

    pairs = [(left, right) for left in poses(grid, -1) for right in poses(gas, 1)]
    grid.points, gas.points = min(pairs, key=lambda pair: (np.abs(pair[0][buses] - pair[1][nodes]) ** 2).sum())


def _route(grid: Network, gas: Network, couplings: list[Coupling]) -> None:
    """Curves, which cannot be taken for lines or pipes, each bent to miss other nodes and the other curves' names."""
    nodes, share = np.r_[grid.points, gas.points], np.linspace(0, 1, 25)
    marks: list[complex] = []
    for coupling in couplings:
        start, end = grid.points[coupling.bus], gas.points[coupling.node]
        others = nodes[(nodes != start) & (nodes != end)][-MOST_ARROWS:]
        options = []
        for bend in _BENDS:
            arc = start + (end - start) * (share + 1j * bend * share * (1 - share))
            mark = complex(0, np.interp(0, np.maximum.accumulate(arc.real), arc.imag))  # Between the networks.
            crowding = np.exp(-((np.abs(arc[:, None] - others) / 0.05) ** 2)).sum()
            crowding += 5 * np.exp(-((np.abs(np.array(marks) - mark) / 0.07) ** 2)).sum()
            options.append((crowding + abs(bend) + 50 * max(np.abs(arc.imag).max() - 0.5, 0), arc, mark))
        _, coupling.arc, coupling.mark = min(options, key=lambda option: option[0])
        marks.append(coupling.mark)
