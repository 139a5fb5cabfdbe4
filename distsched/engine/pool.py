"""The actors: starting them, checking them, and replacing those that die."""

import time
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import ray
from ray.exceptions import RayError, RayTaskError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from distsched.common.control import Deadline
from distsched.engine.base import Traffic
from distsched.engine.processes import POLL_SECONDS, NoFreeCores, OutOfTime
from distsched.engine.worker import Worker, describe_installation
from distsched.errors import EngineError, InputError

ACTOR_BYTES = 200_000_000  # Python, Ray, Arrow and the loaded kernels, before any data
CPU_WAIT_SECONDS = 10  # for a cluster's busy CPUs to come free, or its nodes to finish joining
RELEASE_SECONDS = 0.5  # that Ray's count of free CPUs lags behind a job that has just ended
ACTOR_WAIT_SECONDS = 60  # for the next actor to come up
MOST_DEATHS = 3  # that one slot is forgiven within DEATH_MEMORY_SECONDS: more is a pattern, not an accident
DEATH_MEMORY_SECONDS = 600


def claim_cores(asked: int | None, useful: int, deadline: Deadline, at_once: bool = False) -> tuple[int, int]:
    """How many workers to start on a Ray that is not ours, and how many CPUs that leaves free."""
    began = time.monotonic()
    while True:
        waited = time.monotonic() - began
        total, free = (int(count.get("CPU", 0)) for count in (ray.cluster_resources(), ray.available_resources()))
        if free >= (asked or 1) and (asked or free == total or at_once or waited > RELEASE_SECONDS):
            workers = asked or min(free, useful)
            return workers, free - workers
        if deadline.interrupted:
            raise OutOfTime
        if at_once or waited > CPU_WAIT_SECONDS or deadline.passed:
            advice = "Lower --workers, or add nodes" if free else "Add nodes, or wait for its other jobs"
            shortage = f"{asked or 1} needed, but {free} of its {total} are free"
            raise NoFreeCores(f"The Ray cluster has too few CPUs: {shortage}. {advice}.")
        time.sleep(POLL_SECONDS)


@dataclass(eq=False)
class Slot:
    """A place in the pool, and what the actor now filling it has been sent."""

    cpus: int
    actor: Any = None
    node: str | None = None  # known once the actor has answered its greeting
    awaited: Any = None  # the greeting, or an abandoned call, that must return before the actor is given work
    shards: set[int] = field(default_factory=set)
    function: object = None
    deaths: list[float] = field(default_factory=list)


