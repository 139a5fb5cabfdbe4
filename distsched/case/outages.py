"""A case's outages and dates of service, folded into the series of its units and lines."""

from collections.abc import Callable, Mapping
from datetime import datetime, time
from math import inf
from typing import Any, NamedTuple

import numpy as np

from distsched.case import frames
from distsched.case.components import GROUPS
from distsched.case.dates import Calendar, stretch_of
from distsched.case.scenario_changes import Scenario, by_owner, differences, refuse_forbidden, to_state, with_values
from distsched.schema.component import SERVICE_DATES, Equipment
from distsched.schema.fields import AMOUNT, COUNT, DATE, MOST_RECORDS, NAME, Field, choice
from distsched.schema.periods import Span
from distsched.schema.problems import Invalid, Place, Problems, Unreadable, blaming, show, suggest

CAN_BE_OUT = tuple(group for group, cls in GROUPS.items() if issubclass(cls, Equipment))
FIELDS = {
    "unit": Field(NAME),
    "group": Field(choice(*CAN_BE_OUT)),
    "from": Field(DATE),
    "to": Field(DATE),
    "first_period": Field(COUNT),
    "last_period": Field(COUNT),
    "remaining": Field(AMOUNT, "MW"),
    "remaining_share": Field(AMOUNT, "fraction"),
}
DAYS_INCLUDED = "its dates have no time of day, so each outage includes the whole of its last day"
BACK_AT_MIDNIGHT = "outages: one that runs to 00:00 ends as that day begins; a date with no time includes its day"

Groups = dict[str, dict[str, Any]]
Remaining = dict[Place, np.ndarray]  # by group and name: MW in each period, infinite outside any outage
Scenarios = dict[str, Scenario]


def place_of(number: int) -> Place:
    return (f"outages: entry {number}",)


def are_days(cells: list[Any]) -> bool:
    """Whether times that a spreadsheet or a data frame holds are dates, which those store as midnight."""
    typed = [cell for cell in cells if isinstance(cell, datetime)]
    return bool(typed) and all(cell.time() == time() for cell in typed)


def listed(given: Any, groups: Groups, calendar: Calendar, periods: int, problems: Problems) -> Remaining:
    """Where outages overlap, the least remains."""
    if frames.is_frame(given):
        given = frames.records(given, ("outages",), problems)
        if are_days([entry.get(key) for entry in given for key in ("from", "to")]):
            given = [{k: v.date() if isinstance(v, datetime) else v for k, v in entry.items()} for entry in given]
            problems.note(("outages",), DAYS_INCLUDED)
    if not isinstance(given, list | tuple) or len(given) > MOST_RECORDS:
        problems.add(("outages",), f"{show(given)} is not a list of up to {MOST_RECORDS:,} objects")
        return {}
    found: Remaining = {}
    outside = []
    for number, entry in enumerate(given, 1):
        with problems.catching(*place_of(number)):
            values = {} if entry is Unreadable else _read(entry)
            if values:
                place, span = _member(values, groups), _span(values, calendar, periods, problems)
                left = _left(values, groups[place[0]][place[1]])
                if span.start < span.stop:
                    mw = found.setdefault(place, np.full(periods, inf))
                    mw[span] = np.minimum(mw[span], left)
                else:
                    outside.append(place[1])
    if outside:
        some = f"{len(outside):,} of them, the first of {show(outside[0])}"
        problems.note(("outages",), f"some lie outside the case's periods: {some}")
    return found


def _read(entry: Any) -> dict[str, Any]:
    if not isinstance(entry, Mapping):
        raise Invalid(f"{show(entry)} is not an object with unit, from and to")
    values = {}
    for key, value in entry.items():
        if key not in FIELDS:
            raise Invalid(f"unknown key {show(key)}{suggest(key, FIELDS)}")
        if value is not None:
            with blaming(key):
                values[key] = FIELDS[key].type.read(value, 0)
    if "unit" not in values:
        raise Invalid("unit is missing")
    for pair in (("from", "first_period"), ("to", "last_period"), ("remaining", "remaining_share")):
        if values.keys() >= set(pair):
            raise Invalid(f"gives both {pair[0]} and {pair[1]}; keep one")
    return values


def _member(values: Mapping[str, Any], groups: Groups) -> Place:
    name, among = values["unit"], [values["group"]] if "group" in values else CAN_BE_OUT
    holding = [group for group in among if name in groups[group]]
    if not holding:
        raise Invalid(f"nothing is named {show(name)}{suggest(name, (each for of in among for each in groups[of]))}")
    if len(holding) > 1:
        raise Invalid(f"{show(name)} is in both {holding[0]} and {holding[1]}; choose one and give it as group")
    return holding[0], name


