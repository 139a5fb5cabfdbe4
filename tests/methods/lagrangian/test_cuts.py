"""Cuts hold for every schedule, and a tree's bound never passes the optimum, whatever the model has in it."""

import numpy as np
import pytest

from distsched.common.control import Deadline
from distsched.coupling.duals import Duals
from distsched.coupling.rows import START
from distsched.engine.inline import InlineEngine
from distsched.kinds.thermal import answer
from distsched.kinds.thermal.arrays import only
from distsched.methods.lagrangian.dual.ascent import Pace
from distsched.methods.lagrangian.dual.cuts import find_cuts
from distsched.methods.lagrangian.dual.iterations import Means
from distsched.methods.lagrangian.dual.shards import Shards
from distsched.methods.lagrangian.dual.sweeps import Sweeps
from distsched.methods.lagrangian.dual.tree import Leaf, Tree, bound_leaf
from distsched.methods.lagrangian.primal.dispatch import dispatch
from distsched.methods.lagrangian.state import State, nested
from distsched.problem.build import build, first_prices
from distsched.problem.evaluation import given_by
from oracle import optimum
from random_cases import FEATURES, random_case


def mixed_case(seed):
    """In every second one, some misses are cheap or free, so that good schedules have them."""
    rng = np.random.default_rng(seed)
    case = random_case(seed, hours=3 + seed % 4, **{name: rng.random() < 0.35 for name in FEATURES})
    misses = ("surplus_energy_cost", "unserved_energy_cost", "reserve_shortfall_cost")
    return case.replace(**{name: rng.choice([0.0, 8.0, 60.0]) for name in misses if seed % 2 and rng.random() < 0.6})


def priced(case):
    problem = build(case)
    sweeps = Sweeps(problem, Shards(problem, InlineEngine()), Duals.plain(first_prices(problem)))
    if np.isfinite(sweeps.best.value):
        sweeps.ascend(problem, Pace(60, 0.3, 0.002))
    return problem, sweeps.best


def odd_schedule(problem, prices, rng):
    """Units follow wild prices, so it starts and stops them anywhere, sheds, and misses rows."""
    paid = problem.system.paid(prices)
    paid = paid + rng.normal(0, rng.choice([0.1, 1, 5]) * problem.system.price_scale, paid.shape) * (paid != 0)
    committed = problem.with_allowed(only(answer.solve(problem.thermals, paid).on))
    return dispatch(committed, Duals.of(problem.system, prices), Deadline())


def sums_of(problem, schedule):
    given, units = given_by(problem, schedule)[1], problem.thermals.units
    given[START, units["node"]] = np.diff(1 * schedule["thermal"]["on"], prepend=units["on_before"][:, None]) > 0
    return given


def helped(system, cuts, residual, buses):
    """What misses and shedding add to each cut, which its terms leave out."""
    period = cuts.rows["period"]
    total = (cuts.base * residual.T[period]).clip(0).sum(axis=1)
    for name, mw in buses.items():
        weight = system.grid.slacks[name].sign * system.grid.bus_prices(system, cuts.base.T.copy())
        total += (weight.clip(0) * mw[:, period]).sum(axis=0)
    return total


def left_sides(problem, cuts, found):
    schedule, count = found.schedule, len(cuts.rows)
    values = np.r_[sums_of(problem, schedule).ravel(), schedule["system"]["levels"].ravel()]
    terms = np.bincount(
        np.repeat(np.arange(count), cuts.rows["terms"]), cuts.terms["weight"] * values[cuts.terms["cell"]], count
    )
    return terms + helped(problem.system, cuts, found.evaluation.residual, schedule.get("buses", {}))


