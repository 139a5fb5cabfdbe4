"""The page of a batch: the spread of cost and prices, and each scenario against the base."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from distsched.common.wording import amount, counted, percent
from distsched.errors import InputError
from distsched.formats.results import read_result
from distsched.report import figures as f
from distsched.report.data import ResultData
from distsched.report.page import Chart, Column, Page
from distsched.result import Record
from distsched.result.arrays import labels, numbers
from distsched.result.compare import TOTALS, TOTALS_TABLES, CostChange, cost_change, totals

SCENARIOS = "scenarios.parquet"
MOST_NAMED_BARS = 30
MOST_NAMES = 5  # in a sentence
MOST_FAILURES = 8  # listed up front; the table has them all
AGAINST_BASE = ("thermal_starts", "thermal_mwh", "renewable_mwh", "hydro_mwh", "storage_mwh", "pumping_mwh")
MISSES = (
    ("unserved_mwh", "bad", "Demand not met"),
    ("surplus_mwh", "bad", "Output above demand"),
    ("reserve_shortfall_mwh", "bad", "Reserve short"),
    ("curtailed_mwh", "warn", "Renewables curtailed"),
)


class Solved(NamedTuple):
    """What the page keeps of a scenario that has a schedule."""

    name: str
    result: Record  # its summary alone, so that memory stays flat
    cost: float
    totals: dict[str, float]
    price: np.ndarray  # λ by hour, regions weighted by demand
    mean_price: float


def _read(folder: Path, name: str) -> Solved:
    if Path(name).name != name or name == "..":
        raise InputError(f"{folder / SCENARIOS}: {name!r} is not the name of a folder in the batch")
    result = read_result(folder / name, (*TOTALS_TABLES, "prices"))
    if result.cost is None:
        raise InputError(f"{folder / name}: has no schedule")
    data = ResultData(result)
    price = data.mean_price("energy_price")
    weight = np.fmax(data.balance["demand_mw"].sum(axis=0), 1e-9)
    brief = Record({**result.summary, "timestamps": None}, {})
    return Solved(name, brief, result.cost, totals(result), price, float(np.average(price, weights=weight)))


def batch_page(folder: Path) -> Page:
    try:
        with (folder / SCENARIOS).open("rb") as file:
            table = pq.ParquetFile(pa.BufferReader(file.read())).read()
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"{folder / SCENARIOS}: cannot be read: {error}") from None
    names, statuses, messages = (labels(table, column).tolist() for column in ("scenario", "status", "message"))
    solved: dict[str, Solved] = {}
    for row, name in enumerate(names):
        if statuses[row] in ("optimal", "feasible"):
            try:
                solved[name] = _read(folder, name)
            except InputError as error:
                statuses[row], messages[row] = "unreadable", str(error)
    marked = [name for name, flag in zip(names, numbers(table, "base"), strict=True) if flag > 0]
    base = next((solved[name] for name in (*marked, *solved) if name in solved), None)
    failures = [row for row in zip(names, statuses, messages, strict=True) if row[0] not in solved]
    scenarios = list(solved.values())

    against = f" · compared against {base.name}" if base else ""
    page = Page(folder.resolve().name, f"A batch of {counted(len(names), 'scenario')}{against}")
    page.lead(*_outcome(statuses, len(solved)))
    if base:
        page.tiles(_tiles(scenarios, base))
    page.notices([*_failures(failures), *_misses(scenarios)])
    if base:
        clock = ResultData(read_result(folder / base.name, ["prices"])).clock
        page.section("Cost")
        page.chart(_cost_spread(scenarios, base))
        page.chart(_cost_against(scenarios, base))
        page.section("Prices")
        for chart in _price_charts(scenarios, base, clock):
            page.chart(chart)
    page.section("Scenarios")
    _add_tables(page, table, statuses, solved, base)
    return page


def _outcome(statuses: Sequence[str], solved: int) -> tuple[str, str, str]:
    count, optimal = len(statuses), statuses.count("optimal")
    if optimal == count:
        return "Complete", "good", "Every scenario has a verified schedule, proven to be within the asked gap."
    text = f"{solved:,} of {counted(count, 'scenario')} have a verified schedule, {optimal:,} within the asked gap."
    return ("Complete", "warn", text) if solved == count else ("Incomplete", "bad", text)


def _tiles(scenarios: Sequence[Solved], base: Solved) -> Iterator[tuple[str, str, str]]:
    yield "Base cost", amount(base.cost), base.name
    for label, pick in (("Lowest cost", min), ("Highest cost", max)):
        chosen = pick(scenarios, key=lambda each: each.cost)
        share = (
            f", {percent((chosen.cost - base.cost) / abs(base.cost), '+')}" if base.cost and chosen is not base else ""
        )
        yield label, amount(chosen.cost), chosen.name + share
    widest = max(scenarios, key=lambda each: math.inf if each.result.gap is None else each.result.gap)
    yield "Widest gap", percent(widest.result.gap), widest.name


def _failures(failures: Sequence[tuple[str, str, str]]) -> Iterator[tuple[str, str, str]]:
    for name, status, message in failures[:MOST_FAILURES]:
        yield "bad", f"{name}: {status.replace('_', ' ')}.", message
    if len(failures) > MOST_FAILURES:
        yield "bad", f"{len(failures) - MOST_FAILURES:,} more have no schedule.", "The table of scenarios lists them."


def _misses(scenarios: Sequence[Solved]) -> Iterator[tuple[str, str, str]]:
    short = False
    for key, tone, heading in MISSES:
        hit = sorted(((each.totals[key], each.name) for each in scenarios if each.totals[key] > 0), reverse=True)
        if hit:
            short |= tone == "bad"
            listed = ", ".join(f"{name} ({amount(size)} MWh)" for size, name in hit[:MOST_NAMES])
            more = f" and {len(hit) - MOST_NAMES:,} more" if len(hit) > MOST_NAMES else ""
            yield tone, f"{heading} in {counted(len(hit), 'scenario')}:", f"{listed}{more}."
    if scenarios and not short:
        yield "good", "No shortfall.", "Every schedule meets demand and reserve in every hour."


def _cost_spread(scenarios: Sequence[Solved], base: Solved) -> Chart:
    ranked = sorted(scenarios, key=lambda each: each.cost)
    costs = np.array([each.cost for each in ranked])
    if len(ranked) <= MOST_NAMED_BARS:
        colours = {"color": [f.INK if each is base else f.BLUE for each in ranked]}
        view = f.bars([each.name for each in ranked], costs, [amount(cost) for cost in costs], "Cost", marker=colours)
        return Chart("Spread of cost", "The base is the dark bar.", [("", view)])
    low, median, high = np.percentile(costs, [10, 50, 90])
    trace = {"type": "histogram", "x": f.packed(costs, "f8"), "nbinsx": 30, "marker": {"color": f.BLUE}, "name": ""}
    mark = {
        "type": "line",
        "x0": base.cost,
        "x1": base.cost,
        "yref": "paper",
        "y0": 0,
        "y1": 1,
        "line": {"dash": "dash"},
    }
    view = f.figure([trace], 320, xaxis=f.axis("Cost"), yaxis=f.axis("Scenarios"), shapes=[mark], bargap=0.06)
    caption = (
        f"The median is {amount(median)}, and 80 % lie from {amount(low)} to {amount(high)}. The line is the base."
    )
    return Chart("Spread of cost", caption, [("", view)])


def _changes(scenarios: Sequence[Solved], base: Solved) -> dict[str, CostChange]:
    changes = {each.name: cost_change(base.result, each.result) for each in scenarios if each is not base}
    return {name: change for name, change in changes.items() if change}


def _cost_against(scenarios: Sequence[Solved], base: Solved) -> Chart:
    ranked = sorted(_changes(scenarios, base).items(), key=lambda item: item[1].found)
    named = len(ranked) <= MOST_NAMED_BARS
    along, across = ("x", "y") if named else ("y", "x")
    traces = []
    for proven, name, colour in ((True, "Proven different", "#7fb0e0"), (False, "Not proven", "#f0b978")):
        rows = [row for row, (_, change) in enumerate(ranked) if change.proven == proven]
        found, least, most = np.array(
            [[getattr(ranked[row][1], end) for row in rows] for end in ("found", "least", "most")]
        )
        reach = {"array": most - found, "arrayminus": found - least}
        whiskers = {
            key: f.packed(np.where(np.isfinite(most - least), size, np.nan), "f8") for key, size in reach.items()
        }
        traces.append(
            {
                "type": "bar",
                "name": name,
                "orientation": "h" if named else "v",
                along: f.packed(found, "f8"),
                across: rows if named else [row + 1 for row in rows],
                f"error_{along}": {**whiskers, "color": f.INK, "thickness": 1.2, "width": 4 if named else 0},
                "marker": {"color": colour},
                "hovertext": [f"{f.label(ranked[row][0])}: {amount(ranked[row][1].found, '+')}" for row in rows],
                "hoverinfo": "text",
            }
        )
    axes = {
        f"{along}axis": f.axis("Cost less the base's"),
        f"{across}axis": f.named_rows([name for name, _ in ranked]) if named else f.axis("Scenarios, cheapest first"),
    }
    height = 110 + 26 * len(ranked) if named else 360
    view = f.figure([trace for trace in traces if trace[across]], height, barmode="overlay", showlegend=True, **axes)
    caption = "Each whisker spans what the two gaps leave open. If it stays clear of zero, the optima really differ."
    return Chart("Cost against the base", caption, [("", view)] if ranked else [])


def _price_charts(scenarios: Sequence[Solved], base: Solved, clock: f.Clock) -> Iterator[Chart]:
    alike = [each for each in scenarios if len(each.price) == clock.hours and np.isfinite(each.price).all()]
    if not alike:
        return

    def view(traces: list[f.Trace], *series: np.ndarray) -> f.Figure:
        limits = f.without_spikes(*series)
        title = "Energy, per MWh" + ("<br>(spikes cut off)" if limits else "")
        return clock.figure((f.axis(title, **limits), [*traces, f.line("Base", base.price, f.INK, 1.4)]))

    lowest, low, median, high, highest = np.percentile([each.price for each in alike], [0, 10, 50, 90, 100], axis=0)
    spread = f.band("All scenarios", lowest, highest)
    if len(alike) >= 10:
        spread += f.band("Middle 80 %", low, high, "rgba(29,95,168,0.3)")
    caption = "The energy multipliers, which approximate convex-hull prices, with regions weighted by demand."
    if len(alike) < len(scenarios):
        caption += f" Left out for having other hours or no prices: {counted(len(scenarios) - len(alike), 'scenario')}."
    spread.append(f.line("Median", median, f.ORANGE, 1.4))
    yield Chart("Spread of prices", caption, [("", view(spread, lowest, median, highest))])

    others = sorted((each for each in alike if each is not base), key=lambda each: -abs(each.cost - base.cost))
    views = [
        (each.name, view([f.line(f.label(each.name), each.price, f.ORANGE)], each.price, base.price))
        for each in others[: f.MOST_VIEWS]
    ]
    caption = f"The menu has the {counted(len(views), 'scenario')} farthest from the base in cost, farthest first."
    yield Chart("Prices against the base", caption if len(views) > 1 else "", views, "Scenario")


def _add_tables(
    page: Page, table: pa.Table, statuses: list[str], solved: dict[str, Solved], base: Solved | None
) -> None:
    names = labels(table, "scenario").tolist()
    rows = [solved.get(name) for name in names]
    columns = [
        Column("Scenario", names, "text"),
        Column("Status", [status.replace("_", " ") for status in statuses], "text"),
        Column("Cost", numbers(table, "cost").tolist()),
        Column("Lower bound", numbers(table, "lower_bound").tolist()),
        Column("Gap", numbers(table, "gap").tolist(), "percent"),
        Column("Mean price", [each and each.mean_price for each in rows]),
        *(
            Column(TOTALS[key], [each and each.totals[key] for each in rows])
            for key, _, _ in MISSES
            if any(each.totals[key] > 0 for each in solved.values())
        ),
        Column("Seconds", numbers(table, "seconds").tolist()),
    ]
    page.table("Every scenario", "For the charts of one, run distsched report on its folder.", columns)
    if base is None or not (changes := _changes(list(solved.values()), base)):
        return
    columns = [
        Column("Scenario", list(changes), "text"),
        Column("Cost", [change.found for change in changes.values()], "change"),
        Column("Proven", ["yes" if change.proven else "no" for change in changes.values()], "text"),
        Column("Mean price", [solved[name].mean_price - base.mean_price for name in changes], "change"),
        *(
            Column(TOTALS[key], [solved[name].totals[key] - base.totals[key] for name in changes], "change")
            for key in AGAINST_BASE
        ),
    ]
    page.table("Changes from the base", f"Each figure is the scenario's less that of {base.name}.", columns, sort_by=1)
