from datetime import UTC, datetime

import numpy as np
import pyarrow as pa
import pytest
from typer.testing import CliRunner

from distsched import Case, InputError, Result, check, write_case
from distsched.cli.app import app
from distsched.result import multipliers
from oracle import optimum
from solved import oracle_result, result_of

CONTRACT = {
    "schedule": {"kind", "unit", "region", "period", "on", "power_mw", "reserve_mw"},
    "storage": {"unit", "period", "state", "pond_mwh", "water_value"},
    "flows": {"line", "period", "flow_mw"},
    "prices": {"region", "period", "energy_price", "reserve_price"},
}


@pytest.fixture(scope="module")
def best(small_case):
    return optimum(small_case)


def test_tables_hold_the_schedule_under_the_agreed_names(small_result, best):
    for name, columns in CONTRACT.items():
        assert columns <= set(small_result.tables[name].column_names)
    rows = small_result.schedule.to_pydict()
    assert rows["unit"][::4] == ["steam", "turbine", "wind", "dam", "pond"]
    assert rows["period"] == [1, 2, 3, 4] * 5
    assert rows["power_mw"][-4:] == pytest.approx(best.schedule["storage"]["power"][0])
    assert small_result.storage["state"].to_pylist()[::3] == ["pumping", "generation"]
    assert small_result.cost == pytest.approx(best.cost) == sum(small_result.summary["costs"].values())


@pytest.mark.parametrize(("share", "status"), [(0.9991, "optimal"), (0.9989, "feasible")])
def test_optimal_means_that_the_asked_gap_is_proven(small_case, best, share, status):
    result = result_of(small_case, best.schedule, lower_bound=share * best.cost, stopped_by="gap")
    assert (result.status, result.gap) == (status, pytest.approx(1 - share))


def test_a_schedule_that_fails_verification_is_never_reported(small_case, best):
    result = result_of(
        small_case, best.schedule | {"hydro": {"power": best.schedule["hydro"]["power"] + 1}}, lower_bound=1.0
    )
    assert (result.status, result.cost, result.schedule, result.lower_bound) == ("no_solution", None, None, 1.0)
    assert "hydro unit 'dam'" in result.messages[0]


def test_a_bound_above_the_cost_is_withdrawn_unless_it_is_rounding(small_case, best):
    rounded = result_of(small_case, best.schedule, lower_bound=best.cost + 1e-4)
    assert (rounded.lower_bound, rounded.gap) == (rounded.cost, 0)
    wrong = result_of(small_case, best.schedule, lower_bound=best.cost + 5)
    assert (wrong.status, wrong.lower_bound, wrong.gap) == ("feasible", None, None)


def test_a_result_without_a_schedule_says_why(small_case):
    result = result_of(small_case, None, proven_infeasible=True, lower_bound=np.inf, messages=["east is short"])
    assert (result.status, result.lower_bound, result.messages) == ("infeasible", None, ["east is short"])
    with pytest.raises(InputError, match="no schedule table; its status is infeasible"):
        result.to_pandas()


def test_multipliers_come_back_exactly_whatever_the_order_of_regions(small_case, best, tmp_path):
    energy, reserve, system = np.random.default_rng(1).uniform(0, 9, (3, 2, 4))
    result_of(
        small_case, best.schedule, prices={"energy": energy, "reserve": reserve, "system_reserve": system[:1]}
    ).write(tmp_path)
    loaded = Result.load(tmp_path)
    assert loaded.prices["reserve_price"].to_pylist() == (reserve + system[0]).ravel().tolist()
    found = multipliers(loaded, small_case.replace(regions=dict(reversed(small_case.regions.items()))))
    assert all(map(np.array_equal, found.values(), (energy[::-1], reserve[::-1], system[:1])))


@pytest.mark.parametrize(
    ("demand", "words"), [([1] * 3, "for 4 periods; the case has 3"), ([1] * 4, "region 'system'")]
)
def test_multipliers_of_another_shape_are_refused(small_result, demand, words):
    with pytest.raises(InputError, match=words):
        multipliers(small_result, Case(demand=demand, hydro_generators={"dam": {"power_output_maximum": 5}}))


