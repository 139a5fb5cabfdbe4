"""report.html: a result or a batch as one page that needs nothing but a browser."""

import os
from pathlib import Path

from distsched.formats.files import replace_files
from distsched.formats.results import REPORT, read_result
from distsched.report.solve import solve_page
from distsched.result import Record

__all__ = ["report_html", "write_report"]

SCENARIOS = "scenarios.parquet"


def report_html(source: Record | str | os.PathLike[str]) -> bytes:
    """The page for a result, or for the folder of a result or a batch."""
    if isinstance(source, Record):
        return solve_page(source).render()
    if os.path.isfile(listing := Path(source, SCENARIOS)):
        from distsched.report.batch import batch_page

        return batch_page(listing).render()
    return solve_page(read_result(Path(source))).render()


def write_report(source: Record | str | os.PathLike[str], path: str | os.PathLike[str] | None = None) -> Path:
    """Write the page, whole or not at all. By default it goes into the folder that it describes."""
    target = Path(path) if path is not None else Path(REPORT) if isinstance(source, Record) else Path(source, REPORT)
    page = report_html(source)
    replace_files(target.parent, {target.name: page})
    return target
