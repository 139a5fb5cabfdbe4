import os
import signal
import subprocess
import sys

import pytest

import distsched
from distsched import InputError, Options, check, solve
from distsched.common.outcome import Outcome

INLINE = Options(engine="inline", workers=1)


def test_solve_is_quiet_and_reports_progress_to_a_callback(small_case, small_result, capfd):
    steps = []
    result = solve(small_case, INLINE, gap=1e-6, progress=steps.append)
    assert capfd.readouterr() == ("", "")
    assert (result.status, result.cost) == ("optimal", pytest.approx(small_result.cost))
    assert (result.case, result.engine, result.workers, result.summary["asked_gap"]) == (small_case, "inline", 1, 1e-6)
    assert result.history["seconds"].to_pylist() == sorted(step.seconds for step in steps)
    assert (steps[-1].cost, steps[-1].gap) == (result.cost, result.gap)
    assert check(small_case, result)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"gap": -0.1}, "gap must be a fraction"),
        ({"gap": float("nan")}, "gap must be"),
        ({"gap": "0.1"}, "gap must be"),
        ({"time_limit": 0}, "time limit must be"),
        ({"workers": 0}, "workers must be"),
        ({"workers": 1.5}, "workers must be"),
        ({"seed": -1}, "seed must be"),
        ({"engine": "dask"}, "auto, ray, inline"),
        ({"method": "best"}, "default, classic, priority-list"),
        ({"engine": "inline", "address": "127.0.0.1:1"}, "needs the ray engine"),
        ({"timelimit": 3}, "time_limit"),
        ({"resume": True}, "needs the checkpoint"),
        ({"options": {"gap": 0.1}}, "must be an Options"),
        ({"warm_start": "nowhere"}, "nowhere: is not a result"),
    ],
)
def test_wrong_options_are_refused(small_case, keywords, words):
    with pytest.raises(InputError, match=words):
        solve(small_case, **keywords)


@pytest.fixture
def runs(monkeypatch):
    """What the method is given, in place of running it."""
    given = []
    monkeypatch.setattr(
        "distsched.methods.lagrangian.solve.search", lambda case, run: given.append(run) or Outcome(schedule=None)
    )
    return given


def test_a_warm_start_comes_from_a_result_or_its_folder(small_case, small_result, tmp_path, runs):
    small_result.write(tmp_path)
    for source in (small_result, tmp_path):
        solve(small_case, INLINE, warm_start=source)
        assert runs.pop().warm_start["energy"].ravel().tolist() == small_result.prices["energy_price"].to_pylist()


def test_a_first_run_says_that_it_is_compiling(small_case, monkeypatch, runs):
    monkeypatch.setattr("distsched.methods.warm_up.compiled", lambda case: False)
    steps = []
    result = solve(small_case, INLINE, progress=steps.append)
    assert (steps[0].phase, steps[0].message[:9]) == ("compile", "Compiling")
    assert "compile" in result.summary["phase_seconds"]


def test_ctrl_c_ends_the_search_but_sigterm_stays_the_callers(small_case, runs):
    handlers = []

    def interrupt(step):
        if step.phase == "start":
            handlers.append(signal.getsignal(signal.SIGTERM))
            os.kill(os.getpid(), signal.SIGINT)

    solve(small_case, INLINE, progress=interrupt)
    assert runs[0].deadline.interrupted
    assert handlers == [signal.getsignal(signal.SIGTERM)]


def test_every_public_name_exists():
    assert all(getattr(distsched, name).__name__ == name for name in distsched.__all__)
    assert not hasattr(distsched, "slove")


def test_the_command_line_starts_without_heavy_imports():
    heavy = "{'numpy', 'numba', 'pyarrow', 'pandas', 'ray', 'highspy', 'plotly'}"
    code = f"import sys, distsched.cli.app; print({heavy} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
