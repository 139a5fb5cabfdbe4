"""Hydro units as arrays."""

from typing import NamedTuple

import numpy as np

from distsched.kernels import record

BUDGET = record("low high", "unit first stop")


class Hydros(NamedTuple):
    node: np.ndarray
    reserve_maximum: np.ndarray
    low: np.ndarray  # [unit, period]
    high: np.ndarray
    budgets: np.ndarray  # BUDGET, ordered by unit
