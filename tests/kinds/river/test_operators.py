"""Waterways, planes, minimum loads, limits on outflow, a future cost and markets."""

import numpy as np
import pytest

from distsched import Case, InputError, check, edit, solve
from distsched.kinds.river.stages import _following
from distsched.problem.build import build
from distsched.result.arrays import numbers
from distsched.result.headline import key_figures, verdict
from distsched.verify import verify
from oracle import expected_optimum, optimum
from random_cases import random_case

INLINE = {"engine": "inline", "workers": 1}
PLANT = [{"discharge": 100, "mw": 100}]
HOUR = 0.36  # hm³: an hour of that plant's full discharge


def operated(seed):
    features = dict.fromkeys([(), ("buses",), ("products",), ("limits",)][seed % 4], True)
    return random_case(seed, hours=3 + seed % 3, thermal=2, rivers=True, periods=True, river_rules=True, **features)


def trading(prices, reservoirs, **more):
    market = {"price": prices, "buy_maximum": 500, "sell_maximum": 500}
    return Case(markets={"exchange": market}, reservoirs=reservoirs, **more)


def lake(hours=2, **fields):
    return {"volume_maximum": 4 * HOUR, "volume_t0": hours * HOUR, "power_curve": PLANT, **fields}


def pumped(prices, **pump):
    way = {"from_reservoir": "low", "to_reservoir": "high", "flow_maximum": 100, "mw_per_flow": 1.25, **pump}
    return trading(prices, {"high": lake(0, downstream="low"), "low": lake(power_curve=[])}, waterways={"pump": way})


def exactly(case):
    result = solve(case, gap=1e-6, **INLINE)
    assert result.status == "optimal" and check(case, result).faults == []
    return result


def assert_brackets(case, result, best):
    slack = 1e-6 * abs(best) + 1e-2
    assert check(case, result).faults == []
    assert result.lower_bound - slack <= best <= result.cost + slack
    assert result.summary["dual_value"] <= best + slack


@pytest.mark.parametrize("seed", range(20))
def test_random_rivers_agree_with_the_oracle(seed):
    case = operated(seed)
    best, result = optimum(case), solve(case, gap=1e-4, **INLINE)
    if best is None:
        assert result.status == "infeasible" and result.messages
        return
    checked = verify(case, best.schedule)
    assert (checked.faults, checked.cost) == ([], pytest.approx(best.cost, abs=1e-2))
    assert result.status == "optimal"
    assert_brackets(case, result, best.cost)


@pytest.mark.parametrize("seed", range(20, 30))
def test_so_they_do_by_the_means_of_a_large_case(seed, tune):
    """In bands instead of planes, and with no MILP."""
    tune(PLANE_ROWS=0, MILP_DECISIONS=-1, WINDOW_DECISIONS=-1, MOST_IDLE_ROUNDS=1)
    case = operated(seed).replace(unserved_energy_cost=500, surplus_energy_cost=50, reserve_shortfall_cost=100)
    best, result = optimum(case), solve(case, gap=0.2, **INLINE)
    if best is None:
        assert result.cost is None and result.messages
    else:
        assert_brackets(case, result, best.cost)


@pytest.mark.usefixtures("without_closing")
@pytest.mark.parametrize(("price", "sold", "profit"), [(10, 0, 0), (30, 100, 1000), (70, 200, 7000)])
def test_water_is_sold_until_the_cuts_cross(price, sold, profit):
    """The first hour of water is worth 20 per MWh and the second 50, from whichever lake it comes."""
    cuts = [
        {"cost": cost, "per_volume": dict.fromkeys("ab", -100 * worth / HOUR)} for cost, worth in ((0, 20), (3000, 50))
    ]
    result = solve(trading([price] * 2, {"a": lake(1), "b": lake(1)}, future_cost=cuts), gap=0.01, **INLINE)
    assert result.summary["profit"] == pytest.approx(profit, abs=1e-3)
    assert numbers(result.units, "pumping_mwh")[-1] == pytest.approx(sold, abs=1e-3)
    assert -1.05 * profit - 20 <= result.lower_bound <= -profit + 1e-6


