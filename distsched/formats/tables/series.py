"""Reads the tables that have a row for each period, or for each month or date."""

import re
from contextlib import suppress
from dataclasses import replace
from functools import cache
from math import inf
from typing import Any

from distsched.case.components import GROUPS, UNIT_GROUPS
from distsched.case.dates import Calendar
from distsched.case.validation import ONLY_REGION
from distsched.formats.tables import dated, text, times, totals, units
from distsched.formats.tables.grid import CellColumn, CellTable
from distsched.formats.tables.headings import Names, is_ignored, one_unit
from distsched.formats.tables.layout import BUS_DEMAND, DEMAND, LOAD_WORDS, PROFILES, RESERVES, WIND_AND_SUN, Content
from distsched.formats.tables.reading import Reading, text_columns
from distsched.formats.tables.values import Stated
from distsched.schema import fields
from distsched.schema.problems import Invalid, Place, Problems, Unreadable, show

MOST_PER_COLUMN = 3  # faults listed for one column
BLANK = {fields.FLAGS: False, fields.LIMITS: inf}  # in any other series a blank is a hole in the data
SYSTEM_WORDS = {*LOAD_WORDS, "reserve", "reserves"}
_ENDS_IN_A_NUMBER = re.compile(r"(?<![^\s(])[\d.,]+$")
ABOVE_CAPACITY = 3  # times the other units' capacity, beyond which a load or a series of output is implausible
LEAST_FOR_SHARES = 10  # MW of capacity, beside which a series that never passes 1 is probably a share of it


def read_periods(reading: Reading) -> dict[Content, list[CellColumn]]:
    """Settles the periods' number, length and timestamps. Returns each table's other columns."""
    named = (each for content, table in reading.tables.items() for each in text_columns(table, content).values())
    names = Names(text.cell_to_name(cell) for column in named for cell in set(column.cells) if cell is not None)
    stated, problems, found, rest = reading.minutes, reading.problems, reading.clocks, {}

    def read(content: Content, table: CellTable, problems: Problems) -> tuple[dict[str, CellColumn], times.Hours]:
        clock = times.time_columns(table, lambda heading: text.cell_to_name(heading) in names)
        timing, roles = {column.position for column in clock}, times.by_role(clock)
        rest[content] = [column for column in table.columns if column.position not in timing]
        if not clock:
            problems.add_at(table.label, "has no column headed 'hour' or 'timestamp'")
            return roles, times.Hours()
        numbers, order = reading.numbers[table.label], reading.options.date_order
        return roles, times.read_hours(table, roles, numbers, order, problems, reading.minutes)

    series = {content: table for content, table in reading.tables.items() if content.hourly}
    main = max(series, key=lambda each: (each in (DEMAND, BUS_DEMAND), len(series[each].row_numbers)), default=DEMAND)

    @cache
    def calendar() -> Calendar:
        hours = next((each for _, each in found if each.moments), None) or read(main, series[main], Problems())[1]
        return Calendar([each.isoformat() for each in hours.moments or ()], hours.minutes or reading.minutes or 60)

    reading.dated, count = {}, reading.given.get("time_periods")
    for content, table in series.items() if series else ():
        roles = dated.date_columns(table, times.time_columns(table, lambda each: text.cell_to_name(each) in names))
        periods = len(series[main].row_numbers) if count is None else count
        if not roles or (content == main and not found):
            continue
        has_other_rows = len(table.row_numbers) != periods
        if (has_other_rows or "timestamp" not in roles) and (calendar().timestamps or has_other_rows):
            rows = dated.rows_by_period(table, roles, calendar(), reading.options.date_order, problems)
            if rows is not None:
                reading.dated[content] = rows
                rest[content] = [each for each in table.columns if all(each is not own for own in roles.values())]
    for content in [each for each in series if each not in reading.dated]:
        table = reading.tables[content]
        if skipped := times.skipped_rows(table):
            shorter, count = table.without(skipped), reading.given.get("time_periods")
            fits = count == len(shorter.row_numbers) if count else content.fields[content.field].type not in BLANK
            if fits and read(content, shorter, Problems())[1].clocks_change:
                table = reading.tables[content] = shorter
        reading.given.setdefault("time_periods", len(table.row_numbers))
        roles, hours = read(content, table, problems)
        found.append((table, hours))
        if reading.minutes is None and hours.minutes not in (None, 60):
            problems.notes.append(f"{table.label}: its rows are periods of {hours.minutes} minutes")
        reading.minutes = reading.minutes or hours.minutes
        if hours.first_number is not None and "hour" in roles and stated not in (None, 60):
            problems.notes.append(f"{table.label}: {roles['hour'].label} counts periods of {stated} minutes")
        if "period" in roles and text.word(roles["period"].heading) != "period" and reading.minutes is None:
            problems.notes.append(f"{table.label}: {roles['period'].label} is in hours, unless period_minutes is set")
    _align(reading, found)
    if reading.minutes:
        reading.given.setdefault("period_minutes", reading.minutes)
    return rest


