"""Units dealt out to workers. A shard answers prices with sums by node, and keeps nothing between calls.

Sums are whole numbers. Those add up the same in any order, so the prices, and everything that follows from them, do
not depend on how the units were dealt out.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from distsched.common.control import Deadline
from distsched.engine.base import Engine, Message
from distsched.kinds.base import MW, Arrays, Units
from distsched.problem.model import Problem

NO_SUMS, NO_SCHEDULES, CONVEX_SCHEDULES, ALL_SCHEDULES = range(-1, 3)  # what is sent back beside the values
OWN_CORE = 10.0  # the work from which a subproblem is worth a cluster's spare core


def _prefixed(prefix: str, arrays: Arrays) -> Message:
    return {f"{prefix}.{key}": array for key, array in arrays.items()}


@dataclass(frozen=True)
class Shard:
    units: dict[str, Units]  # their nodes are numbered among the shard's own
    deadline: Deadline | None

    def __call__(self, request: Message) -> Message:
        paid, wanted = request["paid"], int(request["schedules"][0])
        reply = {"sums": np.zeros(paid.shape, np.int64), "steps": np.zeros(1, np.int64)}
        for kind, units in self.units.items():
            warm = {key.split(".")[1]: array for key, array in request.items() if key.startswith(f"{kind}.")}
            sends = wanted + units.convex > CONVEX_SCHEDULES
            answer = (Units.sweep if sends else type(units).sweep)(units, paid, warm, reply["sums"], self.deadline)
            reply |= _prefixed(f"warm.{kind}", answer.warm) | _prefixed(
                f"schedule.{kind}", answer.schedule if sends else {}
            )
            reply[f"values.{kind}.value"] = answer.value
            reply["steps"] += answer.steps
        return reply if wanted > NO_SUMS else reply | {"sums": reply["sums"][..., :0]}


class Sweep(NamedTuple):
    """All units' answers to one set of prices. The last three are by kind."""

    given: np.ndarray  # [service, node, period]
    inner_steps: int
    values: Arrays
    warm: dict[str, Arrays]
    schedule: dict[str, Arrays]


def deal(problem: Problem, workers: int, spare_cores: int = 0, one_each: bool = False) -> list[dict[str, np.ndarray]]:
    """Each shard's units of each kind: equal work, and few nodes to reply for."""
    fleets, count, owner = problem.units.values(), 0, []
    for units in fleets:
        owner.append(count + np.unique(units.subproblem, return_inverse=True)[1])
        count = owner[-1].max(initial=count - 1) + 1
    work = np.bincount(np.concatenate(owner), np.concatenate([units.work for units in fleets]))
    place = np.zeros(count, np.int64)
    place[np.concatenate(owner)] = problem.system.nodes["place"][np.concatenate([units.node for units in fleets])]

    heaviest = np.argsort(-work, kind="stable")
    alone = heaviest[: count if one_each else min(spare_cores, np.count_nonzero(work >= OWN_CORE))]
    lumps = [each for each in heaviest[len(alone) :] if work[each] > work.sum() / (20 * workers)]
    shard, load = np.full(count, -1), np.zeros(workers)
    shard[alone] = workers + np.arange(len(alone))
    for each in lumps:
        shard[each] = load.argmin()
        load[shard[each]] += work[each]
    order = np.random.default_rng(0).permutation(np.flatnonzero(shard < 0))
    order = order[np.argsort(place[order], kind="stable")]
    room = np.maximum((load.sum() + work[order].sum()) / workers - load, 1e-9).cumsum()
    shard[order] = np.searchsorted(room[:-1] / room[-1] * work[order].sum(), work[order].cumsum() - work[order] / 2)
    return [
        {
            kind: which
            for kind, own in zip(problem.units, owner, strict=True)
            if len(which := np.flatnonzero(shard[own] == k))
        }
        for k in np.unique(shard)
    ]


class Shards:
    """The driver's side of the shards."""

    def __init__(
        self, problem: Problem, engine: Engine, one_each: bool = False, deadline: Deadline | None = None
    ) -> None:
        self._engine, self._counts = engine, {kind: len(units) for kind, units in problem.units.items()}
        self._members = deal(problem, engine.workers, engine.spare_cores, one_each)
        self._nodes, shards, self._absent = (
            [],
            [],
            {kind: units for kind, units in problem.units.items() if not len(units)},
        )
        for members in self._members:
            homes = {kind: problem.units[kind].node[which] for kind, which in members.items()}
            used = np.unique(np.concatenate(list(homes.values())))
            units = {
                kind: problem.units[kind].take(members[kind], np.searchsorted(used, home))
                for kind, home in homes.items()
            }
            self._nodes.append(used)
            shards.append(Shard(units, deadline))
        self._shards = shards
        self.hold()

    def hold(self) -> None:
        """Have the workers take these, in place of any others."""
        self._engine.hold(self._shards)

    def sweep(self, paid: np.ndarray, warm: dict[str, Arrays], schedules: int = NO_SCHEDULES) -> Sweep:
        requests = []
        for members, used in zip(self._members, self._nodes, strict=True):
            requests.append({"paid": paid.take(used, axis=1), "schedules": np.array([schedules])})
            for kind, which in members.items():
                requests[-1] |= {
                    f"{kind}.{key}": array[which] for key, array in warm[kind].items() if key != "water_value"
                }
        sums, steps = np.zeros(paid[..., : 0 if schedules == NO_SUMS else None].shape, np.int64), 0
        parts: dict[str, dict[str, Arrays]] = {
            part: {kind: {} for kind in self._counts} for part in ("values", "warm", "schedule")
        }
        for members, used, reply in zip(self._members, self._nodes, self._engine.sweep(requests), strict=True):
            sums[:, used] += reply.pop("sums")
            steps += int(reply.pop("steps")[0])
            for name, array in reply.items():
                part, kind, key = name.split(".")
                if key not in parts[part][kind]:
                    parts[part][kind][key] = np.empty((self._counts[kind], *array.shape[1:]), array.dtype)
                parts[part][kind][key][members[kind]] = array
        parts["schedule"] |= {
            kind: units.answer(paid, {}).schedule for kind, units in self._absent.items() if schedules == ALL_SCHEDULES
        }
        values = {kind: arrays.get("value", np.zeros(0)) for kind, arrays in parts["values"].items()}
        return Sweep(sums / MW, steps, values, parts["warm"], parts["schedule"])
