"""A finished schedule is not lost to whatever happens to its folder during the run."""

import errno
import os
import re
import resource
import tempfile
from pathlib import Path

import pytest
from typer.testing import CliRunner

from distsched import Result, check, run_batch, write_case
from distsched.cli.app import app
from distsched.formats import files
from distsched.result.log import Log


def solve(*options):
    arguments = ["solve", "case.json", "--out", "out", "--quiet", *options]
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


@pytest.fixture(autouse=True)
def folder(small_case, tmp_path, monkeypatch):
    for name in ("work", "temporary"):
        (tmp_path / name).mkdir()
    monkeypatch.chdir(tmp_path / "work")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    write_case(small_case, "case.json")


@pytest.fixture
def during_the_run(monkeypatch):
    return lambda action: monkeypatch.setattr(Log, "announce", lambda *_: action())


@pytest.fixture
def no_room_for(monkeypatch, during_the_run):
    """Once the run has begun, files whose whole path matches a pattern find the disk full."""
    write = files.write_file

    def fill(pattern):
        def limited(path, content):
            if re.search(pattern, os.path.abspath(path)):
                raise OSError(errno.ENOSPC, "No space left on device")
            write(path, content)

        during_the_run(lambda: monkeypatch.setattr(files, "write_file", limited))

    return fill


def place_named_in(message):
    return Path(re.search(r"The result is in (\S+) instead", message)[1])


def test_a_report_that_is_too_large_is_left_out():
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1_000_000, limits[1]))
    try:
        solved = solve("--csv", "--xlsx")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert solved.exit_code == 2 and "report.html: cannot be written: File too large" in solved.stderr
    assert "Result  out" in solved.stdout and "Report" not in solved.stdout
    assert sorted(os.listdir("out")) == Result.load("out").summary["files"]
    assert {"result.xlsx", "schedule.csv"} < set(os.listdir("out")) and check("case.json", "out").ok


def test_a_file_saved_into_the_empty_folder_stays_beside_the_result(during_the_run):
    os.mkdir("out")
    during_the_run(lambda: Path("out/notes.txt").write_text("mine"))
    assert solve().exit_code == 0
    assert check("case.json", "out").ok and Path("out/notes.txt").read_text() == "mine"


@pytest.mark.parametrize("name", ["out", "out/summary.json", "out/report.html", "out/schedule.parquet"])
def test_a_file_in_the_results_way_stays_and_the_result_goes_beside_it(during_the_run, name):
    Path(name).parent.mkdir(exist_ok=True)
    during_the_run(lambda: Path(name).write_text("mine"))
    solved = solve()
    assert (solved.exit_code, Path(name).read_text()) == (2, "mine")
    assert place_named_in(solved.stderr) == Path.cwd() / "out.saved-1" and check("case.json", "out.saved-1").ok


def test_on_a_full_disk_the_earlier_result_stays_and_the_new_one_goes_to_another(no_room_for, small_result):
    small_result.write("out")
    no_room_for("/work/[^/]+/[^/]+$|/work/out/")
    place = place_named_in(solve().stderr)
    assert place.parent.name == "temporary" and check("case.json", place).ok
    assert Result.load("out").tables == small_result.tables


def test_where_a_table_fits_nowhere_the_schedule_is_still_kept(no_room_for):
    no_room_for("history.parquet")
    solved = solve()
    assert "history.parquet: cannot be written: No space left on device, so it is left out" in solved.stderr
    assert check("case.json", place_named_in(solved.stderr)).ok and not os.listdir(tempfile.tempdir)


def test_where_no_schedule_fits_the_checkpoint_has_it(no_room_for, small_result, monkeypatch):
    write = files.write_file
    no_room_for("schedule.parquet")
    solved = solve()
    assert solved.exit_code == 2 and f"saved in {Path.cwd() / 'out.checkpoint'}" in solved.stderr
    assert sorted(os.listdir()) == ["case.json", "out.checkpoint"]
    no_room_for("nothing now")
    monkeypatch.setattr(files, "write_file", write)
    assert solve("--resume").exit_code == 0
    assert Result.load("out").cost == pytest.approx(small_result.cost, rel=1e-3)


def test_a_batch_says_where_a_scenario_went_whose_folder_was_taken(during_the_run):
    during_the_run(lambda: Path("out/base").write_text("mine"))
    (row,) = run_batch({"case": "case.json", "scenarios": {"base": {}}}, "out", report=False).table.to_pylist()
    assert row["status"] == "failed" and check("case.json", place_named_in(row["message"])).ok
