"""Reads the tables that have a row for each setting, each member of a group, or each entry of a member's list."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

from distsched.formats.tables import dated, text, totals
from distsched.formats.tables.grid import CellColumn
from distsched.formats.tables.headings import Names, column_fields, hint_for, key_and_unit, named_columns
from distsched.formats.tables.layout import PROFILES, SETTINGS, Content
from distsched.formats.tables.numbers import looks_numeric
from distsched.formats.tables.reading import Reading
from distsched.formats.tables.values import CellReader
from distsched.formats.tables.vocabulary import Vocabulary
from distsched.schema import fields
from distsched.schema.problems import Invalid, Place, Unreadable, describe, show

SIZE_KEYS = ("power_output_maximum", "capacity", "generation_maximum", "volume_maximum", "demand")  # what is totalled


def value_of(reading: Reading, reader: CellReader | None, cell: Any, unit: str, place: Place, where: str) -> Any:
    if reader is None or cell is None:
        return None if reader else Unreadable
    try:
        value, stated = reader.read(cell, unit)
    except Invalid as fault:
        reading.problems.add_at(f"{where}: {describe(place)}", str(fault))
        return Unreadable
    if stated and reading.stated.setdefault(place, stated).measure != stated.measure:
        reading.problems.add_at(where, f"is in {show(stated.unit)}, unlike the rows above it")
    return value


def read_settings(reading: Reading) -> None:
    table, problems = reading.tables[SETTINGS], reading.problems
    declared = {"time_periods": fields.Field(fields.COUNT), **SETTINGS.fields}
    columns, vocabulary = named_columns(table, SETTINGS, problems), Vocabulary(declared)
    if "name" not in columns or "value" not in columns:
        return
    for index, (name, cell) in enumerate(zip(columns["name"].cells, columns["value"].cells, strict=True)):
        key, unit = key_and_unit(name, vocabulary)
        if text.is_comment(name):
            continue
        if key is None:
            hint = hint_for(str(name or ""), vocabulary, declared, "")
            problems.add_at(table.at(index), f"unknown setting {show(name or '')}{hint}")
        elif (key,) in reading.origins:
            problems.add_at(table.at(index), f"{key} is set twice")
        elif cell is not None:
            reading.origins[key,] = table.at(index)
            beside = columns["unit"].cells[index] if "unit" in columns else None
            unit = unit or str(beside or columns["value"].unit).strip(text.BLANKS)
            reader = reading.cell_reader(SETTINGS, key, declared[key])
            reading.given[key] = value_of(reading, reader, cell, unit, (key,), table.at(index))
    minutes = reading.given.get("period_minutes")
    if isinstance(minutes, float) and minutes.is_integer() and 1 <= minutes <= 1440:
        reading.minutes = int(minutes)


def named_rows(
    reading: Reading, content: Content, names: CellColumn, others: list[CellColumn]
) -> list[tuple[int, str]]:
    """Without remarks. A row of data that starts with # may be a name or be commented out, so the user must say."""
    table, rows = reading.tables[content], []
    for index, cell in enumerate(names.cells):
        if cell is None:
            if any(column.cells[index] is not None for column in others):
                reading.problems.add_at(table.at(index), "the name is blank")
        elif cell in text.ERRORS:
            reading.problems.add_at(table.at(index), f"the name is a formula's error, {cell}")
        elif isinstance(cell, str) and cell.lstrip(text.BLANKS)[:1] == "#" and not text.is_numbered_name(cell):
            if any(looks_numeric(column.cells[index]) for column in others):
                advice = "delete the row to leave it out, or put an apostrophe before the # to keep it"
                reading.problems.add_at(table.at(index), f"{show(cell)} may be a name, or commented out; {advice}")
        else:
            rows.append((index, text.cell_to_name(cell)))
    return rows


def cell_readers(reading: Reading, content: Content, columns: dict[str, CellColumn]) -> dict[str, CellReader | None]:
    """None for a column whose unit has been refused."""
    readers = {key: reading.cell_reader(content, key, column_fields(content)[key]) for key in columns}
    return {key: each if reading.accepts_unit(content, each, columns[key]) else None for key, each in readers.items()}


def read_members(reading: Reading, content: Content, known: Iterable[str] = ()) -> None:
    """A name that differs from a `known` one only in letter case is that one."""
    table, problems, group = reading.tables[content], reading.problems, content.group
    columns, members = named_columns(table, content, problems, reading.has_fuels), reading.given[group]
    if "name" not in columns:
        return
    names = columns.pop("name")
    for end in ("from", "to"):
        column = columns.get(f"{end}_region")
        if column and text.word(column.heading) == end and reading.given["buses"]:
            columns[f"{end}_bus"] = columns.pop(f"{end}_region")
    if group == "thermal_generators" and "fuel" in columns:
        columns.setdefault("technology", columns["fuel"])
    days = {key: each for key, each in columns.items() if column_fields(content)[key].type is fields.DATE}
    columns.update(zip(days, dated.as_text(table, days.values(), reading.options.date_order, problems), strict=True))
    reading.headings.update({(group, key): each.label for key, each in columns.items() if each.heading != key})
    readers, unguarded = cell_readers(reading, content, columns), []
    spelling = Names(known)
    for index, written in named_rows(reading, content, names, list(columns.values())):
        name = spelling.find(written) if spelling.exact else written
        where, place = table.at(index), (group, name)
        try:
            if totals.is_plain_total(names.cells[index], reading.from_first_release):
                raise Invalid(f"{show(names.cells[index])} looks like a row of totals; remove it")
            if fields.read_name(name) in members:
                raise Invalid(f"duplicate name {show(name)}, first in {reading.origins[place]}")
        except Invalid as fault:
            problems.add_at(where, str(fault))
            continue
        reading.origins[place], members[name] = where, {}
        if not str(names.cells[index]).startswith("'"):
            unguarded.append(name)
        for key, column in columns.items():
            if (cell := column.cells[index]) is None:
                continue
            if (group, key) == PROFILES and isinstance(cell, str) and not looks_numeric(cell):
                reading.profiles.setdefault(text.folded(text.cell_to_name(cell)), []).append(name)
            else:
                at = where if column.heading == key else table.at(index, column)
                members[name][key] = value_of(reading, readers[key], cell, column.unit, (*place, key), at)
    _check_doubtful_names(reading, group, unguarded)


