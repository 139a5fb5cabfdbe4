"""`distsched solve`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from distsched.cli import exits, shared
from distsched.cli.progress import approximation_rows, money, showing_progress
from distsched.cli.reading import Reader, reads_case
from distsched.common.wording import percent
from distsched.options import Options

if TYPE_CHECKING:
    from distsched.api.result import Result

# Held back from a time limit for each thing that is written: seconds, and seconds per unit-hour.
WRITING_SECONDS = {"tables": (0.05, 0.15e-6), "csv": (0.05, 0.8e-6), "report": (0.2, 0.05e-6), "xlsx": (0.3, 1e-6)}

STOPS = {
    "time limit": "stopped at the time limit",
    "no progress": "stopped when progress stalled",
    "last window": "rolled window by window, so the gap includes what short sight costs",
    "user": "stopped by the user",
    "worker failure": "stopped because workers kept failing",
}
SHORTFALLS = {"unserved_mwh": "of demand unserved", "surplus_mwh": "of surplus", "reserve_mwh": "of reserve not held"}


@reads_case
def command(
    context: typer.Context,
    case: Annotated[str, typer.Argument(metavar="CASE", help="A case file or folder, or example:NAME.")],
    out: Annotated[str, typer.Option(metavar="DIR", help="The result folder. A result already there is replaced.")],
    gap: shared.Gap = str(Options.gap),
    time_limit: Annotated[float | None, typer.Option(metavar="S", help="Seconds for the whole command.")] = None,
    engine: shared.Engine = Options.engine,
    workers: shared.Workers = None,
    seed: shared.Seed = Options.seed,
    method: shared.Method = Options.method,
    address: shared.Address = None,
    window: shared.Window = None,
    step: shared.Step = None,
    actor_per_unit: Annotated[bool, typer.Option("--actor-per-unit", help="Give each unit its own Ray actor.")] = False,
    warm_start: Annotated[str | None, typer.Option(metavar="DIR", help="Start from this result's prices.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Carry on from the checkpoint beside --out.")] = False,
    csv: Annotated[bool, typer.Option("--csv", help="Also write the tables as CSV.")] = False,
    xlsx: Annotated[bool, typer.Option("--xlsx", help="Also write the result as one Excel workbook.")] = False,
    report: shared.Report = True,
    quiet: shared.Quiet = False,
    *,
    read: Reader,
) -> None:
    """Schedule a case and write the result.

    Exits with 0 if there is a schedule, 2 for bad input and 3 if there is no schedule.
    """
    options = Options(
        gap=shared.read_gap(gap),
        time_limit=time_limit,
        engine=engine,
        workers=workers,
        seed=seed,
        method=method,
        address=address,
        window=window,
        step=step,
        actor_per_unit=actor_per_unit,
    )
    from distsched.api import solving
    from distsched.case.model import unit_hours
    from distsched.formats.checkpoint import checkpoint_path
    from distsched.formats.results import REPORT, WORKBOOK, check_target, file_names, holds_schedule
    from distsched.result.log import Log

    folder = Path(out)
    check_target(folder, file_names(csv) + [WORKBOOK] * xlsx)
    log = Log(began=context.obj)
    with log.timing("read"):
        problem = read(case)
    wanted = {"tables": True, "csv": csv, "report": report, "xlsx": xlsx}
    writing = sum(fixed + each * unit_hours(problem) for part, (fixed, each) in WRITING_SECONDS.items() if wanted[part])
    with (
        showing_progress(quiet) as log.callback,
        solving(
            problem,
            options,
            log,
            name=case,
            warm_start=warm_start,
            checkpoint=checkpoint_path(folder),
            resume=resume,
            writing_seconds=writing,
            owns_process=True,
        ) as result,
    ):
        if result.schedule is None and result.stopped_by == "user" and holds_schedule(folder):
            places = {"Result": f"none; {folder} still holds the earlier one"}
        else:
            kept = _write(result, folder, csv, report, xlsx)
            places = {"Result": str(folder)}
            places |= {"Report": str(folder / REPORT)} if report else {}
            places |= {"Excel": _workbook_note(result, folder / WORKBOOK)} if xlsx else {}
            places |= {"Earlier": f"the schedule that was there is now in {kept}"} if kept else {}
    typer.echo("\n".join(summary_lines(result, places)))
    if result.stopped_by == "worker failure":
        typer.echo("Error: workers kept failing; the result holds the best that had been found.", err=True)
    if result.schedule is None:
        raise typer.Exit(exits.NO_SCHEDULE)


def _write(result: "Result", folder: Path, csv: bool, report: bool, xlsx: bool) -> Path | None:
    from distsched.api.result import folder_files
    from distsched.formats.results import write_files

    try:
        files = folder_files(result, csv=csv, report=report, xlsx=xlsx)
    except Exception:  # a fault in making the report or the workbook must not cost the user the schedule
        result.write(folder, csv=csv)
        typer.echo(
            f"The report{' or the workbook' * xlsx} could not be made. The rest of the result is in {folder}.", err=True
        )
        raise
    return write_files(files, folder)


def _workbook_note(result: "Result", path: Path) -> str:
    from distsched.formats.result_workbook import left_out

    return "\n".join([str(path), *left_out(result)])


def summary_lines(result: "Result", places: dict[str, str]) -> list[str]:
    verdict = {
        "optimal": "the asked gap is proven",
        "infeasible": "no schedule exists",
        "no_solution": "no schedule was found"
        + (f"; {STOPS[result.stopped_by]}" if result.stopped_by in STOPS else ""),
    }.get(result.status) or STOPS.get(result.stopped_by, "the asked gap is not proven")
    rows = [("Status", f"{result.status}: {verdict}")]
    if approximations := result.summary.get("approximations"):
        rows += approximation_rows(approximations)
    if result.cost is not None:
        rows.append(("Cost", f"{money(result.cost)}, verified"))
    if result.lower_bound is not None:
        rows.append(("Bound", money(result.lower_bound)))
    if result.gap is not None:
        rows.append(("Gap", percent(result.gap)))
    missed = result.summary.get("shortfalls", {})
    for key in filter(missed.get, missed):
        what = SHORTFALLS.get(key) or "of " + key.removesuffix("_mwh").replace("_", " ")
        rows.append(("Missed", f"{missed[key]:,.3f} MWh {what}"))
    rows.append(("Time", f"{result.seconds:.1f} s, {result.iterations} iterations, {result.engine} engine"))
    rows += places.items()
    if "checkpoint" in result.summary:
        rows.append(("Resume", f"add --resume to carry on from {result.summary['checkpoint']}"))
    notes = result.summary["notes"][len(result.case.notes) :] if result.case else []  # the case's came on reading
    rows += [("Note", note) for note in notes]
    return [*result.messages, *(f"{label:<8}{value}" for label, value in rows)]
