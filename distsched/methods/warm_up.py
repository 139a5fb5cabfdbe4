"""Compiles the kernels before a solve, so that compiling counts against no time limit."""

import functools
from pathlib import Path

import numpy as np

from distsched import kernels, settings
from distsched.case.examples import example
from distsched.case.model import Case
from distsched.common.control import Deadline
from distsched.coupling.cuts import Cuts
from distsched.coupling.duals import Duals
from distsched.engine.inline import InlineEngine
from distsched.methods.lagrangian.dual.ascent import Pace
from distsched.methods.lagrangian.dual.integer_rounding import ITEM, ROUNDED, round_rows
from distsched.methods.lagrangian.dual.scenarios import JointAscent, ScenarioShards
from distsched.methods.lagrangian.dual.shards import Shards
from distsched.methods.lagrangian.dual.sweeps import Sweeps
from distsched.methods.lagrangian.primal.part import Part, schedule_part
from distsched.problem.build import build, first_prices
from distsched.problem.scenarios import build_scenarios


@functools.cache
def _digest() -> str:
    files = sorted(Path(kernels.__file__).parent.rglob("*.py"))
    sources = [text for file in files if b"from distsched.kernels import" in (text := file.read_bytes())]
    return kernels.digest(kernels.compiler(), sources, Path(settings.__file__).read_bytes())


def _markers(case: Case | None) -> dict[str, Path]:
    """The examples that call every kernel which a case needs, each with the file that says that it has done so."""
    names = ["day", *["river"] * bool(case and case.reservoirs), *["grid"] * bool(case and case.buses)]
    names += ["wind"] * bool(case and case.scenarios)
    return {name: kernels.cache_folder() / f"complete-{name}-{_digest()}" for name in names}


def compiled(case: Case | None = None) -> bool:
    """Whether this machine has the compiled kernels already."""
    return all(marker.exists() for marker in _markers(case).values())


def warm_up(case: Case | None = None) -> None:
    for name, marker in _markers(case).items():
        if not marker.exists():
            _call_kernels(example(name))
            marker.touch()


def _call_kernels(case: Case) -> None:
    if case.scenarios:
        scenarios = build_scenarios(case)
        each = [Duals.plain(first_prices(problem)) for problem in scenarios.problems]
        JointAscent(scenarios, ScenarioShards(scenarios, InlineEngine()), each, scenarios.slow_units.allowed).bound()
        return
    problem = build(case)
    duals = Duals.plain(first_prices(problem))
    Sweeps(problem, Shards(problem, InlineEngine()), duals).ascend(problem, Pace(4, 0.1, 0.1))
    schedule_part(Part(problem, duals, (0,), Deadline()))
    Cuts().admissible(problem.system, problem.system.admissible(duals.own))
    round_rows(np.zeros((0, 0), ITEM), np.zeros(0, ROUNDED))
