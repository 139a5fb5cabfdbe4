"""Shards and jobs that need no solver, and a look at processes. Sent by value, since a node cannot import tests."""

import os
import signal
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil
from ray import cloudpickle

from distsched.engine.node import has_ended

cloudpickle.register_pickle_by_value(sys.modules[__name__])

SOLVE = {"case": "example:week", "gap": 0.01, "seed": 3}  # quick, yet with rounds and jobs for every worker


@dataclass
class Scaler:
    """A shard that multiplies the prices, and says which process did it."""

    factor: float

    def __call__(self, request):
        request["price"] *= 1  # fails on a read-only array
        time.sleep(float(request.get("sleep", 0)) if os.getpid() != request.get("driver") else 0)
        return {"output": request["price"] * self.factor, "pid": np.array(os.getpid())}


def square(number):
    return number * number


def own_pid(seconds):
    time.sleep(seconds)
    return os.getpid()


def die_once(marker):
    if not Path(marker).exists():
        Path(marker).touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return "survived"


def die_on_zero(number):
    if not number:
        os.kill(os.getpid(), signal.SIGKILL)
    return number


def wait_for_deadline(deadline):
    while not deadline.passed:
        time.sleep(0.01)
    return deadline.interrupted


def wait_until(condition, seconds=120):
    """The condition's first true value. The limit only keeps a broken test from hanging."""
    give_up = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < give_up, "waited in vain"
        time.sleep(0.05)
    return value


def actors_below(pid):
    actors = []
    for process in psutil.Process(pid).children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            if "".join(process.cmdline()).startswith("ray::Worker"):
                actors.append(process)
    return actors


def all_ended(processes):
    return all(map(has_ended, processes))
