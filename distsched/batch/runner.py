"""Runs a study: the base case first, over all cores, and then the other scenarios side by side."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import pyarrow as pa

from distsched.api import chosen_options, load_kernels
from distsched.api.result import Result
from distsched.batch.folder import CUT_SHORT, REPORT, WITH_SCHEDULE, BatchFolder, ScenarioRow
from distsched.batch.job import ScenarioJob, ScenarioOutput, ScenarioSolver, failure
from distsched.batch.plan import Planned, plan
from distsched.batch.sources import CaseSource
from distsched.batch.stochastic import as_one_scenario
from distsched.batch.study import Study, read_study
from distsched.case import Case
from distsched.common.control import Deadline, stop_on_signals
from distsched.engine import open_engine
from distsched.engine.base import Engine
from distsched.errors import DistschedError, EngineError, InputError
from distsched.formats.results import read_result
from distsched.options import Options
from distsched.result import Record
from distsched.result.log import Log
from distsched.result.warm_start import PRICE_TABLES
from distsched.schema.problems import show, suggest

GRACE_SECONDS = 5.0  # for running scenarios to hand in their best schedule after Ctrl-C

Outputs = Iterator[tuple[str, ScenarioOutput]]  # each with its scenario's name
Finished = Callable[[ScenarioRow], object]


@dataclass(frozen=True, eq=False)
class BatchResult:
    """A finished batch: `table` has a row for each scenario, and `load` reads one's result from `folder`."""

    folder: Path
    table: pa.Table
    interrupted: bool = False
    adequacy: pa.Table | None = None  # if the study has samples

    @property
    def ok(self) -> bool:
        """Whether every scenario has a schedule, and none was cut short by the user or by failing workers."""
        rows = zip(self.table["status"].to_pylist(), self.table["stopped_by"].to_pylist(), strict=True)
        return all(status == "optimal" or (status == "feasible" and by not in CUT_SHORT) for status, by in rows)

    def load(self, scenario: str) -> Result:
        statuses = dict(zip(self.table["scenario"].to_pylist(), self.table["status"].to_pylist(), strict=True))
        if scenario not in statuses:
            raise InputError(f"no scenario is named {show(scenario)}{suggest(scenario, statuses)}")
        if statuses[scenario] in ("failed", "not_run"):
            raise InputError(f"scenario {show(scenario)} has no result: its status is {statuses[scenario]}")
        return Result.load(self.folder / scenario)

    def __repr__(self) -> str:
        solved = sum(status in WITH_SCHEDULE for status in self.table["status"].to_pylist())
        return f"<BatchResult in {self.folder}: {solved} of {len(self.table)} scenarios have a schedule>"


def run_batch(
    study: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str],
    options: Options | None = None,
    *,
    progress: Callable[[dict[str, Any]], object] | None = None,
    warm_start: bool = True,
    report: bool = True,
    **changes: Any,
) -> BatchResult:
    """Solve each scenario of a study into the folder `out`, skipping those that are finished there and unchanged.

    `study` is a TOML file, or the same as a dict. Any field of `Options` can be given as a keyword; `gap` and
    `time_limit` are for each scenario. `progress` is called with each scenario's row as it finishes. A scenario that
    fails is recorded and raises nothing: see `ok`. Ctrl-C ends the batch and keeps what is finished.
    """
    batch = Batch(read_study(study), Path(out), chosen_options(options, changes))
    deadline = Deadline()
    with stop_on_signals(deadline, terminate=False):
        result = batch.run(deadline, Log(), progress or (lambda row: None), warm_start)
    if report and not result.interrupted:
        from distsched.report import write_report

        write_report(result.folder)
    return result


