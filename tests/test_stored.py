"""What release 4197932 wrote of a case with a network, rivers, reserve products and constraints still opens whole.

Its checkpoint is from the end of the run that gave the result, and holds watched lines, cuts and a tree of 46 leaves.
The checkpoint of format 3 is a later release's, of the same case.
"""

import gzip
import json
import signal
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from distsched import Result, check, read_case, solve, write_case
from distsched.case.plain import has_fingerprint

STORED = Path(__file__).parent / "stored"
CASE, RESULT = STORED / "case-2.json", STORED / "result-2"
SUMMARY = json.loads((RESULT / "summary.json").read_text())


def unpacked(name, folder):
    checkpoint = folder / "checkpoint"
    checkpoint.write_bytes(gzip.decompress((STORED / name).read_bytes()))
    return checkpoint


@pytest.mark.parametrize("name", ["case-2.json", "case-2.xlsx"])
def test_the_case_is_the_same_problem_and_keeps_its_labels(name, tmp_path):
    case = read_case(STORED / name)
    assert has_fingerprint(case, SUMMARY["case_fingerprint"]) and not case.approximations
    assert (case.thermal_generators["unit1"].technology, case.thermal_generators["unit1"].co2_per_mwh) == ("coal", 0.9)
    write_case(case, tmp_path / "again.json")
    assert read_case(tmp_path / "again.json") == case


def test_the_result_keeps_every_key_and_column_and_passes_the_check():
    result = Result.load(RESULT)
    assert {key: result.summary[key] for key in SUMMARY} == SUMMARY
    tables = {path.stem: pq.read_table(path) for path in RESULT.glob("*.parquet")}
    assert len(tables) == 15
    for name, table in tables.items():
        assert result.tables[name].select(table.column_names).equals(table), name
    verdict = check(CASE, RESULT)
    assert (verdict.faults, verdict.cost) == ([], pytest.approx(SUMMARY["cost"]))


def test_the_result_can_be_drawn_and_restarted_from(tmp_path):
    result = Result.load(RESULT)
    result.write(tmp_path, report=True, xlsx=True)
    assert "birch-elm" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert result.case_from(13, CASE).time_periods == 12


def test_the_result_gives_a_warm_start():
    result = solve(CASE, gap=0.05, engine="inline", warm_start=RESULT)
    assert result.lower_bound <= SUMMARY["cost"] and check(CASE, result).faults == []


@pytest.mark.parametrize("gap", [1.001 * SUMMARY["gap"], 0], ids=["proven", "searching on"])
def test_the_checkpoint_resumes_with_its_schedule_and_its_bound(gap, tmp_path):
    checkpoint, steps = unpacked("case-2.checkpoint.gz", tmp_path), []

    def stop_soon(step):
        steps.append(step)
        if len(steps) == 6:
            signal.raise_signal(signal.SIGINT)

    result = solve(CASE, gap=gap, checkpoint=checkpoint, resume=True, progress=stop_soon)
    first = next(step for step in steps if step.lower_bound is not None)
    assert first.iterations >= SUMMARY["iterations"]
    for figures in (first, result):
        assert SUMMARY["lower_bound"] - 0.01 <= figures.lower_bound <= figures.cost <= SUMMARY["cost"] + 0.01
    assert check(CASE, result).faults == []


def test_a_checkpoint_of_format_3_resumes_with_its_schedule_and_its_bound(tmp_path):
    result = solve(CASE, gap=0.5, checkpoint=unpacked("case-2.checkpoint-3.gz", tmp_path), resume=True)
    assert 580013.88 <= result.lower_bound <= result.cost <= 583179.77
    assert check(CASE, result).faults == []
