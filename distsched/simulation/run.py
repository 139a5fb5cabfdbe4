"""A whole simulation: its input checked, its steps kept as they finish, and its result."""

import importlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
import pyarrow as pa

from distsched import settings
from distsched.api import METHOD_MODULES, UNFINISHED, PathLike, Solved, load_kernels
from distsched.api.result import Result, as_result
from distsched.case import Case, fingerprint
from distsched.case.fuels import in_money
from distsched.case.model import unit_hours
from distsched.common.control import Deadline, stop_on_signals
from distsched.common.outcome import Outcome, Snapshot
from distsched.engine import open_engine
from distsched.engine.base import Engine
from distsched.engine.spread import OnWorkers
from distsched.errors import InputError
from distsched.formats.checkpoint import Checkpointer, read_checkpoint
from distsched.methods.run import Run
from distsched.options import Options
from distsched.result import Record
from distsched.result.build import FAULTS_SHOWN, build_result
from distsched.result.log import Log
from distsched.schema.periods import periods_up
from distsched.simulation.knowledge import Knowledge, needs_spinning_reserve
from distsched.simulation.operation import Halted, Lengths, Operation
from distsched.simulation.tables import simulation_tables
from distsched.verify import verify

WINDOW_HOURS, STEP_HOURS, LOOKAHEAD_HOURS = 48.0, 24.0, 1.0
MOST_MESSAGES = 10
REPORT_SECONDS = 1.0
SAVING_SHARE = 0.1  # of the time, at most: a large checkpoint is not written after every step


@dataclass(frozen=True)
class Timing:
    """In hours."""

    window: float
    step: float
    lookahead: float

    @classmethod
    def of(cls, window: float | None, step: float | None, lookahead: float | None) -> "Timing":
        for name, hours in (("window", window), ("step", step), ("lookahead", lookahead)):
            is_number = isinstance(hours, Real) and not isinstance(hours, bool) and 0 <= hours <= 1e9
            if hours is not None and not (is_number and (hours or name == "lookahead")):
                raise InputError(f"{name} must be a number of hours{' above 0' * (name != 'lookahead')}, not {hours!r}")
        step = step or min(STEP_HOURS, window or STEP_HOURS)
        if step > (window := window or max(WINDOW_HOURS, step)):
            raise InputError(f"a step of {step:g} hours needs a window at least as long")
        return cls(float(window), float(step), LOOKAHEAD_HOURS if lookahead is None else float(lookahead))

    def in_periods(self, forecast: Case, actual: Case) -> Lengths:
        for name in ("window", "step"):
            if abs((count := getattr(self, name) / forecast.period_hours) - round(count)) > 1e-6 or count < 0.5:
                periods = f"the forecast's periods of {forecast.period_minutes} minutes"
                raise InputError(f"{name} must be a whole number of {periods}, not {getattr(self, name):g} hours")
        counts = (round(hours / actual.period_hours) for hours in (self.window, self.step))
        return Lengths(next(counts), next(counts), max(periods_up(self.lookahead, actual.period_hours), 1))


def hard_rules(case: Case) -> list[str]:
    """Raises if demand cannot be shed. Returns a note on whatever else may be missed in real time, and has no price."""
    if case.unserved_energy_cost is None:
        raise InputError("a simulation may fall short of the demand, so the case needs an unserved_energy_cost")
    unpriced = {
        "surplus_energy_cost": case.surplus_energy_cost is None,
        "reserve_shortfall_cost": case.reserve_shortfall_cost is None and needs_spinning_reserve(case),
        "shortfall_cost of a reserve product": any(
            each.shortfall_cost is None for each in case.reserve_products.values()
        ),
        "overload_cost of a line": any(
            line.overload_cost is None and np.isfinite(line.capacity).any() for line in case.lines.values()
        ),
    }
    missing = " and no ".join(name for name, lacks in unpriced.items() if lacks)
    return [f"The case has no {missing}. The simulation stops if such a rule cannot be kept."] * bool(missing)


