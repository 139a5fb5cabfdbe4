"""`distsched check`."""

from pathlib import Path
from typing import Annotated

import typer

from distsched.cli import exits
from distsched.cli.progress import money
from distsched.cli.reading import Reader, reads_case
from distsched.common.wording import percent


@reads_case
def command(
    case: Annotated[str, typer.Argument(metavar="CASE", help="A case file or folder, or example:NAME.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A result folder, from any program.")],
    *,
    read: Reader,
) -> None:
    """Verify a result against its case, and recompute its cost.

    Exits with 0 if it passes, 1 if it fails, 2 for bad input and 3 if the result has no schedule.
    """
    from distsched.api import check

    verdict = check(read(case), folder)
    if verdict.ok:
        bound = (
            "" if verdict.gap is None else f", stated bound {money(verdict.lower_bound)}, gap {percent(verdict.gap)}"
        )
        typer.echo(f"Passed: the schedule obeys every rule. Cost {money(verdict.cost)}{bound}.")
        return
    typer.echo("\n  ".join(["Failed:", *verdict.faults]))
    raise typer.Exit(exits.NO_SCHEDULE if verdict.cost is None else exits.FAILED_CHECK)
