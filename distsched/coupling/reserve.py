"""Spinning reserve: each region's own requirement, and the system's. The same MW counts in both."""

from collections.abc import Sequence

import numpy as np

from distsched.coupling.rows import RESERVE, TERM, Coupling, Rows, at_least, table


def reserve(name: str, places: Sequence[str], required: np.ndarray, home: np.ndarray, cost: float | None) -> Coupling:
    """`home` is the row of each node."""
    terms = table(TERM, weight=1.0, index=home, service=RESERVE, node=np.arange(len(home)))
    faults = [f"{place} is short of reserve" for place in places]
    requirement = np.where(required > 0, required, -np.inf)
    return Coupling(name, Rows(at_least(len(places), cost), requirement, terms[required[home].any(axis=1)], faults))
