"""Showing a solve as it runs: one live line on a terminal, plain lines anywhere else. Both go to standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from distsched.common.wording import UNKNOWN, percent

if TYPE_CHECKING:
    from distsched.common.outcome import Progress

PLAIN_LINE_SECONDS = 2.0  # between lines of one phase, in a log


def money(value: float | None) -> str:
    return UNKNOWN if value is None else f"{value:,.2f}"


def _figures(step: "Progress") -> str:
    return (
        f"{step.phase:<8} iteration {step.iterations:<5} bound {money(step.lower_bound):>16}  "
        f"cost {money(step.cost):>16}  gap {percent(step.gap)}"
    )


class _PlainLines:
    def __init__(self) -> None:
        self._shown: Progress | None = None
        self._phases: set[str] = set()

    def __call__(self, step: "Progress") -> None:
        last = self._shown
        if step.message:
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

    @staticmethod
    def _print(line: str) -> None:
        with suppress(OSError):  # a closed pipe or a full log is no reason to lose the solve
            print(line, file=sys.stderr, flush=True)


@contextmanager
def showing_progress(quiet: bool = False) -> Iterator["Callable[[Progress], None] | None"]:
    if quiet or not sys.stderr.isatty():
        yield None if quiet else _PlainLines()
        return

    from rich import progress
    from rich.console import Console

    console = Console(stderr=True, markup=False, highlight=False, emoji=False)
    columns = (
        progress.SpinnerColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.description}", markup=False),
    )
    with progress.Progress(
        *columns, console=console, transient=True, refresh_per_second=5, redirect_stdout=False
    ) as live:
        task = live.add_task("starting", total=None)

        def show(step: "Progress") -> None:
            if step.message:
                console.print(step.message)
            figures = f"  bound {money(step.lower_bound)}  cost {money(step.cost)}  gap {percent(step.gap)}"
            live.update(task, description=step.phase + ("" if step.message else figures))

        yield show
