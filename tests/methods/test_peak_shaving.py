import numpy as np
import pytest

from distsched import Case
from distsched.common.control import Deadline
from distsched.methods.priority_list.search import commit_in_order, shave
from distsched.problem.build import build

FLEET = {
    "peaker": {"power_output_minimum": 5, "power_output_maximum": 100, "cost": 80},
    "base": {"power_output_minimum": 20, "power_output_maximum": 100, "cost": 10},
    "steam": {"power_output_minimum": 10, "power_output_maximum": 100, "cost": 30},
}
POND = {"generation_maximum": 40, "pumping_maximum": 40, "efficiency": 0.75, "pond_maximum": 60, "pond_t0": 0}


def system(demand, **fields):
    return build(Case(demand=demand, **{"thermal_generators": FLEET} | fields))


def test_hydro_flattens_the_peak():
    dam = {"power_output_maximum": 50, "energy_budgets": [{"first_period": 1, "last_period": 4, "energy_maximum": 60}]}
    shaved = shave(system([100, 220, 240, 150], hydro_generators={"dam": dam}), Deadline())
    assert shaved["hydro"]["power"][0] == pytest.approx([0, 20, 40, 0], abs=1e-6)


def test_storage_fills_valleys_and_shaves_peaks_within_its_pond():
    shaved = shave(system([60, 70, 280, 290], pumped_storage={"pond": POND}), Deadline())
    assert shaved["storage"]["power"][0] == pytest.approx([-35, -25, 17.5, 27.5], abs=1e-5)


def test_storage_idles_when_the_spread_does_not_pay_for_the_loss():
    shaved = shave(system([180, 185, 195, 200], pumped_storage={"pond": POND}), Deadline())
    assert shaved["storage"]["power"][0] == pytest.approx(0, abs=1e-5)


def test_units_are_called_in_order_of_full_load_cost_for_demand_and_reserve():
    on, _ = commit_in_order(system([50, 95, 150, 250], reserves=10), Deadline())
    assert on.astype(int).tolist() == [[0, 0, 0, 1], [1, 1, 1, 1], [0, 1, 1, 1]]


@pytest.mark.parametrize(("start", "expected"), [(10, [1, 0, 1]), (5000, [1, 1, 1])])
def test_a_unit_stays_on_where_a_restart_costs_more(start, expected):
    fleet = FLEET | {"steam": FLEET["steam"] | {"startup_cost": start}}
    on, _ = commit_in_order(system([150, 60, 150], thermal_generators=fleet), Deadline())
    assert on[2].astype(int).tolist() == expected


def test_an_outage_passes_the_call_down_the_list():
    fleet = FLEET | {"steam": FLEET["steam"] | {"must_not_run": np.array([0, 1])}}
    on, _ = commit_in_order(system([150, 150], thermal_generators=fleet), Deadline())
    assert on.astype(int).tolist() == [[0, 1], [1, 1], [1, 0]]
