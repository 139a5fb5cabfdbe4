"""The same case over other periods: a part of its horizon, or all of it in periods of another length.

Both go by the declared fields: every series, and everything that has a first and a last period. They raise `Invalid`.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from math import gcd
from typing import Any

import numpy as np

from distsched.case.components import GROUPS
from distsched.case.each_scenario import in_each_scenario
from distsched.case.model import Case, parse_case, restated, settings_of
from distsched.case.plain import as_row
from distsched.coupling.constraint_fields import Constraint
from distsched.coupling.product_fields import EnergyLimit
from distsched.kinds.hydro.fields import EnergyBudget, Hydro
from distsched.kinds.river.fields import Reservoir
from distsched.kinds.storage.fields import FINAL_POND, Storage
from distsched.kinds.thermal.fields import Thermal
from distsched.kinds.thermal.outage import ready_for_derating
from distsched.schema.component import Component
from distsched.schema.draft import value_at
from distsched.schema.fields import FLAGS, SPAN, Field, fields_of
from distsched.schema.periods import Span
from distsched.schema.problems import Invalid, blaming, describe

LEVELS = ("MWh", "hm³")  # a series in these units holds at the end of each period, and any other throughout it

Fields = dict[str, Any]


class _Cut:
    def __init__(self, case: Case, first: int, stop: int) -> None:
        self.case, self.kept, self.periods = case, slice(first, stop), stop - first
        self.settings: Fields = {"timestamps": case.timestamps and case.timestamps[self.kept]}
        self.notes = [
            f"periods {first + 1} to {stop} are cut from {case.time_periods}, with the same states at both ends"
        ]

    def series(self, values: np.ndarray, key: str = "", field: Field | None = None) -> np.ndarray:
        return values[self.kept]

    def span(self, first: int, last: int | None) -> tuple[int, int | None] | None:
        """None if nothing is left of it."""
        new = max(first - self.kept.start, 1), min((last or self.case.time_periods) - self.kept.start, self.periods)
        return None if new[0] > new[1] else (new[0], last and new[1])

    def prepared(self, member: Any) -> Fields:
        """New values, still in the old periods."""
        if isinstance(member, Hydro):
            return {"energy_budgets": [self._budget(member, each) for each in member.energy_budgets]}
        if isinstance(member, Storage) and not member.pond_cyclic:
            low, high = member.final_range
            exact = (
                {"pond_final": low}
                if low == high and member.pond_final_minimum is member.pond_final_maximum is None
                else {}
            )
            return self._ends(vars(member) | exact, "pond", FINAL_POND)
        if isinstance(member, Reservoir):
            return self._ends(member.changed({}), "volume", ["volume_final_minimum"])
        if isinstance(member, EnergyLimit) and 0 < (share := self._share(1.0, member)) < 1:
            self.notes.append("an energy limit that is cut keeps the share of its periods that is left")
            return {key: side * share for key in ("minimum", "maximum") if (side := getattr(member, key)) is not None}
        if isinstance(member, Constraint) and (lag := max((term.lag for term in member.terms), default=0)):
            binds = np.arange(self.case.time_periods) >= (self.kept.start and self.kept.start + lag)
            self.notes += ["a constraint does not bind while it looks back to before the cut"] * (not binds.all())
            return {
                "minimum": np.where(binds, member.minimum, -np.inf),
                "maximum": np.where(binds, member.maximum, np.inf),
            }
        return {}

    def _ends(self, fields: Fields, store: str, final: Iterable[str]) -> Fields:
        """The levels at the two ends, within the limits that hold there."""
        limits, moved = [fields[f"{store}_{side}"] for side in ("minimum", "maximum")], {}
        ends = {f"{store}_t0": self.kept.start, **dict.fromkeys(final, self.kept.stop)}
        for key, done in ends.items() if any(map(np.ndim, limits)) else ():
            if done and fields[key] is not None:
                low, high = (value_at(each, done - 1) for each in limits)
                moved[key] = min(max(fields[key], low), high)
        return moved

    def _share(self, weights: Any, of: Span) -> float:
        within = np.zeros(self.case.time_periods)
        within[of.span] = np.broadcast_to(weights, len(within))[of.span]
        return float(within[self.kept].sum() / within.sum()) if within.any() else 0.0

    def _budget(self, unit: Hydro, budget: EnergyBudget) -> EnergyBudget:
        """What lies above the least output is shared by the room for it, so that what is left can be met."""
        if self._share(1.0, budget) in (0, 1):
            return budget
        self.notes.append("an energy budget that is cut keeps a share of its energy")
        least = (
            np.broadcast_to(unit.power_output_minimum, self.case.time_periods)[budget.span].sum()
            * self.case.period_hours
        )
        must, may = (
            self._share(each, budget)
            for each in (unit.power_output_minimum, unit.power_output_maximum - unit.power_output_minimum)
        )
        sides = {key: getattr(budget, key) for key in ("energy_minimum", "energy_maximum")}
        return replace(
            budget, **{key: min(mwh, least) * must + max(mwh - least, 0) * may for key, mwh in sides.items()}
        )


class _Resampling:
    def __init__(self, case: Case, minutes: int) -> None:
        self.old, self.new, length = case.period_minutes, minutes, case.time_periods * case.period_minutes
        self.periods, left = divmod(length, minutes)
        if left:
            raise Invalid(f"the horizon's {length:,} minutes are no whole number of periods of {minutes}")
        stamps, starts = case.timestamps, (divmod(each, self.old) for each in range(0, length, minutes))
        moments = (datetime.fromisoformat(stamps[k]) + timedelta(minutes=more) for k, more in starts) if stamps else ()
        self.settings: Fields = {"period_minutes": minutes, "timestamps": list(moments) or None}
        self.notes = [f"periods of {self.old} minutes are resampled to {minutes}"]

    def series(self, values: np.ndarray, key: str = "", field: Field | None = None) -> np.ndarray:
        if field is not None and field.unit in LEVELS:
            ends = np.arange(1, self.periods + 1) * self.new / self.old
            return np.asarray(np.interp(ends, np.arange(1, len(values) + 1), values))
        step = gcd(self.old, self.new)
        parts = values.repeat(self.old // step).reshape(self.periods, -1)
        if field is not None and field.type is FLAGS:  # an outage takes every period that it touches
            return np.asarray(parts.min(axis=1) if key == "must_run" else parts.max(axis=1))
        limited = np.isfinite(parts)
        mean = np.sum(parts, axis=1, where=limited) / limited.sum(axis=1).clip(1)
        return np.where((parts == parts[:, :1]).all(axis=1), parts[:, 0], mean)

    def span(self, first: int, last: int | None) -> tuple[int, int | None] | None:
        (before, early), (through, late) = (divmod(each * self.old, self.new) for each in (first - 1, last or 0))
        if early or late:
            raise Invalid(f"periods {first} to {last or 'the end'} are no whole periods of {self.new} minutes")
        return before + 1, through or None

    def prepared(self, member: Any) -> Fields:
        if isinstance(member, Constraint) and any(term.lag or term.quantity == "fuel" for term in member.terms):
            raise Invalid("a term with a lag, or of fuel, counts by the period, and has no meaning in other periods")
        return {"pond_t0": member.pond_t0} if isinstance(member, Storage) else {}


Clock = _Cut | _Resampling


def _fields(member: Component, clock: Clock) -> Fields | None:
    """None if the member has no period left."""
    fields = member.changed({}) | clock.prepared(member)
    if isinstance(member, Span):
        if (span := clock.span(member.first_period, member.last_period)) is None:
            return None
        fields.update(zip(SPAN, span, strict=True))
    for key, field in fields_of(type(member)).items():
        if isinstance(value := fields[key], np.ndarray):
            fields[key] = clock.series(value, key, field)
        elif value and "first_period" in field.type.columns:
            rows = [dict(zip(field.type.columns, as_row(each), strict=True)) for each in value]
            spans = (clock.span(row["first_period"], row["last_period"]) for row in rows)
            fields[key] = [
                row | dict(zip(SPAN, span, strict=True)) for row, span in zip(rows, spans, strict=True) if span
            ]
    return fields


def _retimed(case: Case, clock_of: Callable[[Case], Clock]) -> Case:
    if case.scenarios:
        return in_each_scenario(case, partial(_retimed, clock_of=clock_of))
    clock, changes = clock_of(case), Fields()
    for group in GROUPS:
        changes[group] = {}
        for name, member in getattr(case, group).items():
            with blaming(describe((group, name))):
                if (fields := _fields(member, clock)) is not None:
                    changes[group][name] = fields
    given = restated(case, changes) | (_fields(settings_of(case), clock) or {}) | clock.settings
    with blaming(""):
        new = parse_case(given | {"time_periods": clock.periods}, notes=[*case.notes, *clock.notes])
        vars(new)["_source"] = case._source and case._source.retimed(
            lambda values: clock.series(values[-case.time_periods :])
        )
        return _ready_for_outages(new) if isinstance(clock, _Cut) and clock.kept.start else new


def _ready_for_outages(case: Case) -> Case:
    """An outage may now come before a running unit could stop, or ramp down."""

    def initial_state(unit: Thermal) -> Fields:
        out = np.broadcast_to(unit.must_not_run, case.time_periods) > 0
        stopped = unit.in_outage(out, case.period_hours) if out.any() else {}
        state = {key: value for key, value in stopped.items() if key.endswith("_t0")}
        most = np.broadcast_to(unit.hourly_maximum, case.time_periods)
        return state | ready_for_derating(replace(unit, **state), most, case.period_hours)

    states = ((name, initial_state(unit)) for name, unit in case.thermal_generators.items() if unit.unit_on_t0)
    changes = {name: state for name, state in states if state}
    return case.with_units({"thermal_generators": changes}) if changes else case


def during(case: Case, first: int, stop: int) -> Case:
    """Its periods from `first` up to `stop`, counted from 0. The initial and final states stay the case's own."""
    if not 0 <= first < stop <= case.time_periods:
        raise Invalid(f"periods {first + 1} to {stop} are no part of the case's {case.time_periods}")
    return case if stop - first == case.time_periods else _retimed(case, partial(_Cut, first=first, stop=stop))


def with_period_minutes(case: Case, minutes: int) -> Case:
    """The same hours in other periods. A series has its mean over each, and so keeps its energy."""
    return case if minutes == case.period_minutes else _retimed(case, partial(_Resampling, minutes=minutes))