@pytest.mark.parametrize(
    ("stamps", "zone"),
    [
        ([f"2030-03-31T0{hour}:00" for hour in range(4)], None),
        ([f"2030-03-31T0{hour}:00+05:30" for hour in range(4)], "+05:30"),
        (
            ["2030-03-31T00:00+01:00", "2030-03-31T01:00+01:00", "2030-03-31T03:00+02:00", "2030-03-31T04:00+02:00"],
            "UTC",
        ),
    ],
)
def test_timestamps_reach_every_hourly_table(small_case, tmp_path, stamps, zone):
    oracle_result(small_case.replace(timestamps=stamps)).write(tmp_path, csv=True)
    result, moments = Result.load(tmp_path), [datetime.fromisoformat(stamp) for stamp in stamps]
    for name in (*CONTRACT, "balance"):
        column = result.tables[name]["timestamp"]
        assert (column.type.tz, column.to_pylist()[-4:]) == (zone, [m.astimezone(UTC) if zone else m for m in moments])
        assert moments[-1].isoformat() in (tmp_path / f"{name}.csv").read_text().splitlines()[-1]


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_tables_convert_to_data_frames(small_result, library):
    pytest.importorskip(library)
    frame = getattr(small_result, f"to_{library}")("flows")
    assert list(frame["flow_mw"]) == small_result.flows["flow_mw"].to_pylist()


@pytest.fixture(scope="module")
def everything():
    """Half an hour in which every amount is forced."""
    lake = {"bus": "b", "volume_maximum": 1, "volume_t0": 0, "inflow": 30, "power_curve": [(20, 10)]}
    case = Case(
        time_periods=1,
        period_minutes=30,
        buses={"a": {"demand": 10}, "b": {"demand": 30}, "c": {"demand": 9}},
        lines={"ab": {"from_bus": "a", "to_bus": "b", "reactance": 1, "capacity": 28, "overload_cost": 4}},
        tie_lines={"bc": {"from_bus": "b", "to_bus": "c", "capacity": 20, "efficiency": 0.9}},
        thermal_generators={
            "coal": {"bus": "a", "power_output_maximum": 45, "cost": 10, "co2_per_mwh": 0.9, "technology": "coal"}
        },
        reservoirs={"lake": lake | {"outflow_minimum": 20, "water_value": 100}},
        reserve_products={"fast": {"requirement": 8, "shortfall_cost": 2}},
        energy_limits={"co2": {"weights": {"coal": 0.9}, "maximum": 50}},
        approximations=["Losses are linear."],
    )
    return case, oracle_result(case)


def test_every_kind_and_coupling_has_its_rows_in_the_cases_units(everything):
    _, result = everything
    expected = {
        "units": {"energy_mwh": [20, 5], "co2_t": [18, 0], "capacity_mw": [45, 10], "cost": [200, 3.6]},
        "flows": {"flow_mw": [10, 30], "loss_mw": [1, 0], "overload_mw": [0, 2]},
        "reservoirs": {"discharge_m3s": [20], "spill_m3s": [0], "volume_hm3": [0.018]},
        "products": {"held_mw": [5], "shortfall_mw": [3]},
        "reserves": {"reserve_mw": [5]},
        "limits": {"total": [18]},
        "balance": {"demand_mw": [49]},
        "prices": {"energy_price": [np.average(result.tables["buses"]["energy_price"], weights=[10, 30, 9])]},
    }
    for table, columns in expected.items():
        for name, values in columns.items():
            assert result.tables[table][name].to_pylist() == pytest.approx(values, abs=1e-6), name
    assert result.units["technology"].to_pylist() == ["coal", None]
    assert result.summary["costs"] == pytest.approx({"production": 203.6, "switching": 0, "wheeling": 0, "penalty": 7})
    assert result.summary["shortfalls"] == pytest.approx(
        {"unserved_mwh": 0, "surplus_mwh": 0, "reserve_mwh": 1.5, "overload_mwh": 1}
    )
    assert (result.summary["period_minutes"], result.summary["approximations"]) == (30, ["Losses are linear."])


