"""The engine that needs no start-up: units run in this process, on threads when the kernels are worth it."""

import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from itertools import islice

from distsched.engine.base import GRACE_SECONDS, AnswerT, JobT, Message, ShardFunction, Traffic
from distsched.engine.trace import Cost, CostTrace


class InlineEngine:
    name = "inline"
    spare_cores = 0

    def __init__(self, workers: int = 1, reason: str = "as asked", trace_file: str | None = None) -> None:
        self.workers = workers
        self.reason = reason
        self.traffic = Traffic()
        self.trace = CostTrace(self.traffic, trace_file)
        self._shards: Sequence[ShardFunction] = ()
        self._counting = threading.Lock()
        self._pool = ThreadPoolExecutor(workers, thread_name_prefix="distsched")  # HiGHS may run on threads so named

    def hold(self, shards: Sequence[ShardFunction]) -> None:
        self._shards = shards

    def sweep(self, requests: Sequence[Message]) -> list[Message]:
        with self.trace.step("sweep") as costs:
            began = time.perf_counter()
            calls = list(zip(self._shards, requests, strict=True))
            here = max(len(calls) // self.workers, 1)  # this thread is one of the workers
            others = [self._pool.submit(self._timed, shard, request) for shard, request in calls[here:]]
            replies = [self._timed(*call) for call in calls[:here]] + [other.result() for other in others]
            costs.update(enumerate(cost for _, cost in replies))
            self.traffic.rounds += 1
            self.traffic.waiting_seconds += time.perf_counter() - began
        return [reply for reply, _ in replies]

    def map(self, function: Callable[[JobT], AnswerT], jobs: Iterable[JobT]) -> list[AnswerT | None]:
        answers = dict(self.stream(function, jobs))
        return [answers[index] for index in range(len(answers))]

    def stream(
        self,
        function: Callable[[JobT], AnswerT],
        jobs: Iterable[JobT],
        grace: float = GRACE_SECONDS,
        renewed: bool = False,
    ) -> Iterator[tuple[int, AnswerT]]:
        """A thread cannot be abandoned, so every job is answered, however late."""
        source = enumerate(jobs)
        out: dict[Future[tuple[AnswerT, Cost]], int] = {}
        held = 2 * self.workers if self.workers > 1 else 1  # a lone worker has no core to spare for drawing ahead
        with self.trace.step("jobs", function) as costs:
            try:
                while True:
                    for index, job in islice(source, held - len(out)):
                        out[self._pool.submit(self._timed, function, job)] = index
                    if not out:
                        return
                    began = time.perf_counter()
                    finished = wait(out, return_when=FIRST_COMPLETED).done
                    self.traffic.waiting_seconds += time.perf_counter() - began
                    future = min(finished, key=out.__getitem__)
                    index = out.pop(future)
                    answer, costs[index] = future.result()
                    yield index, answer
            finally:
                for future in out:
                    future.cancel()

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)
        self.trace.write()

    def _timed(self, function: Callable[[JobT], AnswerT], argument: JobT) -> tuple[AnswerT, Cost]:
        began, cpu_began = time.perf_counter(), time.thread_time()
        answer = function(argument)
        with self._counting:
            self.traffic.worker_cpu_seconds += time.thread_time() - cpu_began
        return answer, Cost(time.perf_counter() - began)
