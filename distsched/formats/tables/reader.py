"""From tables to a Case, keeping the file and row of everything so that each problem can name them."""

from functools import cache
from typing import Any

from distsched.case import Case, parse_case
from distsched.case.components import GROUPS
from distsched.case.validation import check_case_size, referring, regions_from_buses
from distsched.formats.options import ReadOptions
from distsched.formats.tables import shorthand, text
from distsched.formats.tables.grid import TITLE_ROWS, CellGrid, CellTable, to_table
from distsched.formats.tables.headings import Names, headings_of, with_unit_row
from distsched.formats.tables.layout import APPROXIMATIONS, BUS_DEMAND, DEMAND, PROFILES, SETTINGS, Content
from distsched.formats.tables.members import read_lists, read_members, read_settings, split_names
from distsched.formats.tables.reading import Reading
from distsched.formats.tables.series import SeriesReader, read_periods, unstacked
from distsched.schema.problems import Problems, Unreadable, show

BUSES, REGIONS = Content("buses"), Content("regions")


def case_from_grids(grids: dict[Content, CellGrid], problems: Problems, options: ReadOptions) -> Case:
    # From the number of rows alone, less those that may be titles. Validation makes the exact count.
    rows = {content: max(sum(map(bool, grid.rows)) - TITLE_ROWS, 0) for content, grid in grids.items()}
    periods = max((count for content, count in rows.items() if content.hourly), default=0)
    check_case_size(periods, sum(count for content, count in rows.items() if not content.field), problems)
    tables = _tables(_placed(grids, problems), problems)
    if not {DEMAND, REGIONS, BUSES} & tables.keys():
        raise problems.error("the table 'demand' is missing or has no rows; it needs a row for each period")
    reading = Reading(tables, problems, options)
    problems.locate = reading.locate
    if SETTINGS in tables:
        read_settings(reading)
    series = read_periods(reading)
    for content in filter(tables.__contains__, map(Content, GROUPS)):
        read_members(reading, content)
    regions_from_buses(reading.given)
    for content in tables:
        if content in series:
            SeriesReader(reading, content, _headings(reading, content)).read(series[content])
        elif content == APPROXIMATIONS:
            cells = tables[content].columns[0].cells
            reading.given["approximations"] = [text.cell_to_name(cell) for cell in cells if cell is not None]
        elif content.field:
            read_lists(reading, content)
    _finish(reading)
    return parse_case(reading.given, problems, convexify=options.convexify)


def _placed(grids: dict[Content, CellGrid], problems: Problems) -> dict[Content, CellGrid]:
    """With buses, demand is theirs. Without them, lines that have no reactance are tie lines."""
    lines = grids.get(Content("lines"), CellGrid("", []))
    headings = (cell for row in lines.rows[:TITLE_ROWS] for cell in row)
    are_ties = BUSES not in grids and not any(text.word(cell).startswith("reactance") for cell in headings)
    placed: dict[Content, CellGrid] = {}
    for content, grid in sorted(grids.items(), key=lambda item: item[0] not in (DEMAND, BUS_DEMAND)):
        place = BUS_DEMAND if content == DEMAND and BUSES in grids else content
        if content.group == "lines" and are_ties and content.field in ("", *Content("tie_lines").fields):
            place = Content("tie_lines", content.field)
        if placed.setdefault(place, grid) is not grid:
            problems.add_at(grid.label, f"is the same table as {placed[place].label}; keep one")
    return placed


def _tables(grids: dict[Content, CellGrid], problems: Problems) -> dict[Content, CellTable]:
    tables = {}
    for content, grid in grids.items():
        table = to_table(grid, headings_of(content), problems)
        if table and table.row_numbers:
            table = with_unit_row(table, content)
            table = unstacked(table, content, problems) if content.hourly else table
        if table and table.row_numbers:
            tables[content] = table
        elif table is None and grid.delimiter:
            problems.add_at(grid.label, "the file is empty; give it a header, or remove it")
        else:
            problems.notes.append(f"{grid.label} has no rows")
    return tables


def _headings(reading: Reading, content: Content) -> list[str]:
    """The names that the columns of a table of periods may have."""
    known = list(reading.given.get(content.group, ()))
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
    _match_names(reading.given)
    shorthand.expand(reading)
    for content, numbers in reading.numbers.items():
        if numbers.assumed:
            reading.problems.notes.append(f"{reading.tables[content].label}: {numbers.assumed}")


def _match_names(given: dict[str, Any]) -> None:
    """Names that refer to other tables match in any letter case."""
    names_in = cache(lambda groups: Names(name for group in groups for name in given[group]))
    for group, cls in GROUPS.items():
        for key, groups in referring(cls).items():
            kind = Content(group).fields[key].type
            for member in (each for each in given[group].values() if each.get(key, Unreadable) is not Unreadable):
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