def test_a_water_value_that_falls_keeps_the_dear_half():
    curve = [(0, 5000 / HOUR), (HOUR, 2000 / HOUR)]
    result = exactly(trading([30, 30], {"lake": lake(water_value_curve=curve)}))
    assert result.cost == pytest.approx(-1000) and numbers(result.reservoirs, "volume_hm3")[-1] == pytest.approx(HOUR)


def test_a_trading_case_leads_with_its_profit():
    result = exactly(pumped([10, 50]))
    assert result.summary["profit"] == pytest.approx(100 * 50 - 125 * 10)
    assert numbers(result.waterways, "pumping_mw") == pytest.approx([125, 0])
    assert [each[:2] for each in key_figures(result)[:3]] == [
        ("Profit", "3,750"),
        ("Sold", "100 MWh"),
        ("Bought", "125 MWh"),
    ]
    assert "earn" in verdict(result).text
    assert "profit" not in exactly(result.case.with_unit("system", demand=1)).summary


@pytest.mark.parametrize("milp", [True, False])
def test_a_reversible_machine_never_pumps_while_it_generates(milp, tune):
    """Only with both at once could it keep reserve, at a price that pays for pumping."""
    if not milp:
        tune(MILP_DECISIONS=-1, WINDOW_DECISIONS=-1, MOST_IDLE_ROUNDS=1)
    for reversible, cost in ((False, -1250), (True, -1250 + 2 * 30)):
        case = pumped([-10], reversible=reversible).replace(reserves=30, reserve_shortfall_cost=2)
        assert solve(case, **INLINE).cost == pytest.approx(cost)


def test_a_constraint_on_water_has_a_price():
    rule = {"terms": [{"unit": "lake", "quantity": "outflow"}], "maximum": 60}
    case = trading([30, 5], {"lake": lake(water_value=1000 / HOUR)}, constraints={"licence": rule})
    result = exactly(case)
    assert numbers(result.constraints, "total") == pytest.approx([60, 0])
    assert numbers(result.constraints, "marginal_price") == pytest.approx([20, 0], abs=1e-3)
    assert numbers(result.constraints, "price") == pytest.approx([20, 0], abs=0.5)


@pytest.mark.parametrize(
    ("fields", "price", "message"),
    [
        ({"outflow_minimum": 80}, "outflow_violation_cost", "by hour 3 to keep its volume_minimum and outflow_minimum"),
        ({"volume_minimum": [0, 3 * HOUR, 0]}, "volume_violation_cost", "by hour 2 to keep its volume_minimum"),
        ({"inflow": 150, "outflow_maximum": 20}, "volume_violation_cost", "by hour 2 to keep its volume_maximum and"),
        ({"volume_final_minimum": 3 * HOUR}, "final_violation_cost", "by hour 3 to keep its volume_final_minimum"),
        ({"outflow_t0": 300, "outflow_ramp_down": 10}, "outflow_violation_cost", "outflow_ramp_down in hour"),
    ],
)
def test_a_rule_that_cannot_be_kept_is_named_or_paid_for(fields, price, message):
    case = trading([30] * 3, {"lake": lake(**fields)})
    hard = solve(case, **INLINE)
    assert hard.status == "infeasible" and any("'lake'" in each and message in each for each in hard.messages)
    soft = case.with_unit("lake", **{price: 7})
    result = exactly(soft)
    assert result.cost == pytest.approx(optimum(soft).cost) and result.summary["costs"]["penalty"] > 0
    assert "misses a limit" in result.summary["notes"][-1]


def test_planes_from_level_curves_are_as_near_as_they_say():
    head = {"level_curve": [(0, 80), (4, 100), (10, 110)], "tailrace_curve": [(0, 0), (100, 6)], "efficiency": 0.9}
    plant = {"volume_maximum": 10, "volume_t0": 5, "discharge_maximum": 100, "power_output_maximum": 200, **head}
    case = trading([30] * 24, {"lake": plant})
    volume, flow = np.meshgrid(np.linspace(0, 10, 17), np.linspace(0, 100, 17))
    planes = case.reservoirs["lake"].production_planes
    roof = np.min([each.mw + each.per_volume * volume + each.per_discharge * flow for each in planes], axis=0)
    true = 9.81e-3 * 0.9 * flow * (np.interp(volume, [0, 4, 10], [80, 100, 110]) - 0.06 * flow)
    (said,) = case.approximations
    assert f"off by up to {np.abs(roof - true).max():.3g} MW" in said and np.abs(roof - true).max() < 0.1 * true.max()


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"production_planes": [{"per_discharge": 1}]}, "discharge_maximum: is missing"),
        ({"power_output_minimum": 120}, "power_output_minimum: is above the 100"),
        ({"outflow_minimum": 9, "outflow_maximum": [9, 8]}, "outflow_m"),
        ({"water_value_curve": [(0, 1), (1, 2)]}, "water_value must not rise"),
    ],
)
def test_fields_that_conflict_are_refused(fields, message):
    with pytest.raises(InputError, match=f"'lake'.*{message}"):
        trading([1, 2], {"lake": lake(**fields)})