def _check_doubtful_names(reading: Reading, group: str, unguarded: list[str]) -> None:
    members = reading.given[group]
    doubtful = [name for name in unguarded if totals.is_doubtful(name) and name != "system"]
    sums = {name for key in SIZE_KEYS for name in _totals(members, key, doubtful)} if doubtful else set()
    for name in doubtful:
        where = reading.origins[group, name]
        if name in sums and not reading.from_first_release:
            advice = "remove it, or if it is not, put an apostrophe before its name"
            reading.problems.add_at(where, f"{show(name)} looks like a row of totals; {advice}")
        elif name in sums or totals.is_worded(name) or totals.is_plain_total(name):
            reading.problems.notes.append(f"{where}: {show(name)} was read as a name, and not as a total")
    for name in filter(text.is_numbered_name, unguarded):
        where = reading.origins[group, name]
        reading.problems.notes.append(f"{where}: {show(name)} was read as a name, and not as a remark")


def _totals(members: dict[str, Any], key: str, doubtful: list[str]) -> Iterator[str]:
    """The doubtful names whose value of this field is a sum of others."""
    sizes = {name: each[key] for name, each in members.items() if isinstance(each.get(key), float)}
    for name in set(totals.sums_among(sizes)).intersection(doubtful):
        same_size = (other for other, size in sizes.items() if size == sizes[name])
        peers = {other for other in same_size if _differ(members[other], members[name])}
        if name in totals.sums_among({other: size for other, size in sizes.items() if other not in peers}):
            yield name


def _differ(one: dict[str, Any], other: dict[str, Any]) -> bool:
    """Whether two rows disagree in a number. The total of a single row would repeat it."""
    return any(isinstance(value, float) and other.get(key, value) != value for key, value in one.items())


def split_names(cell: str, known: Names) -> list[str]:
    """A list in one cell."""
    parts = [cell] if cell in known else re.split(r"[;\n]" if re.search(r"[;\n]", cell) else "[,|]", cell)
    return [text.cell_to_name(part.strip(text.BLANKS)) for part in parts if not text.is_blank(part)]


def read_lists(reading: Reading, content: Content) -> None:
    table, problems, (group, field) = reading.tables[content], reading.problems, content
    columns = named_columns(table, content, problems)
    if "name" not in columns:
        return
    owners, names, rows = columns.pop("name"), Names(reading.given[group]), defaultdict(list)
    kind, readers = content.fields[field].type, cell_readers(reading, content, columns)
    first = next(iter(column_fields(content)))
    if not kind.columns and first not in columns:
        problems.add_at(table.label, f"has no column headed {first!r}")
        return
    for index, name in named_rows(reading, content, owners, list(columns.values())):
        rows[names.find(name)].append(index)

    def cell(index: int, key: str, name: str) -> Any:
        column, reader = columns[key], readers[key]
        return value_of(
            reading, reader, column.cells[index], column.unit, (group, name, field), table.at(index, column)
        )

    for name, indices in rows.items():
        if name not in reading.given[group]:
            problems.add_at(table.at(indices[0]), names.unknown(name, group))
            continue
        member, place = reading.given[group][name], (group, name, field)
        if field in member:
            problems.add_at(table.at(indices[0]), f"{reading.locate(place)} gives its {field} too; keep one")
        last = f" to {table.row_numbers[indices[-1]]}" if len(indices) > 1 else ""
        reading.origins[place] = table.at(indices[0]) + last
        records = [{key: cell(index, key, name) for key in columns} for index in indices]
        if any(value is Unreadable for record in records for value in record.values()):
            member[field] = Unreadable
        else:
            member[field] = records if kind.columns else _by_name(reading, content, indices, records)


def _by_name(reading: Reading, content: Content, indices: list[int], records: list[dict[str, Any]]) -> Any:
    """A lone row that names nothing stands for an empty list."""
    key, *rest = column_fields(content)
    found: dict[str, Any] = {}
    for index, record in zip(indices, records, strict=True):
        number = record.get(rest[0]) if rest else None
        if record[key] is None and (number is not None or len(records) > 1):
            reading.problems.add_at(reading.tables[content].at(index), f"the {key} is blank")
        elif record[key] in found:
            reading.problems.add_at(reading.tables[content].at(index), f"{show(record[key])} is listed twice")
        elif record[key] is not None:
            found[record[key]] = number
    return found if rest else list(found)
