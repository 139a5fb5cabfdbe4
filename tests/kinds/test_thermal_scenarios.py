"""A slow unit's one commitment against several sets of prices, beside the best of all its commitments."""

import itertools
import os
import random

import numpy as np
import pytest

from distsched.common.horizon import Horizon
from distsched.kinds.base import MW
from distsched.kinds.thermal import answer, arrays, scenarios
from distsched.kinds.thermal.build import build
from operated import with_trips
from random_cases import random_case
from scenario_samples import random_changes

PERIODS = 7
EVERY = np.array(list(itertools.product((False, True), repeat=PERIODS)))


def stacked(seed):
    case = random_case(seed, hours=PERIODS, thermal=4, thermal_fields=seed % 2)
    case = with_trips(case, np.random.default_rng(seed)) if seed % 3 == 0 else case
    case = case.replace(scenarios={"a": {}, "b": {}, "c": random_changes(case, seed, 60)})
    fleets = [list(case.scenario(name).thermal_generators.values()) for name in case.scenarios]
    return [build(fleet, np.arange(len(fleet)), Horizon(PERIODS)) for fleet in fleets]


def value_of_each_commitment(thermals, index, paid):
    copies = arrays.take(thermals, np.full(len(EVERY), index))
    return answer.solve(copies._replace(allowed=copies.allowed & arrays.only(EVERY)), paid).value


@pytest.mark.parametrize("seed", range(int(os.environ.get("DISTSCHED_TEST_SEEDS", "40"))))
def test_no_other_commitment_has_a_lower_expected_value(seed):
    each, rng = stacked(seed), np.random.default_rng(seed)
    count, probability = len(each[0].units), rng.dirichlet(np.ones(3))
    paid = rng.uniform(0, 1, (3, 3, count, PERIODS)) * np.array([90, 20, 200])[:, None, None]
    paid *= rng.random((3, count, PERIODS)) < 0.7
    slow = np.array([random.Random(seed + k).random() < 0.8 for k in range(count)])
    units = scenarios.InScenarios.of(each, slow, probability)
    sums, on, values = scenarios.answer(units, paid, units.allowed)
    for index in range(count):
        table = np.array([value_of_each_commitment(one, index, own) for one, own in zip(each, paid, strict=True)])
        least = (probability @ table).min() if slow[index] else probability @ table.min(axis=1)
        assert probability @ values[index] == pytest.approx(least, abs=1e-6)
        if slow[index] and np.isfinite(least):
            assert (sums[:, 2, index] == MW * on[index]).all()


def test_in_one_scenario_it_is_the_ordinary_answer_over_a_long_horizon():
    for seed in range(10):
        case, rng = random_case(seed, hours=90, thermal=5), np.random.default_rng(seed)
        thermals = build(list(case.thermal_generators.values()), np.zeros(5, int), Horizon(90))
        paid = rng.uniform(0, 1, (1, 2, 1, 90)) * np.array([60, 8])[:, None, None]
        units = scenarios.InScenarios.of([thermals], np.ones(5, bool), np.ones(1))
        values = scenarios.answer(units, paid, units.allowed)[2]
        assert values[:, 0] == pytest.approx(answer.solve(thermals, paid[0]).value)
