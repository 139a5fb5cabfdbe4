"""`distsched solve` and `distsched evaluate`."""

import json
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from operator import mul
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, BinaryIO, NamedTuple

import typer

from distsched.cli import exits, shared
from distsched.cli.progress import money, showing_progress
from distsched.common.wording import counted, percent
from distsched.errors import InputError
from distsched.options import Options

if TYPE_CHECKING:
    from distsched.api import Solved
    from distsched.api.result import Result
    from distsched.case import Case
    from distsched.result.log import Log

# Held back from a time limit for each thing that is written: seconds, and seconds for each unit and period, for each
# bus or line and period, and for each scenario. They are one core's, which leaves a margin where there are more.
WRITING_SECONDS = {
    "tables": (0.05, 0.15e-6, 0.25e-6, 0.0),
    "csv": (0.05, 0.4e-6, 0.9e-6, 0.0),
    "report": (0.2, 0.08e-6, 0.02e-6, 0.004),
    "xlsx": (0.3, 1e-6, 0.7e-6, 0.004),
}
MOST_APPROXIMATIONS = 5

STOPS = {
    "time limit": "stopped at the time limit",
    "no progress": "stopped when progress stalled",
    "last window": "rolled window by window, so the gap includes what short sight costs",
    "user": "stopped by the user",
    "worker failure": "stopped because workers kept failing",
}
SHORTFALLS = {"unserved_mwh": "of demand unserved", "surplus_mwh": "of surplus", "reserve_mwh": "of reserve not held"}

OutOption = Annotated[str, typer.Option(metavar="DIR", help="The result folder. A result already there is replaced.")]
CsvFlag = Annotated[bool, typer.Option("--csv", help="Also write the tables as CSV.")]
XlsxFlag = Annotated[bool, typer.Option("--xlsx", help="Also write the result as one Excel workbook.")]


class Output(NamedTuple):
    folder: Path
    csv: bool
    report: bool
    xlsx: bool

    def check(self) -> None:
        from distsched.formats.results import WORKBOOK, check_target, file_names

        check_target(self.folder, file_names(self.csv) + [WORKBOOK] * self.xlsx)


def solve(
    context: typer.Context,
    case: shared.CaseArgument,
    out: OutOption,
    *,
    options: Options,
    actor_per_unit: Annotated[bool, typer.Option("--actor-per-unit", help="Give each unit its own Ray actor.")] = False,
    warm_start: Annotated[str | None, typer.Option(metavar="DIR", help="Start from this result's prices.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Carry on from the checkpoint beside --out.")] = False,
    csv: CsvFlag = False,
    xlsx: XlsxFlag = False,
    report: shared.ReportFlag = True,
    quiet: shared.QuietFlag = False,
    read: shared.CaseReader,
) -> None:
    """Schedule a case and write the result.

    Exits with 0 if there is a schedule, 2 for bad input and 3 if there is no schedule.
    """
    from distsched.formats.checkpoint import checkpoint_path

    output, options = Output(Path(out), csv, report, xlsx), replace(options, actor_per_unit=actor_per_unit)
    start = {"warm_start": warm_start, "checkpoint": checkpoint_path(output.folder), "resume": resume}
    _run(context, case, read, options, output, quiet, lambda _: start)


def evaluate(
    context: typer.Context,
    case: shared.CaseArgument,
    result: Annotated[Path, typer.Argument(metavar="RESULT", help="The result folder whose commitment is held.")],
    out: OutOption,
    *,
    options: Options,
    csv: CsvFlag = False,
    xlsx: XlsxFlag = False,
    report: shared.ReportFlag = True,
    quiet: shared.QuietFlag = False,
    read: shared.CaseReader,
) -> None:
    """Dispatch a case, or each of its scenarios, with the commitment of a result.

    Units that are quick_start stay free. The bound is on the cost with that commitment. Exits as solve does.
    """
    from distsched.api import commitment_of

    output = Output(Path(out), csv, report, xlsx)
    shared.refuse_if_same(output.folder, result, "the result to evaluate")
    _run(context, case, read, options, output, quiet, lambda problem: {"commitment": commitment_of(result, problem)})


def _run(
    context: typer.Context,
    case: str,
    read: shared.CaseReader,
    options: Options,
    output: Output,
    quiet: bool,
    start_for: Callable[["Case"], dict[str, Any]],
) -> None:
    """`start_for` gives more keywords of `solving`."""
    from distsched.api import solving
    from distsched.case.model import unit_hours
    from distsched.result.log import Log

    output.check()
    log = Log(began=context.obj)
    with log.timing("read"):
        problem = read(case)
        start = start_for(problem)
    wanted = {"tables": True, **output._asdict()}
    periods = problem.time_periods * (len(problem.scenarios) or 1)
    sizes = 1, unit_hours(problem), (len(problem.buses) + len(problem.lines)) * periods, len(problem.scenarios)
    writing = sum(sum(map(mul, seconds, sizes)) for part, seconds in WRITING_SECONDS.items() if wanted[part])
    run = solving(problem, options, log, name=case, writing_seconds=writing, owns_process=True, **start)
    finish(run, log, output, quiet)


