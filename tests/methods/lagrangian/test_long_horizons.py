"""Spans and rolling windows, on horizons short enough to solve whole as well."""

import pytest

from distsched import Case, InputError, check, read_case, run_batch, solve
from distsched.common.control import Deadline
from distsched.methods.lagrangian.primal import first, rolling
from random_cases import random_case

HERE = {"engine": "inline", "workers": 1}
PRICED = {"unserved_energy_cost": 900.0, "surplus_energy_cost": 200.0, "reserve_shortfall_cost": 400.0}
MIXES = [(), ("periods", "rivers"), ("products", "lossy_ties"), ("buses", "interfaces"), ("storage_fields",)]


def long_case(seed, features):
    return random_case(seed, hours=24, **dict.fromkeys(features, True)).replace(**PRICED)


def assert_sound_beside(case, result, whole):
    assert (result.cost is None) == (whole.cost is None), (result.messages, whole.messages)
    if whole.cost is not None:
        assert check(case, result).faults == []
        slack = 1e-6 * abs(whole.cost) + 1e-2
        assert result.lower_bound <= whole.cost + slack and whole.lower_bound <= result.cost + slack


@pytest.mark.parametrize(("seed", "features"), [(2, ()), (21, ()), *enumerate(MIXES[1:])])
def test_spans_join_into_a_schedule_that_keeps_every_rule(seed, features, tune):
    case = long_case(seed, features)
    whole = solve(case, gap=1, **HERE)
    tune(SPAN_PERIODS=5)
    assert_sound_beside(case, solve(case, gap=1, **HERE), whole)


@pytest.mark.parametrize(("seed", "features"), list(enumerate(MIXES)))
def test_windows_join_into_a_schedule_that_keeps_every_rule(seed, features, tune):
    case = long_case(seed, features)
    tune(DAY_HOURS=3 * case.period_hours)
    rolled = solve(case, window=8 * case.period_hours, step=5 * case.period_hours, **HERE)
    assert_sound_beside(case, rolled, solve(case, gap=1, **HERE))


@pytest.fixture(scope="module")
def week():
    """With a cap on the output of the cheapest units, which binds."""
    case = read_case("example:week")
    free = solve(case, gap=0.01, **HERE)
    units = sorted(
        (row for row in free.units.to_pylist() if row["kind"] == "thermal"), key=lambda row: -row["energy_mwh"]
    )[:5]
    cap = {"weights": {row["unit"]: 0.9 for row in units}, "maximum": 0.85 * sum(row["energy_mwh"] for row in units)}
    case = case.replace(energy_limits={"cap": cap})
    return case, solve(case, gap=0.01, **HERE)


def test_spans_keep_a_limit_and_give_the_same_schedule_on_any_number_of_workers(week, tune):
    case, whole = week
    tune(SPAN_PERIODS=40)
    one, three = (solve(case, gap=0.01, engine="inline", workers=workers) for workers in (1, 3))
    assert one.schedule.equals(three.schedule) and not one.schedule.equals(whole.schedule)
    assert check(case, one).faults == [] and one.cost <= 1.005 * whole.cost
    assert one.tables["limits"]["price"][0].as_py() > 0


def test_a_rolled_week_keeps_a_limit_and_has_the_whole_weeks_bound(week):
    case, whole = week
    rolled = solve(case, window=48, step=24, gap=0, **HERE)
    assert (rolled.stopped_by, rolled.messages) == ("last window", [])
    assert (rolled.summary["window"], rolled.summary["step"]) == (48, 24)
    assert check(case, rolled).faults == [] and rolled.cost <= 1.01 * whole.cost
    assert rolled.lower_bound == pytest.approx(whole.summary["dual_value"], rel=1e-3)


def test_water_is_kept_for_a_peak_beyond_the_window():
    pond = {
        "generation_maximum": 50,
        "pumping_maximum": 0,
        "efficiency": 1,
        "pond_maximum": 100,
        "pond_final_minimum": 0,
    }
    units = {"base": {"power_output_maximum": 100, "cost": 10}, "peaker": {"power_output_maximum": 100, "cost": 200}}
    case = Case(demand=[60] * 70 + [150] * 2, thermal_generators=units, pumped_storage={"pond": pond})
    rolled = solve(case, window=12, step=12, **HERE)
    assert rolled.cost == pytest.approx(10 * (60 * 70 + 200), rel=2e-2)


@pytest.mark.parametrize("options", [{}, {"window": 48, "step": 24}])
def test_parts_finished_before_an_interruption_are_not_done_again(options, tune, monkeypatch, tmp_path):
    tune(SPAN_PERIODS=40)
    module, real, jobs = rolling if options else first, first.schedule_part, []

    def counting(job):
        jobs.append(job.seed)
        if len(jobs) == stop_at:
            Deadline.interrupt(job.deadline)
        return real(job)

    monkeypatch.setattr(module, "schedule_part", counting)
    stop_at, given = None, {"gap": 0.01, "checkpoint": tmp_path / "checkpoint", **options, **HERE}
    straight = solve("example:week", **given)
    every, stop_at = len(jobs), 3
    jobs.clear()
    assert solve("example:week", **given).status == "no_solution"
    with pytest.raises(InputError, match="the checkpoint is from --method default"):
        solve("example:week", resume=True, **given | {"window": 72})
    jobs.clear()
    stop_at = None
    resumed = solve("example:week", resume=True, **given)
    assert len(jobs) == every - 2 and resumed.cost == pytest.approx(straight.cost, rel=1e-3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"step": 4}, "needs a window"),
        ({"window": 2, "step": 4}, "needs a window at least as long"),
        ({"window": 2.5}, "window must be a whole number of periods of 60 minutes"),
        ({"window": 4, "method": "classic"}, "needs the default method"),
    ],
)
def test_a_window_that_cannot_be_rolled_is_refused(small_case, options, words):
    with pytest.raises(InputError, match=words):
        solve(small_case, **options)


def test_a_study_sweeps_the_window(tmp_path):
    batch = run_batch({"case": "example:day", "grids": {"sight": {"window": [0, 12]}}}, tmp_path, report=False, **HERE)
    windows = [batch.load(name).summary["window"] for name in ("sight_001", "sight_002")]
    assert windows == [None, 12] and batch.ok


def test_a_span_that_cannot_keep_its_share_of_a_limit_borrows_from_a_later_one(tune):
    """The mean answers serve the first hours with a fraction of a start of `gas`, but all its minimum is emitted."""
    tune(SPAN_PERIODS=5)
    units = {
        "gas": {"power_output_minimum": 50, "power_output_maximum": 200, "cost": 20, "unit_on_t0": True},
        "bio": {"power_output_maximum": 200, "cost": 21, "hourly_maximum": [0] * 6 + [200] * 18},
    }
    limits = {"co2": {"weights": {"gas": 1}, "maximum": 2000}}
    case = Case(demand=[10] * 6 + [150] * 18, thermal_generators=units, energy_limits=limits, **PRICED)
    steps = []
    solve(case.replace(surplus_energy_cost=0), gap=1, progress=steps.append, **HERE)
    at_first = next(step.cost for step in steps if step.cost)
    assert at_first == pytest.approx(20 * 2000 + 21 * (18 * 150 - 1700), rel=0.02)
