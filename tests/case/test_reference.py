"""Keeps the field tables of docs/reference/case.md in step with the declarations. Run this file to rewrite them."""

import re
from dataclasses import MISSING
from math import inf
from pathlib import Path

from distsched.case.components import GROUPS, Settings
from distsched.formats.tables.layout import SHORT_WORDS, TABLE_NAMES
from distsched.schema.fields import fields_of

DOCS = Path(__file__).parents[2] / "docs" / "reference"


def default_of(field):
    if field.otherwise or field.default is MISSING:
        return field.otherwise or "**required**"
    if field.default in (None, (), inf):
        return "no limit" if field.default == inf else "none"
    return str(field.default).lower().removesuffix(".0")


def with_current_tables(page):
    def table(match):
        rows = [
            f"| `{key}` | {field.type.label} | {field.unit} | {default_of(field)} | {field.doc} |\n"
            for key, field in fields_of(GROUPS.get(match[2], Settings)).items()
        ]
        return f"{match[1]}| Field | Type | Unit | Default | Meaning |\n|---|---|---|---|---|\n{''.join(rows)}"

    current, count = re.subn(r"(<!-- fields: (\w+) -->\n)(?:\|.*\n)*", table, page)
    assert count == len(GROUPS) + 1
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
