"""From tables to a Case, keeping the file and row of everything so that each problem can name them."""

from functools import cache
from typing import Any

from distsched.case import Case, parse_case
from distsched.case.components import GROUPS
from distsched.case.validation import check_case_size, referring, regions_from_buses
from distsched.formats.options import ReadOptions
from distsched.formats.tables import shorthand, text
from distsched.formats.tables.grid import TITLE_ROWS, CellColumn, CellGrid, to_table
from distsched.formats.tables.headings import Names, headings_of, key_of, with_unit_row
from distsched.formats.tables.layout import (
    APPROXIMATIONS,
    BUS_DEMAND,
    DEMAND,
    OUTAGES,
    PROFILES,
    SCENARIOS,
    SETTINGS,
    Content,
)
from distsched.formats.tables.members import read_lists, read_members, read_settings, split_names
from distsched.formats.tables.outages import read_outages
from distsched.formats.tables.reading import Reading
from distsched.formats.tables.recognition import Grids
from distsched.formats.tables.scenario_reading import ScenarioReadings
from distsched.formats.tables.scenario_rows import Tables, scenario_column, split
from distsched.formats.tables.series import SeriesReader, read_periods, unstacked
from distsched.schema.problems import Problems, Unreadable, show

BUSES, REGIONS = Content("buses"), Content("regions")


def case_from_grids(found: dict[str | None, Grids], problems: Problems, options: ReadOptions) -> Case:
    """`found` holds the case's own tables under None, and any of a scenario's under its name."""
    grids, contents = found[None], {content for each in found.values() for content in each}
    # From the number of rows alone, less those that may be titles. Validation makes the exact count.
    rows = {content: max(sum(map(bool, grid.rows)) - TITLE_ROWS, 0) for content, grid in grids.items()}
    periods = max((count for content, count in rows.items() if content.hourly and SCENARIOS not in grids), default=0)
    check_case_size(periods, sum(count for content, count in rows.items() if not content.field), problems)
    tables = _tables(_placed(grids, grids, contents, problems), problems)
    files = {name: _tables(_placed(own, grids, contents, problems), problems) for name, own in found.items() if name}
    reading = Reading(tables, problems, options, (each for own in files.values() for each in own.items()))
    problems.locate = reading.locate
    scenarios = _scenarios(reading, files)
    if not {DEMAND, REGIONS, BUSES, Content("markets")} & tables.keys():
        raise problems.error("the table 'demand' is missing or has no rows; it needs a row for each period")
    series = _read_members(reading, reading.given)
    regions_from_buses(reading.given)
    profiles = dict(reading.profiles)
    _read_fields(reading, series, reading.given)
    if OUTAGES in tables:
        read_outages(reading)
    readings = ScenarioReadings(reading, profiles) if scenarios else None
    _finish(reading)
    if readings and not problems.count:
        problems.locate = readings.locate
        for name, own in scenarios.items():
            reading.given["scenarios"].setdefault(name, {}).update(_changes(readings, name, own))
    for label, numbers in reading.numbers.items():
        if numbers.assumed:
            problems.notes.append(f"{label}: {numbers.assumed}")
    return parse_case(reading.given, problems, convexify=options.convexify)


def _placed(grids: Grids, of_case: Grids, contents: set[Content], problems: Problems) -> Grids:
    """With buses, a lone table of demand is theirs. Without them, lines that have no reactance are tie lines."""
    lines = of_case.get(Content("lines"), CellGrid("", []))
    headings = (cell for row in lines.rows[:TITLE_ROWS] for cell in row)
    are_ties = BUSES not in contents and not any(text.word(cell).startswith("reactance") for cell in headings)
    placed: Grids = {}
    for content, grid in sorted(grids.items(), key=lambda item: item[0] not in (DEMAND, BUS_DEMAND)):
        place = BUS_DEMAND if content == DEMAND and BUSES in contents and BUS_DEMAND not in contents else content
        if content.group == "lines" and are_ties and content.field in ("", *Content("tie_lines").fields):
            place = Content("tie_lines", content.field)
        if placed.setdefault(place, grid) is not grid:
            problems.add_at(grid.label, f"is the same table as {placed[place].label}; keep one")
    return placed


def _tables(grids: Grids, problems: Problems) -> Tables:
    tables = {}
    for content, grid in grids.items():
        table = to_table(grid, headings_of(content), problems)
        if table and table.row_numbers:
            table = with_unit_row(table, content)
        if table and table.row_numbers:
            tables[content] = table
        elif table is None and grid.delimiter:
            problems.add_at(grid.label, "the file is empty; give it a header, or remove it")
        else:
            problems.notes.append(f"{grid.label} has no rows")
    return tables


