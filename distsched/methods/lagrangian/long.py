"""The search on a long horizon: workers price its blocks of time, and the driver sweeps all of it only a few times."""

from distsched import settings
from distsched.common.control import Deadline
from distsched.coupling.duals import Duals
from distsched.methods.lagrangian.dual.ascent import Pace
from distsched.methods.lagrangian.dual.blocks import Pricing, is_seasonal, limits_cross, price_blocks, ties
from distsched.methods.lagrangian.dual.coarse import limits_priced, sees_all, with_water_valued
from distsched.methods.lagrangian.dual.shards import Shards
from distsched.methods.lagrangian.dual.sweeps import MeanAnswers, rescaled
from distsched.methods.lagrangian.primal import windows
from distsched.methods.lagrangian.primal.first import Draft
from distsched.methods.lagrangian.primal.plan import fit_plan, needs_fitting
from distsched.methods.lagrangian.search import Search
from distsched.problem.evaluation import Candidate
from distsched.problem.model import Problem, Schedule
from distsched.problem.pieces import node_groups


class LongSearch(Search):
    def raise_bound(self) -> None:
        """The blocks are priced again, with cuts. If more than thermal units tie them, ascents take turns."""
        now, before = self.state, self.state.gap
        if now.ascents % 2 == 0 and ties(self.problem):
            self._ascend(Pace(settings.ITERATIONS * now.ascents // 2, settings.WARM_STEP, settings.FINE_STEP))
        else:
            self._cut_blocks()
        self.rules.count_bound(before - now.gap)

    def finish(self) -> None:
        """A last dispatch would be made in parts too, and so improves only on pieces."""
        if len(node_groups(self.problem)) > 1:
            self._polish()
        self._take_bound()

    def _opening(self) -> Duals:
        """Other prices than the coarse problem's would not fit the worth that it gives to water."""
        if not any(units.needs_stages for units in self.problem.units.values()):
            return super()._opening()
        self.problem, prices = with_water_valued(self.problem, self._within(settings.TIME_SHARE))
        return Duals.plain(prices)

    def _first_prices(self, pace: Pace, finish_by: Deadline) -> MeanAnswers:
        now, run = self.state, self.run
        with run.timing("prices"):
            if self.problem.plans:
                if not sees_all(self.problem):  # otherwise an ascent would only blur the prices of that LP
                    self.sweeps.ascend(self.problem, pace, self._progress(finish_by))
                means = self.sweeps.answers(self.problem, self._duals)
            else:
                means = self._first_in_blocks(pace, finish_by)
        if not run.deadline.passed:
            now.ascents, now.pricing = now.ascents + 1, None
        return means

    def _fill_in(self, draft: Draft, duals: Duals) -> Candidate | None:
        if needs_fitting(self.problem):
            fit_plan(self.problem, draft, self.run, self._reporter("prices", lambda: draft.fitted))
            duals = draft.duals.during()
        found, run = super()._fill_in(draft, duals), self.run
        if found is None:
            return None
        # A round of windows takes as long as the spans did. What they miss at their held ends should not wait for that.
        worthwhile = run.options.gap * abs(found.evaluation.cost) * settings.DAY_HOURS / self.problem.periods
        misses = windows.around_misses(self.problem, found, worthwhile)
        return windows.improve(self.problem, found, misses, duals, run, 0, self._reporter("recover"))

    def _try(self, duals: Duals | None) -> None:
        """A dispatch's prices are not tried: each part has its own worth of what is stored, and of a limit."""

    def _first_in_blocks(self, pace: Pace, finish_by: Deadline) -> MeanAnswers:
        """One pass, or two if the coarse problem must price energy limits, and then correct those prices."""
        now, problem, sweeps, duals = self.state, self.problem, self.sweeps, self._duals
        seasonal, cold = is_seasonal(problem), pace.first_step > settings.WARM_STEP
        paces = list(pace.halves()) if limits_cross(problem) and cold and not seasonal else [pace]
        if seasonal and cold and now.pricing is None:
            opening = Pace(settings.WHOLE_ITERATIONS, pace.first_step, pace.first_step / 4)
            draft, duals = sweeps.ascend(problem, opening, self._progress(finish_by), True).schedule, self._duals
        else:
            draft = sweeps.answers(problem, duals).schedule
        for number in range(now.pricing.number if now.pricing else 0, len(paces)):
            if now.pricing is None or now.pricing.number < number:
                if len(paces) > 1:
                    residual = (
                        problem.system.residual(*now.pricing.means) if now.pricing and now.pricing.means else None
                    )
                    duals = limits_priced(problem, duals, residual, self.run.deadline)
                now.pricing = Pricing.of(problem, duals, False, number)
            in_time = finish_by.within(finish_by.remaining / (len(paces) - number))
            duals = self._price_blocks(problem, draft, paces[number], in_time).duals
            problem = self.problem = rescaled(problem, duals)
            if self.run.deadline.passed:
                break
        del draft
        if seasonal:
            closing = Pace(settings.WHOLE_ITERATIONS, settings.WARM_STEP, settings.COARSE_STEP, sampled=0.6)
            return sweeps.ascend(problem, closing, self._progress(finish_by), True, duals)
        given, schedule = sweeps.answers(problem, duals)
        if now.pricing and now.pricing.means and now.pricing.done.all():
            given, schedule["system"]["levels"] = now.pricing.means
        return MeanAnswers(given, schedule)

    def _price_blocks(self, problem: Problem, draft: Schedule, pace: Pace, finish_by: Deadline) -> Pricing:
        now = self.state
        pricing = now.pricing = now.pricing or Pricing.of(problem, self._duals, with_cuts=True)
        self._report(phase := "prices" if now.best is None else "branch")
        price_blocks(problem, pricing, draft, pace, finish_by, self.run, self._reporter(phase, lambda: pricing.done))
        return pricing

    def _cut_blocks(self) -> None:
        now, run, problem = self.state, self.run, self.problem.with_units_apart()
        assert now.best is not None
        pace = Pace(settings.ITERATIONS * (1 + now.ascents) // 3, 2 * settings.NEAR_STEP, 3 * settings.FINE_STEP, 0.5)
        with run.timing("branch"):
            priced = self._price_blocks(problem, now.best.schedule, pace, self._within(1 - settings.TIME_SHARE))
            assert priced.cuts is not None
            if not run.deadline.passed:
                shards = Shards(problem, run.engine, deadline=run.deadline)
                bound = self.sweeps.bound_with_cuts(problem, shards, priced.duals, priced.cuts)
                now.proven_bound, now.ascents, now.pricing = max(now.proven_bound, bound), now.ascents + 1, None
        self._report("branch")