def unstacked(table: CellTable, content: Content, problems: Problems) -> CellTable:
    """A table with a row for each day and a column for each hour, as one with a row for each hour."""
    days = [each for each in table.columns if times.role_of(each.heading) in ("date", "year", "month", "day")]
    undated = (each for each in table.columns if all(each is not day for day in days))
    hours = [each for each in undated if not text.is_comment(each.heading)]
    if not days or len(hours) < 23 or any(times.role_of(each.heading) for each in hours):
        return table
    if not all(times.is_time_of_day(each.heading) for each in hours[:23]):
        return table
    if content.group and content not in (DEMAND, RESERVES):
        advice = "give it a row for each, and a column for each name"
        raise problems.error(f"{table.label}: has a column for each hour; {advice}")
    hours = [each for each in hours if not totals.is_plain_total(each.heading)]
    cells = [(row, each) for row in range(len(table.row_numbers)) for each in hours if each.cells[row] is not None]
    is_ending = str(hours[0].heading).casefold().startswith("he")
    columns = [replace(day, cells=[day.cells[row] for row, _ in cells]) for day in days]
    hour_heading = "hour ending" if is_ending else "hour"
    columns.append(CellColumn(hour_heading, hours[0].position, [each.heading for _, each in cells]))
    columns.append(CellColumn(ONLY_REGION, hours[1].position, [each.cells[row] for row, each in cells], hours[0].unit))
    return replace(table, columns=columns, row_numbers=[table.row_numbers[row] for row, _ in cells])


def _align(reading: Reading, found: list[tuple[CellTable, times.Hours]]) -> None:
    """Each table's periods are consecutive, and validation compares lengths, so only the starts are left."""
    dated = [(table, h.moments[0].isoformat(), h.moments[0]) for table, h in found if h.moments]
    zoned = [(table, f"a time in {h.zone}", h.zone) for table, h in found if h.zone]
    numbered = [(table, f"hour {h.first_number}", h.first_number) for table, h in found if h.first_number is not None]
    for starts in (dated, zoned, numbered):
        for table, shown, start in starts:
            if start != starts[0][2]:
                message = f"starts at {shown}, but {starts[0][0].label} starts at {starts[0][1]}"
                reading.problems.add_at(table.at(0), message)
    moments = next((hours.moments for _, hours in found if hours.moments), ())
    if len(moments) == reading.given.get("time_periods"):
        reading.given["timestamps"] = moments
    if numbered and numbered[0][2] != 1:
        reading.problems.notes.append(f"{numbered[0][0].label}: {numbered[0][1]} is period 1 in budgets and in results")


def _has_brackets(heading: Any) -> bool:
    return str(heading).rstrip(text.BLANKS).endswith((")", "]"))


