"""Compiles the kernels before a solve, so that compiling counts against no time limit."""

import functools
from pathlib import Path

import numpy as np

from distsched import kernels
from distsched.case.model import Case, Hydro, Region, Storage, Thermal
from distsched.common.control import Deadline
from distsched.dual.climb import Climber, Pace, first_guess
from distsched.dual.shards import Fleet
from distsched.engine.inline import InlineEngine
from distsched.problem.build import build
from distsched.recovery.attempt import attempt
from distsched.recovery.dive import Style
from distsched.units import thermal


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
    unit = Thermal(power_output_minimum=4, power_output_maximum=10, piecewise_production=((4, 60), (10, 100)))
    case = Case(
        time_periods=2,
        regions={"system": Region(demand=7)},
        thermal_generators={"unit": unit},
        hydro_generators={"dam": Hydro(power_output_maximum=1)},
        pumped_storage={"plant": Storage(generation_maximum=1, pumping_maximum=1, efficiency=0.8, pond_maximum=1)},
    )
    problem = build(case)
    prices = first_guess(problem)
    Climber(problem, Fleet(problem, InlineEngine()), prices).climb(Pace(2, 0.1, 0.1), lambda: 0.0)
    thermal.solve(problem.thermals, prices.energy, prices.reserve)
    attempt(problem, prices, Style(), np.random.default_rng(0), Deadline())
