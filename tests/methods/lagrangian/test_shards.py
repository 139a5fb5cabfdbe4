import numpy as np
import pytest

from distsched.engine.inline import InlineEngine
from distsched.methods.lagrangian.ascent import Ascent, Pace
from distsched.methods.lagrangian.shards import Fleet, deal
from distsched.problem.build import build, first_prices
from random_cases import random_case


@pytest.fixture(scope="module")
def problem():
    return build(random_case(3, hours=24, thermal=30))


@pytest.mark.parametrize(("workers", "one_each"), [(2, False), (7, False), (1, True)])
def test_the_ascent_does_not_depend_on_how_units_are_dealt_out(problem, workers, one_each):
    def raised(fleet):
        dual = Ascent(problem, fleet, first_prices(problem))
        dual.run(Pace(30, 0.3, 0.01), lambda: 0.0)
        return dual.best

    alone, dealt = raised(Fleet(problem, InlineEngine())), raised(Fleet(problem, InlineEngine(workers), one_each))
    assert np.isfinite(alone.value) and dealt.value == alone.value
    assert np.array_equal(dealt.prices, alone.prices)


def test_every_unit_is_dealt_once_and_plants_take_spare_cores(small_case):
    problem = build(small_case)
    shards = deal(problem, workers=2, spare_cores=5)
    dealt = sorted((kind, unit) for shard in shards for kind, units in shard.items() for unit in units)
    assert dealt == [("hydro", 0), ("storage", 0), ("thermal", 0), ("thermal", 1)]
    assert list(shards[-1]) == ["storage"]
