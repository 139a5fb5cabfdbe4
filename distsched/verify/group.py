"""What the checks of every kind and coupling work with: fields as arrays, and a list of faults."""

from collections import Counter
from collections.abc import Iterable, Mapping
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from distsched.case.days import by_day, day_starts
from distsched.case.model import Case, rows_of
from distsched.common.factored import Rows
from distsched.common.outcome import Columns
from distsched.schema import periods
from distsched.schema.draft import largest_weight
from distsched.schema.fields import stacked

TOLERANCE = 1e-3  # MW, or MW for one period, by which a rule may be missed; a priced miss this small is free
FAULTS_PER_RULE = 20  # a schedule that is wrong everywhere should not fill the screen


class Account(NamedTuple):
    """What the units of one kind did, in the case's order."""

    on: np.ndarray  # bool [unit, period]
    reserve: np.ndarray  # [unit, period], the most that the schedule lets each unit hold
    daily_cost: np.ndarray  # [unit, day], all of it. What a store is worth at the end counts on the last day
    switching_cost: np.ndarray  # [unit], the part paid for starts and stops
    starts: np.ndarray  # [unit]; of a storage plant, its machines' starts in either mode
    details: Columns  # a kind's own arrays [unit, period], such as pond levels

    @property
    def cost(self) -> np.ndarray:
        return np.asarray(self.daily_cost.sum(axis=1))


def never_switched(
    group: "Group", power: np.ndarray, reserve: np.ndarray, hourly: Any = 0.0, **details: Any
) -> Account:
    """The account of units that have no starts. `hourly` is their cost per hour, by period."""
    none, cost = np.zeros(len(power)), group.by_day(np.broadcast_to(hourly, group.shape)) * group.hours
    return Account(power > TOLERANCE, reserve, cost, none, none.astype(int), details)


class Faults:
    def __init__(self) -> None:
        self.named: list[str] = []
        self.breaches: Counter[tuple[str, str]] = Counter()  # members that break each rule

    def sentences(self) -> list[str]:
        unnamed = ((what, count - FAULTS_PER_RULE) for (_, what), count in self.breaches.items())
        return self.named + [f"the same holds for {count} more: {what}" for what, count in unnamed if count > 0]


class Group:
    """The members of one group: their fields as arrays, and a place to record what they break."""

    def __init__(self, label: str, members: Mapping[str, Any], case: Case, faults: Faults) -> None:
        self.label, self.names, self.members = label, list(members), list(members.values())
        self.faults = faults
        self.shape, self.hours = (len(members), case.time_periods), case.period_hours  # hours in one period
        self.days = day_starts(case)

    def __getitem__(self, field: str) -> np.ndarray:
        """One row per member: a single column if no value varies by period. None becomes NaN."""
        values = [getattr(member, field) for member in self.members]
        return stacked(self.members, field, self.shape[1]) if np.ndarray in set(map(type, values)) else column(values)

    def by_day(self, values: np.ndarray) -> np.ndarray:
        return by_day(values, self.days)

    def weight_scale(self) -> np.ndarray:
        """[member, 1]: the factor on the tolerance of a sum whose weights are all below 1."""
        return np.minimum(column([largest_weight(vars(member)) for member in self.members]), 1)

    def periods_up(self, field: str) -> np.ndarray:
        return periods.periods_up(self[field][:, 0], self.hours)

    def only(self, rows: Rows) -> "Group":
        some, places = copy(self), np.arange(self.shape[0])[rows].tolist()
        some.names, some.members = [self.names[row] for row in places], [self.members[row] for row in places]
        some.shape = len(places), self.shape[1]
        return some

    def columns(self, given: Columns | None, required: Iterable[str], optional: Iterable[str] = ()) -> Columns:
        """Its part of a schedule. An absent column counts as 0. So does a missing number, which is a fault."""
        given, found = given or {}, {}
        for key in required:
            if self.names and key not in given:
                raise ValueError(f"the schedule has no {key} for any {self.label}")
        for key in (*required, *optional):
            values = given.get(key, np.broadcast_to(0.0, self.shape))
            if values.shape != self.shape:
                raise ValueError(f"the {key} of each {self.label} has shape {values.shape}, not {self.shape}")
            if values.dtype.kind == "f" and not np.isfinite(values).all():
                self.never(~np.isfinite(values), "has no value" + ("" if key in ("power", "flow") else f" of {key}"))
                values = np.nan_to_num(values, posinf=0.0, neginf=0.0)
            found[key] = values
        return found

    def never(self, broken: np.ndarray, what: str, amount: np.ndarray | None = None) -> None:
        if not broken.any():
            return
        rows, rule = np.flatnonzero(broken.any(axis=1)), (self.label, what)
        for row in rows[: max(FAULTS_PER_RULE - self.faults.breaches[rule], 0)]:
            when = np.flatnonzero(broken[row])
            excess = None if amount is None else amount[row, when[0]]
            size = "" if excess is None else f" by {excess:{'.3f' if excess >= TOLERANCE else '.2g'}}"
            more = f" and {when.size - 1} more" if when.size > 1 else ""
            self.faults.named.append(f"{self.label} {self.names[row]!r} {what}{size} in period {when[0] + 1}{more}")
        self.faults.breaches[rule] += rows.size

    def limit(self, excess: np.ndarray, what: str, where: np.ndarray | None = None, slack: Any = TOLERANCE) -> None:
        broken = excess > slack
        self.never(broken if where is None else broken & where, what, excess)

    def limit_energy(self, excess: np.ndarray, what: str) -> None:
        self.limit(excess, what, slack=TOLERANCE * self.hours)

    def miss(self, amount: np.ndarray, price: Any, what: str) -> tuple[np.ndarray, float]:
        """The part of a shortfall that counts, and its cost. Without a price (None or NaN), it is a fault."""
        price = np.asarray(price, dtype=float)
        self.limit(amount, what, np.isnan(price))
        counted = np.where(amount > TOLERANCE, amount, 0.0)
        return counted, float((np.nan_to_num(price) * counted).sum()) * self.hours


def column(values: list[Any]) -> np.ndarray:
    return np.array(values, dtype=float).reshape(-1, 1)


def previous(values: np.ndarray, initial: np.ndarray) -> np.ndarray:
    return np.hstack([initial, values[:, :-1]])


def following(values: np.ndarray, after_the_end: Any) -> np.ndarray:
    return np.hstack([values[:, 1:], np.full((len(values), 1), after_the_end)])


def at_the_end(values: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """[member, period]: these values in the last period, and 0 before."""
    table = np.zeros(shape)
    table[:, -1] = values
    return table


def summed(places: Iterable[str], homes: Iterable[str], values: np.ndarray) -> np.ndarray:
    """[place, period]: each row of the values added at its home."""
    row = rows_of(places)
    total = np.zeros((len(row), values.shape[1]))
    for home, each in zip(homes, values, strict=True):
        total[row[home]] += each
    return total