def _span(values: Mapping[str, Any], calendar: Calendar, periods: int, problems: Problems) -> slice:
    """Every period that the outage touches."""
    span = Span()
    span.first_period, span.last_period = values.get("first_period", 1), values.get("last_period")
    if fault := span.span_fault(periods):
        raise Invalid(fault)
    start = stretch_of(values["from"]).start if "from" in values else None
    end = stretch_of(values["to"]).end if "to" in values else None
    if start and end and not _is_before(start, end):
        raise Invalid(f"runs from {values['from']} to {values['to']}, which is no later")
    if values.get("to", "").endswith("T00:00:00"):
        problems.notes.append(BACK_AT_MIDNIGHT)
    first = max(calendar.begun(start), 0) if start else span.first_period - 1
    return slice(first, calendar.before(end) if end else span.last_period or periods)


def _is_before(one: datetime, other: datetime) -> bool:
    return one < other if one.tzinfo and other.tzinfo else one.replace(tzinfo=None) < other.replace(tzinfo=None)


def _left(values: Mapping[str, Any], member: Equipment) -> float:
    if not (share := values.get("remaining_share")):
        return float(values.get("remaining", 0.0))
    if share > 1:
        raise Invalid(f"remaining_share: {show(share)} is not a fraction, as 0.5 is")
    if member.rating == inf:
        raise Invalid(f"remaining_share: {show(values['unit'])} has no capacity to take a share of; give remaining")
    return float(share * member.rating)


def out_of_service(found: Remaining, groups: Groups, calendar: Calendar, periods: int, problems: Problems) -> None:
    """Adds the periods that do not lie wholly between a member's two dates."""
    for group in CAN_BE_OUT:
        for name, member in groups[group].items():
            for key in (key for key in SERVICE_DATES if getattr(member, key) is not None):
                with problems.catching(group, name, key):
                    day = stretch_of(getattr(member, key)).start
                    mw = found.setdefault((group, name), np.full(periods, inf))
                    if key == "in_service_date":
                        mw[: calendar.before(day)] = 0.0
                    elif member.in_service_date and not _is_before(stretch_of(member.in_service_date).start, day):
                        raise Invalid(f"{member.out_of_service_date} is not after in_service_date")
                    else:
                        mw[max(calendar.begun(day), 0) :] = 0.0


class Folding(NamedTuple):
    remaining: Remaining
    period_hours: float
    remake: Callable[..., Any]  # validates a member's fields

    def case(self, whole: Groups, scenarios: Scenarios, problems: Problems) -> tuple[Groups, Scenarios]:
        """Takes members out in the case, and again in each scenario that changes them."""
        groups = {group: dict(members) for group, members in whole.items()}
        for group, name in self.remaining:
            groups[group][name] = self._member((group, name), whole[group][name], whole, problems)
        named = ((name, each, problems.within("scenarios", name)) for name, each in scenarios.items())
        return groups, {name: self._scenario(each, whole, groups, within) for name, each, within in named}

    def _member(self, place: Place, member: Equipment, whole: Groups, problems: Problems) -> Any:
        mw, member, count = self.remaining[place], with_values(member, dict.fromkeys(SERVICE_DATES)), problems.count
        if np.any(partly := (mw > 0) & (mw < member.rating)):
            changes = member.derated(np.where(partly, mw, inf), self.period_hours)
            member = self.remake(type(member), member.changed(changes), place, whole, problems)
        if np.any(mw == 0) and problems.count == count:
            changes = member.in_outage(mw == 0, self.period_hours)
            member = self.remake(type(member), member.changed(changes), place, whole, problems)
        return member

    def _scenario(self, scenario: Scenario, whole: Groups, groups: Groups, problems: Problems) -> Scenario:
        changes, stated = by_owner(scenario.changes), by_owner(scenario.stated)
        for group, name in (place for place in self.remaining if place in changes):
            place, before = (group, name), groups[group][name]
            after = self._member(place, with_values(whole[group][name], changes[place]), whole, problems)
            changes[place] = differences(before, after)
            refuse_forbidden(before, changes[place], place, problems)
            stated[place] = to_state(before, after, changes[place])
        return Scenario(scenario.probability, _by_place(changes), _by_place(stated))


def _by_place(owners: Mapping[Place, Mapping[str, Any]]) -> dict[Place, Any]:
    return {(*owner, key): value for owner, values in owners.items() for key, value in values.items()}
