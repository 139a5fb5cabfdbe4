"""From a Case to tables that read back as the same case."""

from collections.abc import Iterator, Mapping
from math import inf
from typing import Any

import numpy as np

from distsched.case import Case, Thermal
from distsched.case.components import GROUPS, field_at
from distsched.case.frames import SCENARIO
from distsched.case.plain import as_row, stated
from distsched.case.scenario_changes import by_owner
from distsched.case.validation import ONLY_REGION
from distsched.formats.tables import layout, text, times, totals, units
from distsched.formats.tables.layout import (
    APPROXIMATIONS,
    BUS_DEMAND,
    DEMAND,
    RESERVES,
    SCENARIOS,
    SETTINGS,
    TABLE_NAMES,
    Content,
)
from distsched.kinds.thermal import curves
from distsched.kinds.thermal.fields import MINIMUM_TIMES, long_ago
from distsched.schema.component import Component
from distsched.schema.fields import FLAGS, Field
from distsched.schema.problems import Place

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
    if case.scenarios:
        writer.scenarios()
    names = {**TABLE_NAMES, SCENARIOS: SCENARIOS.group}
    if DEMAND not in writer.tables:
        names[BUS_DEMAND] = names[DEMAND]
    return {names[content]: rows for content, rows in writer.tables.items()}


class _Writer:
    def __init__(self, case: Case, typed: bool, with_units: bool) -> None:
        self.case, self.typed, self.with_units = case, typed, with_units
        self.tables: dict[Content, Rows] = {}
        self.one_region = list(case.regions) == [ONLY_REGION]
        self.calm = _calm_units(case)
        self.clock = "timestamp" if case.timestamps else "hour" if case.period_minutes == 60 else "period"
        self.periods = case.timestamps or range(1, case.time_periods + 1)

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
        buses, regions, field = self.case.buses, self.case.regions, DEMAND.fields["demand"]
        shared = {bus.region for bus in buses.values() if bus.demand_share}
        if regional := {name: each.demand for name, each in regions.items() if name in shared or not buses}:
            self.series(DEMAND, regional, field, list(regions))
        loads = {name: bus.demand for name, bus in buses.items() if np.ndim(bus.demand)}
        if loads or not regional or {text.folded(name) for name in buses} & {text.folded(name) for name in shared}:
            self.series(BUS_DEMAND, loads, field, list(buses))

    def series(self, content: Content, columns: dict[str, Any], field: Field, among: list[str] | None = None) -> None:
        """A unit is added to the headings only if it cannot be mistaken for part of a name `among` the group's."""
        case = self.case
        headings = [self.name(name) for name in columns]
        if self.with_units and all(self.name(name) == name and _takes_unit(name) for name in among or columns):
            headings = [self.heading(name, field.unit) for name in headings]
        elif content == layout.WIND_AND_SUN:  # or a calm spell might be taken for shares of the capacity
            headings = [
                f"{each} (MW)" if name in self.calm else each for each, name in zip(headings, columns, strict=True)
            ]
        values = np.empty((case.time_periods, len(columns)), dtype=int if field.type is FLAGS else float)
        for index, each in enumerate(columns.values()):
            values[:, index] = each
        rows = ([period, *row] for period, row in zip(self.periods, values.tolist(), strict=True))
        self.tables[content] = [[self.clock, *headings], *rows]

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
            if series and content != BUS_DEMAND:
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

    def scenarios(self) -> None:
        """Each scenario's rows go under the case's own, which have a blank in the column `scenario`."""
        parts: dict[Content, list[tuple[str | None, Rows]]] = {key: [(None, rows)] for key, rows in self.tables.items()}
        for name, scenario in self.case.scenarios.items():
            self.tables = {}
            for content, rows in self.changes(scenario.stated):
                if content.hourly and content not in parts:
                    parts[content] = [(None, [[self.clock], *([period] for period in self.periods)])]
                parts.setdefault(content, []).append((self.name(name), rows))
        self.tables = {content: _stacked(each) for content, each in parts.items()}
        listed = ([self.name(name), each.probability] for name, each in self.case.scenarios.items())
        self.tables[SCENARIOS] = [[SCENARIO, "probability"], *listed]

    def changes(self, stated: Mapping[Place, Any]) -> Iterator[tuple[Content, Rows]]:
        by_field: dict[Content, dict[str, Any]] = {}
        constants: dict[Place, Any] = {}
        for place, value in stated.items():
            content = Content(place[0], place[2]) if place[1:] else Content("", place[0])
            if content.hourly or layout.record_columns(field_at(place)):
                by_field.setdefault(content, {})[place[1] if place[1:] else place[0]] = value
            else:
                constants[place] = value
        for content, values in by_field.items():
            field = content.fields[content.field]
            if content.hourly:
                self.series(content, values, field, list(getattr(self.case, content.group, ())))
            else:
                self.lists(content, values, layout.record_columns(field))
            yield content, self.tables[content]
        for owner, values in by_owner(constants).items():
            cells = {self.heading(key, field_at((*owner, key)).unit): self.cell(each) for key, each in values.items()}
            if owner:
                yield Content(owner[0]), [["name", *cells], [self.name(owner[1]), *cells.values()]]
            else:
                yield SETTINGS, [["setting", "value"], *map(list, cells.items())]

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


def _stacked(parts: list[tuple[str | None, Rows]]) -> Rows:
    """One table, from the case's rows and each scenario's. Their columns may differ."""
    headings = list(dict.fromkeys(heading for _, rows in parts for heading in rows[0]))
    if all(name is None for name, _ in parts) and SCENARIO not in map(text.word, headings):
        return parts[0][1]
    cells = ((name, dict(zip(rows[0], row, strict=True))) for name, rows in parts for row in rows[1:])
    return [[SCENARIO, *headings], *([name, *map(row.get, headings)] for name, row in cells)]


def _calm_units(case: Case) -> set[str]:
    """The renewable units of a known size whose series, in the case or in a scenario, never passes 1."""
    units_of, (group, key) = case.renewable_generators, layout.WIND_AND_SUN
    sized = (name for name, unit in units_of.items() if unit.capacity or not np.ndim(unit.power_output_maximum))
    stated: list[Mapping[Place, Any]] = [
        {(group, name, key): unit.power_output_maximum for name, unit in units_of.items()}
    ]
    stated += [each.stated for each in case.scenarios.values()]
    return {name for name in sized if any(np.max(each.get((group, name, key), inf)) <= 1 for each in stated)}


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
    if member.fuel and [lag for lag, _ in member.startup_fuel] == [1]:
        values["fuel_per_start"] = values.pop("startup_fuel")[0][1]
    if "startup" in values and len(member.startup) == 1 and member.startup[0][0] == 1:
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
