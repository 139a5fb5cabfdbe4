"""From tables to a Case, keeping the file and row of everything so that each problem can name them."""

from collections import Counter, defaultdict
from math import inf
from typing import Any

from distsched.case import Case, parse_case
from distsched.case.components import GROUPS, Settings
from distsched.case.validation import ONLY_REGION, REGION_KEYS, Unreadable
from distsched.formats.options import ReadOptions
from distsched.formats.tables import layout, text
from distsched.formats.tables.grid import Column, Grid, Table, to_table
from distsched.formats.tables.headings import Names, headings_of, named_columns
from distsched.formats.tables.layout import DEMAND, RESERVES, SETTINGS, SYSTEM_RESERVES, Content
from distsched.formats.tables.numbers import Numbers, decimal_marks
from distsched.formats.tables.times import Hours, read_hours, time_columns
from distsched.schema import fields
from distsched.schema.fields import Type, fields_of
from distsched.schema.problems import Invalid, Place, Problems, describe, show, suggest

MOST_PER_COLUMN = 3  # faults listed for one hourly column
BLANK_HOUR = {fields.FLAGS: False, fields.LIMITS: inf}  # in any other series a blank is a hole in the data


def case_from_grids(grids: dict[Content, Grid], problems: Problems, options: ReadOptions) -> Case:
    tables = {content: to_table(grid, headings_of(content), problems) for content, grid in grids.items()}
    filled = {content: table for content, table in tables.items() if table and table.row_numbers}
    for content, grid in grids.items():
        if tables[content] is None and grid.delimiter:
            problems.add_at(grid.label, "the file is empty; give it a header, or remove it")
        elif content not in filled:
            problems.notes.append(f"{grid.label} has no rows")
    reader = _Reader(filled, problems, options)
    given = reader.read()
    problems.locate = reader.locate
    return parse_case(given, problems, convexify=options.convexify)


