"""Showing a solve as it runs: one live line on a terminal, plain lines anywhere else. Both go to standard error."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from distsched.common.wording import UNKNOWN, percent

if TYPE_CHECKING:
    from distsched.common.outcome import Progress

PLAIN_LINE_SECONDS = 2.0  # between lines of one phase, in a log
SILENT_SECONDS = 10.0  # after which a log repeats the latest figures, since one step of a year can take long


def money(value: float | None) -> str:
    return UNKNOWN if value is None else f"{value:,.2f}"


def say(line: str) -> None:
    with suppress(OSError):  # a closed pipe or a full log is no reason to lose the solve
        print(line + "\n", end="", file=sys.stderr, flush=True)


def _is_notice(step: "Progress") -> bool:
    """Before the search, a message is news in its own right. In it, a message says how far a phase has come."""
    return bool(step.message) and step.phase in ("compile", "start")


def _figures(step: "Progress") -> str:
    return (
        f"{step.phase:<8} iteration {step.iterations:<5} bound {money(step.lower_bound):>16}  "
        f"cost {money(step.cost):>16}  gap {percent(step.gap)}  {'' if _is_notice(step) else step.message}"
    ).rstrip()


def _live_line(step: "Progress") -> str:
    """What matters most comes first, since a narrow terminal cuts the line."""
    if _is_notice(step):
        return step.phase
    figures = f"gap {percent(step.gap)}  cost {money(step.cost)}  bound {money(step.lower_bound)}"
    return "  ".join(filter(None, (step.phase, step.message, figures)))


class _PlainLines:
    def __init__(self) -> None:
        self._shown: Progress | None = None
        self._phases: set[str] = set()
        self._latest: tuple[Progress, float] | None = None  # and when it came
        self._printed = time.monotonic()

    def __call__(self, step: "Progress") -> None:
        last = self._shown
        self._latest = (step, time.monotonic()) if not _is_notice(step) or last is None else self._latest
        if _is_notice(step):
            self._print(step.message)
        elif (
            last is None
            or step.phase not in self._phases
            or (last.cost is None and step.cost is not None)
            or step.seconds >= last.seconds + PLAIN_LINE_SECONDS
        ):
            self._print(f"{step.seconds:6.1f} s  {_figures(step)}")
            self._shown = step
            self._phases.add(step.phase)

    def break_silences(self, done: threading.Event) -> None:
        while not done.wait(SILENT_SECONDS / 10):
            if self._latest and time.monotonic() > self._printed + SILENT_SECONDS:
                step, came = self._latest
                self._print(f"{step.seconds + time.monotonic() - came:6.1f} s  {_figures(step)}")

    def _print(self, line: str) -> None:
        self._printed = time.monotonic()
        say(line)


@contextmanager
def showing_progress(quiet: bool = False) -> Iterator["Callable[[Progress], None] | None"]:
    if quiet:
        yield None
        return
    if not sys.stderr.isatty():
        lines, done = _PlainLines(), threading.Event()
        reminder = threading.Thread(target=lines.break_silences, args=(done,), daemon=True)
        reminder.start()
        try:
            yield lines
        finally:
            done.set()
            reminder.join()
        return

    from rich import progress
    from rich.console import Console

    console = Console(stderr=True, markup=False, highlight=False, emoji=False)
    text = progress.TextColumn("{task.description}", markup=False)
    columns = progress.SpinnerColumn(), progress.TimeElapsedColumn(), text
    live = progress.Progress(*columns, console=console, transient=True, refresh_per_second=5, redirect_stdout=False)
    with live:
        task = live.add_task("starting", total=None)

        def show(step: "Progress") -> None:
            if _is_notice(step):
                console.print(step.message)
            live.update(task, description=_live_line(step))

        yield show
