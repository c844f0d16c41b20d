"""The log of a solve, on standard error: its rounds, and those of the solvers' own logs that are worth reading."""

from __future__ import annotations

import sys
import threading
import time

LONG_SECONDS = 1.0  # Anyone who waits longer than this for one run wants to know what it is doing.


class Log:
    """Of a solve's thousands of solver runs, it shows the first of each kind in a stage, and any long one."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._seen: set[str] = set()
        self._speaker: Transcript | None = None

    def transcript(self, solver: str, kind: str, stage: str) -> Transcript:
        """For one run of a solver, which starts now."""
        title = f"{solver}, {kind} ({stage})"
        with self._lock:
            first = title not in self._seen
            self._seen.add(title)
        return Transcript(self, title, 0.0 if first else LONG_SECONDS)

    def write(self, text: str, speaker: Transcript | None = None) -> None:
        """Runs on several threads take turns, so each change of speaker has a heading."""
        with self._lock:
            heading = f"--- {speaker.title} ---\n" if speaker and speaker is not self._speaker else ""
            self._speaker = speaker
            print(heading + text, end="", file=sys.stderr, flush=True)


class Transcript:
    """What a solver says in one run. It is held back until the run has lasted for `delay` seconds."""

    def __init__(self, log: Log, title: str, delay: float) -> None:
        self.title, self._log, self._due, self._held = title, log, time.monotonic() + delay, ""

    def add(self, text: str = "") -> None:
        """With no text, this only shows what has become due."""
        self._held += text
        if self._held and time.monotonic() >= self._due:
            whole, newline, self._held = self._held.rpartition("\n")
            if newline:
                self._log.write(whole + newline, self)
