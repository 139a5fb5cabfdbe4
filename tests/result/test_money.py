"""The identities of money, on the solver's own prices, and sums done on paper."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from distsched import Case, Result, edit, evaluate, read_case, solve
from distsched.case.model import nodes
from distsched.result.arrays import labels, numbers
from distsched.result.headline import totals
from money import by_name, check_identities
from random_cases import FEATURES, random_case
from solved import result_of

PENALTIES = {"unserved_energy_cost": 300, "surplus_energy_cost": 20, "reserve_shortfall_cost": 40}


def test_load_pays_what_units_earn_and_lines_collect():
    largest, kinds = {}, set()
    for seed in range(24):
        features = {name: np.random.default_rng([seed, k]).random() < 0.55 for k, name in enumerate(FEATURES)}
        case = random_case(seed, hours=4, **features).replace(**PENALTIES)
        first, step = datetime(2030, 12, 31, 23, 30), timedelta(minutes=case.period_minutes)
        case = case.replace(timestamps=[first + period * step for period in range(4)])
        if seed % 6:
            case = case.with_units({"lines": {name: {"phase_shift_mw": 0} for name in case.lines}})
        result = solve(case, gap=0.05, engine="inline", workers=1)
        if result.cost is None:
            continue
        money = check_identities(result, shifted=any(line.phase_shift_mw for line in case.lines.values()))
        largest = {key: max(abs(value), largest.get(key, 0)) for key, value in money.items()}
        kinds |= set(labels(result.rents, "kind")[np.abs(numbers(result.rents, "marginal_rent")) > 1])
        priced, key = (result.buses, "bus") if case.buses else (result.prices, "region")
        price, power = (
            by_name(priced, key, "marginal_energy_price", 4),
            numbers(result.schedule, "power_mw").reshape(-1, 4),
        )
        assert set(price) == set(nodes(case))
        earned = [
            price[node] @ mw * case.period_hours for node, mw in zip(labels(result.units, key), power, strict=True)
        ]
        pumping = by_name(result.waterways, "waterway", "pumping_mw", 4) if case.waterways else {}
        for name, way in case.waterways.items():
            row = labels(result.units, "unit").tolist().index(way.from_reservoir)
            earned[row] -= price[way.node] @ pumping[name] * case.period_hours
        for_energy = numbers(result.units, "marginal_revenue") - numbers(result.units, "marginal_reserve_revenue")
        assert for_energy == pytest.approx(earned, abs=1e-3), seed
    assert min(largest.values()) > 1 and kinds == {"tie", "line", "interface"}, "every term should have been exercised"


@pytest.mark.parametrize(
    ("stamps", "losses"),
    [
        (None, 500 + 20 * 40 * 12),  # two periods are a day
        (["2030-01-31T12:00", "2030-02-01T00:00", "2030-02-01T12:00", "2030-02-02T00:00"], 500),
    ],
)
def test_a_good_day_does_not_pay_for_a_bad_one(stamps, losses):
    peaker = {"power_output_minimum": 40, "power_output_maximum": 50, "cost": 30, "startup_cost": 500}
    battery = {"generation_maximum": 5, "pumping_maximum": 5, "efficiency": 1, "pond_maximum": 60, "pond_t0": 0}
    case = Case(
        period_minutes=720,
        timestamps=stamps,
        demand=[35, 40, 45, 40],
        thermal_generators={"peaker": peaker},
        pumped_storage={"battery": battery},
    )
    states = {"state": np.array([[4, 0, 1, 0]]), "machines": np.array([[1, 0, 1, 0]])}
    schedule = {
        "thermal": {"on": np.ones((1, 4)), "power": np.full((1, 4), 40.0)},
        "storage": {"power": np.array([[-5.0, 0, 5, 0]]), **states},
    }
    prices = {"energy": np.array([[30.0, 10, 90, 30]]), "reserve": np.zeros((1, 4)), "system_reserve": np.zeros((1, 4))}
    result = result_of(case, schedule, marginal_prices=prices)
    assert result.units["marginal_profit"].to_pylist() == pytest.approx([40 * 40 * 12 - 500, 60 * 60])
    assert result.units["make_whole"].to_pylist() == pytest.approx([losses, 0])
    assert result.summary["settlement"]["marginal_load_payments"] == pytest.approx(12 * 6700)
    assert "load_payments" not in result.summary["settlement"]


def test_each_scenario_is_settled_at_its_own_prices(tmp_path):

    case = read_case("example:wind")
    evaluate(case, solve(case.scenario("calm_at_10"), gap=0.05), gap=0.05).write(tmp_path)
    result = Result.load(tmp_path)
    own = [check_identities(result.scenario(name))["marginal_load_payments"] for name in case.scenarios]
    weights = [each.probability for each in case.scenarios.values()]
    assert result.summary["settlement"]["marginal_load_payments"] == pytest.approx(np.dot(own, weights))


def test_a_repaired_span_is_not_left_with_prices_near_the_penalty():
    """A repair's own prices would make the mean half as high again as the multipliers'."""
    battery = {"kind": "storage", "bus": "capital", "efficiency": 0.88, "pond_maximum": 4500}
    case = edit(
        read_case("example:season").replace(unserved_energy_cost=5000, reserve_shortfall_cost=1000),
        retire={"fuel": "coal"},
        scale={"technology": "solar", "add_mw": 2000},
        add={"battery": battery | {"generation_maximum": 1000, "pumping_maximum": 1000}},
        fuels={"gas": {"price": {"Jan": 6.5, "Feb": 8}}},
        carbon_price=50,
        outages=[{"unit": "junction-capital", "from": "2030-01-29", "to": "2030-01-30"}],
    )
    total = totals(solve(case, gap=0.02, engine="inline", workers=1))
    assert total["marginal_mean_price"] == pytest.approx(total["mean_price"], rel=0.2)
