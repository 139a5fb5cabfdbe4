import csv
import json
import os
import signal

import pyarrow.parquet as pq
import pytest

import distsched
from distsched import Case, InputError, read_case, run_batch
from distsched.batch import job
from distsched.batch.edits import edited
from oracle import optimum

SMALL = Case(
    demand=[60, 110, 150, 90],
    thermal_generators={
        "coal": {"power_output_minimum": 30, "power_output_maximum": 100, "cost": 20, "startup_cost": 300},
        "gas": {"power_output_minimum": 15, "power_output_maximum": 80, "cost": 45, "startup_cost": 100},
    },
)
SCENARIOS = {"hot": {"demand_scale": 1.1}, "base": {}, "dear": {"fuel_cost_scale": 2}}


def run(folder, scenarios=SCENARIOS, case=SMALL, **keywords):
    """The batch, and the names of the scenarios that it solved."""
    solved = []
    keywords = {"workers": 1, "report": False, "progress": lambda row: solved.append(row["scenario"]), **keywords}
    return run_batch({"case": case, "scenarios": scenarios}, folder, **keywords), solved


def column(batch, name):
    return dict(zip(batch.table["scenario"].to_pylist(), batch.table[name].to_pylist(), strict=True))


@pytest.fixture
def solves(monkeypatch):
    """The workers and the warm start of each solve, by name."""
    seen, solve_on = {}, job.solve_on

    def watched(case, options, engine, deadline, **keywords):
        seen[keywords["name"]] = engine.workers, keywords["warm_start"]
        return solve_on(case, options, engine, deadline, **keywords)

    monkeypatch.setattr(job, "solve_on", watched)
    return seen


def test_a_scenario_that_loses_its_schedule_keeps_the_earlier_one(small_case, tmp_path):
    def run(factor):
        study = {"case": small_case, "scenarios": {"load": {"demand_scale": factor}}}
        return run_batch(study, tmp_path, report=False).table.to_pylist()[0]

    before, after = run(1), run(50)
    assert after["status"] == "infeasible" and "now in load/earlier" in after["message"]
    assert distsched.Result.load(tmp_path / "load" / "earlier").cost == before["cost"] > 0


def test_each_scenario_gets_a_checked_result_and_a_row(tmp_path):
    batch, _ = run(tmp_path, report=True)
    assert batch.ok
    assert batch.table.column_names[:6] == ["scenario", "status", "cost", "lower_bound", "gap", "seconds"]
    assert column(batch, "base") == {"hot": False, "base": True, "dear": False}
    assert pq.read_table(tmp_path / "scenarios.parquet") == batch.table
    assert "dear" in (tmp_path / "report.html").read_text(encoding="utf-8")
    for name, edits in SCENARIOS.items():
        case = read_case(tmp_path / name / "case.json.gz")
        assert case == edited(SMALL, edits)
        assert not distsched.check(case, tmp_path / name).faults
        assert column(batch, "cost")[name] == batch.load(name).cost == pytest.approx(optimum(case).cost, rel=1e-3)


def test_scenarios_start_from_the_base_cases_prices_where_they_fit(tmp_path, solves):
    shorter = SMALL.replace(time_periods=2, demand=[50, 90])
    batch, _ = run(tmp_path, {**SCENARIOS, "short": {"case": shorter}})
    prices = batch.load("base").prices["energy_price"].to_pylist()
    assert solves["base"][1] is None
    assert solves["short"][1] is None
    assert solves["hot"][1]["energy"].ravel().tolist() == prices

    solves.clear()
    run(tmp_path, {**SCENARIOS, "new": {"demand_scale": 0.9}})
    assert list(solves) == ["new"]
    assert solves["new"][1]["energy"].ravel().tolist() == prices

    unlisted, _ = run(tmp_path / "unlisted", {name: SCENARIOS[name] for name in ("hot", "dear")})
    assert list(column(unlisted, "status")) == ["hot", "dear"]
    assert solves["dear"][1]["energy"].ravel().tolist() == prices

    run(tmp_path / "cold", warm_start=False)
    assert solves["hot"][1] is None


def test_cores_left_over_go_to_units(tmp_path, solves, monkeypatch):
    monkeypatch.setattr(job, "usable_cores", lambda: 8)
    run(tmp_path, workers=3, engine="inline")
    assert {name: workers for name, (workers, _) in solves.items()} == {"base": 3, "hot": 2, "dear": 1}


