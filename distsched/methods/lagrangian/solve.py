"""The default method: raise a bound, find a schedule at its prices, and work on both until the gap is proven."""

from dataclasses import replace

from distsched.case.model import Case
from distsched.case.scenarios import are_alike
from distsched.common.outcome import Outcome
from distsched.errors import EngineError
from distsched.methods.lagrangian.dual.blocks import is_long
from distsched.methods.lagrangian.long import LongSearch
from distsched.methods.lagrangian.primal.rolling import lengths
from distsched.methods.lagrangian.search import Search
from distsched.methods.lagrangian.steps import Steps
from distsched.methods.lagrangian.stochastic import ScenarioSearch
from distsched.methods.run import Run
from distsched.problem.build import build


def search(case: Case, run: Run) -> Outcome:
    if case.scenarios and are_alike(case):
        outcome = search(case.scenario(next(iter(case.scenarios))), run)
        return replace(outcome, schedule=None, scenarios=[outcome] * len(case.scenarios) * bool(outcome.schedule))
    with run.timing("start"):
        steps = _steps(case, run)
    rules = steps.rules
    try:
        steps.start()  # deal the units out to the workers, and take up a checkpoint
        if rules.needs_first_schedule:
            steps.first_schedule()  # an ascent, and then a dive, a dispatch and a repair on each part
        while not rules.stopped:
            if rules.milp_is_due:
                steps.close()  # a small case goes to HiGHS whole
            elif rules.bound_is_due:
                steps.raise_bound()  # a longer ascent, or cuts and branches
            else:
                steps.improve()  # a round of windows, each a part that is scheduled again
        steps.finish()  # dispatch what was put together from parts, and bring the prices up to it
    except EngineError as error:
        return steps.outcome(failure=str(error))
    return steps.outcome()


def _steps(case: Case, run: Run) -> Steps:
    if case.scenarios:
        return ScenarioSearch(case, run)
    if run.options.window:
        lengths(run.options, case.period_hours)
    problem = build(case, run.engine.map)
    return (LongSearch if is_long(problem) else Search)(case, problem, run)
