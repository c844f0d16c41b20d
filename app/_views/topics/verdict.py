"""How far a schedule can be relied on: the limits that it keeps, the outages that it survives, and what is proven."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from gridgas._views.kinds import of_kind
from gridgas._views.names import names_in
from gridgas._views.numbers import at_most, counted, figure
from gridgas._views.totals import gas_quantity, is_weighted, over_time, total_hours
from gridgas.core._answer.result import Result

WITHIN_LIMITS = "Within limits: the audit found none broken"
NOTHING_SHED = 1e-6  # The audit's tolerance.
MOST_NAMED = 4  # Outages in one sentence.


class Outages(NamedTuple):
    """`branches` is None where a result of an earlier release does not record which were checked."""

    branches: list[Any] | None
    splitting: list[Any]
    gas: list[str]

    @property
    def checked(self) -> int | None:
        return None if self.branches is None else len(self.branches) + len(self.gas)


def outages(result: Result) -> Outages:
    def listed(name: str) -> list[Any]:
        # On a rolling horizon, each window has a list of its own.
        tables = [plugin[name] for plugin in of_kind(result, "line_outages") if name in plugin]
        return list(dict.fromkeys(label for table in tables for label in table.index.get_level_values(-1)))

    splitting = dict.fromkeys(listed("splitting"))
    recorded = all("secured" in plugin for plugin in of_kind(result, "line_outages"))
    branches = [label for label in listed("secured") if label not in splitting] if recorded else None
    gas = [title for plugin in of_kind(result, "gas_outages") for title in plugin.get("lost_mw", ())]
    return Outages(branches, list(splitting), list(dict.fromkeys(gas)))


def security_sentences(result: Result) -> list[str]:
    """Which losses of one element the audit's verdict covers, and which it does not."""
    found, names = outages(result), names_in(result)
    total = len(result.networks.get("branches", ()))

    def named(labels: list[Any]) -> str:
        return "; ".join(at_most(MOST_NAMED, [names.title("line", label) for label in labels]))

    lines, unchecked = [], ["units"] * ("buses" in result.networks)
    if found.branches is None:
        lines.append("Checked for N-1: the loss of branches, though this result does not record which.")
    elif found.branches:
        which = f"any one of {len(found.branches):,} of the grid's {total:,} branches"
        which = "any one branch of the grid" if len(found.branches) == total else which
        few = len(found.branches) <= MOST_NAMED and len(found.branches) < total
        lines.append(f"Checked for N-1: the loss of {which}{f': {named(found.branches)}' if few else ''}.")
    if found.branches is not None and len(found.branches) + len(found.splitting) < total:
        unchecked.append("other branches" if found.branches or found.splitting else "branches")
    if found.gas:
        lines.append(f"Checked for N-1 in gas: the loss of {'; '.join(at_most(MOST_NAMED, found.gas))}.")
    if result.units:
        unchecked.append("any other part of the gas network" if found.gas else "any part of the gas network")
    if lines:
        lines += [f"Not checked: the loss of {', or of '.join(unchecked)}."] * bool(unchecked)
    else:
        lines = ["No outage was checked, so the schedule may not survive the loss of one element (N-1)."]
    if found.splitting:
        count = counted(len(found.splitting), "outage")
        lines.append(f"Not secured, because the grid would split: {count}, of {named(found.splitting)}.")
    return lines


def shed_sentences(result: Result) -> list[str]:
    shed = {"MWh of electric": over_time(result, "load_shed_mw")}
    shed |= {f"{result.units['quantity']} of gas": gas_quantity(result, "gas_shed_flow")} if result.units else {}
    return [f"{figure(amount)} {what} load goes unserved." for what, amount in shed.items() if amount > NOTHING_SHED]


def in_brief(result: Result) -> str:
    """The verdict in a few words, such as "within limits, no outage checked"."""
    found, broken = outages(result), len(result.violations)
    parts = [counted(broken, "violation") if broken else "within limits"]
    parts += ["load shed"] * bool(shed_sentences(result))
    checked = "outages" if found.checked is None else counted(found.checked, "outage") if found.checked else "no outage"
    parts.append(f"{checked} checked")
    return ", ".join(parts + [f"{len(found.splitting):,} not secured"] * bool(found.splitting))


def proof_sentence(result: Result) -> str:
    cost = "electricity cost" if result.electricity_cost else "gas cost"
    cost = "total cost" if _mode(result) == "combined" else cost
    rival = f"no schedule that {_follower(result)} would accept" if result.method == "kkt" else "no schedule"
    if result.status == "optimal":
        return f"Proven optimal: {rival} has a lower {cost}."
    if not math.isfinite(result.gap):
        return "Not proven optimal: there is no bound on what a better schedule could save."
    share = f"{float(f'{100 * result.gap:.2g}'):f}".rstrip("0").rstrip(".")
    return f"Not proven optimal (gap {share}%), but {rival} can save more than {share}% of the {cost}."


def mode_sentences(result: Result) -> list[str]:
    """What the mode assumes of the plants that join the networks. There is no sentence if there are none."""
    mode, burns, makes = _mode(result), "gas_burnt_flow" in result.totals, "gas_made_flow" in result.totals
    if mode == "bilevel" and (burns or makes):
        effects = ["a gas unit's bid has to include its fuel"] * burns
        effects += ["power-to-gas earns nothing for its gas"] * makes
        return [f"In mode bilevel the grid's operator does not pay for gas, so {', and '.join(effects)}."]
    where = "at the wells" if mode == "combined" else "at the gas node's price"
    return [f"In mode {mode} fuel is paid for {where}, so a gas unit's bid that includes fuel counts it twice."] * burns


def method_sentences(result: Result) -> list[str]:
    mode = _mode(result)
    route = f"mode {mode}" + (f", route {result.method}" if result.method != mode else "")
    length = f", weighted to {total_hours(result):g} h in all," if is_weighted(result) else f" of {result.step_h:g} h"
    lines = [f"Solved {counted(len(result.periods), 'period')}{length} in {result.seconds:.1f} s: {route}."]
    if (check := result.follower_check) and any(tables.level == "follower" for tables in result.plugins.values()):
        if math.isclose(check.returned, check.alone, rel_tol=1e-5, abs_tol=1e-6):
            text = f"passed. Solved alone, {_follower(result)} has the same cost."
        else:
            text = f"solved alone, {_follower(result)} costs {check.alone:,.2f}, against {check.returned:,.2f} here."
        lines.append(f"Follower check: {text}")
    return lines


def _mode(result: Result) -> str:
    return str(result.settings.get("mode", "bilevel"))


def _follower(result: Result) -> str:
    return "the gas network" if result.units else "the follower"
