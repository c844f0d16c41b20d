"""What follows from a gas network's shape: its parts, its shift factors, and its loops without resistance."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import TYPE_CHECKING

import networkx as nx
import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.optimize import linprog
from scipy.sparse.linalg import splu

from gridgas.networks._checks import Indices
from gridgas.networks._errors import SolverError
from gridgas.networks._gas import weymouth
from gridgas.networks._gas.elements import Link, Pipe, Station
from gridgas.networks._types import GasName

if TYPE_CHECKING:
    from gridgas.networks._gas.network import GasNetwork


def hydraulic_links(gas: GasNetwork) -> list[Link]:
    """The links that tie two pressures together: all that are open, but for flow controls."""
    return [link for link in gas.links.values() if link.open and link.kind != "flow_control"]


def controlled_flows(gas: GasNetwork) -> dict[GasName, float]:
    return {name: link.flow_range[0] for name, link in gas.links.items() if link.open and link.kind == "flow_control"}


def shift_factors(gas: GasNetwork, slack: GasName | None) -> pd.DataFrame:
    links = hydraulic_links(gas)
    preferred = [name for name, node in gas.nodes.items() if node.p_fixed is not None]
    slacks = set(references(parts(gas, links), preferred if slack is None else [slack, *preferred]))
    free = np.array([name not in slacks for name in gas.nodes], dtype=bool)
    factors = np.zeros((len(gas.links), len(gas.nodes)))
    if links:
        # Parallel pipes share flow in proportion to their constants, so those serve as conductances.
        widest = max((link.weymouth for link in links if isinstance(link, Pipe)), default=1.0)
        resistance = [widest / link.weymouth if isinstance(link, Pipe) else 1e-9 for link in links]
        outflow = incidence(gas, links)[free]
        system = sp.block_array([[sp.diags_array(resistance), -outflow.T], [outflow, None]], format="csc")
        unit = np.vstack([np.zeros((len(links), free.sum())), np.eye(free.sum())])
        carrying = labels(gas.links, "link").isin([link.name for link in links])
        factors[np.ix_(carrying, free)] = splu(system).solve(unit)[: len(links)].round(12)
    return pd.DataFrame(factors + 0.0, index=labels(gas.links, "link"), columns=labels(gas.nodes, "node"))


def without_lossless_loops(
    gas: GasNetwork, links: list[Link], held: Collection[GasName] = (), outlets: Collection[GasName] = ()
) -> list[Link]:
    """Leave out each link whose flow physics does not decide, because it closes a loop with no pipe in it.

    Such a loop may run through two `held` nodes, or two of the stations (`outlets`) that hold their outlet pressure.
    """
    outside = object()
    by_flow, by_pressure = nx.utils.UnionFind(), nx.utils.UnionFind()
    by_flow.union(outside, *held)
    by_pressure.union(outside, *held)
    kept = []
    for link in sorted(links, key=lambda link: isinstance(link, Station)):
        if not isinstance(link, Pipe):
            source = outside if link.name in outlets else link.from_node
            if by_flow[link.from_node] == by_flow[link.to_node] or by_pressure[source] == by_pressure[link.to_node]:
                continue
            by_flow.union(link.from_node, link.to_node)
            by_pressure.union(source, link.to_node)
        kept.append(link)
    return kept


def reroute(gas: GasNetwork, flow: pd.DataFrame, held: Collection[GasName], directions: pd.DataFrame) -> pd.DataFrame:
    """Move flow between lossless paths, which changes no pressure, so that it breaks their limits least.

    `directions` is 1 in the periods in which a station can carry gas only forwards, and -1 for only backwards.
    """
    links = [link for link in hydraulic_links(gas) if not isinstance(link, Pipe)]
    names, periods = [link.name for link in links], len(flow)
    size = float(np.abs(flow.to_numpy()).max()) or 1.0
    now = flow[names].to_numpy().ravel() / size
    low, high = (np.tile(limits, periods) / size for limits in zip(*(link.flow_range for link in links), strict=True))
    sign = directions.reindex(columns=names, fill_value=0).to_numpy(int).ravel()
    low, high = np.where(sign > 0, np.maximum(low, 0), low), np.where(sign < 0, np.minimum(high, 0), high)
    high = np.maximum(low, high)
    if ((low <= now) & (now <= high)).all():
        return flow

    # The new flow is its nearest point within the limits, plus a move up or down within them, plus a breach.
    start = now.clip(low, high)
    balance = sp.kron(sp.eye_array(periods), incidence(gas, links)[[n not in held for n in gas.nodes]], format="csr")
    room = np.r_[high - start, start - low, np.full(2 * len(now), np.inf)]
    fit = linprog(
        np.repeat([1.0, 1.0, 2.0 * len(links), 2.0 * len(links)], len(now)),
        A_eq=sp.hstack([balance, -balance, balance, -balance]),
        b_eq=balance @ (now - start),
        bounds=np.c_[np.zeros(len(room)), room],
        options={"primal_feasibility_tolerance": 1e-10},
    )
    if not fit.success:
        raise SolverError(f"The flow could not be divided between the gas network's lossless links: {fit.message}")
    flow = flow.copy()
    flow[names] = size * (start + np.array([1, -1, 1, -1]) @ fit.x.reshape(4, -1)).reshape(periods, -1)
    return flow


def parts(gas: GasNetwork, links: Iterable[Link]) -> list[list[GasName]]:
    """Nodes joined by these links, in the network's order."""
    joined = nx.utils.UnionFind(gas.nodes)
    for link in links:
        joined.union(link.from_node, link.to_node)
    found: dict[GasName, list[GasName]] = {}
    for node in gas.nodes:
        found.setdefault(joined[node], []).append(node)
    return list(found.values())


def references(groups: list[list[GasName]], preferred: Iterable[GasName]) -> list[GasName]:
    """For each group, the earliest of the preferred nodes that is in it, or else its first node."""
    rank = {node: at for at, node in enumerate(dict.fromkeys(preferred))}
    return [min(group, key=lambda node: rank.get(node, len(rank))) for group in groups]


def incidence(gas: GasNetwork, links: list[Link]) -> sp.csr_array:
    return weymouth.incidence(len(gas.nodes), *ends(gas, links))


def ends(gas: GasNetwork, links: list[Link]) -> tuple[Indices, Indices]:
    return positions(gas, [link.from_node for link in links]), positions(gas, [link.to_node for link in links])


def positions(gas: GasNetwork, nodes: Iterable[GasName]) -> Indices:
    position = {name: at for at, name in enumerate(gas.nodes)}
    return np.array([position[node] for node in nodes], dtype=np.intp)


def labels(names: Iterable[GasName], label: str) -> pd.Index:
    return pd.Index(list(names), name=label, dtype=object)
