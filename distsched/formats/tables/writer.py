"""From a Case to tables that read back as the same case."""

from math import inf
from typing import Any

import numpy as np

from distsched.case import Case, Thermal
from distsched.case.components import GROUPS
from distsched.case.plain import as_row, stated
from distsched.case.validation import ONLY_REGION
from distsched.formats.tables import layout, text, times, totals, units
from distsched.formats.tables.layout import APPROXIMATIONS, DEMAND, RESERVES, SETTINGS, TABLE_NAMES, Content
from distsched.kinds.thermal import curves
from distsched.kinds.thermal.fields import MINIMUM_TIMES, long_ago
from distsched.schema.component import Component
from distsched.schema.fields import FLAGS, Field

Rows = list[list[Any]]  # the header first

# Written even when blank, so that any converted case serves as a template.
INVITED = {"technology", "power_output_minimum", "power_output_maximum", "cost", "startup_cost", "co2_per_mwh"}
INVITED |= {"time_up_minimum", "time_down_minimum", "ramp_up_limit", "ramp_down_limit", "downstream", "travel_time"}
LONGEST_WITH_UNIT = 150  # characters in a name whose heading also has a unit


def tables_of(case: Case, *, typed: bool, with_units: bool = False) -> dict[str, Rows]:
    """By table name. Cells that are not `typed`, as in CSV, guard names that look like formulas."""
    writer = _Writer(case, typed, with_units)
    writer.settings()
    writer.demand()
    for group in GROUPS:
        if getattr(case, group):
            writer.group(group)
    if case.approximations:
        writer.tables[APPROXIMATIONS] = [["approximation"], *([writer.name(each)] for each in case.approximations)]
    return {TABLE_NAMES[content]: rows for content, rows in writer.tables.items()}


