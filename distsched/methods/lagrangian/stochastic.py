"""The search of a case with scenarios: one commitment of the slow units, and then a schedule for each scenario."""

import numpy as np

from distsched import settings
from distsched.case.model import Case
from distsched.common.control import Deadline
from distsched.common.outcome import Outcome
from distsched.common.wording import counted
from distsched.coupling.duals import Duals
from distsched.coupling.rows import ON
from distsched.errors import InputError
from distsched.kinds.thermal.arrays import FREE, MAY_RUN, only
from distsched.methods.lagrangian import diagnosis
from distsched.methods.lagrangian.dual.ascent import Pace
from distsched.methods.lagrangian.dual.scenarios import JointAscent, ScenarioShards
from distsched.methods.lagrangian.dual.sweeps import rescaled
from distsched.methods.lagrangian.primal.dive import Style, round_off
from distsched.methods.lagrangian.primal.exact import solve_together
from distsched.methods.lagrangian.primal.scenarios import Commitment, Held, Job, recommitted, schedule_each, trouble
from distsched.methods.lagrangian.state import ScenarioState
from distsched.methods.lagrangian.steps import Steps
from distsched.methods.lagrangian.stopping import Rules
from distsched.methods.run import Run
from distsched.options import Options
from distsched.problem.build import first_prices
from distsched.problem.evaluation import Candidate
from distsched.problem.outcome import Bound, duals_of, outcome_of
from distsched.problem.scenarios import build_scenarios
from distsched.verify.commitment import in_scenario

MOST_NAMED = 5  # scenarios whose faults are given
MOST_PERIODS = 2200  # a quarter of hours: a slow unit's work and memory grow with their square


def _refuse(case: Case, options: Options) -> None:
    for option in ("window", "actor_per_unit"):
        if getattr(options, option):
            raise InputError(f"the option {option} cannot be used on a case with scenarios")
    if case.time_periods > MOST_PERIODS:
        raise InputError(
            f"a case with scenarios can be solved for up to {MOST_PERIODS:,} periods, not {case.time_periods:,}"
        )


