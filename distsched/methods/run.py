"""What a method is given beside the case."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from distsched.common.control import Deadline
from distsched.common.outcome import Prices, Snapshot
from distsched.engine.base import Engine
from distsched.options import Options


@dataclass(frozen=True, kw_only=True)
class Run:
    options: Options
    engine: Engine
    deadline: Deadline
    report: Callable[[str, int, float | None, float | None], object]  # phase, iterations, bound, cost
    warm_start: Prices | None = None
    resume: Snapshot | None = None
    keep: Callable[[Callable[[], Snapshot]], None] | None = None  # offered the state at each point fit to resume from
    phase_seconds: dict[str, float] = field(default_factory=dict)

    @contextmanager
    def timing(self, phase: str) -> Iterator[None]:
        began = time.perf_counter()
        try:
            yield
        finally:
            self.phase_seconds[phase] = self.phase_seconds.get(phase, 0.0) + time.perf_counter() - began
