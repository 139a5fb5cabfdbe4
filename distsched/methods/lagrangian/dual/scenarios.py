"""The bound of a case with scenarios. Each has its own prices, per MWh in it, and they all move in step."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from distsched import settings
from distsched.common.control import Deadline
from distsched.coupling.duals import Duals
from distsched.engine.base import Engine, Message
from distsched.kinds.base import MW, Arrays, Units
from distsched.kinds.thermal.arrays import only
from distsched.kinds.thermal.scenarios import InScenarios, answer
from distsched.methods.lagrangian.dual.ascent import Ascent, Pace
from distsched.problem.outcome import Bound
from distsched.problem.scenarios import Scenarios


@dataclass(frozen=True)
class ScenarioShard:
    """Some thermal units in every scenario, and all other units in some. A message names those scenario.kind.array."""

    thermal: InScenarios
    others: dict[int, dict[str, Units]]
    deadline: Deadline | None

    def __call__(self, request: Message) -> Message:
        paid = request["paid"]
        sums, on, values = answer(self.thermal, paid, request["allowed"])
        reply, warm = {"sums": sums, "on": on, "values": values}, _by_owner(request)
        for scenario, kinds in self.others.items():
            for kind, units in kinds.items():
                found = units.sweep(paid[scenario], warm.get((scenario, kind), {}), sums[scenario], self.deadline)
                reply |= _named(scenario, kind, found.warm | {"value": found.value})
        return reply


def _named(scenario: int, kind: str, arrays: Arrays) -> Message:
    return {f"{scenario}.{kind}.{key}": array for key, array in arrays.items()}


def _by_owner(message: Message) -> dict[tuple[int, str], Arrays]:
    owned: dict[tuple[int, str], Arrays] = {}
    for name, array in message.items():
        if "." in name:
            scenario, kind, key = name.split(".")
            owned.setdefault((int(scenario), kind), {})[key] = array
    return owned


class Answers(NamedTuple):
    given: np.ndarray  # [scenario, service, node, period]
    on: np.ndarray  # [slow unit, period]
    thermal: np.ndarray  # [thermal unit, scenario]: the values
    others: dict[tuple[int, str], Arrays]  # by scenario and kind: `value`, and the warm start

    def of(self, key: str, scenario: int, kinds: list[str]) -> Arrays:
        own = {kind: self.others.get((scenario, kind), {"value": self.thermal[:, scenario]}) for kind in kinds}
        return {kind: arrays[key] for kind, arrays in own.items() if key in arrays}


class ScenarioShards:
    """The driver's side of the shards. It keeps the warm starts."""

    def __init__(self, scenarios: Scenarios, engine: Engine, deadline: Deadline | None = None) -> None:
        self._engine, self._slow, self.count = engine, scenarios.slow, 0
        thermal, units, workers = scenarios.thermal, scenarios.problems[0].thermals.units, engine.workers
        others = [{k: each for k, each in problem.units.items() if k != "thermal"} for problem in scenarios.problems]
        # Dealt in order of their cost per MWh, each worker gets its share of those that run and of the marginal ones.
        order = np.lexsort((units["break_even"], units["on_before"], units["ramped"], scenarios.slow))
        self._members = [np.sort(order[k::workers]) for k in range(min(workers, max(len(units), len(others))))]
        self._shards = [
            ScenarioShard(thermal.take(which), dict(list(enumerate(others))[k::workers]), deadline)
            for k, which in enumerate(self._members)
        ]
        self._warm = [
            {
                name: array
                for scenario, kinds in shard.others.items()
                for kind, each in kinds.items()
                for name, array in _named(scenario, kind, each.cold_start()).items()
            }
            for shard in self._shards
        ]
        self.hold()

    def hold(self) -> None:
        self._engine.hold(self._shards)

    def sweep(self, paid: np.ndarray, allowed: np.ndarray) -> Answers:
        """`allowed` is of the slow units."""
        every = np.zeros((len(self._slow), paid.shape[3]), np.uint8)
        every[self._slow], self.count = allowed, self.count + 1
        parts = list(zip(self._members, self._warm, strict=True))
        replies = self._engine.sweep([{"paid": paid, "allowed": every[which], **warm} for which, warm in parts])
        on, values, sums = (
            np.zeros(every.shape, bool),
            np.zeros((len(every), len(paid))),
            np.zeros(paid.shape, np.int64),
        )
        others: dict[tuple[int, str], Arrays] = {}
        for (which, warm), reply in zip(parts, replies, strict=True):
            on[which], values[which], sums = reply["on"], reply["values"], sums + reply["sums"]
            warm.update({name: reply[name] for name in warm})
            others |= _by_owner(reply)
        return Answers(sums / MW, on[self._slow], values, others)


