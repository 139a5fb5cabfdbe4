"""The engine that needs no start-up: units run in this process, on threads when the kernels are worth it."""

import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor

from distsched.engine.base import Answer, Job, Message, Shard, Traffic


class InlineEngine:
    name = "inline"

    def __init__(self, workers: int = 1) -> None:
        self.workers = workers
        self.traffic = Traffic()
        self._shards: Sequence[Shard] = ()
        self._pool = ThreadPoolExecutor(workers)

    def hold(self, shards: Sequence[Shard]) -> None:
        self._shards = shards

    def sweep(self, requests: Sequence[Message]) -> list[Message]:
        began = time.perf_counter()
        others = [self._pool.submit(shard, ask) for shard, ask in zip(self._shards[1:], requests[1:], strict=True)]
        replies = [self._shards[0](requests[0]), *(other.result() for other in others)]
        self.traffic.rounds += 1
        self.traffic.waiting_seconds += time.perf_counter() - began
        return replies

    def map(self, function: Callable[[Job], Answer], jobs: Iterable[Job]) -> list[Answer | None]:
        began = time.perf_counter()
        answers: list[Answer | None] = list(self._pool.map(function, jobs))
        self.traffic.waiting_seconds += time.perf_counter() - began
        return answers
