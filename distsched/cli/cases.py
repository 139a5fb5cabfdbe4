"""The commands that check and write cases."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from distsched.cli.shared import CASE_HELP, CaseArgument, CaseReader, refuse_if_same
from distsched.errors import InputError

if TYPE_CHECKING:
    from distsched.case import Case

TARGET_HELP = "A .json, .json.gz or .xlsx file; any other name is a folder of CSV."

Target = Annotated[Path, typer.Argument(help=TARGET_HELP)]
Source = Annotated[str, typer.Argument(help=CASE_HELP)]
ParquetFlag = Annotated[bool, typer.Option("--parquet", help="Write a folder's tables as Parquet.")]
OwnResult = Annotated[Path, typer.Argument(metavar="DIR", help="A result folder of that case.")]
FirstPeriod = Annotated[int, typer.Argument(help="The period, counted from 1, that becomes the first.")]


def validate(case: CaseArgument, *, read: CaseReader) -> None:
    """Check a case without solving it: print its totals, or every problem in it."""
    from distsched.case.totals import totals

    typer.echo("\n".join([*totals(read(case, most_notes=None)), f"{case} is a valid case."]))


def convert(source: Source, target: Target, parquet: ParquetFlag = False, *, read: CaseReader) -> None:
    """Write a case in another form, without loss. Converting an example gives a template."""
    refuse_if_same(target, source, "the source")
    _write(read(source), target, parquet=parquet)


def restart(case: CaseArgument, folder: OwnResult, period: FirstPeriod, target: Target, *, read: CaseReader) -> None:
    """Write a new case that begins at some period of a result."""
    from distsched.api.result import Result

    for given in (case, folder):
        refuse_if_same(target, given, "an input")
    old = read(case)
    new = Result.load(folder).case_from(period, old)
    for approximation in new.approximations[len(old.approximations) :]:
        typer.echo(f"Note: {approximation}", err=True)
    _write(new, target)


def example(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Which one; week if left out.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help=TARGET_HELP)] = None,
) -> None:
    """Write a built-in case, or with no arguments list them.

    example:NAME works wherever a case does.
    """
    from distsched.case import examples

    if name is None and out is None:
        typer.echo("\n".join(f"{each:<12}{description}" for each, description in examples.descriptions().items()))
        return
    name = (name or examples.DEFAULT).removeprefix("example:")
    case = examples.example(name)
    if out is None:
        raise InputError(f"say where to write it, such as --out {name}.json")
    _write(case, out, f"Wrote example:{name} to {out}")


def _write(case: "Case", target: Path, message: str = "", parquet: bool = False) -> None:
    from distsched.case.totals import totals
    from distsched.formats import replace_case

    kept = replace_case(case, target, parquet=parquet)
    typer.echo(message or "\n".join([*totals(case), f"Wrote {target}"]))
    if kept:
        typer.echo(f"Kept the earlier {target} as {kept}")