class Batch:
    def __init__(self, study: Study, folder: Path, options: Options) -> None:
        """Every mistake in the study, the options or the folder is raised here, before anything is solved."""
        if options.actor_per_unit:
            raise InputError("a batch gives each actor whole scenarios, so it cannot have an actor per unit")
        study = as_one_scenario(study) if study.stochastic else study
        self._study, self._options = study, options
        try:
            self.base: Case | None = study.source.read() if study.source else None
        except InputError as error:
            raise InputError(f"{study.label}: case: {error}") from None
        self.stored = BatchFolder(folder, plan(study, self.base, options), study.base)
        self._read = lru_cache(maxsize=1)(CaseSource.read)

    def run(self, deadline: Deadline, log: Log, finished: Finished, warm_start: bool) -> BatchResult:
        stored = self.stored
        try:
            stored.write_table()
            if stored.pending:
                with suppress(OSError):
                    (stored.folder / REPORT).unlink()  # it would describe results that are about to be replaced
                load_kernels(log)
                size = sum(each.unit_hours for each in stored.pending)
                with open_engine(self._options, size, deadline, batch=True) as engine:
                    log.announce(engine)
                    for name, answer in self._answers(engine, deadline, log, warm_start):
                        if name in stored.rows:
                            finished(dict(stored.record(name, answer)))
        except BaseException:
            with suppress(DistschedError):
                stored.write_table()
            raise
        return BatchResult(stored.folder, stored.write_table(), deadline.interrupted, stored.adequacy)

    def _answers(self, engine: Engine, deadline: Deadline, log: Log, warm_start: bool) -> Outputs:
        solver = ScenarioSolver(self.base, deadline)
        waiting = list(self.stored.pending)
        listed = self._study.base
        solved = [each for each in self._study.scenarios if not each.sampling or each.sampling.simulate is None]
        if warm_start and self.base is not None and len(solved) > 1:
            if first := next((each for each in waiting if each.scenario is listed), None):
                waiting.remove(first)
                answer = solver.on(engine, self._job(first))
                yield first.scenario.name, answer
                prices = answer.prices
            elif (prices := self._stored_prices()) is None:
                log.record("start", message="Solving the base case, for prices to start from.")
                prices = solver.on(engine, ScenarioJob("base", "", {}, self._options)).prices
            solver = replace(solver, warm_start=prices)
        yield from self._side_by_side(engine, solver, waiting)

    def _stored_prices(self) -> Record | None:
        listed = self._study.base
        if listed is not None and self.stored.rows[listed.name]["status"] in WITH_SCHEDULE:
            with suppress(InputError):
                return read_result(self.stored.folder / listed.name, only=PRICE_TABLES)
        return None

    def _side_by_side(self, engine: Engine, solver: ScenarioSolver, waiting: list[Planned]) -> Outputs:
        """With fewer scenarios than workers, each gets the cores left over as threads, and a lone one every worker."""
        sent: list[str] = []
        unreadable: list[tuple[str, ScenarioOutput]] = []

        def jobs() -> Iterator[ScenarioJob]:
            for number, planned in enumerate(waiting):
                if solver.deadline.interrupted:
                    return
                if planned.scenario.name not in self.stored.rows:  # its table is precise enough
                    continue
                threads = engine.workers // len(waiting) + (number < engine.workers % len(waiting))
                try:
                    job = self._job(planned, max(threads, 1))
                except InputError as error:  # its file has changed since the study was checked
                    unreadable.append((planned.scenario.name, failure(error)))
                    continue
                sent.append(job.name)
                yield job

        if len(waiting) == 1:
            yield from ((job.name, solver.on(engine, job)) for job in jobs())
        else:
            for index, answer in engine.stream(solver, jobs(), GRACE_SECONDS):
                yield sent[index], failure(answer) if isinstance(answer, EngineError) else answer
        yield from unreadable

    def _job(self, planned: Planned, threads: int = 1) -> ScenarioJob:
        scenario = planned.scenario
        case = None if scenario.source == self._study.source else self._read(scenario.source)
        options = scenario.options(self._options)
        return ScenarioJob(
            scenario.name, planned.stamp, scenario.edits, options, scenario.draw, case, threads, scenario.sampling
        )
