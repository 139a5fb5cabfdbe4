"""A case cut to some of its periods, or put in periods of another length."""

import numpy as np
import pytest

import oracle
from distsched import Case, InputError, edit, read_case
from distsched.case.model import demands
from distsched.case.span import during, with_period_minutes
from distsched.schema.problems import Invalid
from random_cases import FEATURES, random_case

STAMPS = [f"2030-01-{day}T{hour:02}:00:00" for day in (29, 30, 31) for hour in (0, 12)]
BUDGET = {"first_period": 1, "last_period": 4, "energy_minimum": 240, "energy_maximum": 480}
CASE = Case(
    timestamps=STAMPS,
    demand=[10, 20, 30, 40, 50, 70],
    reserve_share=0.1,
    thermal_generators={
        "steam": {
            "power_output_maximum": 90,
            "cost": 5,
            "must_not_run": [0, 0, 0, 0, 1, 0],
            "must_run": [1, 0, 1, 1, 0, 1],
        }
    },
    hydro_generators={
        "dam": {"power_output_minimum": [10, 0, 0, 0, 0, 0], "power_output_maximum": 10, "energy_budgets": [BUDGET]}
    },
    energy_limits={
        "all": {"weights": {"steam": 1}, "maximum": 600},
        "early": {"weights": {"steam": 1}, "maximum": 9, "last_period": 2},
    },
)


def test_a_cut_keeps_its_share_of_budgets_and_limits():
    cut = edit(CASE, horizon={"from": "2030-01-30", "to": "2030-01-31T12:00"})
    assert cut == edit(CASE, horizon={"first_period": 3, "last_period": 5})
    assert (cut.timestamps, cut.reserves.tolist()) == (tuple(STAMPS[2:5]), [3, 4, 5])
    (budget,) = cut.hydro_generators["dam"].energy_budgets
    assert list(vars(budget).values()) == pytest.approx([1, 2, 360 * 2 / 3, 120 * 2 / 3])
    assert {name: (each.last_period, each.maximum) for name, each in cut.energy_limits.items()} == {"all": (3, 300)}
    assert edit(CASE, horizon={"to": "2030-01-30"}).time_periods == 4


def test_longer_periods_keep_energy_and_outages():
    days = edit(CASE, horizon={"period_minutes": 1440})
    steam = days.thermal_generators["steam"]
    assert (days.timestamps, demands(days).tolist()) == (tuple(STAMPS[::2]), [[15, 35, 60]])
    assert (steam.must_not_run.tolist(), steam.must_run.tolist()) == ([0, 0, 1], [0, 1, 0])
    assert days.hydro_generators["dam"].energy_budgets[0].last_period == 2
    assert demands(edit(CASE, horizon={"period_minutes": 480})).tolist() == [[10, 15, 20, 30, 35, 40, 50, 60, 70]]


@pytest.mark.parametrize(
    ("horizon", "words"),
    [
        ({"from": "2030-01-28"}, "horizon: from: '2030-01-28' is no day of the case"),
        ({"to": "2030-01-30T05:00"}, "not the start or end of a period"),
        ({"from": "2030-01-31", "to": "2030-01-29"}, "periods 5 to 2 are no part"),
        ({"from": "2030-01-30", "first_period": 1}, "keep one"),
        ({"period_minutes": 1000}, "no whole number of periods of 1000"),
        ({"period_minutes": 1080}, "hydro_generators 'dam': periods 1 to 4 are no whole periods"),
        ({"form": 1}, "did you mean 'from'"),
    ],
)
def test_what_cannot_be_done_is_refused(horizon, words):
    with pytest.raises(InputError, match=words):
        edit(CASE, horizon=horizon)


def test_a_unit_that_was_running_is_ready_for_an_outage_at_the_cut():
    state = {"unit_on_t0": True, "time_up_t0": 12, "time_up_minimum": 36, "power_output_t0": 90, "ramp_down_limit": 2}
    cut = during(CASE.with_unit("steam", **state).replace(unserved_energy_cost=99, reserve_share=0), 4, 6)
    assert oracle.optimum(cut) is not None


def test_shorter_periods_and_back_is_the_same_case_and_any_cut_is_a_case():
    back = 0
    for seed in range(30):
        case = random_case(
            seed, hours=6, **{name: (seed + k) % 3 for k, name in enumerate(FEATURES) if name != "periods"}
        )
        assert (demands(during(case, 2, 5)) == demands(case)[:, 2:5]).all()
        try:
            fine = with_period_minutes(case, 30)
        except Invalid as fault:
            assert "counts by the period" in str(fault)
            continue
        assert with_period_minutes(fine, 60) == case, seed
        back += 1
    assert back > 5


def test_each_scenario_is_cut_and_resampled():
    case, horizon = read_case("example:wind"), {"first_period": 5, "last_period": 16, "period_minutes": 120}
    cut = edit(case, horizon=horizon)
    assert all(cut.scenario(name) == edit(case.scenario(name), horizon=horizon) for name in case.scenarios)
    assert np.allclose(demands(cut), demands(case)[:, 4:16].reshape(-1, 6, 2).mean(axis=2))
