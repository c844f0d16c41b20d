"""A plan in words and small tables, for the page of text and for the report."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable

import numpy as np
import pandas as pd

from gridgas._result import Result
from gridgas._scenarios.record import Record
from gridgas._views.catalogue import label_text
from gridgas._views.numbers import at_most, figure, money
from gridgas._views.printable import printable
from gridgas._views.summary import MOST, _wrapped, shortfall_sentences
from gridgas._views.topics.verdict import NOTHING_SHED, WITHIN_LIMITS, mode_sentences, security_sentences
from gridgas._views.totals import gas_quantity, over_time, resources

Rows = list[list[str]]  # The first is the header.
METHODS = {"apart": "each alone", "one_program": "as one program", "groups": "in groups"}
DECIDED_ON = {"foresight": "with foresight", "plan": "this plan", "mean": "on the mean"}


def summary(plan: Record) -> str:
    sections = {
        "Decided ahead": _wrapped(decision_sentences(plan)),
        "Over the scenarios": _aligned(spread_rows(plan)),
        "Comparison": _aligned(comparison_rows(plan)) + _wrapped(comparison_sentences(plan)),
        "Scenarios, dearest first": _aligned(scenario_rows(plan)[: MOST + 1])
        + [f"  and {len(plan) - MOST} more"] * (len(plan) > MOST),
        "Notes": _wrapped(notes(plan)),
        "How it was solved": _wrapped([method_sentence(plan)]),
    }
    opening = _wrapped([*verdict(plan)[1], *status_lines(plan)], "")
    blocks = [opening, *([title, *lines] for title, lines in sections.items() if lines)]
    return "\n\n".join("\n".join(block) for block in blocks)


def verdict(plan: Record) -> tuple[str, list[str]]:
    """Whether it is "good", "warn" or "bad", and why."""
    broken = [name for name, result in plan.results.items() if len(result.violations)]
    lines = [f"LIMITS ARE BROKEN: the audit found violations in {_some(plan, broken)}."] if broken else []
    for what, total, amount in (("LOAD", "load_shed_mw", over_time), ("GAS LOAD", "gas_shed_flow", gas_quantity)):
        if short := [name for name, result in plan.results.items() if amount(result, total) > NOTHING_SHED]:
            lines.append(f"{what} IS SHED in {_some(plan, short)}.")
    if short := [name for name, result in plan.results.items() if shortfall_sentences(result)]:
        lines.append(f"RESERVE IS SHORT in {_some(plan, short)}.")
    kind = "bad" if broken else "warn" if lines else "good"
    lines += _gathered(plan, security_sentences)
    return kind, lines if broken else [f"{WITHIN_LIMITS} in any scenario.", *lines]


def status_lines(plan: Record) -> list[str]:
    cost = plan._objective_of.replace("_", " ")
    tail = f"the mean {cost} of the dearest {_percent(plan.tail)}" if plan.tail else f"the highest {cost}"
    mixed = f"{_percent(1 - plan.risk)} of the mean {cost} plus {_percent(plan.risk)} of {tail}"
    measure = f"the mean {cost}" if plan.risk == 0 else tail if plan.risk == 1 else mixed
    if plan.status == "optimal":
        proof = "Proven optimal: no plan does better."
    elif math.isfinite(plan.gap):
        share = _percent(plan.gap, 2)
        proof = f"Not proven optimal (gap {share}), but no plan can save more than {share} of that."
    else:
        proof = "Not proven optimal: there is no bound on what a better plan could save."
    return [f"Minimised {measure}: {money(plan.objective)}.", proof, *_gathered(plan, mode_sentences)]


def method_sentence(plan: Record) -> str:
    first = plan._first
    return (
        f"Solved {len(plan):,} scenario{'s' * (len(plan) > 1)} of {len(first.periods):,} x {first.step_h:g} h in "
        f"{plan.seconds:.1f} s: mode {plan.settings['mode']}, {METHODS[plan.method]}."
    )


def decision_sentences(plan: Record) -> list[str]:
    lines = []
    for name, table in plan.decisions.items():
        values = table.to_numpy(float).ravel()
        if not len(values := values[~np.isnan(values)]):
            lines.append(f"{name}: no values")
        elif is_on_or_off(table) and isinstance(table, pd.DataFrame):
            lines.append(f"{name}: {_who_is_on(table)}")
        elif is_on_or_off(table):
            lines.append(f"{name}: {values.sum():,.0f} of {len(values):,} values are 1, and the rest 0")
        elif len(values) == 1:
            lines.append(f"{name}: {figure(values[0])}")
        else:
            lines.append(f"{name}: {len(values):,} values from {figure(values.min())} to {figure(values.max())}")
    return lines or ["nothing, so each scenario is solved with foresight"]


def _who_is_on(table: pd.DataFrame) -> str:
    """Such as "0, 3 on throughout; 2 off throughout"."""
    always, never = (table.min() == 1).to_numpy(), (table.max() == 0).to_numpy()
    groups = {"on throughout": always, "on for part of the time": ~always & ~never, "off throughout": never}
    named = {state: at_most(MOST, list(map(label_text, table.columns[which]))) for state, which in groups.items()}
    return "; ".join(f"{', '.join(labels)} {state}" for state, labels in named.items() if labels)


def is_on_or_off(table: pd.Series | pd.DataFrame) -> bool:
    return bool((table.isin([0, 1]) | table.isna()).to_numpy().all())


def spread_rows(plan: Record) -> Rows:
    results, rows = plan.results.values(), [["", "lowest", "mean", "highest"]]
    amounts = {name.replace("_", " "): plan.costs[name] for name in _cost_columns(plan)}
    costs = set(amounts)
    for resource in dict.fromkeys(resource for result in results for resource in resources(result)):
        for part in ("available", "used"):
            amounts[f"{resource} {part}, MWh"] = [over_time(result, f"{resource}_{part}_mw") for result in results]
    if "load_shed_mw" in plan._first.totals:
        amounts["load shed, MWh"] = [over_time(result, "load_shed_mw") for result in results]
    if "gas_shed_flow" in plan._first.totals and (units := plan._first.units):
        amounts[f"gas shed, {units['quantity']}"] = [gas_quantity(result, "gas_shed_flow") for result in results]
    if (node := tightest_node(plan)) is not None:
        title = f"pressure at {label_text(node)}, {plan._first.units['pressure']}"
        amounts[f"least {title}"] = [result.pressure[node].min() for result in results]
    for title, values in amounts.items():
        spread = np.min(values), plan.probability.to_numpy() @ np.asarray(values), np.max(values)
        rows.append([title, *map(money if title in costs else figure, spread)])
    return rows


def tightest_node(plan: Record) -> Hashable:
    """The gas node that comes nearest to its minimum pressure, among those that are not held. None if there is none."""
    margins = []
    for result in plan.results.values():
        if result.pressure.empty:
            return None
        nodes = result.networks["gas_nodes"]
        margins.append((result.pressure.min() - nodes["p_min"].fillna(0)).where(nodes["p_fixed"].isna()).dropna())
    least = pd.concat(margins)
    return None if least.empty else least.index[least.argmin()]


def scenario_rows(plan: Record) -> Rows:
    """In the order of `dearest_first`."""
    costs, columns = plan.costs, _cost_columns(plan)
    rows = [["", "probability", *(name.replace("_", " ") for name in columns)]]
    for name in dearest_first(plan):
        rows.append([label_text(name), _percent(costs.at[name, "probability"]), *map(money, costs.loc[name, columns])])
    return rows


def dearest_first(plan: Record) -> list[Hashable]:
    return sorted(plan, key=lambda name: -plan[name].total_cost)


def comparison_rows(plan: Record) -> Rows:
    if plan.comparison is None:
        return []
    rows = [["decided", "minimised", "mean total cost"]]
    for name, *costs in plan.comparison[["objective", "expected_cost"]].itertuples():
        words = ["unknown" if math.isnan(cost) else "infeasible" if math.isinf(cost) else money(cost) for cost in costs]
        rows.append([DECIDED_ON[name], *words])
    return rows


def comparison_sentences(plan: Record) -> list[str]:
    if plan.comparison is None:
        return []
    (foresight, own, mean), lines = plan.comparison["objective"], []
    if math.isfinite(foresight):
        lines.append(f"Foresight would save {money(own - foresight)} of what was minimised.")
    if math.isfinite(mean):
        lines.append(f"Planning on the mean would add {money(mean - own)}.")
    elif math.isinf(mean):
        share = _percent(plan.comparison.at["mean", "infeasible_probability"])
        lines.append(f"Planning on the mean would leave scenarios with no schedule, with a probability of {share}.")
    return lines


def notes(plan: Record) -> list[str]:
    """The plan's own, and then the scenarios'."""
    return [*plan.notes, *_gathered(plan, lambda result: result.notes)]


def _gathered(plan: Record, sentences: Callable[[Result], Iterable[str]]) -> list[str]:
    """Each of the scenarios' sentences once, with where it holds unless that is in all."""
    having: dict[str, list[Hashable]] = {}
    for name, result in plan.results.items():
        for note in sentences(result):
            having.setdefault(note, []).append(name)
    theirs = [note if len(names) == len(plan) else f"In {_some(plan, names)}: {note}" for note, names in having.items()]
    return [*theirs[:MOST], *[f"The scenarios have {len(theirs) - MOST} more."] * (len(theirs) > MOST)]


def _cost_columns(plan: Record) -> list[str]:
    parts = ["electricity_cost", "gas_cost"]
    return [*(parts if plan.costs[parts].any().all() else ()), "total_cost"]


def _some(plan: Record, names: list[Hashable]) -> str:
    which = f"scenario {names[0]!r}" if len(names) == 1 else f"{len(names)} of {len(plan)} scenarios"
    return f"{which} (probability {_percent(plan.probability.loc[names].sum())})"


def _percent(share: float, digits: int = 3) -> str:
    return f"{np.format_float_positional(100 * share, digits, fractional=False, trim='-')}%"


def _aligned(rows: Rows) -> list[str]:
    cells = [[printable(cell)[:40] for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  " + "   ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in cells]
