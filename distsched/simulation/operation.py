"""A system in operation: a commitment on the forecast for each step, and a dispatch of what happens in each period."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from distsched import settings
from distsched.api.held import Search
from distsched.case.fuels import in_money
from distsched.case.model import Case
from distsched.common.outcome import Outcome, Schedule, Snapshot
from distsched.coupling.duals import Duals
from distsched.coupling.rows import ON
from distsched.methods.run import Run
from distsched.problem.build import build
from distsched.schema.draft import value_at
from distsched.schema.periods import periods_up
from distsched.schema.problems import Place
from distsched.simulation.ends import Keep
from distsched.simulation.knowledge import THERMAL, Knowledge, changed, expected, needs_spinning_reserve, with_futures
from distsched.simulation.ledger import Ledger, columns_of
from distsched.simulation.real_time import RISING, Dispatched, Start, binding_periods, dispatch_window
from distsched.simulation.windows import window_of
from distsched.verify import TOLERANCE, Verification, verify

STATES = ("state", "machines")


class Lengths(NamedTuple):
    """In the actual case's periods."""

    window: int
    step: int
    lookahead: int


class Plan(NamedTuple):
    window: Case
    outcome: Outcome
    checked: Verification | None  # of its schedule, if it has one


class Halted(Exception):
    """No schedule was found for some period. Its arguments are sentences that say why."""


