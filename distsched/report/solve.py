"""The page of one solve, from top to bottom: the verdict, then the system, and the solver last."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from distsched.common.factored import pieces, rows_in_use
from distsched.common.wording import amount, counted
from distsched.report import energy, fleet, grid, money, prices, reserve, rivers, scenarios, search, simulation, storage
from distsched.report.data import ResultData
from distsched.report.page import Facts, Page
from distsched.report.ties import ties
from distsched.result import Record
from distsched.result.headline import Finding, cost_parts, key_figures, totals, verdict
from distsched.result.scenarios import ByScenario, has_scenarios

MISSES = (  # a table, its key and its column, and the heading
    ("balance", "region", "unserved_mw", "Demand not met:"),
    ("balance", "region", "surplus_mw", "Output above demand:"),
    ("balance", "region", "reserve_shortfall_mw", "Regional reserve short:"),
    ("balance", "region", "system_reserve_shortfall_mw", "System reserve short:"),
    ("products", "product", "shortfall_mw", "Reserve products short:"),
    ("flows", "line", "overload_mw", "Lines overloaded:"),
    ("interfaces", "interface", "overload_mw", "Interfaces overloaded:"),
)
NOUNS = {"storage": "storage plant", "reservoir": "reservoir", "market": "market"}
MOST_APPROXIMATIONS = 5  # listed in the open


def solve_page(result: Record) -> Page:
    each = ByScenario(result) if has_scenarios(result) else None
    data = ResultData(result if each is None else each.expected(scenarios.DRAWN_TABLES))
    name = str(result.summary.get("case_name") or "Schedule")
    page = Page(Path(name).name if Path(name).is_absolute() else name, _subtitle(data))
    page.lead(verdict(result))
    changes = result.summary.get("approximations") or []
    page.notices(Finding("warn", "Approximated:", text) for text in changes[:MOST_APPROXIMATIONS])
    page.folded(f"{len(changes) - MOST_APPROXIMATIONS:,} more approximated", changes[MOST_APPROXIMATIONS:])
    page.tiles(key_figures(data.result))
    misses = _misses(data) if each is None else scenarios.shortfalls(each)
    page.notices([*misses, *(Finding("info", "", message) for message in result.messages)])
    notes = [note for note in result.summary.get("notes") or [] if note not in changes]
    page.folded(f"{counted(len(notes), 'note')} on the case and its schedule", notes)

    if each is not None:
        _add_scenarios(page, each, data)
    elif "schedule" not in result.tables:
        page.section("Demand", energy.demand(data))
    else:
        _add_system(page, data)
    page.section("Solver")
    page.tiles(search.tiles(result))
    page.add(search.convergence(result), search.time_spent(result))
    page.facts(search.gap_facts(result))
    return page


def _add_system(page: Page, data: ResultData) -> None:
    page.section("Energy", energy.generation(data), energy.technologies(data.result))
    page.facts(_energy_facts(data), _cost_facts(data.result))
    page.section("Forecast", *simulation.section(data))
    page.section("Prices", prices.over_time(data), prices.duration(data))
    _add_money(page, data.result)
    page.section("Grid", *grid.section(data))
    page.section("Rivers", *rivers.section(data))
    page.section("Storage", *storage.section(data))
    page.section("Commitment", fleet.commitment(data))
    page.section("Reserve", reserve.cover(data), *reserve.products(data))
    page.section("Limits", reserve.limits(data))
    page.section("Ties", ties(data))
    page.section("Units", fleet.units(data.result))


def _add_scenarios(page: Page, each: ByScenario, mean: ResultData) -> None:
    if "schedule" not in mean.result.tables:
        page.section("Spread", *scenarios.fans(each, mean.clock))
        return
    page.section("Commitment", *scenarios.commitment(mean))
    page.section("Spread", scenarios.cost_spread(each), *scenarios.fans(each, mean.clock))
    page.section("Scenarios", scenarios.one_by_one(each, mean), scenarios.listing(each))
    page.section("Expected", energy.generation(mean, "Expected generation"), energy.technologies(mean.result))
    page.facts(_energy_facts(mean), _cost_facts(mean.result))
    page.add(fleet.units(mean.result))
    _add_money(page, mean.result)


def _add_money(page: Page, result: Record) -> None:
    page.section("Money")
    page.facts(*money.settlements(result))
    page.add(money.technologies(result), money.rents(result))
    page.section("Months", *money.months(result))


def _subtitle(data: ResultData) -> str:
    links = int(data.is_tie.sum())
    parts = [str(data.clock), counted(len(data.regions), "region")]
    if count := data.result.summary.get("expected_over"):
        parts.insert(0, counted(count, "scenario"))
    if len(data.buses):
        parts.append(f"{len(data.buses):,} bus{'es' * (len(data.buses) > 1)}")
    counts = {"line": len(data.flows) - links, "tie line": links}
    counts |= {NOUNS.get(kind, f"{kind} unit"): count for kind, count in Counter(data.kinds).items()}
    parts += [counted(count, noun) for noun, count in counts.items() if count]
    if len(data.regions) > data.clock.most_views:
        parts.append(f"menus list the first {data.clock.most_views} regions")
    return " · ".join(parts)


def _misses(data: ResultData) -> Iterator[Finding]:
    clock, met = data.clock, "unserved_mw" in data.balance
    for name, key, column, heading in MISSES:
        if column in data.buses:  # which tells more than a region
            name, key = "buses", "bus"
        table = data.series(name, key)
        if column not in table:
            continue
        values, total, peaks = table.matrix(column), np.zeros(clock.periods), []
        rows = rows_in_use(values)[: 1 if column.startswith("system") else None]  # which each region repeats
        for some in (rows[piece] for piece in pieces(len(rows), clock.periods)):
            if (missed := np.nan_to_num(values[some])).any():
                row, period = divmod(int(missed.argmax()), clock.periods)
                peaks.append((missed.max(), int(some[row]), period))
                total += missed.sum(axis=0)
        if not peaks:
            continue
        met, (most, row, period) = False, max(peaks, key=lambda peak: peak[0])
        word, several = "at" if key == "bus" else "for", len(table) > 1 and not column.startswith("system")
        where = f" {word} {key} {table.labels(key, [row])[0]}," if several else ""
        count = counted(int(np.count_nonzero(total)), clock.noun)
        worst = f"The most is {amount(most)} MW{where} in {clock.when(period)}."
        yield Finding("bad", heading, f"{amount(total.sum() * clock.period_hours)} MWh over {count}. {worst}")
    if met:
        yield Finding("good", "No shortfall.", f"Demand and reserve are met in every {clock.noun}.")


def _energy_facts(data: ResultData) -> Facts:
    load, hours = data.demand.sum(axis=0), data.clock.period_hours
    rows = {
        "Demand, MWh": load.sum() * hours,
        "Peak demand, MW": load.max(),
        "Least demand, MW": load.min(),
        "Into storage, MWh": totals(data.result)["pumping_mwh"],
        "Unserved, MWh": data.balance["unserved_mw"].sum() * hours,
        "Surplus, MWh": data.balance["surplus_mw"].sum() * hours,
    }
    return Facts("Load", [(label, amount(value)) for label, value in rows.items() if value > 0])


def _cost_facts(result: Record) -> Facts:
    rows = [(label, amount(value)) for label, value in cost_parts(result).items() if value]
    return Facts("Cost", [*rows, ("Total", amount(result.cost))] if rows else [])
