"""A pond that evaporates, and one that starts below its minimum."""

import pytest

from distsched import Case, solve

UNITS = {"cheap": {"power_output_maximum": 120, "cost": 10}, "dear": {"power_output_maximum": 200, "cost": 50}}
POND = {"generation_maximum": 50, "pumping_maximum": 50, "efficiency": 1, "pond_maximum": 100, "pond_final_minimum": 0}


def solved(**fields):
    case = Case(demand=[100, 150, 60], thermal_generators=UNITS, pumped_storage={"s": POND | fields})
    result = solve(case, engine="inline", gap=1e-6)
    assert result.lower_bound <= result.cost + 1e-6
    return result.cost


@pytest.mark.parametrize("more", [{}, {"generation_minimum": 1, "spill_cost": 3}])
def test_evaporation_takes_water_that_cannot_be_spilt_away(more):
    """Of 20 pumped and 5 that arrive, 15 are left for the peak, and 15 MW come from the dear unit."""
    assert solved(pond_t0=0, inflow=[5, -10, 0], **more) == pytest.approx(10 * (120 + 120 + 60) + 50 * 15)


def test_the_minimum_binds_only_after_period_1():
    """It must pump 20 at once, and keep them through the peak, where it pays the dear unit for 30 MW."""
    assert solved(pond_t0=0, pond_minimum=20, pond_final_minimum=20) == pytest.approx(10 * (120 + 120 + 60) + 50 * 30)
