"""Tells a row or a column of totals from one more unit or region."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

TOTAL_WORDS = {"total", "totals", "subtotal", "sum", "gesamt", "summe", "totale", "totaal", "somme", "suma", "soma"}
MEAN_WORDS = {"average", "avg", "mean"}
HINT_WORDS = {"all", "system", "overall", "aggregate", "tot"}
TOLERANCE = 0.005  # totals are rounded, and so are their parts
MOST_WORDED = 50  # with more names than this, 'Total' is an owner

_DOUBTFUL_WORDS = "|".join(sorted(TOTAL_WORDS | MEAN_WORDS | HINT_WORDS))
_DOUBTFUL = re.compile(rf"(?<![^\W\d_])(?:{_DOUBTFUL_WORDS})(?![^\W\d_])", re.IGNORECASE)


def words_of(name: str) -> set[str]:
    return set(re.findall(r"[^\W\d_]+", name.casefold()))


def is_plain_total(cell: Any, from_first_release: bool = False) -> bool:
    """'Total', 'Grand total' or 'Sum:', with no name beside it. The first release guarded only three."""
    if not isinstance(cell, str) or cell.startswith("'") or not _DOUBTFUL.search(cell):
        return False
    words = set(re.findall(r"[^\W_]+", cell.casefold()))
    if from_first_release:
        return words in ({"total"}, {"totals"}, {"sum"})
    words -= {"grand", "sub"}
    return bool(words) and words <= TOTAL_WORDS | MEAN_WORDS


def is_doubtful(name: str) -> bool:
    """Whether a name has a word by which it might be a total."""
    return bool(_DOUBTFUL.search(name))


def is_worded(name: str) -> bool:
    return not words_of(name).isdisjoint(TOTAL_WORDS)


def sums_among(values: Mapping[str, Any]) -> list[str]:
    """The names whose number or series is a total of others.

    If its name says so, a total may be that of its neighbours, or of those that share a word with it. If not, it is
    that of all the others, and they differ in shape, so that it is no coincidence.
    """
    names = list(values)
    if len(names) < 2 or len({np.size(each) for each in values.values()}) > 1:
        return []
    table = np.array(list(values.values()), dtype=float).reshape(len(names), -1)
    if not np.isfinite(table).all():
        return []
    words = [words_of(name) for name in names]
    worded = [index for index, each in enumerate(words) if each & (TOTAL_WORDS | HINT_WORDS)]
    found = [index for index in worded[:MOST_WORDED] if _is_part_sum(index, table, words)]
    largest = int(np.abs(table).sum(axis=1).argmax())
    others = np.delete(table, largest, axis=0)
    if not found and table.shape[1] > 2 and _adds_up(others.sum(axis=0), table[largest]) and _differ_in_shape(others):
        found = [largest]
    return [names[index] for index in found]


def _adds_up(sums: np.ndarray, total: np.ndarray) -> bool:
    """Whether any of the sums is the total."""
    return bool(total.any() and (np.abs(sums - total) <= TOLERANCE * np.abs(total).max()).all(axis=-1).any())


def _is_part_sum(index: int, table: np.ndarray, words: list[set[str]]) -> bool:
    least = 0 if words[index] & TOTAL_WORDS else 1  # a mere hint needs two parts
    plain = [other for other, each in enumerate(words) if other != index and not each & TOTAL_WORDS]
    earlier, later = [other for other in reversed(plain) if other < index], [other for other in plain if other > index]
    for parts in (earlier, later, [other for other in plain if words[other] & words[index]], plain):
        if _adds_up(table[parts].cumsum(axis=0)[least:], table[index]):
            return True
    return False


def _differ_in_shape(series: np.ndarray) -> bool:
    """Whether much of them is left once the shape of their sum is taken out."""
    shape = series.sum(axis=0)
    rest = series - np.outer(series @ shape / (shape @ shape), shape)
    return bool(np.abs(rest).max() > 4 * TOLERANCE * np.abs(shape).max())
