"""`distsched restart`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from distsched.cli.reading import SOURCE_HELP, Reader, reads_case
from distsched.errors import InputError


@reads_case
def command(
    case: Annotated[str, typer.Argument(metavar="CASE", help=SOURCE_HELP)],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A result folder of that case.")],
    period: Annotated[int, typer.Argument(help="The period, counted from 1, that becomes the first.")],
    target: Annotated[Path, typer.Argument(help="A .json, .json.gz or .xlsx file; any other name is a folder of CSV.")],
    *,
    read: Reader,
) -> None:
    """Write a new case that begins at some period of a result."""
    from distsched.api.result import Result
    from distsched.case.totals import totals
    from distsched.formats import replace_case

    for given in (case, folder):
        if os.path.exists(given) and os.path.exists(target) and target.samefile(given):
            raise InputError(f"{target}: is an input as well; choose another target")
    old = read(case)
    new = Result.load(folder).case_from(period, old)
    kept = replace_case(new, target)
    for approximation in new.approximations[len(old.approximations) :]:
        typer.echo(f"Note: {approximation}", err=True)
    typer.echo("\n".join([*totals(new), f"Wrote {target}"]))
    if kept:
        typer.echo(f"Kept the earlier {target} as {kept}")
