"""Results speak of the source's own units, lines, demand and prices, whatever the case needed to state them."""

import openpyxl
import pyarrow as pa
import pytest

from distsched import Result, check, read_case, solve
from distsched.common.columns import column
from distsched.result.headline import totals
from foreign_samples import PYPSA_FILES, egret, hourly, julia, write_files
from money import check_identities

FUELS = {
    "buses": "name,carrier\na,AC\ngas,gas\ncoal,coal\nair,co2\n",
    "carriers": "name,co2_emissions\nco2,-1\n",
    "snapshots": "snapshot\n0\n1\n2\n3\n",
    "loads-p_set": ",town\n0,300\n1,380\n2,420\n3,310\n",
    "generators": "name,bus,p_nom,carrier,marginal_cost\n"
    "gas supply,gas,2000,gas,30\ncoal supply,coal,inf,coal,10\nwind,a,200,wind,0\n",
    "generators-p_max_pu": ",wind\n0,0.5\n1,0.2\n2,0.1\n3,0.6\n",
    "links": "name,bus0,bus1,bus2,carrier,efficiency,efficiency2,p_nom\n"
    "CCGT,gas,a,air,CCGT,0.55,0.2,500\nsteam,coal,a,air,steam,0.4,0.34,750\n",
    "stores": "name,bus,carrier,e_nom\nair,air,co2,100000\n",
    "global_constraints": "name,sense,constant\ncap,<=,700\n",
}
TWO_BUSES = {
    "buses": "name\na\nb\n",
    "generators": "name,bus,p_nom,marginal_cost\nsteam,b,500,10\nturbine,a,500,50\n",
}


@pytest.fixture
def network(tmp_path):
    return lambda files: write_files(
        tmp_path / "in", PYPSA_FILES | {f"{name}.csv": each for name, each in files.items()}
    )


def solved(source):
    result = solve(source, gap=1e-7, engine="inline", workers=1)
    assert check(source, result).faults == []
    assert sum(result.summary["costs"].values()) == pytest.approx(result.cost)
    check_identities(result)
    return result


def by_unit(result, key):
    return {row["unit"]: row[key] for row in result.units.to_pylist()}


def series(table, key, name, value):
    return pytest.approx([row[value] for row in table.to_pylist() if row[key] == name], abs=1e-3)


def drawn(result, chart="Generation against demand"):
    return {trace.name: pytest.approx(float(trace.y.sum()), abs=0.1) for trace in result.figures()[chart].data}


def test_plants_that_are_links_make_electricity_and_emit(network, tmp_path):
    result = solved(folder := network(FUELS))
    energy = {"wind": 280, "CCGT": 535.607, "steam": 594.393, "gas supply": 973.832, "coal supply": 1485.981, "air": 0}
    assert by_unit(result, "energy_mwh") == pytest.approx(energy, abs=0.01)
    assert list(by_unit(result, "kind").values()) == ["renewable", *["thermal"] * 2, *["commodity"] * 3]
    assert (by_unit(result, "co2_t")["CCGT"], by_unit(result, "profit")["CCGT"]) == pytest.approx((194.77, 0), abs=0.01)
    figures = [totals(result)[key] for key in ("demand_mwh", "co2_t", "renewable_percent", "curtailed_mwh")]
    assert figures == pytest.approx([1410, 700, 100 * 280 / 1410, 0])
    assert drawn(result) == {"CCGT": 535.6, "Steam": 594.4, "Wind": 280, "Demand": 1410}

    result.write(tmp_path / "out", xlsx=True)
    assert check(folder, tmp_path / "out").ok
    assert Result.load(tmp_path / "out").units.equals(result.units)
    assert {*next(openpyxl.load_workbook(tmp_path / "out/result.xlsx")["Output, MW"].values)} == {"Period", *energy}


