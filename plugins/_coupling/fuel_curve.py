"""The gas that a running unit burns at each output."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from gridgas.core import Candidate, InputError, Model
from gridgas.plugins._units import beyond

LEAST_EFFICIENCY = 0.05  # At its best point, no unit does worse. Less means that the flows are in another unit.
STRAIGHT = 1e-9  # Slopes that differ by less than this share are one stretch.


def is_physical(efficiency: float) -> bool:
    return LEAST_EFFICIENCY <= efficiency <= 1 + 1e-9


@dataclass(frozen=True)
class FuelCurve:
    """`first_flow` at `first_mw`, and from there stretches of (MW, flow per MW). A lone stretch has no ends."""

    first_mw: float
    first_flow: float
    stretches: tuple[tuple[float, float], ...]

    @classmethod
    def straight(cls, flow_per_mw: float, no_load: float) -> FuelCurve:
        return cls(0.0, no_load, ((math.inf, flow_per_mw),))

    @classmethod
    def through(cls, model: Model, points: Any, no_load: float, unit: Any, allow_unphysical: bool) -> FuelCurve:
        mw, flow = _checked(model, points, no_load, unit, allow_unphysical)
        slope = np.diff(flow) / np.diff(mw)
        corners = np.r_[True, np.abs(np.diff(slope)) > STRAIGHT * slope[1:], True]
        widths, rises = np.diff(mw[corners]), np.diff(flow[corners])
        return cls(float(mw[0]), float(flow[0]), tuple(zip(widths.tolist(), (rises / widths).tolist(), strict=True)))

    @property
    def idling(self) -> bool:
        """Whether the unit burns gas for being on at all."""
        return self.first_flow > 0

    @property
    def steepest(self) -> float:
        return max(slope for _, slope in self.stretches)

    @property
    def best_mw_per_flow(self) -> float:
        """The most output for a flow of one. It is at a corner, or far along a stretch that has no end."""
        mw, flow = self.first_mw, self.first_flow
        best = mw / flow if flow else 0.0
        for width, slope in self.stretches:
            mw, flow = mw + width, flow + width * slope
            best = max(best, mw / flow if width < math.inf else 1 / slope)
        return best

    def most_mw(self, flow: float) -> float:
        """The output at which the unit burns this flow."""
        mw, left = self.first_mw, flow - self.first_flow
        for width, slope in self.stretches:
            used = min(max(left, 0.0) / slope, width)
            mw, left = mw + used, left - used * slope
        return mw

    def flow_at(self, mw: float, on: float) -> float:
        """For audits: the flow at an output, read off the curve with none of the model's variables."""
        flow, left = self.first_flow * on, mw - self.first_mw * on
        for width, slope in self.stretches[:-1]:
            used = min(left, width)
            flow, left = flow + slope * used, left - used
        return flow + self.stretches[-1][1] * left

    def burnt(self, block: Any, model: Model, output: list[Any], on: list[Any]) -> list[Any]:
        """By period, the flow at this output, for `on` of 1 or 0. Any variables and rows go on the block.

        Nobody may be paying for the gas, so the stretches would not fill in order by themselves. Pairs see to that:
        while one has room, the next is empty.
        """
        above = [output[t] - self.first_mw * on[t] if self.first_mw else output[t] for t in model.periods]
        first = [self.first_flow * on[t] if self.idling else 0.0 for t in model.periods]
        widths, slopes = zip(*self.stretches, strict=True)
        if len(slopes) == 1:
            return [first[t] + slopes[0] * above[t] for t in model.periods]
        stretches = list(range(len(slopes)))
        block.filled_mw = filled = pyo.Var(stretches, model.periods, bounds=lambda _, at, t: (0, widths[at]))
        block.room_mw = room = pyo.Var(stretches[:-1], model.periods, bounds=lambda _, at, t: (0, widths[at]))
        block.stretches = pyo.ConstraintList()
        model.internal(filled, room)
        model.physics(block.stretches)
        for t in model.periods:
            block.stretches.add(pyo.quicksum(filled[at, t] for at in stretches) - above[t] == 0)
            for at in stretches[:-1]:
                block.stretches.add(filled[at, t] + room[at, t] - widths[at] * on[t] == 0)
                model.exclusive(room[at, t], filled[at + 1, t])
        return [first[t] + pyo.quicksum(slopes[at] * filled[at, t] for at in stretches) for t in model.periods]

    def list_breach(
        self, solution: Candidate, model: Model, place: tuple[str, Any, int], flow: float, due: float
    ) -> None:
        """List a flow that is not the one that is due. `place` is the kind, the element and the period."""
        (kind, element, t), mw, due_mw = place, flow / self.steepest, due / self.steepest
        if beyond(mw, due_mw) or beyond(due_mw, mw):
            solution.violation("gas burnt off its curve", element, t, flow, due, kind=kind, unit=model.gas.flow_unit)


def _checked(model: Model, points: Any, no_load: float, unit: Any, allow_unphysical: bool) -> tuple[Any, Any]:
    try:
        table = np.array(points, float)
    except (TypeError, ValueError):
        table = np.zeros(0)
    paired = table.ndim == 2 and table.shape[1] == 2 and len(table) > 1 and np.isfinite(table).all()
    if not paired or (table < 0).any() or (np.diff(table, axis=0) <= 0).any():
        raise InputError(f"fuel_curve is {points!r}. Give two or more pairs of (MW, flow), with both rising.")
    mw, flow, gas = table[:, 0], table[:, 1] + no_load, model.gas
    best = float((mw[flow > 0] / (flow[flow > 0] * gas.mw_per_flow)).max())
    if not (allow_unphysical or is_physical(best)) or (mw[0] and not flow[0]):
        raise InputError(
            f"fuel_curve has an efficiency of {best:.2%} at best. Give each point's whole flow, in {gas.flow_unit}."
        )
    if unit in model.grid.units:
        limits = model.unit_limits(unit)
        if limits.lowest_mw < mw[0] or limits.highest_mw > mw[-1]:
            raise InputError(
                f"fuel_curve goes from {mw[0]:g} to {mw[-1]:g} MW, but unit {unit!r} from {limits.lowest_mw:g} to "
                f"{limits.highest_mw:g} MW. Give points that cover all of that."
            )
    return mw, flow
