"""What a scenario does to its case."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from distsched.batch import fleet
from distsched.batch.horizon import with_horizon
from distsched.batch.outages import with_listed_outages, with_trips
from distsched.batch.sampling import Draw
from distsched.batch.scaling import SCALES, with_regional_demand_scaled
from distsched.batch.selection import selected
from distsched.batch.study_file import table
from distsched.case import Case
from distsched.case.components import GROUPS, Settings
from distsched.case.each_scenario import in_each_scenario
from distsched.case.model import group_of
from distsched.errors import InputError
from distsched.schema.fields import fields_of
from distsched.schema.problems import Invalid, blaming, show

LISTED = ("retire", "scale", "change", "outages")  # each takes a list of tables as one value
EDIT_KEYS = (*SCALES, *LISTED, "add", "horizon", "units", *GROUPS, *fields_of(Settings))


def edited(case: Case, edits: Mapping[str, Any], draw: Draw | None = None) -> Case:
    """The case with its fleet changed, fields set, factors applied, units taken out, and its horizon cut, in turn.

    In a case with scenarios, that is done to each of them. Raises `Invalid`, naming the key.
    """
    if case.scenarios and (edits or draw):
        return in_each_scenario(case, partial(edited, edits=edits, draw=draw))
    steps: dict[str, Callable[[Case, Any], Case]] = {
        "retire": fleet.retire,
        "scale": fleet.scale,
        "add": partial(fleet.add, before=case),
        "change": fleet.change,
    }
    for key in filter(edits.__contains__, steps):
        with blaming(key):
            case = steps[key](case, edits[key])
    case = _with_fields(case, edits)
    for key, scale in SCALES.items():
        if key in edits:
            with blaming(key):
                case = scale(case, edits[key])
    with blaming(""):
        case = with_listed_outages(case, edits["outages"]) if "outages" in edits else case
    if draw is not None:
        with blaming("load_error"):
            case = with_regional_demand_scaled(case, draw.demand_factors(case))
        with blaming("forced_outage_rate"):
            case = with_trips(case, draw.outages(case))
    with blaming("horizon"):
        return with_horizon(case, edits.get("horizon", {}))


def edit(case: Case, /, **changes: Any) -> Case:
    """A copy of the case with changes, which are the keys of a scenario in a study: `retire`, `add`, `horizon`, ..."""
    try:
        return edited(case, table(changes, EDIT_KEYS))
    except Invalid as fault:
        raise InputError(str(fault)) from None


def select(case: Case, /, **criteria: Any) -> list[str]:
    """The names of the units that fit `name`, `kind`, `technology`, `fuel`, `region` and `bus`, as far as given.

    Each is a pattern with * and ?, or a list of them.
    """
    try:
        return [name for _, name in selected(case, criteria)]
    except Invalid as fault:
        raise InputError(str(fault)) from None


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
