"""Compiles the kernels before a solve, so that compiling counts against no time limit."""

import functools
from pathlib import Path

import numpy as np

from distsched import kernels
from distsched.case.examples import example
from distsched.common.control import Deadline
from distsched.engine.inline import InlineEngine
from distsched.methods.lagrangian.ascent import Ascent, Pace
from distsched.methods.lagrangian.attempt import attempt
from distsched.methods.lagrangian.dive import Style
from distsched.methods.lagrangian.shards import Fleet
from distsched.problem.build import build, first_prices


@functools.cache
def _marker() -> Path:
    files = sorted(Path(kernels.__file__).parent.rglob("*.py"))
    sources = [text for file in files if b"from distsched.kernels import" in (text := file.read_bytes())]
    return kernels.cache_folder() / f"complete-{kernels.digest(kernels.compiler(), sources)}"


def compiled() -> bool:
    """Whether this machine has the compiled kernels already."""
    return _marker().exists()


def warm_up() -> None:
    if not compiled():
        _call_every_kernel()
        _marker().touch()


def _call_every_kernel() -> None:
    problem = build(example("day"))
    prices, deadline = first_prices(problem), Deadline()
    Ascent(problem, Fleet(problem, InlineEngine()), prices).run(Pace(2, 0.1, 0.1), lambda: 0.0)
    attempt(problem, prices, Style(), np.random.default_rng(0), deadline)
