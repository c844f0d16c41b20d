"""The solver's tolerances and limits, each with its meaning and its reason."""

# Gaps and ties

PROVEN = 1e-6
"""The relative gap under which a result is called optimal: ten times the tolerance of the LP solver."""
NO_MONEY = 1e-7
"""A difference in cost that counts as none, so that a cost of zero can have a closed gap."""
ZERO = 1e-7
"""A value or a reduced cost under this is zero. It is HiGHS's own tolerance."""
BETTER = 1e-9
"""The share of its cost by which a point must beat the incumbent, so that rounding never replaces it."""
FEASIBLE_START = 1e-4
"""The relative error allowed in a start that is called feasible. It may come from another solver."""

ODD = 1e6
"""An entry beyond this, or under its inverse, gets a unit of its own. Both solvers cope with less."""
ODD_ROW = 1e3
"""The same for a row whose entries are all so large, or all so small. Its tolerance would be as many times off."""
BIG_M = 1e6
"""The largest bound with which a pair becomes a binary. Times HiGHS's tolerance, a larger one lets too much through."""

THIN = 1e-10
"""A range narrower than this share of its ends is a fixed value."""

LEAST_SHIFT, MOST_SHIFT = 1e-8, 1e-2
RUINED = 1e-4
ELASTIC_COST = 1e4
STIFFENING = 4.0
FASTEST_FALL = 1e-3
TO_BOUNDARY = (0.99, 0.9995)
LONGEST_LEAP = 0.5
DRIFT_COST = 1e-4
OVERLAP_COSTS = (0.0, 1.0, 30.0)
OVERLAP = 2e-2
MAX_ITERATIONS = 150
LAST_MU = 1e-10
LANDED = 5e-10
ENVELOPE_ROOM = 1e-3
STIFFEST = 1e4
NEARLY_LANDED = 1e-7
SNAP = 1e-9
DUAL_NOISE = 1e-6

# The refine loop

MAX_ROUNDS = 150
"""Rounds of separation and linearisation. It only ends a cycle, so it lies far above PATIENT_ROUNDS."""
FAR = 1e7
"""Stands in for an infinite bound while an unbounded LP is shown to the plugins. No MW or flow is as large."""
MUCH_WORK = 2e6
"""Pivots times the density of the basis's inverse, past which the interior-point method is the quicker."""
INTERIOR_ROUNDS = 20
"""Rounds that then go to that method. By their end the steps are small, and the simplex method starts warm."""
PERIOD_COST = 1e4
"""Costs are scaled so that one period costs this much, which keeps the smallest charge above HiGHS's tolerance."""

# Linearisation of the curves. Charges are in multiples of one period's cost, and steps in units of u.

ON_CURVE = 2e-9
"""The error allowed in y - u |u|. It adds up along a path of pipes, and must still pass the audit's 1e-6."""
MAGNIFY = 100.0
"""Tangent rows are scaled up by this, so that HiGHS's tolerance is finer than ON_CURVE."""
FIRST_PENALTY, LAST_PENALTY = 30.0, 3e5
"""The charge for a unit of slack. It starts above usual multipliers, and stops where the LP would lose the costs."""
FLAT_CHARGE = 2e-7
"""The charge on the size of a step, which breaks ties in favour of staying."""
STATIONARY = 3e-6
"""A point is stationary when no step's charge is steeper than this. It must exceed FLAT_CHARGE."""
CAUTIOUS_DAMPING = 10.0
"""The first charge on a step squared, when a descent must stay near its start."""
LEAST_DAMPING = 1e-4
"""The first charge on a step that oscillates, where the curve's multiplier is zero and so gives no scale."""
PATIENT_ROUNDS = 40
"""After this many rounds the flat charge doubles in each, which ends a slow crawl along a valley."""
STEP_BREAKPOINTS = (1, 3, 9, 27, 150)
"""Where the piecewise charge meets the parabola, in widths: geometric, so that few segments span all steps."""
FIRST_WIDTH, NARROWEST, WIDEST = 0.01, 1e-7, 0.05
"""The width of the first segment. The narrowest is HiGHS's tolerance, and the widest spans the range of u."""

# Quadratic costs

COST_BREAKPOINTS = (1, 2, 3, 4, 12, 64)
"""Even near the centre, where the solution usually lies, and sparse beyond."""
PRICE_TOLERANCE = 2e-7
"""The relative error allowed in each marginal cost: twice HiGHS's tolerance, which is the best that it resolves."""
CALM_ROUNDS = 5
"""Rounds with nothing left to gain, after which noisy duals no longer keep the loop going."""

# Discrete choices

MAX_MASTERS = 60
"""Mixed-integer masters on a convex program, whose outer approximation closes the gap in far fewer."""
MAX_LINEARISED_MASTERS = 8
"""Masters on tangents of the curves. They only propose, and rarely gain after the first few."""
PROPOSAL_NODES, PROPOSAL_SECONDS, PROPOSAL_GAP = 200, 20.0, 1e-5
"""Limits on such a master once there is an incumbent, since its optimum proves nothing."""
IDLE_PIVOTS = 3
"""Swaps of a pair that gain nothing, in a row. A degenerate vertex may need a few before the cost falls."""
TIE_BREAK_NODES, TIE_BREAK_SECONDS = 500, 20.0
"""Limits on the second objective's search among integers. It may also take as long as the first one's did."""

# Bounds, and other starts

CUT_ROUNDS = 6
"""Rounds of tangent cuts in the convex relaxation. Each about quarters the error that is left."""
TIGHTENING_PASSES = 60
"""Passes of bound propagation. One pass moves a bound across one row, so this is the longest path followed."""
LONGEST_ROW = 64
"""Entries in the longest row that is propagated. Longer rows cost much and tighten little."""
RELAXATION_NODES, BOUND_SECONDS = 50, 20.0
"""Limits on steps that only tighten the bound of an incumbent."""
RANDOM_STARTS = 3
"""Descents from random flows, when no other start reaches the curves."""
FEW_CURVES, GLOBAL_NODES = 40, 2000
"""Up to this many curves, spatial branch and bound usually closes an open gap within this many nodes."""
LAST_RESORT_SECONDS = 30.0
"""The time that spatial branch and bound has to find a first point, or to prove that there is none."""