class JointAscent:
    """An ascent in each scenario. It follows any change to `allowed`, of the slow units, once those are woken."""

    def __init__(self, scenarios: Scenarios, shards: ScenarioShards, duals: list[Duals], allowed: np.ndarray) -> None:
        self._scenarios, self._shards, self._allowed = scenarios, shards, allowed
        self.each = [Ascent(*pair, here=False) for pair in zip(scenarios.problems, duals, strict=True)]
        self._on, self._still = np.zeros(allowed.shape, bool), np.full(len(allowed), -1)

    @property
    def duals(self) -> list[Duals]:
        return [each.duals for each in self.each]

    @property
    def prices(self) -> list[np.ndarray]:
        return [each.prices for each in self.each]

    @property
    def paid(self) -> np.ndarray:
        """[service, node, period], as expected."""
        return np.einsum("s,s...", self._scenarios.probability, np.array([each.paid for each in self.each]))

    def run(self, pace: Pace, progress: Callable[[], float] = lambda: 0.0) -> np.ndarray:
        """Returns the sampled commitments, [slow unit, sample, period]."""
        samples, shares = [], [0.0]
        for sampled in zip(*(each.steps(pace, lambda: shares[-1]) for each in self.each), strict=True):
            for each, given in zip(self.each, self._answers(), strict=True):
                each.given[:] = given
            samples += [self._on] * sampled[0]
            shares.append(progress())
        return np.stack(samples, axis=1).astype(np.uint8)

    def _answers(self) -> np.ndarray:
        """A unit whose commitment has stopped changing is mostly only dispatched, which is several times quicker."""
        rest = np.minimum(self._still // 4 + 1, settings.LONGEST_REST).clip(1)
        due = (self._shards.count + np.arange(len(rest))) % rest == 0
        allowed = np.where(due[:, None], self._allowed, only(self._on))
        answers = self._shards.sweep(np.array([each.paid for each in self.each]), allowed)
        self._on, self._still = answers.on, np.where((answers.on != self._on).any(axis=1), 0, self._still + 1)
        return answers.given

    def separate(self, cut_by: Deadline | None = None) -> bool:
        return sum(each.separate(cut_by) for each in self.each) > 0

    def settled(self, step: float) -> bool:
        return all(each.settled(step) for each in self.each)

    def restart(self, prices: list[np.ndarray]) -> None:
        for each, own in zip(self.each, prices, strict=True):
            each.restart(own)

    def wake(self, units: np.ndarray) -> None:
        self._still[units] = -1

    def bounds(self) -> list[Bound]:
        """Each scenario's part of the Lagrangian at the mean prices. Only their expected value is a bound."""
        values, paid = zip(*(each.beside_units() for each in self.each), strict=True)
        answers, bounds = self._shards.sweep(np.array(paid), self._allowed), []
        for scenario, (problem, each) in enumerate(zip(self._scenarios.problems, self.each, strict=True)):
            own, water = (answers.of(key, scenario, list(problem.units)) for key in ("value", "water_value"))
            bounds.append(Bound(values[scenario] + sum(float(v.sum()) for v in own.values()), each.duals, own, water))
        return bounds

    def bound(self) -> float:
        return float(self._scenarios.probability @ [each.value for each in self.bounds()])
