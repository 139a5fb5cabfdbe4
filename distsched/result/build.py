"""From a method's outcome to a result. This is the only way out for a schedule, and it goes through the verifier."""

import math
import time
from dataclasses import asdict

import numpy as np

from distsched.case import Case, fingerprint
from distsched.common.factored import Spread
from distsched.common.outcome import Outcome, Progress
from distsched.common.version import __version__
from distsched.engine.base import Engine
from distsched.options import Options
from distsched.result.economics import with_remainder
from distsched.result.log import Log
from distsched.result.model import FORMAT_VERSION, Record
from distsched.result.source import source_terms
from distsched.result.tables import history_table
from distsched.result.tabulate import tabulate, without_schedule
from distsched.verify import TOLERANCE

FAULTS_SHOWN = 5
GAP_ROUNDING = 1e-9  # so that --gap 0 can be met


def cost_slack(cost: float) -> float:
    """How far two computations of one cost may differ."""
    return 1e-6 * abs(cost) + 1e-2


def relative_gap(cost: float | None, bound: float | None) -> float | None:
    return Progress("", 0.0, 0, bound, cost).gap


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def _only_trades(case: Case) -> bool:
    """Whether it has markets, and no demand in any scenario."""
    if not case.markets:
        return False
    changed = (mw for each in case.scenarios.values() for place, mw in each.changes.items() if place[-1] == "demand")
    own = [*(each.demand for each in case.regions.values()), *(each.demand for each in case.buses.values())]
    return not any(map(np.any, [*own, *changed]))


def _dearest_miss(case: Case) -> float:
    prices = [case.unserved_energy_cost, case.surplus_energy_cost, case.reserve_shortfall_cost]
    prices += [product.shortfall_cost for product in case.reserve_products.values()]
    prices += [line.overload_cost for group in (case.lines, case.interfaces) for line in group.values()]
    prices += [lake.outflow_violation_cost for lake in case.reservoirs.values()]
    return max(price or 0.0 for price in prices)


def _proven_bound(case: Case, bound: float | None, cost: float | None, messages: list[str]) -> float | None:
    """A bound may pass the cost by rounding, or by the price of a miss within the tolerance. More is a fault."""
    if bound is None or cost is None or bound <= cost:
        return bound
    dearest = max(map(_dearest_miss, map(case.scenario, case.scenarios) if case.scenarios else [case]))
    if bound <= cost + cost_slack(cost) + TOLERANCE * case.period_hours * dearest:
        return cost
    messages.append(f"The bound {bound} is above a verified cost and was withdrawn. This is a bug in distsched.")
    return None


def build_result(
    case: Case, options: Options, outcome: Outcome, engine: Engine, log: Log, name: str | None, spread: Spread = map
) -> Record:
    began = time.monotonic()
    messages = list(outcome.messages)
    made = tabulate(case, outcome, spread)
    if made.faults:
        shown = "; ".join(made.faults[:FAULTS_SHOWN])
        messages.append(f"The schedule found failed verification and was dropped. This is a bug in distsched: {shown}")
        made = tabulate(case, without_schedule(outcome), spread)

    cost, terms, approximations = made.cost, source_terms(case), list(case.approximations)
    bound = _proven_bound(case, _finite(outcome.lower_bound), cost, messages)
    if reached := made.reached:
        bound = None
        messages.append(f"No bound is proven: {reached[0]} has no limit, and reaches the size that stood in for that.")
    elif outcome.proven_infeasible and terms.stand_ins:
        approximations.append(f"{terms.stand_ins[0][0]}: has no limit, and a large size stood in for that")
    gap = relative_gap(cost, bound)
    if cost is None:
        status = "infeasible" if outcome.proven_infeasible else "no_solution"
        bound = None if outcome.proven_infeasible else bound
    else:
        status = "optimal" if gap is not None and gap <= options.gap + GAP_ROUNDING else "feasible"
    digest = fingerprint(case)
    last = log.record("verify", outcome.iterations, bound, cost)
    tables = made.tables | {"history": history_table(log.steps)}

    summary = {
        "format_version": FORMAT_VERSION,
        "status": status,
        "cost": cost,
        "lower_bound": bound,
        "gap": gap,
        "seconds": last.seconds,
        "iterations": int(outcome.iterations),
        "engine": engine.name,
        "workers": engine.workers,
        "engine_reason": engine.reason,
        "stopped_by": outcome.stopped_by,
        "messages": messages,
        "notes": [*case.notes, *made.notes],
        "approximations": approximations,
        "case_name": name,
        "case_fingerprint": digest,
        "time_periods": case.time_periods,
        "period_minutes": case.period_minutes,
        "period_weight": terms.weight,
        "distsched_version": __version__,
        "method": options.method,
        "seed": options.seed,
        "asked_gap": options.gap,
        "time_limit": options.time_limit,
        "window": options.window,
        "step": options.step or options.window,
        "dual_value": _finite(outcome.dual_value),
        "costs": made.costs,
        "shortfalls": made.shortfalls,
        "settlement": made.settlement,
        "gap_terms": with_remainder(case, made.gap_terms, cost, outcome.dual_value),
        "phase_seconds": log.phase_seconds | outcome.phase_seconds | {"verify": time.monotonic() - began},
        "statistics": {key: _finite(value) for key, value in outcome.statistics.items()} | log.cpu_seconds(engine),
        "traffic": asdict(engine.traffic),
        "timestamps": None if case.timestamps is None else list(case.timestamps),
        **({"scenarios": made.scenarios} if case.scenarios else {}),
        **({"profit": 0.0 - cost} if cost is not None and _only_trades(case) else {}),
    }
    return Record(summary, tables, case)
