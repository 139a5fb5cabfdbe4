"""The options that `solve` and `batch` share."""

from typing import Annotated

import typer

from distsched.options import ENGINES, METHODS

Gap = Annotated[float, typer.Option(metavar="G", help="Stop at this proven gap; 0.001 is 0.1 %.")]
Engine = Annotated[
    str, typer.Option(metavar="|".join(ENGINES), help="auto uses Ray unless the work is too small to repay it.")
]
Workers = Annotated[int | None, typer.Option(metavar="N", help="Number of workers; one per core if left out.")]
Seed = Annotated[int, typer.Option(metavar="N", help="The solver's seed: the same one gives the same schedule.")]
Method = Annotated[str, typer.Option(metavar="|".join(METHODS), help="classic is the method as published in 1993.")]
Address = Annotated[
    str | None, typer.Option(metavar="HOST:PORT", help="Join this Ray cluster; RAY_ADDRESS does the same.")
]
Report = Annotated[bool, typer.Option("--report/--no-report", help="Write report.html.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress.")]
