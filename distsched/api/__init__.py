"""Solving and checking, from a case to a result."""

import importlib
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from distsched.api.held import search_holding
from distsched.api.result import Result, as_result
from distsched.case import Case
from distsched.case.fuels import in_money
from distsched.case.model import unit_hours
from distsched.common.control import Deadline, stop_on_signals
from distsched.common.outcome import Prices, Progress
from distsched.engine import choose_engine, open_engine
from distsched.engine.base import Engine
from distsched.engine.spread import OnWorkers
from distsched.errors import InputError
from distsched.formats import read_case
from distsched.formats.checkpoint import Checkpointer, read_checkpoint
from distsched.formats.results import read_result
from distsched.methods.run import Run
from distsched.options import Options
from distsched.result import multipliers
from distsched.result.build import build_result
from distsched.result.commitment import COMMITMENT_TABLES, slow_commitment
from distsched.result.log import Log
from distsched.result.warm_start import PRICE_TABLES
from distsched.schema.problems import suggest

if TYPE_CHECKING:
    from distsched.result.check import Verdict

PathLike = str | os.PathLike[str]

METHOD_MODULES = {
    "default": "distsched.methods.lagrangian.solve",
    "classic": "distsched.methods.classic.search",
    "priority-list": "distsched.methods.priority_list.search",
}
UNFINISHED = ("user", "worker failure", "time limit")  # a run stopped by one of these can be resumed
# On one core, which leaves a margin where there are more.
VERIFY_SECONDS_PER_UNIT_HOUR = 0.15e-6  # to verify a schedule and settle its units
VERIFY_SECONDS_PER_FLOW = 25e-9  # for one line in one power flow of the screening
VERIFY_SECONDS_PER_SCENARIO = 0.01  # however small it is
MOST_HELD_BACK = 0.5  # of a time limit, so that a short one still leaves time to search


class Solved(NamedTuple):
    result: Result
    engine: Engine  # still open
    spread: OnWorkers


def solve(
    case: Any,
    options: Options | None = None,
    *,
    progress: Callable[[Progress], object] | None = None,
    warm_start: Result | PathLike | None = None,
    checkpoint: PathLike | None = None,
    resume: bool = False,
    **changes: Any,
) -> Result:
    """Schedule a case, printing nothing. Ctrl-C ends the search and returns the best schedule so far.

    `case` is a `Case`, or anything that `read_case` takes. Any field of `Options` can be given as a keyword, such as
    `gap=1e-4`. `progress` is called with each step. `warm_start` is an earlier result or its folder, whose prices are
    the first guess. A run that is cut short leaves its state in the file `checkpoint`, and `resume` carries on from it.
    """
    log = Log(progress)
    chosen = chosen_options(options, changes)
    name = os.fspath(case) if isinstance(case, str | os.PathLike) else None
    with log.timing("read"):
        case = read_case(case)
    with solving(case, chosen, log, name=name, warm_start=warm_start, checkpoint=checkpoint, resume=resume) as solved:
        return solved.result


def evaluate(
    case: Any,
    result: Result | PathLike,
    options: Options | None = None,
    *,
    progress: Callable[[Progress], object] | None = None,
    **changes: Any,
) -> Result:
    """Dispatch a case, or each of its scenarios, with the commitment of a result or its folder. Otherwise as `solve`.

    Every thermal unit that is not `quick_start` is on just when it is in `result`. The bound is on the cost with that
    commitment: another one may cost less.
    """
    log = Log(progress)
    chosen = chosen_options(options, changes)
    name = os.fspath(case) if isinstance(case, str | os.PathLike) else None
    with log.timing("read"):
        case = read_case(case)
        commitment = commitment_of(result, case)
    with solving(case, chosen, log, name=name, commitment=commitment) as solved:
        return solved.result


def commitment_of(source: Result | PathLike, case: Case) -> np.ndarray:
    result = source if isinstance(source, Result) else read_result(Path(source), only=COMMITMENT_TABLES)
    return slow_commitment(result, case)


def check(case: Any, result: Result | PathLike) -> "Verdict":
    """Verify a result, or a result folder from any program, against a case, and recompute its cost."""
    from distsched.result.check import CHECKED_TABLES, check_result

    if not isinstance(result, Result):
        result = as_result(read_result(Path(result), only=CHECKED_TABLES))
    return check_result(read_case(case), result)


def chosen_options(options: Options | None, changes: Mapping[str, Any]) -> Options:
    known = [field.name for field in fields(Options)]
    for name in changes:
        if name not in known:
            raise InputError(f"there is no option {name!r}{suggest(name, known)}")
    if not isinstance(options, Options | None):
        raise InputError(f"options must be an Options, not a {type(options).__name__}")
    return replace(options or Options(), **changes)


