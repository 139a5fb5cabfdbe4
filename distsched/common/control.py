"""When to stop."""

import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

# The deadlines interrupted so far, by identity. A plain set, since a signal handler must not wait for a lock.
_interrupted: set[bytes] = set()


class Deadline:
    """A time limit that a user can also cut short.

    Sent to another process, it carries the time left, and an interruption reaches the copies already there.
    """

    def __init__(self, seconds: float | None = None) -> None:
        self._end = math.inf if seconds is None else time.monotonic() + seconds
        self._lineage: tuple[bytes, ...] = (os.urandom(12),)  # its identity, then those it is within

    def within(self, seconds: float | None) -> "Deadline":
        """A deadline that passes after so many seconds, or with this one. Interrupting it leaves this one alone."""
        inner = Deadline(seconds)
        inner._end = min(inner._end, self._end)
        inner._lineage += self._lineage
        return inner

    def interrupt(self) -> None:
        _interrupted.add(self._lineage[0])

    @property
    def interrupted(self) -> bool:
        return not _interrupted.isdisjoint(self._lineage)

    @property
    def remaining(self) -> float:
        return 0.0 if self.interrupted else max(self._end - time.monotonic(), 0.0)

    @property
    def passed(self) -> bool:
        return self.remaining <= 0

    def hurry(self) -> Callable[[], float]:
        """How far along work that begins now must be, from 0 to 1.

        The clock has no say in the first half of the time, so a run with time to spare is repeatable.
        """
        at_first = self.remaining
        return lambda: 1.0 if self.passed else 0.0 if math.isinf(at_first) else 1 - 2 * self.remaining / at_first

    def __reduce__(self) -> tuple[Any, ...]:
        return _copy_of_deadline, (self._lineage, self.remaining, self.interrupted)


def _copy_of_deadline(lineage: tuple[bytes, ...], remaining: float, interrupted: bool) -> Deadline:
    copy = Deadline(remaining)
    copy._lineage = lineage
    if interrupted:
        copy.interrupt()
    return copy


# Wrappers such as `timeout` and `uv run` deliver one Ctrl-C twice. A repeat sooner than this is not the user's.
ECHO_SECONDS = 0.5


@contextmanager
def stop_on_signals(deadline: Deadline, *, terminate: bool = True) -> Iterator[None]:
    """Turn Ctrl-C and SIGTERM into an interruption of the deadline. A second Ctrl-C raises KeyboardInterrupt.

    With `terminate` false, SIGTERM is left to the calling program.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    first = math.inf

    def handle(number: int, frame: object) -> None:
        nonlocal first
        first = min(first, time.monotonic())
        deadline.interrupt()
        if number == signal.SIGINT and time.monotonic() > first + ECHO_SECONDS:
            raise KeyboardInterrupt

    numbers = (signal.SIGINT, signal.SIGTERM) if terminate else (signal.SIGINT,)
    before = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
