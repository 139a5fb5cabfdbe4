"""All the runs that the study makes on one week."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from distsched import Case, Options, Result, read_case, solve
from distsched.engine.inline import InlineEngine
from distsched.formats import write_case
from distsched.methods.classic.search import ROUNDING
from distsched.methods.classic.system_prices import iterates
from distsched.problem.build import build, first_prices

CURVES = {"true curve": 0.0, "classic's quadratic": ROUNDING, "full parabola": 1.0}
COMPARED = 20  # last iterations: every curve stops at the same margin, so their steps are then alike


class Climb(NamedTuple):
    """The published high level on one water-to-power curve."""

    swings: np.ndarray  # [iteration]: mean MW by which the plant's hourly power differs from the iteration before
    bound: float

    @property
    def oscillation(self) -> float:
        return float(self.swings[-COMPARED:].mean())


class Week(NamedTuple):
    name: str
    runs: dict[str, Result]  # by method, and `no-fringe`: the default with fringes forbidden
    climbs: dict[str, Climb]  # as CURVES


def climb(case: Case, rounding: float) -> Climb:
    problem = build(case)
    steps = list(iterates(problem, InlineEngine(), first_prices(problem), rounding))
    power = np.array([step.plants[0].power for step in steps])
    return Climb(np.abs(np.diff(power, axis=0)).mean(axis=1), max(step.bound.value for step in steps))


def measure(name: str, options: Options, folder: Path, say: Callable[[str], None]) -> Week:
    """Leaves both cases and each result in `folder`. The time limit binds only the default method's runs."""
    case = read_case(f"example:{name}")
    strict = case.with_units({"pumped_storage": {plant: {"fringe": False} for plant in case.pumped_storage}})
    folder.mkdir(parents=True, exist_ok=True)
    write_case(case, folder / "case.json")
    write_case(strict, folder / "no-fringe.json")
    runs = {}
    for label, which, chosen in (
        ("classic", case, replace(options, method="classic", time_limit=None)),
        ("priority-list", case, replace(options, method="priority-list", time_limit=None)),
        ("default", case, options),
        ("no-fringe", strict, options),
    ):
        runs[label] = solve(which, chosen)
        runs[label].write(folder / label)
        say(f"{name}, {label}: {runs[label]!r}")
    return Week(name, runs, {label: climb(case, rounding) for label, rounding in CURVES.items()})
