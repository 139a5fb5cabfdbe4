"""Energy limits: rows that hold for the sum over a span, at one price."""

from collections.abc import Mapping

import numpy as np

from distsched.common.horizon import Horizon
from distsched.coupling.product_fields import EnergyLimit
from distsched.coupling.rows import POWER, TERM, Coupling, Rows, at_least, table


def limits(members: Mapping[str, EnergyLimit], node_of: Mapping[str, int], horizon: Horizon) -> Coupling:
    """Two rows for each limit: its maximum, turned round, and its minimum."""
    requirement, scale = np.full((2 * len(members), horizon.periods), -np.inf), []
    terms, faults = [np.zeros(0, TERM)], list[str]()
    for name, limit in members.items():
        weight, node = np.array(list(limit.weights.values())), [node_of[unit] for unit in limit.weights]
        for sign, side, words in ((-1, limit.maximum, "above its maximum"), (1, limit.minimum, "below its minimum")):
            if side is not None:
                span = requirement[len(faults)][limit.span]
                span[:] = sign * side / horizon.hours / len(span)
                terms.append(table(TERM, weight=sign * weight, index=len(faults), service=POWER, node=node))
            scale.append(1 / (np.abs(weight).max(initial=0) or 1))
            faults.append(f"energy limit {name!r} is {words}")
    rows = at_least(len(faults), scale=scale, summed=1, forgets=1)
    return Coupling("limits", Rows(rows, requirement, np.concatenate(terms), faults))


def limit_prices(prices: np.ndarray) -> np.ndarray:
    """[limit, 1] from those rows' prices: positive where the maximum binds."""
    above, below = prices.max(axis=1).reshape(-1, 2).T
    return np.asarray(above - below)[:, None]