class Pool:
    def __init__(self, workers: int, spare_cores: int, deadline: Deadline) -> None:
        self.workers = workers
        self.spare_cores = spare_cores
        self.slots: list[Slot] = []
        self.traffic = Traffic()
        self._deadline = deadline
        self._interruption_sent = False
        self._failure: str | None = None
        self._installation = describe_installation()
        settings: dict[str, Any] = {"concurrency_groups": {"control": 1}, "enable_task_events": False}
        self._actor_class: Any = ray.remote(**settings)(Worker)

    def grow(self, count: int) -> bool:
        """Have at least `count` actors, and wait for the new ones. False if the deadline passes first."""
        if count <= len(self.slots):
            return True
        memory = ray.cluster_resources().get("memory", 0)
        if count * ACTOR_BYTES > memory:
            advice = "Leave out --actor-per-unit" if self.slots else "Lower --workers"
            raise InputError(
                f"{count:,} actors need about {count * ACTOR_BYTES / 1e9:,.1f} GB of memory, "
                f"and Ray has {memory / 1e9:,.1f} GB. {advice}, or use a larger cluster."
            )
        new = [Slot(cpus=int(index < self.workers + self.spare_cores)) for index in range(len(self.slots), count)]
        for slot in new:
            self.slots.append(slot)
            self._fill(slot)
        waiting, since = len(new), time.monotonic()
        while starting := [slot for slot in new if slot.node is None]:
            if len(starting) < waiting:
                waiting, since = len(starting), time.monotonic()
            if self._deadline.passed:
                return False
            if time.monotonic() > since + ACTOR_WAIT_SECONDS:
                raise NoFreeCores(
                    f"{waiting} of {count} actors did not start within {ACTOR_WAIT_SECONDS} s: other jobs may have "
                    "taken the cluster's CPUs. Lower --workers, or add nodes."
                )
            self._collect(POLL_SECONDS)
        return True

    def ready(self) -> list[Slot]:
        """The slots that can take work, waiting for one if need be. Empty only once the deadline has passed."""
        self._collect(0)
        since = time.monotonic()
        while not (slots := [slot for slot in self.slots if slot.awaited is None]) and not self._deadline.passed:
            if any(slot.node for slot in self.slots):  # alive, and finishing an abandoned call
                since = time.monotonic()
            elif time.monotonic() > since + ACTOR_WAIT_SECONDS:
                raise self._fail(f"Every Ray worker has died, and none could be started in {ACTOR_WAIT_SECONDS} s.")
            self._collect(POLL_SECONDS)
        return slots

    def replace(self, slot: Slot, actor: Any, error: RayError, *, counts: bool = True) -> None:
        """Ask for another actor, without waiting: the survivors do the work meanwhile, and for good if none comes."""
        if slot.actor is not actor:  # several calls were lost with it
            return
        ray.kill(actor)  # it may only be out of reach
        now = time.monotonic()
        slot.deaths = [death for death in slot.deaths if death > now - DEATH_MEMORY_SECONDS] + [now] * counts
        if len(slot.deaths) > MOST_DEATHS:
            raise self._fail(f"Ray workers keep dying: one was lost {len(slot.deaths)} times. {explain(error)}")
        self.traffic.replaced_workers += 1
        self._fill(slot)

    def pass_on_interruption(self) -> None:
        if self._deadline.interrupted and not self._interruption_sent:
            self._interruption_sent = True
            for slot in self.slots:
                slot.actor.interrupt.options(concurrency_group="control").remote(self._deadline)

    def end_actors(self) -> None:
        for slot in self.slots:
            with suppress(RayError):
                ray.kill(slot.actor)

    def _fill(self, slot: Slot) -> None:
        placement: Any = "SPREAD"
        # Left to Ray, an actor that claims no CPU lands on any node, even a head that offers none.
        if not slot.cpus and (nodes := _nodes_with_cpus()):
            placement = NodeAffinitySchedulingStrategy(nodes[self.slots.index(slot) % len(nodes)], soft=False)
        slot.actor = self._actor_class.options(num_cpus=slot.cpus, scheduling_strategy=placement).remote()
        slot.awaited = slot.actor.greet.remote()
        slot.node, slot.shards, slot.function = None, set(), None

    def _collect(self, seconds: float) -> None:
        """Take in the greetings and abandoned calls that have returned, waiting that long for one."""
        if self._failure:
            raise EngineError(self._failure)
        awaited = {slot.awaited: slot for slot in self.slots if slot.awaited is not None}
        if not awaited:
            return
        if seconds:
            ray.wait(list(awaited), timeout=seconds)
        for call in ray.wait(list(awaited), num_returns=len(awaited), timeout=0)[0]:
            slot = awaited[call]
            slot.awaited = None
            try:
                answer = ray.get(call)
                if slot.node is None:
                    self._admit(slot, answer)
            except RayError as error:
                failed_to_start = isinstance(error, RayTaskError) or getattr(error, "actor_init_failed", False)
                if slot.node is None and failed_to_start:
                    raise self._fail(
                        f"A node of the Ray cluster cannot run distsched {self._installation['version']}. "
                        f"Install that version on every node. {explain(error)}"
                    ) from error
                if not isinstance(error, RayTaskError):
                    self.replace(slot, slot.actor, error)

    def _admit(self, slot: Slot, greeting: dict[str, str]) -> None:
        ours = self._installation
        if greeting["version"] != ours["version"] and greeting["place"] != ours["place"]:
            raise self._fail(
                f"A node of the Ray cluster has a different distsched version: {greeting['version']} at "
                f"{greeting['place']}, but {ours['version']} here. Install the same version on every node."
            )
        slot.node = greeting["node"]

    def _fail(self, message: str) -> EngineError:
        self._failure = message
        return EngineError(message)


def explain(error: RayError) -> str:
    """The telling line of Ray's long account."""
    lines = [line.strip() for line in str(error).splitlines() if line.strip()] or [type(error).__name__]
    telling = next((line for line in lines if "low on memory" in line), lines[-1])
    return f"Ray says: {telling[:300]}"


def _nodes_with_cpus() -> list[str]:
    return sorted(node["NodeID"] for node in ray.nodes() if node["Alive"] and node["Resources"].get("CPU"))
