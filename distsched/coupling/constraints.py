"""A case's own constraints, and the fuel that they count."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from distsched.common.horizon import Horizon
from distsched.coupling.constraint_fields import Constraint
from distsched.coupling.rows import (
    COLUMN,
    DISCHARGE,
    GENERATION,
    ON,
    OUTFLOW,
    POWER,
    ROOM_PRIORITY,
    TERM,
    VOLUME,
    Columns,
    Coupling,
    Weights,
    at_least,
    table,
)
from distsched.coupling.system import System
from distsched.schema.periods import periods_down, periods_up

SERVICES = {
    "power": POWER,
    "on": ON,
    "generation": GENERATION,
    "outflow": OUTFLOW,
    "flow": OUTFLOW,
    "discharge": DISCHARGE,
}
HM3_PER_M3S_HOUR = 0.0036
VOLUME_HOURS = 6.0  # a flow for so long is a volume that weighs like 1 MW: its price is then about that of energy
A_COLUMN = -1  # in place of a service
Place = tuple[int, int, int]  # a service, a node and a lag; or A_COLUMN, a column and a lag
Sum = dict[Place, Any]  # each weight is a number or a series
SAME_SIZE = 4.0  # periods whose weights are further apart get rows of their own, or a tolerance would not fit both
FuelUser = Any  # a thermal unit's fields; couplings lie below the kinds, and do not import them


def constraints(
    members: Mapping[str, Constraint],
    node_of: Mapping[str, int],
    offer_columns: Mapping[tuple[str | None, str], list[int]],
    thermal: Mapping[str, FuelUser],
    horizon: Horizon,
) -> Coupling:
    """The columns of each product and unit are counted back from the end of those that come before this coupling."""
    rows = _ConstraintRows(node_of, offer_columns, thermal, horizon)
    for name, constraint in members.items():
        rows.add_constraint(name, constraint)
    return rows.coupling()


def fuel_columns(
    units: Mapping[str, FuelUser], node_of: Mapping[str, int], horizon: Horizon
) -> tuple[Coupling, dict[str, list[tuple[int, float]]]]:
    """Columns that are at least what these units burn, and each unit's, with the fuel that a level of 1 stands for."""
    rows = _ConstraintRows(node_of, {}, units, horizon)
    columns = {name: rows.fuel(name) for name in units}
    return rows.coupling(), columns


def _fault(name: str, sign: int) -> str:
    return f"constraint {name!r} is {'below its minimum' if sign > 0 else 'above its maximum'}"


def constraint_prices(system: System, prices: np.ndarray, names: list[str]) -> np.ndarray:
    """[constraint, period], per hour and unit of the sum. It is positive where the maximum binds."""
    owners = {_fault(name, sign): (k, sign) for k, name in enumerate(names) for sign in (1, -1)}
    found = np.zeros((len(names), system.periods))
    for row in system.rows_of("constraints"):
        if owner := owners.get(system.faults["constraints"][0][system.rows["member"][row]]):
            found[owner[0]] -= owner[1] * prices[row] / system.rows["size"][row]
    return found


