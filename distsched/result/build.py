"""From a method's outcome to a result. This is the only way out for a schedule, and it goes through the verifier."""

import math
import time
from dataclasses import asdict
from typing import Any

import numpy as np
import pyarrow as pa

from distsched.case import Case, fingerprint
from distsched.common.factored import Spread
from distsched.common.outcome import Outcome, Progress
from distsched.common.version import __version__
from distsched.engine.base import Engine
from distsched.options import Options
from distsched.result import tables as make
from distsched.result.arrays import numbers
from distsched.result.economics import settle
from distsched.result.log import Log
from distsched.result.model import FORMAT_VERSION, Record
from distsched.result.network import network_tables
from distsched.result.restate import Restatement
from distsched.verify import TOLERANCE, Verification, verify

FAULTS_SHOWN = 5
GAP_ROUNDING = 1e-9  # so that --gap 0 can be met


def cost_slack(cost: float) -> float:
    """How far two computations of one cost may differ."""
    return 1e-6 * abs(cost) + 1e-2


def relative_gap(cost: float | None, bound: float | None) -> float | None:
    return Progress("", 0.0, 0, bound, cost).gap


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def _proven_bound(case: Case, bound: float | None, cost: float | None, messages: list[str]) -> float | None:
    """A bound may pass the cost by rounding, or by the price of a miss within the tolerance. More is a fault."""
    if bound is None or cost is None or bound <= cost:
        return bound
    prices = [case.unserved_energy_cost, case.surplus_energy_cost, case.reserve_shortfall_cost]
    prices += [product.shortfall_cost for product in case.reserve_products.values()]
    prices += [line.overload_cost for group in (case.lines, case.interfaces) for line in group.values()]
    if bound <= cost + cost_slack(cost) + TOLERANCE * case.period_hours * max(price or 0.0 for price in prices):
        return cost
    messages.append(f"The bound {bound} is above a verified cost and was withdrawn. This is a bug in distsched.")
    return None


def _costs(checked: Verification, of_units: float) -> dict[str, float]:
    """The result's units need not be the case's: one of the source may be a tie line in the case, or the reverse."""
    accounts = checked.accounts.values()
    switching = sum(float(account.switching_cost.sum()) for account in accounts)
    moved = sum(float(account.cost.sum()) for account in accounts) - of_units
    wheeling, penalty = round(float(checked.ties.cost.sum()) + moved, 4) + 0.0, checked.penalty_cost
    return {"production": of_units - switching, "switching": switching, "wheeling": wheeling, "penalty": penalty}


def _shortfalls(case: Case, checked: Verification) -> dict[str, float]:
    missed = {"unserved_mwh": checked.balance.unserved.sum(), "surplus_mwh": checked.balance.surplus.sum()}
    missed["reserve_mwh"] = checked.spinning.shortfall.sum() + checked.products.shortfall.sum()
    if checked.network is not None:
        missed["overload_mwh"] = checked.network.overload.sum() + checked.network.interface_overload.sum()
    return {key: float(mw) * case.period_hours for key, mw in missed.items()}


def _tables(case: Case, checked: Verification, outcome: Outcome, spread: Spread) -> dict[str, pa.Table]:
    tables = {"schedule": make.schedule_table(case, checked), **make.kind_tables(case, checked, outcome.water_values)}
    tables["flows"] = make.flows_table(case, checked)
    if case.reserve_products:
        tables["products"] = make.products_table(case, checked, outcome)
        tables["reserves"] = make.reserves_table(case, checked)
    if case.energy_limits:
        tables["limits"] = make.limits_table(case, checked, outcome)
    if case.constraints:
        tables["constraints"] = make.constraints_table(case, checked)
    return tables | network_tables(case, checked, outcome, spread)


def build_result(
    case: Case, options: Options, outcome: Outcome, engine: Engine, log: Log, name: str | None, spread: Spread = map
) -> Record:
    began = time.monotonic()
    messages = list(outcome.messages)
    schedule = outcome.schedule
    checked = None if schedule is None else verify(case, schedule, spread)
    if checked is not None and checked.faults:
        shown = "; ".join(checked.faults[:FAULTS_SHOWN])
        messages.append(f"The schedule found failed verification and was dropped. This is a bug in distsched: {shown}")
        schedule = checked = None

    cost = None if checked is None else checked.cost
    bound = _proven_bound(case, _finite(outcome.lower_bound), cost, messages)
    source, approximations = Restatement(case, checked), list(case.approximations)
    if reached := source.reached():
        bound = None
        messages.append(f"No bound is proven: {reached[0]} has no limit, and reaches the size that stood in for that.")
    elif outcome.proven_infeasible and source.terms.stand_ins:
        approximations.append(f"{source.terms.stand_ins[0][0]}: has no limit, and a large size stood in for that")
    gap = relative_gap(cost, bound)
    tables = {}
    details: dict[str, Any] = dict.fromkeys(("costs", "shortfalls", "gap_terms"))
    if schedule is None or checked is None:
        status = "infeasible" if outcome.proven_infeasible else "no_solution"
        bound = None if outcome.proven_infeasible else bound
    else:
        status = "optimal" if gap is not None and gap <= options.gap + GAP_ROUNDING else "feasible"
        settlement = settle(case, checked, outcome)
        tables = _tables(case, checked, outcome, spread) | {"units": settlement.units}
        details |= {"shortfalls": _shortfalls(case, checked), "gap_terms": settlement.terms}
    if schedule is not None or (outcome.prices is not None and np.isfinite(outcome.prices["energy"].sum())):
        tables["prices"] = make.prices_table(case, outcome, spread)
    tables["balance"] = make.balance_table(case, checked)
    tables = source.tables(tables, outcome)
    if checked is not None:
        details["costs"] = _costs(checked, float(numbers(tables["units"], "cost").sum()))
    digest = fingerprint(case)
    last = log.record("verify", outcome.iterations, bound, cost)
    tables["history"] = make.history_table(log.steps)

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
        "notes": [*case.notes, *(checked.notes if checked else ())],
        "approximations": approximations,
        "case_name": name,
        "case_fingerprint": digest,
        "time_periods": case.time_periods,
        "period_minutes": case.period_minutes,
        "period_weight": source.terms.weight,
        "distsched_version": __version__,
        "method": options.method,
        "seed": options.seed,
        "asked_gap": options.gap,
        "time_limit": options.time_limit,
        "window": options.window,
        "step": options.step or options.window,
        "dual_value": _finite(outcome.dual_value),
        **details,
        "phase_seconds": log.phase_seconds | outcome.phase_seconds | {"verify": time.monotonic() - began},
        "statistics": {key: _finite(value) for key, value in outcome.statistics.items()} | log.cpu_seconds(engine),
        "traffic": asdict(engine.traffic),
        "timestamps": None if case.timestamps is None else list(case.timestamps),
    }
    return Record(summary, tables, case)