def test_a_link_from_a_fuel_is_a_plant_even_as_a_tie_line(network):
    files = {"buses": "name,carrier\na,AC\npipe,gas\n", "carriers": "name,co2_emissions\ngas,0.2\n"}
    files["generators"] = "name,bus,p_nom,carrier,marginal_cost\nwell,pipe,inf,gas,30\nsun,a,10,solar,0\n"
    result = solved(network(files | {"links": "name,bus0,bus1,p_nom,efficiency,marginal_cost\nCC,pipe,a,400,0.5,1\n"}))
    assert (by_unit(result, "energy_mwh")["CC"], by_unit(result, "cost")["CC"]) == pytest.approx((280, 560))
    assert (totals(result)["co2_t"], totals(result)["renewable_percent"]) == pytest.approx((112, 100 * 30 / 310))
    assert (len(result.flows), result.summary["costs"]["wheeling"]) == (0, 0)


def test_the_heat_of_a_plant_closes_the_balance_of_its_own_bus(network):
    files = {"buses": "name,carrier\na,AC\ngas,gas\nheat,heat\n", "loads": "name,bus,p_set\ntown,a,0\nhomes,heat,20\n"}
    files["generators"] = "name,bus,p_nom,marginal_cost\nwell,gas,900,10\nturbine,a,200,90\n"
    files["links"] = "name,bus0,bus1,bus2,carrier,p_nom,efficiency,efficiency2\nCHP,gas,a,heat,CHP,400,0.4,0.5\n"
    result = solved(network(files))
    assert series(result.balance, "region", "heat", "conversion_mw") == [20] * 3
    assert drawn(result) == {"CHP": 48, "Thermal": 262, "From links": 60, "Demand": 370}


@pytest.mark.parametrize(
    ("link", "flow", "wheeling"),
    [
        ("b,a,120,-1,0.95,0,False", [100 / 0.95, 120, 60 / 0.95], 0),
        ("a,b,120,-1,1,2,False", [-100, -120, -60], -560),
        ("b,a,120,0.1,1,2,True", [100, 120, 60], 560),
    ],
)
def test_a_link_shows_its_own_flow_and_the_demand_is_the_loads(network, link, flow, wheeling):
    links = f"name,bus0,bus1,p_nom,p_min_pu,efficiency,marginal_cost,committable\ncable,{link}\n"
    result = solved(network(TWO_BUSES | {"links": links}))
    assert series(result.flows, "line", "cable", "flow_mw") == flow
    assert series(result.flows, "line", "cable", "capacity_mw") == [120] * 3
    assert result.balance["demand_mw"].to_pylist() == [100, 150, 60, 0, 0, 0]
    assert set(by_unit(result, "kind")) == {"steam", "turbine"}
    assert result.summary["costs"]["wheeling"] == pytest.approx(wheeling)


def test_parallel_lines_show_a_share_each(network):
    result = solved(network(TWO_BUSES | {"lines": "name,bus0,bus1,x,s_nom\none,b,a,1,30\ntwo,a,b,3,30\n"}))
    assert [(row["flow_mw"], row["capacity_mw"]) for row in result.flows.to_pylist()[::3]] == [(30, 30), (-10, 30)]


def test_a_committable_consumer_is_one_unit_that_draws(network):
    generators = "name,bus,p_nom,p_min_pu,p_max_pu,marginal_cost,committable,up_time_before\n"
    generators += "steam,a,140,0,1,10,False,\nturbine,a,200,0,1,50,False,\nkiln,a,30,-1,-1,20,True,0\n"
    result = solved(network({"generators": generators}))
    assert series(result.schedule, "unit", "kiln", "power_mw") == [-30, 0, -30]
    assert series(result.schedule, "unit", "kiln", "on") == [True, False, True]
    assert [by_unit(result, key)["kiln"] for key in ("starts", "pumping_mwh", "cost")] == [2, 60, -1200]
    assert len(result.units) == 3


