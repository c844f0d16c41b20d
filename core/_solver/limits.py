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
CONTRADICTION = 1e-6
"""The share of a point's cost by which a bound may lie above it from rounding alone. It is the audit's tolerance."""
LARGE_GAP = 1e-4
"""A gap above this is worth the rest of a time limit. It is the default gap of most mixed-integer solvers."""
PROGRESS = 0.8
"""A step is repeated only while it shrinks the gap to under this share."""
FEASIBLE_START = 1e-4
"""The relative error allowed in a start that is called feasible. It may come from another solver."""


# Scaling

ODD = 1e6
"""An entry beyond this, or under its inverse, gets a unit of its own. Both solvers cope with less."""
ODD_ROW = 1e3
"""The same for a row whose entries are all so large, or all so small. Its tolerance would be as many times off."""
BIG_M = 1e6
"""The largest bound with which a pair becomes a binary. Times HiGHS's tolerance, a larger one lets too much through."""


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
MASTER_GAP, EXACT_MASTER_GAP = 0.5, 0.99
"""The share of the gap that a master may leave open. The rest is for the costs that it only approximates, if any."""
MAX_LINEARISED_MASTERS = 8
"""Masters on tangents of the curves. They only propose, and rarely gain after the first few."""
PROPOSAL_NODES, PROPOSAL_GAP = 200, 1e-5
"""Limits on such a master once there is an incumbent, since its optimum proves nothing."""
MOST_PROPOSAL_NODES = 20_000
"""Where a time limit lets those nodes grow, tenfold at a time, they stop after this many."""
IDLE_PIVOTS = 3
"""Swaps of a pair that gain nothing, in a row. A degenerate vertex may need a few before the cost falls."""
TIE_BREAK_NODES = 500
"""The limit on the second objective's search among integers, which seldom has many ties to choose from."""
NEARLY_WHOLE = 1e-2
"""An integer this near a whole number in a relaxation is held there in a search of the rest. A barrier leaves more."""
WHOLE = 1e-6
"""An integer this near a whole number is one. It is HiGHS's own tolerance."""
MANY_INTEGERS = 500
"""From this many, a dive and a search around it come before branch and bound, which then seldom needs to branch."""
DIVES = ((0.5, 2), (0.3, 2), (0.3, 6), (0.5, 4), (0.5, 0), (0.7, 3))
"""For each dive, the fraction above which it rounds up, and its rounds both ways. What matters is that they differ."""
DEAR_ROUNDING = 0.01
"""Rounding both ways is undone if it adds this share to the cost. It has then left something short, such as supply."""
WARM_PIVOTS = 1000
"""After these pivots a dive's LP is solved afresh, with presolve. Unless it is degenerate, it has one per four rows."""
CROSSED_DIVES = 3
"""Dives before each search among their integers, which takes about as long as they do."""
NEIGHBOURHOOD_NODES = 50
"""Nodes for a search of the integers on which good points disagree. Its points nearly all come at the root."""
MASTER_SHARE, FIRST_STAGE_SHARE = 0.8, 0.85
"""The share of the time left that a master may take before its descent, and the first objective before the second."""

# Bounds, and other starts

CUT_ROUNDS = 6
"""Rounds of tangent cuts in the convex relaxation. Each about quarters the error that is left."""
TIGHTENING_PASSES = 60
"""Passes of bound propagation. One pass moves a bound across one row, so this is the longest path followed."""
LONGEST_ROW = 64
"""Entries in the longest row that is propagated. Longer rows cost much and tighten little."""
RELAXATION_NODES = 50
"""Nodes for the relaxation's integers. Most of its bound comes from the root."""
RANDOM_STARTS = 3
"""Descents from random flows, when no other start reaches the curves."""
FEW_CURVES, GLOBAL_NODES = 40, 2000
"""Up to this many curves, spatial branch and bound usually closes an open gap within this many nodes."""
LAST_RESORT_WORK = 5 * 10**7
"""Nodes times curves squared, for finding a first point or proving that there is none. A node's cost grows so."""
CUTOFF_ROOM = 1e-4
"""SCIP prunes what costs this share more than the known point, which leaves room to see it exclude that point."""
BLOCK_CURVES, BLOCK_NODES = 40, 1000
"""The most curves in a block of periods, and its nodes. Larger blocks rarely close within them."""
NARROWED_CURVES, RANGE_MARGIN = 30, 1e-5
"""Curves narrowed in one round, which gain most of what all would; and the margin, a hundred times the LP's error."""
MANY_PAIRS = 40
"""From this many in a period, its masters take ten times as long as its relaxation, and gain a few parts in 10,000."""
MOST_THREADS = 8
"""Beyond this, threads only wait for Python's lock."""

