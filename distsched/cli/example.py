"""`distsched example`."""

from pathlib import Path
from typing import Annotated

import typer

from distsched.errors import InputError


def command(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Which one; week if left out.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A .json, .json.gz or .xlsx file, or a folder for CSV.")
    ] = None,
) -> None:
    """Write a built-in case, or with no arguments list them.

    example:NAME works wherever a case does.
    """
    from distsched.case.examples import DEFAULT, descriptions, example
    from distsched.formats import replace_case

    if name is None and out is None:
        for each, description in descriptions().items():
            typer.echo(f"{each:<12}{description}")
        return
    name = (name or DEFAULT).removeprefix("example:")
    case = example(name)
    if out is None:
        raise InputError(f"say where to write it, such as --out {name}.json")
    kept = replace_case(case, out)
    typer.echo(f"Wrote example:{name} to {out}")
    if kept:
        typer.echo(f"Kept the earlier {out} as {kept}")
