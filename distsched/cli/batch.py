"""`distsched batch`."""

import time
from collections import Counter
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from distsched.cli import exits, shared
from distsched.cli.progress import money, say
from distsched.common.control import Deadline, stop_on_signals
from distsched.common.wording import amount, percent
from distsched.errors import DistschedError
from distsched.options import Options

if TYPE_CHECKING:
    from distsched.batch import BatchResult

MOST_LISTED = 10  # of the scenarios without a schedule; the table has them all
METRICS = {"lolh": ("LOLH", "hours"), "lole_days": ("LOLE", "days"), "eue_mwh": ("EUE", "MWh")}


def batch(
    study: Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The scenarios; paths in it are relative to it.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Gets a folder for each scenario, and a table of them.")],
    *,
    options: Options,
    warm_start: Annotated[bool, typer.Option(help="Start each scenario from the base case's prices.")] = True,
    report: shared.ReportFlag = True,
    quiet: shared.QuietFlag = False,
) -> None:
    """Solve the scenarios of a study side by side, skipping those that are finished and unchanged.

    Exits with 0 if every scenario has a schedule, 2 for bad input, 3 if any has none and 130 if interrupted.
    """
    began = time.monotonic()
    from distsched.batch.runner import Batch
    from distsched.batch.study import read_study
    from distsched.report import write_report
    from distsched.result.log import Log

    show = (lambda line: None) if quiet else say
    runner = Batch(read_study(study), out, options)
    for note in runner.base.notes[: shared.MOST_NOTES] if runner.base else ():
        show(f"Note: {note}")
    total, skipped = len(runner.stored.rows), len(runner.stored.rows) - len(runner.stored.pending)
    show(f"Scenarios: {total}" + (f", of which {skipped} finished and unchanged" if skipped else ""))
    done, deadline = count(skipped + 1), Deadline()
    with stop_on_signals(deadline):
        log = Log(lambda step: show(step.message))
        result = runner.run(deadline, log, lambda row: show(f"[{next(done)}/{total}] {_line(row)}"), warm_start)
    facts = {"Table": str(out / "scenarios.csv")}
    if result.interrupted:
        facts["Resume"] = "run the same command again to solve the rest"
    elif report:
        try:
            facts["Report"] = str(write_report(out))
        except (DistschedError, OSError) as error:
            typer.echo(f"Warning: there is no report: {error}", err=True)
    typer.echo("\n".join(_summary(result, {"Time": f"{time.monotonic() - began:.1f} s", **facts})))
    if not result.ok:
        raise typer.Exit(exits.INTERRUPTED if result.interrupted else exits.NO_SCHEDULE)


def _line(row: dict[str, Any]) -> str:
    if row["cost"] is None:
        return f"{row['scenario']}: {row['status']}. {row['message']}".rstrip(". ")
    figures = f"cost {money(row['cost'])}, gap {percent(row['gap'])}, {row['seconds']:.1f} s"
    return f"{row['scenario']}: {row['status']}, {figures}"


def _adequacy(result: "BatchResult") -> dict[str, str]:
    """Of the whole system and horizon."""
    rows = [] if result.adequacy is None else result.adequacy.to_pylist()
    rows = [row for row in rows if row["region"] is None and row["month"] is None]
    lines: dict[str, list[str]] = {}
    for row in rows:
        label, unit = METRICS[row["metric"]]
        text = "unknown, since a sample has no schedule" if row["mean"] is None else f"{amount(row['mean'])} {unit}"
        text += "" if row["low"] is None else f", {amount(row['low'])} to {amount(row['high'])} at 95 %"
        lines.setdefault(label, []).append(f"{text}, in {row['count']:,} of {row['samples']}")
    return {label: "; ".join(each) for label, each in lines.items()}


def _summary(result: "BatchResult", facts: dict[str, str]) -> list[str]:
    rows = result.table.to_pylist()
    unsolved = [_line(row) for row in rows if row["cost"] is None and row["status"] != "not_run"]
    counts = Counter(row["status"] for row in rows)
    figures = {"Status": ", ".join(f"{number} {status}" for status, number in counts.most_common())}
    if costs := [row["cost"] for row in rows if row["cost"] is not None]:
        figures["Cost"] = f"{money(min(costs))} to {money(max(costs))}"
    if gaps := [row["gap"] for row in rows if row["gap"] is not None]:
        figures["Gap"] = f"at most {percent(max(gaps))}"
    figures |= _adequacy(result)
    if approximated := sum(row["approximated"] for row in rows):
        figures["Caution"] = f"{approximated} solved an approximation, not the source's own problem: see summary.json"
    return [*unsolved[:MOST_LISTED], *(f"{label:<8}{value}" for label, value in (figures | facts).items())]
