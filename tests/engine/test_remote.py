"""Real actors, on one Ray that the whole file shares."""

import os
import signal
import threading
from pathlib import Path

import numpy as np
import psutil
import pytest
import ray

import distsched
from distsched.common.cache import cache_folder
from distsched.common.control import Deadline
from distsched.engine import open_engine, pool, spread
from distsched.engine.connection import connect
from distsched.engine.trace import read_trace
from distsched.errors import EngineError, InputError
from distsched.options import Options
from engine_toys import (
    SOLVE,
    Scaler,
    actors_below,
    all_ended,
    die_on_zero,
    die_once,
    own_pid,
    square,
    wait_for_deadline,
    wait_until,
)

PRICE = {"price": np.arange(6.0).reshape(2, 3)}


@pytest.fixture(scope="module", autouse=True)
def callers_ray():
    with connect(None, 2, Deadline()):
        yield


def open_two(deadline=None):
    return open_engine(Options(workers=2), 1, deadline or Deadline())


def sweep_pids(engine, factors, request=PRICE):
    """Which process answered for each shard, once the answers are known to be right."""
    replies = engine.sweep([request] * len(factors))
    for reply, factor in zip(replies, factors, strict=True):
        np.testing.assert_array_equal(reply["output"], PRICE["price"] * factor)
    return [int(reply["pid"]) for reply in replies]


class TestUndisturbed:
    @pytest.fixture(scope="class")
    @staticmethod
    def engine():
        with open_two() as engine:
            yield engine

    def test_auto_takes_the_callers_ray(self, engine):
        assert (engine.name, engine.reason) == ("ray", "the calling program has started Ray")

    def test_each_shard_keeps_an_actor_of_its_own(self, engine):
        engine.hold([Scaler(2), Scaler(3)])
        pids = sweep_pids(engine, (2, 3))
        assert len({*pids, os.getpid()}) == 3
        engine.hold([Scaler(4), Scaler(5)])
        assert sweep_pids(engine, (4, 5)) == sweep_pids(engine, (4, 5)) == pids
        assert engine.traffic.bytes > engine.traffic.rounds * 4 * PRICE["price"].nbytes > 0

    def test_more_shards_get_more_actors_but_jobs_do_not(self, engine):
        engine.hold([Scaler(1)] * 3)
        pids = sweep_pids(engine, (1, 1, 1))
        assert len(set(pids)) == 3
        assert set(engine.map(own_pid, [0.02] * 6)) == set(pids[:2])

    def test_more_actors_than_memory_holds_are_refused(self, engine):
        with pytest.raises(InputError, match=r"100,000 actors need about .* GB .* --actor-per-unit"):
            engine.hold([Scaler(1)] * 100_000)

    def test_jobs_are_drawn_lazily_and_answered_in_order(self, engine):
        assert engine.map(square, range(7)) == [0, 1, 4, 9, 16, 25, 36]
        assert engine.map(square, []) == []
        drawn = []
        stream = engine.stream(square, (drawn.append(index) or index for index in range(9)))
        first = next(stream)
        assert len(drawn) <= 6
        assert sorted([first, *stream]) == [(index, index * index) for index in range(9)]

    def test_a_worker_has_its_next_job_before_the_caller_sees_its_answer(self, engine, tmp_path):
        stream = engine.stream(Path.touch, [tmp_path / str(index) for index in range(3)])
        next(stream)
        wait_until((tmp_path / "2").exists)
        assert len(list(stream)) == 2

    def test_a_large_job_and_its_answer_are_writable(self, engine):
        [(was_writable, array)] = engine.map(lambda job: (job.flags.writeable, job), [np.ones(1_000_000)])
        assert was_writable and array.flags.writeable and array.sum() == 1_000_000

    def test_an_error_in_a_job_is_raised_as_itself(self, engine):
        with pytest.raises(ZeroDivisionError) as caught:
            engine.map(lambda number: 1 / number, [1, 0, 2])
        assert type(caught.value) is ZeroDivisionError
        assert engine.map(square, [3, 4]) == [9, 16]
        assert engine.traffic.replaced_workers == 0

    def test_actors_run_one_thread_and_share_the_drivers_kernels(self, engine):
        assert engine.map(os.getenv, ["OPENBLAS_NUM_THREADS", "DISTSCHED_CACHE"]) == ["1", str(cache_folder())]


