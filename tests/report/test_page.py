"""What the pages say and draw, read back from their markup and data."""

import re
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

from distsched import Case, Result
from distsched.case.model import regional_demand
from distsched.cli.app import app
from distsched.report import fleet, write_report
from distsched.report.figures import without_spikes
from report_reader import Read, unpacked
from solved import oracle_result, result_of, solved_case


@pytest.mark.parametrize("seed", range(10))
def test_the_layers_of_generation_sum_to_demand_in_every_view(seed):
    features = ("periods", "rivers", "buses", "lossy_ties", "products", "limits") if seed % 2 else ()
    penalties = {"unserved_energy_cost": 500, "surplus_energy_cost": 50, "reserve_shortfall_cost": 100}
    case, best = solved_case(seed, features=features, **penalties)
    if best is None:
        pytest.skip("a unit's own rules conflict")
    page = Read(result_of(case, best.schedule))
    demands = regional_demand(case)
    for view, demand in enumerate([sum(demands), *demands][: len(page.charts["Generation against demand"])]):
        layers = page.series("Generation against demand", view)
        layers.pop("Curtailed", None)
        assert layers.pop("Demand") == pytest.approx(demand, abs=1e-2)
        assert sum(layers.values()) == pytest.approx(demand, abs=1e-2)
    assert "Nothing is proven" in page.text
    assert "Two kinds of price" not in page.charts


def test_storage_reserve_ties_and_prices_are_drawn_from_the_tables(small_result):
    page = Read(small_result)
    rows = small_result.schedule.to_pylist()
    power = np.array([row["power_mw"] for row in rows if row["unit"] == "pond"])
    demand = page.series("Demand with and without storage")
    assert demand["Without storage"] - demand["With storage"] == pytest.approx(power, abs=1e-4)

    plant = "State, pond level and water value"
    assert np.nansum(list(page.series(plant).values()), axis=0) == pytest.approx(power, abs=1e-4)
    assert page.series(plant, panel="y2")["Pond level"] == pytest.approx(small_result.storage["pond_mwh"].to_pylist())

    cover = page.series("Reserve cover", view=1)
    assert cover.pop("Requirement") == pytest.approx([2] * 4)
    assert sum(cover.values()).sum() == pytest.approx(sum(row["reserve_mw"] for row in rows if row["region"] == "east"))
    assert page.series("Tie flows")["Flow"] == pytest.approx(small_result.flows["flow_mw"].to_pylist())

    east, west = np.reshape(small_result.prices["energy_price"].to_pylist(), (2, 4))
    weighted = np.average([east, west], axis=0, weights=[[20, 30, 120, 140], [20, 20, 30, 40]])
    name = "Multiplier"
    assert page.series("Two kinds of price")[name] == pytest.approx(weighted)
    assert page.series("Two kinds of price", view=2)[name] == pytest.approx(west)
    assert "No shortfall." in page.text


def test_shortfall_and_curtailment_come_before_the_first_chart(odd_result):
    top = Read(odd_result).text.partition("Generation against demand")[0]
    assert "Demand not met:  185 MWh over 1 hour" in top
    assert "in hour 4 (Mon 07 Jan 11:00)" in top
    assert re.search(r"Curtailed +[\d.]+ % +[\d.]+ MWh not taken", top)
    assert "No shortfall" not in top


def test_a_result_with_no_schedule_says_why_and_shows_demand(no_schedule):
    page = Read(no_schedule)
    assert "It is proven that no schedule" in page.text
    assert "40 MW short in hour 4" in page.text
    assert "No shortfall" not in page.text
    assert page.series("Demand")["Demand"] == pytest.approx([40, 50, 150, 180])


def test_a_large_fleet_is_grouped_and_the_units_that_switch_most_are_kept(monkeypatch):
    count, hours = 200, 12
    on = np.random.default_rng(0).random((count, hours)) < 0.5
    on[:50], on[50:60] = True, False
    units = {f"u{row}": {"power_output_maximum": 1, "cost": 1} for row in range(count)}
    result = result_of(
        Case(demand=on.sum(axis=0), thermal_generators=units), {"thermal": {"on": on, "power": on * 1.0}}
    )
    monkeypatch.setattr(fleet, "MOST_UNIT_PERIODS", 100 * hours)

    overview, *pages = Read(result).charts["Thermal commitment"]
    sizes = [int(label.split()[0]) for label in overview["layout"]["yaxis"]["ticktext"]]
    assert sizes @ unpacked(overview["data"][0]["z"]) / 100 == pytest.approx(on.sum(axis=0), abs=1.5)
    rows = [int(name[1:]) for page in pages for name in page["layout"]["yaxis"]["ticktext"]]
    assert len(rows) == 100
    assert min(rows) >= 60
    assert (np.vstack([unpacked(page["data"][0]["z"]) for page in pages]) == 100 * on[rows]).all()