@contextmanager
def solving(
    case: Case,
    options: Options,
    log: Log,
    *,
    name: str | None = None,
    warm_start: Result | PathLike | None = None,
    checkpoint: PathLike | None = None,
    resume: bool = False,
    commitment: np.ndarray | None = None,
    writing_seconds: float = 0.0,
    owns_process: bool = False,
) -> Iterator[Solved]:
    """A whole solve. Inside the block, signals are still held and the checkpoint still exists: store the result there.

    `writing_seconds` of the time limit are left for the block. With `owns_process`, SIGTERM acts like Ctrl-C.
    """
    if resume and checkpoint is None:
        raise InputError("resume needs the checkpoint to resume from")
    snapshot = read_checkpoint(checkpoint, case, options._search) if resume and checkpoint is not None else None

    def supersedes_checkpoint() -> bool:
        return resume or (bool(log.steps) and log.steps[-1].cost is not None)

    saver = None if checkpoint is None else Checkpointer(checkpoint, case, options._search, supersedes_checkpoint)
    prices = _warm_prices(warm_start, case)
    compiling_seconds = load_kernels(log, case)

    if (limit := options.time_limit) is not None:
        verifying = VERIFY_SECONDS_PER_UNIT_HOUR * unit_hours(case) + _screening_seconds(case)
        verifying += VERIFY_SECONDS_PER_SCENARIO * len(case.scenarios)
        limit -= min(writing_seconds + verifying, MOST_HELD_BACK * limit)
        limit -= log.seconds - compiling_seconds
    deadline, wanted = Deadline(limit), choose_engine(options, unit_hours(case))[0]
    with stop_on_signals(deadline, terminate=owns_process), ExitStack() as stack:
        with log.timing("engine"):
            engine = stack.enter_context(open_engine(options, unit_hours(case), deadline))
        log.announce(engine)
        keep = None if saver is None else stack.enter_context(_saving_on_failure(saver)).offer
        start = {"warm_start": prices, "resume": snapshot, "keep": keep, "commitment": commitment}
        spread = OnWorkers(engine)
        result = solve_on(case, options, engine, deadline, log, name=name, spread=spread, **start)
        if engine.name != wanted:
            result.summary["notes"].append(f"The work ran on threads, not on Ray: {engine.reason}.")
        cut_short = result.stopped_by in UNFINISHED or result.summary["statistics"].get("still_gaining")
        unfinished = cut_short and result.status in ("feasible", "no_solution")
        if saver is not None and unfinished:
            if saver.flush():
                result.summary["checkpoint"] = str(saver.path)
            elif saver.problem:
                result.summary["messages"].append(saver.problem)
        yield Solved(result, engine, spread)
        if saver is not None and not unfinished:
            saver.discard()


@contextmanager
def _saving_on_failure(saver: Checkpointer) -> Iterator[Checkpointer]:
    try:
        yield saver
    except Exception as error:
        with suppress(Exception):  # the first fault is the one to report
            if saver.flush():
                error.add_note(f"The search is saved in {saver.path}: add --resume to carry on from it.")
        raise


def solve_on(
    case: Case, options: Options, engine: Engine, deadline: Deadline, log: Log | None = None, **more: Any
) -> Result:
    """Search on an engine that is already open, and verify what is found.

    `more` are as in `build_result` or `Run`, or the `commitment` of slow units to hold.
    """
    commitment, search = more.pop("commitment", None), importlib.import_module(METHOD_MODULES[options.method]).search
    log, name, spread = log or Log(), more.pop("name", None), more.pop("spread", None) or OnWorkers(engine)
    log.worker_cpu_began = engine.traffic.worker_cpu_seconds
    run = Run(options=options, engine=engine, deadline=deadline, report=log.record, **more)
    outcome = search(in_money(case), run) if commitment is None else search_holding(commitment, search, case, run)
    engine.hold([])  # the shards' memory is needed for the result
    result = as_result(build_result(case, options, outcome, engine, log, name, spread))
    if commitment is not None:
        result.summary["commitment_held"] = True
    return result


def _screening_seconds(case: Case) -> float:
    if not case.buses:
        return 0.0
    from distsched.verify.overloads import power_flows  # it needs SciPy

    return VERIFY_SECONDS_PER_FLOW * len(case.lines) * power_flows(case) * (len(case.scenarios) or 1)


def _warm_prices(source: Result | PathLike | None, case: Case) -> Prices | None:
    if source is None:
        return None
    if isinstance(source, Result):
        return multipliers(source, case)
    return multipliers(read_result(Path(source), only=PRICE_TABLES), case, f"{source}: the warm start")


def load_kernels(log: Log, case: Case | None = None) -> float:
    """Compile here, once, so that every worker finds the cache warm. Returns the seconds spent compiling."""
    with log.timing("load"):
        from distsched.methods import warm_up

        cached = warm_up.compiled(case)
        if not cached:
            log.record("compile", message="Compiling the solver. This happens once on a machine, and takes a while.")
        warm_up.warm_up(case)
    if cached:
        return 0.0
    log.phase_seconds["compile"] = log.phase_seconds.pop("load")
    return log.phase_seconds["compile"]