# The interior-point method. Columns are counted in their ranges, and money in hundredths of one period's cost.

MANY_CURVES = 600
"""From this many curves, it replaces the simplex method, whose rounds grow with the square of the program."""
HUGE_ENTRIES = 1_200_000
"""With integers, it also does from this many entries. On PGLib-UC it is slower at 0.8 million, far quicker at 2.4."""
COLD_MU, WARM_MU, RESTART_MU = 1e-1, 1e-2, 1e-4
"""The barrier's first weight: from the linear part, from the relaxation, and after rows are added late."""
ROUGH_MU, ROUGH_ERROR = 1e-3, 1e-2
"""Where rows are first looked for, and the error then allowed. New rows cost few iterations this early."""
CHOOSING_MU, LANDING_MU, LAST_MU = 1e-5, 1e-6, 1e-11
"""The weights at which pairs are decided, rows are looked for again, and bounds that bind are met to rounding."""
RELAXED_MU = (1e-10, 1e-6)
"""The range of the relaxation's last weight. Within it, that is a thousandth of the gap asked for."""
MAX_ITERATIONS, LANDING_ITERATIONS = 150, 15
"""Iterations before a stage counts as stalled, and before a slow descent is projected. A tight gap has four times."""
LANDED, NEARLY_LANDED = 5e-10, 1e-7
"""The error aimed at in each row; and what will do if it stops falling, which is a tenth of the audit's tolerance."""
SNAP, THIN = 1e-9, 1e-10
"""A column this near a bound is put on it, and a range this narrow is a fixed value."""
FASTEST_FALL = 1e-3
"""The least share of the weight that one iteration keeps. A faster fall leaves the curves behind."""
TO_BOUNDARY = (0.99, 0.9995)
"""The share of the way to a bound that a step takes, at first and at last, as is usual."""
LONG_STEP, SHORT_STEP = 0.9, 0.3
"""A step under the first is corrected, so as to go further by the second. That is Gondzio's correction."""
LONGEST_LEAP = 0.5
"""The longest step in u. Tangents say nothing beyond it."""
ELASTIC_COST, MOST_ELASTIC_COST = 1e4, 1e7
"""The cost of a unit off a curve: at first a hundred periods', far above the usual multipliers."""
DAMPING, PROJECTION_WEIGHT = (2.0, 2e3), 10.0
"""The range of the proximal term on u, in square roots of the barrier's weight; and that term in a projection."""
ENVELOPE_CURVATURE, ENVELOPE_ROOM = 20.0, 1e-3
"""The least curvature given to an envelope, per unit of weight; and its range's margin, which leaves it an interior."""
DRIFT_COST = 0.3
"""A cost, per unit of weight, on columns with one bound. It keeps the barrier from pushing free ones far away."""
MEMBER_COST, OVERLAP_COSTS, OVERLAP = 1e-2, (0.0, 1.0, 30.0, 1e3, 3e4), 2e-2
"""The cost on each member of a pair; those on its product, in turn; and the smaller member's size that will do."""
LEAST_OVERLAP = 1e-4
"""The smaller member's size that will do even where overlap saves much. A landing then moves the cost by little."""
LEAST_SHIFT, MOST_SHIFT, SHIFT_SKEW = 1e-8, 1e-2, 100.0
"""The shift of the Newton matrix, from the root of the machine's precision; and how it is moved off exact rows."""
RUINED = 1e-4
"""The relative residual beyond which one step of refinement cannot mend a solve."""
NEAR_SHORT_ROW, NEAR_LONG_ROW = 0.7, 0.1
"""The share of its limit within which a row that was left out is taken in. A long one costs far more to keep."""
NEAR_EQUALITY = 1e-2
"""An equation whose other term is under this share of its difference of two columns nearly makes them equal."""
SMALLEST_BLOCK = 4000
"""Columns in a block. Under this, an iteration's time is mostly Python's."""
DUAL_NOISE = 1e-6
"""A reduced cost under this share of the largest cost, or of its own terms, is rounding."""
INTERIOR_CAP, PRESSED = 1e-9, 1e-4
"""The room under a cap on the first objective; and the share of its cost from which a reduced cost holds a column."""
