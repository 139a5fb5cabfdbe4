"""What has been read from a case's tables so far, and where each part came from."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from distsched.case.components import GROUPS
from distsched.case.frames import SCENARIO
from distsched.formats.options import ReadOptions
from distsched.formats.tables import text, units
from distsched.formats.tables.grid import CellColumn, CellTable
from distsched.formats.tables.headings import column_fields, key_of
from distsched.formats.tables.layout import SETTINGS, Content, is_text
from distsched.formats.tables.numbers import Numbers, decimal_marks
from distsched.formats.tables.times import Hours
from distsched.formats.tables.values import CellReader, Stated, fits
from distsched.schema.fields import Field
from distsched.schema.problems import Invalid, Place, Problems

_UNIT_IN_TITLE = re.compile(r"(?:\bin\s+|[(\[]|\bunits?\W+|^\s*)([kGT]Wh?|k?cfs|k[$€£])(?![\w/])", re.I | re.M)
OWN_UNIT = "give the column's own unit in its heading, in brackets"
PER_MWH = ("cost", "co2_per_mwh", "weight")  # these are also quoted per unit of fuel
FIRST_SETTINGS = ["reserves", "unserved_energy_cost", "surplus_energy_cost", "reserve_shortfall_cost"]


class Reading:
    def __init__(
        self,
        tables: dict[Content, CellTable],
        problems: Problems,
        options: ReadOptions,
        of_scenarios: Iterable[tuple[Content, CellTable]] = (),
    ) -> None:
        self.tables, self.problems, self.options = tables, problems, options
        self.numbers = _number_readers([*tables.items(), *of_scenarios], options.decimal)  # by the table's label
        self.has_buses = Content("buses") in tables
        self.has_fuels = Content("fuels") in tables
        self.from_first_release = _is_from_first_release(tables)
        for content, table in tables.items() if self.from_first_release else ():
            tables[content] = _with_apostrophes_kept(table)
        self.given: dict[str, Any] = {group: {} for group in GROUPS}  # the case's JSON form
        self.minutes: int | None = None  # of a period, once a table has shown it
        self.clocks: list[tuple[CellTable, Hours]] = []  # of the tables of periods
        self.dated: dict[Content, np.ndarray] = {}  # for each table of dates, the row that holds in each period
        self.fuel_units: dict[str, str] = {}  # in which each fuel is counted, if a heading or a cell says so
        self.origins: dict[Place, str] = {}
        self.headings: dict[tuple[str, str], str] = {}  # by group and field, where the column has another name
        self.stated: dict[Place, Stated] = {}  # units that are still to be applied
        self.profiles: dict[str, list[str]] = {}  # the renewable units that name each profile

    def locate(self, place: Place) -> str | None:
        row = self.origins.get(place[:2])
        heading = self.headings.get((place[0], place[2])) if row and len(place) > 2 else None
        return self.origins.get(place) or (f"{row}, {heading}" if heading else row)

    def owner(self, place: Place) -> dict[str, Any]:
        """The fields among which the one at this place is."""
        found: dict[str, Any] = self.given[place[0]][place[1]] if len(place) > 1 else self.given
        return found

    def cell_reader(self, content: Content, key: str, field: Field) -> CellReader:
        numbers = self.numbers[self.tables[content].label]
        timed = content.hourly and content not in self.dated
        return CellReader(field, content.group, key, numbers, self.minutes or 60, timed=timed)

    def accepts_unit(self, content: Content, reader: CellReader, column: CellColumn) -> bool:
        """A wrong unit is one mistake, not one for each row."""
        table = self.tables[content]
        where, title = f"{table.label}, {column.label}", "" if column.unit else table.title
        try:
            reader.conversion(column.unit)
            titled = _UNIT_IN_TITLE.search(title)
            if titled and units.parse(reader.field.unit) and fits(titled[1], reader.field, content.group, reader.key):
                raise Invalid(f"the title speaks of {titled[1]}; {OWN_UNIT}")
        except Invalid as fault:
            self.problems.add_at(where, str(fault))
            return False
        if reader.key in PER_MWH and units.is_fuel(units.divisor(title)):
            self.problems.notes.append(f"{where}: is not read per unit of fuel, of which the title speaks; {OWN_UNIT}")
        if text.folded(column.unit).endswith("va"):
            self.problems.notes.append(f"{where}: an MVA counts as a MW, as a DC flow has no Mvar")
        return True


def _is_from_first_release(tables: dict[Content, CellTable]) -> bool:
    """It wrote exactly these settings, and did not guard names that look like a unit or a total."""
    names = tables[SETTINGS].columns[0] if SETTINGS in tables else None
    return names is not None and names.heading == "setting" and names.cells in (FIRST_SETTINGS, FIRST_SETTINGS[1:])


def _with_apostrophes_kept(table: CellTable) -> CellTable:
    """To the first release, the apostrophe of a name such as 'Total X was part of it."""

    def kept(cell: Any) -> Any:
        is_own = isinstance(cell, str) and text.is_guarded(cell) and not text.is_guarded(cell, first_release=True)
        return f"'{cell}" if is_own else cell

    columns = [replace(each, heading=kept(each.heading), cells=list(map(kept, each.cells))) for each in table.columns]
    return replace(table, columns=columns)


def text_columns(table: CellTable, content: Content) -> dict[str, CellColumn]:
    """The columns of names, by field."""
    if content.hourly:
        return {}
    keyed, fields = {key_of(each.heading, content): each for each in table.columns}, column_fields(content)
    return {key: column for key, column in keyed.items() if key and (key == "name" or is_text(fields[key].type))}


def _number_readers(tables: list[tuple[Content, CellTable]], decimal: str | None) -> dict[str, Numbers]:
    """A table's own numbers show its decimal mark; failing that, those of the tables that were saved like it."""
    votes = [(table, Counter[str]() if decimal else _votes(table, content)) for content, table in tables]
    alike: dict[str, Counter[str]] = defaultdict(Counter)
    for table, own in votes:
        alike[table.delimiter] += own
    readers = {}
    for table, own in votes:
        shown = own or (alike[table.delimiter] if len(alike[table.delimiter]) == 1 else None)
        readers[table.label] = Numbers(decimal or (shown.most_common(1)[0][0] if shown else None), table.delimiter)
    return readers


def _votes(table: CellTable, content: Content) -> Counter[str]:
    names = {column.position for column in text_columns(table, content).values()}
    cells: set[Any] = set()
    for column in table.columns:
        if (
            column.position not in names
            and not text.is_comment(column.heading)
            and text.word(column.heading) not in (SCENARIO, "month")
        ):
            cells.update(column.cells)
    return decimal_marks(cells)
