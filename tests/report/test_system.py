"""Technologies, rivers, grids and products on the page, and the same in a notebook."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from distsched import Case, InputError, Result
from distsched.report import grid_map
from distsched.report.colours import FAMILIES
from distsched.report.solve import solve_page
from made_up_results import fleet_result, series, with_grid, with_products, with_rivers
from report_reader import Read, unpacked
from solved import oracle_result

STACK = "Generation against demand"


def test_the_page_leads_with_technologies_and_ends_with_the_solver():
    page = Read(fleet_result(8, 4))
    layers = {trace["name"]: trace.get("fillcolor") for trace in page.charts[STACK][0]["data"]}
    assert layers == {name: FAMILIES.get(name.lower()) for name in ("Nuclear", "Coal", "Gas", "Demand")}
    assert page.tables["By technology"]["Capacity factor"][:2] == [1, 1]
    order = [page.text.index(words) for words in ("Optimal", "Average multiplier", "Emissions", STACK, "Lower bound")]
    assert order == sorted(order)


def test_too_many_technologies_are_stacked_by_family():
    names = [f"{fuel} {number}" for fuel in ("coal", "gas") for number in range(10)]
    layers = Read(fleet_result(20, 4, technologies=names)).series(STACK)
    assert layers.pop("Coal") + layers.pop("Gas") == pytest.approx(layers.pop("Demand"))
    assert not layers


@pytest.mark.parametrize("periods", [1, 24, 2000])
def test_the_duration_curve_falls_from_the_highest_price_to_the_lowest(periods):
    result = fleet_result(4, periods)
    (trace,) = Read(result).charts["Price-duration curve"][0]["data"]
    prices = np.array(result.prices["energy_price"].to_pylist())
    shares, drawn = unpacked(trace["x"]), unpacked(trace["y"])
    assert (shares[0], shares[-1]) == (0, 100)
    assert (drawn[0], drawn[-1]) == pytest.approx((prices.max(), prices.min()))
    assert [100 * np.mean(prices > price - 1e-5) for price in drawn[1:]] == pytest.approx(shares[1:], abs=150 / periods)


def test_a_long_river_is_drawn_in_parts_from_the_source_down():
    page = Read(with_rivers(fleet_result(30, 4, 30), [2, 10]))
    title = "Volumes, outflows, spill and water values"
    assert [view["label"] for view in page.charts[title]] == [
        "unit 2: unit 11 to unit 7",
        "unit 2: unit 6 to unit 2",
        "unit 0",
    ]
    assert list(page.series(title)) == [f"unit {row}" for row in (11, 10, 9, 8, 7)]
    full, outflow, spill, value = (page.series(title, 2, panel)["unit 1"] for panel in ("y", "y2", "y3", "y4"))
    assert (full[0], outflow[0], spill[0], value[0]) == pytest.approx((100 * 150 / 201, 61, 10, 1000))
    assert page.series("Generation by river")["unit 2"] == pytest.approx([1000] * 4)
    table = page.tables["Reservoirs"]
    assert (table["Energy, MWh"][1], table["Spilled, hm³"][1]) == pytest.approx((200, 10 * 2 * 0.0036))


def test_congestion_is_summed_by_line_and_contingency():
    page = Read(with_grid(fleet_result(4, 4), 4))
    (bars,) = page.charts["Most congested lines"]
    assert bars["layout"]["yaxis"]["ticktext"] == ["l3", "l1"]
    assert unpacked(bars["data"][0]["x"]).tolist() == [2000, 800]
    limits = page.tables["Binding limits"]
    assert sorted(zip(limits["Line"], limits["On the loss of"], limits["Mean price then"], strict=True)) == [
        ("l1", "(intact)", 4),
        ("l1", "l0", 2),
        ("l3", "(intact)", 20),
    ]
    assert page.series("Spread of prices over buses")["All buses"] == pytest.approx([30, 40, 50, 60])
    assert "Tie flows" not in page.charts


def test_a_crowded_map_keeps_the_extreme_prices_and_needs_coordinates(monkeypatch):
    monkeypatch.setattr(grid_map, "MOST_BUSES", 20)
    monkeypatch.setattr(grid_map, "CELLS", 4)
    result = with_grid(fleet_result(4, 4), 10)
    prices = unpacked(Read(result).charts["Map of prices"][1]["data"][1]["marker"]["color"])
    assert (len(prices), prices.min(), prices.max()) == pytest.approx((16, 30, 66))
    result.tables["buses"] = result.tables["buses"].drop_columns("latitude")
    assert "Map of prices" not in Read(result).charts


def test_products_show_their_holders_and_limits_their_prices():
    page = Read(with_products(fleet_result(4, 4, 30)))
    held = {name: values[0] for name, values in page.series("Each product and its price").items()}
    assert held == {"Nuclear": 10, "Oil": 20, "Other products": 4, "Requirement": 30}
    holders = page.tables["Who holds each product"]
    assert (holders["Unit"], holders["Mean MW"], holders["Revenue"]) == (["unit 0", "unit 3"], [10, 20], [40, 80])
    assert "Reserve products short:  10 MWh over 4 periods" in page.text
    assert page.tables["Limits on energy, fuel and emissions"]["Multiplier"] == [42]


def test_approximations_stand_above_the_figures(small_result):
    changed = replace(small_result, summary=small_result.summary | {"approximations": ["<i>a curve was made convex"]})
    assert "<i>a curve was made convex" in Read(changed).text.partition("Average multiplier")[0]


def test_a_result_of_the_first_release_is_drawn():
    page = Read(Result.load(Path(__file__).parents[1] / "stored" / "result-1"))
    assert page.tables["By technology"]["Technology"] == ["Thermal", "Hydro", "Renewable", "Storage"]
    assert "Emissions" not in page.text


def test_a_notebook_gets_a_summary_in_which_names_stay_text():
    markup = fleet_result(4, 4, technologies=["<b>Gas"])._repr_html_()
    assert "&lt;b&gt;Gas" in markup and "<b>Gas" not in markup
    assert all(words in markup for words in ("Optimal", "Emissions", "Capacity factor"))


def test_the_charts_come_as_plotly_figures(small_result):
    assert small_result.figures()[STACK].data[-1].y == pytest.approx([40, 50, 150, 180])
    assert small_result.figures("west")[STACK].data[-1].y == pytest.approx([20, 20, 30, 40])
    with pytest.raises(InputError, match="west"):
        small_result.figures("wets")


def test_plotly_knows_every_setting_of_every_chart(odd_result):
    from plotly.graph_objects import Figure

    for result in (odd_result, with_products(with_grid(with_rivers(fleet_result(8, 4), [3]), 4))):
        for chart in solve_page(result).charts:
            view = chart.views[0][1]
            assert len(Figure(view["data"], view["layout"]).data) == len(view["data"])


def test_what_a_tie_loses_is_drawn_where_it_would_have_arrived():
    ends = {"line": ["link"], "from_region": ["a"], "to_region": ["b"]}
    flows = {"flow_mw": np.r_[100.0, -30], "counterflow_mw": np.r_[0.0, 10], "loss_mw": np.r_[10.0, 5]}
    units = {"kind": ["thermal"] * 2, "unit": ["one", "two"], "region": ["a", "b"]}
    tables = {
        "schedule": series(units, 2, on=True, power_mw=np.array([[100.0, 0], [0, 31]])),
        "balance": series({"region": ["a", "b"]}, 2, demand_mw=np.array([[0.0, 26], [90, 0]])),
        "flows": series(ends, 2, **flows),
    }
    page = Read(Result({"status": "feasible", "cost": 0.0}, tables))
    for view, lost in enumerate([[10, 5], [0, 4], [10, 1]]):
        layers = page.series(STACK, view)
        assert -layers["Tie losses"] == pytest.approx(lost)
        assert layers.pop("Demand") == pytest.approx(sum(layers.values()))


def test_a_river_is_drawn_with_its_waterways_and_each_volume_between_its_limits():
    lake = {"volume_maximum": 2, "volume_t0": 0.5, "power_curve": [(100, 100)]}
    lakes = {"<b>high": lake | {"downstream": "low", "volume_minimum": [0.1, 0.3]}, "low": lake, "apart": lake}
    pump = {"from_reservoir": "low", "to_reservoir": "<b>high", "flow_maximum": 50, "mw_per_flow": 1.2}
    market = {"price": [-5, 50], "buy_maximum": 99, "sell_maximum": 150}
    case = Case(reservoirs=lakes, waterways={"pump": pump}, markets={"exchange": market})
    charts = {chart.title: dict(chart.views) for chart in solve_page(oracle_result(case)).charts}

    def traces(title, view):
        return {trace["name"]: trace for trace in charts[title][view]["data"]}

    assert list(charts["The way of the water"]) == ["low"]
    diagram = traces("The way of the water", "low")
    assert diagram["Reservoir"]["text"] == ["&lt;b&gt;high", "low"] and list(diagram["Reservoir"]["x"]) == [-1, 0]
    assert diagram["Pump"]["hovertext"] == ["Pump pump: 25 m³/s"]
    assert traces("Volumes between their limits", "<b>high")["Limits"]["y"] == pytest.approx([0.1, 0.3])
    stack = traces("Generation against demand", "Whole system")
    assert (stack["Into storage"]["y"].tolist(), stack["Sold"]["y"].tolist()) == ([-60, 0], [0, -150])
