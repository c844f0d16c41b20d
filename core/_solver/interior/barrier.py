"""Mehrotra's predictor-corrector method, with Gondzio's centrality correction, on one block."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gridgas.core._solver import limits
from gridgas.core._solver.arrays import Indices, Vector
from gridgas.core._solver.interior.form import Form
from gridgas.core._solver.interior.newton import Newton
from gridgas.core._solver.program import Objective, Stalled, select
from gridgas.core._solver.scaling import largest_entries


class Step(NamedTuple):
    """Changes in the columns, the rows' multipliers, the distances to finite bounds, and those bounds' multipliers."""

    x: Vector
    y: Vector
    distance: Vector
    z: Vector


class Barrier:
    """Minimises a cost, plus `overlap_cost` times each pair's product, over a form that is scaled to order one.

    Each inequality gets a slack. Each bent row gets two more, at a high cost, so that no tangent blocks a step.
    """

    def __init__(self, form: Form, objective: Objective, pairs: Indices, overlap_cost: float) -> None:
        self._width, self._bends = len(form.lower), form.bends
        self._pairs, self._overlap_cost = pairs, overlap_cost
        self._row_unit = largest_entries(form.matrix)
        self._row_unit[form.bends.row] = 1.0
        height, ranged = len(self._row_unit), form.row_lower < form.row_upper
        self._ranged, bent = np.flatnonzero(ranged), form.bends.row
        self.convex = bool(ranged[bent].all())  # Envelopes are inequalities, and curves are equations.

        matrix = sp.csr_array(sp.diags_array(1 / self._row_unit) @ form.matrix)
        slacks = sp.vstack([select(self._ranged, height, -1), select(bent, height), select(bent, height, -1)]).T.tocsr()
        self._matrix = sp.hstack([matrix, slacks], format="csr")
        self._transposed = self._matrix.T.tocsr()
        self._newton = Newton(matrix, slacks, bent, form.bends.base, 1 if self.convex else limits.SHIFT_SKEW)
        self._side = np.where(ranged, 0.0, form.row_lower) / self._row_unit
        self._lower = np.r_[form.lower, (form.row_lower / self._row_unit)[ranged], np.zeros(2 * len(bent))]
        self._upper = np.r_[form.upper, (form.row_upper / self._row_unit)[ranged], np.full(2 * len(bent), np.inf)]
        self._elastic = slice(self._width + len(self._ranged), None)
        self._objective = objective.padded(len(self._lower))
        self._objective.linear[self._elastic] = limits.ELASTIC_COST

        floors, ceilings = np.flatnonzero(np.isfinite(self._lower)), np.flatnonzero(np.isfinite(self._upper))
        self._bounded, self._sign = np.r_[floors, ceilings], np.repeat([1.0, -1.0], [len(floors), len(ceilings)])
        self._one_sided = np.isfinite(self._lower) * 1.0 - np.isfinite(self._upper)

    def begin(self, x: Vector, dual: Vector, mu: float) -> None:
        """Start near a point, as far inside each bound as its reduced cost and `mu` say."""
        self._x, self._y, self.mu = np.pad(x, (0, len(self._lower) - len(x))), dual * self._row_unit, mu
        self._x[self._width : self._elastic.start] = self._row_errors(self._x)[self._ranged]
        pressing = np.maximum(self._sign * self._reduced_costs()[self._bounded], math.sqrt(mu))
        margin = np.minimum(mu / pressing, (self._upper - self._lower)[self._bounded] / 2)
        inner_lower, inner_upper, floor = self._lower.copy(), self._upper.copy(), self._sign > 0
        inner_lower[self._bounded[floor]] += margin[floor]
        inner_upper[self._bounded[~floor]] -= margin[~floor]
        self._x = np.clip(self._x, inner_lower, inner_upper)
        bound = np.where(floor, self._lower[self._bounded], self._upper[self._bounded])
        self._distance = np.maximum(self._sign * (self._x[self._bounded] - bound), margin)
        self._z = mu / self._distance
        self._damping, self.progress, self.cost = limits.DAMPING[0], math.inf, math.inf
        self._measure()

    @property
    def x(self) -> Vector:
        return self._x[: self._width]

    @property
    def dual(self) -> Vector:
        return self._y / self._row_unit

    @property
    def elastic_slack(self) -> float:
        return float(self._x[self._elastic].max(initial=0))

    @property
    def relative_error(self) -> float:
        """The worst error in a row, as the audit measures it: against one unit plus the sizes of its terms."""
        return float((np.abs(self._errors) / (1 / self._row_unit + abs(self._matrix) @ np.abs(self._x))).max(initial=0))

    def charge_more(self) -> None:
        """Raise the elastic cost while a multiplier is near it, since the slack would then stay."""
        cost = self._objective.linear[self._elastic]
        if len(cost) and cost[0] < min(limits.MOST_ELASTIC_COST, 4 * np.abs(self._y[self._bends.row]).max()):
            self._z[self._bounded >= self._elastic.start] += 9 * cost[0]
            cost *= 10
            self._measure()

    def step(self, least_mu: float, *, project: bool = False) -> None:
        """One iteration. To `project` is to take the costs for met, and so to seek only the nearest exact point."""
        bends, x = self._bends, self._x
        if project:
            self._reduced = np.bincount(self._bounded, self._sign * self._z, len(x)).astype(float)
        self._newton.factorise(self._diagonal(project), -bends.slope(x))
        affine = self._direction(np.zeros(len(self._z)), self._errors)
        primal, dual = self._lengths(affine, 1.0)
        predicted = _mean((self._distance + primal * affine.distance) * (self._z + dual * affine.z))
        target = max(self.mu * float(np.clip((predicted / self.mu) ** 2, limits.FASTEST_FALL, 1)), least_mu)

        # The corrector also takes in what the tangents miss along the predicted step.
        errors, moved = self._errors.copy(), primal * affine.x
        errors[bends.row] -= bends.value(x + moved) - bends.value(x) - bends.slope(x) * moved[bends.base]
        step, primal, dual = self._centred(target - primal * dual * affine.distance * affine.z, errors, target)
        self._x, self._distance = x + primal * step.x, self._distance + primal * step.distance
        self._y, self._z = self._y + dual * step.y, self._z + dual * step.z
        factor = 2 if primal < 0.5 else 0.5 if primal > limits.LONG_STEP else 1  # Short steps ask for more damping.
        self._damping = float(np.clip(factor * self._damping, *limits.DAMPING))
        self._measure()

    def _diagonal(self, project: bool) -> Vector:
        """The Hessian of the barrier's Lagrangian, without its concave part, and with a proximal term on the curves.

        Without that term, steps along flat directions, such as gas that circles for free, would never shrink.
        """
        bends, width = self._bends, len(self._x)
        curvature = np.maximum(self._y[bends.row] * bends.curvature(self._x), 0)
        if self.convex:  # An envelope has no curvature along its tangent part, so a step could leap far past the knot.
            least = limits.ENVELOPE_CURVATURE * min(self.mu, limits.WARM_MU) * np.abs(self._y[bends.row])
            curvature = np.maximum(curvature, least / bends.scale**2)
        else:
            proximal = max(limits.PROJECTION_WEIGHT * project, self._damping * math.sqrt(self.mu))
            curvature += proximal / bends.scale**2
        barrier = np.bincount(self._bounded, self._z / self._distance, width)
        return np.asarray(2 * self._objective.quadratic + barrier + np.bincount(bends.base, curvature, width))

    def _centred(self, centre: Vector, errors: Vector, target: float) -> tuple[Step, float, float]:
        """The step and its lengths. If those are short, aim the products that block them nearer to the target."""
        share = float(np.clip(1 - 100 * self.mu, *limits.TO_BOUNDARY))
        step = self._direction(centre, errors)
        primal, dual = self._lengths(step, share)
        if min(primal, dual) < limits.LONG_STEP:
            further = min(1, primal + limits.SHORT_STEP), min(1, dual + limits.SHORT_STEP)
            products = (self._distance + further[0] * step.distance) * (self._z + further[1] * step.z)
            correction = np.maximum(np.clip(products, target / 10, 10 * target) - products, -10 * target)
            corrected = self._direction(centre + correction, errors)
            lengths = self._lengths(corrected, share)
            if sum(lengths) > primal + dual:
                return corrected, *lengths
        return step, primal, dual

    def _direction(self, centre: Vector, errors: Vector) -> Step:
        """Newton's step towards distance * z = centre, and towards rows with no errors."""
        pull = np.bincount(self._bounded, self._sign * centre / self._distance, len(self._x))
        dx, dy = self._newton.solve(pull - self._reduced, -errors)
        distance = self._sign * dx[self._bounded]
        return Step(dx, dy, distance, (centre - self._z * distance) / self._distance - self._z)

    def _lengths(self, step: Step, share: float) -> tuple[float, float]:
        """The primal and dual lengths that use this share of the way to the nearest bound."""
        primal = share / max(share, -float((step.distance / self._distance).min(initial=0)))
        dual = share / max(share, -float((step.z / self._z).min(initial=0)))
        leap = float((np.abs(step.x[self._bends.base]) / self._bends.scale).max(initial=0))
        return min(primal, limits.LONGEST_LEAP / max(leap, limits.LONGEST_LEAP)), dual

    def _row_errors(self, x: Vector) -> Vector:
        errors: Vector = self._matrix @ x - self._side
        errors[self._bends.row] -= self._bends.value(x)
        return errors

    def _reduced_costs(self) -> Vector:
        bends, x, pairs = self._bends, self._x, self._pairs
        reduced = self._objective.gradient(x) - self._transposed @ self._y
        reduced += np.bincount(bends.base, bends.slope(x) * self._y[bends.row], len(x))
        if self._overlap_cost:
            reduced += self._overlap_cost * np.bincount(pairs.ravel(), x[pairs[:, ::-1]].ravel(), len(x))
        return np.asarray(reduced + limits.DRIFT_COST * self.mu * self._one_sided)

    def _measure(self) -> None:
        x, before = self._x, self.cost
        self.mu = max(_mean(self._distance * self._z), 1e-30)
        self._errors, self._reduced = self._row_errors(x), self._reduced_costs()
        self.infeasibility = float(np.abs(self._errors).max(initial=0))
        terms = (self._objective.linear + self._objective.quadratic * x) * x
        self.cost = float(terms.sum())
        self.progress = abs(before - self.cost) / (1 + float(np.abs(terms).sum()))
        if not math.isfinite(self.cost + self.infeasibility):
            raise Stalled("the interior-point method diverged")


def _mean(values: Vector) -> float:
    return float(values.sum()) / max(len(values), 1)
