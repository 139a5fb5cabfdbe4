"""Turns the fields of a case, as given, into the fields of a Case, or lists all that is wrong with them."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import MISSING, replace
from typing import Any

import numpy as np

from distsched.case import frames, outages, scenario_input
from distsched.case.cautions import add_cautions
from distsched.case.components import GROUPS, UNIT_GROUPS, Settings
from distsched.case.dates import Calendar
from distsched.case.hours import LONGEST_PERIOD, read_timestamps
from distsched.case.unlimited import Extremes
from distsched.coupling.fields import UNITS
from distsched.errors import InputError
from distsched.schema.component import Component
from distsched.schema.draft import MemberDraft, largest_weight
from distsched.schema.fields import COUNT, by_class, fields_of, held, read_name
from distsched.schema.problems import Invalid, Place, Problems, Unreadable, show, suggest

MOST_HOURS = 100_000
MOST_COMPONENTS = 1_000_000
MOST_COMPONENT_HOURS = 200_000_000
MOST_UNKNOWN = 3  # names in one field that are each a misspelling; more were probably deleted
NOISE = 1e-9  # a number no larger is what rounding left of a zero
USUAL_WEIGHTS = (1e-3, 1e3)  # beyond these, a sum and its price are in a unit in which such a number may be meant

BY_PERIOD = (float, int, list, np.ndarray)  # the usual types of a series
ONLY_REGION = "system"
CUT_NAME = "cut {}"
OUTPUT_T0_KNOWN = "power_output_t0_known"  # false beside a placeholder, for readers that require power_output_t0
TOP_KEYS = (
    "time_periods",
    "timestamps",
    "demand",
    "series",
    "approximations",
    "scenarios",
    "outages",
    *GROUPS,
    *fields_of(Settings),
)

Groups = dict[str, dict[str, Any]]


def validated(given: Any, problems: Problems, convexify: bool = False, start: Any = None) -> dict[str, Any]:
    """Under `_with_noise` are the components that held rounding noise, as they would be with it, by their place.

    Under `_start` is when the case begins, if a series' index shows it, or `start` for a case that is being changed.
    Under `_out` are the places of the members into which outages were folded.
    """
    if not isinstance(given, Mapping):
        raise problems.error(f"a case is an object with time_periods, demand and units, not {show(given)}")
    given = {key: value for key, value in given.items() if value is not None and key != "name"}
    if isinstance(cuts := given.get("future_cost"), list | tuple):
        given["future_cost"] = _listed(cuts, problems)
    for key in given:
        if key not in TOP_KEYS:
            problems.add((), f"unknown key {show(key)}{suggest(key, TOP_KEYS)}")
    check_case_size(1, sum(len(given[group]) for group in GROUPS if hasattr(given.get(group), "__len__")), problems)
    groups = {group: _named(given.get(group, {}), group, problems) for group in GROUPS}
    entries = scenario_input.entries_of(given.get("scenarios", {}), problems)
    frames.split_by_scenario(given, entries, problems)
    frames.spread_series(given, groups, problems)
    if entries:
        scenario_input.spread_frames(entries, given, groups, problems)
    periods = _periods(given, groups, problems)
    check_case_size(periods, sum(map(len, groups.values())) + _most_offers(groups), problems, len(entries))
    timestamps, minutes = _clock(given, periods, problems)
    start, minutes = frames.indexed_clock(given, groups, timestamps[0] if timestamps else start, minutes, problems)
    minutes = minutes or 60
    _default_regions(given, groups, problems)

    calendar = Calendar(timestamps, minutes)
    with_noise: dict[Place, Component] = {}

    def made(cls: type[Component], member: Mapping[str, Any], place: Place) -> Any:
        values, sound = _typed(cls, member, place, periods, calendar, problems)
        cleaned = _without_noise(cls, values, member)
        draft = MemberDraft(cleaned, place, problems, periods, minutes / 60, convexify, groups)
        if draft.values is not values:
            with suppress(InputError):
                with_noise[place] = _completed(cls, replace(draft, values=values, problems=Problems()), sound)
        return _completed(cls, draft, sound)

    def remade(cls: type[Component], member: Mapping[str, Any], place: Place, within: Groups, found: Problems) -> Any:
        """A member in one scenario, or with its outages. Its costs in money rest on the case's own fuels."""
        values, sound = _typed(cls, member, place, periods, calendar, found)
        within = {**within, "fuels": groups["fuels"]}
        cleaned = _without_noise(cls, values, member)
        component = _completed(cls, MemberDraft(cleaned, place, found, periods, minutes / 60, convexify, within), sound)
        if not found.count:
            Extremes(within, minutes / 60).drop_unreachable(component)
        return component

    as_given = dict(groups)
    for group, cls in GROUPS.items():
        groups[group] = {name: made(cls, member, (group, name)) for name, member in groups[group].items()}
        cls.check_together(groups[group], group, problems)
    stated = {key: given[key] for key in fields_of(Settings) if key in given}
    settings = made(Settings, {**stated, "period_minutes": minutes}, ())
    approximations = _sentences(given.get("approximations", ()), problems)
    problems.raise_if_any()
    reach = Extremes(groups, minutes / 60)
    for member in (*with_noise.values(), *(each for members in groups.values() for each in members.values())):
        reach.drop_unreachable(member)
    add_cautions(groups, settings, minutes / 60, problems)
    remaining = outages.listed(given.get("outages", ()), groups, calendar, periods, problems)
    outages.out_of_service(remaining, groups, calendar, periods, problems)
    clock = {"time_periods": periods, "timestamps": timestamps, "_start": start}
    reader = scenario_input.ScenarioReader({**clock, "period_minutes": minutes}, settings, groups, as_given, remade)
    scenarios = reader.read(entries, problems) if entries else {}
    problems.raise_if_any()
    if remaining:
        folding = outages.Folding(remaining, minutes / 60, remade)
        groups, scenarios = folding.case(groups, scenarios, problems)
        problems.raise_if_any()
    remarks = {"approximations": approximations, "_with_noise": with_noise, "_out": set(remaining)}
    return {**clock, **vars(settings), **groups, "scenarios": scenarios, **remarks}


