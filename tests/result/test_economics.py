"""The gap identity, with the dual value worked out here from an independent MILP of each unit."""

import numpy as np
import pytest

import oracle
from distsched import Case, solve
from distsched.common.outcome import Outcome
from distsched.result.economics import Settlement, settle, with_remainder
from distsched.verify import verify
from random_cases import random_case


def best_profits(case, prices):
    row = {name: index for index, name in enumerate(case.regions)}
    energy, paid = prices["energy"], prices["reserve"] + prices["system_reserve"]

    def of_unit(kind, name, unit):
        return oracle.best_profit(case, kind, name, energy[row[unit.region]], paid[row[unit.region]])

    def of_line(line):
        source, sink = energy[row[line.from_region]], energy[row[line.to_region]]
        forward, back = (
            np.maximum(b * line.efficiency - a - line.cost, 0) for a, b in ((source, sink), (sink, source))
        )
        return np.sum(forward * line.capacity + back * line.capacity_reverse) * case.period_hours

    units = {
        kind: np.array([of_unit(kind, *each) for each in getattr(case, key).items()])
        for kind, key in oracle.KINDS.items()
    }
    return units | {"ties": np.array([of_line(line) for line in case.tie_lines.values()])}


def dual_value(case, prices, profits):
    value = np.sum(prices["system_reserve"] * case.reserves)
    for region, energy, reserve in zip(case.regions.values(), prices["energy"], prices["reserve"], strict=True):
        value += np.sum(energy * region.demand + reserve * region.reserves)
        if case.unserved_energy_cost is not None:
            value += np.sum(np.minimum(case.unserved_energy_cost - energy, 0) * region.demand)
    return value * case.period_hours - sum(part.sum() for part in profits.values())


def random_prices(case, seed):
    """Multipliers at which the Lagrangian is finite."""
    rng, shape = np.random.default_rng(seed), (len(case.regions), case.time_periods)
    low, cap = (np.inf if each is None else each for each in (case.surplus_energy_cost, case.reserve_shortfall_cost))
    return {
        "energy": np.maximum(rng.uniform(-10, 70, shape), -low),
        "reserve": np.minimum(rng.uniform(0, 8, shape), cap),
        "system_reserve": np.minimum(rng.uniform(0, 8, (1, shape[1])), cap),
    }


def settled(case, schedule, **outcome):
    checked = verify(case, schedule)
    units, terms = settle(case, checked, Outcome(schedule=schedule, **outcome))
    return Settlement(units, with_remainder(case, terms, checked.cost, outcome.get("dual_value")))


def test_the_terms_are_each_positive_and_sum_to_cost_less_the_dual_value():
    largest = dict.fromkeys(("units", "ties", "reserve", "misses"), 0.0)
    for seed in range(24):
        case = random_case(seed, hours=5, **dict.fromkeys(("periods", "lossy_ties", "storage_fields"), seed % 2))
        if (best := oracle.optimum(case)) is None:
            continue
        prices = random_prices(case, seed)
        profits = best_profits(case, prices)
        units, terms = settled(case, best.schedule, prices=prices, profits=profits)

        assert sum(terms.values()) == pytest.approx(best.cost - dual_value(case, prices, profits), abs=1e-2), seed
        assert min(*terms.values(), *units["lost_opportunity"].to_pylist()) > -1e-2, seed
        largest = {name: max(value, terms[name]) for name, value in largest.items()}
    assert min(largest.values()) > 1, "every term should have been exercised"


@pytest.mark.parametrize("seed", [None, *range(8)])
def test_the_identity_holds_for_the_solvers_own_prices_and_bound(seed):
    penalties = {"unserved_energy_cost": 300, "surplus_energy_cost": 20, "reserve_shortfall_cost": 40}
    case = "example:day" if seed is None else random_case(seed, hours=5).replace(**penalties)
    result = solve(case, gap=0.02, engine="inline", workers=1)
    if result.status == "infeasible":
        pytest.skip("a unit's own rules conflict")
    terms, dual, rounding = result.summary["gap_terms"], result.summary["dual_value"], 1e-7 * abs(result.cost) + 1e-2

    assert sum(terms.values()) == pytest.approx(result.cost - dual, abs=rounding)
    assert dual <= result.lower_bound + rounding
    assert min(*terms.values(), *result.units["lost_opportunity"].to_pylist()) > -rounding


PAPER_PRICES = {"energy": np.array([[10.0, 40.0]]), "reserve": np.zeros((1, 2)), "system_reserve": np.zeros((1, 2))}


@pytest.fixture
def lumpy():
    """The peaker must run at its minimum in hour 2, where the price does not repay its start."""
    case = Case(
        time_periods=2,
        demand=[60, 110],
        thermal_generators={
            "base": {"power_output_maximum": 100, "cost": 10, "unit_on_t0": True},
            "peaker": {"power_output_minimum": 40, "power_output_maximum": 50, "cost": 30, "startup_cost": 500},
        },
    )
    return case, oracle.optimum(case).schedule


def test_the_table_matches_sums_done_on_paper(lumpy):
    prices = PAPER_PRICES
    units, terms = settled(*lumpy, prices=prices, profits=best_profits(lumpy[0], prices))
    expected = {
        "energy_mwh": [130, 40],
        "starts": [0, 1],
        "cost": [1300, 1700],
        "revenue": [3400, 1600],
        "profit": [2100, -100],
        "lost_opportunity": [900, 100],
    }
    assert units["unit"].to_pylist() == ["base", "peaker"]
    for name, values in expected.items():
        assert units[name].to_pylist() == pytest.approx(values), name
    assert terms == pytest.approx({"units": 1000, "ties": 0, "reserve": 0, "misses": 0}, abs=1e-6)


def test_without_prices_only_the_money_earned_is_unknown(lumpy):
    units, terms = settled(*lumpy)
    assert terms is None
    assert units["cost"].to_pylist() == pytest.approx([1300, 1700])
    assert units["revenue"].to_pylist() == units["lost_opportunity"].to_pylist() == [None, None]


def test_products_pay_and_limits_charge_and_what_is_not_divided_is_one_term(lumpy):
    case = lumpy[0].replace(
        period_minutes=30,
        reserve_products={"fast": {"requirement": [5, 0], "providers": ["base"]}},
        energy_limits={"co2": {"weights": {"peaker": 0.5}, "maximum": 14}},
    )
    schedule = lumpy[1] | {"offers": {"reserve": np.array([[6.0, 0.0]])}}
    prices = PAPER_PRICES | {"products": np.array([[4.0, 0.0]]), "limits": np.array([[3.0]])}
    profits = {"thermal": np.array([1580.0, 0.0])}
    dual = (10 * 60 + 40 * 110 + 4 * 5) / 2 - 3 * 14 - 1580
    units, terms = settled(case, schedule, prices=prices, profits=profits, dual_value=dual)
    assert units["energy_mwh"].to_pylist() == pytest.approx([65, 20])
    assert units["reserve_revenue"].to_pylist() == pytest.approx([12, 0])
    assert units["limit_cost"].to_pylist() == pytest.approx([0, 30])
    assert units["lost_opportunity"].to_pylist() == pytest.approx([1580 - 1062, 330])
    assert terms == pytest.approx({"units": 848, "ties": 0, "reserve": 2, "misses": 0, "other": 3 * (14 - 10)})
