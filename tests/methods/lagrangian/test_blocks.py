"""Blocks of time and the coarse problem, on horizons short enough for the oracle."""

import numpy as np
import pytest

from distsched import Case, check, read_case, solve
from distsched.common.horizon import Horizon
from distsched.common.levels import LoadLevels
from distsched.methods.lagrangian import state
from distsched.methods.lagrangian.dual import blocks
from distsched.methods.lagrangian.progress import how_far
from oracle import optimum
from random_cases import random_case

HERE = {"engine": "inline", "workers": 1}
PRICED = {"unserved_energy_cost": 900.0, "surplus_energy_cost": 200.0, "reserve_shortfall_cost": 400.0}
MIXES = [(), ("buses",), ("products", "limits"), ("rivers", "periods"), ("rivers", "buses", "limits"), ("constraints",)]
pytestmark = pytest.mark.usefixtures("without_closing")


@pytest.fixture
def short_blocks(tune):
    tune(SPAN_PERIODS=4, WHOLE_CELLS=10, DAY_HOURS=1.5, BLOCK_MARGINS=2, RIVER_SIZE=0, STAGE_PERIODS=6, LOAD_LEVELS=2)


@pytest.mark.parametrize("seed", range(2 * len(MIXES)))
def test_bound_and_cost_bracket_the_optimum(seed, short_blocks, tune):
    tune(DAY_HOURS=2, ITERATIONS=60)
    features = dict.fromkeys(MIXES[seed % len(MIXES)], True)
    case = random_case(seed, hours=16, thermal=4, **features).replace(**PRICED)
    best, result = optimum(case), solve(case, gap=0.01, **HERE)
    assert (result.cost is None) == (best is None), result.messages
    if best is not None:
        slack = 1e-6 * abs(best.cost) + 1e-2
        assert check(case, result).faults == []
        assert result.lower_bound - slack <= best.cost <= result.cost + slack


def lumpy(**fields):
    """Prices alone run 0.3 of the large unit, at 10 for each MWh. It can only run whole, for 1,000 an hour."""
    unit = {"power_output_maximum": 100, "power_output_minimum": 0, "unit_on_t0": 1, "time_up_t0": 1}
    large = unit | {"piecewise_production": [{"mw": 0, "cost": 1000}, {"mw": 100, "cost": 1000}]}
    return Case(time_periods=48, demand=30, thermal_generators={"large": large | fields, "dear": unit | {"cost": 50}})


def test_cuts_in_blocks_raise_the_whole_horizons_bound(short_blocks):
    result = solve(lumpy(), gap=0.01, **HERE)
    assert (result.status, result.cost) == ("optimal", pytest.approx(48_000))
    assert result.summary["dual_value"] == pytest.approx(48 * 300, rel=0.01)


def test_a_block_does_not_pay_for_a_start_that_the_horizon_pays_once(short_blocks):
    result = solve(lumpy(startup=[{"lag": 1, "cost": 5000}]), gap=1, **HERE)
    assert result.lower_bound == pytest.approx(48 * 300, rel=0.02)


@pytest.fixture(scope="module")
def capped_week():
    case = read_case("example:week")
    units = [row for row in solve(case, gap=0.01, **HERE).units.to_pylist() if row["kind"] == "thermal"]
    units = sorted(units, key=lambda row: -row["energy_mwh"])[:5]
    cap = {"weights": {row["unit"]: 1 for row in units}, "maximum": 0.9 * sum(row["energy_mwh"] for row in units)}
    case = case.replace(energy_limits={"cap": cap})
    return case, solve(case, gap=0.01, **HERE)


def test_a_cap_is_priced_across_blocks_alike_on_any_number_of_workers(capped_week, tune):
    case, whole = capped_week
    tune(SPAN_PERIODS=40, WHOLE_CELLS=10, STAGE_PERIODS=48)
    one, three = (solve(case, gap=0.02, engine="inline", workers=workers) for workers in (1, 3))
    assert one.schedule.equals(three.schedule) and one.lower_bound == three.lower_bound
    assert one.status == "optimal" and check(case, one).faults == [] and one.lower_bound <= whole.cost
    assert one.limits["price"][0].as_py() == pytest.approx(whole.limits["price"][0].as_py(), rel=0.3)


@pytest.mark.parametrize("stop_at", [3, 11])  # in the first pass, and in that with cuts
def test_blocks_finished_before_an_interruption_are_not_priced_again(stop_at, short_blocks, monkeypatch, tmp_path):
    real, priced, stop = blocks.price_block, [], []

    def counting(block):
        priced.append(block.own)
        if stop == [len(priced)]:
            deadline.interrupt()
        return real(block)

    def watch(problem, pricing, draft, pace, finish_by, run, report):
        nonlocal deadline
        deadline = run.deadline
        blocks.price_blocks(problem, pricing, draft, pace, finish_by, run, report)

    deadline = None
    monkeypatch.setattr(blocks, "price_block", counting)
    monkeypatch.setattr("distsched.methods.lagrangian.long.price_blocks", watch)
    monkeypatch.setattr(state, "SPARSE_FROM", 0)
    options = {"gap": 0.01, "checkpoint": tmp_path / "state", **HERE}
    straight, every = solve(lumpy(), **options), len(priced)
    priced.clear()
    stop.append(stop_at)
    assert solve(lumpy(), **options).stopped_by == "user"
    stop.clear()
    resumed = solve(lumpy(), resume=True, **options)
    assert len(priced) == every + 1 and resumed.lower_bound == pytest.approx(straight.lower_bound, rel=1e-3)


def test_water_is_saved_for_a_dry_season_many_stages_away(tune):
    tune(SPAN_PERIODS=24, RIVER_SIZE=0, STAGE_PERIODS=48)
    lake = {"volume_maximum": 100, "volume_t0": 0, "power_curve": [{"discharge": 100, "mw": 100}]}
    units = {"base": {"power_output_maximum": 50, "cost": 10}, "peaker": {"power_output_maximum": 100, "cost": 200}}
    reservoirs = {"lake": lake | {"inflow": [60] * 120 + [0] * 120}}
    case = Case(demand=[50] * 120 + [100] * 120, thermal_generators=units, reservoirs=reservoirs)
    result = solve(case, gap=0.005, **HERE)
    assert (result.status, result.cost) == ("optimal", pytest.approx(10 * 120 * (150 - 60), rel=0.005))


def test_a_river_that_runs_dry_is_named_although_stages_trade_water(short_blocks):
    lake = {"volume_maximum": 1, "volume_t0": 0.36, "outflow_minimum": 10}
    result = solve(Case(time_periods=24, demand=0, reservoirs={"lake": lake}), **HERE)
    assert result.status == "infeasible" and "'lake'" in result.messages[0] and "hour 11" in result.messages[0]


def test_levels_of_load_keep_every_total_and_follow_the_load():
    load = np.random.default_rng(0).uniform(50, 100, 50)
    levels = LoadLevels(load, np.array([0, 7, 30, 50]), 4)
    totals = levels.total(load[None]).reshape(3, 4)
    assert totals.sum(axis=1) == pytest.approx(np.add.reduceat(load, [0, 7, 30])) and (np.diff(totals) > 0).all()
    assert levels.following_load(2 * levels.mean(load[None]))[0, 7:] == pytest.approx(2 * load[7:])


def test_progress_tells_the_week_and_the_time_left():
    assert how_far(Horizon(8784), 0.0, 0.43, 100) == "week 23 of 53, about 2 min left in this phase"
    assert how_far(Horizon(168), 0.0, 0.43, 100) == how_far(Horizon(8784), 0.5, 0.5, 100) == ""
