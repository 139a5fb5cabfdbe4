"""`distsched validate`."""

from functools import partial
from typing import Annotated

import typer

from distsched.cli.reading import SOURCE_HELP, Reader, reads_case


@partial(reads_case, most_notes=None)
def command(case: Annotated[str, typer.Argument(help=SOURCE_HELP)], *, read: Reader) -> None:
    """Check a case without solving it: print its totals, or every problem in it."""
    from distsched.case.totals import totals

    typer.echo("\n".join([*totals(read(case)), f"{case} is a valid case."]))
