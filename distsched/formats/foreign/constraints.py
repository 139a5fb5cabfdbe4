"""Builds a case's constraints, for a source's rules that no field of a unit states."""

from typing import Any

import numpy as np

from distsched.formats.foreign.conversion import Entry, plain
from distsched.schema.fields import Series

Terms = list[dict[str, Any]]


def spans(values: list[Any]) -> list[tuple[int, int, Any]]:
    """The first and last period of each stretch of equal values, numbered from 1, and its value."""
    firsts = [t for t, value in enumerate(values) if t == 0 or value != values[t - 1]]
    return [(first + 1, last, values[first]) for first, last in zip(firsts, [*firsts[1:], len(values)], strict=True)]


def by_span(values: Series, key: str, **fields: Any) -> Terms:
    """A record for each stretch of periods in which a series has one value other than 0."""
    if not isinstance(values := plain(values), np.ndarray):
        return [{**fields, key: values}] if values else []
    stretches = (each for each in spans(values.tolist()) if each[2])
    return [{**fields, key: value, "first_period": first, "last_period": last} for first, last, value in stretches]


def term(unit: str, quantity: str, weight: Series = 1.0, **more: Any) -> Terms:
    return by_span(weight, "weight", unit=unit, quantity=quantity, **more)


def add_constraint(entry: Entry, name: str, terms: Terms, **sides: Series) -> None:
    entry.conversion.add("constraints", name, {"terms": terms, **sides}, entry.section)
