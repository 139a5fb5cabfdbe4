"""The engine on Ray: rounds and jobs on long-lived actors, each call made again if its actor is lost."""

import math
import pickle
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count, islice
from typing import Any, NamedTuple

import ray
from ray.exceptions import RayError, RayTaskError

from distsched.common.control import Deadline
from distsched.engine.base import GRACE_SECONDS, AnswerT, JobT, Message, ShardFunction
from distsched.engine.pool import MOST_DEATHS, Pool, Slot, explain
from distsched.engine.processes import POLL_SECONDS
from distsched.engine.trace import Cost, CostTrace
from distsched.engine.wire import pack, seconds_taken, serialise, unpack
from distsched.errors import EngineError

INLINE_BYTES = 100_000  # Ray passes a longer argument through its store in any case


class _Call(NamedTuple):
    slot: Slot
    actor: Any  # the slot's when the call was made
    task: Any  # a shard's index, or a _NumberedJob
    sent: int  # bytes of the request or job


@dataclass
class _NumberedJob:
    index: int
    job: Any
    losses: int = 0


class _Grace:
    """The time that one call gets once it finds the deadline passed."""

    def __init__(self, deadline: Deadline, seconds: float) -> None:
        self._deadline, self._seconds, self._end = deadline, seconds, math.inf

    @property
    def over(self) -> bool:
        if self._deadline.passed:
            self._end = min(self._end, time.monotonic() + self._seconds)
        return time.monotonic() > self._end


def _stored(pickled: bytes) -> Any:
    """What is large goes into Ray's store, and so crosses to each node once."""
    return ray.put(pickled) if len(pickled) > INLINE_BYTES else pickled