def _completed(cls: type[Component], draft: MemberDraft, sound: bool) -> Component:
    _check_names(draft, cls)
    cls.locate(draft)
    if sound:
        cls.complete(draft)
    component = object.__new__(cls)
    vars(component).update(draft.values)
    return component


def _named(members: Any, group: str, problems: Problems) -> dict[str, Any]:
    """The members of a group, each as a mapping of its fields."""
    if not isinstance(members, Mapping) and not frames.is_frame(members):
        problems.add((group,), f"must be an object keyed by name, not {show(members)}")
        return {}
    named: dict[str, Any] = {}
    for key, member in members.items() if isinstance(members, Mapping) else frames.rows(members, group, problems):
        with problems.catching(group):
            if (name := read_name(key)) in named:
                problems.add((group, name), "the name is used twice")
            elif isinstance(member, (dict, Mapping, GROUPS[group])):
                named[name] = member if isinstance(member, dict | Mapping) else vars(member)
            else:
                problems.add((group, name), f"must be an object or a {GROUPS[group].__name__}, not {show(member)}")
    return named


def _listed(cuts: Iterable[Any], problems: Problems) -> dict[str, Any]:
    """Cuts come as a list, and need no names."""
    named: dict[str, Any] = {}
    for number, cut in enumerate(cuts, 1):
        if (name := str((isinstance(cut, Mapping) and cut.get("name")) or CUT_NAME.format(number))) in named:
            problems.add(("future_cost", name), "the name is used twice")
        named[name] = cut
    return named


def _sentences(given: Any, problems: Problems) -> tuple[str, ...]:
    if isinstance(given, list | tuple) and all(isinstance(each, str) for each in given):
        return tuple(given)
    problems.add(("approximations",), f"{show(given)} is not a list of sentences")
    return ()


def _clock(given: Mapping[str, Any], periods: int, problems: Problems) -> tuple[tuple[str, ...] | None, int | None]:
    """The timestamps, and the length of a period: as stated, or else as they show it."""
    stamps: Any = given.get("timestamps")
    timestamps, minutes = None, None
    with problems.catching("period_minutes"):
        if (stated := given.get("period_minutes", Unreadable)) is not Unreadable:
            if (length := COUNT.read(stated, 0)) > LONGEST_PERIOD:
                raise Invalid(f"{length} is above {LONGEST_PERIOD}, a day")
            minutes = length
    with problems.catching("timestamps"):
        if _has_length(stamps) and len(stamps) != periods:
            raise Invalid(f"has {len(stamps)} values, but the case has {periods} periods")
        if stamps is not None:
            timestamps, minutes = read_timestamps(stamps, minutes)
    return timestamps, minutes


def _periods(given: Mapping[str, Any], groups: Groups, problems: Problems) -> int:
    """No series can be checked without this, so a fault here ends the reading."""
    demands: list[Any] = [node.get("demand") for group in ("regions", "buses") for node in groups[group].values()]
    prices = (market.get("price") for market in groups["markets"].values())
    series = filter(_has_length, [given.get("demand", 0), *demands, given.get("timestamps", 0), *prices])
    with problems.catching("time_periods"):
        if (stated := given.get("time_periods", next(map(len, series), None))) is None:
            raise Invalid("is missing, and no series of demand says how many periods there are")
        if stated is not Unreadable:
            return int(COUNT.read(stated, 0))
    raise problems.error()


def _has_length(value: Any) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str | Mapping) and getattr(value, "ndim", 1) > 0


