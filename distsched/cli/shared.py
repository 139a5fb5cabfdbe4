"""The options that `solve` and `batch` share."""

from decimal import Decimal
from typing import Annotated

import typer

from distsched.errors import InputError
from distsched.options import ENGINES, METHODS

LOOSE_GAP = 0.1  # a bare number from here up was more likely meant in per cent

Gap = Annotated[str, typer.Option(metavar="G", help="Stop at this proven gap: a fraction such as 0.001, or 0.1%.")]
Engine = Annotated[
    str, typer.Option(metavar="|".join(ENGINES), help="auto uses Ray unless the work is too small to repay it.")
]
Workers = Annotated[int | None, typer.Option(metavar="N", help="Number of workers; one per core if left out.")]
Seed = Annotated[int, typer.Option(metavar="N", help="The solver's seed: the same one gives the same schedule.")]
Method = Annotated[str, typer.Option(metavar="|".join(METHODS), help="classic is the method as published in 1993.")]
Address = Annotated[
    str | None, typer.Option(metavar="HOST:PORT", help="Join this Ray cluster; RAY_ADDRESS does the same.")
]
Window = Annotated[float | None, typer.Option(metavar="H", help="Roll: schedule so many hours at a time.")]
Step = Annotated[float | None, typer.Option(metavar="H", help="Hours kept of each window; all if left out.")]
Report = Annotated[bool, typer.Option("--report/--no-report", help="Write report.html.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress.")]


def read_gap(given: str) -> float:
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
