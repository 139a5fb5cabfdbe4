"""`distsched convert`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from distsched.cli.reading import SOURCE_HELP, Reader, reads_case
from distsched.errors import InputError


@reads_case
def command(
    source: Annotated[str, typer.Argument(help=SOURCE_HELP)],
    target: Annotated[Path, typer.Argument(help="A .json, .json.gz or .xlsx file; any other name is a folder of CSV.")],
    parquet: Annotated[bool, typer.Option("--parquet", help="Write a folder's tables as Parquet.")] = False,
    *,
    read: Reader,
) -> None:
    """Write a case in another form, without loss. Converting an example gives a template."""
    from distsched.case.totals import totals
    from distsched.formats import replace_case

    if os.path.exists(source) and os.path.exists(target) and target.samefile(source):
        raise InputError(f"{target}: is the source as well; choose another target")
    case = read(source)
    kept = replace_case(case, target, parquet=parquet)
    typer.echo("\n".join([*totals(case), f"Wrote {target}"]))
    if kept:
        typer.echo(f"Kept the earlier {target} as {kept}")
