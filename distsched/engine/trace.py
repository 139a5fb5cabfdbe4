"""What each job and each round cost, so that a run can be replayed on a number of cores that nobody has at hand.

With DISTSCHED_TRACE naming a file, a run leaves its `TraceEntry`s there, one line of JSON each.
"""

import json
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import NamedTuple

from distsched.engine.base import Traffic
from distsched.errors import InputError


class Cost(NamedTuple):
    """Of one job, or of one shard's part in a round. The inline engine sends no bytes."""

    seconds: float  # on the worker
    sent: int = 0  # bytes
    received: int = 0


@dataclass
class TraceEntry:
    """One `sweep`, or one `map` or `stream`."""

    kind: str  # sweep or jobs
    name: str  # of the jobs' function
    before: float  # seconds that the driver worked alone since the step before
    seconds: float = 0.0
    driver: float = 0.0  # of those, when the driver was not waiting: drawing, sending, receiving and using answers
    costs: dict[int, Cost] = field(default_factory=dict)  # by shard or job


class CostTrace:
    def __init__(self, traffic: Traffic, file: str | None = None) -> None:
        self.steps: list[TraceEntry] = []
        self._traffic, self._file = traffic, file
        self._last = time.perf_counter()
        self.write()  # a file that cannot be written is refused before the work, not after

    @contextmanager
    def step(self, kind: str, function: object = None) -> Iterator[dict[int, Cost]]:
        """Time the block, which fills in the costs."""
        function = getattr(function, "func", function)  # a partial's own
        name = "" if function is None else getattr(function, "__name__", type(function).__name__)
        began, waited = time.perf_counter(), self._traffic.waiting_seconds
        step = TraceEntry(kind, name, began - self._last)
        try:
            yield step.costs
        finally:
            self._last = time.perf_counter()
            step.seconds = self._last - began
            step.driver = max(step.seconds - (self._traffic.waiting_seconds - waited), 0.0)
            if self._file:
                self.steps.append(step)

    def write(self) -> None:
        if not self._file:
            return
        steps = (asdict(step) | {"costs": [step.costs[index] for index in sorted(step.costs)]} for step in self.steps)
        try:
            Path(self._file).write_text("".join(json.dumps(step) + "\n" for step in steps))
        except OSError as error:
            raise InputError(f"DISTSCHED_TRACE: {self._file}: cannot be written: {error.strerror}") from None


def read_trace(file: Path) -> list[TraceEntry]:
    steps = map(json.loads, file.read_text().splitlines())
    return [TraceEntry(**step | {"costs": dict(enumerate(Cost(*cost) for cost in step["costs"]))}) for step in steps]