def _scenarios(reading: Reading, files: dict[str, Tables]) -> dict[str, Tables]:
    """Reads their probabilities, and takes each one's rows out of the case's tables."""
    tables, listed = reading.tables, reading.given.setdefault("scenarios", {})
    if table := tables.get(SCENARIOS):
        is_plain = all(key_of(each.heading, SCENARIOS) or text.is_comment(each.heading) for each in table.columns)
        if is_plain or files or any(scenario_column(each, content, False) for content, each in tables.items()):
            reading.origins["scenarios",] = table.label
            read_members(reading, SCENARIOS)
        else:
            reading.problems.notes.append(f"{table.label} does not have the columns of that table, and was not read")
    scenarios = {name: files.get(name, {}) for name in listed}
    split(tables, scenarios, reading.problems)
    if scenarios and not listed:
        reading.problems.notes.append(
            "no table 'scenarios' gives their probability, so the scenarios are equally likely"
        )
    return scenarios


def _read_members(reading: Reading, case: dict[str, Any]) -> dict[Content, list[CellColumn]]:
    """The settings, the periods and the members. Returns the columns of the series."""
    tables = reading.tables
    tables.update({key: unstacked(table, key, reading.problems) for key, table in tables.items() if key.hourly})
    if SETTINGS in tables:
        read_settings(reading)
    series = read_periods(reading)
    for content in filter(tables.__contains__, map(Content, GROUPS)):
        read_members(reading, content, case[content.group])
    return series


def _read_fields(reading: Reading, series: dict[Content, list[CellColumn]], case: dict[str, Any]) -> None:
    for content, table in sorted(reading.tables.items(), key=lambda item: item[0] not in (DEMAND, BUS_DEMAND)):
        if content in series:
            SeriesReader(reading, content, _headings(reading, content, case)).read(series[content])
        elif content == APPROXIMATIONS:
            cells = table.columns[0].cells
            reading.given["approximations"] = [text.cell_to_name(cell) for cell in cells if cell is not None]
        elif content.field:
            read_lists(reading, content)


def _changes(readings: ScenarioReadings, name: str, tables: Tables) -> dict[str, Any]:
    own = readings.begin(name, tables)
    if OUTAGES in tables:
        own.problems.add_at(
            tables.pop(OUTAGES).label, "outages are the same in every scenario; give this one's as series"
        )
    series = _read_members(own, readings.case.given)
    readings.name_members(own)
    _read_fields(own, series, readings.case.given)
    changes = readings.changes(own)
    _match_names(changes, readings.case.given)
    return changes


def _headings(reading: Reading, content: Content, case: dict[str, Any]) -> list[str]:
    """The names that the columns of a table of periods may have."""
    known = list(reading.given.get(content.group, ()))
    if content == BUS_DEMAND and any(bus.get("demand_share") for bus in case["buses"].values()):
        known += case["regions"]
    if content == DEMAND and not known:
        for group, cls in GROUPS.items():
            keys = [key for key, groups in referring(cls).items() if groups == ("regions",)]
            keys = [key for key in keys if not Content(group).fields[key].type.listed]
            known += [member[key] for member in reading.given[group].values() for key in keys if key in member]
    return [*known, *reading.profiles] if content == PROFILES else known


def _finish(reading: Reading) -> None:
    for profile, names in reading.profiles.items():
        reading.given[PROFILES.group][names[0]]["profile"] = Unreadable
        reading.problems.add((PROFILES.group, names[0], "profile"), f"renewable_profile has no column {show(profile)}")
    for name, unit in reading.given[PROFILES.group].items() if PROFILES in reading.tables else ():
        if "capacity" in unit and not {"profile", "power_output_maximum"} & unit.keys():
            reading.problems.note((PROFILES.group, name), "has no profile, so its whole capacity is always available")
    _match_names(reading.given, reading.given)
    shorthand.expand(reading)


def _match_names(given: dict[str, Any], case: dict[str, Any]) -> None:
    """Names that refer to other tables match in any letter case."""
    names_in = cache(lambda groups: Names(name for group in groups for name in case[group]))
    for group, cls in GROUPS.items():
        lists = {key: () for key, field in Content(group).fields.items() if field.type.listed}
        for key, groups in (lists | referring(cls)).items():
            kind = Content(group).fields[key].type
            members = given.get(group, {}).values()
            for member in (each for each in members if each.get(key, Unreadable) is not Unreadable):
                value, names = member[key], names_in(groups)
                if isinstance(value, str) and (kind.listed or kind.keyed):
                    value = split_names(value, names)
                if kind.columns:
                    for record in (each for each in value if each.get("unit") is not None):
                        record["unit"] = names.find(record["unit"])
                elif isinstance(value, dict):
                    matched = {names.find(name): number for name, number in value.items()}
                    member[key] = matched if len(matched) == len(value) else value
                else:
                    member[key] = names.find(value) if isinstance(value, str) else list(map(names.find, value))
