"""The merit order: units by their cost at full load."""

from collections.abc import Iterable

import numpy as np

from distsched.kinds.base import ROUNDING
from distsched.kinds.thermal.arrays import MAY_RUN, Thermals, sizes
from distsched.kinds.thermal.levels import by_period


def _on_the_curve(thermals: Thermals) -> np.ndarray:
    last = thermals.curves[:, -1]
    return np.asarray(last["cost"] + last["slope"] * (last["end"] - last["begin"])) / np.maximum(
        sizes(thermals), ROUNDING
    )


def full_load_costs(thermals: Thermals) -> np.ndarray:
    """Each unit's cost per MWh at its maximum, at its mean fuel price."""
    units, cost = thermals.units, _on_the_curve(thermals)
    varying = units["profile"] >= 0
    profiles = thermals.profiles[units["profile"][varying]]
    cost[varying] = cost[varying] * profiles["fuel"].mean(axis=1) + profiles["adder"].mean(axis=1)
    return np.asarray(cost)


def by_full_load(thermals: Thermals) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """[unit, period]: the least and the most output, and the cost per MWh at the unit's maximum."""
    data, least = by_period(thermals), thermals.units["minimum"][:, None]
    cost = _on_the_curve(thermals)[:, None] * data.fuel + data.adder
    return (least + data.low) * (thermals.allowed == MAY_RUN), (least + data.cap) * (thermals.allowed >= MAY_RUN), cost


def merit_order(thermals: Thermals, others: Iterable[tuple[np.ndarray, ...]]) -> tuple[np.ndarray, ...]:
    """The cost and the MW of each block. A thermal unit is one block, at full load."""
    own = full_load_costs(thermals), sizes(thermals) * (thermals.allowed >= MAY_RUN).mean(axis=1)
    return tuple(map(np.concatenate, zip(own, *others, strict=True)))


def last_needed(cost: np.ndarray, capacity: np.ndarray, load: np.ndarray) -> np.ndarray:
    """The cost of the last block needed for each load, cheapest first."""
    if not len(cost):
        return np.zeros_like(load)
    order = np.argsort(cost, kind="stable")
    return np.asarray(cost[order][np.minimum(np.searchsorted(np.cumsum(capacity[order]), load), len(cost) - 1)])