class _Reader:
    def __init__(self, tables: dict[Content, Table], problems: Problems, options: ReadOptions) -> None:
        self.tables, self.problems, self.options = tables, problems, options
        self.numbers = _number_readers(tables, options.decimal)
        self.given: dict[str, Any] = {group: {} for group in GROUPS}
        self.origins: dict[Place, str] = {}
        self.first_hourly: Table | None = None
        self.dated: tuple[Table, Hours] | None = None
        self.numbered: tuple[Table, Hours] | None = None

    def locate(self, place: Place) -> str | None:
        return self.origins.get(place) or self.origins.get(place[:2])

    def read(self) -> dict[str, Any]:
        if DEMAND not in self.tables and Content("regions") not in self.tables:
            self.problems.add_at("", "the table 'demand' is missing or has no rows; it needs a row for each hour")
            self.problems.raise_if_any()
        for content in sorted(self.tables, key=lambda each: (bool(each.field), each != DEMAND, each == RESERVES)):
            if content == SETTINGS:
                self._settings()
            elif not content.field:
                self._members(content)
            elif content.hourly:
                self._hourly(content)
            else:
                self._records(content)
            if assumed := self.numbers[content].assumed:
                self.problems.notes.append(f"{self.tables[content].label}: {assumed}")
        self._match_regions()
        if self.first_hourly:
            self.given.setdefault("time_periods", len(self.first_hourly.row_numbers))
        if self.dated and len(self.dated[0].row_numbers) == self.given["time_periods"]:
            self.given["timestamps"] = self.dated[1].moments
        if self.numbered and (first := self.numbered[1].first_number) != 1:
            self.problems.notes.append(f"{self.numbered[0].label}: hour {first} is period 1 in budgets and in results")
        return self.given

    def _match_regions(self) -> None:
        regions = Names(self.given["regions"])
        for member, key in self._region_fields():
            member[key] = regions.find(member[key])

    def _region_fields(self) -> list[tuple[dict[str, Any], str]]:
        members = (member for group in GROUPS for member in self.given[group].values())
        return [(member, key) for member in members for key in REGION_KEYS if key in member]

    def _value(self, content: Content, cell: Any, key: str, type: Type) -> Any:
        numbers = self.numbers[content]
        if type is fields.NAME:
            return text.cell_to_name(cell)
        if key == "state_t0":
            return text.word(str(cell))
        if type in (fields.FLAG, fields.FLAGS):
            return numbers.flag(cell)
        return numbers.fraction(cell) if key == "efficiency" else numbers.number(cell)

    def _cell(self, content: Content, index: int, cell: Any, place: Place, key: str, type: Type) -> Any:
        try:
            return None if cell is None else self._value(content, cell, key, type)
        except Invalid as fault:
            self.problems.add_at(f"{self.tables[content].at(index)}: {describe((*place, key))}", str(fault))
            return Unreadable

    def _settings(self) -> None:
        table = self.tables[SETTINGS]
        types = {"time_periods": fields.COUNT, **{key: field.type for key, field in fields_of(Settings).items()}}
        columns = named_columns(table, SETTINGS, self.problems)
        if "name" not in columns or "value" not in columns:
            return
        for index, (name, cell) in enumerate(zip(columns["name"].cells, columns["value"].cells, strict=True)):
            key = text.word(name)
            if key not in types:
                self.problems.add_at(table.at(index), f"unknown setting {show(name or '')}{suggest(key, types)}")
            elif (key,) in self.origins:
                self.problems.add_at(table.at(index), f"{key} is set twice")
            elif cell is not None:
                self.origins[key,] = table.at(index)
                self.given[key] = self._cell(SETTINGS, index, cell, (), key, types[key])

    def _members(self, content: Content) -> None:
        table, members, declared = self.tables[content], self.given[content.group], fields_of(GROUPS[content.group])
        columns = named_columns(table, content, self.problems)
        if "name" not in columns:
            return
        for index, cell in enumerate(columns.pop("name").cells):
            name = "" if cell is None else text.cell_to_name(cell)
            place = (content.group, name)
            if cell is None:
                if any(column.cells[index] is not None for column in columns.values()):
                    self.problems.add_at(table.at(index), "the name is blank")
            elif text.word(cell) in text.TOTAL_WORDS:
                self.problems.add_at(table.at(index), f"{show(cell)} looks like a row of totals; remove it")
            elif not name.isprintable() and (fault := _name_fault(name)):
                self.problems.add_at(table.at(index), fault)
            elif name in members:
                self.problems.add_at(table.at(index), f"duplicate name {show(name)}, first in {self.origins[place]}")
            else:
                self.origins[place] = table.at(index)
                members[name] = {
                    key: self._cell(content, index, column.cells[index], place, key, declared[key].type)
                    for key, column in columns.items()
                    if column.cells[index] is not None
                }

    def _records(self, content: Content) -> None:
        table, (group, field) = self.tables[content], content
        columns = named_columns(table, content, self.problems)
        if "name" not in columns:
            return
        rows, names = defaultdict(list), Names(self.given[group])
        for index, cell in enumerate(columns.pop("name").cells):
            if cell is None:
                self.problems.add_at(table.at(index), "the name is blank; every row needs its unit's")
            else:
                rows[names.find(text.cell_to_name(cell))].append(index)
        for name, indices in rows.items():
            if name not in self.given[group]:
                self.problems.add_at(table.at(indices[0]), names.unknown(name, group))
                continue
            records = [
                {
                    key: self._cell(content, index, column.cells[index], (group, name), key, fields.NUMBER)
                    for key, column in columns.items()
                }
                for index in indices
            ]
            sound = all(value is not Unreadable for record in records for value in record.values())
            self.given[group][name][field] = records if sound else Unreadable
            last = f" to {table.row_numbers[indices[-1]]}" if len(indices) > 1 else ""
            self.origins[group, name, field] = table.at(indices[0]) + last

    def _hourly(self, content: Content) -> None:
        table = self.tables[content]
        self.first_hourly = self.first_hourly or table
        clock = time_columns(table)
        if clock:
            self._align(table, read_hours(table, clock, self.numbers[content], self.options.date_order, self.problems))
        else:
            self.problems.add_at(table.label, "has no column headed 'hour' or 'timestamp'")
        timing = {column.position for column in clock.values()}
        columns = [each for each in table.columns if each.position not in timing and not text.is_comment(each.heading)]
        known = self.given.get(content.group, {})
        if content == DEMAND and not known:
            known = [member[key] for member, key in self._region_fields()]
        names, seen = Names(known), set()
        for column in columns:
            if column.heading is None:
                if column.position > 0:  # the first may be a data frame's row numbers
                    self.problems.add_at(f"{table.label}, {column.label}", "has values but no heading")
            elif place := self._owner(content, column, names, alone=len(columns) == 1):
                if place in seen:
                    self.problems.add_at(f"{table.label}, {column.label}", "duplicate column")
                seen.add(place)
                self._series(content, column, place)

    def _owner(self, content: Content, column: Column, names: Names, *, alone: bool) -> Place | None:
        """The field that a column of an hourly table fills."""
        if content == SYSTEM_RESERVES:
            return ("reserves",)
        group, key = content
        where = f"{self.tables[content].label}, {column.label}"
        open_ended = Content(group) not in self.tables and (content == DEMAND or group == "renewable_generators")
        name = names.find(text.cell_to_name(column.heading))
        if name not in names.exact and not str(column.heading).startswith("'"):
            bare, unit = text.split_unit(name)
            if unit and layout.same_unit(unit, fields_of(GROUPS[group])[key].unit):
                name = names.find(bare)
            elif text.word(unit) in ("w", "kw", "gw", "kwh", "gwh", "%", "pu", "p_u"):
                self.problems.add_at(where, f"is in {unit}, but must be in {fields_of(GROUPS[group])[key].unit}")
        if name not in names.exact:
            if content == RESERVES and text.word(name) in (ONLY_REGION, "reserves", "reserve"):
                return ("reserves",)
            if content == DEMAND and alone and text.word(name) in layout.LOAD_WORDS:
                name = ONLY_REGION
            elif text.word(name) in text.TOTAL_WORDS and not str(column.heading).startswith("'"):
                self.problems.add_at(where, "looks like a column of totals; remove it, or start its heading with #")
                return None
        if name not in self.given[group] and not open_ended:
            self.problems.add_at(where, names.unknown(name, group))
            return None
        self.given[group].setdefault(name, {})
        self.origins.setdefault((group, name), where)
        return group, name, key

    def _series(self, content: Content, column: Column, place: Place) -> None:
        table, key = self.tables[content], place[-1]
        owner = self.given[place[0]][place[1]] if len(place) > 1 else self.given
        type = fields_of(GROUPS[place[0]] if len(place) > 1 else Settings)[key].type
        if all(cell is None for cell in column.cells):
            self.problems.notes.append(f"{table.label}, {column.label} has no values")
            return
        values, faults = [], 0
        for index, cell in enumerate(column.cells):
            try:
                if cell is None and type not in BLANK_HOUR:
                    raise Invalid("is blank; every hour needs a value")
                values.append(BLANK_HOUR[type] if cell is None else self._value(content, cell, key, type))
            except Invalid as fault:
                faults += 1
                if faults <= MOST_PER_COLUMN:
                    self.problems.add_at(table.at(index, column), str(fault))
        if faults > MOST_PER_COLUMN:
            self.problems.add_at(f"{table.label}, {column.label}", f"{faults - MOST_PER_COLUMN} more cells are wrong")
        if owner.get(key) is not None:
            self.problems.note(place, f"the hourly values in {table.label} replace the one in {self.locate(place)}")
        owner[key] = Unreadable if faults else values
        self.origins[place] = f"{table.label}, {column.label}"

    def _align(self, table: Table, hours: Hours) -> None:
        """Each table's hours are consecutive, and validation compares lengths, so only the starts are left."""
        if hours.moments:
            self.dated = other, known = self.dated or (table, hours)
            start, expected = hours.moments[0], (known.moments or hours.moments)[0]
            if start != expected:
                message = f"starts at {start.isoformat()}, but {other.label} starts at {expected.isoformat()}"
                self.problems.add_at(table.at(0), message)
        elif hours.first_number is not None:
            self.numbered = other, known = self.numbered or (table, hours)
            if hours.first_number != known.first_number:
                message = f"starts at hour {hours.first_number}, but {other.label} starts at hour {known.first_number}"
                self.problems.add_at(table.at(0), message)


def _name_fault(name: str) -> str | None:
    try:
        fields.read_name(name)
    except Invalid as fault:
        return str(fault)
    return None


def _number_readers(tables: dict[Content, Table], decimal: str | None) -> dict[Content, Numbers]:
    """A table's own numbers show its decimal mark; failing that, those of the tables that were saved like it."""
    votes = {content: Counter[str]() if decimal else _votes(table) for content, table in tables.items()}
    readers = {}
    for content, table in tables.items():
        alike = sum((votes[other] for other in tables if tables[other].delimiter == table.delimiter), Counter[str]())
        shown = votes[content] or (alike if len(alike) == 1 else None)
        readers[content] = Numbers(decimal or (shown.most_common(1)[0][0] if shown else None), table.delimiter)
    return readers


def _votes(table: Table) -> Counter[str]:
    names = (*layout.NAME_WORDS, *REGION_KEYS, "from", "to")
    numeric = (c for c in table.columns if text.word(c.heading) not in names and not text.is_comment(c.heading))
    return decimal_marks({cell for column in numeric for cell in column.cells if isinstance(cell, str)})
