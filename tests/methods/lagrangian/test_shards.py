import numpy as np
import pytest

from distsched.coupling.duals import Duals
from distsched.engine.inline import InlineEngine
from distsched.methods.lagrangian.dual.ascent import Pace
from distsched.methods.lagrangian.dual.shards import Shards, deal
from distsched.methods.lagrangian.dual.sweeps import Sweeps
from distsched.problem.build import build, first_prices
from random_cases import random_case


@pytest.fixture(scope="module")
def problem():
    return build(random_case(3, hours=24, thermal=30))


@pytest.mark.parametrize(("workers", "one_each"), [(2, False), (7, False), (1, True)])
def test_the_ascent_does_not_depend_on_how_units_are_dealt_out(problem, workers, one_each):
    def raised(shards):
        dual = Sweeps(problem, shards, Duals.plain(first_prices(problem)))
        dual.ascend(problem, Pace(30, 0.3, 0.01))
        return dual.best

    alone, dealt = raised(Shards(problem, InlineEngine())), raised(Shards(problem, InlineEngine(workers), one_each))
    assert np.isfinite(alone.value) and dealt.value == alone.value
    assert np.array_equal(dealt.duals.own, alone.duals.own)


def test_every_unit_is_dealt_once_and_plants_take_spare_cores(small_case):
    problem = build(small_case)
    shards = deal(problem, workers=2, spare_cores=5)
    dealt = sorted((kind, unit) for shard in shards for kind, units in shard.items() for unit in units)
    assert dealt == [("hydro", 0), ("storage", 0), ("thermal", 0), ("thermal", 1)]
    assert list(shards[-1]) == ["storage"]
