"""From a Case to tables that read back as the same case."""

from dataclasses import astuple
from typing import Any

import numpy as np

from distsched.case import Case, Thermal
from distsched.case.components import GROUPS, Settings
from distsched.case.model import is_single_system
from distsched.case.plain import stated
from distsched.case.validation import ONLY_REGION
from distsched.formats.tables.layout import (
    DEMAND,
    LOAD_WORDS,
    RESERVES,
    SETTINGS,
    SYSTEM_RESERVES,
    TABLE_NAMES,
    Content,
)
from distsched.formats.tables.text import folded, name_to_cell
from distsched.kinds.thermal import curves
from distsched.kinds.thermal.fields import long_ago
from distsched.schema.component import Component
from distsched.schema.fields import FLAGS, NAME, fields_of

Rows = list[list[Any]]  # the header first

# Written even when blank, so that any converted case serves as a template.
INVITED = {"power_output_minimum", "startup_cost", "time_up_minimum", "time_down_minimum", "ramp_up_limit"}
INVITED |= {"ramp_down_limit", "power_output_maximum", "cost"}


def tables_of(case: Case, *, typed: bool) -> dict[str, Rows]:
    """By table name. Cells that are not `typed`, as in CSV, guard names that look like formulas."""
    regions = {name_to_cell(name, typed=typed): region for name, region in case.regions.items()}
    tables = {SETTINGS: _settings(case), DEMAND: _hourly(case, {name: each.demand for name, each in regions.items()})}
    if reserves := {name: each.reserves for name, each in regions.items() if np.any(each.reserves)}:
        tables[RESERVES] = _hourly(case, reserves)
    if isinstance(case.reserves, np.ndarray):
        tables[SYSTEM_RESERVES] = _hourly(case, {"reserves": case.reserves})
    plain = {folded(name) for name in case.regions if "(" not in name and "[" not in name} - set(LOAD_WORDS)
    if len(plain) < len(regions) and list(regions) != [ONLY_REGION]:  # the headings alone would be read another way
        tables[Content("regions")] = [["name"], *([name] for name in regions)]
    for group in GROUPS:
        if group != "regions" and getattr(case, group):
            tables.update(_group(case, group, typed))
    return {TABLE_NAMES[content]: rows for content, rows in tables.items()}


def _settings(case: Case) -> Rows:
    values = {key: getattr(case, key) for key in fields_of(Settings)}
    return [["setting", "value"], *([key, value] for key, value in values.items() if not isinstance(value, np.ndarray))]


def _hourly(case: Case, columns: dict[str, Any], kind: type = float) -> Rows:
    hours = case.timestamps or range(1, case.time_periods + 1)
    values = [np.broadcast_to(series, case.time_periods).astype(kind).tolist() for series in columns.values()]
    return [["timestamp" if case.timestamps else "hour", *columns], *map(list, zip(hours, *values, strict=True))]


def _group(case: Case, group: str, typed: bool) -> dict[Content, Rows]:
    members = {name_to_cell(name, typed=typed): _fields(member) for name, member in getattr(case, group).items()}
    tables: dict[Content, Rows] = {}
    columns: dict[str, list[Any]] = {"name": list(members)}
    for key, field in fields_of(GROUPS[group]).items():
        values = {name: member[key] for name, member in members.items() if key in member}
        if field.type.columns:
            rows = [[name, *_record(item)] for name, items in values.items() for item in items]
            if rows:
                tables[Content(group, key)] = [["name", *field.type.columns], *rows]
            continue
        hourly = {name: values.pop(name) for name in list(values) if isinstance(values[name], np.ndarray)}
        if hourly:
            tables[Content(group, key)] = _hourly(case, hourly, int if field.type is FLAGS else float)
        if field.type is NAME:
            values = {name: name_to_cell(region, typed=typed) for name, region in values.items()}
        if (values or key in INVITED) and not (key == "region" and is_single_system(case)):
            columns[key] = [values.get(name) for name in members]
    return {Content(group): [list(columns), *map(list, zip(*columns.values(), strict=True))], **tables}


def _record(item: Any) -> tuple[Any, ...]:
    return item if isinstance(item, tuple) else astuple(item)


def _fields(member: Component) -> dict[str, Any]:
    """What has to be stated, in its shortest exact form."""
    values = stated(member)
    if not isinstance(member, Thermal):
        return values
    if flat := _flat_cost(member):
        del values["piecewise_production"]
        values.update(flat)
    if len(member.startup) == 1 and member.startup[0][0] == 1:
        values["startup_cost"] = values.pop("startup")[0][1]
    elapsed = "time_up_t0" if member.unit_on_t0 else "time_down_t0"
    if values[elapsed] == long_ago(vars(member)):
        del values[elapsed]
    idle = ("time_down_t0",) if member.unit_on_t0 else ("time_up_t0", "power_output_t0")
    return {key: value for key, value in values.items() if key not in idle or value}


def _flat_cost(unit: Thermal) -> dict[str, float] | None:
    (low, cost_low), (high, cost_high) = unit.piecewise_production[0], unit.piecewise_production[-1]
    slope = (cost_high - cost_low) / (high - low) if high > low else cost_high / high if high else 0.0
    linear = round(slope, 8)
    fixed = round(cost_low - linear * low, 6)
    if max(abs(linear), abs(fixed)) > 1e12 or curves.polynomial(low, high, fixed, linear) != unit.piecewise_production:
        return None
    return {"cost": linear, "no_load_cost": fixed} if fixed else {"cost": linear}
