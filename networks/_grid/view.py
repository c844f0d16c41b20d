"""The DC view of a pandapower net."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from gridgas.networks._checks import Indices, Mask, Vector
from gridgas.networks._errors import InputError, suggest
from gridgas.networks._grid.branches import fused_buses, read_branches
from gridgas.networks._grid.dead_buses import dead_buses, slack_buses
from gridgas.networks._grid.departures import departures
from gridgas.networks._grid.equations import FlowEquations, SingularError, bridges, components
from gridgas.networks._grid.from_text import text_read
from gridgas.networks._grid.tables import check_net, in_service, unknown_bus
from gridgas.networks._grid.units import (
    DcLine,
    Unit,
    read_dc_lines,
    read_fixed_injection,
    read_loads,
    read_storage,
    read_units,
)
from gridgas.networks._types import BranchLabel, UnitLabel


class DcGrid:
    """A pandapower net as a lossless linear network. The net is read and never changed.

    Arrays by bus follow `buses`, and arrays by branch follow `branches`. A branch's label is its index in `net.line`,
    or a tuple such as `("trafo", 3)` or `("trafo3w", 0, "hv")`. Flow is positive from `from_bus` to `to_bus`.
    `dead` marks the buses that are cut off and cannot run as an island. Build a new view after editing the net.
    `in_service` is true for every branch, except in the grid of a period in which some are taken out.
    """

    def __init__(self, net: Any) -> None:
        net = text_read(net)
        check_net(net)
        self.net = net
        self.from_matpower: bool = net.get("converted_from") == "MATPOWER"
        self._live = net.bus["in_service"].to_numpy(dtype=bool)
        self.buses = pd.Index(net.bus.index[self._live], dtype=np.int64, name="bus")
        self._positions = {bus: at for at, bus in enumerate(self.buses.tolist())}

        self._data = data = read_branches(net)
        self.branches = pd.Index(data.labels, dtype=object, tupleize_cols=False, name="branch")
        self.from_bus, self.to_bus = data.from_bus, data.to_bus
        self.circuits, self.rating_mw = data.circuits, data.rating_mw
        self.in_service: Mask = np.ones(len(self.branches), bool)
        self.flow_min_mw, self.flow_max_mw = self._flow_limits()

        # A node is a group of fused buses, or a star point.
        node = components(len(net.bus) + len(net.trafo3w), *fused_buses(net))
        self._node = node[: len(net.bus)][self._live]
        self._start, self._end = node[data.start], node[data.end]
        self._nodes = int(node.max()) + 1
        self._connect()
        self.dead: Mask = dead_buses(net, pd.Series(self.island, self.buses))

    def position(self, bus: object) -> int:
        """Where a bus stands in `buses`."""
        try:
            return self._positions[bus]
        except (KeyError, TypeError):
            raise unknown_bus(self.net, bus, self.buses) from None

    def rating(self, which: Literal["rate_b", "rate_c"]) -> Vector:
        """A short-term rating in MW: inf where there is no limit, NaN where the net gives none."""
        ratings = {"rate_b": self._data.rate_b_mw, "rate_c": self._data.rate_c_mw}
        if which not in ratings:
            raise InputError(f"There is no rating {which!r}. {suggest(which, ratings)}")
        return ratings[which]

    def flows(self, injection_mw: Vector) -> Vector:
        """MW by branch and period, for injections by bus and period. Each island's slack takes up any imbalance."""
        injection = np.asarray(injection_mw, dtype=float)
        if injection.ndim not in (1, 2) or len(injection) != len(self.buses):
            raise InputError(
                f"injection_mw has the shape {injection.shape}. Give one row for each of the {len(self.buses)} buses."
            )
        by_node = np.zeros((self._nodes, injection.size // len(injection)))
        np.add.at(by_node, self._node, injection.reshape(len(injection), -1))
        flows = self._equations.flows(by_node) + self.shift_mw[:, None]
        return flows if injection.ndim == 2 else flows[:, 0]

    def ptdf_rows(self, branch_positions: Sequence[int] | Indices) -> Vector:
        """MW on each of these branches per MW injected at each bus and taken out at its island's slack."""
        return self._equations.flow_rows(np.asarray(branch_positions, dtype=np.intp))[:, self._node]

    def ptdf(self, branches: Iterable[BranchLabel] | None = None) -> pd.DataFrame:
        """The PTDF as a table, branch by bus, for the branches with these labels or for all."""
        known = self._branch_positions
        labels = list(known if branches is None else branches)
        for label in labels:
            if label not in known:
                raise InputError(f"The grid has no branch {label!r} in service. {suggest(label, known)}")
        positions = [known[label] for label in labels]
        return pd.DataFrame(self.ptdf_rows(positions), index=self.branches[positions], columns=self.buses)

    @cached_property
    def splitting(self) -> Mask:
        """True where losing one circuit of the branch splits an island."""
        live, found = self.in_service, np.zeros(len(self.branches), bool)
        found[live] = bridges(self._start[live], self._end[live])
        return np.asarray(found & (self.circuits == 1))

    def outage_factors(self, branch_positions: Sequence[int] | Indices) -> Vector:
        """The change in every branch's flow (rows) when one circuit of each given branch (columns) goes out.

        It is per MW of that branch's total flow before the outage, so a single circuit's own entry is -1.
        """
        lost = np.asarray(branch_positions, dtype=np.intp)
        if self.splitting[lost].any():
            label = self.branches[lost[self.splitting[lost]][0]]
            raise InputError(f"Losing branch {label!r} splits the grid, so it has no outage factors. Leave it out.")
        columns, circuits = np.arange(len(lost)), self.circuits[lost]
        # To the rest of the grid, an open circuit looks like one with just the phase shift that stops its flow.
        shift = np.zeros((len(self.branches), len(lost)))
        shift[lost, columns] = 1
        response = self._equations.shifted(shift)[0]
        resistance = (circuits - 1) * self._equations.susceptance[lost] - response[lost, columns]
        # Circuits with no reactance hand all their flow to their twins.
        twinned = (self._equations.susceptance[lost] == 0) & (circuits > 1)
        return np.asarray(response / np.where(twinned, np.inf, resistance))

    @cached_property
    def units(self) -> dict[UnitLabel, Unit]:
        """Everything dispatchable and not on a dead bus, by index in `net.gen` or a tuple such as `("sgen", 0)`."""
        return read_units(self.net, self.buses[self.dead])

    @cached_property
    def loads(self) -> pd.DataFrame:
        """`bus` and `p_mw`, with `scaling` applied, of every load that is not controllable."""
        return read_loads(self.net)

    @cached_property
    def fixed_mw(self) -> Vector:
        """What each bus receives from fixed sgens, storage, motors, shunts and wards."""
        return np.asarray(read_fixed_injection(self.net, self.buses[self.dead])[self._live])

    @cached_property
    def storage(self) -> pd.DataFrame:
        """`bus` and `p_mw` of every fixed store, as in `fixed_mw`, and `lasts_h` until it is empty or full."""
        return read_storage(self.net, self.buses[self.dead])

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """Where the net is read otherwise than by pandapower or MATPOWER, in a way that shows in any dispatch."""
        return tuple(departures(self, self._data.radians_per_mw == 0))

    @cached_property
    def dc_lines(self) -> dict[int, DcLine]:
        """The DC lines in service, by their index in `net.dcline`."""
        return read_dc_lines(self.net)

    @cached_property
    def fixed_angles(self) -> dict[int, tuple[Vector, float]]:
        """The (weights, offset) of each bus whose `fixed_angle_degree` ties it to an earlier one in its island.

        The angle holds when weights @ injections + offset is 0. Otherwise that many MW would have to move from
        this bus to the earlier one.
        """
        buses = in_service(self.net, "bus")
        wanted = np.radians(buses.optional("fixed_angle_degree", np.nan))
        buses.refuse(np.isinf(wanted), "fixed_angle_degree", "Give a finite number, or NaN for a free angle.")
        firsts: dict[int, int] = {}
        ties = {}
        for at in np.flatnonzero(~np.isnan(wanted)).tolist():
            if (first := firsts.setdefault(int(self.island[at]), at)) == at:
                continue
            between = np.bincount(self._node[[at, first]], [1, -1], minlength=self._nodes).astype(float)
            weights = self._equations.angle_rows(between[None, :])[0]
            gap = between @ self._shift_angles - (wanted[at] - wanted[first])
            if abs(radians_per_mw := weights @ between) > 1e-14:
                ties[buses.index[at]] = weights[self._node] / radians_per_mw, float(gap / radians_per_mw)
            elif abs(gap) > 1e-9:
                raise InputError(
                    f"Buses {buses.index[first]} and {buses.index[at]} are joined with no reactance, "
                    "so their fixed_angle_degree cannot differ. Set one to NaN."
                )
        return ties

    @cached_property
    def _branch_positions(self) -> dict[Any, int]:
        return {label: at for at, label in enumerate(self.branches)}

    def _without(self, branches: Iterable[BranchLabel]) -> DcGrid:
        """A view in which these branches carry nothing. The buses that this leaves with no consumer are dead."""
        view = self._view("splitting", "fixed_angles")
        view.in_service = self.in_service.copy()
        view.in_service[[self._branch_positions[label] for label in branches]] = False
        view.flow_min_mw, view.flow_max_mw = view._flow_limits()
        view._connect()
        view.dead = self.dead | dead_buses(self.net, pd.Series(view.island, self.buses), keep_consumers=True)
        return view

    def _rated(self, rating_mw: Mapping[Any, float]) -> DcGrid:
        """A view with other ratings for these branches."""
        view = self._view()
        view.rating_mw = self.rating_mw.copy()
        view.rating_mw[[self._branch_positions[label] for label in rating_mw]] = list(rating_mw.values())
        view.flow_min_mw, view.flow_max_mw = view._flow_limits()
        return view

    def _view(self, *outdated: str) -> DcGrid:
        """A copy that has the net's units and fixed injections, whichever of its own buses are dead."""
        view = copy.copy(self)
        view.__dict__.update({name: getattr(self, name) for name in ("units", "fixed_mw", "storage")})
        for name in outdated:
            view.__dict__.pop(name, None)
        return view

    def _connect(self) -> None:
        island = components(self._nodes, self._start[self.in_service], self._end[self.in_service])
        self.island: Indices = pd.factorize(island[self._node])[0]
        self._equations = self._factorise(island)
        flows, angles = self._equations.shifted(self._data.shift_radians[:, None])
        self.shift_mw: Vector = flows[:, 0]
        self._shift_angles = angles[:, 0]

    def _flow_limits(self) -> tuple[Vector, Vector]:
        data = self._data
        angles = np.array([data.min_angle_radians, data.max_angle_radians]) - data.shift_radians
        rigid = data.radians_per_mw == 0
        # Sorted, because a negative reactance turns the largest angle into the smallest flow.
        low, high = np.sort(angles / np.where(rigid, 1, data.radians_per_mw), axis=0)
        impossible = np.where(rigid, (low > 0) | (high < 0), (low > self.rating_mw) | (high < -self.rating_mw))
        if (impossible := impossible & self.in_service).any():
            raise InputError(
                f"Branch {self.branches[int(np.argmax(impossible))]!r}: no flow within its rating keeps its angle "
                "between min_angle_degree and max_angle_degree. Widen one of the limits."
            )
        low[rigid | ~self.in_service], high[rigid | ~self.in_service] = -np.inf, np.inf
        return np.maximum(low, -self.rating_mw), np.minimum(high, self.rating_mw)

    def _factorise(self, island: Indices) -> FlowEquations:
        preferred = self._node[self.buses.get_indexer(slack_buses(self.net))]
        candidates = np.concatenate([preferred, np.arange(self._nodes)])
        references = candidates[np.unique(island[candidates], return_index=True)[1]]
        reactance = np.where(self.in_service, self._data.radians_per_mw, np.inf)
        try:
            return FlowEquations(self._nodes, self._start, self._end, reactance, references)
        except SingularError:
            suspects = self.branches[(reactance <= 0) & ~bridges(self._start, self._end)].tolist()
            raise InputError(
                "The reactances round some loop of the grid add up to 0, so its flow is undetermined. "
                f"Correct the zero or negative reactance of one of the branches {suspects[:12]}."
            ) from None
