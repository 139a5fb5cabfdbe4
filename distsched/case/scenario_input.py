"""Reads a case's `scenarios`. Only the members that a scenario changes are validated again."""

from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass
from typing import Any

from distsched.case import frames
from distsched.case.components import GROUPS, Settings
from distsched.case.hours import read_timestamps
from distsched.case.scenario_changes import Scenario, differences, nested, refuse_forbidden, to_state
from distsched.schema.component import Component
from distsched.schema.fields import AMOUNT, ROUNDING, fields_of, read_name, same
from distsched.schema.problems import Invalid, Place, Problems, Unreadable, show, suggest

MOST_SCENARIOS = 100_000
PROBABILITY_TOLERANCE = 0.001  # of their sum, so that three of 0.333 will do
CLOCK_KEYS = ("time_periods", "period_minutes", "timestamps")
KEYS = ("probability", "demand", "series", *GROUPS, *fields_of(Settings))

Groups = dict[str, dict[str, Any]]
Entries = dict[str, dict[str, Any]]  # each scenario as it is given, by name


def entries_of(given: Any, problems: Problems) -> Entries:
    """From {name: changes, or a probability alone}, a data frame with a row for each, or a Series of probabilities."""
    if frames.is_frame(given):
        pairs = frames.rows(given, "scenarios", problems, name_column="scenario")
    elif hasattr(given, "items"):
        pairs = given.items()
    else:
        problems.add(("scenarios",), f"must be an object keyed by name, not {show(given)}")
        return {}
    entries: Entries = {}
    for key, entry in pairs:
        with problems.catching("scenarios"):
            if (name := read_name(key)) in entries:
                problems.add(("scenarios", name), "the name is used twice")
            elif isinstance(entry, Scenario):
                entries[name] = {"probability": entry.probability, **nested(entry.stated)}
            elif isinstance(entry, Mapping | float | int):
                entries[name] = dict(entry) if isinstance(entry, Mapping) else {"probability": entry}
            else:
                problems.add(("scenarios", name), f"must be an object of changes to the case, not {show(entry)}")
    if len(entries) > MOST_SCENARIOS:
        raise problems.error(f"the case has {len(entries):,} scenarios; the limit is {MOST_SCENARIOS:,}")
    return entries


def spread_frames(entries: Entries, given: dict[str, Any], groups: Groups, problems: Problems) -> None:
    """Moves the columns of each scenario's own frames to its members, and gives the case the series that it lacks."""
    for name, entry in entries.items():
        if "series" in entry or frames.is_frame(entry.get("demand")):
            own: Groups = {group: {key: {} for key in members} for group, members in groups.items()}
            frames.spread_series(entry, own, problems.within("scenarios", name))
            for group, members in own.items():
                stated = entry.get(group, {})
                filled = {key: fields for key, fields in members.items() if fields}
                if filled and isinstance(stated, Mapping):
                    entry[group] = {**stated, **{key: {**_part(stated, key), **filled[key]} for key in filled}}
    _borrow_missing(entries, given, groups)


def _borrow_missing(entries: Entries, given: dict[str, Any], groups: Groups) -> None:
    """A series that every scenario gives need not be in the case, which then holds the first scenario's."""
    first = next(iter(entries.values()))
    if all(entry.get("demand") is not None for entry in entries.values()) and not groups["buses"]:
        if not groups["regions"]:
            given.setdefault("demand", first["demand"])
        elif len(regions := groups["regions"]) == 1:
            regions.update({name: {"demand": first["demand"], **fields} for name, fields in regions.items()})
    for group, cls in GROUPS.items():
        if group == "regions" and not (groups["regions"] or groups["buses"] or "demand" in given):
            groups["regions"].update({name: {} for name in _part(first, group)})
        for name in filter(groups[group].__contains__, _part(first, group)):
            for key, value in _part(first[group], name).items():
                member, field = groups[group][name], fields_of(cls).get(key)
                if field and field.type.hourly and field.default in (MISSING, None) and not field.descriptive:
                    is_missing = member.get(key) is None and member.get("profile") is None
                    if is_missing and all(key in _part(_part(entry, group), name) for entry in entries.values()):
                        groups[group][name] = {**member, key: value}


def _part(given: Mapping[str, Any], key: str) -> Mapping[str, Any]:
    return part if isinstance(part := given.get(key), Mapping) else {}


