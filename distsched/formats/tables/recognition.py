"""Tells which of a folder's files, or of a workbook's sheets, are the tables of a case."""

from collections.abc import Callable, Collection
from dataclasses import MISSING, replace
from difflib import get_close_matches
from typing import TypeVar

from distsched.formats.tables.grid import OF_ANY, OF_MEMBERS, OF_PERIODS, TITLE_ROWS, CellGrid, Size, to_table
from distsched.formats.tables.headings import headings_of, is_misspelt, key_of
from distsched.formats.tables.layout import (
    CARBON_PRICE,
    LATER_GROUPS,
    LATER_TABLES,
    OUTAGES,
    PROFILES,
    SCENARIOS,
    TABLES,
    Content,
    content_of,
)
from distsched.formats.tables.text import cell_to_name, is_comment, split_unit, word
from distsched.schema.problems import Problems, are_opposite, show, suggest

UNREAD_STARTS = ("#", "_", ".", "~")  # the user's own tables, and what editors and file systems leave behind
SCENARIO_TABLES = {"scenarios", "scenario", "probabilities"}

THERMAL = Content("thermal_generators")

Grids = dict[Content, CellGrid]
Stored = TypeVar("Stored")


def recognised(
    stored: dict[str, tuple[str, Stored]], load: Callable[[Stored, Content, Size], CellGrid], problems: Problems
) -> dict[str | None, Grids]:
    """The case's own tables under None, and each scenario's under its name.

    `stored` holds each table's name and what to load it from, by its label.
    """
    grids: Grids = {}
    found: dict[str | None, Grids] = {None: grids}
    scenarios: dict[str, str] = {}
    for label, (name, source) in stored.items():
        if word(name) in SCENARIO_TABLES and (listed := _scenarios_in(grid := load(source, SCENARIOS, OF_MEMBERS))):
            if grids.setdefault(SCENARIOS, grid) is not grid:
                problems.add_at(label, f"is the same table as {grids[SCENARIOS].label}; keep one")
            scenarios, stored = listed, {key: each for key, each in stored.items() if key != label}
    of_periods = OF_ANY if scenarios else OF_PERIODS
    later, groups = [], {content.group for name, _ in stored.values() if (content := content_of(name))}
    for label, (name, source) in stored.items():
        content, scenario = _content_and_scenario(name, scenarios)
        if content in (own := found.setdefault(scenario, {})):
            problems.add_at(label, f"is the same table as {own[content].label}; keep one")
        elif content is not None:
            own[content] = load(source, content, of_periods if content.hourly else OF_MEMBERS)
            later += [content] * (word(name) in LATER_TABLES)
        elif scenarios and not name.startswith(UNREAD_STARTS) and any(content_of(table) for table, _ in _cuts(name)):
            hint = suggest([ending for table, ending in _cuts(name) if content_of(table)][-1], scenarios.values())
            problems.add_at(label, f"is neither a table, nor one followed by a scenario's name{hint}")
        elif not name.startswith(UNREAD_STARTS):
            near = next(iter(get_close_matches(word(name), TABLES, n=1, cutoff=0.75)), "")
            hint = f"; did you mean {show(near)}?" if near and not are_opposite(word(name), near) else ""
            group = TABLES[near].group if near else ""
            if near and (group in groups if group in LATER_GROUPS else near not in LATER_TABLES):
                problems.add_at(label, f"unknown table{hint} (a name that starts with # is ignored)")
            else:
                problems.notes.append(f"{label} is not one of a case's tables, and was not read{hint}")
    for content in (each for each in sorted(later, key=lambda each: each.hourly) if _is_users_own(each, grids)):
        problems.notes.append(f"{grids.pop(content).label} does not have the columns of that table, and was not read")
    return found


def holds_a_table(names: Collection[str]) -> bool:
    """Whether any of these is the name of one of a case's tables, or of a scenario's."""
    tables = [table for name in names for table, _ in _cuts(name)] if set(map(word, names)) & SCENARIO_TABLES else []
    return any(map(content_of, [*names, *tables]))


def _scenarios_in(grid: CellGrid) -> dict[str, str]:
    """Their names, each by how it ends the name of a table. A table without probabilities is the user's own."""
    table = to_table(replace(grid, delimiter=""), headings_of(SCENARIOS), Problems())
    columns = {key_of(each.heading, SCENARIOS): each for each in table.columns} if table else {}
    if table is None or "probability" not in columns:
        return {}
    names = (cell_to_name(cell) for cell in columns.get("name", table.columns[0]).cells if cell is not None)
    return {word(name): name for name in names}


def _cuts(name: str) -> list[tuple[str, str]]:
    """Each way to take a name as that of a table followed by a scenario's, as in 'demand_low' or 'Demand (low)'."""
    words = word(" ".join(split_unit(name))).split("_")
    return [("_".join(words[:cut]), "_".join(words[cut:])) for cut in range(1, len(words))]


def _content_and_scenario(name: str, scenarios: dict[str, str]) -> tuple[Content | None, str | None]:
    if scenarios and not content_of(name) and not name.startswith(UNREAD_STARTS):
        for table, ending in _cuts(name)[::-1]:
            if ending in scenarios and content_of(table):
                return content_of(table), scenarios[ending]
    return content_of(name), None


def _is_users_own(content: Content, grids: dict[Content, CellGrid]) -> bool:
    """Whether a table has nothing but its name to do with the case."""
    table = to_table(replace(grids[content], delimiter=""), headings_of(content), Problems())
    all_columns = table.columns if table else ()
    headings = [each.heading for each in all_columns if each.heading and not is_comment(each.heading)]
    members = grids.get(Content(content.group))
    if content == PROFILES:
        cells = {word(str(cell)) for row in members.rows for cell in row} if members else set()
        names = (word(split_unit(str(heading))[0]) for heading in headings)
        is_named = (name in cells or get_close_matches(name, cells, 1, 0.8) for name in names)
        return "profile" not in cells and not any(is_named)
    if content == CARBON_PRICE:
        return sum(not headings_of(content)(each) for each in headings) != 1 or len(headings) < 2
    if content.hourly:
        return members is None
    others = [grid for other, grid in grids.items() if other != content and (other.group == content.group != "")]
    if content.group == "buses":  # units and lines name them
        others += [grid for other, grid in grids.items() if other != content and not other.field and _names_a_bus(grid)]
    keys = {key_of(heading, content) for heading in headings}
    required = {key for key, field in content.fields.items() if field.default is MISSING}
    is_strange = not headings or any(not key_of(each, content) and not is_misspelt(each, content) for each in headings)
    if content == OUTAGES:
        return "name" not in keys or not keys & {"from", "to", "first_period", "last_period"}
    if content.group == "fuels":
        thermal = _keys_in(grids.get(THERMAL), THERMAL)
        burns = "heat_rate" in thermal or Content(THERMAL.group, "fuel_curve") in grids
        return is_strange and not (burns and "fuel" in thermal and "fuel_price" not in thermal)
    return is_strange and not others and not (required and required <= keys)


def _keys_in(grid: CellGrid | None, content: Content) -> set[str | None]:
    return {key_of(cell, content) for row in (grid.rows[:TITLE_ROWS] if grid else ()) for cell in row}


def _names_a_bus(grid: CellGrid) -> bool:
    return "bus" in _keys_in(grid, Content("hydro_generators"))
