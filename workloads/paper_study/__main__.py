"""The study's command line."""

import sys
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from distsched import Options
from distsched.case.examples.utility import NAMES
from distsched.errors import DistschedError, InputError
from distsched.schema.problems import suggest
from workloads.paper_study.measure import measure
from workloads.paper_study.page import study_page
from workloads.paper_study.tables import markdown, tables

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)


@app.command()
def main(
    weeks: Annotated[list[str] | None, typer.Argument(help=f"Of {', '.join(NAMES)}. Default: all.")] = None,
    out: Annotated[Path, typer.Option(help="Folder for study.html, study.md and the runs.")] = Path("results/study"),
    gap: Annotated[float, typer.Option(help="The gap that each run is asked to prove.")] = 1e-3,
    time_limit: Annotated[float, typer.Option(help="Seconds for each run of the default method.")] = 10.0,
    workers: Annotated[int | None, typer.Option(help="Default: one per core.")] = None,
) -> None:
    """Run the published study on the synthetic weeks, print its tables, and draw its figures.

    Exits with 1 if a run found no schedule.
    """
    say = partial(print, file=sys.stderr, flush=True)
    try:
        for name in weeks or ():
            if name not in NAMES:
                raise InputError(f"unknown week {name!r}{suggest(name, NAMES)}")
        options = Options(gap=gap, time_limit=time_limit, workers=workers)
        measured = [measure(name, options, out / name, say) for name in dict.fromkeys(weeks or NAMES)]
        made = tables(measured)
        text = "\n".join(["# The published study, on synthetic weeks\n", *map(markdown, made)])
        (out / "study.md").write_text(text, encoding="utf-8")
        (out / "study.html").write_bytes(study_page(measured, made))
    except (DistschedError, OSError) as error:
        say(f"Error: {error}")
        raise typer.Exit(2) from None
    print(text)
    say(f"The figures are in {out / 'study.html'}")
    raise typer.Exit(any(run.cost is None for week in measured for run in week.runs.values()))


if __name__ == "__main__":
    app(prog_name="python -m workloads.paper_study")
