"""What a scenario does to its case."""

from collections.abc import Iterable, Mapping
from typing import Any

from distsched.batch.outages import listed_outages, with_outages
from distsched.batch.sampling import Draw
from distsched.batch.scaling import SCALES, with_regional_demand_scaled
from distsched.case import Case
from distsched.case.components import GROUPS, Settings
from distsched.case.model import group_of
from distsched.case.scenarios import with_scenarios
from distsched.schema.fields import fields_of
from distsched.schema.problems import Invalid, Problems, blaming, show, suggest

EDIT_KEYS = (*SCALES, "outages", "units", *GROUPS, *fields_of(Settings))


def edited(case: Case, edits: Mapping[str, Any], draw: Draw | None = None) -> Case:
    """The case with fields set, then scaled, then with units taken out. Raises `Invalid`, naming the key.

    In a case with scenarios, that is done to each of them.
    """
    if case.scenarios and (edits or draw):
        base, own = edited(case.replace(scenarios={}), edits, draw), case.scenarios.items()
        with blaming(""):
            futures = ((name, each.probability, _edited_in(case, name, edits, draw)) for name, each in own)
            return with_scenarios(base, futures, Problems())
    case = _with_fields(case, edits)
    for key, scale in SCALES.items():
        if key in edits:
            with blaming(key):
                case = scale(case, edits[key])
    with blaming("outages"):
        outages = listed_outages(case, edits.get("outages", []))
    if draw is not None:
        with blaming("load_error"):
            case = with_regional_demand_scaled(case, draw.demand_factors(case))
        with blaming("forced_outage_rate"):
            outages = {**outages, **{key: out | outages.get(key, False) for key, out in draw.outages(case).items()}}
    with blaming("outages"):
        return with_outages(case, outages)


def _edited_in(case: Case, scenario: str, edits: Mapping[str, Any], draw: Draw | None) -> Case:
    with blaming(f"the case's scenario {show(scenario)}"):
        return edited(case.scenario(scenario), edits, draw)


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
                keys = fields if isinstance(fields, Mapping) else ()
                group = group_of(case, name, GROUPS if key == "units" else [key], keys, "use that key for units")
                with blaming(show(name)):
                    values = getattr(case, group)[name].merged(table(fields, fields_of(GROUPS[group])))
                    changes.setdefault(group, {}).setdefault(name, {}).update(values)
    settings = {key: edits[key] for key in fields_of(Settings) if key in edits}
    with blaming(""):
        case = case.with_units(changes) if changes else case
        return case.replace(**settings) if settings else case
