"""What each unit earns at the multipliers, and how the gap divides among units, ties, reserve and priced misses."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from distsched.case import components
from distsched.case.model import Case
from distsched.common import columns
from distsched.common.outcome import Prices, Profits, Schedule
from distsched.verify import Verification

KINDS = {kind: group for kind, group in components.KINDS.items() if kind != "reservoir"}


class Settlement(NamedTuple):
    """`terms` sums to the cost less the Lagrangian at the multipliers. It is None for a method that proves no bound.

    That sum is the cost less `lower_bound` too, unless a MILP raised the bound above the Lagrangian.
    """

    units: pa.Table
    terms: dict[str, float] | None


def settle(
    case: Case, schedule: Schedule, verified: Verification, prices: Prices | None, profits: Profits | None
) -> Settlement:
    """Pay every unit λ for its output and μ for its reserve, and set that against the most it could have earned.

    The best profits are the dual's own terms. A storage plant's comes from its relaxed pond, so its lost opportunity
    is an upper bound.
    """
    parts = [_accounts(case, kind, schedule, verified, prices, profits) for kind in KINDS]
    numbers = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    groups = [getattr(case, key) for key in KINDS.values()]
    labels = {
        "kind": columns.text(list(KINDS), np.array([len(group) for group in groups])),
        "unit": columns.text([name for group in groups for name in group]),
        "region": columns.text([unit.region for group in groups for unit in group.values()]),
    }
    units = columns.table(labels | numbers)
    if prices is None or profits is None:
        return Settlement(units, None)
    terms = {"units": float(numbers["lost_opportunity"].sum())}
    return Settlement(units, terms | _system_terms(case, schedule, verified, prices, profits))


def _homes(case: Case, members: Iterable[Any], field: str = "region") -> np.ndarray:
    index = {name: row for row, name in enumerate(case.regions)}
    return np.array([index[getattr(member, field)] for member in members], dtype=int)


def _accounts(
    case: Case, kind: str, schedule: Schedule, verified: Verification, prices: Prices | None, profits: Profits | None
) -> dict[str, np.ndarray]:
    power, account = getattr(schedule, kind), getattr(verified, kind)
    for_energy = for_reserve = best = np.full(len(power), np.nan)
    if prices is not None:
        home = _homes(case, getattr(case, KINDS[kind]).values())
        for_energy = np.einsum("ut,ut->u", prices.energy[home], power)
        for_reserve = np.einsum("ut,ut->u", (prices.reserve + prices.system_reserve)[home], account.reserve)
        if profits is not None:
            best = getattr(profits, kind)
    profit = for_energy + for_reserve - account.cost
    return {
        "energy_mwh": np.maximum(power, 0.0).sum(axis=1),
        "pumping_mwh": np.maximum(-power, 0.0).sum(axis=1) if kind == "storage" else np.zeros(len(power)),
        "starts": account.starts.astype(np.int64),
        "cost": account.cost,
        "revenue": for_energy + for_reserve,
        "reserve_revenue": for_reserve,
        "profit": profit,
        "lost_opportunity": best - profit,
    }


def _system_terms(
    case: Case, schedule: Schedule, verified: Verification, prices: Prices, profits: Profits
) -> dict[str, float]:
    """The parts of the gap that belong to no unit."""
    source, sink = (_homes(case, case.tie_lines.values(), end) for end in ("from_region", "to_region"))
    rent = np.sum((prices.energy[sink] - prices.energy[source]) * schedule.flow) - verified.line_cost.sum()

    short = np.array([np.broadcast_to(region.demand, case.time_periods) for region in case.regions.values()], float)
    np.add.at(short, source, schedule.flow)
    np.subtract.at(short, sink, schedule.flow)
    held = np.zeros_like(short)
    for kind, key in KINDS.items():
        home = _homes(case, getattr(case, key).values())
        for row in np.flatnonzero(np.bincount(home)):
            short[row] -= getattr(schedule, kind)[home == row].sum(axis=0)
            held[row] += getattr(verified, kind).reserve[home == row].sum(axis=0)

    # The system's requirement is one more row beside the regions' own.
    required = [*(region.reserves for region in case.regions.values()), case.reserves]
    spare = np.array([cover - need for cover, need in zip([*held, held.sum(axis=0)], required, strict=True)])
    worth = np.vstack([prices.reserve, prices.system_reserve]) * spare
    return {
        "ties": float(profits.lines.sum() - rent),
        "reserve": float(worth[spare > 0].sum()),
        "misses": float(verified.penalty_cost - np.sum(prices.energy * short) + worth[spare < 0].sum()),
    }
