"""Turns the fields of a case, as given, into the fields of a Case, or lists all that is wrong with them."""

from collections.abc import Mapping
from dataclasses import MISSING
from functools import cache
from typing import Any

from distsched.case.components import GROUPS, UNIT_GROUPS, Settings
from distsched.case.hours import read_timestamps
from distsched.schema.draft import Draft
from distsched.schema.fields import COUNT, fields_of, read_name
from distsched.schema.problems import Invalid, Place, Problems, show, suggest

MOST_HOURS = 100_000
MOST_COMPONENTS = 1_000_000
MOST_COMPONENT_HOURS = 200_000_000

ONLY_REGION = "system"
REGION_KEYS = ("region", "from_region", "to_region")
OUTPUT_T0_KNOWN = "power_output_t0_known"  # false beside a placeholder, for readers that require power_output_t0
TOP_KEYS = ("time_periods", "timestamps", "demand", *GROUPS, *fields_of(Settings))


class Unreadable:
    """Stands for a value whose fault a reader has already reported."""


def validated(given: Any, problems: Problems, convexify: bool = False) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        problems.add((), f"a case is an object with time_periods, demand and units, not {show(given)}")
        problems.raise_if_any()
    given = {key: value for key, value in given.items() if value is not None and key != "name"}
    for key in given:
        if key not in TOP_KEYS:
            problems.add((), f"unknown key {show(key)}{suggest(key, TOP_KEYS)}")
    groups = {group: _named(given.get(group, {}), group, problems) for group in GROUPS}
    timestamps = _timestamps(given, problems)
    periods = _periods(given, groups, problems)
    _check_size(periods, sum(map(len, groups.values())), problems)
    if timestamps is not None and len(timestamps) != periods:
        problems.add(("timestamps",), f"has {len(timestamps)} values, but the case has {periods} hours")
    _only_region(given, groups["regions"], periods, problems)

    settings = {key: given[key] for key in fields_of(Settings) if key in given}
    found = {"time_periods": periods, "timestamps": timestamps, **_typed(Settings, settings, (), periods, problems)[0]}
    for group, members in groups.items():
        found[group] = {}
        for name, member in members.items():
            values, sound = _typed(GROUPS[group], member, (group, name), periods, problems)
            draft = Draft(values, (group, name), problems, periods, convexify)
            _place_in_regions(draft, groups["regions"])
            if sound:
                GROUPS[group].complete(draft)
            found[group][name] = component = object.__new__(GROUPS[group])
            vars(component).update(values)
    problems.raise_if_any()
    return found


def _named(members: Any, group: str, problems: Problems) -> dict[str, Any]:
    """The members of a group, each as a mapping of its fields."""
    if not isinstance(members, Mapping):
        problems.add((group,), f"must be an object keyed by name, not {show(members)}")
        return {}
    named: dict[str, Any] = {}
    for key, member in members.items():
        try:
            name = read_name(key)
        except Invalid as fault:
            problems.add((group,), str(fault))
            continue
        if name in named:
            problems.add((group, name), "the name is used twice")
        elif isinstance(member, dict | Mapping):
            named[name] = member
        elif isinstance(member, GROUPS[group]):
            named[name] = vars(member)
        else:
            problems.add((group, name), f"must be an object or a {GROUPS[group].__name__}, not {show(member)}")
    return named


def _timestamps(given: Mapping[str, Any], problems: Problems) -> tuple[str, ...] | None:
    try:
        return read_timestamps(given["timestamps"]) if "timestamps" in given else None
    except Invalid as fault:
        problems.add(("timestamps",), str(fault))
        return None


def _periods(given: Mapping[str, Any], groups: dict[str, dict[str, Any]], problems: Problems) -> int:
    """Nothing hourly can be checked without this, so a fault here ends the reading."""
    hourly: list[Any] = [given.get("demand"), *(region.get("demand") for region in groups["regions"].values())]
    hourly.append(given.get("timestamps"))
    lengths = (len(each) for each in hourly if _has_length(each))
    stated = given["time_periods"] if "time_periods" in given else next(lengths, None)
    try:
        if stated is None:
            raise Invalid("is missing, and no hourly demand says how many hours there are")
        if stated is not Unreadable:
            return int(COUNT.read(stated, 0))
    except Invalid as fault:
        problems.add(("time_periods",), str(fault))
    problems.raise_if_any()
    raise AssertionError("an unreadable value is reported by its reader")


def _has_length(value: Any) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str | Mapping) and getattr(value, "ndim", 1) > 0


def _check_size(periods: int, components: int, problems: Problems) -> None:
    for count, limit, what in (
        (periods, MOST_HOURS, "hours"),
        (components, MOST_COMPONENTS, "units, lines and regions"),
        (periods * components, MOST_COMPONENT_HOURS, "unit-hours"),
    ):
        if count > limit:
            problems.add((), f"the case has {count:,} {what}; the limit is {limit:,}")
            problems.raise_if_any()


def _only_region(given: Mapping[str, Any], regions: dict[str, Any], periods: int, problems: Problems) -> None:
    if "demand" not in given:
        if not regions:
            problems.add(("demand",), "is missing: give demand, or regions that each have one")
    elif regions:
        problems.add(("demand",), "is given together with regions; with regions, each has its own demand")
    else:
        regions[ONLY_REGION] = {"demand": given["demand"]}


@cache
def _defaults(cls: type) -> tuple[dict[str, Any], list[str]]:
    fields = fields_of(cls)
    required = [key for key, field in fields.items() if field.default is MISSING]
    return {key: None if key in required else field.default for key, field in fields.items()}, required


def _typed(
    cls: type, member: Mapping[str, Any], place: Place, periods: int, problems: Problems
) -> tuple[dict[str, Any], bool]:
    """Every field of a component, and whether all of them could be read."""
    fields, (defaults, required) = fields_of(cls), _defaults(cls)
    values, sound = dict(defaults), True
    for key, value in member.items():
        field = fields.get(key)
        if field is None:
            if key != "name" and (key != OUTPUT_T0_KNOWN or "power_output_t0" not in fields):
                problems.add(place, f"unknown key {show(key)}{suggest(key, fields)}")
        elif value is Unreadable:
            sound = False
        elif value is not None and value is not field.default:
            try:
                values[key] = field.type.read(value, periods)
            except Invalid as fault:
                problems.add((*place, key), str(fault))
                sound = False
    for key in required:
        if member.get(key) is None:
            problems.add((*place, key), "is missing")
            sound = False
    if sound and member.get(OUTPUT_T0_KNOWN) is False and "power_output_t0" in fields:
        if values["power_output_t0"] not in (None, values["power_output_minimum"]):
            problems.add((*place, "power_output_t0"), f"is set, so remove {OUTPUT_T0_KNOWN}")
        values["power_output_t0"] = None
    return values, sound


def _place_in_regions(draft: Draft, regions: Mapping[str, Any]) -> None:
    if not regions:
        return
    if draft.place[0] in UNIT_GROUPS and draft.values["region"] is None:
        if len(regions) > 1:
            draft.refuse("region", f"is missing, and the case has {len(regions)} regions")
        draft.values["region"] = next(iter(regions))
    for key in REGION_KEYS:
        region = draft.values.get(key)
        if region is not None and region not in regions:
            draft.refuse(key, f"unknown region {show(region)}{suggest(region, regions)}")
