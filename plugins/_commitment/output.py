"""What a committed unit can give: its capacity and its ramps, both cut back around starts and stops."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import pyomo.environ as pyo

from gridgas.plugins._commitment.rules import CostRow, Rules, Status
from gridgas.plugins._units import ramping_mw

ROUNDING_MW = 1e-5  # Ten times what a solution may break a row by.
Terms = list[tuple[float, Any]]  # The most that a unit gives while each of these starts or stops is 1.


class Output:
    """The rows on one unit's output p. `up` and `down` are the reserve that shares its ramps."""

    def __init__(self, block: Any, rules: Rules, status: Status) -> None:
        self._block, self._rules, self._status, model = block, rules, status, rules.model
        self._generators = model.block("generators")
        self._p = self._generators.output[rules.label]
        self._up, self._down = (ramping_mw(model, direction, rules.label) for direction in ("up", "down"))
        # A start and a stop this many periods apart, or fewer, exclude each other. An outage can cut that short.
        self._span = rules.least_periods("min_up_h") if all(rules.in_service) else 1

    def add_limits(self) -> None:
        """floor: p >= min_mw * on. ceiling: p + up <= max_mw * on, less what a near start or stop holds back."""
        block, rules, p, on = self._block, self._rules, self._p, self._status.on
        floor = block.must_run if rules.must_run else block.floor  # The same row, which an explanation words otherwise.
        for t in rules.model.periods:
            floor[rules.label, t] = p[t] - rules.min_mw[t] * on[t] - (self._down[t] if self._down else 0) >= 0
            raised, ceiling = p[t] + self._up[t] if self._up else p[t], rules.max_mw[t]
            long_way_down = self._near(t, stops=self._span)
            # Reserve is not held back by a stop that is still some periods off, so those need a row of their own.
            near = self._near(t, stops=1) if self._up else long_way_down
            first, *others = self._capacities(near, on[t], 0.0, ceiling)
            block.ceiling[rules.label, t] = raised - first <= 0
            if others:
                block.near_switch[rules.label, t] = raised - others[0] <= 0
            elif self._up and len(long_way_down[1]) > 1:
                capacity = next(self._capacities(long_way_down, on[t], 0.0, ceiling))
                block.near_switch[rules.label, t] = p[t] - capacity <= 0

    def add_ramps(self) -> None:
        """Each is its ramp between two periods on, and exactly what the limits allow across a start or a stop.

        A ramp that just spans the unit's range cuts off nothing, but has a row since it shares the limits' prices.
        """
        block, rules, p, (on, start, stop) = self._block, self._rules, self._p, self._status
        up, down = rules.up_mw, rules.down_mw
        for t in rules.model.periods[1:]:
            if rules.in_service[t] and rules.in_service[t - 1]:
                low, low_before, stays = rules.min_mw[t], rules.min_mw[t - 1], on[t] - start[t]
                if up <= rules.max_mw[t] - low_before:
                    rise = p[t] - p[t - 1] + (self._up[t] if self._up else 0)
                    most = up * stays + rules.startup_mw(t) * start[t] - low_before * stop[t]
                    block.ramp_up[rules.label, t] = rise - most <= 0
                if down <= rules.max_mw[t - 1] - low:
                    fall = p[t - 1] - p[t] + (self._down[t] if self._down else 0)
                    most = down * stays + rules.shutdown_mw(t - 1) * stop[t] - low * start[t]
                    block.ramp_down[rules.label, t] = fall - most <= 0
        before = self._generators.previous_mw.get(rules.label)
        if rules.before.on and rules.in_service[0] and before is not None:
            self._add_first_ramps(before)

    def add_cost_segments(self) -> None:
        """The output above the minimum fills segments of rising price, each of which is there only while it is on."""
        block, rules, on = self._block, self._rules, self._status.on
        lines, cost = rules.unit.segments, self._generators.piecewise_cost
        bends = {(b[1] - a[1]) / (a[0] - b[0]): (a, b) for a, b in pairwise(sorted(lines)) if a[0] != b[0]}
        corners = sorted(bends)
        by_limits: dict[tuple[float, float], tuple[float, list[tuple[float, float, float]]]] = {}
        for t in rules.model.periods:
            if (ends := (rules.min_mw[t], rules.max_mw[t])) not in by_limits:
                by_limits[ends] = _segments(lines, corners, *ends)
            at_minimum, segments = by_limits[ends]
            above = [self._p[t] - ends[0] * on[t]] if len(segments) == 1 else [block.segment_mw.add() for _ in segments]
            if len(segments) > 1:
                block.cost_curve[rules.label, t] = self._p[t] - ends[0] * on[t] - pyo.quicksum(above) == 0
                near = self._near(t, stops=1, starts=1)
                for mw, (low, high, _) in zip(above, segments, strict=True):
                    mw.setub(high - low)
                    for capacity in self._capacities(near, on[t], low, high):
                        block.segments.add(mw - capacity <= 0)
            paid = pyo.quicksum(slope * mw for mw, (_, _, slope) in zip(above, segments, strict=True))
            unpaid = cost[rules.label, t] - at_minimum * on[t] - paid
            # Where the curve bends at a limit, the line beyond says what easing that limit would cost.
            beyond = [bends[mw][end] for mw in corners for end in (0, 1) if abs(mw - ends[end]) <= ROUNDING_MW]
            row = block.segments.add(unpaid >= 0 if beyond else unpaid == 0)
            for slope, intercept in beyond:
                block.segments.add(cost[rules.label, t] - slope * self._p[t] - intercept * on[t] >= 0)
            if len(segments) > 1:
                rules.cost_rows[t] = CostRow(row, segments[0][2], segments[-1][2])

    def _add_first_ramps(self, before: float) -> None:
        block, rules, p, on, stop = self._block, self._rules, self._p[0], self._status.on[0], self._status.stop[0]
        if before + rules.up_mw <= rules.max_mw[0]:
            block.ramp_up[rules.label, 0] = p + (self._up[0] if self._up else 0) - (before + rules.up_mw) * on <= 0
        last = rules.given.get("shutdown_mw", max(rules.before.min_mw, rules.down_mw))
        # Rounding in the last window's solution must not keep the unit on.
        held = before + rules.before.ramping_mw - last
        lowest = max(before - rules.down_mw, 0.0) * on + (held if held > ROUNDING_MW else 0.0) * stop
        if before - rules.down_mw >= rules.min_mw[0] or held > ROUNDING_MW:
            block.ramp_down[rules.label, 0] = lowest - p + (self._down[0] if self._down else 0) <= 0

    def _near(self, t: int, *, stops: int, starts: int | None = None) -> tuple[Terms, Terms]:
        """The recent starts and the coming stops that hold the unit under its maximum in period t.

        With a minimum up time above one period, no two of them can both happen.
        """
        rules, (_, start, stop) = self._rules, self._status
        coming: Terms = []
        for later in range(t, min(t + stops, t + max(self._span - 1, 1), len(stop) - 1)):
            most = rules.shutdown_mw(later) + (rules.down_mw * (later - t) if later > t else 0.0)
            if most >= rules.max_mw[t]:
                break
            coming.append((most, stop[later + 1]))
        recent: Terms = []
        for ago in range(min(starts or self._span, max(self._span - len(coming), 1), t + 1)):
            most = rules.startup_mw(t - ago) + (rules.up_mw * ago if ago else 0.0)
            if most >= rules.max_mw[t]:
                break
            recent.append((most, start[t - ago]))
        return recent, coming

    def _capacities(self, near: tuple[Terms, Terms], on: Any, low: float, high: float) -> Iterator[Any]:
        """Limits on the part of the output from `low` to `high`: one, or two if a run of one period would need them."""
        recent, coming = ([(high - max(most, low), switch) for most, switch in terms if most < high] for terms in near)
        if self._span == 1 and recent and coming:
            (at_start, start), (at_stop, stop) = recent[0], coming[0]
            yield (high - low) * on - at_start * start - max(at_stop - at_start, 0.0) * stop
            yield (high - low) * on - at_stop * stop - max(at_start - at_stop, 0.0) * start
        else:
            yield pyo.quicksum((-mw * switch for mw, switch in recent + coming), (high - low) * on)


def _segments(
    lines: tuple[tuple[float, float], ...], corners: list[float], low: float, high: float
) -> tuple[float, list[tuple[float, float, float]]]:
    """The cost at the minimum, and the ends and the price of each stretch between the limits."""
    inside = [mw for mw in corners if low + ROUNDING_MW < mw < high - ROUNDING_MW]
    points = [low]
    for mw in (*inside, high):
        if mw > points[-1] + ROUNDING_MW or (mw == high > low):
            points.append(mw)
    costs = [max(slope * mw + intercept for slope, intercept in lines) for mw in points]
    slopes = [(dear - cheap) / (b - a) for (a, b), (cheap, dear) in zip(pairwise(points), pairwise(costs), strict=True)]
    return costs[0], [(a, b, slope) for (a, b), slope in zip(pairwise(points), slopes, strict=True)]
