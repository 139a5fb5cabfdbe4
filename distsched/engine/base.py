"""Where units and jobs run: the one interface that the methods see."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Protocol, TypeVar

import numpy as np

from distsched.errors import EngineError

Message = dict[str, np.ndarray]
ShardFunction = Callable[[Message], Message]  # picklable and pure: some units, answering prices with hourly sums
JobT = TypeVar("JobT")
AnswerT = TypeVar("AnswerT")

GRACE_SECONDS = 1.0  # that a call gets after the deadline: enough to wind up, and well inside the time limit's margin


@dataclass
class Traffic:
    rounds: int = 0
    bytes: int = 0  # of requests and replies, over all rounds
    waiting_seconds: float = 0.0  # that the driver spent waiting for workers; the rest is its serial share
    replaced_workers: int = 0
    worker_cpu_seconds: float = 0.0  # up to their latest answers
    calls_by_node: dict[str, int] = field(default_factory=dict)  # answered, by Ray's id for the node


class Engine(Protocol):
    """Everything an engine runs is a pure function, so a lost call is simply made again elsewhere.

    Arrays reach a shard, a job and the caller as writable and C-contiguous, as the kernels are compiled for.
    """

    name: str
    reason: str  # why this engine was chosen, as a phrase for the user
    workers: int
    spare_cores: int  # that a cluster has free beyond the workers: room for shards of a single plant
    traffic: Traffic

    def hold(self, shards: Sequence[ShardFunction]) -> None:
        """Place each shard on a worker of its own, replacing any held before."""

    def sweep(self, requests: Sequence[Message]) -> list[Message]:
        """Give request i to shard i alone, and return the replies in that order."""

    def map(self, function: Callable[[JobT], AnswerT], jobs: Iterable[JobT]) -> list[AnswerT | None]:
        """Run jobs on whichever workers are free, drawing them lazily, and return the answers in order.

        A job is drawn shortly before a worker is free for it, so at most twice as many as there are workers are held
        at once. The function goes to each worker once: it is the place for what all jobs share.
        Jobs watch the deadline themselves. One still out shortly after it has passed is abandoned, as None.
        """

    def stream(
        self,
        function: Callable[[JobT], AnswerT],
        jobs: Iterable[JobT],
        grace: float = GRACE_SECONDS,
        renewed: bool = False,
    ) -> Iterator[tuple[int, AnswerT | EngineError]]:
        """As `map`, but yield each job's index and answer as it finishes.

        A job that keeps killing its worker is answered by an EngineError, and the others go on.
        Jobs still out `grace` seconds after the deadline are abandoned, and the stream ends without them.
        With `renewed`, those seconds begin again after each answer.
        """
