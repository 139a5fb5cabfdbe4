"""The options that several commands share."""

import functools
import inspect
import os
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from distsched.errors import InputError
from distsched.options import ENGINES, METHODS, Options

if TYPE_CHECKING:
    from distsched.case import Case

LOOSE_GAP = 0.1  # a bare number from here up was more likely meant in per cent
MOST_NOTES = 12  # `distsched validate` prints them all
CASE_HELP = "A JSON file, a workbook, a folder of tables, another tool's files, a stochastic study, or example:NAME."

CaseArgument = Annotated[str, typer.Argument(metavar="CASE", help=CASE_HELP)]
ReportFlag = Annotated[bool, typer.Option("--report/--no-report", help="Write report.html.")]
QuietFlag = Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress.")]
CaseReader = Callable[..., "Case"]


def _option(name: str, kind: Any, default: Any, text: str, metavar: str | None = None) -> inspect.Parameter:
    flag = typer.Option(f"--{name.replace('_', '-')}", help=text, metavar=metavar)
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, flag])


SOLVING = (
    _option("gap", str, str(Options.gap), "Stop at this proven gap: a fraction such as 0.001, or 0.1%.", "G"),
    _option("time_limit", float | None, None, "Seconds for the whole solve; in a batch, for each scenario.", "S"),
    _option("engine", str, Options.engine, "auto uses Ray unless the work is too small for it.", "|".join(ENGINES)),
    _option("workers", int | None, None, "Number of workers; one per core if left out.", "N"),
    _option("seed", int, Options.seed, "The solver's seed: the same one gives the same schedule.", "N"),
    _option("method", str, Options.method, "classic is the method as published in 1993.", "|".join(METHODS)),
    _option("address", str | None, None, "Join this Ray cluster; RAY_ADDRESS does the same.", "HOST:PORT"),
    _option("window", float | None, None, "Roll: schedule so many hours at a time.", "H"),
    _option("step", float | None, None, "Hours kept of each window; all if left out.", "H"),
)
READING = (
    _option("start", str | None, None, "First hour to take from an RTS-GMLC folder, such as 2020-07-06.", "DATE"),
    _option("hours", int | None, None, "Number of hours to take from it.", "N"),
    _option("buses", bool, False, "Keep an RTS-GMLC folder's buses and lines, in place of its areas."),
    _option("reserve_products", bool, False, "Read all of an RTS-GMLC folder's reserve products."),
    _option("real_time", bool, False, "Read an RTS-GMLC folder's real-time series, in periods of five minutes."),
    _option("merge_buses", bool, False, "Merge the buses of a network that cannot be modelled into areas."),
    _option("approximate", bool, False, "Approximate what cannot be modelled in another tool's file, and report it."),
    _option("convexify", bool, False, "Replace a non-convex cost curve by its convex hull."),
    _option("decimal", str | None, None, "Decimal mark, '.' or ',', where tables leave it open.", "MARK"),
    _option("date_order", str | None, None, "dmy or mdy, where tables leave it open.", "ORDER"),
    _option("encoding", str | None, None, "Code page of text that is not Unicode, such as cp1251.", "NAME"),
)


def with_shared_options(command: Callable[..., None]) -> Callable[..., None]:
    """Offers `SOLVING` in place of a command's parameter `options`, and `READING` in place of its `read`.

    An option that the command declares for itself is left to it.
    """
    own = inspect.signature(command).parameters
    groups = {"options": [each for each in SOLVING if each.name not in own], "read": list(READING)}

    def with_options(**given: Any) -> None:
        solving, reading = ({each.name: given.pop(each.name, None) for each in group} for group in groups.values())
        if "options" in own:
            given["options"] = Options(gap=_read_gap(solving.pop("gap")), **solving)
        if "read" in own:
            given["read"] = functools.partial(_read_case, **reading)
        command(**given)

    parameters = [each for name in own for each in groups.get(name, [own[name]])]
    vars(with_options)["__signature__"] = inspect.Signature(parameters)
    with_options.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_options


def refuse_if_same(target: Path, given: str | Path, role: str) -> None:
    if os.path.exists(given) and os.path.exists(target) and target.samefile(given):
        raise InputError(f"{target}: is {role} as well; choose another target")


def _read_case(source: str, most_notes: int | None = MOST_NOTES, **chosen: Any) -> "Case":
    from distsched.formats import read_case

    case = read_case(_or_study(source), **chosen)
    for note in case.notes[:most_notes]:
        typer.echo(f"Note: {note}", err=True)
    if most_notes is not None and len(case.notes) > most_notes:
        typer.echo(f"Note: {len(case.notes) - most_notes} more; `distsched validate` lists them all", err=True)
    return case


def _or_study(source: str) -> "str | Case":
    """A stochastic study stands for its case."""
    if not source.lower().endswith(".toml"):
        return source
    from distsched.batch.stochastic import study_case

    return study_case(source)


def _read_gap(given: str) -> float:
    """As a fraction. Warns of a number that looks like a percentage without its sign."""
    number = given.strip().removesuffix("%")
    in_per_cent = number != given.strip()
    try:
        gap = float(Decimal(number) / (100 if in_per_cent else 1))
    except (ArithmeticError, ValueError):
        raise InputError(f"gap must be a fraction such as 0.001, or a percentage such as 0.1%, not {given!r}") from None
    if in_per_cent and not 0 <= gap <= 1:
        raise InputError(f"gap must be from 0% to 100%, not {given}")
    if not in_per_cent and 1 < gap <= 100:
        raise InputError(f"gap must be a fraction from 0 to 1, not {number}. For {number} %, write --gap {number}%")
    if not in_per_cent and LOOSE_GAP <= gap <= 1:
        typer.echo(f"Warning: --gap {number} is {gap * 100:g} %. For {number} %, write --gap {number}%.", err=True)
    return gap
