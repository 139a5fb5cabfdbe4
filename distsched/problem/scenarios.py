"""A case with scenarios as one problem for each. They are tied only by the commitment of the slow units."""

import pickle
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from distsched.case.model import Case
from distsched.case.scenarios import probabilities, varied
from distsched.coupling.network.outages import Mapper
from distsched.kinds.thermal import arrays
from distsched.kinds.thermal.arrays import Thermals, only
from distsched.kinds.thermal.scenarios import InScenarios
from distsched.problem.build import build
from distsched.problem.model import Problem

BESIDE_UNITS = {"regions", "buses", "renewable_generators", "reserves"}  # no unit's arrays depend on these
RAREST = 1e-4  # a hard row's stand-in price is divided by its scenario's probability, or by this


@dataclass(frozen=True)
class Scenarios:
    problems: list[Problem]  # what they have in common is one object, and so is stored and sent once
    probability: np.ndarray
    slow: np.ndarray  # [thermal unit]

    def __len__(self) -> int:
        return len(self.problems)

    @property
    def thermal(self) -> InScenarios:
        return InScenarios.of([problem.thermals for problem in self.problems], self.slow, self.probability)

    @property
    def slow_units(self) -> Thermals:
        """As in the first scenario, but allowed only what all of them allow."""
        return arrays.take(self.problems[0].thermals._replace(allowed=self.thermal.allowed), np.flatnonzero(self.slow))

    def allowing(self, scenario: int, allowed: np.ndarray) -> Problem:
        """One scenario, with its slow units kept to this."""
        problem = self.problems[scenario]
        whole = problem.thermals.allowed.copy()
        whole[self.slow] &= allowed
        return problem.with_allowed(whole)

    def holding(self, scenario: int, on: np.ndarray) -> Problem:
        return self.allowing(scenario, only(on))

    def with_problems(self, problems: list[Problem]) -> "Scenarios":
        return replace(self, problems=problems)


def build_scenarios(case: Case, mapper: Mapper = map) -> Scenarios:
    alike, probability = {place[0] for place in varied(case)} <= BESIDE_UNITS, probabilities(case)
    problems: list[Problem] = []
    known: dict[bytes, Any] = {}

    def shared(value: Any) -> Any:
        return known.setdefault(pickle.dumps(value), value)

    for name, share in zip(case.scenarios, probability, strict=True):
        problem = build(case.scenario(name), mapper, problems[0].units if alike and problems else None)
        system = problem.system.with_penalty(problem.system.penalty / max(share, RAREST))
        if grid := system.grid:
            system = replace(system, grid=replace(grid, network=grid.network._make(map(shared, grid.network))))
        units = problem.units if alike else {kind: shared(each) for kind, each in problem.units.items()}
        problems.append(replace(problem, units=units, system=system))
    services = max(problem.system.services for problem in problems)
    problems = [problem.with_system(replace(problem.system, services=services)) for problem in problems]
    slow = np.array([not unit.quick_start for unit in case.thermal_generators.values()], bool)
    return Scenarios(problems, probability, slow)
