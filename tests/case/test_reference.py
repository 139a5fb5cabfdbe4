"""Keeps the field tables of docs/reference/case.md in step with the declarations. Run this file to rewrite them."""

import re
from dataclasses import MISSING
from math import inf
from pathlib import Path

from distsched.case.components import GROUPS, Settings
from distsched.formats.tables.layout import SHORT_WORDS, TABLE_NAMES
from distsched.schema.component import Unit
from distsched.schema.fields import fields_of

DOCS = Path(__file__).parents[2] / "docs" / "reference"
SECTIONS = {"settings": Settings, "units": Unit, **GROUPS}
SHORT_LABELS = {  # as the page explains them
    "number ≥ 0": "",
    "number": "signed",
    "series ≥ 0": "series",
    "series": "signed series",
    "series of flags": "flag series",
    "whole number ≥ 0": "integer",
    "whole number ≥ 1": "count",
}


def value_of(field):
    label = SHORT_LABELS.get(
        field.type.label, field.type.label.removeprefix("list of ") if field.type.columns else None
    )
    return ", ".join(filter(None, [field.type.label if label is None else label, field.unit]))


def default_of(field):
    if field.otherwise or field.default is MISSING:
        return field.otherwise or "**required**"
    return "" if field.default in (None, (), inf, -inf) else str(field.default).lower().removesuffix(".0")


def with_current_tables(page):
    def table(match):
        cls = SECTIONS[match[2]]
        shared = fields_of(Unit) if Unit in cls.__bases__ else ()
        own = {key: field for key, field in fields_of(cls).items() if key not in shared}
        rows = [f"| `{key}` | {value_of(field)} | {default_of(field)} | {field.doc} |\n" for key, field in own.items()]
        return f"{match[1]}| Field | Value | Default | Meaning |\n|---|---|---|---|\n{''.join(rows)}"

    current, count = re.subn(r"(<!-- fields: (\w+) -->\n)(?:\|.*\n)*", table, page)
    assert count == len(SECTIONS)
    return current


def test_the_field_reference_is_current():
    page = (DOCS / "case.md").read_text(encoding="utf-8")
    assert page == with_current_tables(page), "run: python tests/case/test_reference.py"


def test_the_page_on_tables_names_every_table_and_short_heading():
    page = (DOCS / "tables.md").read_text(encoding="utf-8")
    tables = [name for content, name in TABLE_NAMES.items() if not (content.field and "_" in name)]
    assert [name for name in (*tables, *sum(SHORT_WORDS.values(), ())) if f"`{name}`" not in page] == []


if __name__ == "__main__":
    path = DOCS / "case.md"
    path.write_text(with_current_tables(path.read_text(encoding="utf-8")), encoding="utf-8")