def _most_offers(groups: Groups) -> int:
    """Each unit's offer to each product is a series of the schedule too."""
    units = sum(len(groups[group]) for group in UNIT_GROUPS)
    products = groups["reserve_products"].values()
    named: Any = (each.get("providers") if each.get("technologies") is None else None for each in products)
    return sum(len(providers) if hasattr(providers, "__len__") else units for providers in named)


def check_case_size(periods: int, components: int, problems: Problems, scenarios: int = 0) -> None:
    in_all = " in all its scenarios" if scenarios else ""
    for count, limit, what in (
        (periods, MOST_HOURS, "periods"),
        (components, MOST_COMPONENTS, "units, lines, regions and offers"),
        (periods * components * (scenarios or 1), MOST_COMPONENT_HOURS, f"unit-periods{in_all}"),
    ):
        if count > limit:
            raise problems.error(f"the case has {count:,} {what}; the limit is {limit:,}")


def _default_regions(given: Mapping[str, Any], groups: Groups, problems: Problems) -> None:
    """Without `regions`, they are those that the buses name, or else there is one."""
    regions, buses = groups["regions"], groups["buses"]
    if "demand" in given and (regions or buses):
        group = "buses" if buses else "regions"
        problems.add(("demand",), f"is given together with {group}; with {group}, each has its own demand")
    elif "demand" in given:
        regions[ONLY_REGION] = {"demand": given["demand"]}
    elif not regions and not buses and groups["markets"]:
        regions[ONLY_REGION] = {"demand": 0.0}
        problems.notes.append("no demand is given, so the case only trades")
    elif not regions and not buses:
        problems.add(("demand",), "is missing: give demand, or regions or buses that each have one")
    regions_from_buses(groups)


def regions_from_buses(groups: Mapping[str, Any]) -> None:
    if (buses := groups["buses"]) and not (regions := groups["regions"]):
        named = [str(bus["region"]) for bus in buses.values() if isinstance(bus.get("region"), str | int)]
        regions.update({name: {} for name in named or [ONLY_REGION]})


@by_class
def _defaults(cls: type) -> tuple[dict[str, Any], list[str]]:
    fields = fields_of(cls)
    required = [key for key, field in fields.items() if field.default is MISSING]
    return {key: None if key in required else field.default for key, field in fields.items()}, required


def _typed(
    cls: type, member: Mapping[str, Any], place: Place, periods: int, calendar: Calendar, problems: Problems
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
                is_dated = field.type.hourly and type(value) not in BY_PERIOD and calendar.takes(value, periods)
                values[key] = calendar.series(value, field.type) if is_dated else field.type.read(value, periods)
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


def _without_noise(cls: type, values: dict[str, Any], given: Iterable[str]) -> dict[str, Any]:
    """The same object if there is none. A field in a unit of the user's choice has no size at which it is noise."""
    if not USUAL_WEIGHTS[0] <= largest_weight(values) <= USUAL_WEIGHTS[1]:
        return values
    cleaned: dict[str, Any] = {}
    for key in given:
        value = values.get(key)
        if type(value) is float and 0 < abs(value) <= NOISE and fields_of(cls)[key].unit != "any":
            cleaned[key] = 0.0
        elif type(value) is np.ndarray and np.count_nonzero(value[np.abs(value) <= NOISE]):
            cleaned[key] = held(np.where(np.abs(value) <= NOISE, 0.0, value))
    return values | cleaned if cleaned else values


@by_class
def referring(cls: type) -> dict[str, tuple[str, ...]]:
    """The fields that name members of groups, with those groups."""
    refers = {key: field.refers for key, field in fields_of(cls).items() if field.refers}
    return {key: (*UNIT_GROUPS, *groups[1:]) if groups[:1] == UNITS else groups for key, groups in refers.items()}


def _check_names(draft: MemberDraft, cls: type) -> None:
    for key, groups in referring(cls).items():
        value = draft.values[key]
        if value is None or (groups == ("regions",) and not draft.groups["regions"]):
            continue
        if fields_of(cls)[key].type.columns:
            value = dict.fromkeys(record.unit for record in value)
        unknown = []
        for name in (value,) if isinstance(value, str) else value:
            holders = [group for group in groups if name in draft.groups[group]]
            if len(holders) > 1:
                draft.refuse(key, f"{show(name)} is in both {holders[0]} and {holders[1]}; rename one")
            elif not holders:
                unknown.append(name)
        noun = "bus" if groups == ("buses",) else fields_of(cls)[key].refers[0].removesuffix("s")
        if len(unknown) > MOST_UNKNOWN:
            advice = "; a study's retire removes units together with all that names them" * (noun == "unit")
            draft.refuse(
                key, f"{len(unknown):,} names are unknown, from {show(unknown[0])} to {show(unknown[-1])}{advice}"
            )
            continue
        for name in unknown:
            known = (each for group in groups for each in draft.groups[group])
            draft.refuse(key, f"unknown {noun} {show(name)}{suggest(name, known)}")