@dataclass(frozen=True)
class ScenarioReader:
    """A valid case, into which scenarios are merged."""

    clock: Mapping[str, Any]  # as the case holds it
    settings: Component
    groups: Groups
    as_given: Groups  # the fields of each member, before defaults were filled in
    make: Callable[[type[Component], Mapping[str, Any], Place, Groups, Problems], Component]

    def read(self, entries: Entries, problems: Problems) -> dict[str, Scenario]:
        scenarios = {}
        for (name, entry), probability in zip(entries.items(), _probabilities(entries, problems), strict=True):
            within = problems.within("scenarios", name)
            self._check_indexes(entry, within)
            scenarios[name] = self._scenario(probability, self._changes(entry, within), within)
        return scenarios

    def _changes(self, entry: Mapping[str, Any], problems: Problems) -> dict[Place, dict[str, Any]]:
        """By (group, name), or () for the case's own fields."""
        changes: dict[Place, dict[str, Any]] = {}

        def add(owner: Place, key: str, value: Any) -> None:
            if value is None:
                problems.add((*owner, key), "has no value, but a scenario may not remove anything")
            elif key in changes.setdefault(owner, {}):
                problems.add((*owner, key), "is given twice")
            changes.setdefault(owner, {})[key] = value

        for key, value in entry.items():
            with problems.catching(key):
                if key in CLOCK_KEYS:
                    self._check_clock(key, value)
                elif key in GROUPS:
                    for name, fields in self._members(key, value, problems).items():
                        for field, new in fields.items():
                            add((key, name), field, new)
                elif key == "demand" and (len(self.groups["regions"]) > 1 or self.groups["buses"]):
                    raise Invalid(f"give it for each of the {'buses or ' * bool(self.groups['buses'])}regions")
                elif key in KEYS and key != "probability":
                    add(("regions", *self.groups["regions"]) if key == "demand" else (), key, value)
                elif key not in ("probability", "name"):
                    problems.add((), f"unknown key {show(key)}{suggest(key, KEYS)}")
        return changes

    def _check_indexes(self, entry: Mapping[str, Any], problems: Problems) -> None:
        members = {group: _part(entry, group) for group in GROUPS}
        shaped = {group: {name: _part(each, name) for name in each} for group, each in members.items()}
        dated = {**entry, "timestamps": self.clock["timestamps"]}
        frames.indexed_clock(dated, shaped, self.clock["_start"], self.clock["period_minutes"], problems)

    def _check_clock(self, key: str, value: Any) -> None:
        if key == "timestamps":
            value = read_timestamps(value)[0]
        if self.clock[key] is not None and not same(value, self.clock[key]):
            raise Invalid("is not the case's, but every scenario has the same periods")

    def _members(self, group: str, given: Any, problems: Problems) -> dict[str, Mapping[str, Any]]:
        if not isinstance(given, Mapping) and not frames.is_frame(given):
            raise Invalid(f"must be an object keyed by name, not {show(given)}")
        members, known = {}, self.groups[group]
        for key, fields in given.items() if isinstance(given, Mapping) else frames.rows(given, group, problems):
            if (name := read_name(key)) not in known:
                problems.add((group, name), f"is not in the case, and a scenario may not add it{suggest(name, known)}")
            elif fields is None:
                problems.add((group, name), "is null, but a scenario may not remove anything")
            elif not isinstance(fields, Mapping):
                problems.add((group, name), f"must be an object of the fields that change, not {show(fields)}")
            else:
                members[name] = fields
        return members

    def _scenario(self, probability: float, given: dict[Place, dict[str, Any]], problems: Problems) -> Scenario:
        groups, changes, stated = dict(self.groups), {}, {}
        for owner in self._affected(given):
            before = self.groups[owner[0]][owner[1]] if owner else self.settings
            count = problems.count
            after = self.make(type(before), self._merged(before, owner, given.get(owner, {})), owner, groups, problems)
            if problems.count > count:
                continue
            changed = differences(before, after)
            refuse_forbidden(before, changed, owner, problems)
            changes.update({(*owner, key): value for key, value in changed.items()})
            stated.update({(*owner, key): value for key, value in to_state(before, after, changed).items()})
            if owner:
                if groups[owner[0]] is self.groups[owner[0]]:
                    groups[owner[0]] = dict(groups[owner[0]])
                groups[owner[0]][owner[1]] = after
        return Scenario(probability, changes, stated)

    def _affected(self, given: Mapping[Place, Any]) -> list[Place]:
        """In the order of validation: what is changed, and the reserves that are a share of a demand that may be."""
        owners = dict.fromkeys(given)
        if buses := [self.groups["buses"][owner[1]] for owner in given if owner[:1] == ("buses",)]:
            shared = (bus.region for bus in buses if self.groups["regions"][bus.region].derived())
            owners.update(dict.fromkeys(("regions", name) for name in shared))
        if self.settings.derived():
            owners[()] = None
        order = [*((group,) for group in GROUPS), ()]
        return sorted(owners, key=lambda owner: order.index(owner[:1]))

    def _merged(self, member: Component, owner: Place, changes: Mapping[str, Any]) -> dict[str, Any]:
        """A default follows a change to the field that it rests on, but a value that the case gives does not."""
        kept = member.kept(self.as_given[owner[0]][owner[1]], changes) if owner else {}
        return member.changed({**kept, **member.merged(changes)})


def _probabilities(entries: Entries, problems: Problems) -> list[float]:
    given = {name: entry.get("probability") for name, entry in entries.items()}
    equal, found = [1 / len(given)] * len(given), []
    if all(value is None for value in given.values()):
        return equal
    for name, value in given.items():
        with problems.catching("scenarios", name, "probability"):
            if value is None:
                raise Invalid("is missing: give every scenario one, or none")
            if value is not Unreadable:
                if not 0 < (number := AMOUNT.read(value, 0)) <= 1 + ROUNDING:
                    raise Invalid(f"{show(number)} is not a fraction above 0 and at most 1, as 0.25 is")
                found.append(number)
    if len(found) < len(given):
        return equal
    if (miss := abs(sum(found) - 1)) > PROBABILITY_TOLERANCE + ROUNDING:
        problems.add(("scenarios",), f"the probabilities add up to {show(sum(found))}, not to 1")
    elif miss > ROUNDING:
        problems.note(("scenarios",), f"the probabilities add up to {show(sum(found))}, and are scaled to make 1")
    return found
