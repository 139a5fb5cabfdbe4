"""Tells the rows of each scenario from the case's own, by a `scenario` column or by the name of their file."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from distsched.case.frames import SCENARIO
from distsched.formats.tables import text, times
from distsched.formats.tables.grid import CellColumn, CellTable
from distsched.formats.tables.headings import Names
from distsched.formats.tables.layout import BUS_DEMAND, DEMAND, SCENARIOS, Content
from distsched.formats.tables.numbers import looks_numeric
from distsched.schema.problems import Problems, show

Tables = dict[Content, CellTable]


def scenario_column(table: CellTable, content: Content, are_listed: bool) -> CellColumn | None:
    """Among numbers by period it may be the column of something of that name, unless the periods repeat."""
    column = next((each for each in table.columns if text.word(each.heading) == SCENARIO), None)
    if column is None or content == SCENARIOS:
        return None
    if are_listed or not content.hourly or not all(looks_numeric(cell) for cell in column.cells if cell is not None):
        return column
    clock = set(zip(*(each.cells for each in table.columns if times.role_of(each.heading)), strict=True))
    return column if 0 < 2 * len(clock) <= len(column.cells) else None


def split(tables: Tables, scenarios: dict[str, Tables], problems: Problems) -> None:
    """Moves rows from the case's `tables` to the `scenarios`. If none are listed there, the rows name them."""
    listed = Names(scenarios) if scenarios else None
    for content, table in list(tables.items()):
        if (column := scenario_column(table, content, listed is not None)) is None:
            continue
        rows: dict[str | None, list[int]] = {}
        for index, cell in enumerate(column.cells):
            name = None if cell is None else text.cell_to_name(cell)
            rows.setdefault(listed.find(name) if name and listed else name, []).append(index)
        del tables[content]
        for name, indices in rows.items():
            part = _part(table, indices, column, hourly=content.hourly)
            if name is None:
                tables[content] = part
            elif listed and name not in listed:
                problems.add_at(table.at(indices[0]), listed.unknown(name, "scenarios"))
            elif (other := scenarios.setdefault(name, {}).setdefault(content, part)) is not part:
                problems.add_at(table.at(indices[0]), f"{other.label} is this table for {show(name)} too; keep one")
    for content in sorted(dict.fromkeys(each for own in scenarios.values() for each in own), key=DEMAND.__ne__):
        if content.hourly and content not in tables:
            _borrow(content, tables, scenarios, problems)


def _part(table: CellTable, indices: list[int], without: CellColumn, *, hourly: bool) -> CellTable:
    """A series that is blank in all of these rows is not given."""
    columns = [replace(each, cells=[each.cells[at] for at in indices]) for each in table.columns if each is not without]
    if hourly:
        columns = [each for each in columns if each.cells.count(None) < len(indices)] or columns
    return replace(table, columns=columns, row_numbers=[table.row_numbers[at] for at in indices])


def _borrow(content: Content, tables: Tables, scenarios: dict[str, Tables], problems: Problems) -> None:
    """Where the case has no rows of its own, it takes the first scenario's for each column that all of them fill."""
    parts = [own[content] for own in scenarios.values() if content in own]
    if missing := next((name for name, own in scenarios.items() if content not in own), None):
        fault = f"is not given for the scenario {show(missing)}, nor for the case itself"
        if content.field == "demand" and not {DEMAND, BUS_DEMAND} & tables.keys():
            raise problems.error(f"{parts[0].label}: demand {fault}")
        problems.notes.append(
            f"{parts[0].label}: {content.field} {fault}; the members' table or the default holds there"
        )
        return
    common = set.intersection(*(_headings(part.columns) for part in parts))
    columns = [each for each in parts[0].columns if _headings([each]) <= common or times.role_of(each.heading)]
    if columns or content in (DEMAND, BUS_DEMAND):
        tables[content] = replace(parts[0], columns=columns or parts[0].columns)


def _headings(columns: Iterable[CellColumn]) -> set[Any]:
    return {text.folded(text.split_unit(str(each.heading))[0]) for each in columns}
