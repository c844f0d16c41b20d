"""The gas that a running unit burns at each output."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from gridgas.core import InputError, Model

LEAST_EFFICIENCY = 0.05  # At its best point, no unit does worse. Less means that the flows are in another unit.
STRAIGHT = 1e-9  # Slopes that differ by less than this share are one stretch.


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
    def through(cls, model: Model, points: Any, no_load: float, unit: Any) -> FuelCurve:
        mw, flow = _checked(model, points, no_load, unit)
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

    def most_mw(self, flow: float) -> float:
        """The output at which the unit burns this flow."""
        mw, left = self.first_mw, flow - self.first_flow
        for width, slope in self.stretches:
            used = min(max(left, 0.0) / slope, width)
            mw, left = mw + used, left - used * slope
        return mw

    def burnt(self, block: Any, model: Model, output: Any, on: Any) -> Any:
        """The flow at this output, for `on` of 1 or 0. Any variables and rows that this needs go on the block.

        Nobody may be paying for the gas, so the cheaper stretch would not fill first by itself. Pairs see to that.
        """
        above, flow = (
            output - self.first_mw * on if self.first_mw else output,
            self.first_flow * on if self.idling else 0,
        )
        if len(self.stretches) == 1:
            return flow + self.stretches[0][1] * above
        if not hasattr(block, "stretch_mw"):
            block.stretch_mw, block.stretches = pyo.VarList(), pyo.ConstraintList()
            model.internal(block.stretch_mw)
            model.physics(block.stretches)
        filled, room = [], None
        for at, (width, _) in enumerate(self.stretches):
            filled.append(_up_to(block, width))
            if room is not None:
                model.exclusive(room, filled[-1])
            if at < len(self.stretches) - 1:
                room = _up_to(block, width)
                block.stretches.add(filled[-1] + room - width * on == 0)
        block.stretches.add(pyo.quicksum(filled) - above == 0)
        return flow + pyo.quicksum(slope * mw for mw, (_, slope) in zip(filled, self.stretches, strict=True))


def _up_to(block: Any, width: float) -> Any:
    variable = block.stretch_mw.add()
    variable.bounds = (0, width)
    return variable


def _checked(model: Model, points: Any, no_load: float, unit: Any) -> tuple[Any, Any]:
    try:
        table = np.array(points, float)
    except (TypeError, ValueError):
        table = np.zeros(0)
    paired = table.ndim == 2 and table.shape[1] == 2 and len(table) > 1 and np.isfinite(table).all()
    if not paired or (table < 0).any() or (np.diff(table, axis=0) <= 0).any():
        raise InputError(f"fuel_curve is {points!r}. Give two or more pairs of (MW, flow), with both rising.")
    mw, flow, gas = table[:, 0], table[:, 1] + no_load, model.gas
    best = float((mw[flow > 0] / (flow[flow > 0] * gas.mw_per_flow)).max())
    if not LEAST_EFFICIENCY <= best <= 1 + 1e-9 or (mw[0] and not flow[0]):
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