class SeriesReader:
    def __init__(self, reading: Reading, content: Content, known: list[str]) -> None:
        """`known` are the names that a heading may have."""
        self.reading, self.content, self.problems = reading, content, reading.problems
        self.table, self.names = reading.tables[content], Names(known)
        self.field = content.fields[content.field]
        self.reader = reading.cell_reader(content, content.field, self.field)
        self.blank = BLANK.get(self.field.type, self.field.default if self.field.default in (inf, -inf) else None)
        declares = content == DEMAND or content.group == "renewable_generators"
        listed = Content(content.group) in reading.tables or (content == DEMAND and reading.has_buses)
        self.open_ended = declares and not listed  # its headings make the members
        # The first release put no unit in a heading, and gave each unit's region unless there was only `system`.
        names_regions = bool(known) or not any(reading.given[group] for group in GROUPS)
        self._as_written = content == DEMAND and reading.from_first_release and names_regions

    def read(self, columns: list[CellColumn]) -> None:
        headed = Names(text.cell_to_name(each.heading) for each in columns if each.heading is not None)
        data = [each for column in columns if (each := self._named(column, headed))]
        seen: set[Place] = set()
        for name, column in data:
            for place in self._places(name, column, alone=len(data) == 1):
                if place in seen:
                    self.problems.add_at(self._where(column), "duplicate column")
                seen.add(place)
                self._fill(column, place)
        if self.open_ended and self.content in (DEMAND, WIND_AND_SUN):
            self._check_totals(data)

    def _where(self, column: CellColumn) -> str:
        return f"{self.table.label}, {column.label}"

    def _named(self, column: CellColumn, headed: Names) -> tuple[str, CellColumn] | None:
        """The name in a heading, and the column with its unit. None for a column that is not data.

        `headed` are all of the table's headings: beside a column 'North', 'North MW' is another name.
        """
        heading = column.heading
        whole = "" if heading is None else self.names.find(text.cell_to_name(heading))
        ways = [] if not isinstance(heading, str) or whole in self.names.exact else units.splits(heading)[::-1]
        unheaded = (way for way in ways if way[0] not in headed or _has_brackets(heading))
        bare = [(text.cell_to_name(words), unit) for words, unit in unheaded]
        name, unit = next(((self.names.find(each), unit) for each, unit in bare if each in self.names), (whole, ""))
        is_known = name in self.names.exact and heading not in text.ERRORS
        if not is_known and not text.is_numbered_name(heading) and is_ignored(column, self.table, self.problems):
            return None
        if not is_known and not str(heading).startswith("'"):
            name, unit = self._new_name(whole, ways[::-1], column)
        return name, replace(column, unit=one_unit(column, unit, self.table, self.problems))

    def _new_name(self, whole: str, ways: list[tuple[str, str]], column: CellColumn) -> tuple[str, str]:
        """A name that no other table gives, and its unit. 'Zone C', 'Wind (north)' and 'Park 50 MW' have none.

        Outside brackets, a unit is taken off only the usual words for demand: 'Zone GW' may be a name.
        """
        if ways and _has_brackets(column.heading):
            unit = ways[0][1]
            if units.mentions_unit(unit) or (len(unit) > 2 and units.parse(unit)):
                return ways[0]
        endings = [way for way in ways if units.mentions_unit(way[1]) and not _ENDS_IN_A_NUMBER.search(way[0])]
        words, unit = endings[0] if endings and not self._as_written else (whole, "")
        if unit and self.content in (DEMAND, RESERVES) and set(text.word(words).split("_")) <= SYSTEM_WORDS:
            return words, unit
        if unit and units.parse(unit) in (units.MW, units.MWH):
            return whole, "" if unit.casefold() == "mva" else unit
        if (scale := unit or units.scale_in(whole)) and self.open_ended and not column.unit:
            advice = f"put it in brackets, as in 'North (GW)', or if it is all a name, write {show(f'{whole} (MW)')}"
            if not self._as_written and self._is_in(scale, whole, column):
                self.problems.add_at(self._where(column), f"the heading seems to hold a unit; {advice}")
            self.problems.notes.append(f"{self._where(column)} was read as a name, in MW; if it holds a unit, {advice}")
        return whole, ""

    def _is_in(self, unit: str, heading: str, column: CellColumn) -> bool:
        """Whether the rest of a heading names nothing, or the values suit the units' capacity only in this unit."""
        measure, words = units.parse(unit), totals.words_of(heading.replace(unit, " "))
        if not measure or not any(measure.powers) or words <= {*LOAD_WORDS, "wind", "solar", "pv"}:
            return True
        fleet = (each for group in UNIT_GROUPS for each in self.reading.given[group].values())
        sizes = (each.get("power_output_maximum") for each in fleet)
        most = ABOVE_CAPACITY * sum(size for size in sizes if isinstance(size, float))
        with suppress(Invalid):  # reported when the column is read
            peak = max((self.reader.numbers.number(cell) for cell in column.cells), default=0.0)
            return 0 < peak * measure.scale <= most and (measure.scale > 1 or peak > most)
        return False

    def _places(self, name: str, column: CellColumn, *, alone: bool) -> list[Place]:
        """The fields that a column fills."""
        reading, (group, key) = self.reading, self.content
        if not group:
            return [(key,)]
        guarded = str(column.heading).startswith("'")
        if self.content == PROFILES and (users := reading.profiles.pop(text.folded(name), None)):
            named = (*users, *(each for others in reading.profiles.values() for each in others))
            is_own = name in reading.given[group] and name not in named and key not in reading.given[group][name]
            return [(group, each, key) for each in (*users, *[name] * is_own)]
        if name not in self.names.exact:
            words = set(text.word(name).split("_"))
            if group == "regions" and self.content != DEMAND and words <= {ONLY_REGION, *key.split("_"), "reserve"}:
                return [(key,)]
            is_load = words <= set(LOAD_WORDS) and (len(words) == 1 or not self._as_written)
            shared = [each for each in reading.given["regions"] if each in self.names.exact and reading.has_buses]
            if key == "demand" and alone and not guarded and is_load and len(shared) == 1:
                group, name = "regions", shared[0]
            elif self.content == DEMAND and alone and not guarded and is_load:
                name = ONLY_REGION
            elif totals.is_plain_total(name, self._as_written) and not guarded:
                self._refuse_total(column)
                return []
        elif self.content == BUS_DEMAND and name not in reading.given[group]:
            group = "regions"
        if name not in reading.given[group] and not self.open_ended:
            self.problems.add_at(self._where(column), self.names.unknown(name, group))
            return []
        reading.given[group].setdefault(name, {})
        reading.origins.setdefault((group, name), self._where(column))
        return [(group, name, key)]

    def _refuse_total(self, column: CellColumn) -> None:
        advice = "remove it, or start its heading with #, or with an apostrophe if it is no total"
        self.problems.add_at(self._where(column), f"looks like a column of totals; {advice}")

    def _check_totals(self, data: list[tuple[str, CellColumn]]) -> None:
        members, key = self.reading.given[self.content.group], self.content.field
        series = {name: values for name, member in members.items() if isinstance(values := member.get(key), list)}
        sums, most = totals.sums_among(series), max(map(sum, series.values()), default=0)
        for name, column in data:
            is_free = name in series and name not in self.names.exact and not str(column.heading).startswith("'")
            is_largest = is_free and len(series) > 1 and totals.is_worded(name) and sum(series[name]) >= most
            if is_free and (name in sums or is_largest) and not self._as_written:
                self._refuse_total(column)
            elif is_free and len(series) > 1 and (totals.is_worded(name) or name in sums):
                self.problems.notes.append(f"{self._where(column)} was read as a name, and not as a total")

    def _fill(self, column: CellColumn, place: Place) -> None:
        reading, key = self.reading, place[-1]
        owner = reading.owner(place)
        if column.cells.count(None) == len(column.cells):
            self.problems.notes.append(f"{self._where(column)} has no values")
            return
        values, stated = Unreadable, None
        if reading.accepts_unit(self.content, self.reader, column):
            values, stated = self._values(column)
        if self.content == WIND_AND_SUN and isinstance(values, list):
            self._as_capacity(owner, column, values, stated)
        is_share = self.content == PROFILES or (self.content == WIND_AND_SUN and stated)
        if is_share and isinstance(values, list) and "%" in column.unit and 0 < max(values) <= 0.01:
            fault = "is in per cent but never passes 1; head it (fraction) if so meant"
            self.problems.add_at(self._where(column), fault)
        if owner.get(key) is not None:
            self.problems.note(place, f"the values in {self.table.label} replace the one in {reading.locate(place)}")
        if isinstance(values, list) and (rows := reading.dated.get(self.content)) is not None:
            values = [values[row] for row in rows.tolist()] if len(rows) else Unreadable
        owner[key] = values
        reading.origins[place] = self._where(column)
        replaced = reading.stated.pop(place, None)
        if replaced and place[0] == "fuels" and (per := units.divisor(replaced.unit)):
            reading.fuel_units.setdefault(place[1], per)  # heat rates without a unit are in that of the table of fuels
        if stated:
            reading.stated[place] = stated

    def _as_capacity(
        self, unit: dict[str, Any], column: CellColumn, values: list[float], stated: Stated | None
    ) -> None:
        """Beside a series of shares, a constant maximum is the capacity."""
        if stated and "capacity" not in unit and "power_output_maximum" in unit:
            unit["capacity"] = unit.pop("power_output_maximum")
        size = unit.get("capacity", unit.get("power_output_maximum"))
        is_large = isinstance(size, float) and size >= LEAST_FOR_SHARES
        if is_large and not stated and not column.unit and 0 < max(values) <= 1:
            advice = "end the heading with (fraction) if these are shares of it, or else with (MW)"
            self.problems.add_at(self._where(column), f"never passes 1, beside {show(size)} MW of capacity; {advice}")

    def _values(self, column: CellColumn) -> tuple[Any, Stated | None]:
        reader = self.reader
        by, stated = reader.conversion(column.unit)
        if not reader.is_flag and by == 1 and (plain := reader.numbers.plain(column.cells)) is not None:
            return plain, stated
        values, faults, kinds = [], 0, {}
        for index, cell in enumerate(column.cells):
            try:
                if cell is None and self.blank is None:
                    raise Invalid("is blank; every period needs a value")
                value, own = (self.blank, stated) if cell is None else reader.read(cell, column.unit)
                values.append(value)
                if value:
                    kinds[own.measure or own.unit if own else None] = own
            except Invalid as fault:
                faults += 1
                if faults <= MOST_PER_COLUMN:
                    self.problems.add_at(self.table.at(index, column), str(fault))
        if faults > MOST_PER_COLUMN:
            self.problems.add_at(self._where(column), f"{faults - MOST_PER_COLUMN} more cells are wrong")
        if len(kinds) > 1:
            self.problems.add_at(self._where(column), "some cells are in per cent or have a unit, and others not")
        return Unreadable if faults or len(kinds) > 1 else values, next(iter(kinds.values()), stated)
