"""How to solve a case."""

import math
from dataclasses import dataclass
from numbers import Integral, Real

from distsched.errors import InputError

ENGINES = ("auto", "ray", "inline")
METHODS = ("default", "classic", "priority-list")
MOST_WORKERS = 65_536  # anything above is a slip of the hand


@dataclass(frozen=True, kw_only=True)
class Options:
    """How to solve a case. A wrong value raises `InputError`."""

    gap: float = 1e-3  # stop once (cost − bound) / cost is proven this small
    time_limit: float | None = None  # seconds for the whole solve, apart from a first run's compilation
    engine: str = "auto"  # auto, ray or inline
    workers: int | None = None  # default: one per core
    seed: int = 0
    method: str = "default"  # default, classic or priority-list
    address: str | None = None  # of a Ray cluster to join
    actor_per_unit: bool = False
    window: float | None = None  # hours that are scheduled at a time, in a rolling run
    step: float | None = None  # hours that are kept of each window; default: all

    def __post_init__(self) -> None:
        self._number("gap", float, 0, 1, "a fraction from 0 to 1 (0.001 is 0.1 %)")
        self._number("seed", int, 0, 2**63 - 1, "a whole number from 0")
        if self.time_limit is not None:
            self._number("time_limit", float, math.ulp(0), math.inf, "a number of seconds above 0")
        if self.time_limit == math.inf:
            object.__setattr__(self, "time_limit", None)
        if self.workers is not None:
            self._number("workers", int, 1, MOST_WORKERS, f"a whole number from 1 to {MOST_WORKERS}")
        for name in ("window", "step"):
            if getattr(self, name) is not None:
                self._number(name, float, math.ulp(0), 1e9, "a number of hours above 0")
        if self.step is not None and self.step > (self.window or 0):
            raise InputError(f"a step of {self.step:g} hours needs a window at least as long")
        if self.window and self.method != "default":
            raise InputError(f"a window needs the default method, not {self.method!r}")
        for name, choices in (("engine", ENGINES), ("method", METHODS)):
            if getattr(self, name) not in choices:
                raise InputError(f"{name} must be one of {', '.join(choices)}, not {getattr(self, name)!r}")
        if not isinstance(self.address, str | None):
            raise InputError(f"address must be text such as 'host:6379', not {self.address!r}")
        if self.engine == "inline" and (self.address or self.actor_per_unit):
            asked = "an address" if self.address else "an actor per unit"
            raise InputError(f"{asked} needs the ray engine, but the engine is inline")

    @property
    def _search(self) -> str:
        """What a checkpoint must have been made by."""
        rolling = f" --window {self.window:g} --step {self.step or self.window:g}" if self.window else ""
        return self.method + rolling

    def _number(self, name: str, kind: type, low: float, high: float, meaning: str) -> None:
        value = getattr(self, name)
        is_number = isinstance(value, Integral if kind is int else Real) and not isinstance(value, bool)
        if not (is_number and low <= value <= high):
            raise InputError(f"{name.replace('_', ' ')} must be {meaning}, not {value!r}")
        object.__setattr__(self, name, kind(value))