def test_prices_of_buses_products_and_limits_come_back(everything):
    case, result = everything
    found = multipliers(result, case)
    for key, table, name in (
        ("energy", "buses", "energy_price"),
        ("products", "products", "price"),
        ("limits", "limits", "price"),
    ):
        assert found[key].ravel().tolist() == result.tables[table][name].to_pylist()


@pytest.mark.parametrize(
    ("table", "change", "words"),
    [
        ("reservoirs", {"volume_hm3": 0.5}, "a volume_hm3 that its flows do not give"),
        ("reservoirs", {"discharge_m3s": 19.0}, "off its power_curve"),
        ("flows", {"flow_mw": 29.0}, "a flow_mw that the injections do not give for 'ab'"),
        ("buses", {"unserved_mw": 1.0}, "bus 'c' is short of energy"),
        ("reserves", {"reserve_mw": 6.0}, "offers more up reserve"),
        ("reserves", {"product": "slow"}, "whose product or kind is not in the case"),
    ],
)
def test_check_reads_the_new_tables_too(everything, tmp_path, table, change, words):
    case, result = everything
    rows = result.tables[table].to_pylist()
    rows[-1] |= change
    Result(result.summary, result.tables | {table: pa.Table.from_pylist(rows)}).write(tmp_path, report=False)
    assert any(words in fault for fault in check(case, tmp_path).faults)


def test_reserve_that_no_stored_energy_backs_is_a_note_in_the_summary_and_at_the_close(tmp_path):
    battery = {"generation_maximum": 10, "pumping_maximum": 10, "efficiency": 1, "pond_maximum": 10, "pond_t0": 0}
    write_case(Case(demand=[0], reserves=4, pumped_storage={"empty": battery}), tmp_path / "case.json")
    done = CliRunner().invoke(
        app, ["solve", str(tmp_path / "case.json"), "--out", str(tmp_path / "out"), "--engine", "inline"]
    )
    result = Result.load(tmp_path / "out")
    assert (result.status, result.messages) == ("optimal", [])
    assert "up to 4 MW, of 'empty' in period 1" in result.summary["notes"][0]
    assert result.summary["notes"][0] in done.output


def test_a_long_horizons_chunked_tables_are_the_same(small_case, monkeypatch):
    case = small_case.replace(timestamps=[f"2030-03-31T0{hour}:00" for hour in range(4)])
    whole = oracle_result(case)
    monkeypatch.setattr("distsched.result.periods.LONG_HORIZON", 1)
    chunked = oracle_result(case)
    assert [name for name, table in whole.tables.items() if not table.equals(chunked.tables[name])] == ["history"]


def test_displays_are_short_and_keep_names_as_text(small_case, best):
    result = result_of(small_case, best.schedule, lower_bound=best.cost, messages=["<script>"])
    assert repr(result).startswith(f"<Result optimal: cost {best.cost:,.2f}")
    assert "&lt;script&gt;" in result._repr_html_()


def test_a_summary_without_a_schedule_has_every_key(small_case, small_result):
    summary = result_of(small_case, None).summary
    assert summary.keys() == small_result.summary.keys()
    assert [summary[key] for key in ("cost", "gap", "costs", "shortfalls", "gap_terms")] == [None] * 5


def test_emissions_per_unit_of_fuel_count_the_fuel_at_no_load():
    fuel = {"heat_rate": 6, "no_load_fuel": 300, "fuel_price": 4, "co2_per_fuel": 0.053}
    case = Case(demand=[50, 50], thermal_generators={"CC": {"power_output_maximum": 200, **fuel}})
    assert oracle_result(case).units["co2_t"].to_pylist() == pytest.approx([63.6])
