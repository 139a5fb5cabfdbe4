"""How to solve a case."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Options:
    gap: float = 1e-3
    time_limit: float | None = None
    engine: str = "auto"  # auto, ray or inline
    workers: int | None = None  # default: one per core
    seed: int = 0
    method: str = "default"  # default, classic or priority-list
    address: str | None = None
    actor_per_unit: bool = False