def test_a_result_with_only_the_contracted_columns_in_any_order_is_drawn(small_result):
    kept = {
        "schedule": ["kind", "unit", "region", "period", "on", "power_mw", "reserve_mw"],
        "storage": ["unit", "period", "state", "pond_mwh", "water_value"],
        "flows": ["line", "period", "flow_mw"],
        "prices": ["region", "period", "energy_price", "reserve_price"],
    }
    tables = {name: small_result.tables[name].select(columns).sort_by("period") for name, columns in kept.items()}
    page = Read(Result({"status": "feasible", "cost": small_result.cost}, tables))
    expected = Read(small_result).series("Generation against demand")["Thermal"]
    assert page.series("Generation against demand")["Thermal"] == pytest.approx(expected)
    assert "No shortfall" not in page.text


def test_a_bound_raised_by_a_milp_is_its_own_line_of_the_gap(small_result):
    terms = {"units": 70.0, "ties": 30.0, "reserve": 0.0, "misses": 0.0}
    closed = {"gap_terms": terms, "dual_value": small_result.cost - 100, "lower_bound": small_result.cost - 1}
    assert re.search(
        r"Closed by branching, beyond the multipliers +-99 ",
        Read(replace(small_result, summary=small_result.summary | closed)).text,
    )


def test_only_rare_extremes_are_cut_from_an_axis():
    usual = np.linspace(20, 40, 200)
    assert without_spikes(usual) == {}
    low, high = without_spikes(np.r_[usual, 10_000])["range"]
    assert low <= 0 and 40 < high < 100


def test_a_batch_sets_each_scenario_against_the_base(small_case, small_result, odd_result, no_schedule, write_batch):
    dear = oracle_result(small_case.with_unit("west", demand=[20, 20, 30, 50]))
    results = {"base": small_result, "again": small_result, "dear": dear, "short": odd_result, "gone": small_result}
    folder = write_batch(results | {"stuck": no_schedule, "broken": None})
    (folder / "gone" / "prices.parquet").write_text("damaged")

    page = Read(folder)
    every, changes = page.tables.values()
    assert every["Status"] == [*["optimal"] * 4, "unreadable", "infeasible", "failed"]
    assert changes["Scenario"] == ["again", "dear", "short"]
    assert changes["Proven"] == ["no", "yes", "yes"]
    assert changes["Cost"][1] == pytest.approx(dear.cost - small_result.cost, abs=0.01)
    assert changes["Thermal, MWh"][:2] == pytest.approx([0, 10])
    assert unpacked(page.charts["Energy by technology"][0]["data"][0]["x"])[:2] == pytest.approx([0, 10])
    assert "4 of 7 scenarios have a verified schedule" in page.text
    assert "Demand not met in 1 scenario:  short (185 MWh)" in page.text
    assert "<u>it broke" in page.text


def test_a_batch_in_which_nothing_solved_still_has_a_page(write_batch):
    page = Read(write_batch({"only": None}))
    assert not page.charts
    assert page.tables["Every scenario"]["Status"] == ["failed"]


def test_the_command_draws_a_stored_result_as_the_solve_would(small_result, tmp_path):
    small_result.write(tmp_path / "result")
    assert CliRunner().invoke(app, ["report", str(tmp_path / "result")]).exit_code == 0
    direct = write_report(small_result, tmp_path / "direct.html")
    assert (tmp_path / "result" / "report.html").read_bytes() == direct.read_bytes()


def test_the_command_refuses_a_wrong_folder_or_target(small_result, tmp_path):
    refusal = CliRunner().invoke(app, ["report", str(tmp_path)])
    assert (refusal.exit_code, list(tmp_path.iterdir())) == (2, [])
    assert "is not a result" in refusal.output

    small_result.write(tmp_path)
    assert CliRunner().invoke(app, ["report", str(tmp_path), "--out", str(tmp_path / "summary.json")]).exit_code == 2
    assert Result.load(tmp_path).cost == small_result.cost


def test_a_page_that_would_be_too_large_cuts_its_heaviest_menus(small_result, monkeypatch):
    whole = Read(small_result)
    monkeypatch.setattr("distsched.report.page.MOST_CHART_BYTES", 0)
    cut = Read(small_result)
    assert len(whole.charts["Generation against demand"]) == 3 and "views early" not in whole.text
    assert cut.charts == {title: views[:1] for title, views in whole.charts.items()}
    assert "the menu ends 2 views early" in cut.text
