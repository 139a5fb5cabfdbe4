"""From an outcome with scenarios to a result, and all that reads one."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest
from typer.testing import CliRunner

import distsched
from distsched import InputError, Result
from distsched.cli.app import app
from distsched.common import factored
from distsched.common.outcome import Outcome
from distsched.report import report_html
from distsched.result import multipliers, tabulate
from distsched.result.headline import TOTALS_TABLES, totals
from distsched.result.scenarios import expected
from oracle import optimum
from report_reader import Read
from solved import result_of

ODD = "=1+1</script><i>low"
WEIGHTS = {ODD: 0.7, "high": 0.3}
CASE = distsched.Case(
    demand=[50, 60, 70],
    unserved_energy_cost=1000,
    thermal_generators={
        "coal": {"power_output_minimum": 20, "power_output_maximum": 80, "cost": 20},
        "gas": {"power_output_minimum": 5, "power_output_maximum": 30, "cost": 50, "quick_start": True},
    },
    renewable_generators={"wind": {"power_output_maximum": [10, 0, 0]}},
    scenarios={ODD: {"probability": 0.7}, "high": {"probability": 0.3, "demand": [50, 100, 120]}},
)
COSTS = {ODD: 20 * (40 + 60 + 70), "high": 20 * (40 + 80 + 80) + 50 * (20 + 30) + 1000 * 10}
COST = sum(WEIGHTS[name] * cost for name, cost in COSTS.items())


def outcomes():
    def prices(energy):
        return {"energy": np.array([energy], float), "reserve": np.zeros((1, 3)), "system_reserve": np.zeros((1, 3))}

    energy = {ODD: [20, 20, 20], "high": [20, 50, 1000]}
    return [Outcome(schedule=optimum(CASE.scenario(name)).schedule, prices=prices(energy[name])) for name in WEIGHTS]


@pytest.fixture(scope="module")
def result():
    return result_of(CASE, None, scenarios=outcomes(), lower_bound=COST - 1)


def edited(result, name, change):
    frame = result.to_pandas(name)
    return Result(result.summary, {**result.tables, name: pa.Table.from_pandas(change(frame), preserve_index=False)})


def test_the_summary_has_the_expected_cost_and_each_scenarios(result):
    assert (result.status, result.cost) == ("optimal", pytest.approx(COST))
    stated = result.summary["scenarios"]
    assert {name: each["cost"] for name, each in stated.items()} == pytest.approx(COSTS)
    assert {name: each["probability"] for name, each in stated.items()} == pytest.approx(WEIGHTS)
    assert result.summary["shortfalls"]["unserved_mwh"] == pytest.approx(3)
    assert sum(result.summary["costs"].values()) == pytest.approx(COST)


def test_every_table_but_the_history_is_by_scenario_with_unweighted_prices(result):
    assert [name for name, table in result.tables.items() if table.column_names[0] != "scenario"] == ["history"]
    assert result.to_pandas("prices").query("scenario == 'high'").energy_price.tolist() == [20, 50, 1000]


def test_the_jobs_of_workers_give_the_same_tables(result, monkeypatch):
    def travelling(function, jobs):
        return (pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(function))(job))) for job in jobs)

    monkeypatch.setattr(tabulate, "CELLS_PER_JOB", 1)
    made = tabulate.tabulate(CASE, Outcome(schedule=None, scenarios=outcomes()), travelling)
    assert made.tables["schedule"].equals(result.schedule)
    assert made.cost == result.cost


def test_a_scenario_is_a_plain_result_of_its_own_case(result):
    high = result.scenario("high")
    assert (high.cost, high.lower_bound, high.status) == (pytest.approx(COSTS["high"]), None, "feasible")
    assert distsched.check(CASE.scenario("high"), high)
    assert high.case_from(3).regions["system"].demand.tolist() == [120]
    with pytest.raises(InputError, match=r"no scenario named 'hihg'.*high"):
        result.scenario("hihg")
    with pytest.raises(InputError, match="a restart cannot take a result with scenarios"):
        result.case_from(2, CASE.scenario("high"))


def test_a_broken_scenario_drops_the_schedule_and_is_named():
    parts = outcomes()
    parts[1].schedule["thermal"]["power"][0, 1] = 85
    dropped = result_of(CASE, None, scenarios=parts)
    assert (dropped.status, dropped.schedule) == ("no_solution", None)
    assert "scenario 'high': thermal unit 'coal'" in dropped.messages[0]


def test_slow_units_must_be_on_alike_in_every_scenario(result):
    slow = CASE.with_unit("gas", quick_start=False)
    fault = "scenario 'high': thermal unit 'gas' is not quick_start, but is committed otherwise"
    assert fault in result_of(slow, None, scenarios=outcomes()).messages[0]
    assert [each.startswith(fault) for each in distsched.check(slow, result).faults] == [True]


def test_without_every_schedule_there_is_none_but_still_a_page():
    first, second = outcomes()
    for parts in ([], [first, replace(second, schedule=None, prices=None)]):
        empty = result_of(CASE, None, scenarios=parts)
        assert (empty.status, sorted(empty.tables)) == ("no_solution", ["balance", "history"])
        assert Read(empty).series("Demand")["Expected"] == pytest.approx([50, 72, 85])


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda rows: rows.sample(frac=1, random_state=0), None),
        (lambda rows: rows[rows.scenario != "high"], "scenario 'high': thermal unit 'coal' has no value"),
        (lambda rows: rows.replace({"high": "other"}), "9 rows whose scenario is not in the case"),
        (lambda rows: rows.replace({80.0: 79.0}), "scenario 'high': the stated cost"),
    ],
)
def test_check_takes_rows_in_any_order_and_names_the_scenario(result, change, fault):
    faults = distsched.check(CASE, edited(result, "schedule", change)).faults
    assert any(fault in each for each in faults) if fault else faults == []


def test_check_needs_no_list_of_scenarios_but_both_sides_must_have_them(result):
    bare = Result({key: result.summary[key] for key in ("status", "cost")}, result.tables)
    assert distsched.check(CASE, bare).cost == pytest.approx(COST)
    with pytest.raises(InputError, match="its summary does not give their probabilities"):
        report_html(bare)
    with pytest.raises(InputError, match="the result has no scenarios"):
        result.scenario("high").scenario("high")
    with pytest.raises(InputError, match="the result has scenarios, but the case has none"):
        distsched.check(CASE.scenario("high"), result)
    with pytest.raises(InputError, match="the case has scenarios, but the result has none"):
        distsched.check(CASE, result.scenario("high"))


def test_totals_and_warm_starts_are_expectations(result):
    shuffled = edited(result, "balance", lambda rows: rows.sample(frac=1, random_state=1))
    total = totals(expected(shuffled, TOTALS_TABLES))
    assert (total["demand_mwh"], total["thermal_starts"]) == pytest.approx((0.7 * 180 + 0.3 * 270, 1.3))
    assert total["mean_price"] == pytest.approx((0.7 * 3600 + 0.3 * (1000 + 5000 + 120_000)) / total["demand_mwh"])
    assert multipliers(result, CASE)["energy"][0, :2] == pytest.approx([20, (42 * 20 + 30 * 50) / 72])


def test_a_folder_reads_back_even_in_pieces(result, tmp_path, monkeypatch):
    result.write(tmp_path, csv=True)
    monkeypatch.setattr(factored, "CELLS_PER_PIECE", 4)
    assert distsched.check(CASE, tmp_path).cost == pytest.approx(COST)
    assert report_html(tmp_path) == report_html(result)
    assert Result.load(tmp_path).schedule.equals(result.schedule)
    assert f'"\'{ODD}"' in (tmp_path / "schedule.csv").read_text()
    (tmp_path / "summary.json").write_text(json.dumps(result.summary | {"scenarios": ["high"]}))
    with pytest.raises(InputError, match="scenarios must give each name a probability"):
        Result.load(tmp_path)


def test_the_workbook_has_a_row_for_each_scenario_and_period(result, tmp_path):
    result.write(tmp_path, xlsx=True)
    book = pytest.importorskip("openpyxl").load_workbook(tmp_path / "result.xlsx")
    rows = list(book["Output, MW"].values)
    assert (rows[0], rows[-1]) == (("Scenario", "Period", "coal", "gas", "wind"), ("high", 3, 80, 30, 0))
    assert [row[:3] for row in book["Scenarios"].values][1] == (ODD, 0.7, pytest.approx(COSTS[ODD]))
    assert book["Scenarios"]["A2"].data_type == "s"


def test_the_page_shows_the_spread_and_each_scenario(result):
    page = Read(result)
    assert "in 1 of 2 scenarios, with 30 % of the probability. 3 MWh are expected" in page.text
    assert page.series("Price of energy")["Expected"] == pytest.approx([20, 29, 314])
    assert page.series("Wind and sun")["Expected"] == pytest.approx([10, 0, 0])
    assert [view["label"] for view in page.charts["One scenario"]] == list(WEIGHTS)
    assert page.series("One scenario", 1)["Unserved"] == pytest.approx([0, 0, 10])
    names = [page.charts[title][0]["layout"]["yaxis"]["ticktext"] for title in ("Shared commitment", "Quick starts")]
    assert names == [["coal"], ["gas"]]
    assert b"<i>low" not in report_html(result)
    assert "Expected cost" in result._repr_html_()


def test_the_commands_compare_and_draw_one_scenario(result, tmp_path):
    result.write(a := tmp_path / "a")
    result.scenario("high").write(b := tmp_path / "b")
    assert "expected over 2 scenarios" in CliRunner().invoke(app, ["compare", str(a), str(b)]).stdout
    CliRunner().invoke(app, ["report", str(a), "--scenario", "high", "--out", str(tmp_path / "high.html")])
    assert "Only the expected cost of all scenarios has a bound" in (tmp_path / "high.html").read_text("utf-8")
