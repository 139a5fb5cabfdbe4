"""Each kind of unit is left out in turn, on both sides of every size threshold."""

import pytest

from distsched import Case, check, solve
from distsched.case.components import UNIT_GROUPS
from oracle import optimum
from random_cases import random_case

HERE = {"engine": "inline", "workers": 1}
PRICED = {"unserved_energy_cost": 900.0, "surplus_energy_cost": 200.0, "reserve_shortfall_cost": 400.0}
LOWERED = {
    "none": {},
    "spans": {"SPAN_PERIODS": 4},
    "pieces": {"PIECE_UNITS": 2},
    "no whole jobs": {"WHOLE_CELLS": 10},
    "large": {"LARGE_CELLS": 0},
    "all": {"SPAN_PERIODS": 4, "PIECE_UNITS": 2, "WHOLE_CELLS": 10, "LARGE_CELLS": 0},
}


@pytest.mark.parametrize(("seed", "group"), list(enumerate(UNIT_GROUPS)))
def test_bound_and_cost_bracket_the_optimum(seed, group, without_closing, monkeypatch):
    case = random_case(seed, hours=14, thermal=4, rivers=True).replace(**PRICED, **{group: {}})
    best = optimum(case)
    for name, lowered in LOWERED.items():
        with monkeypatch.context() as patch:
            for setting, value in lowered.items():
                patch.setattr(f"distsched.settings.{setting}", value)
            result = solve(case, gap=0.02, **HERE)
        assert (result.cost is None) == (best is None), (name, result.messages)
        if best is not None:
            slack = 1e-6 * abs(best.cost) + 1e-2
            assert check(case, result).faults == [], name
            assert result.lower_bound - slack <= best.cost <= result.cost + slack, name


def test_pieces_with_reserve_products_find_a_schedule(tune, without_closing):
    tune(PIECE_UNITS=2)
    for seed in range(4):
        case = random_case(seed, hours=6, thermal=5, products=True).replace(**PRICED)
        assert (solve(case, gap=0.05, **HERE).cost is None) == (optimum(case) is None), seed


def test_a_fortnight_of_water_alone():
    lake = {"volume_maximum": 900, "volume_t0": 800, "power_curve": [{"discharge": 100, "mw": 100}], "water_value": 1e4}
    result = solve(Case(time_periods=336, demand=50, reservoirs={"lake": lake}), **HERE)
    assert (result.status, result.cost) == ("optimal", pytest.approx(336 * 50 * 0.0036 * 1e4))
