"""The four experiments in section 4.1 of Li et al. (Applied Energy 194, 2017), with our figures beside the paper's.

The paper's inputs were not all published, so the bundled case is a reconstruction. The figures cannot agree to the
digit. What can be tested is whether each finding holds, and every verdict below is computed from the runs.

As in the paper, both modes use the same bids. A study of your own should not: see docs/modes.md.
"""

import pandas as pd

import gridgas as gg

COLUMNS = ["electricity cost", "well gas, kcf", "wind used, %", "gas from P2G, kcf"]
PAPER = {  # Its Tables 1 and 2.
    "without P2G": [531_860.8, 154_185.8, 72.0, 0.0],
    "bi-level, with P2G": [526_319.7, 141_206.2, 77.5, 2_604.3],
    "combined": [533_945.1, 129_068.2, 74.5, 2_956.0],
}
NOISE = 1e-3  # A smaller difference, in money, MW or kcf, is the solver's rounding.


def figures(result):
    total = result.totals.sum() * result.step_h
    wind = 100 * total["wind_used_mw"] / total["wind_available_mw"]
    return pd.Series([result.electricity_cost, total["well_flow"], wind, total.get("gas_made_flow", 0.0)], COLUMNS)


def show_table(runs):
    rows = {}
    for name, result in runs.items():
        rows[name, "paper"], rows[name, "ours"] = PAPER[name], figures(result).tolist()
    print(pd.DataFrame(rows, COLUMNS).T.to_string(float_format="{:,.1f}".format))


def finding(claim, holds, evidence):
    print(f"  {'holds' if holds else 'DOES NOT HOLD'}: {claim} ({evidence})")


def rises(claim, column, before, after):
    low, high = figures(before)[column], figures(after)[column]
    finding(claim, high > low + NOISE, f"{high:,.1f} against {low:,.1f}")


def falls(claim, column, before, after):
    high, low = figures(before)[column], figures(after)[column]
    finding(claim, low < high - NOISE, f"{low:,.1f} against {high:,.1f}")


def costs_less(cheaper, dearer):
    """A difference is proven if the dearer run's bound is above the cheaper run's cost."""
    difference, gap = dearer.electricity_cost - cheaper.electricity_cost, dearer.gap * dearer.electricity_cost
    verdict = "exceeds the gap, so it is proven" if difference > gap else "is within the gap, so it is not proven"
    print(f"  The difference of {difference:,.1f} in electricity cost {verdict} (the gap is worth {gap:,.1f}).")


def in_hours(flags):
    return f"in {flags.sum()} of {len(flags)} hours"


def unit3_mw(result):
    return result["generators"]["p_mw"][system.plugins["unit3"].unit]


system = gg.load_case("pjm5-gas7")
base = system.solve()
print("The inputs are a reconstruction of the paper's, so compare findings and not digits.")
print(f"The base run is {base.status}, and it is proven that no schedule saves more than {base.gap:.4%} of its cost.")
print("A gap bounds the cost that was minimised. Findings on gas and wind describe these schedules, and have no proof.")

print("\n4.1.1  Security constraints of the gas network")
free = system.without("pressure_limits", "pipe_limits").solve()
low = free.pressure["3"] < system.gas.nodes["3"].p_min - NOISE
cut = unit3_mw(base) < unit3_mw(free) - NOISE
finding("without them, node 3 falls below its minimum pressure", low.any(), in_hours(low))
finding("with them, no limit is broken", base.violations.empty, f"{len(base.violations)} violations")
finding("they hold unit 3 back", cut.any(), in_hours(cut))
costs_less(free, base)

print("\n4.1.2  Power-to-gas (Table 1)")
plain = system.without("p2g").solve()
show_table({"without P2G": plain, "bi-level, with P2G": base})
falls("P2G lowers the cost of electricity", "electricity cost", plain, base)
costs_less(base, plain)
falls("P2G lowers gas consumption", "well gas, kcf", plain, base)
rises("P2G raises the direct use of wind", "wind used, %", plain, base)
less = base["wind"]["p_mw"] < plain["wind"]["p_mw"] - NOISE
finding("with P2G, no hour dispatches less wind", not less.any(), f"less {in_hours(less)}")
credit_t = base.totals["co2_credit_t_per_h"].sum() * base.step_h
finding("P2G earns a CO2 credit", credit_t > NOISE, f"{credit_t:,.1f} t; the paper has 227.6 t")

print("\n4.1.3  Fluctuating gas loads")
constant = system.copy()
constant.gas.loads["town1"].flow, constant.gas.loads["town3"].flow = 3740, 1880
steady = constant.solve()
change = (unit3_mw(base) - unit3_mw(steady)).abs()
moved = change > NOISE
finding("their shape changes unit 3's dispatch", moved.any(), f"{in_hours(moved)}, by up to {change.max():.0f} MW")
costs_less(*sorted([steady, base], key=lambda result: result.electricity_cost))

print("\n4.1.4  Bi-level against combined (Table 2)")
print("  Both runs use the same bids, as the paper does. But a gas-fired unit's bid should include its fuel in the")
print("  bi-level mode, and leave it out in the combined one, which pays for that gas at the wells. So the runs differ")
print("  in how fuel is counted, as well as in who decides. docs/modes.md says which bids a study of your own wants.")
combined = system.solve(mode="combined")
show_table({"bi-level, with P2G": base, "combined": combined})
falls("bi-level has the lower cost of electricity", "electricity cost", combined, base)
rises("bi-level uses more wind", "wind used, %", combined, base)
falls("combined uses less gas, as Table 2 shows; the text says more", "well gas, kcf", base, combined)
rises("combined makes more P2G gas, as Table 2 shows; the text says less", "gas from P2G, kcf", base, combined)
less = base["wells"]["flow"]["well1"] < combined["wells"]["flow"]["well1"] - NOISE
finding("bi-level never draws less from the cheaper well 1", not less.any(), f"less {in_hours(less)}")
both = [result.electricity_cost + result.gas_cost for result in (base, combined)]
print(f"  Electricity and gas together cost {both[0]:,.1f} bi-level, and {both[1]:,.1f} combined.")
gaps = base.gap * base.electricity_cost + combined.gap * combined.total_cost
difference = combined.electricity_cost - base.electricity_cost
verdict = "exceeds" if difference > gaps else "is within"
print(f"  The difference of {difference:,.1f} in electricity cost {verdict} both gaps, which are worth {gaps:,.1f}.")
