"""Matches a table's headings to the fields and the units that they stand for."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

from distsched.case import outages
from distsched.formats.tables import layout, text, units
from distsched.formats.tables.dated import FROM_WORDS
from distsched.formats.tables.grid import CellColumn, CellTable, IsHeading
from distsched.formats.tables.layout import APPROXIMATIONS, OUTAGES, SCENARIOS, SETTINGS, Content
from distsched.formats.tables.numbers import looks_numeric
from distsched.formats.tables.values import fits
from distsched.formats.tables.vocabulary import BOTH_RAMPS, GROUP_NAME_WORDS, NAME_WORDS, Vocabulary
from distsched.schema.fields import NAME, NUMBER, Field
from distsched.schema.problems import Problems, show, suggest

TECHNOLOGY_WORDS = ("tech", "fuel", "carrier")  # of several such columns, the first of these is taken before a 'type'


@cache
def column_fields(content: Content) -> dict[str, Field]:
    """What each column of a table without periods holds, beside the names."""
    if content == SETTINGS:
        return {"value": Field(NUMBER, "any"), "unit": Field(NAME)}
    if content == APPROXIMATIONS:
        return {}
    if content == SCENARIOS:
        return {"probability": Field(NUMBER, "fraction")}
    if content == OUTAGES:
        return {key: field for key, field in outages.FIELDS.items() if key != "unit"}
    if not content.field:
        fields = {key: field for key, field in content.fields.items() if not field.type.columns}
        return {**fields, BOTH_RAMPS: fields["ramp_up_limit"]} if "ramp_up_limit" in fields else fields
    return layout.record_columns(content.fields[content.field])


@cache
def _vocabulary(content: Content) -> Vocabulary:
    own = GROUP_NAME_WORDS.get(content.group, content.group.removesuffix("s"))
    names = "approximation" if content == APPROXIMATIONS else f"{NAME_WORDS}, {own}" if content.group else own
    per_mwh = ("marginal cost", "cost per mwh", "variable cost", "srmc", "price") if content.field else ()
    return Vocabulary(column_fields(content), names, without=per_mwh)  # a curve's cost is per hour


def key_and_unit(heading: Any, vocabulary: Vocabulary) -> tuple[str | None, str]:
    for words, unit in [(heading, ""), *units.splits(heading)[::-1]] if isinstance(heading, str) else ():
        if key := vocabulary.key(words):
            return key, unit
    return None, ""


def key_of(heading: Any, content: Content) -> str | None:
    return key_and_unit(heading, _vocabulary(content))[0]


def is_misspelt(heading: Any, content: Content) -> bool:
    return "did you mean" in _vocabulary(content).suggest(str(heading), column_fields(content))


def headings_of(content: Content) -> IsHeading:
    """The test by which this table's header is told from its title."""
    if content.hourly:
        plain = {"he", "hb", *FROM_WORDS, *(each for each in text.MORE_TIME_WORDS if "_" in each)}
        return lambda cell: text.time_role(cell) is not None or text.word(cell) in plain
    return lambda cell: not looks_numeric(cell) and key_of(cell, content) is not None


def with_unit_row(table: CellTable, content: Content) -> CellTable:
    """Moves a row of units, under the header or over it, into the columns."""
    below = [None if each.cells[0] == each.heading else each.cells[0] for each in table.columns]  # merged with it
    above = [table.above[each.position] if each.position < len(table.above) else None for each in table.columns]
    names = [not content.hourly and key_of(each.heading, content) == "name" for each in table.columns]
    for row in (below, above):
        cells: list[Any] = ["" if text.is_blank(cell) or text.word(cell) in ("unit", "units") else cell for cell in row]
        if not all(isinstance(cell, str) and not looks_numeric(cell) for cell in cells):
            continue
        named = any(is_name and not units.is_unstated(cell) for is_name, cell in zip(names, cells, strict=True))
        stated = [cell for cell in cells if not units.is_unstated(cell)]
        known = all if row is above else any
        is_dashes = row is below and content.hourly and not stated
        has_units = stated and known(map(_is_unit, stated)) and not any(cell[:1].isdigit() for cell in stated)
        if (has_units or is_dashes) and not named:
            pairs = zip(table.columns, cells, strict=True)
            columns = [replace(each, unit=cell.strip(text.BLANKS + "()[]")) for each, cell in pairs]
            return replace(table, columns=columns).without({0} if row is below else set())
    return table


