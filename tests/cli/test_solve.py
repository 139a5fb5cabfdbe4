import json
import os
import pty
import signal
import subprocess
import sys
import time
from contextlib import suppress

import pytest
from typer.testing import CliRunner

from distsched import Result, read_case, write_case
from distsched.cli import progress
from distsched.cli.app import app
from distsched.cli.solve import summary_lines
from distsched.common.outcome import Progress
from distsched.result.log import Log


def run(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)


@pytest.fixture(autouse=True)
def folder(small_case, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_case(small_case, "case.json")
    return tmp_path


def test_solve_then_check(folder):
    solved = run("solve", "case.json", "--out", "out", "--csv", "--workers", 1)
    assert solved.exit_code == 0
    assert "Engine: inline, 1 worker (too small" in solved.stderr
    assert all(word in solved.stderr for word in ("bound", "cost", "gap"))
    assert "\x1b" not in solved.output
    assert "Status  optimal" in solved.stdout
    assert {"report.html", "schedule.csv", "prices.parquet"} <= set(os.listdir("out"))
    assert sorted(os.listdir()) == ["case.json", "out"]
    assert run("check", "case.json", "out").exit_code == 0

    summary = folder / "out" / "summary.json"
    summary.write_text(json.dumps(json.loads(summary.read_text()) | {"cost": 1.0}))
    failed = run("check", "case.json", "out")
    assert (failed.exit_code, "the stated cost, 1.0" in failed.stdout) == (1, True)

    again = run("solve", "case.json", "--out", "out", "--warm-start", "out", "--no-report", "--quiet")
    assert (again.exit_code, again.stderr) == (0, "")
    assert not {"report.html", "schedule.csv"} & set(os.listdir("out"))


def test_no_schedule_exits_with_3_and_says_what_is_short(small_case):
    write_case(small_case.with_unit("east", demand=[20, 30, 900, 140]), "short.json")
    solved = run("solve", "short.json", "--out", "out")
    assert (solved.exit_code, Result.load("out").status) == (3, "infeasible")
    assert "east" in solved.stdout
    assert run("check", "short.json", "out").exit_code == 3


def test_a_run_without_a_schedule_keeps_the_earlier_one_and_its_checkpoint(
    small_case, small_result, folder, monkeypatch
):
    small_result.write("out")
    (folder / "out.checkpoint").write_bytes(checkpoint := b'{"format": "distsched checkpoint"}')
    with monkeypatch.context() as patch:
        patch.setattr(Log, "announce", lambda *_: signal.raise_signal(signal.SIGINT))
        stopped = run("solve", "example:week", "--out", "out")
    assert (stopped.exit_code, "out still holds the earlier one" in stopped.stdout) == (3, True)
    assert Result.load("out").tables == small_result.tables

    write_case(small_case.with_unit("east", demand=900), "short.json")
    infeasible = run("solve", "short.json", "--out", "out", "--no-report")
    assert f"is now in {os.path.join('out', 'earlier')}" in infeasible.stdout
    assert (Result.load("out").status, Result.load("out/earlier").tables) == ("infeasible", small_result.tables)
    assert (folder / "out.checkpoint").read_bytes() == checkpoint


@pytest.mark.parametrize(("given", "gap", "warns"), [("1%", 0.01, False), ("0.7 %", 0.007, False), ("1", 1, True)])
def test_a_gap_may_be_in_per_cent(given, gap, warns):
    solved = run("solve", "case.json", "--out", "out", "--gap", given, "--no-report", "--quiet")
    assert Result.load("out").summary["asked_gap"] == gap
    assert ("--gap 1 is 100 %. For 1 %, write --gap 1%" in solved.stderr) == warns


def test_the_summary_says_when_the_problem_is_not_the_sources(small_result):
    assert "Caution" not in "".join(summary_lines(small_result, {}))
    approximate = Result(small_result.summary | {"approximations": ["ramps were left out"]}, small_result.tables)
    _, caution, item, *_ = summary_lines(approximate, {})
    assert "not the source's own problem" in caution and "ramps were left out" in item


def test_a_log_is_never_silent_for_long(monkeypatch, capsys):
    monkeypatch.setattr(progress, "SILENT_SECONDS", 0.01)
    shown = ""
    with progress.showing_progress() as show:
        show(Progress("recover", 1.0, 7, 5.0, None))
        for _ in range(1000):
            if (shown := shown + capsys.readouterr().err).count("recover") < 3:
                time.sleep(0.01)
    assert shown.count("recover") >= 3


def test_a_log_shows_how_far_a_phase_has_come_without_a_line_for_every_step(capsys):
    with progress.showing_progress() as show:
        show(Progress("start", 0.0, 0, None, None, "Engine: inline"))
        for week in range(1, 54):
            show(Progress("recover", week / 20, 7, 5.0, None, f"week {week} of 53"))
    notice, first, later = capsys.readouterr().err.splitlines()
    assert notice == "Engine: inline" and first.endswith("week 1 of 53")
    assert "bound" in later and later.endswith(" of 53")


def test_the_summary_counts_cpu_seconds_up_to_the_last_file(monkeypatch):
    def busy_report(result):
        began = time.process_time()
        while time.process_time() < began + 0.2:
            pass
        before.append(result.summary["statistics"]["driver_cpu_seconds"])
        return b"a page"

    before = []
    monkeypatch.setattr("distsched.report.report_html", busy_report)
    run("solve", "example:day", "--out", "out")
    statistics = Result.load("out").summary["statistics"]
    assert statistics["driver_cpu_seconds"] >= before[0] + 0.2 and statistics["worker_cpu_seconds"] > 0


def test_a_priced_shortfall_is_in_the_summary(small_case):
    write_case(small_case.replace(unserved_energy_cost=500).with_unit("east", demand=900), "short.json")
    solved = run("solve", "short.json", "--out", "out", "--no-report")
    assert (solved.exit_code, "MWh of demand unserved" in solved.stdout) == (0, True)


def test_a_fault_in_the_report_does_not_lose_the_schedule(monkeypatch):
    monkeypatch.setattr("distsched.report.report_html", lambda result: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        run("solve", "case.json", "--out", "out")
    assert run("check", "case.json", "out").exit_code == 0


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("solve [red]missing[/b].json --out out", "[red]missing[/b].json"),
        ("solve example:weak --out out", "week"),
        ("solve case.json --out out --gap 5", "write --gap 5%"),
        ("solve case.json --out out --gap 200%", "from 0% to 100%"),
        ("solve case.json --out out --gap tight", "gap must be"),
        ("solve case.json --out out --gap nan", "gap must be"),
        ("solve case.json --out out --engine spark", "engine must be"),
        ("solve case.json --out out --resume", "no checkpoint"),
        ("solve case.json --out case.json/out", "cannot be written"),
        ("solve case.json --out .", "not a result"),
        ("solve case.json", "--out"),
        ("check case.json nowhere", "no such folder"),
        ("example day", "--out"),
        ("example day --out case.json/day.json", "cannot be written"),
    ],
)
def test_a_mistake_exits_with_2_before_any_solving(arguments, words):
    refused = run(*arguments.split())
    assert (refused.exit_code, words in refused.stderr, "Engine" in refused.stderr) == (2, True, False)
    assert os.listdir() == ["case.json"]


def test_examples_are_listed_and_written():
    assert run("example").stdout.startswith("week ")
    assert run("example", "--out", "week.json.gz").exit_code == 0
    week = read_case("week.json.gz")
    assert week == read_case("example:week")
    assert (week.time_periods, len(week.regions)) == (168, 3)
    assert all((week.thermal_generators, week.renewable_generators, week.hydro_generators, week.pumped_storage))


def test_the_program_shows_live_progress_on_a_terminal_and_imports_little():
    ours, theirs = pty.openpty()
    code = (
        "import atexit, sys; from distsched.cli import main;"
        "atexit.register(lambda: print({'pandas', 'ray'} & set(sys.modules))); main()"
    )
    command = [sys.executable, "-c", code, "solve", "case.json", "--out", "out"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=theirs, env=os.environ | {"TERM": "xterm"}
    ) as program:
        os.close(theirs)
        shown = b""
        with suppress(OSError), open(ours, "rb", buffering=0) as terminal:
            while chunk := terminal.read(4096):
                shown += chunk
        printed = program.stdout.read()
    assert program.returncode == 0, shown
    assert b"\x1b[" in shown
    assert b"gap 0" in shown
    assert printed.endswith(b"set()\n")