class _ConstraintRows:
    def __init__(
        self,
        node_of: Mapping[str, int],
        offer_columns: Mapping[tuple[str | None, str], list[int]],
        thermal: Mapping[str, FuelUser],
        horizon: Horizon,
    ) -> None:
        self._node_of, self._offer_columns, self._thermal, self._horizon = node_of, offer_columns, thermal, horizon
        self._rows: list[tuple[float, float, bool, str]] = []  # the price of a miss or NaN, size, avoidable, fault
        self._requirements: list[np.ndarray] = []
        self._weights = Weights()
        self._unit_size = {node_of[name]: _full_level(unit) for name, unit in thermal.items()}
        self._fuel_columns: dict[str, list[tuple[int, float]]] = {}  # with the fuel that a level of 1 stands for

    def add_constraint(self, name: str, constraint: Constraint) -> None:
        total, periods = self._sum(constraint), self._horizon.periods
        price = np.nan if constraint.violation_cost is None else constraint.violation_cost
        for sign, side in ((1, constraint.minimum), (-1, constraint.maximum)):
            signed = {place: sign * weight for place, weight in total.items()}
            self._add(signed, np.broadcast_to(sign * side, periods), _fault(name, sign), price)

    def _sum(self, constraint: Constraint) -> Sum:
        total: Sum = defaultdict(float)
        for term in constraint.terms:
            if term.quantity == "offer":
                columns = self._offer_columns.get((term.product, term.unit), ())
                parts = [(A_COLUMN, column, 1.0) for column in columns]
            elif term.quantity == "fuel":
                parts = [(A_COLUMN, column, size) for column, size in self.fuel(term.unit)]
            elif term.quantity == "spill":
                parts = [(OUTFLOW, self._node_of[term.unit], 1.0), (DISCHARGE, self._node_of[term.unit], -1.0)]
            elif term.quantity == "volume":
                parts = [(VOLUME, self._node_of[term.unit], HM3_PER_M3S_HOUR * self._horizon.hours)]
            else:
                parts = [(SERVICES[term.quantity], self._node_of[term.unit], 1.0)]
            for service, where, size in parts:
                place = service, where, term.lag
                if term.first_period == 1 and term.last_period is None:
                    total[place] += size * term.weight
                    continue
                if np.ndim(total[place]) == 0:
                    total[place] = np.full(self._horizon.periods, total[place])
                total[place][term.span] += size * term.weight
        return total

    def fuel(self, name: str) -> list[tuple[int, float]]:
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

    def _sizes(self, total: Sum) -> np.ndarray:
        """[period]: the largest weight on a MW. Where there is none, a unit that runs counts as its MW."""
        on_mw, on_running = np.zeros((2, self._horizon.periods))
        for (service, where, _), weight in total.items():
            if service == ON:
                np.maximum(on_running, np.abs(weight) / self._unit_size[where], out=on_running)
            else:
                size = VOLUME_HOURS / self._horizon.hours if service == VOLUME else 1.0
                np.maximum(on_mw, np.abs(weight) * size, out=on_mw)
        return np.where(on_mw > 0, on_mw, on_running)

    def _add(self, total: Sum, requirement: np.ndarray, fault: str, price: float | None = None) -> None:
        """A price of NaN makes a hard row. With none at all, the row only defines a column."""
        total = {place: weight for place, weight in total.items() if place[2] < self._horizon.periods}
        sizes = self._sizes(total)
        waiting = requirement > np.where(sizes > 0, -np.inf, 0.0)
        sizes = np.where(sizes > 0, sizes, sizes.max() or 1.0)
        while waiting.any():
            size, row = sizes[waiting].max(), len(self._rows)
            holds = waiting & (SAME_SIZE * sizes >= size)
            waiting &= ~holds
            for (service, where, lag), weight in total.items():
                if service == A_COLUMN:
                    self._weights.link(weight / size, holds, row, where, lag)
                else:
                    self._weights.term(weight / size, holds, row, service, where, lag)
            self._rows.append((np.nan if price is None else price * size, size, price is None, fault))
            self._requirements.append(np.where(holds, requirement / size, -np.inf))

    def coupling(self) -> Coupling:
        if not self._rows:
            return Coupling("constraints")
        price, size, avoidable, faults = zip(*self._rows, strict=True)
        rows = at_least(len(faults), price, priority=ROOM_PRIORITY, size=size, avoidable=avoidable, forgets=1)
        full = [_full_level(self._thermal[name]) for name, own in self._fuel_columns.items() for _ in own]
        high = np.outer(full, np.ones(self._horizon.periods))
        columns = Columns(table(COLUMN, toll=np.zeros(len(high))), 0 * high, high, 0 * high, np.zeros(0, TERM))
        return self._weights.coupling("constraints", rows, self._requirements, faults, columns)


def _full_level(unit: FuelUser) -> float:
    return unit.power_output_maximum or 1.0
