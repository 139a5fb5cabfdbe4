"""Builds the constraints that hold in each period, for the rules of PyPSA's that no field of a unit states."""

from typing import Any

import numpy as np

from distsched.formats.foreign.conversion import Entry, plain
from distsched.schema.fields import Series

MOST_WEIGHT_PERIODS = 1_000_000  # the solver holds a whole series for each distinct weight


def weighted(unit: str, weights: Series, quantity: str = "power", lag: int = 0) -> list[dict[str, Any]]:
    """A term for each run of periods with one weight."""
    term = {"unit": unit, "quantity": quantity, "lag": lag}
    if not isinstance(weights := plain(weights), np.ndarray):
        return [term | {"weight": weights}]
    starts = np.flatnonzero(np.diff(weights, prepend=np.nan)).tolist()
    return [
        term | {"weight": float(weights[start]), "first_period": start + 1, "last_period": stop}
        for start, stop in zip(starts, [*starts[1:], len(weights)], strict=True)
    ]


def is_too_varied(weights: Series) -> bool:
    return np.unique(weights).size * np.size(weights) > MOST_WEIGHT_PERIODS


def as_weights(record: Entry, key: str, values: Series) -> Series:
    if not is_too_varied(values):
        return plain(values)
    record.approximate(key, "a series with so many different values", "the mean is used")
    return float(np.mean(values))


def add_constraint(record: Entry, subject: str, terms: list[dict[str, Any]], **sides: Series) -> None:
    record.conversion.add("constraints", f"{record.name}, {subject}", {"terms": terms, **sides}, record.section)