@pytest.fixture(scope="module")
def valley():
    """Half a day of everything that carries over from one period to the next."""
    planes = [{"per_discharge": 1}, {"mw": 20, "per_volume": 10, "per_discharge": 0.6, "per_spill": -0.02}]
    high = {"power_curve": [], "production_planes": planes, "discharge_maximum": 100, "power_output_maximum": 100}
    high |= {"downstream": "low", "travel_time": 2, "outflow_t0": 20, "volume_minimum": np.linspace(0, HOUR, 12)}
    low = {"power_output_minimum": 40, "startup_cost": 300, "outflow_ramp_up": 30, "outflow_ramp_down": 30}
    pump = {"from_reservoir": "low", "to_reservoir": "high", "flow_maximum": 60, "mw_per_flow": 1.3, "travel_time": 1}
    cuts = [{"cost": cost, "per_volume": {"high": -2 * worth, "low": -worth}} for cost, worth in ((0, 4e3), (9e3, 9e3))]
    lakes = {"high": lake(inflow=15, **high), "low": lake(inflow=20, **low)}
    prices = [20, 5, 8, 60, 70, 30, 10, 12, 80, 90, 40, 35]
    case = trading(prices, lakes, waterways={"pump": pump | {"reversible": True}}, future_cost=cuts)
    return case, exactly(case)


@pytest.mark.parametrize("period", [4, 9, 12])
def test_a_restart_goes_on_as_the_whole_did(valley, period):
    _, whole = valley
    rest = exactly(whole.case_from(period))
    assert numbers(rest.reservoirs, "volume_hm3").reshape(2, -1)[:, -1] == pytest.approx(
        numbers(whole.reservoirs, "volume_hm3").reshape(2, -1)[:, -1], abs=1e-3
    )


def test_a_rolling_run_keeps_every_rule(valley):
    case, whole = valley
    rolled = solve(case, window=6, step=3, **INLINE)
    assert_brackets(case, rolled, whole.cost)
    assert rolled.cost < 0.7 * whole.cost


def test_stages_keep_every_rule(valley, tune):
    case, whole = valley
    tune(RIVER_SIZE=0, SPAN_PERIODS=4, STAGE_PERIODS=4)
    assert_brackets(case, solve(case, gap=0.3, **INLINE), whole.cost)


def test_scenarios_of_price_and_inflow(valley):
    wet = {"reservoirs": {"high": {"inflow": 40}}, "markets": {"exchange": {"price": 25}}}
    case = valley[0].replace(scenarios={"usual": {}, "wet": wet})
    result = solve(case, gap=0.01, **INLINE)
    assert_brackets(case, result, expected_optimum(case))
    assert result.scenario("wet").summary["profit"] == -result.scenario("wet").cost != result.summary["profit"]


def test_a_retired_plant_still_passes_its_water_on(valley):
    case = edit(valley[0], retire={"kind": "reservoir"})
    assert not numbers(exactly(case).units, "energy_mwh")[:2].any()


def test_a_plan_that_would_drain_a_lake_too_early_begins_again_further_back(tune):
    """The aim is an empty lake, but it must end as full as it began, and nothing flows in."""
    tune(STAGE_PERIODS=2)
    lake = {"volume_maximum": 1, "volume_t0": 1, "volume_final_minimum": 1}
    rivers = build(Case(demand=[0] * 12, reservoirs={"lake": lake})).units["reservoir"].arrays
    assert _following(rivers, np.full((1, 12), -100.0)) == pytest.approx(0, abs=1e-6)