def assert_misses_do_not_pay(problem, cuts, found, prices):
    """However high the cuts' prices were, what they then pay a period's priced misses is no more than those lose."""
    system, rows, residual = problem.system, problem.system.rows[:, None], found.evaluation.residual
    residual = residual * (np.where(residual > 0, rows["hard_ceiling"], rows["hard_floor"]) == 0)
    cuts, buses = cuts.priced(1e4).admissible(system, prices), found.schedule.get("buses", {})
    paid = np.bincount(cuts.rows["period"], cuts.rows["price"] * helped(system, cuts, residual, buses), system.periods)
    lost = ((np.where(residual > 0, rows["ceiling"], rows["floor"]) - prices) * residual)[cuts.base.any(axis=0)].sum(
        axis=0
    )
    for name, mw in buses.items():
        lost += ((-system.grid.margins(system, prices)[name]).clip(0) * mw).sum(axis=0)
    assert (paid <= lost + 1e-2).all()


def checked_cuts(seed, **settings):
    (problem, bound), rng, count = priced(mixed_case(seed).replace(**settings)), np.random.default_rng(seed), 0
    if not np.isfinite(bound.value):
        return 0
    system, prices, _ = bound.duals.into(problem.system)
    problem = problem.with_system(system).with_units_apart()
    schedules = [found for _ in range(6) if (found := odd_schedule(problem, prices, rng))]
    for _ in range(4 * bool(schedules)):
        shares = rng.dirichlet(np.full(len(schedules), 0.5))
        given = np.tensordot(shares, [sums_of(problem, each.schedule) for each in schedules], 1)
        levels = np.tensordot(shares, [each.schedule["system"]["levels"] for each in schedules], 1)
        means = Means(rng.random(prices.shape) * problem.system.holds, given, levels, np.zeros(0))
        cuts = find_cuts(problem, means, Deadline())
        for found in schedules * bool(len(cuts.rows)):
            assert (left_sides(problem, cuts, found) >= cuts.rows["requirement"] - 1e-4).all(), seed
            assert_misses_do_not_pay(problem, cuts, found, prices)
        count += len(cuts.rows)
    return count


def test_cuts_hold_for_any_schedule():
    assert sum(map(checked_cuts, range(30))) > 300


def test_cuts_allow_for_surplus_that_costs_nothing():
    assert sum(checked_cuts(seed, surplus_energy_cost=0.0) for seed in range(30, 50)) > 100


def closed_share(seed):
    case = mixed_case(seed)
    best = optimum(case)
    if best is None:
        return None
    (problem, bound), cost = priced(case), best.cost / case.period_hours
    tree, problem = Tree(bound.duals, [Leaf(bound.value)]), problem.with_units_apart()
    for number in range(4):
        lowest = tree.lowest(np.inf)
        children = [child for leaf in lowest for child in leaf.children()]
        bounded = [bound_leaf(*tree.at(problem, leaf), leaf, cost + abs(cost), np.inf, Deadline()) for leaf in children]
        tree = tree.grown(len(lowest), bounded)
        assert bound.value <= tree.bound <= cost + 1e-6 * abs(cost) + 1e-3, seed
        if number == 2:
            tree = State.restore(nested(State(duals=bound.duals, tree=tree).snapshot()), problem).tree
    return (tree.bound - bound.value) / (cost - bound.value) if cost - bound.value > 1e-3 * abs(cost) else None


def test_a_tree_raises_the_bound_and_never_passes_the_optimum():
    shares = [share for seed in range(16) if (share := closed_share(seed)) is not None]
    assert len(shares) > 3 and np.mean(shares) > 0.15


@pytest.mark.parametrize("seed", range(6))
def test_a_unit_answers_prices_on_its_starts(seed):
    """Paying every start the same is the same as making starts cheaper."""
    problem = build(random_case(seed, thermal_fields=seed % 2)).with_units_apart()
    thermals, paid = problem.thermals, problem.system.paid(first_prices(problem))
    for price in (-300.0, 40.0, 3000.0):
        starts = thermals.starts.copy()
        starts["cost"] -= price
        paid[START] = 0.0
        expected = answer.solve(thermals._replace(starts=starts), paid).value
        paid[START] = price
        assert answer.solve(thermals, paid).value == pytest.approx(expected)
