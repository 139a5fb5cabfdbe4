"""A comparison of two results as one workbook."""

import zipfile
from pathlib import Path

from distsched.errors import InputError
from distsched.formats.files import replace_files
from distsched.formats.spreadsheet import Cell, Worksheet, workbook_bytes
from distsched.result import Record
from distsched.result import compare as changes

TITLE = "distsched comparison"


def _sheet(name: str, heading: str, rows: list[changes.Row]) -> Worksheet:
    cells: list[list[Cell]] = [[label, a, b, b - a, 100 * (b - a) / abs(a) if a else None] for label, a, b in rows]
    return Worksheet(name, (heading, "A", "B", "Change", "Change, %"), cells, widths=(44,))


def write_comparison(a: Record, b: Record, lines: list[str], target: Path) -> None:
    """`lines` say which results these are. It has every unit and line, at both kinds of price."""
    about = Worksheet("About", (TITLE,), [[line] for line in (*lines, changes.verdict(a, b))], widths=(120,))
    sheets = [_sheet(block.sheet, block.heading, block.rows) for block in changes.blocks(a, b) if block.rows]
    replace_files(target.parent, {target.name: workbook_bytes([about, *sheets])})


def check_comparison_target(target: Path) -> None:
    """It replaces nothing but a comparison that no other program has saved since."""
    if target.suffix.lower() != ".xlsx":
        raise InputError(f"{target}: --xlsx names the workbook itself, so it must end in .xlsx")
    try:
        with zipfile.ZipFile(target) as book, book.open("xl/worksheets/sheet1.xml") as sheet:
            is_ours = f'<is><t xml:space="preserve">{TITLE}<'.encode() in sheet.read(4096)
    except FileNotFoundError:
        return
    except (OSError, KeyError, zipfile.BadZipFile):
        is_ours = False
    if not is_ours:
        raise InputError(f"{target}: is there already, and is not an unedited comparison; choose another name")
