import csv
import errno
import json
import os
import resource
from pathlib import Path

import pytest

from distsched import InputError, Result, check, read_case
from distsched.formats.results import check_target
from solved import oracle_result, result_of

STORED = Path(__file__).parents[1] / "stored"


def content(folder):
    return {str(path.relative_to(folder)): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_a_result_loads_back_the_same(small_result, tmp_path):
    small_result.write(tmp_path / "new" / "deep")
    loaded = Result.load(tmp_path / "new" / "deep")
    assert loaded.tables == small_result.tables
    assert loaded.summary == small_result.summary | {"files": sorted(os.listdir(tmp_path / "new" / "deep"))}
    assert os.listdir(tmp_path / "new") == ["deep"]


def test_a_new_result_leaves_nothing_of_the_old_and_all_of_the_users(small_case, small_result, tmp_path):
    small_result.write(tmp_path, csv=True)
    (tmp_path / "report.html").write_text("made later")
    (tmp_path / "plots").mkdir()
    for name in ("notes.txt", "case.json.gz", "plots/a.png"):
        (tmp_path / name).write_text("mine")
    result_of(small_case, None).write(tmp_path)
    left = content(tmp_path)
    assert set(left) - set(Result.load(tmp_path).summary["files"]) == {
        "notes.txt",
        "case.json.gz",
        "plots",
        "plots/a.png",
        "earlier",
        *(f"earlier/{name}" for name in (*Result.load(tmp_path / "earlier").summary["files"], "report.html")),
    }
    assert Result.load(tmp_path).schedule is None


def test_no_result_without_a_schedule_destroys_one(small_case, small_result, tmp_path):
    nothing = result_of(small_case, None)
    for result in (small_result, nothing, nothing, small_result, small_result, nothing):
        result.write(tmp_path)
    assert Result.load(tmp_path).summary["earlier_result"] == "earlier-2"
    assert sorted(path.name for path in tmp_path.iterdir() if path.is_dir()) == ["earlier", "earlier-2"]
    assert Result.load(tmp_path / "earlier").tables == Result.load(tmp_path / "earlier-2").tables == small_result.tables


@pytest.mark.parametrize(
    "files",
    [
        {"thesis.tex": "text"},
        {"summary.json": '{"status": "draft", "cost": 3}'},
        {"summary.json": "not JSON", "schedule.parquet": "mine"},
        {"summary.json": '{"format_version": 2, "status": "optimal", "cost": 1}'},
    ],
)
def test_a_folder_of_other_files_is_refused_untouched(small_result, tmp_path, files):
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    before = content(tmp_path)
    for attempt in (check_target, small_result.write):
        with pytest.raises(InputError, match=r"not a result|upgrade distsched"):
            attempt(tmp_path)
    assert content(tmp_path) == before


def test_a_users_file_with_a_results_name_is_not_overwritten(small_result, tmp_path):
    small_result.write(tmp_path)
    (tmp_path / "storage.csv").write_text("mine")
    small_result.write(tmp_path)
    with pytest.raises(InputError, match=r"storage\.csv: is not part of the result"):
        small_result.write(tmp_path, csv=True)
    assert (tmp_path / "storage.csv").read_text() == "mine"


def test_the_list_of_files_cannot_reach_outside_the_folder(small_result, tmp_path):
    small_result.write(tmp_path / "out")
    (tmp_path / "precious").write_text("mine")
    summary = Result.load(tmp_path / "out").summary
    summary["files"] += ["../precious", str(tmp_path / "precious")]
    (tmp_path / "out" / "summary.json").write_text(json.dumps(summary))
    small_result.write(tmp_path / "out")
    assert (tmp_path / "precious").exists()


@pytest.mark.parametrize("name", ["file", "file/out", "dangling", "x" * 300, "new/" + "x" * 300])
def test_an_unusable_target_is_found_in_advance(tmp_path, name):
    (tmp_path / "file").write_text("mine")
    (tmp_path / "dangling").symlink_to("nowhere")
    with pytest.raises(InputError, match=r"is not a folder|cannot be written"):
        check_target(tmp_path / name)
    check_target(tmp_path / "new" / "out")
    assert sorted(os.listdir(tmp_path)) == ["dangling", "file"]


def test_a_write_that_runs_out_of_room_changes_nothing(small_result, tmp_path):
    small_result.write(tmp_path / "old")
    before, limits = content(tmp_path), resource.getrlimit(resource.RLIMIT_FSIZE)
    for folder in ("old", "new"):
        resource.setrlimit(resource.RLIMIT_FSIZE, (500, limits[1]))
        try:
            with pytest.raises(InputError, match="cannot be written"):
                small_result.write(tmp_path / folder, csv=True)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert content(tmp_path) == before


@pytest.mark.parametrize("failing", [1, 5, 12, 23])
def test_a_failure_while_swapping_puts_the_old_result_back(small_result, tmp_path, monkeypatch, failing):
    small_result.write(tmp_path)
    before, replace, calls = content(tmp_path), os.replace, []

    def unreliable(source, target):
        calls.append(source)
        assert not (tmp_path / "summary.json").exists() or len(calls) == 1
        if len(calls) == failing:
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(source, target)

    monkeypatch.setattr(os, "replace", unreliable)
    with pytest.raises(InputError, match="No space left"):
        small_result.write(tmp_path, csv=True)
    assert content(tmp_path) == before


def test_csv_keeps_formula_like_and_foreign_names_as_text(small_case, tmp_path, monkeypatch):
    monkeypatch.setattr("distsched.formats.result_csv.CSV_ROWS", 3)
    steam, turbine = small_case.thermal_generators.values()
    oracle_result(small_case.replace(thermal_generators={"=1+1": steam, 'Ж,"2"': turbine})).write(tmp_path, csv=True)
    with (tmp_path / "schedule.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    stored = Result.load(tmp_path).schedule
    assert [row["unit"] for row in rows[:8:4]] == ["'=1+1", 'Ж,"2"']
    assert [float(row["power_mw"]) for row in rows] == stored["power_mw"].to_pylist()
    assert stored["unit"][0].as_py() == "=1+1"


@pytest.mark.parametrize(
    ("name", "damage", "words"),
    [
        ("summary.json", None, "it has no summary.json"),
        ("summary.json", b"{", "summary.json: is damaged"),
        ("summary.json", b"[]", "not the summary of a result"),
        ("summary.json", b'{"status": "optimal", "cost": "low"}', "cost is 'low', not a number"),
        ("summary.json", b'{"format_version": 2}', "format_version 2.*upgrade distsched"),
        ("flows.parquet", None, "flows.parquet: cannot be read"),
        ("schedule.parquet", b"PAR1", "schedule.parquet: cannot be read: it is damaged"),
    ],
)
def test_a_damaged_result_is_refused_by_name(small_result, tmp_path, name, damage, words):
    small_result.write(tmp_path)
    (tmp_path / name).unlink() if damage is None else (tmp_path / name).write_bytes(damage)
    with pytest.raises(InputError, match=words):
        Result.load(tmp_path)


def test_a_case_and_result_stored_by_the_first_release_still_open():
    case, result = read_case(STORED / "case-1.json"), Result.load(STORED / "result-1")
    verdict = check(case, result)
    assert (verdict.faults, verdict.cost) == ([], pytest.approx(result.cost))
    assert (result.summary["format_version"], len(result.schedule), result.status) == (1, 20, "optimal")