@dataclass
class Operation:
    known: Knowledge
    lengths: Lengths
    search: Search
    run: Run

    def __post_init__(self) -> None:
        case = self.known.actual
        self.day_ahead = Ledger(case.time_periods)
        # The periods that are done, then the last dispatch, the last commitment, and a solve of the whole forecast.
        self.course = Ledger(case.time_periods)
        self.commitment = np.zeros((len(case.thermal_generators), case.time_periods), bool)
        self.done = self.iterations = 0
        self.messages: list[str] = []
        self._slow = np.array([not unit.quick_start for unit in case.thermal_generators.values()], bool)
        budgets = any(unit.energy_budgets for unit in case.hydro_generators.values())
        self._stores = bool(case.pumped_storage or case.reservoirs or budgets or case.energy_limits)
        machines = (plant.machine_time_up_minimum or 0 for plant in case.pumped_storage.values())
        self._tail = periods_up(max([settings.TAIL_HOURS, *machines]), case.period_hours)
        self._duals: Duals | None = None
        self._forecast_part = slice(0, 0)  # of the dispatch that stands

    def snapshot(self) -> Snapshot:
        own = {"done": np.array([self.done, self.iterations]), "messages": np.array(self.messages, str)}
        return own | {"on": self.commitment} | self.day_ahead.snapshot("day_ahead") | self.course.snapshot("course")

    def restore(self, snapshot: Snapshot) -> None:
        (self.done, self.iterations), self.messages = snapshot["done"].tolist(), snapshot["messages"].tolist()
        self.commitment = snapshot["on"]
        self.day_ahead.restore("day_ahead", snapshot)
        self.course.restore("course", snapshot)

    def advance(self, report: Callable[[str, int], object]) -> None:
        """One step. It may raise `Halted`."""
        first, horizon = self.done, self.known.actual.time_periods
        report("commit", first)
        self._duals, self._forecast_part = None, slice(0, 0)
        self._commit(first)
        for period in range(first, stop := min(first + self.lengths.step, horizon)):
            report("dispatch", period)
            if not self._stands(period):
                self._dispatch(period)
        self.done = stop

    # A day ahead

    def _solve(self, case: Case, rounds: int = settings.COMMITMENT_ROUNDS) -> Outcome:
        outcome = self.search(in_money(case), replace(self.run, most_rounds=rounds))
        self.iterations += outcome.iterations
        if self.run.deadline.passed or outcome.stopped_by == "worker failure":  # a hurried step could not be repeated
            raise Halted(*outcome.messages * (outcome.stopped_by == "worker failure"))
        return outcome

    def _commit(self, period: int) -> None:
        owed = self._owed(period, self.known.actual.time_periods)
        window, outcome, checked = self._guided_plan(self.known.forecast_at(period), period, owed)
        if checked is None and self.known.any_out(period):  # a hard limit may need that unit
            window, outcome, checked = self._guided_plan(self.known.forecast_at(period, repaired=True), period, owed)
        if checked is None:
            if not period:
                raise Halted("The forecast has no schedule.", *outcome.messages)
            self.messages.append(f"From period {period + 1}, the forecast had no schedule, so the last plan was kept.")
            return
        columns, ratio = columns_of(window, outcome), self.known.ratio
        self._follow(period, columns, owed)
        units = {kind: {"on": checked.accounts[kind].on, "power": mw} for kind, mw in checked.power.items()}
        units = {kind: own | {"reserve": checked.spinning.reserve[kind]} for kind, own in units.items()}
        self.day_ahead.write(period, units | {"offers": {"reserve": checked.products.offered}}, ratio)
        self.day_ahead.write(period, {"prices": columns["prices"]}, ratio)
        stop = period + ratio * window.time_periods
        self._keep_commitment(period, stop)
        if ratio == 1 and not owed and not self.known.any_out(period):  # then the plan is a dispatch too
            self._forecast_part = slice(period, stop)

    def _guided_plan(self, forecast: Case, period: int, owed: dict[str, np.ndarray]) -> Plan:
        """The whole forecast is solved at first, and again if keeping to that would fail, or shed load."""
        horizon = self.known.actual.time_periods
        stop = min(period + self.lengths.window, horizon)
        plan = self._plan(forecast, period, stop) if period else None
        short = plan is None or plan.checked is None or plan.checked.balance.unserved.sum() > TOLERANCE
        if short and self._stores and stop < horizon:
            mean = self._cut(expected(forecast), period, horizon, Keep.ALL)
            if (whole := self._solve(mean, rounds=0)).schedule is not None:
                self._follow(period, columns_of(mean, whole), owed)
            elif not period:
                return Plan(mean, whole, None)
            plan = self._plan(forecast, period, stop, Keep.ALL if whole.schedule else Keep.ALL_BUT_RIVERS)
        return plan or self._plan(forecast, period, stop)

    def _follow(self, period: int, columns: Schedule, owed: dict[str, np.ndarray]) -> None:
        self.course.write(period, columns, self.known.ratio)
        for key in STATES if owed else ():
            np.copyto(self.course["storage"][key][:, period:], owed[key], where=owed["binding"])

    def _keep_commitment(self, first: int, stop: int) -> None:
        """That of the course. After `stop`, each unit is taken to go on as it is."""
        self.commitment[:, first:stop] = self.course["thermal"]["on"][:, first:stop]
        self.commitment[:, stop:] = self.commitment[:, stop - 1 : stop]

    def _cut(self, forecast: Case, period: int, stop: int, keep: Keep) -> Case:
        ratio = self.known.ratio
        periods = slice(period // ratio, self._settled(stop) // ratio)
        return self._from_true_state(window_of(forecast, periods, self.course.coarser(ratio), keep), period)

    def _plan(self, forecast: Case, period: int, stop: int, keep: Keep = Keep.ALL) -> Plan:
        """With scenarios, it is the dispatch of their mean with the commitment that serves them all."""
        cut = partial(self._cut, period=period, stop=stop, keep=keep)
        mean = cut(expected(forecast))
        outcome = self._solve(with_futures(mean, forecast, cut))
        if outcome.scenarios and (schedule := outcome.scenarios[0].schedule) is not None:
            units = zip(mean.thermal_generators, 1.0 * schedule["thermal"]["on"], self._slow, strict=True)
            held: dict[Place, np.ndarray] = {(THERMAL, name, "must_run"): on for name, on, is_slow in units if is_slow}
            held |= {(*place[:2], "must_not_run"): 1 - row for place, row in held.items()}
            outcome = self._solve(changed(mean, held), rounds=0)
        if outcome.schedule is None:
            return Plan(mean, outcome, None)
        if not all(unit.power_output_minimum for unit in mean.thermal_generators.values()):  # being ready may be free
            outcome.schedule["thermal"]["on"] |= build(in_money(mean)).idle_for_free(ON) & self._slow[:, None]
        return Plan(mean, outcome, verify(mean, outcome.schedule))

    def _from_true_state(self, window: Case, period: int) -> Case:
        """What a unit does now may limit the reserve of the period before, so it does as was foreseen then."""
        if not period:
            return window
        actual, values, now = self.known.actual, dict[Place, Any](), np.arange(window.time_periods) == 0
        on, power = (self.course["thermal"][key] for key in ("on", "power"))
        reserves = actual.reserve_products or needs_spinning_reserve(actual)
        for row, (name, unit) in enumerate(window.thermal_generators.items()):
            if not on[row, period - 1]:
                continue
            low, high = unit.power_output_minimum, unit.power_output_maximum
            if window.period_minutes != actual.period_minutes:
                values[THERMAL, name, "power_output_t0"] = float(np.clip(power[row, period - 1], low, high))
            most = value_at(unit.hourly_maximum, 0) if not value_at(unit.must_not_run, 0) else -1.0
            if not (reserves and on[row, period] and most >= low):
                continue
            if unit.reserve_in_ramp_down or value_at(unit.ramp_shutdown_limit, 0) < high:
                values[THERMAL, name, "must_run"] = np.maximum(unit.must_run, now)
            if unit.reserve_in_ramp_down:
                rise, fall = unit.ramp_up_limit * actual.period_hours, unit.ramp_down_limit * actual.period_hours
                least = min(power[row, period], power[row, period - 1] + rise, high - fall, most)
                values[THERMAL, name, "hourly_minimum"] = np.maximum(unit.hourly_minimum, max(least, 0) * now)
        return changed(window, values)

    def _owed(self, period: int, stop: int) -> dict[str, np.ndarray]:
        """The storage plants' states in these periods, and where they are `binding`. Nothing if that is nowhere."""
        if not (period and self.known.actual.pumped_storage):
            return {}
        storage = self.course["storage"]
        binding = binding_periods(self.known.actual, storage, period, stop - period)
        return (
            {"binding": binding, **{key: storage[key][:, period:stop].copy() for key in STATES}}
            if binding.any()
            else {}
        )

    def _settled(self, stop: int) -> int:
        """The next end of a forecast's period at which the course is in no up fringe, as a window's end cannot be."""
        ratio, horizon = self.known.ratio, self.known.actual.time_periods
        stop, state = min(-(-stop // ratio) * ratio, horizon), self.course.get("storage", {}).get("state")
        while state is not None and stop < horizon and np.isin(state[:, stop - 1], RISING).any():
            stop += ratio
        return stop

    # In real time

    def _stands(self, period: int) -> bool:
        """Whether the last dispatch will do: nothing that it took from the forecast has since been seen to be wrong."""
        case, sight, part = self.known.actual, self.lengths.lookahead, self._forecast_part
        if part.stop < min(period + sight + 1, case.time_periods) or self.known.trips_or_returns(period):
            return False
        late = min(periods_up(settings.REDISPATCH_HOURS, case.period_hours), sight) - 1
        return self.known.as_forecast(slice(part.start, period + sight - late))

    def _dispatch(self, period: int, repaired: bool = False) -> None:
        sight, best = self.lengths.lookahead, None
        case = self.known.at(period, sight, repaired)
        for stop, keep in self._ends(period):
            if best is not None and keep < Keep.ALL:
                break
            stops = ~self.commitment & self._slow[:, None]
            window = self._from_true_state(window_of(case, slice(period, stop), self.course, keep, stops), period)
            on = np.where(
                self._slow[:, None], self.commitment[:, period:stop], self.course["thermal"]["on"][:, period:stop]
            )
            found = dispatch_window(window, Start(on, self._owed(period, stop), self._duals, sight), self.run.deadline)
            if self.run.deadline.passed:
                raise Halted
            if found is not None and not found.breaks_a_rule:
                best = window, found
                if not (found.sheds and self._stores):
                    break
        if best is None and not repaired and self.known.any_out(period):
            return self._dispatch(period, repaired=True)
        window, found = best or (window, self._last_resort(window, period))
        self.course.write(period, columns_of(window, found.outcome))
        stop = period + window.time_periods
        if best is None:
            self._keep_commitment(period, stop)
        self._duals, self._forecast_part = found.duals, slice(period + sight, 0 if repaired else stop)

    def _ends(self, period: int) -> Iterator[tuple[int, Keep]]:
        """Where a window may end, and what it keeps to there. A longer one can borrow more of what is stored."""
        case, seen = self.known.actual, period + self.lengths.lookahead
        day = periods_up(settings.DAY_HOURS, case.period_hours)
        near, far = (self._settled(seen + more) for more in (self._tail, max(day, 2 * self._tail)))
        yield from ((stop, Keep.ALL) for stop in sorted({near, far}))
        if far < case.time_periods and case.reservoirs:
            yield far, Keep.ALL_BUT_RIVERS
        if far < case.time_periods and self._stores:
            yield far, Keep.NOTHING

    def _last_resort(self, window: Case, period: int) -> Dispatched:
        """An ordinary solve, in which every unit is free. It also says what cannot be done."""
        outcome = self._solve(window)
        if outcome.schedule is None:
            what = f"No dispatch was found in period {period + 1}, which the following counts as the first."
            raise Halted(what, *outcome.messages)
        self.messages.append(
            f"In period {period + 1}, slow units were committed again, to keep a rule that has no price."
        )
        return Dispatched(outcome, None, False, False)