def finish(run: AbstractContextManager["Solved"], log: "Log", output: Output, quiet: bool) -> None:
    """Do the run, write its result and say how it went."""
    with showing_progress(quiet) as log.callback, run as solved:
        places, faults = _write(solved, log, output)
    result = solved.result
    typer.echo("\n".join(summary_lines(result, places)))
    if result.stopped_by == "worker failure":
        typer.echo("Error: workers kept failing; the result holds the best that had been found.", err=True)
    if faults:
        raise InputError(faults)
    if "schedule" not in result.tables:
        raise typer.Exit(exits.NO_SCHEDULE)


def _write(solved: "Solved", log: "Log", output: Output) -> tuple[dict[str, str], str]:
    """Where things are, by their label in the summary, and what had to be left out."""
    from distsched.api.result import folder_files
    from distsched.formats.results import REPORT, SUMMARY, WORKBOOK, holds_schedule, write_what_fits

    (result, engine, spread), (folder, csv, report, xlsx) = solved, output

    def write_summary(file: BinaryIO) -> None:
        """It is the last file, so its CPU seconds include the others'."""
        result.summary["statistics"] |= log.cpu_seconds(engine)
        file.write(json.dumps(result.summary).encode())

    if "schedule" not in result.tables and result.stopped_by == "user" and holds_schedule(folder):
        return {"Result": f"none; {folder} still holds the earlier one"}, ""
    try:
        files = folder_files(result, csv=csv, report=report, xlsx=xlsx, spread=spread) | {SUMMARY: write_summary}
    except Exception as error:  # a fault in making the report or the workbook must not cost the user the schedule
        write_what_fits(folder_files(result, csv=csv, spread=spread), folder)
        error.add_note(f"The report{' or the workbook' * xlsx} could not be made. The rest is in {folder}.")
        raise
    names, kept, faults = write_what_fits(files, folder)
    places = {"Result": str(folder)}
    if REPORT in names:
        places["Report"] = str(folder / REPORT)
    if WORKBOOK in names:
        from distsched.formats.result_workbook import left_out

        places["Excel"] = "\n".join([str(folder / WORKBOOK), *left_out(result)])
    if kept:
        places["Earlier"] = f"the schedule that was there is now in {kept}"
    return places, faults


def summary_lines(result: "Result", places: dict[str, str]) -> list[str]:
    held = " with this commitment" if result.summary.get("commitment_held") else ""
    costs = [each["cost"] for each in result.summary.get("scenarios", {}).values()]
    verdict = {
        "optimal": f"the asked gap is proven{held}",
        "infeasible": f"no schedule exists{held}",
        "no_solution": "no schedule was found"
        + (f"; {STOPS[result.stopped_by]}" if result.stopped_by in STOPS else ""),
    }.get(result.status) or STOPS.get(result.stopped_by, "the asked gap is not proven")
    simulated = "simulation" in result.summary
    if simulated and result.status == "feasible":
        verdict = "operated on the forecast, period by period"
    rows = [("Status", f"{result.status}: {verdict}")]
    if approximations := result.summary.get("approximations"):
        caution = "this is not the source's own problem. Status, cost and bound are those of an approximation:"
        rows += [("Caution", caution), *(("", f"- {line}") for line in approximations[:MOST_APPROXIMATIONS])]
        if more := approximations[MOST_APPROXIMATIONS:]:
            rows.append(("", f"- and {len(more)} more, listed in summary.json"))
    label, sign, better = ("Profit", -1, "earn more") if "profit" in result.summary else ("Cost", 1, "cost less")
    if result.cost is not None:
        rows.append((label, f"{money(sign * result.cost + 0.0)}{' expected' * bool(costs)}, verified"))
        if shown := sorted(sign * cost + 0.0 for cost in costs):
            rows.append(("Range", f"{money(shown[0])} to {money(shown[-1])} in {counted(len(costs), 'scenario')}"))
    if result.lower_bound is not None:
        remark = " with perfect foresight" if simulated else held and f"{held}; another may {better}"
        rows.append(("Bound", money(sign * result.lower_bound + 0.0) + remark))
    if result.gap is not None:
        rows.append(("Gap", percent(result.gap)))
    missed = result.summary.get("shortfalls") or {}
    for key in filter(missed.get, missed):
        what = SHORTFALLS.get(key) or "of " + key.removesuffix("_mwh").replace("_", " ")
        rows.append(("Missed", f"{missed[key]:,.3f} MWh {what}{', expected' * bool(costs)}"))
    rows.append(("Time", f"{result.seconds:.1f} s, {result.iterations} iterations, {result.engine} engine"))
    rows += places.items()
    if "checkpoint" in result.summary:
        rows.append(("Resume", f"add --resume to carry on from {result.summary['checkpoint']}"))
    notes = result.summary["notes"][len(result.case.notes) :] if result.case else []  # the case's came on reading
    rows += [("Note", note) for note in notes]
    return [*result.messages, *(f"{label:<8}{value}" for label, value in rows)]
