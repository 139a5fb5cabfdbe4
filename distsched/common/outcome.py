"""What a method hands back: arrays in the case's own order, not yet verified."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

STORAGE_STATES = (
    "idle",
    "generation",
    "generation_up_fringe",
    "generation_down_fringe",
    "pumping",
    "pumping_up_fringe",
    "pumping_down_fringe",
)


Snapshot = dict[str, np.ndarray]  # what a checkpoint holds


class Schedule(NamedTuple):
    """Every array is [unit or line, hour]. Reserve, pond levels and cost all follow from these."""

    on: np.ndarray  # bool, thermal units
    thermal: np.ndarray  # MW
    renewable: np.ndarray  # MW
    hydro: np.ndarray  # MW
    storage: np.ndarray  # MW, negative when pumping
    state: np.ndarray  # int8 index into STORAGE_STATES
    machines: np.ndarray  # int16 running machines; of a plant not committed by machine, 1 in a normal hour
    flow: np.ndarray  # MW


class Prices(NamedTuple):
    energy: np.ndarray  # λ [region, hour]
    reserve: np.ndarray  # μ of each region's own requirement [region, hour]
    system_reserve: np.ndarray  # μ of the system's requirement [hour]; a unit is paid both


class Profits(NamedTuple):
    """The most that each unit or line could earn at the multipliers, or a bound on it: the terms of the dual."""

    thermal: np.ndarray
    renewable: np.ndarray
    hydro: np.ndarray
    storage: np.ndarray
    lines: np.ndarray


@dataclass(frozen=True)
class Progress:
    """One step of a solve, as given to the progress callback."""

    phase: str  # compile, start, prices, recover, improve, branch or close
    seconds: float
    iterations: int
    lower_bound: float | None
    cost: float | None
    message: str = ""

    @property
    def gap(self) -> float | None:
        if self.cost is None or self.lower_bound is None:
            return None
        return max(self.cost - self.lower_bound, 0.0) / max(abs(self.cost), 1e-9)


@dataclass(kw_only=True)
class Outcome:
    schedule: Schedule | None
    proven_infeasible: bool = False
    lower_bound: float | None = None  # at least dual_value; above it after branching
    dual_value: float | None = None  # the Lagrangian at `prices`: Σ λ·demand + Σ μ·requirement − Σ profits
    prices: Prices | None = None  # the multipliers of dual_value
    profits: Profits | None = None
    water_value: np.ndarray | None = None  # [plant, hour], per MWh of pond
    marginal_prices: Prices | None = None  # duals of the final dispatch, commitments fixed
    iterations: int = 0
    stopped_by: str = ""  # gap, time limit, no progress, user or worker failure
    messages: list[str] = field(default_factory=list)  # for the user: what is short, what conflicts, what fell back
    phase_seconds: dict[str, float] = field(default_factory=dict)
    statistics: dict[str, float] = field(default_factory=dict)  # a method's own counts, such as inner iterations
