"""Matches a table's headings to the fields and the units that they stand for."""

from collections import Counter
from collections.abc import Iterable
from functools import cache
from typing import Any

from distsched.case.components import GROUPS
from distsched.formats.tables import layout, text
from distsched.formats.tables.grid import Column, IsHeading, Table
from distsched.formats.tables.layout import Content
from distsched.schema.fields import fields_of
from distsched.schema.problems import Problems, show, suggest


@cache
def _columns(content: Content) -> tuple[dict[str, str], dict[str, str]]:
    """The field behind each heading, and each field's unit."""
    if content == layout.SETTINGS:
        return {**dict.fromkeys(layout.SETTING_WORDS, "name"), "value": "value"}, {"name": "", "value": ""}
    declared = fields_of(GROUPS[content.group])
    if content.field:
        units = dict.fromkeys(declared[content.field].type.columns, declared[content.field].unit)
    else:
        units = {key: field.unit for key, field in declared.items() if not field.type.columns}
    names = (*layout.NAME_WORDS, "region") if content.group == "regions" else layout.NAME_WORDS
    words = {**dict.fromkeys(names, "name"), **layout.field_words(list(units))}
    if content.field:
        words.pop("cost_per_mwh", None)  # a curve's cost is per hour
        words.pop("marginal_cost", None)
    return {each.replace("_", ""): key for each, key in words.items()}, {"name": "", **units}


def _key(cell: Any, content: Content) -> str | None:
    if not isinstance(cell, str):
        return None
    return _columns(content)[0].get(text.word(text.split_unit(cell.strip(text.BLANKS))[0]).replace("_", ""))


def headings_of(content: Content) -> IsHeading:
    """The test by which this table's header is told from its title."""
    if content.hourly:
        return lambda cell: text.time_role(cell) is not None
    return lambda cell: _key(cell, content) is not None


def named_columns(table: Table, content: Content, problems: Problems) -> dict[str, Column]:
    """By field. The column of names is under 'name'."""
    units = _columns(content)[1]
    found: dict[str, Column] = {}
    for column in table.columns:
        where, key = f"{table.label}, {column.label}", _key(column.heading, content)
        if text.is_comment(column.heading) or (column.heading is None and column.position == 0):
            continue
        if column.heading is None:
            problems.add_at(where, "has values but no heading")
        elif key is None:
            hint = suggest(text.word(str(column.heading)), units)
            problems.add_at(table.label, f"unknown {column.label}{hint} (a heading that starts with # is ignored)")
        elif key in found:
            problems.add_at(where, f"duplicate column: {show(found[key].heading)} is {key} too")
        else:
            found[key] = column
            unit = text.split_unit(column.heading.strip(text.BLANKS))[1]
            if not layout.same_unit(unit, units[key]):
                problems.add_at(where, f"is in {show(unit)}, but the unit of {key} is {units[key] or 'none'}")
    if "name" not in found and table.columns[0].heading is None and table.columns[0].position == 0:
        found["name"] = table.columns[0]  # a data frame's index
    for key in ("name", "value") if content == layout.SETTINGS else ("name",):
        if key not in found:
            problems.add_at(
                table.label,
                f"has no column headed {'setting' if (content, key) == (layout.SETTINGS, 'name') else key!r}",
            )
    return found


class Names:
    """Finds a name whatever its letter case, unless two differ in nothing else."""

    def __init__(self, names: Iterable[str]) -> None:
        self.exact = dict.fromkeys(names)
        counts = Counter(map(text.folded, self.exact))
        self.folded = {text.folded(name): name for name in self.exact if counts[text.folded(name)] == 1}

    def find(self, name: str) -> str:
        return name if name in self.exact else self.folded.get(text.folded(name), name)

    def unknown(self, name: str, group: str) -> str:
        return f"{show(name)} is not among the {group}{suggest(name, self.exact)}"
