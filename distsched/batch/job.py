"""Solving one scenario. All the work is done here, down to the bytes of its files, so that the driver only stores."""

import json
import math
from collections.abc import Mapping
from contextlib import closing, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from distsched.api import solve_on
from distsched.batch.adequacy import loss_of
from distsched.batch.edits import edited
from distsched.batch.sampling import Draw
from distsched.batch.study import Sampling
from distsched.case import Case
from distsched.common.control import Deadline
from distsched.engine import usable_cores
from distsched.engine.base import Engine
from distsched.engine.inline import InlineEngine
from distsched.errors import DistschedError, InputError
from distsched.formats.json_case import json_bytes
from distsched.formats.results import SUMMARY, as_bytes, result_files
from distsched.options import Options
from distsched.result import Record, multipliers
from distsched.result.headline import TOTALS_TABLES, totals
from distsched.result.log import Log
from distsched.result.scenarios import expected
from distsched.result.warm_start import PRICE_TABLES
from distsched.schema.problems import Invalid

if TYPE_CHECKING:
    from distsched.simulation.run import Simulation

CASE_FILE = "case.json.gz"


@dataclass(frozen=True)
class ScenarioJob:
    name: str
    stamp: str
    edits: Mapping[str, Any]
    options: Options
    draw: Draw | None = None
    case: Case | None = None  # unless it is the base case
    threads: int = 1
    sampling: Sampling | None = None


@dataclass(frozen=True)
class ScenarioOutput:
    summary: dict[str, Any]
    files: dict[str, bytes]  # none if the scenario failed
    prices: Record | None = None  # a result with only the tables of prices, from a scenario solved in the driver


def simulation_of(
    case: Case, edits: Mapping[str, Any], draw: Draw | None, sampling: Sampling, options: Options
) -> "Simulation":
    """Its forecast is the case without the draw."""
    from distsched.simulation.run import Simulation, Timing

    given, forecast, actual = sampling.simulate or {}, edited(case, edits), edited(case, edits, draw)
    timing = Timing.of(given.get("window"), given.get("step"), given.get("lookahead"))
    return Simulation(forecast, actual, timing, options, bound=False)


def failure(error: Exception) -> ScenarioOutput:
    expected = isinstance(error, DistschedError | Invalid)
    message = str(error) if expected else f"{type(error).__name__}: {error}"
    return ScenarioOutput({"status": "failed", "messages": [message]}, {})


@dataclass(frozen=True)
class ScenarioSolver:
    """What all scenarios share. It is sent to each worker once."""

    base: Case | None
    deadline: Deadline
    warm_start: Record | None = None

    def __call__(self, job: ScenarioJob) -> ScenarioOutput:
        with closing(InlineEngine(min(job.threads, usable_cores()), "one scenario of a batch")) as engine:
            answer = self.on(engine, job)
        return ScenarioOutput(answer.summary, answer.files)

    def on(self, engine: Engine, job: ScenarioJob) -> ScenarioOutput:
        try:
            return self._solve(engine, job)
        except Exception as error:  # whatever goes wrong in one scenario, the others go on
            return failure(error)

    def _solve(self, engine: Engine, job: ScenarioJob) -> ScenarioOutput:
        from distsched.methods import warm_up

        case = job.case or self.base
        assert case is not None
        warm_up.warm_up(case)
        log, deadline = Log(), self.deadline.within(job.options.time_limit)
        prices, sampling = None, job.sampling
        if sampling is not None and sampling.simulate is not None:
            simulation = simulation_of(case, job.edits, job.draw, sampling, job.options)
            case, result = simulation.known.actual, simulation.run(engine, deadline, log, job.name)
        else:
            case = edited(case, job.edits, job.draw)
            with suppress(InputError):  # a case with other hours or regions starts cold
                prices = None if self.warm_start is None else multipliers(self.warm_start, case)
            result = solve_on(case, job.options, engine, deadline, warm_start=prices, name=job.name, log=log)
        files, kept = {}, _kept(case, result, sampling is not None)
        if sampling is not None and sampling.summaries_only:
            result.summary["timestamps"] = None
        else:
            files = {name: as_bytes(content) for name, content in result_files(result).items()}
            files[CASE_FILE] = json_bytes(case, compressed=True)
        sizes = {name: len(content) for name, content in files.items() if name != SUMMARY}  # to notice damage later
        result.summary["scenario"] = {"stamp": job.stamp, "warm_start": prices is not None, "bytes": sizes, **kept}
        files[SUMMARY] = json.dumps(result.summary).encode()
        tables = {name: result.tables[name] for name in PRICE_TABLES if name in result.tables}
        priced = None if result.cost is None else Record(result.summary, tables)
        return ScenarioOutput(result.summary, files, priced)


def _kept(case: Case, result: Record, is_sample: bool) -> dict[str, Any]:
    """What the batch's own tables need of a result, so that they never read more than its summary."""
    if result.cost is None:
        return {}
    known = {key: value for key, value in totals(expected(result, TOTALS_TABLES)).items() if math.isfinite(value)}
    return {"totals": known, **({"loss": loss_of(case, result)} if is_sample and not case.scenarios else {})}
