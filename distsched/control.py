"""When to stop."""

import math
import threading
import time
from typing import Any


class Deadline:
    """A time limit that a user can also cut short. Sent to another process, it carries the time left."""

    def __init__(self, seconds: float | None = None) -> None:
        self._end = math.inf if seconds is None else time.monotonic() + seconds
        self._interrupted = threading.Event()

    def interrupt(self) -> None:
        self._interrupted.set()

    @property
    def interrupted(self) -> bool:
        return self._interrupted.is_set()

    @property
    def remaining(self) -> float:
        return 0.0 if self.interrupted else max(self._end - time.monotonic(), 0.0)

    @property
    def passed(self) -> bool:
        return self.remaining <= 0

    def __reduce__(self) -> tuple[Any, ...]:
        return Deadline, (self.remaining,)
