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
from distsched.engine.base import GRACE_SECONDS, Answer, Job, Message, Shard, Traffic
from distsched.engine.pool import MOST_DEATHS, Pool, Seat, explain
from distsched.engine.processes import POLL_SECONDS
from distsched.engine.trace import Cost, Trace
from distsched.engine.wire import freeze, pack, seconds_taken, unpack
from distsched.errors import EngineError


class _Call(NamedTuple):
    seat: Seat
    actor: Any  # the seat's when the call was made
    task: Any  # a shard's index, or a _Ticket
    sent: int  # bytes of the request or job


@dataclass
class _Ticket:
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


class RayEngine:
    name = "ray"

    def __init__(self, pool: Pool, deadline: Deadline, reason: str, trace_file: str | None = None) -> None:
        self.reason = reason
        self.workers = pool.workers
        self.spare_cores = pool.spare_cores
        self.traffic = Traffic()
        self.trace = Trace(self.traffic, trace_file)
        self._pool = pool
        self._deadline = deadline
        self._shards: Sequence[Shard] = ()
        self._generation = 0

    def hold(self, shards: Sequence[Shard]) -> None:
        """A shard travels with the first request that an actor gets for it, so moving one needs no step of its own."""
        self._pool.grow(len(shards))
        self._shards = shards
        self._generation += 1
        for seat in self._pool.seats:
            seat.shards.clear()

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
                if unsent and not (ready := self._ready()):
                    break
                for index in unsent:
                    home = self._pool.seats[index]
                    seat = home if home.awaited is None else ready[index % len(ready)]
                    shard = None if index in seat.shards else freeze(self._shards[index])
                    if (key := id(requests[index])) not in packets:
                        packets[key] = pack(requests[index])
                    packet = packets[key]
                    call = seat.actor.answer.remote(self._generation, index, shard, packet)
                    out[call] = _Call(seat, seat.actor, index, len(packet))
                    seat.shards.add(index)
                    self.traffic.bytes += len(packet)
                unsent = []
                for call in self._wait(out, len(out)):
                    seat, actor, index, sent = out.pop(call)
                    try:
                        reply = _result(call)
                    except RayError as error:
                        self._replace(seat, actor, error)
                        unsent.append(index)
                    else:
                        replies[index], costs[index] = unpack(reply), Cost(seconds_taken(reply), sent, len(reply))
                        self._credit(seat)
                        self.traffic.bytes += len(reply)
        finally:
            self._abandon(out)
        return replies

    def map(self, function: Callable[[Job], Answer], jobs: Iterable[Job]) -> list[Answer | None]:
        drawn = count()
        source = (job for job, _ in zip(jobs, drawn, strict=False))
        answers: dict[int, Answer] = {}
        for index, answer in self.stream(function, source):
            if isinstance(answer, EngineError):
                raise answer
            answers[index] = answer
        deque(source, maxlen=0)  # abandoned jobs keep their places
        return [answers.get(index) for index in range(next(drawn))]

    def stream(
        self, function: Callable[[Job], Answer], jobs: Iterable[Job], grace: float = GRACE_SECONDS
    ) -> Iterator[tuple[int, Answer | EngineError]]:
        source = (_Ticket(index, job) for index, job in enumerate(jobs))
        unsent: deque[_Ticket] = deque()
        answered: deque[tuple[int, Answer | EngineError]] = deque()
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
            busy = {call.seat for call in out.values()}
            for seat in self._ready():
                if seat not in busy and len(out) < self.workers and (unsent or draw()):
                    ticket = unsent.popleft()
                    job = freeze(ticket.job)  # no sooner, since a deadline in it carries the time left
                    call = seat.actor.run.remote(None if seat.function is this_stream else freeze(function), job)
                    out[call], seat.function = _Call(seat, seat.actor, ticket, len(job)), this_stream

        with self.trace.step("jobs", function) as costs:
            try:
                # The driver's duties, most urgent first: feed workers, hand over answers, draw ahead, wait.
                while not time_left.over:
                    feed_idle_workers()
                    if answered:
                        yield answered.popleft()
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
        self, call: Any, made: _Call, unsent: deque[_Ticket], answered: deque[Any], costs: dict[int, Cost]
    ) -> None:
        """Note a job's answer, or put the job back if its worker was lost."""
        seat, actor, ticket, sent = made
        try:
            reply = _result(call)
        except RayError as error:
            # A job that kills a second worker is the likelier culprit, so the seat is not blamed again.
            self._replace(seat, actor, error, counts=not ticket.losses)
            ticket.losses += 1
            if ticket.losses < MOST_DEATHS:
                unsent.appendleft(ticket)
                return
            for other in self._pool.seats:
                other.deaths.clear()
            message = f"Ray workers keep dying: one job lost {ticket.losses}. {explain(error)}"
            answered.append((ticket.index, EngineError(message)))
        else:
            self._credit(seat)
            costs[ticket.index] = Cost(seconds_taken(reply), sent, len(reply))
            answered.append((ticket.index, pickle.loads(reply)))

    def _credit(self, seat: Seat) -> None:
        if seat.node:
            self.traffic.calls_by_node[seat.node] = self.traffic.calls_by_node.get(seat.node, 0) + 1

    def _ready(self) -> list[Seat]:
        seats = self._pool.ready()
        self.traffic.replaced_workers = self._pool.replaced
        return seats

    def _replace(self, seat: Seat, actor: Any, error: RayError, *, counts: bool = True) -> None:
        self._pool.replace(seat, actor, error, counts=counts)
        self.traffic.replaced_workers = self._pool.replaced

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
        for call, (seat, actor, *_) in out.items():
            if seat.actor is actor:
                seat.awaited = call


def _result(call: Any) -> Any:
    """The call's value, or the exception that it raised. A RayError means that the call was lost."""
    try:
        return ray.get(call)
    except RayTaskError as error:
        raise error.cause from error
