"""Dispatching a case with the commitment of its slow units held. Its scenarios then have nothing in common."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from distsched.case.fuels import in_money
from distsched.case.model import Case
from distsched.case.scenarios import probabilities
from distsched.common.control import Deadline
from distsched.common.outcome import Outcome
from distsched.common.wording import counted
from distsched.engine.inline import InlineEngine
from distsched.methods.run import Run, in_order
from distsched.options import Options
from distsched.verify.commitment import SlowUnits, in_scenario

MOST_NAMED = 5  # scenarios whose messages are given
STOPS = ("user", "worker failure", "time limit", "no progress", "last window")  # the first that any met is reported
CANNOT = "The commitment cannot be held in this case, which another commitment may yet serve."

Search = Callable[[Case, Run], Outcome]


def search_holding(on: np.ndarray, search: Search, case: Case, run: Run) -> Outcome:
    """`on` is [slow unit, period]. The bound, and any proof of infeasibility, hold only of schedules that keep it."""
    slow = SlowUnits(case)
    if faults := slow.own_faults(on):
        outcome = Outcome(schedule=None, proven_infeasible=True, stopped_by="infeasibility", messages=faults)
    else:
        fixed = {name: {"must_run": row, "must_not_run": ~row} for name, row in zip(slow.group.names, on, strict=True)}
        held = case.with_units({"thermal_generators": fixed})
        outcome = _each_scenario(search, held, run) if case.scenarios else search(in_money(held), run)
    return replace(outcome, messages=[CANNOT, *outcome.messages]) if outcome.proven_infeasible else outcome


@dataclass(frozen=True)
class _ScenarioSearch:
    """What all scenarios share. It is sent to each worker once."""

    search: Search
    case: Case
    options: Options
    deadline: Deadline

    def __call__(self, job: tuple[str, float]) -> Outcome | None:
        """A job is a scenario, and the share of the time left that it may take."""
        name, share = job
        if self.deadline.passed:
            return None
        deadline = self.deadline.within(share * self.deadline.remaining)
        with closing(InlineEngine(1, "one scenario")) as engine:
            run = Run(options=self.options, engine=engine, deadline=deadline, report=lambda *_, **__: None)
            return self.search(in_money(self.case.scenario(name)), run)


def _each_scenario(search: Search, case: Case, run: Run) -> Outcome:
    names, done = list(case.scenarios), dict[str, Outcome]()

    def jobs() -> Iterator[tuple[str, float]]:
        for place, name in enumerate(names):
            yield name, min(run.engine.workers / (len(names) - place), 1.0)

    def report() -> None:
        iterations = sum(each.iterations for each in done.values())
        run.report("dispatch", iterations, None, None, f"{len(done):,} of {counted(len(names), 'scenario')}")

    work = _ScenarioSearch(search, case, replace(run.options, actor_per_unit=False), run.deadline)
    with run.timing("dispatch"):
        for place, outcome in in_order(run.engine, work, jobs(), report):
            done[names[place]] = outcome
    return _joined(case, done, run)


def _joined(case: Case, done: dict[str, Outcome], run: Run) -> Outcome:
    missing = Outcome(schedule=None, stopped_by="user" if run.deadline.interrupted else "time limit")
    every = {name: done.get(name, missing) for name in case.scenarios}
    infeasible = [name for name, each in every.items() if each.proven_infeasible]
    failed = infeasible or [name for name, each in every.items() if each.schedule is None]
    messages = []
    if failed:
        what = "No dispatch exists" if infeasible else "No dispatch was found"
        messages.append(f"{what} in {len(failed):,} of {counted(len(every), 'scenario')}, first in {failed[0]!r}.")
    for name in (failed or [name for name, each in every.items() if each.messages])[:MOST_NAMED]:
        messages += [in_scenario(name, message) for message in every[name].messages]

    def mean(key: str) -> float | None:
        values = [getattr(each, key) for each in every.values()]
        return None if None in values else float(probabilities(case) @ values)

    stops = {each.stopped_by for each in every.values()}
    return Outcome(
        schedule=None,
        scenarios=list(every.values()) if not failed else [],
        proven_infeasible=bool(infeasible),
        lower_bound=mean("lower_bound"),
        dual_value=mean("dual_value"),
        iterations=sum(each.iterations for each in done.values()),
        stopped_by="infeasibility" if infeasible else next((stop for stop in STOPS if stop in stops), "gap"),
        messages=messages,
        phase_seconds=run.phase_seconds,
    )