def test_failures_are_recorded_and_the_rest_go_on(tmp_path, monkeypatch):
    solve_on = job.solve_on
    with monkeypatch.context() as patch:
        patch.setattr(job, "solve_on", lambda *a, **k: 1 / 0 if k["name"] in ("hot", "base") else solve_on(*a, **k))
        scenarios = {"too much": {"demand_scale": 9}, **SCENARIOS}
        batch, _ = run(tmp_path, scenarios)
    assert not batch.ok
    assert column(batch, "status") == {"too much": "infeasible", "hot": "failed", "base": "failed", "dear": "optimal"}
    assert "ZeroDivisionError" in column(batch, "message")["hot"]
    assert "MW" in column(batch, "message")["too much"]
    with pytest.raises(InputError, match="its status is failed"):
        batch.load("hot")
    again, solved = run(tmp_path, scenarios)
    assert solved == ["base", "hot"]
    assert not again.ok


def test_a_rerun_solves_only_what_changed_or_was_damaged(tmp_path):
    first, _ = run(tmp_path)
    again, solved = run(tmp_path)
    assert (solved, again.table) == ([], first.table)
    (tmp_path / "hot" / "schedule.parquet").write_bytes(b"")
    (tmp_path / "hot" / "notes.txt").write_text("mine")
    assert run(tmp_path, {**SCENARIOS, "dear": {"fuel_cost_scale": 3}})[1] == ["hot", "dear"]
    assert (tmp_path / "hot" / "notes.txt").read_text() == "mine"
    assert run(tmp_path, case=SMALL.replace(reserves=1))[1] == ["base", "hot", "dear"]


def test_ctrl_c_keeps_what_is_finished(tmp_path):
    def interrupt(row):
        if row["scenario"] == "hot":
            os.kill(os.getpid(), signal.SIGINT)

    batch, _ = run(tmp_path, progress=interrupt)
    assert batch.interrupted
    assert not batch.ok
    assert column(batch, "status") == {"hot": "optimal", "base": "optimal", "dear": "not_run"}
    assert run(tmp_path)[1] == ["dear"]


def test_a_scenario_that_was_cut_short_is_solved_again(tmp_path):
    run(tmp_path)
    for name, stopped_by in (("hot", "user"), ("dear", "time limit")):
        file = tmp_path / name / "summary.json"
        file.write_text(json.dumps({**json.loads(file.read_text()), "status": "feasible", "stopped_by": stopped_by}))
    assert run(tmp_path)[1] == ["hot"]


def test_a_mistake_in_the_last_scenario_is_refused_before_any_solving(tmp_path):
    with pytest.raises(InputError, match=r"scenarios 'typo'.*did you mean 'coal'"):
        run(tmp_path / "out", {**SCENARIOS, "typo": {"outages": [{"unit": "cole"}]}})
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("mine", ["scenarios.csv", "report.html", "dear/thesis.tex", "dear"])
def test_files_of_the_users_own_are_refused_before_any_solving(tmp_path, mine):
    (tmp_path / mine).parent.mkdir(exist_ok=True)
    (tmp_path / mine).write_text("mine")
    with pytest.raises(InputError, match="choose a"):
        run(tmp_path)
    assert [file.read_text() for file in tmp_path.rglob("*") if file.is_file()] == ["mine"]


def test_names_stay_text_and_grid_values_become_columns(tmp_path):
    names = ["=1+1", 'Köln, "kalt" $HOME', "寒波"]
    study = {
        "case": SMALL,
        "scenarios": {name: {} for name in names},
        "grids": {"g": {"demand_scale": [0.9], "outages": [[{"unit": "gas", "last_period": 1}]]}},
    }
    batch = run_batch(study, tmp_path, workers=1, report=False)
    assert {path.name for path in tmp_path.iterdir() if path.is_dir()} == {*names, "g_001"}
    assert batch.table["demand_scale"].to_pylist() == [None, None, None, 0.9]
    with (tmp_path / "scenarios.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["scenario"] for row in rows] == ["'=1+1", *names[1:], "g_001"]
    assert json.loads(rows[-1]["outages"]) == [{"unit": "gas", "last_period": 1}]


def test_ray_gives_the_same_schedules_as_one_core(tmp_path):
    study = {"case": "example:day", "samples": {"s": {"count": 3, "load_error": 0.02}}}
    inline = run_batch(study, tmp_path / "inline", gap=0.02, workers=1, report=False)
    on_ray = run_batch(study, tmp_path / "ray", gap=0.02, workers=2, engine="ray", report=False)
    assert on_ray.ok
    assert len(set(column(on_ray, "cost").values())) == 3
    for name in column(inline, "cost"):
        assert on_ray.load(name).schedule == inline.load(name).schedule
        assert on_ray.load(name).summary["scenario"]["warm_start"]