@pytest.mark.parametrize("stores", [1, 365])
def test_a_typical_day_has_prices_per_mwh_and_totals_for_the_year(network, stores):
    files = {"snapshots": "snapshot,objective,stores,generators\n" + "".join(f"{t},365,{stores},365\n" for t in "abc")}
    files["generators"] = "name,bus,p_nom,carrier,marginal_cost\nsteam,a,120,coal,20\nturbine,a,200,gas,70\n"
    files |= {"carriers": "name,co2_emissions\ncoal,1\n", "global_constraints": "name,sense,constant\ncap,<=,9e5\n"}
    result = solved(folder := network(files | {"stores": "name,bus,e_nom,e_cyclic\ncell,a,10,True\n"}))
    assert series(result.prices, "region", "a", "marginal_energy_price") == [20, 70, 20]
    assert max(result.storage["pond_mwh"].to_pylist()) == pytest.approx(10)
    coal = 365 * (280 + 10 / stores)
    assert (totals(result)["demand_mwh"], totals(result)["co2_t"]) == pytest.approx((365 * 310, coal))
    assert [result.limits[key][0].as_py() for key in ("total", "maximum")] == pytest.approx([coal, 9e5])
    assert solve(folder, warm_start=result, engine="inline", workers=1).cost == pytest.approx(result.cost, rel=1e-3)


def priced_loads():
    first, second = egret(p_max=150), julia(**{"Production cost curve (MW)": [0, 150]})
    first["elements"]["load"]["smelter"] = {"bus": "a", "p_load": hourly(20, 20, 25), "p_price": 30}
    second["Price-sensitive loads"] = {"smelter": {"Bus": "a", "Revenue ($/MW)": 30, "Demand (MW)": [20, 20, 25]}}
    return first, second


@pytest.mark.parametrize("source", priced_loads())
def test_a_priced_load_draws_and_is_no_part_of_demand_in_later_cases_too(source):
    result = solved(source)
    assert series(result.schedule, "unit", "smelter", "power_mw") == [-20, 0, -25]
    assert result.balance["demand_mw"].to_pylist() == [100, 150, 60]
    later = solved(result.case_from(2).with_unit("turbine", reserve_maximum=1))
    assert series(later.schedule, "unit", "smelter", "power_mw") == [0, -25]
    assert "smelter" not in by_unit(
        solved(read_case(source).with_units({"thermal_generators": {"smelter": None}})), "kind"
    )


def test_a_unit_pays_for_its_own_regulation():
    source = egret(agc_capable=True, p_min_agc=40, p_max_agc=200, ramp_agc=9, agc_fixed_cost=7)
    source["system"]["regulation_up_requirement"] = 10
    assert by_unit(solved(source), "cost") == {"steam": 3121, "turbine": 0}


def test_check_holds_the_shown_schedule_to_the_verified_one_and_takes_one_in_the_cases_terms():
    source = priced_loads()[0]
    result = solved(source)
    tables = dict(result.tables)
    place, power = tables["schedule"].column_names.index("power_mw"), tables["schedule"]["power_mw"].to_numpy() + 1
    tables["schedule"] = pa.Table.set_column(tables["schedule"], place, "power_mw", column(power))
    assert (
        "a value of power_mw that converted_schedule does not give"
        in check(source, Result(result.summary, tables)).faults[0]
    )
    tables["schedule"] = tables.pop("converted_schedule")
    assert check(source, Result(result.summary, tables)).ok


def test_capacity_is_the_nameplate(network):
    files = {"generators": "name,bus,p_nom,p_max_pu,marginal_cost\nsun,a,80,0.5,0\nturbine,a,400,0.9,50\n"}
    assert by_unit(solved(network(files)), "capacity_mw") == {"sun": 80, "turbine": 400}


def test_without_a_schedule_the_demand_is_still_the_loads(network):
    links = "name,bus0,bus1,p_nom,p_min_pu,efficiency\ncable,b,a,30,-1,0.9\n"
    files = TWO_BUSES | {"generators": "name,bus,p_nom\nsteam,b,500\n", "links": links}
    result = solve(network(files), engine="inline", workers=1)
    assert (result.status, result.balance["demand_mw"].to_pylist()) == ("infeasible", [100, 150, 60, 0, 0, 0])
