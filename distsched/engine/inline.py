"""The engine that needs no start-up: units run in this process, on threads when the kernels are worth it."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from itertools import islice

from distsched.engine.base import GRACE_SECONDS, Answer, Job, Message, Shard, Traffic


class InlineEngine:
    name = "inline"
    spare_cores = 0

    def __init__(self, workers: int = 1, reason: str = "as asked") -> None:
        self.workers = workers
        self.reason = reason
        self.traffic = Traffic()
        self._shards: Sequence[Shard] = ()
        self._pool = ThreadPoolExecutor(workers)

    def hold(self, shards: Sequence[Shard]) -> None:
        self._shards = shards

    def sweep(self, requests: Sequence[Message]) -> list[Message]:
        began = time.perf_counter()
        calls = list(zip(self._shards, requests, strict=True))
        here = max(len(calls) // self.workers, 1)  # this thread is one of the workers
        others = [self._pool.submit(shard, request) for shard, request in calls[here:]]
        replies = [shard(request) for shard, request in calls[:here]] + [other.result() for other in others]
        self.traffic.rounds += 1
        self.traffic.waiting_seconds += time.perf_counter() - began
        return replies

    def map(self, function: Callable[[Job], Answer], jobs: Iterable[Job]) -> list[Answer | None]:
        answers = dict(self.stream(function, jobs))
        return [answers[index] for index in range(len(answers))]

    def stream(
        self, function: Callable[[Job], Answer], jobs: Iterable[Job], grace: float = GRACE_SECONDS
    ) -> Iterator[tuple[int, Answer]]:
        """A thread cannot be abandoned, so every job is answered, however late."""
        source = enumerate(jobs)
        out: dict[Future[Answer], int] = {}
        while True:
            for index, job in islice(source, self.workers - len(out)):
                out[self._pool.submit(function, job)] = index
            if not out:
                return
            began = time.perf_counter()
            finished = wait(out, return_when=FIRST_COMPLETED).done
            self.traffic.waiting_seconds += time.perf_counter() - began
            for future in finished:
                yield out.pop(future), future.result()

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)
