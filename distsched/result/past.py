"""A schedule as the members of its case look back on it."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from distsched.case.components import KINDS
from distsched.case.model import Case, offers
from distsched.common.outcome import Columns, Schedule
from distsched.coupling.constraint_fields import OF_WATER
from distsched.schema.past import Past
from distsched.verify.fuel import burnt
from distsched.verify.limits import burnt_under


class UnitSchedules:
    """`columns` has each kind's `on` and `power` with the verifier's details, and any `offers` and `waterways`."""

    def __init__(self, case: Case, columns: Schedule) -> None:
        self.case, self.columns = case, columns
        self.by_group: dict[str, dict[str, Columns]] = {
            group: {
                name: {key: array[row] for key, array in columns[kind].items()}
                for row, name in enumerate(getattr(case, group))
            }
            for kind, group in KINDS.items()
            if kind in columns
        }

    def past(self, group: str, periods: int, approximate: Callable[[str], None] = lambda _: None) -> Past:
        own, used = self.by_group.get(group, {}), partial(self.burnt, periods=periods)
        return Past(periods, self.case.period_hours, vars(self.case), own, self.quantity, approximate, used)

    @cached_property
    def _named(self) -> dict[str, Columns]:
        return {name: own for units in self.by_group.values() for name, own in units.items()}

    @cached_property
    def _offered(self) -> dict[tuple[str, str], np.ndarray]:
        listed = offers(self.case)
        return {(each.product, each.unit): self.columns["offers"]["reserve"][row] for row, each in enumerate(listed)}

    def quantity(self, unit: str, what: str, product: str | None) -> np.ndarray:
        """As a constraint's term names it."""
        case = self.case
        if product is not None:
            return self._offered.get((product, unit), np.zeros(case.time_periods))
        if what == "flow":
            return np.asarray(self.columns["waterways"]["flow"][list(case.waterways).index(unit)])
        own = (self.by_group["reservoirs"] if what in OF_WATER else self._named)[unit]
        if what == "fuel":
            fuel = burnt(case.thermal_generators[unit], case.period_hours, own["on"], own["power"])
            return np.asarray(fuel.sum(axis=0))
        return np.asarray(own["power"].clip(0)) if what == "generation" else own[what]

    def burnt(self, limit: Any, periods: int) -> float:
        """The fuel or CO2 that an energy limit counts in so many periods."""
        thermal = self.columns["thermal"]
        counted = burnt_under(limit, self.case, thermal["on"], thermal["power"])
        return float(sum(each[: max(periods + 1 - limit.first_period, 0)].sum() for _, each in counted))