class _Writer:
    def __init__(self, case: Case, typed: bool, with_units: bool) -> None:
        self.case, self.typed, self.with_units = case, typed, with_units
        self.tables: dict[Content, Rows] = {}
        self.one_region = list(case.regions) == [ONLY_REGION]

    def name(self, name: str) -> str:
        return text.name_to_cell(name, typed=self.typed)

    def cell(self, value: Any) -> Any:
        return self.name(value) if isinstance(value, str) else value

    def heading(self, words: str, unit: str) -> str:
        return f"{words} ({unit})" if self.with_units and _is_shown(unit) else words

    def settings(self) -> None:
        values = {key: getattr(self.case, key) for key in SETTINGS.fields}
        if values["reserve_share"] is not None:
            values["reserves"] = None
        if values["period_minutes"] == 60:
            values["period_minutes"] = None
        rows = self.tables[SETTINGS] = [["setting", "value"]]
        for key, field in SETTINGS.fields.items():
            if isinstance(values[key], np.ndarray):
                self.series(Content("", key), {key: values[key]}, field)
            else:
                rows.append([self.heading(key, field.unit), values[key]])

    def demand(self) -> None:
        """It is always written, since it shows the periods."""
        nodes = self.case.buses or self.case.regions
        loads = {name: each.demand for name, each in nodes.items() if not self.case.buses or np.ndim(each.demand)}
        self.series(DEMAND, loads, DEMAND.fields["demand"], list(nodes))

    def series(self, content: Content, columns: dict[str, Any], field: Field, among: list[str] | None = None) -> None:
        """A unit is added to the headings only if it cannot be mistaken for part of a name `among` the group's."""
        case = self.case
        headings = [self.name(name) for name in columns]
        if self.with_units and all(self.name(name) == name and _takes_unit(name) for name in among or columns):
            headings = [self.heading(name, field.unit) for name in headings]
        elif content == layout.WIND_AND_SUN:  # or a calm spell might be taken for shares of the capacity
            units_of = case.renewable_generators
            calm = [units_of[name].capacity and np.max(each) <= 1 for name, each in columns.items()]
            headings = [f"{each} (MW)" if low else each for each, low in zip(headings, calm, strict=True)]
        clock = "timestamp" if case.timestamps else "hour" if case.period_minutes == 60 else "period"
        values = np.empty((case.time_periods, len(columns)), dtype=int if field.type is FLAGS else float)
        for index, each in enumerate(columns.values()):
            values[:, index] = each
        periods = case.timestamps or range(1, case.time_periods + 1)
        rows = ([period, *row] for period, row in zip(periods, values.tolist(), strict=True))
        self.tables[content] = [[clock, *headings], *rows]

    def group(self, group: str) -> None:
        members = {name: _fields(each, self.case) for name, each in getattr(self.case, group).items()}
        columns: dict[str, list[Any]] = {"name": list(map(self.name, members))}
        self.tables[Content(group)] = []  # before its other tables
        for key, field in Content(group).fields.items():
            content = Content(group, key)
            values = {name: member[key] for name, member in members.items() if key in member}
            if content == DEMAND or (key == "region" and self.one_region):
                continue
            if field.type.listed and all(map(_fits_a_cell, values.values())):
                values = {name: "; ".join(listed) for name, listed in values.items()}
            elif record_columns := layout.record_columns(field):
                self.lists(content, values, record_columns)
                continue
            varying = [name for name, value in values.items() if isinstance(value, np.ndarray) or content == RESERVES]
            series = {name: values.pop(name) for name in varying}
            if series and content != layout.BUS_DEMAND:
                self.series(content, series, field, list(members))
            if layout.is_text(field.type):
                values = {name: self.name(value) for name, value in values.items()}
            if values or key in INVITED:
                columns[self.heading(key, field.unit)] = [values.get(name) for name in members]
        self.tables[Content(group)] = [list(columns), *map(list, zip(*columns.values(), strict=True))]
        if group == "regions" and len(columns) == 1 and self.regions_follow():
            del self.tables[Content(group)]

    def lists(self, content: Content, values: dict[str, Any], columns: dict[str, Field]) -> None:
        rows, kind = [], content.fields[content.field].type
        for name, items in values.items():
            if kind.columns:
                entries = [tuple(map(self.cell, as_row(item))) for item in items]
            elif kind.keyed:
                entries = [(self.name(key), None if each == inf else each) for key, each in items.items()]
            else:
                entries = [(self.name(each),) for each in items]
            if not entries and not kind.columns:
                entries = [(None,) * len(columns)]
            rows += [[self.name(name), *entry] for entry in entries]
        if rows:
            plain = content.group == "energy_limits"  # its weights are in a unit of the user's choice
            headings = [key if plain else self.heading(key, each.unit) for key, each in columns.items()]
            self.tables[content] = [["name", *headings], *rows]

    def regions_follow(self) -> bool:
        """Whether the buses, or else the headings of the demand, say which regions there are."""
        case, names = self.case, list(self.case.regions)
        if case.buses or self.one_region:
            return self.one_region or names == list(dict.fromkeys(bus.region for bus in case.buses.values()))
        demands = {name: np.broadcast_to(each.demand, case.time_periods) for name, each in case.regions.items()}
        odd = (units.splits, units.scale_in, times.role_of)
        plain = {text.folded(name) for name in names if not any(test(name) for test in odd)}
        says_load = len(names) == 1 and set(text.word(names[0]).split("_")) <= set(layout.LOAD_WORDS)
        return len(plain) == len(names) and not says_load and not totals.sums_among(demands)


def _is_shown(unit: str) -> bool:
    return unit != "factor" and units.parse(unit) is not None


def _takes_unit(name: str) -> bool:
    return len(name) <= LONGEST_WITH_UNIT and not set(name) & set("()[]") and not times.role_of(name)


def _fits_a_cell(names: tuple[str, ...]) -> bool:
    plain = (name.replace("_", "").replace(" ", "").isalnum() and name == name.strip() for name in names)
    return bool(names) and all(plain)


def _fields(member: Component, case: Case) -> dict[str, Any]:
    """What has to be stated, in its shortest exact form."""
    values = stated(member)
    if not isinstance(member, Thermal):
        return values
    if "piecewise_production" in values and (flat := _flat_cost(member)):
        del values["piecewise_production"]
        values.update(flat)
    if len(member.startup) == 1 and member.startup[0][0] == 1:
        values["startup_cost"] = values.pop("startup")[0][1]
    for key in MINIMUM_TIMES:
        values[key] = getattr(member, key)
        if values[key] == min(case.period_hours, 1):
            del values[key]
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
