"""The benchmark's command line."""

import shlex
import sys
import tempfile
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from distsched.errors import InputError
from distsched.schema.problems import suggest
from workloads.benchmark.bench import Bench, Record, evenly, load_records, load_reference
from workloads.benchmark.cases import Cases
from workloads.benchmark.suites import SUITES, Choices
from workloads.benchmark.tables import Records, markdown, number, percent

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)

RECORDS = "records.json"
SUITE_HELP = (
    f"Of {', '.join(SUITES)}; or all. SUITE:A,B runs a suite on chosen cases: patterns for its own (ca:'*reserves_3'), "
    "names (grids:case1888rte), or any others (ca/Scenario400_reserves_1, "
    "rts3_day, rts+day=40+hours=48, ferc+copies=2+seed=3, a file)."
)


def choose(request: str, cases: Cases, sample: int | None) -> tuple[str, list[str]]:
    suite, _, picks = request.partition(":")
    if suite not in SUITES:
        raise InputError(f"unknown suite {suite!r}{suggest(suite, SUITES)}")
    chosen = []
    for pick in picks.split(",") if picks else ["*"]:
        if "*" not in pick:
            chosen.append(pick)
            continue
        matching = [case for name in SUITES[suite].cases for case in cases.expand(name) if fnmatchcase(case, pick)]
        if picks and not matching:
            raise InputError(f"no case of {suite} matches {pick!r}")
        chosen += matching
    chosen = evenly(list(dict.fromkeys(chosen)), sample)
    for case in chosen:
        cases.locate(case)  # a missing case is found before anything is measured
    return suite, chosen


def _write_tables(out: Path) -> Records:
    records = Records(load_records(out / RECORDS))
    if not records.all:
        raise InputError(f"{out / RECORDS} holds no records yet: name a suite to run, or see --help")
    (out / "tables.md").write_text(markdown(records), encoding="utf-8")
    return records


def _say(out: Path, record: Record) -> None:
    _write_tables(out)
    what = f"{record['suite']}, {record['case']}, {record['variant']}"
    if "wall_seconds" in record:
        what += f": {number(record['wall_seconds'])} s, gap {percent(record.get('gap'))}"
        what += f", {number(record.get('peak_mb'), 0)} MB"
    print(what, *record["faults"], sep="\n  FAULT ", file=sys.stderr, flush=True)


@app.command()
def main(
    suites: Annotated[list[str] | None, typer.Argument(help=SUITE_HELP, show_default=False)] = None,
    data: Annotated[
        Path | None, typer.Option(help="Folder that holds pglib-uc/, rts-gmlc/, unitcommitment-jl/ and bruc/.")
    ] = None,
    case_files: Annotated[
        Path | None, typer.Option("--cases", exists=True, file_okay=False, help="Your own cases, as NAME.json.gz.")
    ] = None,
    out: Annotated[Path, typer.Option(help="Folder for records.json and tables.md.")] = Path("results/benchmark"),
    sample: Annotated[int | None, typer.Option(min=1, help="Run only this many cases of each suite.")] = None,
    gap: Annotated[float | None, typer.Option(min=0, help="Ask for this gap instead of each suite's own.")] = None,
    time_limit: Annotated[float | None, typer.Option(min=0, help="Likewise, in seconds.")] = None,
    highs: Annotated[int, typer.Option(min=0, help="Cases of each suite that HiGHS solves too.")] = 0,
    highs_seconds: Annotated[float, typer.Option(min=0, help="HiGHS's time limit.")] = 120.0,
    highs_threads: Annotated[int, typer.Option(min=1, help="HiGHS's threads.")] = 1,
    scenarios: Annotated[int, typer.Option(min=1, help="Scenarios in a batch.")] = 100,
    checker: Annotated[str, typer.Option(help="Another command that must pass each CASE RESULT_FOLDER.")] = "",
    checker_skips: Annotated[
        list[str] | None, typer.Option(help="Pattern of cases that the checker cannot read, such as 'or-lib/*'.")
    ] = None,
    reference: Annotated[
        Path | None, typer.Option(exists=True, dir_okay=False, help="CSV of known case, lower_bound, cost.")
    ] = None,
    reuse: Annotated[bool, typer.Option("--reuse", help="Do not repeat a command whose record is stored.")] = False,
) -> None:
    """Run suites, add their records to those stored, and print the tables. With no suite, only print.

    Exits with 1 if any stored run has a fault. A gap that was not reached in time is no fault.
    """
    choices = Choices(
        gap=gap,
        time_limit=time_limit,
        highs_cases=highs,
        highs_seconds=highs_seconds,
        highs_threads=highs_threads,
        scenarios=scenarios,
    )
    try:
        with tempfile.TemporaryDirectory(prefix="distsched-benchmark-") as scratch:
            cases = Cases(data, Path(scratch), case_files)
            chosen = [choose(request, cases, sample) for request in (SUITES if suites == ["all"] else suites or ())]
            known = load_reference(reference) if reference else {}
            bench = Bench(
                cases=cases,
                file=out / RECORDS,
                checker=shlex.split(checker),
                checker_skips=checker_skips or (),
                reference=known,
                reuse_stored=reuse,
                say=partial(_say, out),
            )
            if any(names for _, names in chosen):
                bench.warm_up()
            for suite, names in chosen:
                SUITES[suite].run(bench, suite, names, choices)
        records = _write_tables(out)
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        raise typer.Exit(2) from None
    print(markdown(records))
    raise typer.Exit(any(records.faults(record) for record in records.all))


if __name__ == "__main__":
    app(prog_name="python -m workloads.benchmark")
