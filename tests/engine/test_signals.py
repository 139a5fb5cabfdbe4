"""The command, on its private Ray, stopped from outside."""

import os
import re
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress

import psutil
import pytest

import distsched
from distsched import Result
from distsched.formats.checkpoint import checkpoint_path, read_checkpoint
from engine_toys import all_ended, wait_until

CASE = "example:week"


@pytest.fixture
def solving(tmp_path):
    """A solve that would go on for long, at the moment of its first schedule, with its Ray's processes."""
    command = [sys.executable, "-m", "distsched", "solve", CASE, "--out", tmp_path / "result", "--no-report"]
    with tempfile.TemporaryDirectory() as temporary:
        environment = os.environ | {"TMPDIR": temporary, "RAY_ADDRESS": "", "DISTSCHED_CHECKPOINT_SECONDS": "0.1"}
        with subprocess.Popen(
            [*command, "--gap", "0", "--engine", "ray", "--workers", "1"],
            env=environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        ) as driver:
            try:
                assert any(re.search(r"cost +\d", line) for line in driver.stdout)
                processes = psutil.Process(driver.pid).children(recursive=True)
                assert processes and os.listdir(temporary)
                yield driver, processes
            finally:
                driver.kill()
        wait_until(lambda: all_ended(processes))
        assert os.listdir(temporary) == []


def press_ctrl_c(driver, processes):
    os.killpg(driver.pid, signal.SIGINT)


def terminate_every_process(driver, processes):
    for process in (*processes, driver):
        with suppress(psutil.NoSuchProcess):
            process.terminate()


@pytest.mark.parametrize("stop", [press_ctrl_c, terminate_every_process])
def test_a_signal_leaves_a_verified_schedule_and_a_checkpoint(solving, tmp_path, stop):
    driver, processes = solving
    stop(driver, processes)
    output = driver.stdout.read()
    assert driver.wait() == 0 and all_ended(processes)
    assert "stopped by the user" in output and "--resume" in output
    assert not re.search("Traceback|raylet|SIGTERM", output)
    result = Result.load(tmp_path / "result")
    assert result.status == "feasible" and result.summary["traffic"]["replaced_workers"] == 0
    assert distsched.check(CASE, result).ok
    assert read_checkpoint(checkpoint_path(tmp_path / "result"), distsched.read_case(CASE))


def test_after_kill_9_nothing_is_left_and_the_run_resumes(solving, tmp_path):
    driver, processes = solving
    checkpoint = checkpoint_path(tmp_path / "result")
    wait_until(checkpoint.exists)
    driver.kill()
    wait_until(lambda: all_ended(processes))
    assert not (tmp_path / "result").exists()

    with pytest.raises(distsched.InputError, match=r"result\.checkpoint: .* another case"):
        distsched.solve("example:day", checkpoint=checkpoint, resume=True)
    steps = []
    result = distsched.solve(CASE, gap=0.02, workers=1, checkpoint=checkpoint, resume=True, progress=steps.append)
    assert result.status == "optimal" and not checkpoint.exists()
    assert min(step.iterations for step in steps if step.lower_bound is not None) > 1
