"""Progress of a solve, on standard error."""

from __future__ import annotations

import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from gridgas._views.topics.verdict import proof_sentence
from gridgas.core._answer.result import Result
from gridgas.core._solver.effort import Progress

QUIET_SECONDS = 1.0  # A solve that ends sooner shows nothing.


@contextmanager
def reporting(
    progress: bool | Callable[[Progress], None], log: bool = False
) -> Iterator[Callable[[Progress], None] | None]:
    """The listener for a solve. In a terminal it rewrites one line and clears it; elsewhere it adds a line a second."""
    if callable(progress) or not progress or log:  # A log has every round already.
        yield progress if callable(progress) else None
        return
    terminal = sys.stderr.isatty()
    due, shown = QUIET_SECONDS if terminal else 0.0, 0

    def show(step: Progress) -> None:
        nonlocal due, shown
        if step.seconds >= due:
            line = step.line()[: shutil.get_terminal_size().columns - 1 if terminal else None]
            print(f"\r{line:{shown}}" if terminal else line, end="" if terminal else "\n", file=sys.stderr, flush=True)
            due, shown = step.seconds + (0.1 if terminal else 1.0), len(line)

    try:
        yield show
    finally:
        if terminal and shown:
            print(f"\r{'':{shown}}\r", end="", file=sys.stderr, flush=True)


def report_end(result: Result) -> None:
    """Lines that stay on the screen end with the answer, since a round's cost may be that of a part or of a bound."""
    if not sys.stderr.isatty():
        line = f"{result.seconds:5.1f} s  finished  total cost {result.total_cost:,.2f}  {proof_sentence(result)}"
        print(line, file=sys.stderr, flush=True)
