"""The quadratic, each state's one-variable problem, and the intermediate level."""

import numpy as np
import pytest

from distsched.methods.baseline.plant import Plant
from distsched.methods.classic.pond_prices import first_multipliers, price_pond
from distsched.methods.classic.quadratic import Stages, curve_of
from distsched.methods.classic.system_prices import PlantJob, solve_plant
from oracle import best_profit
from storage_cases import alone, priced_plant

PLANT = {"generation_maximum": 74, "pumping_maximum": 100, "efficiency": 0.74, "pond_maximum": 400, "pond_t0": 200}
UNBOUND = PLANT | {"pond_final_minimum": 0}  # so that it may run in a horizon of one hour


@pytest.mark.parametrize("rounding", [0, 0.25, 1])
def test_the_curve_is_exact_at_idle_and_at_full_power(rounding):
    plant = Plant(alone(UNBOUND, 1)[1].units["storage"].arrays, 0)
    curve, full = curve_of(plant, rounding), np.where(plant.pumps, -100.0, 100.0)
    assert curve.power(full) == pytest.approx(plant.power(full))
    assert curve.power(0 * full) == pytest.approx(0)
    assert curve.power(full / 2) - plant.power(full / 2) == pytest.approx(rounding * 3.25)


def test_the_quadratic_turns_a_jump_between_corners_into_a_slope():
    plant, prices = Plant(alone(UNBOUND, 1)[1].units["storage"].arrays, 0), np.linspace(20, 80, 601)

    def largest_jump(rounding):
        stages = (Stages(plant, curve_of(plant, rounding), np.array([price]), np.zeros(1)) for price in prices)
        best = (stage.best(np.array([35.0])) for stage in stages)
        return np.abs(np.diff([water[cost.argmin(), 0] for water, cost in best])).max()

    assert largest_jump(0) == pytest.approx(100)
    assert largest_jump(0.25) < 5


@pytest.mark.parametrize("rounding", [0, 0.25, 1])
def test_no_water_on_a_fine_grid_beats_a_states_best(rounding):
    for seed in range(30):
        _, problem, energy, reserve = priced_plant(seed)
        plant, water_value = (
            Plant(problem.units["storage"].arrays, 0),
            np.random.default_rng(seed).uniform(-5, 50, len(energy)),
        )
        curve, grid = curve_of(plant, rounding), np.linspace(plant.least, plant.most, 400)
        power = curve.power(grid)
        sampled = (water_value * grid - energy * power - reserve * plant.reserve(power)).min(axis=0)
        _, cost = Stages(plant, curve, energy, reserve).best(water_value)
        possible = plant.least <= plant.most
        assert np.all(cost[possible] <= sampled[possible] + 1e-7)
        assert cost[possible] == pytest.approx(sampled[possible], abs=5)


@pytest.mark.parametrize("seed", range(20))
def test_only_true_curve_values_are_bounds_on_the_milp(seed):
    case, problem, energy, reserve = priced_plant(seed)
    optimum = -best_profit(case, "storage", "plant", energy, reserve)
    prices = np.stack([energy, reserve])[:, None]
    stepped, term, _ = solve_plant(PlantJob(problem.units["storage"], prices, None, 0.0))
    assert max(stepped.value, term) <= optimum + 1e-3
    assert solve_plant(PlantJob(problem.units["storage"], prices, None, 1.0))[1] == term


def test_warm_started_steps_reach_the_milps_value():
    energy, reserve = np.array([10.0, 12, 15, 60, 70, 80, 75, 20, 11, 13]), np.zeros(10)
    case, problem = alone(PLANT, len(energy))
    plant, optimum = Plant(problem.units["storage"].arrays, 0), -best_profit(case, "storage", "plant", energy, reserve)
    start, values = first_multipliers(plant, energy), []
    for _ in range(40):
        answer = price_pond(plant, curve_of(plant, 0), energy, reserve, start)
        start = answer.multipliers
        values.append(answer.value)
    assert values == sorted(values)
    assert values[-1] == pytest.approx(optimum, rel=0.01)
