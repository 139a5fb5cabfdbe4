"""Work that has to be done whatever becomes of the deadline and the workers, such as verifying and writing."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice

from distsched.engine.base import AnswerT, Engine, JobT
from distsched.errors import EngineError

PATIENCE_SECONDS = 2.0  # after the deadline, workers that answer nothing for so long are given up


class OnWorkers:
    """As `map`: every job is answered, in order. What the workers do not answer is worked out here."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self._given_up = engine, False

    def __call__(self, function: Callable[[JobT], AnswerT], jobs: Iterable[JobT]) -> Iterator[AnswerT]:
        source = iter(jobs)
        ahead = list(islice(source, 2))
        source, unanswered, early, due = chain(ahead, source), dict[int, JobT](), dict[int, AnswerT](), 0

        def draw() -> Iterator[JobT]:
            for index, job in enumerate(source):
                unanswered[index] = job
                yield job

        if len(ahead) > 1 and not self._given_up:  # a lone job is not worth its journey
            with suppress(EngineError):
                for index, answer in self._engine.stream(function, draw(), PATIENCE_SECONDS, renewed=True):
                    if isinstance(answer, EngineError):
                        break
                    early[index] = answer
                    del unanswered[index]
                    while due in early:
                        yield early.pop(due)
                        due += 1
            self._given_up = bool(unanswered)
        for index in sorted([*early, *unanswered]):
            yield early.pop(index) if index in early else function(unanswered.pop(index))
        yield from map(function, source)
