"""Fuels and carbon: by hand, against the same case in money, and against the independent MILP."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import oracle
from distsched import Case, InputError, edit, read_case, solve, write_case
from distsched.case import case_to_dict, fingerprint
from distsched.case.fuels import in_money
from distsched.problem.build import build
from money import check_identities
from random_cases import Dice, random_thermal

HERE = {"engine": "inline", "workers": 1}
GAS = {"price": 4, "co2": 0.05}
CYCLE = {
    **{"power_output_minimum": 50, "power_output_maximum": 200, "fuel": "gas", "energy_cost": 2, "startup_cost": 70},
    **{"fuel_curve": [(50, 450), (100, 750), (200, 1450)], "startup_fuel": [(1, 100), (2, 300)]},
}


def one_unit(unit=CYCLE, gas=GAS, **more):
    return Case(**{"demand": [100, 0, 150]} | more, fuels={"gas": gas}, thermal_generators={"CC": unit})


def test_by_hand():
    """It starts cold for hour 1 and hot for hour 3. Running, it burns 750 and 1100."""
    result = solve(one_unit(gas=GAS | {"price": [4, 9, 5]}, carbon_price=[50, 50, 20]), **HERE)
    (unit,) = result.units.to_pylist()
    assert (unit["fuel"], unit["fuel_burnt"], unit["co2_t"]) == ("gas", 2250, pytest.approx(112.5))
    assert (unit["fuel_cost"], unit["carbon_cost"]) == pytest.approx((4 * 1050 + 5 * 1200, 50 * 52.5 + 20 * 60))
    assert (result.cost, result.lower_bound) == pytest.approx((10200 + 3825 + 2 * 250 + 2 * 70,) * 2, rel=1e-3)
    assert result.summary["costs"]["switching"] == pytest.approx(300 * 6.5 + 100 * 6 + 2 * 70)


def test_a_heat_rate_in_half_hours_with_a_factor_on_running():
    unit = {"power_output_maximum": 200, "fuel": "gas", "heat_rate": 7, "no_load_fuel": 40, "fuel_per_start": 30}
    case = one_unit(unit | {"fuel_price": 1.5, "no_load_cost": 10}, demand=[100, 60], period_minutes=30)
    assert solve(case, **HERE).cost == pytest.approx(1.5 * 4 * (740 + 460) / 2 + 4 * 30 + 10)
    assert "multiplies the price of its fuel" in case.notes[0]


def test_carbon_is_paid_on_any_stated_rate_and_changes_the_merit_order():
    units = {"coal": {"cost": 20, "co2_per_mwh": 1}, "gas": {"heat_rate": 7, "fuel_price": 5, "co2_per_fuel": 0.05}}
    units = {name: unit | {"power_output_maximum": 100} for name, unit in (units | {"oil": {"cost": 99}}).items()}
    case = Case(demand=[120], thermal_generators=units, carbon_price=50)
    assert solve(case, **HERE).cost == pytest.approx(100 * (35 + 17.5) + 20 * 70)
    assert case.notes == ("thermal_generators 'oil', co2_per_mwh: is not stated, so the unit pays no carbon_price",)


def test_at_steady_prices_the_solver_gets_the_very_arrays_of_the_case_in_money():
    curve, starts = [(50, 3025), (100, 5075), (200, 9825)], [(1, 720), (2, 2020)]
    money = {"power_output_minimum": 50, "power_output_maximum": 200, "piecewise_production": curve, "startup": starts}
    wanted = build(Case(demand=[100, 0, 150], thermal_generators={"CC": money})).thermals
    for mine, theirs in zip(build(in_money(one_unit(carbon_price=50))).thermals, wanted, strict=True):
        assert mine.tobytes() == theirs.tobytes()


def test_a_case_shows_its_costs_in_money_and_setting_those_leaves_the_fuel():
    case = one_unit(CYCLE | {"energy_cost": 0})
    unit = case.thermal_generators["CC"]
    assert (unit.piecewise_production[-1], unit.startup) == ((200, 5800), ((1, 470), (2, 1270)))
    money = case.with_unit("CC", piecewise_production=unit.piecewise_production, fuel_curve=None, startup_fuel=None)
    after = money.thermal_generators["CC"]
    assert (after.fuel, after.startup, after.co2_per_mwh) == (None, unit.startup, pytest.approx(0.3625))
    assert fingerprint(money.replace(fuels={})) == fingerprint(case) != fingerprint(case.replace(carbon_price=1))
    assert case.with_unit("gas", price=8).thermal_generators["CC"].startup == ((1, 870), (2, 2470))
    assert case.with_unit("CC", startup_cost=5).thermal_generators["CC"].startup == ((1, 5),)
    assert case.with_unit("CC", power_output_maximum=150).thermal_generators["CC"].fuel_curve[-1] == (150, 1100)
    assert case.with_unit("CC", heat_rate=7).thermal_generators["CC"].fuel_curve == ((50, 350), (200, 1400))
    assert money.with_unit("CC", fuel="gas", heat_rate=7).thermal_generators["CC"].piecewise_production[0] == (50, 1400)


def test_in_written_json_the_price_may_be_edited_but_not_the_curve_that_follows_from_it():
    plain = json.loads(json.dumps(case_to_dict(one_unit())))
    assert plain["thermal_generators"]["CC"]["startup"][0] == {"lag": 1, "cost": 470}
    plain["fuels"]["gas"]["price"] = 8
    assert read_case(plain) == one_unit(gas=GAS | {"price": 8})
    plain["thermal_generators"]["CC"]["piecewise_production"][0]["cost"] += 1
    with pytest.raises(InputError, match="piecewise_production: is not what follows from the fuel 'gas'"):
        read_case(plain)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"unit": CYCLE | {"fuel": "gaz"}}, "unknown fuel 'gaz'; did you mean 'gas'"),
        ({"unit": CYCLE | {"fuel_curve": None}}, "heat_rate: is missing"),
        ({"unit": CYCLE | {"cost": 30}}, "cost: is given together with a fuel"),
        ({"unit": CYCLE | {"heat_rate": 7}}, "fuel_curve: is given together with heat_rate"),
        ({"unit": CYCLE | {"startup": [(1, 5)]}}, "startup: is not what follows"),
        ({"gas": {"price": 4, "co2": 53}}, "looks like kg or lb"),
        ({"gas": {"co2": 0.05}}, "price: is missing"),
        ({"energy_limits": {"pay": {"fuel": "gas", "minimum": 9}}}, "which only a maximum can count"),
        ({"energy_limits": {"cap": {"maximum": 9}}}, "weights: is missing"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(InputError, match=message):
        one_unit(**changes)


def burning_case(seed):
    dice = Dice(seed, 5 + seed % 2)
    fuels = {name: {"price": dice.series(0.2, 3), "co2": dice.number(0, 0.1)} for name in ("gas", "coal")}
    units = {f"g{n}": dict(vars(random_thermal(dice, "system", False))) for n in range(4)}
    for unit in list(units.values())[1:]:
        starts = zip((lag for lag, _ in unit["startup"]), sorted(cost for _, cost in unit["startup"]), strict=True)
        unit |= {"fuel": dice.pick(list(fuels)), "startup_fuel": list(starts), "startup": None}
        unit |= {"fuel_curve": unit["piecewise_production"], "piecewise_production": None}
        unit |= dice.some(0.4, startup_cost=40, no_load_cost=25, energy_cost=3, co2_per_fuel=0.02)
    units["g0"]["co2_per_mwh"] = 0.9
    limit = dice.pick([{"co2": True, "maximum": 250}, {"fuel": "gas", "maximum": 2500, "first_period": 2}])
    return Case(
        demand=dice.hourly(30, 220),
        fuels=fuels,
        thermal_generators=units,
        unserved_energy_cost=300,
        surplus_energy_cost=30,
        period_minutes=dice.pick([60, 30]),
        **dice.some(0.6, carbon_price=dice.series(0, 40), energy_limits={"cap": limit}),
    )


def burning_optimum(case):
    """Each unit enters the MILP with its other costs alone, and what it burns is priced here."""
    m, commitments, total = oracle.Model(case.time_periods, case.period_hours), [], 0.0
    futures = [(each.probability, case.scenario(name)) for name, each in case.scenarios.items()]
    for probability, future in futures or [(1, case)]:
        short, dumped, limit = m.miss(300), m.miss(30), future.energy_limits.get("cap")
        balance, counted = [short[t] - dumped[t] for t in m.hours], [0.0] * len(m.hours)
        for unit in future.thermal_generators.values():
            fuel, other = future.fuels.get(unit.fuel), {}
            if fuel:
                other["piecewise_production"] = [(mw, unit.no_load_cost or 0) for mw, _ in unit.fuel_curve]
                other["startup"] = [(1, unit.startup_cost or 0)]
            own = oracle.thermal(m, replace(unit, **other))
            commitments.append(own.columns["on"])
            for t in m.hours:
                co2 = own.fuel[t] * (unit.co2_per_fuel or fuel.co2) if fuel else own.power[t] * 0.9 * m.length
                m.cost += co2 * m.series(0 if future.carbon_price is None else future.carbon_price)[t]
                m.cost += own.fuel[t] * m.series(fuel.price)[t] if fuel else 0.0
                balance[t] += own.power[t]
                counted[t] += co2 if limit and limit.co2 else own.fuel[t] * float(unit.fuel == "gas")
                m.equal(commitments[-1][t], commitments[(len(commitments) - 1) % 4][t])
        for mw, demand in zip(balance, future.regions["system"].demand, strict=True):
            m.equal(mw, demand)
        if limit:
            m.at_most(sum(counted[limit.first_period - 1 :]), limit.maximum)
        total, m.cost = m.cost * probability + total, oracle.Sum({})
    m.cost = total
    return m.minimise()


@pytest.mark.parametrize("seed", range(12))
def test_bound_and_cost_enclose_the_optimum_and_money_adds_up(seed):
    dear = {"fuels": {"gas": {"price": Dice(seed, 5 + seed % 2).series(1, 6)}}, "carbon_price": 60}
    case = burning_case(seed).replace(scenarios={"usual": {}, "dear": dear} if seed % 3 == 0 else {})
    case = case.replace(
        timestamps=pd.date_range("2030-01-31 22:00", periods=5 + seed % 2, freq=f"{case.period_minutes}min")
    )
    best, result = burning_optimum(case), solve(case, gap=1e-4, **HERE)
    assert (best is None) == (result.cost is None)
    if best is not None:
        assert result.lower_bound - 0.01 <= best <= result.cost + 0.01 and result.cost == pytest.approx(best, rel=0.01)
        check_identities(result.scenario("dear") if case.scenarios else result)


def test_a_study_scales_a_price_and_adds_a_fuel_with_its_burner_and_a_cap():
    scaled = edit(one_unit(gas=GAS | {"price": [4, 9, 5]}), fuel_cost_scale=2)
    assert solve(scaled, **HERE).units["fuel_cost"].to_pylist() == pytest.approx([4 * 1800 + 5 * 2300])
    new = {"H2": {"kind": "fuel", "price": 20, "co2": 0}, "cap": {"kind": "limit", "co2": True, "maximum": 0}}
    new["turbine"] = {"kind": "thermal", "fuel": "H2", "heat_rate": 6, "power_output_maximum": 150}
    assert solve(edit(one_unit(), add=new), **HERE).cost == pytest.approx(250 * 6 * 20)
    with pytest.raises(InputError, match="fuels already has this name"):
        edit(one_unit(), add={"gas": new["H2"]})


@pytest.mark.parametrize("name", ["case.json", "tables", "case.xlsx"])
def test_round_trips(tmp_path, name):
    scenarios = {
        "usual": {},
        "dear": {"fuels": {"gas": {"price": 9}}, "thermal_generators": {"g1": {"hourly_maximum": 70}}},
    }
    for case in (
        burning_case(1),
        burning_case(2).replace(scenarios=scenarios),
        one_unit(CYCLE | {"startup_fuel": [(1, 9)]}),
    ):
        write_case(case, tmp_path / name)
        assert read_case(tmp_path / name) == case


def test_in_scenarios_a_slow_unit_starts_at_the_expected_price():
    case = one_unit(scenarios={"usual": 0.75, "dear": {"probability": 0.25, "fuels": {"gas": {"price": 8}}}})
    usual, dear = (in_money(case).scenario(name).thermal_generators["CC"] for name in case.scenarios)
    assert usual.startup == dear.startup == ((1, 570), (2, 1570))
    assert (usual.piecewise_production[0], dear.piecewise_production[0]) == ((50, 1900), (50, 3700))


def test_a_cap_on_co2_is_met_exactly_priced_and_carried_into_a_restart():
    """The gas unit must give 100 MWh in all for the cap, which costs 10 more for each 0.6 t that it saves."""
    units = {"coal": {"heat_rate": 10, "fuel": "coal"}, "gas": {"heat_rate": 8, "fuel": "gas"}}
    case = Case(
        demand=[100, 100],
        fuels={"coal": {"price": 2.2, "co2": 0.1}, "gas": GAS},
        thermal_generators={name: unit | {"power_output_maximum": 100} for name, unit in units.items()},
        energy_limits={"cap": {"co2": True, "maximum": 140}},
        carbon_price=[0, 0],
    )
    result = solve(case, gap=1e-6, **HERE)
    assert (result.cost, result.limits["total"][0].as_py()) == pytest.approx((5400, 140))
    assert result.limits["marginal_price"][0].as_py() == pytest.approx(10 / 0.6)
    first = np.reshape(result.schedule["power_mw"], (2, 2))[:, 0] @ [1, 0.4]
    assert result.case_from(2).energy_limits["cap"].maximum == pytest.approx(140 - first)
