"""Reads the table of outages, which may have several rows for one name."""

from dataclasses import replace
from datetime import datetime

from distsched.case.outages import CAN_BE_OUT, DAYS_INCLUDED, are_days, place_of
from distsched.formats.tables import dated
from distsched.formats.tables.headings import Names, named_columns
from distsched.formats.tables.layout import OUTAGES, content_of
from distsched.formats.tables.members import cell_readers, named_rows, value_of
from distsched.formats.tables.reading import Reading
from distsched.schema.problems import Unreadable


def read_outages(reading: Reading) -> None:
    table, problems = reading.tables[OUTAGES], reading.problems
    columns = named_columns(table, OUTAGES, problems)
    if "name" not in columns:
        return
    owners, names = columns.pop("name"), Names(name for group in CAN_BE_OUT for name in reading.given[group])
    rows = named_rows(reading, OUTAGES, owners, list(columns.values()))
    ends = {key: columns[key] for key in ("from", "to") if key in columns}
    if "to" in ends and are_days([cell for column in ends.values() for cell in column.cells]):
        days = [cell.date() if isinstance(cell, datetime) else cell for cell in ends["to"].cells]
        ends["to"] = replace(ends["to"], cells=days)
        problems.notes.append(f"{table.label}: {DAYS_INCLUDED}")
    columns.update(zip(ends, dated.as_text(table, ends.values(), reading.options.date_order, problems), strict=True))
    readers, entries = cell_readers(reading, OUTAGES, columns), reading.given.setdefault("outages", [])
    for number, (index, name) in enumerate(rows, 1):
        place, entry = place_of(number), {"unit": names.find(name)}
        reading.origins[place] = table.at(index)
        for key, column in columns.items():
            value = value_of(reading, readers[key], column.cells[index], column.unit, place, table.at(index, column))
            if value is not None:
                entry["remaining_share" if reading.stated.pop(place, None) else key] = value
        if content := content_of(entry.get("group", "")):
            entry["group"] = content.group
        entries.append(Unreadable if Unreadable in entry.values() else entry)
