"""Some periods of a case as a case of their own: from the state that a schedule has reached, to where it leads."""

from dataclasses import replace
from typing import Any

import numpy as np

from distsched.case.components import GROUPS
from distsched.case.model import Case, settings_of
from distsched.case.scenario_changes import with_values
from distsched.common.outcome import Schedule
from distsched.result.past import UnitSchedules
from distsched.schema.component import Component
from distsched.schema.fields import by_class, fields_of
from distsched.simulation.ends import ENDS, Ahead, Keep
from distsched.simulation.knowledge import changed, span_of


def window_of(case: Case, periods: slice, course: Schedule, keep: Keep, stops: np.ndarray | None = None) -> Case:
    """There is one for each period of a simulation, so it is not validated again. The rest is as in `Ahead`."""
    first, count, groups = periods.start, periods.stop - periods.start, {}
    schedules = UnitSchedules(case, course)
    ahead = Ahead(schedules, first, periods.stop, keep, stops) if periods.stop < case.time_periods else None
    for group in GROUPS:
        past, kept = schedules.past(group, first), dict[str, Component]()
        for row, (name, whole) in enumerate(getattr(case, group).items()):
            member = _overlapping(whole, periods)
            if member is None or (carried := member.carried(name, past) if first else {}) is None:
                continue
            member = _with(member, carried)
            if ahead and group in ENDS:
                member = _with(member, ENDS[group](member, name, row, ahead))
            kept[name] = _cut(member, periods)
        groups[group] = {} if ahead and group == "future_cost" else kept  # the course's water values stand in for it
    clock = {"time_periods": count, "timestamps": case.timestamps and case.timestamps[periods], "_start": None}
    return changed(case, {}, **groups, **vars(_cut(settings_of(case), periods)), **clock, _source=None)


@by_class
def _series(cls: type) -> list[str]:
    return [key for key, field in fields_of(cls).items() if field.type.hourly]


@by_class
def _spanned(cls: type) -> list[str]:
    return [key for key, field in fields_of(cls).items() if "first_period" in field.type.columns]


def _overlapping(member: Component, periods: slice) -> Any:
    """With only the records that bear on these periods. None if it does not itself."""

    def overlaps(record: Any) -> bool:
        first, last = span_of(record)
        return first <= periods.stop and (last is None or last > periods.start)

    if hasattr(member, "first_period") and not overlaps(member):
        return None
    records = {key: tuple(filter(overlaps, each)) for key in _spanned(type(member)) if (each := getattr(member, key))}
    return with_values(member, records) if records else member


def _with(member: Component, changes: dict[str, Any]) -> Any:
    values = {key: tuple(value) if isinstance(value, list) else value for key, value in changes.items()}
    return with_values(member, values) if values else member


def _cut(member: Component, periods: slice) -> Any:
    """Its spans count from the window's start already. A constant series becomes a number, whatever else it holds."""
    own, values, count = vars(member), dict[str, Any](), periods.stop - periods.start

    def ended(record: Any) -> Any:
        if (span_of(record)[1] or 0) <= count:
            return record
        return (record[0], count, *record[2:]) if isinstance(record, tuple) else replace(record, last_period=count)

    for key in _series(type(member)):
        if type(own[key]) is np.ndarray:
            series = own[key][periods]
            is_constant = series[0] == series[-1] and (series == series[0]).all()
            values[key] = float(series[0]) if is_constant else series
    values |= {key: tuple(map(ended, own[key])) for key in _spanned(type(member)) if own[key]}
    return with_values(member, values) if values else member