def test_the_trace_has_the_seconds_and_bytes_of_each_shard_and_job(monkeypatch, tmp_path):
    monkeypatch.setenv("DISTSCHED_TRACE", str(tmp_path / "trace"))
    with open_engine(Options(workers=1), 1, Deadline()) as engine:
        engine.hold([Scaler(2)])
        engine.sweep([{"price": np.zeros(10_000), "sleep": np.array(0.02)}])
        engine.map(np.sum, [np.zeros(100_000), np.zeros(1)])
    sweep, jobs = read_trace(tmp_path / "trace")
    assert (sweep.kind, jobs.kind, jobs.name) == ("sweep", "jobs", "sum")
    assert 0.02 <= sweep.costs[0].seconds <= sweep.seconds
    assert [(cost.sent // 10_000, cost.received // 10_000) for cost in sweep.costs.values()] == [(8, 8)]
    assert [(cost.sent // 10_000, cost.received // 10_000) for cost in jobs.costs.values()] == [(80, 0), (0, 0)]


def test_a_sweep_whose_tasks_hold_every_cpu_solves_inside_them():
    def solve(engine):
        result = distsched.solve("example:day", gap=0.02, engine=engine)
        return result.status, result.engine, result.workers

    class Solver:
        def solve(self):
            return solve("auto")

    task = ray.remote(num_cpus=2, max_calls=1)(lambda: [solve("auto"), solve("ray")])
    assert ray.get(task.remote()) == [("optimal", "inline", 2)] * 2
    actor = ray.remote(Solver).remote()
    assert ray.get(actor.solve.remote()) == ("optimal", "inline", 1)
    ray.kill(actor)


def test_lost_calls_are_made_again_and_dead_actors_replaced(tmp_path, capfd):
    with open_two() as engine:
        engine.hold([Scaler(2), Scaler(3)])
        first, second = sweep_pids(engine, (2, 3))
        threading.Timer(0.1, os.kill, (first, signal.SIGKILL)).start()
        assert sweep_pids(engine, (2, 3), PRICE | {"sleep": np.array(0.5)}) == [second, second]
        wait_until(lambda: len(set(sweep_pids(engine, (2, 3)))) == 2)
        assert engine.map(die_once, [tmp_path / "marker"]) == ["survived"]
        assert engine.traffic.replaced_workers == 2
        actors = actors_below(os.getpid())
    assert capfd.readouterr() == ("", "")
    wait_until(lambda: all_ended(actors))
    assert ray.is_initialized()


def test_a_job_that_kills_every_worker_fails_alone():
    with open_two() as engine:
        answers = dict(engine.stream(die_on_zero, [1, 0, 2, 3]))
        assert isinstance(answers.pop(1), EngineError)
        assert answers == {0: 1, 2: 2, 3: 3}


def test_repeated_deaths_are_an_error(monkeypatch):
    monkeypatch.setattr(pool, "MOST_DEATHS", 1)
    with open_engine(Options(workers=1), 1, Deadline()) as engine:
        assert engine.spare_cores <= 1
        engine.hold([Scaler(2)])
        for _ in range(2):
            os.kill(*sweep_pids(engine, (2,)), signal.SIGKILL)
        for call in (lambda: engine.sweep([PRICE]), lambda: engine.map(square, [1])):
            with pytest.raises(EngineError, match="workers keep dying"):
                call()


def test_an_interruption_reaches_jobs_and_abandons_those_that_ignore_it():
    deadline = Deadline()
    with open_two(deadline) as engine:
        engine.hold([Scaler(2), Scaler(3)])
        pids = sweep_pids(engine, (2, 3))
        threading.Timer(0.3, deadline.interrupt).start()
        jobs = [(own_pid, 3600), (wait_for_deadline, deadline)]
        assert dict(engine.stream(lambda job: job[0](job[1]), jobs, grace=2)) == {1: True}
        assert sweep_pids(engine, (2, 3)) == [pids[1]] * 2
        assert engine.map(own_pid, [3600, 0, 0]) == [None] * 3
        assert sweep_pids(engine, (2, 3)) == [os.getpid()] * 2
        actors = [psutil.Process(pid) for pid in pids]
    wait_until(lambda: all_ended(actors))


def test_work_that_must_be_done_is_done_after_the_deadline_and_without_workers(monkeypatch):
    monkeypatch.setattr(spread, "PATIENCE_SECONDS", 1.0)
    deadline, driver = Deadline(), os.getpid()
    with open_two(deadline) as engine:
        assert engine.map(own_pid, [0, 0]) and engine.traffic.worker_cpu_seconds > 0
        deadline.interrupt()
        on_workers = spread.OnWorkers(engine)
        assert driver not in on_workers(own_pid, [0.1] * 30)  # longer than their patience in all
        hanging = on_workers(lambda job: (job, own_pid(3600 * (job == 1 and os.getpid() != driver))), range(4))
        assert [(job, pid == driver) for job, pid in hanging] == [(0, False), (1, True), (2, False), (3, False)]
        assert list(on_workers(own_pid, [0, 0])) == [driver] * 2


def test_work_that_kills_every_worker_is_done_by_the_driver():
    driver = os.getpid()
    with open_two() as engine:
        answers = spread.OnWorkers(engine)(lambda job: job if os.getpid() == driver else die_on_zero(job), [2, 0, 1])
        assert list(answers) == [2, 0, 1]


def test_an_actor_lost_in_every_phase_leaves_the_schedule_as_it_was():
    phases = []

    def kill_one(step):
        if step.phase not in (*phases, "compile") and (actors := actors_below(os.getpid())):
            phases.append(step.phase)
            actors[0].kill()

    undisturbed = distsched.solve(**SOLVE, engine="inline", workers=1)
    disturbed = distsched.solve(**SOLVE, workers=2, progress=kill_one)
    assert {"prices", "recover"} <= set(phases) and disturbed.summary["traffic"]["replaced_workers"] >= 2
    assert disturbed.schedule.equals(undisturbed.schedule) and disturbed.lower_bound == undisturbed.lower_bound


def test_a_solve_whose_workers_keep_dying_returns_its_best(monkeypatch, tmp_path):
    def kill_all_once_there_is_a_schedule(step):
        for actor in actors_below(os.getpid()) if step.cost is not None else ():
            actor.kill()

    monkeypatch.setattr(pool, "MOST_DEATHS", 0)
    result = distsched.solve(
        "example:week", gap=0, workers=1, progress=kill_all_once_there_is_a_schedule, checkpoint=tmp_path / "state"
    )
    assert (result.status, result.stopped_by) == ("feasible", "worker failure")
    assert any("workers keep dying" in message for message in result.messages)
    assert distsched.check("example:week", result).ok and (tmp_path / "state").exists()
