"""What a method hands back: arrays in the case's own order, not yet verified."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

_STAGES = ("", "_up_fringe", "_down_fringe")
STORAGE_STATES = ("idle", *(mode + stage for mode in ("generation", "pumping") for stage in _STAGES))

Snapshot = dict[str, np.ndarray]  # what a checkpoint holds

Columns = dict[str, np.ndarray]
Schedule = dict[str, Columns]
"""Group, then column, each [member, period]. Reserve, volumes, line flows and cost all follow from these.

A group that the case does not have may be absent, and so may the columns in brackets.

    each kind  power (negative when pumping), and these too:
    thermal    on
    storage    state (an index into STORAGE_STATES), machines (of a plant that is not
               committed by machine, 1 in a normal period), [spill], [pond: a cyclic plant starts at its last]
    reservoir  discharge, spill
    waterways  flow
    ties       flow (net, at the sending end), [counterflow: what runs both ways at once]
    buses      [unserved], [surplus], each an array or a SciPy sparse one
    offers     reserve, with a row for each of `case.model.offers(case)`
"""

Prices = dict[str, Any]
"""Per MWh. A unit is paid both reserve prices.

    energy          λ [region, period], or by bus if the case has buses: an array, or `Factored`
    reserve         μ of each region's own requirement [region, period]
    system_reserve  μ of the system's requirement [1, period]
    products        [product, period], if the case has any
    limits          [limit, 1], per unit of the limit, and positive when its maximum binds
    constraints     [constraint, period], likewise, and per hour
    watched         [limit of the network, 3]: the branch, the lost line or -1, and the direction as 1 or -1
    congestion      [limit of the network, period]
    scenarios       only in a warm start: by name, the prices of each scenario that is known
"""

# By kind, and `ties`: the most that each member could earn at the multipliers, or a bound on it.
Profits = dict[str, np.ndarray]


@dataclass(frozen=True)
class Progress:
    """One step of a solve, as given to the progress callback."""

    phase: str  # compile, start, prices, recover, improve, branch, close or dispatch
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
    """For a case with scenarios, `schedule` and the prices are None, and `scenarios` has an outcome for each.

    Those are in the case's order, each as if of `case.scenario(name)`: a `schedule`, and any `prices`,
    `marginal_prices`, `water_values` and `profits`, none of them weighted by probability. A slow unit's profit is what
    its one best commitment earns in that scenario. Their other fields are not read: the bound and `dual_value`, which
    are on the expected cost, and all the rest are here. Unless each has a schedule, the case has none.
    """

    schedule: Schedule | None
    proven_infeasible: bool = False
    lower_bound: float | None = None  # at least dual_value; above it after cuts or branching
    dual_value: float | None = None  # the Lagrangian at `prices`: Σ λ·demand + Σ μ·requirement − Σ profits
    prices: Prices | None = None  # the multipliers of dual_value
    profits: Profits | None = None
    water_values: dict[str, np.ndarray] = field(default_factory=dict)  # by kind, [unit, period], per MWh or hm³
    marginal_prices: Prices | None = None  # duals of the final dispatch, commitments fixed
    iterations: int = 0
    stopped_by: str = ""  # gap, time limit, no progress, last window, user or worker failure
    messages: list[str] = field(default_factory=list)  # for the user: what is short, what conflicts, what fell back
    phase_seconds: dict[str, float] = field(default_factory=dict)
    statistics: dict[str, float] = field(default_factory=dict)  # a method's own counts, such as inner iterations
    scenarios: list["Outcome"] = field(default_factory=list)
