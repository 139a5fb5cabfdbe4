import numpy as np
import pytest

from distsched.dual.climb import Climber, Pace, first_guess
from distsched.dual.shards import Fleet, deal, make_zones
from distsched.engine.inline import InlineEngine
from distsched.problem.build import build
from random_cases import random_case


@pytest.fixture(scope="module")
def problem():
    return build(random_case(3, hours=24, thermal=30))


@pytest.mark.parametrize(("workers", "one_each"), [(2, False), (7, False), (1, True)])
def test_the_climb_does_not_depend_on_how_units_are_dealt_out(problem, workers, one_each):
    def climbed(fleet):
        climber = Climber(problem, fleet, first_guess(problem))
        climber.climb(Pace(30, 0.3, 0.01), lambda: 0.0)
        return climber.best

    alone, dealt = climbed(Fleet(problem, InlineEngine())), climbed(Fleet(problem, InlineEngine(workers), one_each))
    assert np.isfinite(alone.value) and dealt.value == alone.value
    assert np.array_equal(np.vstack(dealt.prices), np.vstack(alone.prices))


def test_every_unit_is_dealt_once_and_plants_take_spare_cores(small_case):
    problem = build(small_case)
    hands = deal(problem, make_zones(problem), workers=2, spare_cores=5)
    assert sorted(np.concatenate(hands)) == [0, 1, 2, 3]
    assert hands[-1].tolist() == [3]
