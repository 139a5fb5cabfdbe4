"""Solving one scenario. All the work is done here, down to the bytes of its files, so that the driver only stores."""

import json
from collections.abc import Mapping
from contextlib import closing, suppress
from dataclasses import dataclass
from typing import Any

from distsched.api import solve_on
from distsched.batch.edits import edited
from distsched.batch.sampling import Draw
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
from distsched.result.log import Log
from distsched.result.warm_start import PRICE_TABLES
from distsched.schema.problems import Invalid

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


@dataclass(frozen=True)
class ScenarioOutput:
    summary: dict[str, Any]
    files: dict[str, bytes]  # none if the scenario failed
    prices: Record | None = None  # a result with only the tables of prices, from a scenario solved in the driver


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
        case, prices = edited(case, job.edits, job.draw), None
        with suppress(InputError):  # a case with other hours or regions starts cold
            prices = None if self.warm_start is None else multipliers(self.warm_start, case)
        result = solve_on(case, job.options, engine, deadline, warm_start=prices, name=job.name, log=log)
        files = {name: as_bytes(content) for name, content in result_files(result).items()}
        files[CASE_FILE] = json_bytes(case, compressed=True)
        sizes = {name: len(content) for name, content in files.items() if name != SUMMARY}  # to notice damage later
        result.summary["scenario"] = {"stamp": job.stamp, "warm_start": prices is not None, "bytes": sizes}
        files[SUMMARY] = json.dumps(result.summary).encode()
        tables = {name: result.tables[name] for name in PRICE_TABLES if name in result.tables}
        priced = None if result.cost is None else Record(result.summary, tables)
        return ScenarioOutput(result.summary, files, priced)
