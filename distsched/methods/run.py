"""What a method is given beside the case, and how it takes its jobs' answers."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from distsched.common.control import Deadline
from distsched.common.outcome import Prices, Snapshot
from distsched.engine.base import Engine
from distsched.errors import EngineError
from distsched.options import Options

Report = Callable[[], None]  # called now and then, to tell the user how things stand


@dataclass(frozen=True, kw_only=True)
class Run:
    options: Options
    engine: Engine
    deadline: Deadline
    report: Callable[[str, int, float | None, float | None, str], object]  # phase, iterations, bound, cost, message
    warm_start: Prices | None = None
    resume: Snapshot | None = None
    keep: Callable[[Callable[[], Snapshot]], None] | None = None  # offered the state at each point fit to resume from
    most_rounds: int | None = None  # of improving a schedule that keeps every rule
    phase_seconds: dict[str, float] = field(default_factory=dict)

    @contextmanager
    def timing(self, phase: str) -> Iterator[None]:
        began = time.perf_counter()
        try:
            yield
        finally:
            self.phase_seconds[phase] = self.phase_seconds.get(phase, 0.0) + time.perf_counter() - began


def in_order(
    engine: Engine, work: Callable[[Any], Any], jobs: Iterable[Any], report: Report
) -> Iterator[tuple[int, Any]]:
    """Each job's index and answer, unless that is None. The order does not depend on the number of workers."""
    waiting, turn = dict[int, Any](), 0
    for index, answer in engine.stream(work, jobs):
        if isinstance(answer, EngineError):
            raise answer
        waiting[index] = answer
        while turn in waiting:
            if (answer := waiting.pop(turn)) is not None:
                yield turn, answer
            turn += 1
        report()
    yield from ((index, waiting[index]) for index in sorted(waiting) if waiting[index])  # time ran out for one before