class RayEngine:
    name = "ray"

    def __init__(self, pool: Pool, deadline: Deadline, reason: str, trace_file: str | None = None) -> None:
        self.reason = reason
        self.workers = pool.workers
        self.spare_cores = pool.spare_cores
        self.traffic = pool.traffic
        self.trace = CostTrace(self.traffic, trace_file)
        self._pool = pool
        self._deadline = deadline
        self._shards: Sequence[ShardFunction] = ()
        self._generation = 0

    def hold(self, shards: Sequence[ShardFunction]) -> None:
        """A shard travels with the first request that an actor gets for it, so moving one needs no step of its own."""
        self._pool.grow(len(shards))
        self._shards = shards
        self._generation += 1
        for slot in self._pool.slots:
            slot.shards.clear()

    def sweep(self, requests: Sequence[Message]) -> list[Message]:
        if len(requests) != len(self._shards):
            raise ValueError(f"{len(requests)} requests for {len(self._shards)} shards")
        with self.trace.step("sweep") as costs:
            replies = self._ask_shards(requests, costs)
        self.traffic.rounds += 1
        # Past the deadline, what no actor has answered is worked out here: a round must be whole to be of use.
        return [replies[i] if i in replies else self._shards[i](request) for i, request in enumerate(requests)]

    def _ask_shards(self, requests: Sequence[Message], costs: dict[int, Cost]) -> dict[int, Message]:
        packets: dict[int, bytes] = {}  # packed as they are sent, so that the first shards need not wait for the last
        replies: dict[int, Message] = {}
        grace = _Grace(self._deadline, GRACE_SECONDS)
        unsent = list(range(len(requests)))
        out: dict[Any, _Call] = {}
        try:
            while (unsent or out) and not grace.over:
                if unsent and not (ready := self._pool.ready()):
                    break
                for index in unsent:
                    home = self._pool.slots[index]
                    slot = home if home.awaited is None else ready[index % len(ready)]
                    shard = None if index in slot.shards else serialise(self._shards[index])
                    if (key := id(requests[index])) not in packets:
                        packets[key] = pack(requests[index])
                    packet = packets[key]
                    call = slot.actor.answer.remote(self._generation, index, shard, packet)
                    out[call] = _Call(slot, slot.actor, index, len(packet))
                    slot.shards.add(index)
                    self.traffic.bytes += len(packet)
                unsent = []
                for call in self._wait(out, len(out)):
                    slot, actor, index, _ = made = out.pop(call)
                    try:
                        replies[index] = unpack(self._reply(call, made, costs, index))
                        self.traffic.bytes += costs[index].received
                    except RayError as error:
                        self._pool.replace(slot, actor, error)
                        unsent.append(index)
        finally:
            self._abandon(out)
        return replies

    def map(self, function: Callable[[JobT], AnswerT], jobs: Iterable[JobT]) -> list[AnswerT | None]:
        drawn = count()
        source = (job for job, _ in zip(jobs, drawn, strict=False))
        answers: dict[int, AnswerT] = {}
        for index, answer in self.stream(function, source):
            if isinstance(answer, EngineError):
                raise answer
            answers[index] = answer
        deque(source, maxlen=0)  # abandoned jobs keep their places
        return [answers.get(index) for index in range(next(drawn))]

    def stream(
        self,
        function: Callable[[JobT], AnswerT],
        jobs: Iterable[JobT],
        grace: float = GRACE_SECONDS,
        renewed: bool = False,
    ) -> Iterator[tuple[int, AnswerT | EngineError]]:
        source = (_NumberedJob(index, job) for index, job in enumerate(jobs))
        unsent: deque[_NumberedJob] = deque()
        answered: deque[tuple[int, AnswerT | EngineError]] = deque()
        out: dict[Any, _Call] = {}
        time_left = _Grace(self._deadline, grace)
        this_stream = object()

        def draw() -> bool:
            before = len(unsent)
            unsent.extend(islice(source, 1))
            return len(unsent) > before

        def feed_idle_workers() -> None:
            if len(out) >= self.workers or not (unsent or draw()):
                return
            busy, shared = {call.slot for call in out.values()}, None
            for slot in self._pool.ready():
                if slot not in busy and len(out) < self.workers and (unsent or draw()):
                    numbered = unsent.popleft()
                    job = serialise(numbered.job)  # no sooner, since a deadline in it carries the time left
                    if slot.function is not this_stream and shared is None:
                        shared = _stored(serialise(function))
                    call = slot.actor.run.remote(
                        self._generation, None if slot.function is this_stream else shared, job
                    )
                    out[call], slot.function = _Call(slot, slot.actor, numbered, len(job)), this_stream

        with self.trace.step("jobs", function) as costs:
            try:
                # The driver's duties, most urgent first: feed workers, hand over answers, draw ahead, wait.
                while not time_left.over:
                    feed_idle_workers()
                    if answered:
                        yield answered.popleft()
                        time_left = _Grace(self._deadline, grace) if renewed else time_left
                        patient = False
                    elif not unsent and not out:
                        return
                    else:
                        patient = len(unsent) >= self.workers or not draw()
                    if len(answered) < self.workers:
                        for call in self._wait(out, 1, POLL_SECONDS if patient else 0):
                            self._take(call, out.pop(call), unsent, answered, costs)
                for call in self._wait(out, len(out), 0):  # finished while the caller was busy with an answer
                    self._take(call, out.pop(call), unsent, answered, costs)
                yield from answered
            finally:
                self._abandon(out)

    def _take(
        self, call: Any, made: _Call, unsent: deque[_NumberedJob], answered: deque[Any], costs: dict[int, Cost]
    ) -> None:
        """Note a job's answer, or put the job back if its worker was lost."""
        slot, actor, numbered, _ = made
        try:
            answered.append((numbered.index, pickle.loads(self._reply(call, made, costs, numbered.index))))
        except RayError as error:
            # A job that kills a second worker is the likelier culprit, so the slot is not blamed again.
            self._pool.replace(slot, actor, error, counts=not numbered.losses)
            numbered.losses += 1
            if numbered.losses < MOST_DEATHS:
                unsent.appendleft(numbered)
                return
            for other in self._pool.slots:
                other.deaths.clear()
            message = f"Ray workers keep dying: one job lost {numbered.losses}. {explain(error)}"
            answered.append((numbered.index, EngineError(message)))

    def _reply(self, call: Any, made: _Call, costs: dict[int, Cost], index: int) -> bytes:
        """The call's value, or the exception that it raised. A RayError means that the call was lost."""
        try:
            reply = ray.get(call)
        except RayTaskError as error:
            raise error.cause from error
        seconds, cpu_seconds = seconds_taken(reply)
        costs[index] = Cost(seconds, made.sent, len(reply))
        self.traffic.worker_cpu_seconds += cpu_seconds
        if node := made.slot.node:
            self.traffic.calls_by_node[node] = self.traffic.calls_by_node.get(node, 0) + 1
        return reply

    def _wait(self, out: dict[Any, _Call], wanted: int, seconds: float = POLL_SECONDS) -> list[Any]:
        """The calls that have returned, after a wait short enough to keep an eye on the deadline."""
        self._pool.pass_on_interruption()
        began = time.perf_counter()
        if not out:
            time.sleep(seconds)
        returned = ray.wait(list(out), num_returns=wanted, timeout=seconds)[0] if out else []
        if wanted == len(returned) < len(out):  # there may be more
            returned = ray.wait(list(out), num_returns=len(out), timeout=0)[0]
        self.traffic.waiting_seconds += time.perf_counter() - began
        return returned

    def _abandon(self, out: dict[Any, _Call]) -> None:
        for call, (slot, actor, *_) in out.items():
            if slot.actor is actor:
                slot.awaited = call
