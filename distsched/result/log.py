"""The record of a solve as it goes: its steps, for the caller's callback and the result's history."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from distsched.common.outcome import Progress
from distsched.common.wording import counted
from distsched.engine.base import Engine


class Log:
    def __init__(self, callback: Callable[[Progress], object] | None = None, began: float | None = None) -> None:
        """`began` is the `time.monotonic()` from which seconds count, if that is the start of this process."""
        self.callback = callback
        self._began = time.monotonic() if began is None else began
        self._cpu_began = time.process_time() if began is None else 0.0
        self.worker_cpu_began = 0.0  # of an engine that had other work before
        self.steps: list[Progress] = []
        self.phase_seconds: dict[str, float] = {}  # of the phases before the method's own

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._began

    def cpu_seconds(self, engine: Engine) -> dict[str, float]:
        """So far. The inline engine's workers are threads of this process."""
        workers = engine.traffic.worker_cpu_seconds - self.worker_cpu_began
        driver = time.process_time() - self._cpu_began - (workers if engine.name == "inline" else 0.0)
        return {"driver_cpu_seconds": max(driver, 0.0), "worker_cpu_seconds": workers}

    def record(
        self, phase: str, iterations: int = 0, bound: float | None = None, cost: float | None = None, message: str = ""
    ) -> Progress:
        bound, cost = (float(value) if value is not None and math.isfinite(value) else None for value in (bound, cost))
        step = Progress(phase, self.seconds, int(iterations), bound, cost, message)
        self.steps.append(step)
        if self.callback is not None:
            self.callback(step)
        return step

    def announce(self, engine: Engine) -> None:
        self.record("start", message=f"Engine: {engine.name}, {counted(engine.workers, 'worker')} ({engine.reason})")

    @contextmanager
    def timing(self, phase: str) -> Iterator[None]:
        began = time.monotonic()
        yield
        self.phase_seconds[phase] = time.monotonic() - began
