"""One plant with inflow, losses, costs, hourly limits, a cycle or backed reserve, at given prices."""

import numpy as np
import pytest

from distsched import Case, solve
from distsched.kinds.storage.arrays import pond_limits
from distsched.problem.build import build
from oracle import best_profit
from random_cases import random_case
from storage_cases import alone

BATTERY = {"generation_maximum": 50, "pumping_maximum": 50, "efficiency": 0.85, "pond_maximum": 120}


def settled(plants, energy, reserve, calls=3):
    warm, paid = plants.cold_start(), np.stack([energy, reserve])
    for _ in range(calls):
        answer = plants.answer(paid, warm)
        warm = answer.warm
    return answer


def relaxed_cost(plants, answer, energy, reserve):
    """[plant]: of the answer's own schedule."""
    (units, periods), given = plants.arrays, answer.schedule
    made, node = given["generation"], plants.node
    cost = made * periods["generation_cost"] + (made - given["power"]) * periods["pumping_cost"]
    cost += given["spill"] * units["spill_cost"][:, None] - energy[node] * given["power"]
    return (cost - reserve[node] * answer.given[1]).sum(axis=1) - units["final_value"] * given["pond"][:, -1]


@pytest.mark.parametrize("seed", range(60))
def test_the_value_is_a_bound_and_the_relaxed_schedule_keeps_the_pond(seed):
    features = {"storage_fields": True, "periods": seed % 2, "other_limits": seed % 3 == 0}
    case, rng = random_case(seed, hours=[1, 2, 6, 9][seed % 4], thermal=1, **features), np.random.default_rng(seed)
    problem = build(case)
    plants, shape = problem.of("storage"), (len(case.regions), case.time_periods)
    energy, reserve = rng.uniform(-15, 70, shape), rng.exponential(10, shape) * (rng.random(shape) < 0.6)
    answer = settled(plants, *(price[problem.system.nodes["region"]] for price in (energy, reserve)))
    region = {name: row for row, name in enumerate(case.regions)}
    for value, (name, plant) in zip(answer.value, case.pumped_storage.items(), strict=True):
        profit = best_profit(case, "storage", name, energy[region[plant.region]], reserve[region[plant.region]])
        assert profit is None or value * case.period_hours <= -profit + 1e-4
    if "pond" in answer.schedule and np.isfinite(answer.value).all():
        (units, periods), (low, high) = plants.arrays, pond_limits(plants.arrays)
        pond, made, power, spill = (answer.schedule[key] for key in ("pond", "generation", "power", "spill"))
        before = np.column_stack([np.where(units["cyclic"], pond[:, -1], units["pond_before"]), pond[:, :-1]])
        gain = periods["inflow"] - spill + (made - power) * periods["intake"] - made / periods["output"]
        assert pond == pytest.approx(before * periods["kept"] + gain, abs=1e-5)
        assert np.all((low - 1e-5 <= pond) & (pond <= high + 1e-5))


@pytest.mark.parametrize("seed", range(24))
def test_a_batterys_bound_is_the_cost_of_its_relaxed_schedule(seed):
    """So both are optimal. Where reserve is backed, they only lie close to either side of the optimum."""
    rng, hours = np.random.default_rng(seed), 48
    fields = {"pond_cyclic": True} if seed % 2 else {"pond_t0": 60, "pond_final_value": 30}
    fields |= {"standing_loss": [0, 0.01, 0.6][seed % 3], "inflow": rng.uniform(0, 20, hours), "spill_cost": 2}
    fields |= {"generation_cost": 3, "reserve_hours": [0, 1, 4][seed // 8], "pond_minimum": rng.uniform(0, 9, hours)}
    plants = alone(BATTERY | fields, hours)[1].of("storage")
    energy = 30 + 20 * np.sin(np.arange(hours) / 3.8) + rng.normal(0, 5, (1, hours))
    reserve = rng.exponential(4, (1, hours))
    answer = settled(plants, energy, reserve, calls=10)
    assert answer.value == pytest.approx(relaxed_cost(plants, answer, energy, reserve), rel=0.03 if seed >= 8 else 1e-7)


def test_a_heavy_loss_over_a_long_horizon_stays_finite():
    plants = alone(BATTERY | {"pond_cyclic": True, "standing_loss": 0.9}, 1000)[1].of("storage")
    energy, reserve = 10 + 30 * np.sin(np.arange(1000.0))[None], np.zeros((1, 1000))
    answer = settled(plants, energy, reserve)
    assert answer.value == pytest.approx(relaxed_cost(plants, answer, energy, reserve))


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        (
            {"pond_t0": 0, "pond_minimum": [0, 110, 0]},
            "at most 100 MWh after hour 2, given its pumping_maximum, but pond_minimum is 110",
        ),
        (
            {"pond_maximum": [120, 1, 120]},
            "at least 2.35294 MWh after hour 2, given its generation_maximum, but pond_maximum is 1",
        ),
        ({"standing_loss": 0.5}, "hour 3, given its pumping_maximum, standing_loss, but its final level"),
        ({"pond_cyclic": True, "pumping_maximum": 0, "standing_loss": 0.01, "pond_minimum": 9}, "(pond_cyclic)"),
    ],
)
def test_a_pond_with_no_schedule_is_named_with_its_period_and_fields(fields, words):
    case = Case(time_periods=3, demand=0, pumped_storage={"lake": BATTERY | fields}, unserved_energy_cost=1)
    result = solve(case, engine="inline", workers=1)
    assert result.status == "infeasible"
    assert "'lake'" in result.messages[0] and words in result.messages[0]
