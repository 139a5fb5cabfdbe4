"""What a scenario does to its case."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from distsched.batch.outages import CAN_BE_OUT, Outages, with_outages
from distsched.batch.sampling import Draw
from distsched.batch.scaling import SCALES, with_regional_demand_scaled
from distsched.case import Case
from distsched.case.components import GROUPS, Settings
from distsched.errors import InputError
from distsched.schema.fields import COUNT, fields_of, read_name
from distsched.schema.problems import Invalid, show, suggest

EDIT_KEYS = (*SCALES, "outages", "units", *GROUPS, *fields_of(Settings))
OUTAGE_KEYS = ("unit", "first_period", "last_period", "group")


def edited(case: Case, edits: Mapping[str, Any], draw: Draw | None = None) -> Case:
    """The case with fields set, then scaled, then with units taken out. Raises `Invalid`, naming the key."""
    case = _with_fields(case, edits)
    for key, scale in SCALES.items():
        if key in edits:
            with blaming(key):
                case = scale(case, edits[key])
    with blaming("outages"):
        outages = _listed_outages(case, edits.get("outages", []))
    if draw is not None:
        with blaming("load_error"):
            case = with_regional_demand_scaled(case, draw.demand_factors(case))
        with blaming("forced_outage_rate"):
            outages = {**outages, **{key: out | outages.get(key, False) for key, out in draw.outages(case).items()}}
    with blaming("outages"):
        return with_outages(case, outages)


@contextmanager
def blaming(key: str) -> Iterator[None]:
    """Puts a key before the message of any fault in the block."""
    try:
        yield
    except (Invalid, InputError) as fault:
        raise Invalid(": ".join(filter(None, (key, str(fault).removeprefix("case: "))))) from None


def table(value: Any, known: Iterable[str] | None = None) -> Mapping[str, Any]:
    """The value, if it is a table with none but the known keys."""
    if not isinstance(value, Mapping):
        raise Invalid(f"{show(value)} is not a table")
    for key in value:
        if not isinstance(key, str):
            raise Invalid(f"the key {show(key)} is not text")
        if known is not None and key not in known:
            raise Invalid(f"unknown key {show(key)}{suggest(key, known)}")
    return value


def _with_fields(case: Case, edits: Mapping[str, Any]) -> Case:
    changes: dict[str, dict[str, dict[str, Any]]] = {}
    for key in ("units", *GROUPS):
        with blaming(key):
            for name, fields in table(edits.get(key, {})).items():
                groups = _candidates(case, name, fields) if key == "units" else [key]
                group = _group_of(case, name, groups, "use that key for units")
                with blaming(show(name)):
                    member = getattr(case, group)[name]
                    given = table(fields, fields_of(GROUPS[group])).items()
                    values = {field: _merged(getattr(member, field), value) for field, value in given}
                    changes.setdefault(group, {}).setdefault(name, {}).update(values)
    settings = {key: edits[key] for key in fields_of(Settings) if key in edits}
    with blaming(""):
        case = case.with_units(changes) if changes else case
        return case.replace(**settings) if settings else case


def _candidates(case: Case, name: str, fields: Any) -> list[str]:
    """The groups that a name under `units` may be in. Units and lines are often named after a bus."""
    is_bus = not isinstance(fields, Mapping) or fields.keys() <= fields_of(GROUPS["buses"]).keys()
    others = [group for group in GROUPS if group != "buses"]
    return others if not is_bus and any(name in getattr(case, group) for group in others) else list(GROUPS)


def _merged(before: Any, value: Any) -> Any:
    """Setting one weight, or one provider's cap, leaves the others as they are."""
    return {**before, **value} if isinstance(before, Mapping) and isinstance(value, Mapping) else value


def _group_of(case: Case, name: str, groups: list[str], how_to_choose: str) -> str:
    holding = [group for group in groups if name in getattr(case, group)]
    if not holding:
        known = (each for group in groups for each in getattr(case, group))
        raise Invalid(f"nothing is named {show(name)}{suggest(name, known)}")
    if len(holding) > 1:
        raise Invalid(f"{show(name)} is in both {holding[0]} and {holding[1]}; choose one and {how_to_choose}")
    return holding[0]


def _listed_outages(case: Case, entries: Any) -> Outages:
    if not isinstance(entries, list | tuple):
        raise Invalid('must be a list, such as [{ unit = "G1", first_period = 25, last_period = 48 }]')
    outages: dict[tuple[str, str], np.ndarray] = {}
    for number, entry in enumerate(entries, start=1):
        with blaming(f"entry {number}"):
            if "unit" not in table(entry, OUTAGE_KEYS):
                raise Invalid("unit is missing")
            name, groups = read_name(entry["unit"]), list(CAN_BE_OUT)
            if "group" in entry:
                if entry["group"] not in groups:
                    raise Invalid(f"unknown group {show(entry['group'])}{suggest(entry['group'], groups)}")
                groups = [entry["group"]]
            key = _group_of(case, name, groups, "give it as group"), name
            outages.setdefault(key, np.zeros(case.time_periods, dtype=bool))[_span(entry, case.time_periods)] = True
    return outages


def _span(entry: Mapping[str, Any], periods: int) -> slice:
    ends = []
    for key, default in (("first_period", 1), ("last_period", periods)):
        with blaming(key):
            ends.append(COUNT.read(entry.get(key, default), periods))
            if ends[-1] > periods:
                raise Invalid(f"{ends[-1]} is beyond the case's {periods} periods")
    first, last = ends
    if first > last:
        raise Invalid(f"periods {first} to {last} run backwards")
    return slice(first - 1, last)
