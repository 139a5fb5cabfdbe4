"""`distsched report`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a solve or of a batch.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Where to write, if not DIR/report.html.")
    ] = None,
) -> None:
    """Draw a result or a batch as one HTML page that works offline."""
    from distsched.errors import InputError
    from distsched.report import write_report

    if out is not None and out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out}: --out names the page itself, so it must end in .html")
    typer.echo(f"Wrote {write_report(folder, out)}")
