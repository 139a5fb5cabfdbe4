import numpy as np
import pytest

import oracle
from distsched.common.control import Deadline
from distsched.methods.baseline.plant import Plant
from distsched.methods.baseline.pond_repair import repair_pond
from storage_cases import alone, priced_plant

BATTERY = {"generation_maximum": 100, "pumping_maximum": 100, "efficiency": 1, "pond_maximum": 100}


def repaired(fields, water, energy, reserve=0.0):
    plant = Plant(alone(fields, len(water))[1].units["storage"].arrays, 0)
    found = repair_pond(
        plant, np.array(water, float), np.array(energy, float), reserve + np.zeros(len(water)), Deadline()
    )
    return found and found.power


def milp_allows(case, found):
    """Whether the independent model has a schedule with this power and these numbers of machines."""
    model = oracle.Model(case.time_periods)
    unit = oracle.storage(model, case.pumped_storage["plant"])
    for t in model.hours:
        model.between(found.power[t] - 1e-5, unit.power[t], found.power[t] + 1e-5)
        model.equal(unit.columns["machines"][t], float(found.machines[t]))
    return model.minimise() is not None


def test_an_overdraft_is_cured_where_energy_less_reserve_price_is_lowest():
    pond = BATTERY | {"pond_t0": 50, "pond_final": 0}
    water = [0, 0, 0, 50.3]
    assert repaired(pond, water, [20, 10, 30, 90]) == pytest.approx([0, -0.3, 0, 50.3])
    assert repaired(pond, water, [20, 10, 30, 90], np.array([0, 0, 25, 0])) == pytest.approx([0, 0, -0.3, 50.3])


def test_an_overflow_is_cured_where_it_is_highest():
    pond = BATTERY | {"pond_t0": 50, "pond_final": 100}
    assert repaired(pond, [0, 0, 0, -50.3], [20, 40, 30, 5]) == pytest.approx([0, 0.3, 0, -50.3])


def test_a_large_breach_is_spread_over_hours_in_quanta():
    power = repaired(BATTERY | {"pond_t0": 0}, [0] * 30 + [40], [*range(10, 40), 90])
    assert power == pytest.approx([-2] * 20 + [0] * 10 + [40])


def test_an_overdraft_is_never_cured_by_overfilling():
    """The two cheapest hours lie before the pond is full, so only later ones may help."""
    power = repaired(BATTERY | {"pond_t0": 60, "pond_final": 0}, [0, -40, 60, 70], [1, 2, 80, 90])
    assert power[:2] == pytest.approx([0, -40])
    assert power[2:].sum() == pytest.approx(100)


def test_a_quantum_never_leaves_a_level_below_the_minimum():
    pond = BATTERY | {"pumping_minimum": 30, "generation_minimum": 30, "fringe": False, "pond_t0": 20, "pond_final": 0}
    assert repaired(pond, [0, 0, 30], [10, 20, 90]) == pytest.approx([-30, 0, 50])


def test_a_pond_that_cannot_be_filled_has_no_repair():
    assert repaired(BATTERY | {"pumping_maximum": 10, "pond_t0": 0, "pond_final": 100}, [0, 0], [1, 1]) is None


def test_repairs_of_random_water_keep_the_rules_of_an_independent_milp():
    possible = cured = 0
    for seed in range(60):
        case, problem, energy, reserve = priced_plant(seed)
        plant = Plant(problem.units["storage"].arrays, 0)
        water = np.random.default_rng(seed).uniform(plant.least.min(axis=0), plant.most.max(axis=0))
        found = repair_pond(plant, water, energy, reserve, Deadline())
        assert found is None or milp_allows(case, found), seed
        cured += found is not None
        possible += found is not None or oracle.best_profit(case, "storage", "plant", 0, 0) is not None
    assert cured >= 0.8 * possible > 0  # it is a heuristic


@pytest.mark.parametrize("seed", range(10))
def test_the_milps_own_schedule_needs_no_repair(seed):
    case, problem, energy, reserve = priced_plant(seed)
    model, plant = oracle.Model(len(energy)), Plant(problem.units["storage"].arrays, 0)
    unit = oracle.storage(model, case.pumped_storage["plant"])
    model.cost -= sum(price * power for price, power in zip(energy, unit.power, strict=True))
    assert model.minimise() is not None
    power = np.array([model.value(each) for each in unit.power])
    found = repair_pond(plant, np.where(power > 0, power / plant.efficiency, power), energy, reserve, Deadline())
    assert found.power == pytest.approx(power, abs=1e-5)
