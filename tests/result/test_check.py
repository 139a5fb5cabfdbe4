import subprocess
import sys

import pyarrow as pa
import pytest

from distsched import InputError, Result, check, write_case
from random_cases import REFEREE_FEATURES, random_case
from solved import oracle_result


def edited(result, table, change):
    rows = result.tables[table].to_pylist()
    change(rows)
    return Result(result.summary, result.tables | {table: pa.Table.from_pylist(rows)})


def test_a_result_passes_in_memory_and_on_disk(small_case, small_result, tmp_path):
    small_result.write(tmp_path)
    assert check(small_case, tmp_path) == check(small_case, small_result)
    verdict = check(small_case, str(tmp_path))
    assert verdict
    assert (verdict.faults, verdict.cost, verdict.gap) == ([], small_result.cost, small_result.gap)


def test_few_columns_in_any_order_of_rows_are_enough(small_case, small_result):
    schedule = small_result.schedule.select(["kind", "unit", "period", "on", "power_mw"]).sort_by("power_mw")
    tables = {"schedule": schedule, "flows": small_result.flows.select(["line", "period", "flow_mw"])}
    assert check(small_case, Result({"status": "Optimal", "cost": small_result.cost}, tables)).faults == []


@pytest.mark.parametrize(
    ("table", "change", "words"),
    [
        ("schedule", lambda rows: rows.pop(2), "'steam' has no value in period 3"),
        ("schedule", lambda rows: rows.append(rows[0]), "more than one row for 'steam' in period 1"),
        ("schedule", lambda rows: rows.append(rows[0] | {"unit": "ghost"}), "such as unit 'ghost'"),
        ("schedule", lambda rows: rows.append(rows[0] | {"period": 0}), "period 0"),
        ("schedule", lambda rows: rows.append(rows[0] | {"kind": "fusion"}), "whose kind is none of"),
        ("schedule", lambda rows: rows[0].update(on=None), "no value of on"),
        ("schedule", lambda rows: rows[3].update(power_mw=101.0), "above power_output_maximum"),
        ("schedule", lambda rows: rows[3].update(reserve_mw=99.0), "more reserve_mw"),
        ("storage", lambda rows: rows[0].update(pond_mwh=1.0), "a pond_mwh"),
        ("storage", lambda rows: rows[0].update(state="idle"), "a state other than pumping"),
        ("flows", lambda rows: rows.clear(), "tie line 'tie' has no value"),
    ],
)
def test_tampered_tables_fail(small_case, small_result, table, change, words):
    verdict = check(small_case, edited(small_result, table, change))
    assert not verdict
    assert any(words in fault for fault in verdict.faults), verdict.faults


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"cost": 1.0, "gap": None}, "stated cost"),
        ({"cost": float("nan"), "gap": None}, "stated cost"),
        ({"lower_bound": 1e9, "gap": None}, "is above the cost"),
        ({"gap": 0.5}, "stated gap"),
        ({"lower_bound": 1.0, "gap": None}, "is not proven"),
        ({"status": "infeasible"}, "there is a schedule"),
    ],
)
def test_a_tampered_summary_fails(small_case, small_result, change, words):
    (fault,) = check(small_case, Result(small_result.summary | change, small_result.tables)).faults
    assert words in fault


def test_unusable_columns_are_bad_input(small_case, small_result):
    with pytest.raises(InputError, match="needs one column named power_mw"):
        check(small_case, edited(small_result, "schedule", lambda rows: [row.pop("power_mw") for row in rows]))
    with pytest.raises(InputError, match="the column flow_mw holds string"):
        check(small_case, edited(small_result, "flows", lambda rows: [row.update(flow_mw="x") for row in rows]))


def test_a_plant_committed_by_machine_needs_its_counts(small_case):
    case = small_case.with_unit("pond", pumping_startup_cost=5)
    result = oracle_result(case)
    assert check(case, result).faults == []
    uncounted = edited(result, "storage", lambda rows: [row.pop("machines") for row in rows])
    assert "no count of running machines" in check(case, uncounted).faults[0]


@pytest.mark.parametrize("features", [(), REFEREE_FEATURES])
def test_we_accept_the_referees_milp_and_the_referee_accepts_us(features, shared, tmp_path):
    drawn = random_case(3, hours=4, extended=False, **dict.fromkeys(features, True))
    ours = drawn.replace(unserved_energy_cost=500, surplus_energy_cost=50, reserve_shortfall_cost=90)
    result = oracle_result(ours)
    case, referee = tmp_path / "case.json", shared / "referee"
    write_case(ours, case)
    subprocess.run([sys.executable, referee / "milp.py", case, "--out", tmp_path / "theirs"], check=True)
    verdict = check(case, tmp_path / "theirs")
    assert (verdict.faults, verdict.cost) == ([], pytest.approx(result.cost, rel=1e-3))
    result.write(tmp_path / "ours")
    subprocess.run([sys.executable, referee / "check.py", case, tmp_path / "ours"], check=True)
