"""A problem: units of some kinds, and the system that couples them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from distsched.common.horizon import Horizon
from distsched.coupling.rows import START, matches
from distsched.coupling.system import System
from distsched.kinds.base import Arrays, Units
from distsched.kinds.thermal.arrays import Thermals, idle_for_free
from distsched.kinds.thermal.units import ThermalUnits
from distsched.problem.kinds import units_class

# Each kind's arrays, and the levels of the system's columns as schedule["system"]["levels"]. All are [member, period].
Schedule = dict[str, Arrays]


@dataclass(frozen=True)
class Problem:
    units: dict[str, Units]  # of each kind that the case has, and always `thermal`
    system: System
    hours: float = 1.0  # in a period. A cost here is the case's cost divided by it

    @property
    def periods(self) -> int:
        return self.system.periods

    @property
    def horizon(self) -> Horizon:
        return Horizon(self.periods, self.hours)

    @property
    def thermals(self) -> Thermals:
        return self.units["thermal"].arrays

    def of(self, kind: str) -> Any:
        """The units of a kind, even if there are none."""
        return self.units.get(kind) or units_class(kind).build({}, np.zeros(0, np.int64), self.horizon)

    def with_units(self, **units: Units) -> "Problem":
        return replace(self, units=self.units | units)

    def with_allowed(self, allowed: np.ndarray) -> "Problem":
        return self.with_units(thermal=ThermalUnits(self.thermals._replace(allowed=allowed)))

    @property
    def open_decisions(self) -> int:
        return sum(units.open_decisions for units in self.units.values())

    @property
    def suits_milp(self) -> bool:
        """Whether most decisions are of a kind that no dive takes, and no cut or branch bears on."""
        return 2 * sum(each.open_decisions for each in self.units.values() if each.rounds_roughly) > self.open_decisions

    @property
    def plans(self) -> Schedule:
        return {kind: units.plan for kind, units in self.units.items() if units.plan}

    def idle_for_free(self, *services: int) -> np.ndarray:
        """[unit, period]: where a thermal unit may as well run at 0 MW as be off, if no row counts these services."""
        counted = self.system.terms["node"][np.isin(self.system.terms["service"], services)]
        return np.asarray(idle_for_free(self.thermals) & ~np.isin(self.units["thermal"].node, counted)[:, None])

    def fixed(self, schedule: Schedule) -> "Problem":
        """With a schedule's commitments and states, so that only its dispatch is left."""
        return replace(self, units={kind: units.fixed(schedule[kind]) for kind, units in self.units.items()})

    def around(self, schedule: Schedule, width: float = 1.0) -> "Problem":
        return self.with_units(
            **{
                kind: each.around(schedule[kind], width)
                for kind, each in self.units.items()
                if each.wants_rough_schedule
            }
        )

    def with_system(self, system: System) -> "Problem":
        return replace(self, system=system)

    def with_units_apart(self) -> "Problem":
        """With a node for each thermal unit, at which cuts can pay it. Rows, prices and schedules stay as they are."""
        system, thermal = self.system, self.units["thermal"]
        homes = np.concatenate([units.node for units in self.units.values()])
        node, shared = thermal.node.copy(), np.bincount(homes)[thermal.node] > 1
        old, node[shared] = thermal.node[shared], len(system.nodes) + np.arange(shared.sum())
        term, copy = matches(system.terms["node"], np.sort(old))
        terms, copy = system.terms[term], np.argsort(old, kind="stable")[copy]
        terms["node"] = len(system.nodes) + copy
        nodes, terms = np.r_[system.nodes, system.nodes[old]], np.r_[system.terms, terms]
        system = replace(system, nodes=nodes, terms=terms, services=START + 1).extended()
        return self.with_units(thermal=thermal.take(np.arange(len(thermal)), node)).with_system(system)

    def window(self, periods: slice, whole: Schedule) -> "Problem":
        """The periods around the window are held at a schedule, and any schedule of the window fits back into that."""
        return self._cut({kind: each.window(periods, whole[kind]) for kind, each in self.units.items()}, periods, whole)

    def block(self, periods: slice, whole: Schedule) -> "Problem":
        """Likewise, but only to be priced."""
        return self._cut({kind: each.block(periods, whole[kind]) for kind, each in self.units.items()}, periods, whole)

    def _cut(self, units: dict[str, Units], periods: slice, whole: Schedule) -> "Problem":
        if not self.system.lagged:
            return replace(self, units=units, system=self.system.window(periods))
        given = self.system.by_node()
        for kind, each in self.units.items():
            for service, amount in each.services(whole[kind]).items():
                if service < len(given):
                    np.add.at(given[service], each.node, amount)
        return replace(self, units=units, system=self.system.lagged_window(periods, given, whole["system"]["levels"]))

    def fits(self, whole: Schedule, periods: slice, inside: Schedule) -> bool:
        return all(units.fits(whole[kind], periods, inside[kind]) for kind, units in self.units.items())

    def without_costs(self) -> "Problem":
        """The problem whose cost is the MW by which hard rows are missed."""
        units = {kind: units.without_costs() for kind, units in self.units.items()}
        return replace(self, units=units, system=self.system.without_costs())


def during(whole: Schedule, periods: slice = slice(None)) -> Schedule:
    part = {group: {key: _blank(array[:, periods]) for key, array in arrays.items()} for group, arrays in whole.items()}
    overwrite(
        part, slice(None), {group: {k: a[:, periods] for k, a in arrays.items()} for group, arrays in whole.items()}
    )
    return part


def _blank(like: np.ndarray) -> np.ndarray:
    return np.zeros(like.shape, like.dtype)


def overwrite(whole: Schedule, periods: slice, part: Schedule) -> None:
    """Few buses ever shed. The others' zeros are never written, and so take no memory."""
    for group, arrays in part.items():
        for key, array in arrays.items():
            there = whole[group][key][:, periods]
            rows = array.any(axis=1) | there.any(axis=1) if group == "buses" else slice(None)
            there[rows] = array[rows]