def _is_unit(cell: str) -> bool:
    return bool(units.parse(cell)) or (len(cell) <= units.LONGEST // 2 and units.mentions_unit(cell))


def one_unit(column: CellColumn, in_heading: str, table: CellTable, problems: Problems) -> str:
    """The unit in a heading, or in the row of units."""
    stated = [unit for unit in (in_heading, column.unit) if not units.is_unstated(unit)]
    if len(stated) == 2 and units.parse(stated[0]) == units.MONEY:  # the other says per what
        stated.reverse()
    if len(stated) == 2 and units.parse(stated[1]) not in (units.parse(stated[0]), units.MONEY):
        problems.add_at(f"{table.label}, {column.label}", f"is in both {show(stated[0])} and {show(stated[1])}")
    return stated[0] if stated else ""


def is_ignored(column: CellColumn, table: CellTable, problems: Problems) -> bool:
    """A column of remarks or of a data frame's row numbers, or one whose heading is reported as lost."""
    if column.heading in text.ERRORS:
        problems.add_at(f"{table.label}, {column.label}", "the heading is a formula's error")
    elif column.heading is None and column.position > 0:
        problems.add_at(f"{table.label}, {column.label}", "has values but no heading")
    return column.heading is None or text.is_comment(column.heading)


def named_columns(
    table: CellTable, content: Content, problems: Problems, has_fuels: bool = True
) -> dict[str, CellColumn]:
    """By field, each with its unit. The column of names is under 'name'. Without fuels, a unit's fuel is a label."""
    vocabulary, found = _vocabulary(content), dict[str, CellColumn]()
    for column in table.columns:
        if is_ignored(column, table, problems):
            continue
        key, unit = key_and_unit(column.heading, vocabulary)
        column = replace(column, unit=one_unit(column, unit, table, problems))
        if key == "fuel" and not has_fuels and "technology" in column_fields(content):
            key = "technology"
        if key is None:
            hint = hint_for(str(column.heading), vocabulary, column_fields(content), content.group)
            problems.add_at(table.label, f"unknown {column.label}{hint} (a heading that starts with # is ignored)")
        elif key not in found:
            found[key] = column
        elif key == "technology":
            found[key], other = sorted((found[key], column), key=_technology_rank)
            problems.notes.append(f"{table.label}: {found[key].label} is the technology; {other.label} was not read")
        else:
            where = f"{table.label}, {column.label}"
            problems.add_at(where, f"duplicate column: {show(found[key].heading)} is {key} too")
    if "name" not in found and table.columns[0].heading is None and table.columns[0].position == 0:
        found["name"] = table.columns[0]  # a data frame's index
    for key, heading in {"name": "setting", "value": "value"}.items() if content == SETTINGS else [("name", "name")]:
        if key not in found:
            problems.add_at(table.label, f"has no column headed {heading!r}")
    return found


def hint_for(heading: str, vocabulary: Vocabulary, fields: dict[str, Field], group: str) -> str:
    """Only fields that can be in the heading's unit are suggested."""
    words, unit = next(iter(units.splits(heading)), (heading, ""))
    allowed = [key for key, field in fields.items() if not units.parse(unit) or fits(unit, field, group, key)]
    return vocabulary.suggest(words, allowed or list(fields))


def _technology_rank(column: CellColumn) -> list[bool]:
    return [each not in text.word(column.heading) for each in TECHNOLOGY_WORDS]


class Names:
    """Finds a name whatever its letter case, unless two differ in nothing else."""

    def __init__(self, names: Iterable[str]) -> None:
        self.exact = dict.fromkeys(names)

    @cached_property
    def _folded(self) -> dict[str, str]:
        counts = Counter(map(text.folded, self.exact))
        return {text.folded(name): name for name in self.exact if counts[text.folded(name)] == 1}

    def __contains__(self, name: str) -> bool:
        return self.find(name) in self.exact

    def find(self, name: str) -> str:
        return name if name in self.exact else self._folded.get(text.folded(name), name)

    def unknown(self, name: str, group: str) -> str:
        return f"{show(name)} is not among the {group}{suggest(name, self.exact)}"
