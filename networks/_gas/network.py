"""The gas network as users build it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import networkx as nx
import pandas as pd

from gridgas.networks._checks import check_number
from gridgas.networks._errors import InputError, suggest
from gridgas.networks._gas import flow as _gas_flow
from gridgas.networks._gas import flow_inputs, topology
from gridgas.networks._gas import units as _units
from gridgas.networks._gas.elements import Bypass, Link, Load, Node, Pipe, Station, Well
from gridgas.networks._gas.properties import GasProperties
from gridgas.networks._types import GasName, Profile


@dataclass(eq=False, repr=False)
class GasNetwork(GasProperties):
    """Nodes, the links between them, wells and loads, all in one flow unit and one pressure unit.

    The gas properties matter only where they are needed: the heating value to convert to energy, the density to
    convert to mass, and the rest for pipes given by their size and for linepack. The heating value and the density
    are per m3 at the same reference conditions; the density defaults to an ideal gas's at 15 C and 1.01325 bar.

    `nodes`, `links`, `wells` and `loads` map names to elements, which may be edited or deleted.
    """

    nodes: dict[GasName, Node] = field(default_factory=dict, init=False)
    links: dict[GasName, Link] = field(default_factory=dict, init=False)
    wells: dict[GasName, Well] = field(default_factory=dict, init=False)
    loads: dict[GasName, Load] = field(default_factory=dict, init=False)
    notes: list[str] = field(default_factory=list, init=False)  # What a reader simplified; results repeat these.

    def __post_init__(self) -> None:
        self.check()

    def __repr__(self) -> str:
        counts = ", ".join(f"{len(getattr(self, what))} {what}" for what in ("nodes", "links", "wells", "loads"))
        return f"<GasNetwork: {counts}; {self.flow_unit}, {self.pressure_unit}, {self.hhv_mj_per_m3:g} MJ/m3>"

    def add_node(
        self,
        name: GasName,
        *,
        p_min: float | None = None,
        p_max: float | None = None,
        p_fixed: float | None = None,
        x: float | None = None,
        y: float | None = None,
        height_m: float = 0.0,
    ) -> None:
        """A junction. `x` and `y` only place it in drawings."""
        self._add(self.nodes, Node(name, p_min, p_max, p_fixed, x, y, height_m))

    def add_pipe(
        self,
        name: GasName,
        from_node: GasName,
        to_node: GasName,
        *,
        weymouth: float | None = None,
        length_km: float | None = None,
        diameter_mm: float | None = None,
        roughness_mm: float | None = None,
        friction_factor: float | None = None,
        min_flow: float | None = None,
        max_flow: float | None = None,
    ) -> None:
        """A pipe, by its constant or by its size with a roughness or a Darcy friction factor."""
        with _naming("pipe", name):
            sized = length_km is not None and diameter_mm is not None
            given = sum(value is not None for value in (weymouth, roughness_mm, friction_factor))
            if given != 1 or (weymouth is None and not sized):
                raise InputError(
                    "give either weymouth, or length_km and diameter_mm with one of roughness_mm and friction_factor."
                )
            volume_m3 = None
            if sized:
                length_m = 1000 * check_number(length_km, "length_km", maximum=10_000, positive=True)
                diameter_m = check_number(diameter_mm, "diameter_mm", 5, positive=True) / 1000
                volume_m3 = length_m * math.pi * diameter_m**2 / 4
            if roughness_mm is not None:
                roughness_m = check_number(roughness_mm, "roughness_mm", 0, 100 * diameter_m, positive=True) / 1000
                friction_factor = _units.rough_friction(diameter_m, roughness_m)
            if weymouth is None:
                friction = check_number(friction_factor, "friction_factor", positive=True)
                weymouth = self._weymouth(friction * length_m / diameter_m, diameter_m)
        self._add(self.links, Pipe(name, from_node, to_node, "pipe", min_flow, max_flow, True, weymouth, volume_m3))

    def add_resistor(
        self,
        name: GasName,
        from_node: GasName,
        to_node: GasName,
        *,
        drag_factor: float,
        diameter_mm: float,
        min_flow: float | None = None,
        max_flow: float | None = None,
    ) -> None:
        """A local loss of drag_factor * density * speed^2 / 2, with the density at the mean of the two pressures."""
        with _naming("resistor", name):
            drag = check_number(drag_factor, "drag_factor", positive=True)
            weymouth = self._weymouth(drag, check_number(diameter_mm, "diameter_mm", positive=True) / 1000)
        self._add(self.links, Pipe(name, from_node, to_node, "resistor", min_flow, max_flow, True, weymouth, 0.0))

    def add_short_pipe(
        self,
        name: GasName,
        from_node: GasName,
        to_node: GasName,
        *,
        min_flow: float | None = None,
        max_flow: float | None = None,
    ) -> None:
        """A link with no loss of pressure."""
        self._add(self.links, Link(name, from_node, to_node, "short_pipe", min_flow, max_flow))

    def add_valve(
        self,
        name: GasName,
        from_node: GasName,
        to_node: GasName,
        *,
        open: bool = True,
        min_flow: float | None = None,
        max_flow: float | None = None,
    ) -> None:
        """A short pipe when open, and no link at all when shut. Only the plugin `Switching` moves it."""
        self._add(self.links, Link(name, from_node, to_node, "valve", min_flow, max_flow, open))

    def add_flow_control(self, name: GasName, from_node: GasName, to_node: GasName, flow: float) -> None:
        """A link that carries exactly `flow`, whatever the pressures at its ends."""
        with _naming("flow control", name):
            check_number(flow, "flow")
        self._add(self.links, Link(name, from_node, to_node, "flow_control", flow, flow))

    def add_regulator(
        self,
        name: GasName,
        from_node: GasName,
        to_node: GasName,
        *,
        p_out: float | None = None,
        min_ratio: float = 0.0,
        max_ratio: float = 1.0,
        bypass: Bypass = False,
        min_flow: float | None = None,
        max_flow: float | None = None,
    ) -> None:
        """Lowers the pressure of forward flow. `bypass` is as in `add_compressor`."""
        ends = (name, from_node, to_node)
        self._add(
            self.links, Station(*ends, "regulator", min_flow, max_flow, True, p_out, min_ratio, max_ratio, bypass)
        )

    def add_compressor(
        self,
        name: GasName,
        from_node: GasName,
        to_node: GasName,
        *,
        p_out: float | None = None,
        ratio: float | None = None,
        min_ratio: float = 1.0,
        max_ratio: float | None = None,
        bypass: Bypass = False,
        bus: int | None = None,
        p_mw: float = 0.0,
        mw_per_flow: float = 0.0,
        fuel_share: float = 0.0,
        fuel_node: GasName | None = None,
        min_flow: float | None = None,
        max_flow: float | None = None,
        max_power_mw: float | None = None,
        efficiency: float | None = None,
        two_way: bool = False,
    ) -> None:
        """Raises the pressure of forward flow: to `p_out`, by a fixed `ratio`, or by any ratio in a range.

        It draws p_mw + mw_per_flow * flow at `bus`, and burns fuel_share * flow at `fuel_node` (or else `from_node`).
        With `bypass=True`, gas may instead pass either way at equal pressure; with "reverse", only backwards.

        Its power is `compression_mw` over its `efficiency`, and at most `max_power_mw`. With an efficiency, that power
        is drawn at `bus` or, if there is none, burnt as gas. With `two_way`, it compresses in either direction.
        """
        if ratio is not None:
            with _naming("compressor", name):
                if min_ratio != 1 or max_ratio is not None:
                    raise InputError(f"ratio is {ratio!r}, beside a range. Give ratio, or min_ratio and max_ratio.")
                min_ratio = max_ratio = check_number(ratio, "ratio", 1)
        link = (name, from_node, to_node, "compressor", min_flow, max_flow, True)
        drive = (bus, p_mw, mw_per_flow, fuel_share, fuel_node, max_power_mw, efficiency, two_way)
        self._add(self.links, Station(*link, p_out, min_ratio, max_ratio, bypass, *drive))  # type: ignore[arg-type]

    def add_well(
        self,
        name: GasName,
        node: GasName,
        *,
        min_flow: Profile = 0.0,
        max_flow: Profile | None = None,
        price: Profile | None = None,
        quadratic_cost: float = 0.0,
        price_steps: Sequence[tuple[float, float]] = (),
        stock: float | None = None,
        max_stock: float | None = None,
    ) -> None:
        """A supply. `price_steps` lists (flow, price of the gas above that flow); limits and price may vary in time.

        With a `stock`, it starts the study with that quantity, and holds from nothing up to `max_stock`.
        """
        costs = price, quadratic_cost, price_steps
        self._add(self.wells, Well(name, node, min_flow, max_flow, *costs, stock=stock, max_stock=max_stock))

    def add_load(self, name: GasName, node: GasName, flow: Profile) -> None:
        """A firm demand, constant or by period."""
        self._add(self.loads, Load(name, node, flow))

    def check(self) -> None:
        """Raise `InputError` if anything is wrong, as it may be after an edit. Every calculation calls this."""
        with _naming("gas network", None):
            self._check_properties()
        for table in (self.nodes, self.links, self.wells, self.loads):
            for name, element in table.items():
                if element.name != name:
                    raise InputError(f"{_kind(element)} {name!r} is now named {element.name!r}. Add it anew instead.")
                self._check_element(element)

    @property
    def graph(self) -> nx.MultiDiGraph:
        """A frozen multigraph keyed by link name. Each node's and edge's `element` is the network's own."""
        graph = nx.MultiDiGraph()
        graph.add_nodes_from((name, {"element": node}) for name, node in self.nodes.items())
        graph.add_edges_from((e.from_node, e.to_node, e.name, {"element": e}) for e in self.links.values())
        return nx.freeze(graph)

    @property
    def typical_pressure(self) -> float:
        """An absolute pressure of the size found in this network, for scaling equations."""
        pascals = _units.PRESSURE_UNITS[self.pressure_unit].pascals
        stated = [p for node in self.nodes.values() for p in (node.p_max, node.p_fixed) if p is not None]
        stated += [e.p_out for e in self.links.values() if isinstance(e, Station) and e.p_out is not None]
        # Beyond 1,000 bar, a maximum stands for no limit.
        real = sorted(p - self.vacuum for p in stated if 0 < (p - self.vacuum) * pascals < 1e8)
        return real[len(real) // 2] if real else 50e5 / pascals

    def to_sea_level(self, node: GasName) -> float:
        """The factor by which a column of gas at rest would raise this node's absolute pressure, at a height of 0."""
        return math.exp(_units.GRAVITY_M_PER_S2 * self.nodes[node].height_m / self._sound_speed**2)

    def sea_level_weymouth(self, pipe: Pipe) -> float:
        """The C in f |f| = C^2 (P_from^2 - P_to^2), where P is each end's pressure times `to_sea_level`.

        That is exact for a straight pipe at one temperature. On level ground at a height of 0, it is `pipe.weymouth`.
        """
        start, end = (self.to_sea_level(node) ** 2 for node in (pipe.from_node, pipe.to_node))
        rise = math.log(end / start)
        return pipe.weymouth / math.sqrt(start * (math.expm1(rise) / rise if rise else 1.0))

    def gsf(self, slack: GasName | None = None) -> pd.DataFrame:
        """Gas shift factors, link by node: the flow for one unit injected at a node and taken at the slack.

        The slack of each component is its first fixed-pressure node, or else its first node. The factors are exact on
        a tree, parallel pipes included; around a loop they are a linear estimate, so use `solve_flow` there.
        """
        self.check()
        flow_inputs.known([] if slack is None else [slack], self.nodes, "slack", "gas node")
        return topology.shift_factors(self, slack)

    def solve_flow(
        self,
        injections: Mapping[GasName, Profile] | pd.DataFrame | pd.Series,
        *,
        pressures: Mapping[GasName, Profile] | None = None,
        ratios: Mapping[GasName, Profile] | None = None,
    ) -> _gas_flow.GasFlow:
        """Steady flows and pressures for net `injections` by node: a mapping, or a period-by-node table.

        Nodes with `p_fixed`, or named in `pressures`, supply whatever balances. A compressor or regulator works at its
        entry in `ratios`, else holds `p_out`, else takes its ratio nearest to 1. Under reverse flow it turns round
        if it is two-way, or else opens its bypass. Where nothing fixes the pressure, the level that breaks the limits
        least is chosen. Compressors burn their fuel on top of `injections`; the network's wells and loads are not read.
        Raises `InfeasibleError` if no real pressure can serve the demand.
        """
        self.check()
        return _gas_flow.solve_flow(self, injections, pressures, ratios)

    def check_schedule(
        self, injections: pd.DataFrame, flows: pd.DataFrame, pressures: pd.DataFrame | None = None
    ) -> _gas_flow.GasFlow:
        """Recompute a balanced schedule, and list the limits that it breaks. All tables are period by element.

        Only what the operator sets is taken as given: from `flows`, the flows in compressors, regulators and loops of
        lossless links; from `pressures`, one level for each zone that has no fixed pressure. `injections` are net of
        everything, the compressors' fuel included.
        """
        self.check()
        return _gas_flow.check_schedule(self, injections, flows, pressures)

    @property
    def _removable(self) -> dict[str, Mapping[GasName, Any]]:
        """The tables whose elements may be taken out of service, by the word for one."""
        return {"link": self.links, "well": self.wells}

    def _add(self, table: dict[GasName, Any], element: Node | Link | Well | Load) -> None:
        with _naming(_kind(element), element.name):
            if not (isinstance(element.name, str) or pd.api.types.is_integer(element.name)):
                raise InputError("a name must be text or a whole number.")
            if element.name in table:
                raise InputError(f"a {_kind(table[element.name])} has that name already. Choose another.")
        self._check_element(element)
        table[element.name] = element

    def _check_element(self, element: Node | Link | Well | Load) -> None:
        with _naming(_kind(element), element.name):
            for end in ("node", "from_node", "to_node", "fuel_node"):
                if not hasattr(element, end) or (end == "fuel_node" and getattr(element, end) is None):
                    continue
                if not pd.api.types.is_hashable(node := getattr(element, end)) or node not in self.nodes:
                    raise InputError(f"{end} is {node!r}, which is not a gas node. {suggest(node, self.nodes)}")
            element._check(self.vacuum)
            for what in ("p_min", "p_fixed", "p_out"):
                pressure = getattr(element, what, None) or 0.0
                if pressure * _units.PRESSURE_UNITS[self.pressure_unit].pascals > _units.HIGHEST_PA:
                    raise InputError(f"{what} is {pressure:g}, beyond any pipeline. Give it in {self.pressure_unit}.")


def _kind(element: Node | Link | Well | Load) -> str:
    if isinstance(element, Link):
        return element.kind.replace("_", " ")
    return {Node: "gas node", Well: "well", Load: "gas load"}[type(element)]


@contextmanager
def _naming(kind: str, name: GasName | None) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{kind}{'' if name is None else f' {name!r}'}: {error}") from None
    except ArithmeticError:
        raise InputError(
            f"{kind} {name!r}: a size is too large or too small to compute with. Check its unit."
        ) from None
