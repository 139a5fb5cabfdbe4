"""The merit order: units by their cost at full load."""

from collections.abc import Iterable

import numpy as np

from distsched.kinds.base import ROUNDING
from distsched.kinds.thermal.arrays import MAY_RUN, Thermals, sizes


def full_load_costs(thermals: Thermals) -> np.ndarray:
    """Each unit's cost per MWh at its maximum, at its mean fuel price."""
    units, last = thermals.units, thermals.curves[:, -1]
    cost = last["cost"] + last["slope"] * (last["end"] - last["begin"])
    cost /= np.maximum(sizes(thermals), ROUNDING)
    varying = units["profile"] >= 0
    profiles = thermals.profiles[units["profile"][varying]]
    cost[varying] = cost[varying] * profiles["fuel"].mean(axis=1) + profiles["adder"].mean(axis=1)
    return np.asarray(cost)


def merit_order_price(thermals: Thermals, load: np.ndarray, others: Iterable[tuple[np.ndarray, ...]]) -> np.ndarray:
    """The cost of the last block needed for each load, cheapest first. A thermal unit is one block, at full load."""
    own = full_load_costs(thermals), sizes(thermals) * (thermals.allowed >= MAY_RUN).mean(axis=1)
    cost, capacity = map(np.concatenate, zip(own, *others, strict=True))
    if not len(cost):
        return np.zeros_like(load)
    order = np.argsort(cost, kind="stable")
    return np.asarray(cost[order][np.minimum(np.searchsorted(np.cumsum(capacity[order]), load), len(cost) - 1)])