class Simulation:
    def __init__(self, forecast: Case, actual: Case, timing: Timing, options: Options, bound: bool = True) -> None:
        """Every mistake in the input is raised here."""
        self.notes, self.known = hard_rules(actual), Knowledge(forecast, actual)
        self.timing, self.lengths, self.bound = timing, timing.in_periods(forecast, actual), bound
        self.options = replace(options, window=None, step=None)
        self._forecast = forecast

    @property
    def unit_hours(self) -> int:
        """Of the largest case that is solved."""
        window = unit_hours(self._forecast) * min(self.lengths.window / self.known.actual.time_periods, 1)
        return max(round(window), unit_hours(self.known.actual if self.bound else self.known.expected))

    @property
    def identity(self) -> str:
        """What a checkpoint must have been made by."""
        given = {**vars(self.timing), "gap": self.options.gap, "seed": self.options.seed}
        flags = " ".join(f"--{name} {value:g}" for name, value in given.items())
        return f"{self.options.method} {flags}, on the forecast {fingerprint(self._forecast)[:16]}"

    def run(
        self,
        engine: Engine,
        deadline: Deadline,
        log: Log,
        name: str | None = None,
        saver: Checkpointer | None = None,
        resume: Snapshot | None = None,
    ) -> Result:
        actual, search = self.known.actual, importlib.import_module(METHOD_MODULES[self.options.method]).search
        run = Run(options=self.options, engine=engine, deadline=deadline, report=lambda *_, **__: None)
        operation, log.worker_cpu_began = (
            Operation(self.known, self.lengths, search, run),
            engine.traffic.worker_cpu_seconds,
        )
        if resume is not None:
            operation.restore(resume)
        try:
            with log.timing("operate"):
                self._operate(operation, log, saver)
        except Halted as halt:
            stop = "user" if deadline.interrupted else "time limit" if deadline.passed else "no progress"
            outcome, extra = Outcome(schedule=None, stopped_by=stop, messages=list(halt.args)), dict[str, pa.Table]()
        else:
            outcome, extra = self._finished(operation, log)
        more = len(operation.messages) - MOST_MESSAGES
        outcome.messages[:0] = [
            *operation.messages[:MOST_MESSAGES],
            *[f"There are {more:,} more like these."] * (more > 0),
        ]
        outcome.iterations += operation.iterations
        engine.hold([])
        record = build_result(actual, self.options, outcome, engine, log, name, OnWorkers(engine))
        record.summary["simulation"] = {**vars(self.timing), "periods_done": operation.done}
        record.summary["simulation"] |= {"forecast_fingerprint": fingerprint(self._forecast)}
        record.summary["simulation"] |= {"forecast_scenarios": len(self._forecast.scenarios)}
        return as_result(Record(record.summary, record.tables | extra, actual))

    def _operate(self, operation: Operation, log: Log, saver: Checkpointer | None) -> None:
        case, shown, next_line, due = self.known.actual, "", 0.0, 0.0

        def report(phase: str, period: int) -> None:
            nonlocal shown, next_line
            if phase != shown or log.seconds > next_line:
                shown, next_line = phase, log.seconds + REPORT_SECONDS
                hours = (
                    f"hour {period * case.period_hours // 1 + 1:,.0f} of {case.time_periods * case.period_hours:,.0f}"
                )
                log.record(phase, operation.iterations, message=hours)

        while operation.done < case.time_periods:
            operation.advance(report)
            if saver is not None and log.seconds >= due:
                began = log.seconds
                saver.keep(operation.snapshot())
                due = began + (log.seconds - began) / SAVING_SHARE

    def _finished(self, operation: Operation, log: Log) -> tuple[Outcome, dict]:
        actual, schedule = self.known.actual, dict(operation.course)
        prices, congestion = schedule.pop("prices"), schedule.pop("congestion", {})
        if (checked := verify(actual, schedule)).faults:
            faults = "; ".join(checked.faults[:FAULTS_SHOWN])
            messages = [f"Operating period by period has broken a rule, so there is no schedule: {faults}"]
            return Outcome(schedule=None, stopped_by="no progress", messages=messages), {}
        outcome = Outcome(schedule=None)
        if self.bound:
            log.record("prices", operation.iterations, None, checked.cost, "the bound, with perfect foresight")
            with log.timing("bound"):
                small = len(actual.thermal_generators) * actual.time_periods <= settings.MILP_DECISIONS
                outcome = operation.search(
                    in_money(actual), replace(operation.run, most_rounds=settings.MILP_WAIT * small)
                )
        limits = np.array([key.split() for key in congestion], np.int64).reshape(-1, 3)
        watched = {"watched": limits, "congestion": [price[0] for price in congestion.values()]}
        outcome = replace(outcome, schedule=schedule, marginal_prices=prices | watched, stopped_by="last window")
        outcome = replace(outcome, proven_infeasible=False, messages=[], phase_seconds={}, statistics={})
        return outcome, simulation_tables(actual, self.known.expected, operation.day_ahead, prices, checked)


@contextmanager
def simulating(
    simulation: Simulation,
    log: Log,
    *,
    name: str | None = None,
    checkpoint: PathLike | None = None,
    resume: bool = False,
    owns_process: bool = False,
) -> Iterator[Solved]:
    """Inside the block, signals are still held and the checkpoint still exists: store the result there."""
    actual, options = simulation.known.actual, simulation.options
    if resume and checkpoint is None:
        raise InputError("resume needs the checkpoint to resume from")
    saver = None if checkpoint is None else Checkpointer(checkpoint, actual, simulation.identity)
    snapshot = read_checkpoint(checkpoint, actual, simulation.identity) if resume and checkpoint is not None else None
    for note in simulation.notes:
        log.record("start", message=note)
    compiling_seconds = load_kernels(log, actual)
    deadline = Deadline(options.time_limit and options.time_limit - log.seconds + compiling_seconds)
    with stop_on_signals(deadline, terminate=owns_process), ExitStack() as stack:
        with log.timing("engine"):
            engine = stack.enter_context(open_engine(options, simulation.unit_hours, deadline))
        log.announce(engine)
        result = simulation.run(engine, deadline, log, name, saver, snapshot)
        unfinished = result.stopped_by in UNFINISHED
        if saver is not None and unfinished:
            if saver.problem:
                result.summary["messages"].append(saver.problem)
            elif result.summary["simulation"]["periods_done"]:
                result.summary["checkpoint"] = str(saver.path)
        yield Solved(result, engine, OnWorkers(engine))
        if saver is not None and not unfinished:
            saver.discard()
