"""When to stop."""

import math
import os
import signal
import threading
import time
from collections.abc import Iterator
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
        self._identity = os.urandom(12)

    def interrupt(self) -> None:
        _interrupted.add(self._identity)

    @property
    def interrupted(self) -> bool:
        return self._identity in _interrupted

    @property
    def remaining(self) -> float:
        return 0.0 if self.interrupted else max(self._end - time.monotonic(), 0.0)

    @property
    def passed(self) -> bool:
        return self.remaining <= 0

    def __reduce__(self) -> tuple[Any, ...]:
        return _copy_of_deadline, (self._identity, self.remaining, self.interrupted)


def _copy_of_deadline(identity: bytes, remaining: float, interrupted: bool) -> Deadline:
    copy = Deadline(remaining)
    copy._identity = identity
    if interrupted:
        copy.interrupt()
    return copy


# Wrappers such as `timeout` and `uv run` deliver one Ctrl-C twice. A repeat sooner than this is not the user's.
ECHO_SECONDS = 0.5


@contextmanager
def stop_on_signals(deadline: Deadline) -> Iterator[None]:
    """Turn Ctrl-C and SIGTERM into an interruption of the deadline. A second Ctrl-C raises KeyboardInterrupt."""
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

    before = {number: signal.signal(number, handle) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
