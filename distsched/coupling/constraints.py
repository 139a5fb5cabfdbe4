"""A case's own constraints. Weights cannot vary by period, so each set of them that a constraint has is a row."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from distsched.common.horizon import Horizon
from distsched.coupling.constraint_fields import Constraint, Term
from distsched.coupling.products import ROOM_SCALE
from distsched.coupling.rows import (
    COLUMN,
    GENERATION,
    LINK,
    ON,
    POWER,
    TERM,
    Columns,
    Coupling,
    Rows,
    at_least,
    listed,
    table,
)
from distsched.schema.periods import periods_down, periods_up

SERVICES = {"power": POWER, "on": ON, "generation": GENERATION}
A_COLUMN = -1  # in place of a service
Place = tuple[int, int, int]  # a service, a node and a lag; or A_COLUMN, a column and a lag
Sum = dict[Place, float]
FuelUser = Any  # a thermal unit's fields; couplings lie below the kinds, and do not import them


def constraints(
    members: Mapping[str, Constraint],
    node_of: Mapping[str, int],
    offer_columns: Mapping[tuple[str | None, str], list[int]],
    thermal: Mapping[str, FuelUser],
    horizon: Horizon,
) -> Coupling:
    """The columns of each product and unit are counted back from the end of those that come before this coupling."""
    rows = _Rows(node_of, offer_columns, thermal, horizon)
    for name, constraint in members.items():
        rows.add_constraint(name, constraint)
    return rows.coupling()


class _Rows:
    def __init__(
        self,
        node_of: Mapping[str, int],
        offer_columns: Mapping[tuple[str | None, str], list[int]],
        thermal: Mapping[str, FuelUser],
        horizon: Horizon,
    ) -> None:
        self._node_of, self._offer_columns, self._thermal, self._horizon = node_of, offer_columns, thermal, horizon
        self._rows: list[tuple[float, float, int, str]] = []  # the price of a miss or NaN, scale, `ahead`, and fault
        self._requirements: list[np.ndarray] = []
        self._terms: list[tuple[float, int, int, int, int]] = []
        self._links: list[tuple[float, int, int, int]] = []
        self._fuel_columns: dict[str, list[tuple[int, float]]] = {}  # with the fuel that a level of 1 stands for

    def add_constraint(self, name: str, constraint: Constraint) -> None:
        periods = self._horizon.periods
        edges = {edge for term in constraint.terms for edge in term.span.indices(periods)[:2]} | {0, periods}
        alike: dict[tuple[tuple[Place, float], ...], np.ndarray] = defaultdict(lambda: np.zeros(periods, bool))
        beginning: dict[int, list[Term]] = defaultdict(list)
        for term in constraint.terms:
            beginning[term.first_period - 1].append(term)
        active: list[Term] = []
        for first, stop in pairwise(sorted(edges)):
            active = [term for term in active if (term.last_period or periods) > first] + beginning[first]
            alike[tuple(sorted(self._sum(active).items()))][first:stop] = True
        price = np.nan if constraint.violation_cost is None else constraint.violation_cost
        for sign, side, words in (
            (1, constraint.minimum, "below its minimum"),
            (-1, constraint.maximum, "above its maximum"),
        ):
            for weights, holds in alike.items():
                total = {key: sign * weight for key, weight in weights}
                self._add(total, np.where(holds, sign * side, -np.inf), f"constraint {name!r} is {words}", price)

    def _sum(self, terms: list[Term]) -> Sum:
        total: Sum = defaultdict(float)
        for term in terms:
            if term.quantity == "offer":
                columns = self._offer_columns.get((term.product, term.unit), ())
                parts = [(A_COLUMN, column, 1.0) for column in columns]
            elif term.quantity == "fuel":
                parts = [(A_COLUMN, column, size) for column, size in self._fuel(term.unit)]
            else:
                parts = [(SERVICES[term.quantity], self._node_of[term.unit], 1.0)]
            for service, place, size in parts:
                total[service, place, term.lag] += size * term.weight
        return total

    def _fuel(self, name: str) -> list[tuple[int, float]]:
        """Columns that are at least the unit's fuel for running, and for starting. They are scaled to its MW."""
        if name in self._fuel_columns:
            return self._fuel_columns[name]
        unit, node, (periods, hours) = self._thermal[name], self._node_of[name], self._horizon
        own, fault = self._fuel_columns.setdefault(name, []), f"unit {name!r} is short of fuel"

        def new_column(most: float) -> tuple[Place, float]:
            own.append((sum(map(len, self._fuel_columns.values())), most / _full_level(unit)))
            return (A_COLUMN, own[-1][0], 0), own[-1][1]

        if most := hours * max((fuel for _, fuel in unit.fuel_curve), default=0.0):
            column, size = new_column(most)
            for (mw_a, fuel_a), (mw_b, fuel_b) in list(pairwise(unit.fuel_curve)) or [unit.fuel_curve * 2]:
                slope = hours * (fuel_b - fuel_a) / (mw_b - mw_a or 1.0)
                line = {(POWER, node, 0): -slope, (ON, node, 0): slope * mw_a - hours * fuel_a}
                self._add({column: size, **line}, np.zeros(periods), fault)
        if most := max((fuel for _, fuel in unit.startup_fuel), default=0.0):
            column, size = new_column(most)
            off_by = np.arange(periods) + (0 if unit.unit_on_t0 else periods_down(unit.time_down_t0, hours))
            for number, (lag, fuel) in enumerate(unit.startup_fuel):
                back = max(periods_up(lag, hours), 1) if number else 1
                started = {(ON, node, k): fuel if k else -fuel for k in range(min(back + 1, periods))}
                possible = (off_by >= back) | (not number and not unit.unit_on_t0)
                self._add({column: size, **started}, np.where(possible, 0.0, -np.inf), fault)
        return own

    def _add(self, total: Sum, requirement: np.ndarray, fault: str, price: float = np.nan) -> None:
        """A row, and after it one for each period that it reaches back: see `ahead` in ROW."""
        total = {key: weight for key, weight in total.items() if key[2] < self._horizon.periods and weight}
        if not (requirement > (-np.inf if total else 0)).any():
            return
        in_mw = [abs(weight) for (service, _, _), weight in total.items() if service != ON]
        scale = (ROOM_SCALE if np.isnan(price) else 1.0) / max(in_mw or [1.0])
        for ahead in range(max((lag for _, _, lag in total), default=0) + 1):
            for (service, place, lag), weight in total.items():
                if lag >= ahead and service == A_COLUMN:
                    self._links.append((weight, len(self._rows), place, lag - ahead))
                elif lag >= ahead:
                    self._terms.append((weight, len(self._rows), service, place, lag - ahead))
            self._rows.append((price, scale, ahead, fault))
            self._requirements.append(np.full_like(requirement, -np.inf) if ahead else requirement)

    def coupling(self) -> Coupling:
        if not self._rows:
            return Coupling("constraints")
        price, scale, ahead, faults = zip(*self._rows, strict=True)
        rows = at_least(len(faults), price, scale=scale, ahead=ahead, forgets=1)
        full = [_full_level(self._thermal[name]) for name, own in self._fuel_columns.items() for _ in own]
        high = np.outer(full, np.ones(self._horizon.periods))
        return Coupling(
            "constraints",
            Rows(rows, np.array(self._requirements), listed(TERM, self._terms), faults),
            Columns(table(COLUMN, toll=np.zeros(len(high))), 0 * high, high, 0 * high, np.zeros(0, TERM)),
            listed(LINK, self._links),
        )


def _full_level(unit: FuelUser) -> float:
    return unit.power_output_maximum or 1.0
