"""The page of one solve, from top to bottom."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from distsched.common.wording import amount, counted, percent
from distsched.report import fleet, search, system
from distsched.report.data import ResultData
from distsched.report.figures import KIND_COLOURS, MOST_VIEWS
from distsched.report.page import Page
from distsched.result import Record
from distsched.result.compare import COST_PARTS, TOTALS, totals

STOPS = {
    "time limit": "The time limit ended the search",
    "no progress": "The search had stopped making progress",
    "user": "The search was interrupted",
    "worker failure": "Failing workers ended the search",
}
MISSES = (  # a column of the balance, the tone, and the heading
    ("unserved_mw", "bad", "Demand not met:"),
    ("surplus_mw", "bad", "Output above demand:"),
    ("reserve_shortfall_mw", "bad", "Regional reserve short:"),
    ("system_reserve_shortfall_mw", "bad", "System reserve short:"),
    ("curtailed_mw", "warn", "Renewables curtailed:"),
)


def solve_page(result: Record) -> Page:
    data = ResultData(result)
    name = str(result.summary.get("case_name") or "Schedule")
    page = Page(Path(name).name if Path(name).is_absolute() else name, _subtitle(data))
    page.lead(*_outcome(result))
    page.tiles(_tiles(result))
    page.notices([*_misses(data), *(("info", "", message) for message in result.messages)])
    notes = result.summary.get("notes") or []
    page.folded(f"{counted(len(notes), 'note')} on how the case was read", notes)

    if result.schedule is None:
        page.section("Demand")
        page.chart(system.demand(data))
    else:
        _add_schedule(page, data)
    page.section("Solver")
    page.chart(search.convergence(result))
    page.chart(search.time_spent(result))
    return page


def _add_schedule(page: Page, data: ResultData) -> None:
    page.section("Energy")
    page.chart(system.generation(data))
    page.facts(_energy_facts(data.result), _cost_facts(data.result), search.gap_facts(data.result))
    for section, charts in {
        "Storage": (system.storage_effect, fleet.plants),
        "Commitment": (fleet.commitment, system.reserve),
        "Ties": (system.ties,),
        "Prices": (system.prices,),
    }.items():
        page.section(section)
        for chart in charts:
            page.chart(chart(data))
    page.section("Units")
    fleet.add_units_table(page, data)


def _subtitle(data: ResultData) -> str:
    start = f" from {data.result.timestamps[0].replace('T', ' ')}" if data.result.timestamps else ""
    counts = {"region": len(data.regions), "tie line": len(data.flows)}
    for kind in KIND_COLOURS:
        counts["storage plant" if kind == "storage" else f"{kind} unit"] = int(np.sum(data.kinds == kind))
    parts = [counted(data.clock.hours, "hour") + start, *(counted(n, noun) for noun, n in counts.items() if n)]
    if len(data.regions) > MOST_VIEWS:
        parts.append(f"menus list the first {MOST_VIEWS} regions")
    return " · ".join(parts)


def _outcome(result: Record) -> tuple[str, str, str]:
    stop = STOPS.get(result.stopped_by, "The search ended")
    if result.status == "infeasible":
        return "Infeasible", "bad", "It is proven that no schedule obeys every rule of this case."
    if result.cost is None:
        return "No solution", "bad", f"{stop} before a schedule was found. That does not prove that none exists."
    if result.lower_bound is None:
        return (
            "Feasible",
            "warn",
            "This schedule obeys every rule. Nothing is proven about how much cheaper one could be.",
        )
    saving = result.cost - result.lower_bound
    proof = f"no schedule can be more than {amount(saving)} ({percent(result.gap)}) cheaper"
    text = f"This schedule obeys every rule, and it is proven that {proof if saving > 1e-6 else 'none is cheaper'}."
    if result.status == "optimal":
        return "Optimal", "good", text
    return "Feasible", "warn", f"{text} {stop} before the asked gap was proven."


def _tiles(result: Record) -> Iterator[tuple[str, str, str]]:
    asked = result.summary.get("asked_gap")
    if result.cost is not None:
        yield "Cost", amount(result.cost), "of this schedule, verified"
    if result.lower_bound is not None:
        yield "Lower bound", amount(result.lower_bound), "no schedule costs less"
    if result.gap is not None:
        yield "Gap", percent(result.gap), "" if asked is None else f"{percent(asked)} was asked for"
    engine = f"{counted(result.workers or 1, 'worker')} on Ray" if result.engine == "ray" else "in one process"
    yield "Time", f"{amount(round(result.seconds, 2))} s", f"{counted(result.iterations, 'iteration')}, {engine}"


def _misses(data: ResultData) -> list[tuple[str, str, str]]:
    found = []
    for column, tone, heading in MISSES:
        regional = not column.startswith("system")
        missed = np.nan_to_num(data.balance[column][: None if regional else 1])
        if not missed.any():
            continue
        region, hour = np.unravel_index(missed.argmax(), missed.shape)
        where = f" in region {data.balance.names[region]}," if regional and len(missed) > 1 else ""
        size = f"{amount(missed.sum())} MWh"
        if column == "curtailed_mw":
            available = missed.sum() + data.power[data.kinds == "renewable"].sum()
            size += f" ({percent(missed.sum() / available)} of what was available)"
        worst = f"The most is {amount(missed.max())} MW{where} in {data.clock.when(int(hour))}."
        found.append((tone, heading, f"{size} over {counted(int(missed.any(axis=0).sum()), 'hour')}. {worst}"))
    if np.isfinite(data.balance["unserved_mw"]).any() and all(tone != "bad" for tone, _, _ in found):
        text = "Demand and reserve are met in every hour" + ("." if found else ", and nothing is curtailed.")
        found.append(("good", "No shortfall.", text))
    return found


def _energy_facts(result: Record) -> tuple[str, list[tuple[str, str]], str]:
    figures = totals(result)
    keys = ("demand_mwh", *(f"{kind}_mwh" for kind in KIND_COLOURS), "pumping_mwh", "unserved_mwh", "surplus_mwh")
    return (
        "Energy, MWh",
        [(TOTALS[key].removesuffix(", MWh"), amount(figures[key])) for key in keys if figures[key] > 0],
        "",
    )


def _cost_facts(result: Record) -> tuple[str, list[tuple[str, str]], str]:
    costs, starts = result.summary.get("costs"), totals(result)["thermal_starts"]
    if not costs:
        return "", [], ""
    rows = [*((text, amount(costs.get(part))) for part, text in COST_PARTS.items()), ("Total", amount(result.cost))]
    return "Cost", rows, f"Thermal units make {counted(int(starts), 'start')}." if starts >= 0 else ""
