import numpy as np
import pytest

from distsched import Case, read_case
from distsched.batch.edits import edited
from distsched.batch.outages import with_trips
from oracle import best_profit
from random_cases import Dice, random_thermal

DAY = read_case("example:day")
SPAN = (np.arange(1, 25) >= 7) & (np.arange(1, 25) <= 12)


def out(case, name, first=7, last=12):
    return edited(case, {"outages": [{"unit": name, "first_period": first, "last_period": last}]})


@pytest.mark.parametrize(
    ("group", "name", "fields"),
    [
        ("renewable_generators", "wind", ["power_output_maximum"]),
        ("hydro_generators", "dam", ["power_output_minimum", "power_output_maximum"]),
        ("pumped_storage", "pond", ["generation_maximum", "pumping_maximum"]),
        ("tie_lines", "hills-city", ["capacity", "capacity_reverse"]),
    ],
)
def test_limits_are_zero_over_the_inclusive_span_alone(group, name, fields):
    before, after = getattr(DAY, group)[name], getattr(out(DAY, name), group)[name]
    for field in fields:
        assert np.array_equal(getattr(after, field), getattr(before, field) * ~SPAN)


def test_outages_add_up_and_a_late_one_changes_nothing_else():
    twice = out(out(DAY, "coal", 20, 21), "coal", 23, 24)
    assert twice == DAY.with_unit("coal", must_not_run=[0] * 19 + [1, 1, 0, 1, 1])


def test_a_unit_that_must_run_returns_after_its_minimum_down_time():
    case = DAY.with_unit("coal", always_on=True, time_down_minimum=8)
    unit = out(case, "coal").thermal_generators["coal"]
    assert unit.must_run.tolist() == [1] * 6 + [0] * 8 + [1] * 10


def test_water_that_cannot_pass_is_spilled():
    case = DAY.with_unit("dam", energy_budgets=[(1, 12, 600, 600), (13, 24, 600, 600)])
    budgets = out(case, "dam").hydro_generators["dam"].energy_budgets
    assert [(each.energy_minimum, each.energy_maximum) for each in budgets] == [(6 * 60, 600), (600, 600)]


def test_an_outage_never_makes_a_units_own_rules_conflict():
    hours, tried = 10, 0

    def possible(case):
        return best_profit(case, "thermal", "G", np.zeros(hours), np.zeros(hours)) is not None

    for seed in range(60):
        dice = Dice(seed, hours)
        case = Case(demand=[1] * hours, thermal_generators={"G": random_thermal(dice, "system")})
        case = case.with_unit("G", hourly_minimum=None, hourly_maximum=None)
        if seed % 2:
            case = case.with_unit("G", must_not_run=0, must_run=1)
        hours_out = dice.rng.random(hours) < 0.25
        if hours_out.any() and possible(case):
            tried += 1
            assert possible(case.with_unit("G", **case.thermal_generators["G"].in_outage(hours_out, 1.0))), seed
            assert possible(with_trips(case, {("thermal_generators", "G"): hours_out})), seed
    assert tried > 30