class ScenarioSearch(Steps[ScenarioState]):
    def __init__(self, case: Case, run: Run) -> None:
        _refuse(case, run.options)
        scenarios = build_scenarios(case, run.engine.map)
        if any(units.needs_stages for units in scenarios.problems[0].units.values()):
            raise InputError("scenarios cannot be solved over so long a horizon with so large a river; cut the horizon")
        state = ScenarioState() if run.resume is None else ScenarioState.restore(run.resume, scenarios)
        super().__init__(case, run, state, Rules(scenarios.problems, state, run))
        self.scenarios, self._names, self._slow = scenarios, list(case.scenarios), scenarios.slow_units
        self._plain = scenarios  # with the case's own nodes
        self.shards: ScenarioShards
        self._bounds: list[Bound] = []

    def start(self) -> None:
        now, run = self.state, self.run
        with run.timing("start"):
            self.shards = ScenarioShards(self.scenarios, run.engine, run.deadline)
            self.shards.count = now.iterations
            self._keep(self._ascent(now.duals or self._opening()))
            if now.with_cuts:
                self._set_apart()
        now.messages = self._conflicts()
        now.infeasible = bool(now.messages)
        self._report("prices")

    def first_schedule(self) -> None:
        now, run = self.state, self.run
        warm = now.ascents or set(self._names) <= set((run.warm_start or {}).get("scenarios", ()))
        step = settings.WARM_STEP if warm else settings.COLD_STEP
        self._ascend(
            Pace(settings.SCENARIO_ITERATIONS // (2 if warm else 1), step, settings.COARSE_STEP),
            self._within(settings.TIME_SHARE),
        )
        with run.timing("recover"):
            self._recommit(self._slow.allowed, Style(rounds=settings.SCENARIO_ROUNDS), (run.options.seed,), "recover")
            if now.best is None and not run.deadline.passed:
                self._prove_infeasible()
        self._note_round("recover")

    def raise_bound(self) -> None:
        """Ascents grow longer each time. Unless the case is large, cuts take over after the first of them."""
        now, before = self.state, self.state.gap
        cuts = len(self.scenarios) * self.scenarios.problems[0].thermals.allowed.size <= settings.WHOLE_CELLS
        if now.ascents == 1 or not cuts:
            self._ascend(Pace(settings.ITERATIONS * now.ascents, settings.WARM_STEP, settings.FINE_STEP))
        if cuts and not self.rules.finished:
            with self.run.timing("branch"):
                self._cut()
        self.rules.count_bound(before - now.gap)

    def improve(self) -> None:
        """Relieve what is missed, or else take turns: each scenario's own decisions, and the shared ones."""
        now, run, before = self.state, self.run, self.state.gap
        assert now.best is not None
        with run.timing("improve"):
            if now.cost is None and self._prove_infeasible():
                return
            if not self._relieve():
                if now.rounds % 3 == 2 and self.scenarios.holding(0, now.best.on).open_decisions:
                    self._offer(self._scheduled(now.best.on, self._duals, "improve", now.best.each))
                else:
                    rng = np.random.default_rng((run.options.seed, now.rounds))
                    self._recommit(self._window(now.best.on, rng), Style.drawn(rng), (run.options.seed, now.rounds))
        self._count_round(before)

    def close(self) -> None:
        now, run, scenarios = self.state, self.run, self.scenarios
        self._report("close")
        starts = [found.schedule for found in now.best.each] if now.best and now.cost is not None else None
        with run.timing("close"):
            limits = {"mip_rel_gap": 0.9 * run.options.gap, "mip_abs_gap": 0.0}
            for found, bound, infeasible in solve_together(scenarios, starts, now.duals, run.deadline, **limits):
                self._offer(Commitment.of(scenarios, found) if found else None)
                now.proven_bound, now.infeasible = max(now.proven_bound, bound), infeasible and now.cost is None
        now.closed += not run.deadline.passed
        self._report("close")

    def finish(self) -> None:
        self._take_bound()

    def _opening(self) -> list[Duals]:
        """A scenario that an earlier result lacks takes that result's expected prices."""
        warm, each = self.run.warm_start, zip(self._names, self.scenarios.problems, strict=True)
        if not warm:
            return [Duals.plain(first_prices(problem)) for _, problem in each]
        return [duals_of(problem.system, warm.get("scenarios", {}).get(name, warm)) for name, problem in each]

    def _ascent(self, duals: list[Duals], allowed: np.ndarray | None = None) -> JointAscent:
        return JointAscent(self.scenarios, self.shards, duals, self._slow.allowed if allowed is None else allowed)

    def _expected(self, bounds: list[Bound]) -> float:
        return float(self.scenarios.probability @ [each.value for each in bounds]) if bounds else -np.inf

    def _keep(self, ascent: JointAscent) -> None:
        bounds = ascent.bounds()
        if not self._bounds or self._expected(bounds) > self._expected(self._bounds):
            self._bounds, self.state.duals = bounds, [each.duals for each in bounds]
            self.state.proven_bound = max(self.state.proven_bound, self._expected(bounds))

    def _ascend(self, pace: Pace, finish_by: Deadline | None = None) -> None:
        now, scenarios = self.state, self.scenarios
        with self.run.timing("prices"):
            ascent = self._ascent(now.duals)
            ascent.run(pace, self._progress(finish_by or self.run.deadline))
            self._keep(ascent)
        self.scenarios = scenarios.with_problems(list(map(rescaled, scenarios.problems, now.duals)))
        now.ascents += 1
        self._report("prices")

    def _set_apart(self) -> None:
        """Give each thermal unit a node, at which cuts can pay it."""
        self.scenarios = self.scenarios.with_problems([each.with_units_apart() for each in self.scenarios.problems])
        self.shards = ScenarioShards(self.scenarios, self.run.engine, self.run.deadline)
        self.shards.count, self._slow = self.state.iterations, self.scenarios.slow_units

    def _cut(self) -> None:
        """Each scenario has cuts of its own, which hold whatever the others do. The first ascent finds the means."""
        now, deadline = self.state, self.run.deadline
        if not now.with_cuts:
            self._set_apart()
        ascent, pace = self._ascent(self._duals), Pace(2 * settings.ITERATIONS, settings.WARM_STEP, settings.FINE_STEP)
        ascent.run(
            Pace(settings.ITERATIONS // 2, settings.COARSE_STEP, settings.COARSE_STEP, sampled=7 / 8),
            lambda: float(deadline.passed),
        )
        while not self.rules.finished:
            before = now.gap
            ascent.separate(deadline)
            ascent.run(pace, lambda: float(deadline.passed))
            now.proven_bound, now.with_cuts = max(now.proven_bound, ascent.bound()), ascent.duals
            self._report("branch")
            if before - now.gap < settings.CUTS_PAY * before:
                break
        now.with_cuts = ascent.duals

    @property
    def _duals(self) -> list[Duals]:
        return self.state.with_cuts or self.state.duals

    def _window(self, on: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """What is allowed if only some periods are free."""
        length = max(round(2 * settings.WINDOW_HOURS / self.case.period_hours * 2 ** rng.uniform(-1, 1)), 2)
        first, allowed = int(rng.integers(-length // 2, on.shape[1] - length // 2)), only(on)
        free = slice(max(first, 0), max(first + length, 0))
        allowed[:, free] = self._slow.allowed[:, free]
        return allowed

    def _recommit(self, allowed: np.ndarray, style: Style, seed: tuple[int, ...], phase: str = "improve") -> None:
        """Dive for a commitment of the slow units, and schedule every scenario with it."""
        now, problems = self.state, self.scenarios.problems
        if self.run.deadline.passed:
            return
        idle = np.all([problem.idle_for_free(ON)[self.scenarios.slow] for problem in problems], axis=0)
        slow = self._slow._replace(allowed=np.where(idle & (allowed == FREE), np.uint8(MAY_RUN), allowed))
        ascent, scale = self._ascent(self._duals, slow.allowed), np.mean([each.system.price_scale for each in problems])
        limits = self._within(settings.TIME_SHARE), np.inf if now.cost is None else now.cost
        self._report(phase)
        on = round_off(ascent, slow, ascent.paid, float(scale), style, np.random.default_rng(seed), *limits)
        if on is not None and (now.best is None or (on != now.best.on).any()):
            self._offer(self._scheduled(on, ascent.duals, phase))

    def _relieve(self) -> bool:
        """Change the commitment for the scenarios that miss the most, one after another. Returns whether that paid."""
        now, scenarios = self.state, self.scenarios
        assert now.best is not None
        worthwhile = 0.0, np.inf if now.cost is None else settings.RELIEF * (now.cost - now.proven_bound)
        before, on, each = now.best, now.best.on, dict(enumerate(now.best.each))
        for _ in range(settings.REPAIRS):
            misses = {k: trouble(found.evaluation, scenarios.probability[k]) for k, found in each.items()}
            worst = sorted((k for k in misses if misses[k] > worthwhile), key=misses.__getitem__, reverse=True)
            if not worst:
                break
            first = worst[now.rounds % len(worst) if on is before.on else 0]
            on, last = recommitted(scenarios, first, each[first], now.duals[first], self.run.deadline), on
            if (on == last).all():
                break
            each = self._each(on, [Job(k, now.duals[k]) for k in worst], "improve")
        if (on != before.on).any():
            self._offer(self._scheduled(on, now.duals, "improve"))
        return now.best is not before

    def _each(self, on: np.ndarray, jobs: list[Job], phase: str) -> dict[int, Candidate]:
        done = 0

        def report() -> None:
            nonlocal done
            done += 1
            if self._report_is_due:
                self._report(phase, False, f"{done:,} of {counted(len(jobs), 'scenario')}")

        held = Held(self.scenarios, on, self.run.options, self.run.deadline, self.state.rounds)
        return schedule_each(held, jobs, self.run, report)

    def _scheduled(
        self, on: np.ndarray, duals: list[Duals], phase: str, starts: list[Candidate] | None = None
    ) -> Commitment | None:
        found = dict(enumerate(starts or ()))
        found |= self._each(on, [Job(k, own, found.get(k)) for k, own in enumerate(duals)], phase)
        return Commitment.of(self.scenarios, list(found.values())) if len(found) == len(duals) else None

    def _offer(self, found: Commitment | None) -> None:
        if found is not None and found.beats(self.state.best):
            self.state.best = found

    def _take_bound(self) -> None:
        self.state.iterations = self.shards.count

    def _named(self, faults: dict[int, list[str]]) -> list[str]:
        return [in_scenario(self._names[k], line) for k, lines in faults.items() for line in lines]

    def _conflicts(self) -> list[str]:
        """A slow unit that has no commitment has no value in any scenario, so each is asked alone."""
        lines: dict[int, list[str]] = {}
        faulty = [k for k, bound in enumerate(self._bounds) if np.isinf(bound.value)]
        for k in faulty:
            problem, values = self.scenarios.problems[k], self._bounds[k].unit_values
            alone = problem.units["thermal"].answer(problem.system.by_node(), {}).value
            if own := diagnosis.conflicts(self.case.scenario(self._names[k]), problem, values | {"thermal": alone}):
                lines[k] = own
            if len(lines) == MOST_NAMED:
                break
        if lines or not faulty:
            return self._named(lines)
        units = np.array(list(self.case.thermal_generators), object)[np.isinf(self._bounds[0].unit_values["thermal"])]
        return [f"thermal unit {name!r}: no one commitment keeps its rules in every scenario" for name in units]

    def _missing(self) -> list[int]:
        """The scenarios that miss the most of hard rows."""
        missed = np.array([found.evaluation.violation for found in self.state.best.each] if self.state.best else [])
        return np.argsort(-missed, kind="stable")[: min(np.count_nonzero(missed), MOST_NAMED)].tolist()

    def _prove_infeasible(self) -> bool:
        """By any one scenario, even with the slow units free to serve it alone."""
        now = self.state
        for k in () if now.rounds else self._missing() or range(len(self.scenarios)):
            case, closest = self.case.scenario(self._names[k]), now.best and now.best.each[k]
            if lines := diagnosis.proof(case, self.scenarios.problems[k], closest, now.duals[k], self.run.deadline):
                now.messages, now.infeasible = self._named({k: lines}), True
                break
        return now.infeasible

    def _misses(self) -> list[str]:
        assert self.state.best is not None
        problems, each = self.scenarios.problems, self.state.best.each
        cases = {k: self.case.scenario(self._names[k]) for k in self._missing()}
        return self._named({k: diagnosis.misses(case, problems[k], each[k].evaluation) for k, case in cases.items()})

    def _found(self) -> Outcome:
        now, outcome = self.state, Outcome(schedule=None)
        if self._bounds and now.lower_bound is not None:
            outcome.dual_value = self.case.period_hours * self._expected(self._bounds)
        if now.best is not None and now.cost is not None:
            for k, (name, found) in enumerate(zip(self._names, now.best.each, strict=True)):
                bound = self._bounds[k] if self._bounds else None
                problem = self._plain.holding(k, now.best.on)
                outcome.scenarios.append(outcome_of(self.case.scenario(name), problem, bound, found))
        return outcome
