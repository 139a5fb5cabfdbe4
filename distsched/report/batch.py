"""The page of a batch: the spread of cost and prices, and each scenario against the base."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import astuple
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from distsched.common.wording import amount, counted, percent
from distsched.errors import InputError
from distsched.formats.results import read_result
from distsched.report import figures as f
from distsched.report.adequacy import add_adequacy
from distsched.report.clock import Clock
from distsched.report.colours import colours
from distsched.report.data import ResultData
from distsched.report.page import Chart, Page, PageColumn, PageTable
from distsched.result import Record
from distsched.result.arrays import labels, numbers
from distsched.result.compare import CostChange, cost_change
from distsched.result.headline import TOTALS, TOTALS_TABLES, Finding, totals
from distsched.result.price_kinds import PriceKind, price_kinds
from distsched.result.scenarios import expected
from distsched.result.technology import Technology, by_technology, stacked

MOST_NAMED_BARS = 30
MOST_NAMES = 5  # in a sentence
MOST_FAILURES = 8  # listed up front; the table has them all
COMPARED = ("marginal_mean_price", "mean_price", "co2_t", "renewable_percent", "thermal_starts")
MISSES = (
    ("unserved_mwh", "bad", "Demand not met"),
    ("surplus_mwh", "bad", "Output above demand"),
    ("reserve_shortfall_mwh", "bad", "Reserve short"),
    ("curtailed_mwh", "warn", "Renewables curtailed"),
)


class Scheduled(NamedTuple):
    """What the page keeps of a scenario that has a schedule."""

    name: str
    result: Record  # its summary alone, so that memory stays flat
    cost: float
    totals: dict[str, float]
    energy: dict[Technology, float]
    prices: dict[PriceKind, np.ndarray]  # of each kind that it has: by period, regions weighted by demand


def _read(listing: Path, name: str) -> Scheduled:
    folder = listing.parent
    if Path(name).name != name or name == "..":
        raise InputError(f"{listing}: {name!r} is not the name of a folder in the batch")
    result = expected(read_result(folder / name, TOTALS_TABLES), TOTALS_TABLES)
    if result.cost is None:
        raise InputError(f"{folder / name}: has no schedule")
    summary = Record({**result.summary, "timestamps": None}, {})
    if not result.tables:  # only its summary was kept
        kept = result.summary.get("scenario", {}).get("totals", {})
        return Scheduled(name, summary, result.cost, dict.fromkeys(TOTALS, math.nan) | kept, {}, {})
    data = ResultData(result)
    technologies, sums = by_technology(result)
    energy = dict(zip(technologies, np.nan_to_num(sums["energy_mwh"]).tolist(), strict=True))
    prices = {kind: data.system_price(kind) for kind in price_kinds(result)}
    return Scheduled(name, summary, result.cost, totals(result), energy, prices)


def batch_page(listing: Path) -> Page:
    """From the batch's table of scenarios, and the results beside it."""
    folder = listing.parent
    try:
        with listing.open("rb") as file:
            table = pq.ParquetFile(pa.BufferReader(file.read())).read()
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"{listing}: cannot be read: {error}") from None
    names, statuses, messages = (labels(table, column).tolist() for column in ("scenario", "status", "message"))
    solved: dict[str, Scheduled] = {}
    for row, name in enumerate(names):
        if statuses[row] in ("optimal", "feasible"):
            try:
                solved[name] = _read(listing, name)
            except InputError as error:
                statuses[row], messages[row] = "unreadable", str(error)
    marked = [name for name, flag in zip(names, numbers(table, "base"), strict=True) if flag > 0]
    listed = [name for name, samples in zip(names, labels(table, "samples"), strict=True) if not samples]
    base = next((solved[name] for name in (*marked, *listed) if name in solved), None)
    failures = [row for row in zip(names, statuses, messages, strict=True) if row[0] not in solved]
    scenarios = list(solved.values())

    against = f" · compared against {base.name}" if base else ""
    page = Page(folder.resolve().name, f"A batch of {counted(len(names), 'scenario')}{against}")
    page.lead(_outcome(statuses, scenarios))
    if scenarios:
        page.tiles(_tiles(scenarios, base))
    page.notices([*_failures(failures), *_misses(scenarios)])
    add_adequacy(page, folder)
    if scenarios:
        page.section("Cost", _cost_spread(scenarios, base), *([_cost_against(scenarios, base)] if base else []))
    if whole := [each for each in scenarios if each.energy or each.prices]:
        clock = ResultData(expected(read_result(folder / (base or whole[0]).name, ["prices"]), ["prices"])).clock
        page.section("Energy", _energy_chart(whole, base))
        page.section("Prices", *_price_charts(whole, base, clock))
    page.section("Scenarios", _every_scenario(table, statuses, solved))
    if base:
        page.add(_changes_table(scenarios, base))
    return page


def _outcome(statuses: Sequence[str], scenarios: Sequence[Scheduled]) -> Finding:
    count, solved, optimal = len(statuses), len(scenarios), statuses.count("optimal")
    tone, head = ("good" if optimal == count else "warn", "Complete") if solved == count else ("bad", "Incomplete")
    text = f"{solved:,} of {counted(count, 'scenario')} have a verified schedule, {optimal:,} within the asked gap."
    if optimal == count:
        text = "Every scenario has a verified schedule, proven to be within the asked gap."
    if simulated := sum("simulation" in each.result.summary for each in scenarios):
        tone = "good" if solved == count else tone
        text = f"{solved:,} of {counted(count, 'scenario')} have a verified schedule; {simulated:,} are simulated."
    if rolled := sum(bool(each.result.summary.get("window")) for each in scenarios):
        text += f" Rolled window by window: {counted(rolled, 'scenario')}."
    if changed := sum(bool(each.result.summary.get("approximations")) for each in scenarios):
        tone, head = "warn" if tone == "good" else tone, f"{head}, but approximated"
        text += f" In {counted(changed, 'scenario')} the problem solved is not the one in the source."
    return Finding(tone, head, text)


def _tiles(scenarios: Sequence[Scheduled], base: Scheduled | None) -> Iterator[tuple[str, str, str]]:
    cost = base.cost if base else float(np.mean([each.cost for each in scenarios]))
    yield ("Base cost", amount(cost), base.name) if base else ("Mean cost", amount(cost), "of all samples")
    for label, pick in (("Lowest cost", min), ("Highest cost", max)):
        chosen = pick(scenarios, key=lambda each: each.cost)
        differs = cost and chosen is not base
        share = f", {percent((chosen.cost - cost) / abs(cost), '+')}" if differs else ""
        yield label, amount(chosen.cost), chosen.name + share
    widest = max(scenarios, key=lambda each: math.inf if each.result.gap is None else each.result.gap)
    yield "Widest gap", percent(widest.result.gap), widest.name


def _failures(failures: Sequence[tuple[str, str, str]]) -> Iterator[Finding]:
    for name, status, message in failures[:MOST_FAILURES]:
        yield Finding("bad", f"{name}: {status.replace('_', ' ')}.", message)
    if (more := len(failures) - MOST_FAILURES) > 0:
        yield Finding("bad", f"{more:,} more have no schedule.", "The table of scenarios lists them.")


def _misses(scenarios: Sequence[Scheduled]) -> Iterator[Finding]:
    short = False
    for key, tone, heading in MISSES:
        hit = sorted(((each.totals[key], each.name) for each in scenarios if each.totals[key] > 0), reverse=True)
        if hit:
            short |= tone == "bad"
            listed = ", ".join(f"{name} ({amount(size)} MWh)" for size, name in hit[:MOST_NAMES])
            more = f" and {len(hit) - MOST_NAMES:,} more" if len(hit) > MOST_NAMES else ""
            yield Finding(tone, f"{heading} in {counted(len(hit), 'scenario')}:", f"{listed}{more}.")
    if scenarios and not short:
        yield Finding("good", "No shortfall.", "Every schedule meets demand and reserve throughout.")


def _cost_spread(scenarios: Sequence[Scheduled], base: Scheduled | None) -> Chart:
    ranked = sorted(scenarios, key=lambda each: each.cost)
    costs = np.array([each.cost for each in ranked])
    if len(ranked) <= MOST_NAMED_BARS:
        marker = {"color": [f.INK if each is base else f.BLUE for each in ranked]}
        view = f.bars([each.name for each in ranked], costs, "Cost", marker=marker)
        return Chart("Spread of cost", "The base is the dark bar." * bool(base), [("", view)])
    low, median, high = np.percentile(costs, [10, 50, 90])
    trace = {"type": "histogram", "x": costs, "nbinsx": 30, "marker": {"color": f.BLUE}, "name": ""}
    dashed = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "line": {"dash": "dash"}}
    marks = [dashed | {"x0": base.cost, "x1": base.cost}] if base else []
    view = f.figure([trace], 320, xaxis=f.axis("Cost"), yaxis=f.axis("Scenarios"), shapes=marks, bargap=0.06)
    caption = f"The median is {amount(median)}, and 80 % lie from {amount(low)} to {amount(high)}."
    return Chart("Spread of cost", caption + " The line is the base." * bool(base), [("", view)])


def _changes(scenarios: Sequence[Scheduled], base: Scheduled) -> dict[str, CostChange]:
    changes = {each.name: cost_change(base.result, each.result) for each in scenarios if each is not base}
    return {name: change for name, change in changes.items() if change}


def _bars(names: Sequence[str], title: str, series: Sequence[dict[str, Any]], **layout: Any) -> f.Figure:
    """Each series has `values`, one for each scenario, and may have `error`. Many scenarios stand upright, unnamed."""
    named = len(names) <= MOST_NAMED_BARS
    along, across = ("x", "y") if named else ("y", "x")
    common = {"type": "bar", "orientation": "h" if named else "v", f"{across}0": 0 if named else 1}
    keys = {"values": along, "error": f"error_{along}"}
    traces = [common | {keys.get(key, key): value for key, value in each.items()} for each in series]
    layout[f"{along}axis"] = f.axis(title)
    layout[f"{across}axis"] = f.named_rows(names) if named else f.axis("Scenarios, cheapest first")
    layout.setdefault("hovermode", f"{across} unified")
    return f.figure(traces, 120 + 26 * len(names) if named else 380, showlegend=True, **layout)


def _cost_against(scenarios: Sequence[Scheduled], base: Scheduled) -> Chart:
    ranked = dict(sorted(_changes(scenarios, base).items(), key=lambda item: item[1].found))
    found, least, most, proven = np.array([astuple(change) for change in ranked.values()]).reshape(-1, 4).T
    reach = np.where(np.isfinite(most - least), [most - found, found - least], np.nan)
    whiskers = {"array": reach[0], "arrayminus": reach[1], "color": f.INK, "thickness": 1.2}
    whiskers["width"] = 4 if len(ranked) <= MOST_NAMED_BARS else 0
    texts = [f"{f.label(name)}: {amount(change.found, '+')}" for name, change in ranked.items()]
    common: dict[str, Any] = {"error": whiskers, "hoverinfo": "text", "hovertext": texts}
    series = [
        common | {"name": name, "values": np.where(rows, found, np.nan), "marker": {"color": colour}}
        for rows, name, colour in ((proven > 0, "Proven different", "#7fb0e0"), (proven == 0, "Not proven", "#f0b978"))
        if rows.any()
    ]
    view = _bars(list(ranked), "Cost less the base's", series, barmode="overlay", hovermode="closest")
    caption = "Each whisker spans what the two gaps leave open. If it stays clear of zero, the optima really differ."
    return Chart("Cost against the base", caption, [("", view)] if ranked else [])


def _energy(scenarios: Sequence[Scheduled]) -> tuple[list[Technology], np.ndarray]:
    """The technologies of all scenarios, and the MWh as [technology, scenario]."""
    ordered = stacked({technology for each in scenarios for technology in each.energy})
    return ordered, np.array([[each.energy.get(key, 0.0) for each in scenarios] for key in ordered])


def _energy_chart(scenarios: Sequence[Scheduled], base: Scheduled | None) -> Chart:
    ranked = sorted(scenarios, key=lambda each: (each is not base, each.cost))
    technologies, energy = _energy(ranked)

    def view(title: str, values: np.ndarray, shown: Sequence[Scheduled]) -> f.Figure:
        series = [
            {"name": f.label(each.name), "values": f.drawn(mwh), "marker": {"color": colour}}
            for each, mwh, colour in zip(technologies, values, colours(technologies), strict=True)
            if f.shown(mwh)
        ]
        return _bars([each.name for each in shown], title, series, barmode="relative")

    views = [("In all", view("MWh", energy, ranked))] if technologies else []
    if base and views and f.shown(moved := energy[:, 1:] - energy[:, :1]):
        views.insert(0, ("Against the base", view("MWh less the base's", moved, ranked[1:])))
    return Chart("Energy by technology", "Which technologies make up for which.", views, "Show")


def _price_charts(scenarios: Sequence[Scheduled], base: Scheduled | None, clock: Clock) -> Iterator[Chart]:
    def priced(kind: PriceKind) -> dict[str, np.ndarray]:
        known = ((each.name, each.prices.get(kind, np.zeros(0))) for each in scenarios)
        return {name: price for name, price in known if len(price) == clock.periods and np.isfinite(price).all()}

    def view(kind: PriceKind, traces: list[f.Trace], *series: np.ndarray) -> f.Figure:
        upward = f.price_axis(f"{kind.name.capitalize()}, per MWh", *series)
        return clock.figure((upward, [*traces, *([f.line("Base", base.prices[kind], f.INK, 1.4)] if base else [])]))

    if not (kinds := {kind: prices for kind in (base or scenarios[0]).prices if (prices := priced(kind))}):
        return
    views = []
    for kind, prices in kinds.items():
        spread = f.spread("All scenarios", np.array(list(prices.values())), f.ORANGE, 1.4)
        views.append((kind.plural.capitalize(), view(kind, spread, *(spread[band]["y"] for band in (0, -1, 1)))))
    (kind, prices), caption = next(iter(kinds.items())), "Of energy, with regions weighted by demand."
    if len(prices) < len(scenarios):
        caption += f" Left out, with other periods or no prices: {counted(len(scenarios) - len(prices), 'scenario')}."
    yield Chart("Spread of prices", caption, views, "Prices")
    if base is None:
        return

    others = [each for each in scenarios if each is not base and each.name in prices]
    names = [each.name for each in sorted(others, key=lambda each: -abs(each.cost - base.cost))[: clock.most_views]]
    views = [
        (name, view(kind, [f.line(f.label(name), prices[name], f.ORANGE)], prices[name], base.prices[kind]))
        for name in names
    ]
    caption = f"The menu has the {counted(len(views), 'scenario')} farthest from the base in cost, farthest first."
    yield Chart("Prices against the base", caption if len(views) > 1 else "", views, "Scenario")


def _every_scenario(table: pa.Table, statuses: list[str], solved: dict[str, Scheduled]) -> PageTable:
    names = labels(table, "scenario").tolist()
    rows = [solved.get(name) for name in names]
    missed = [key for key, _, _ in MISSES if any(each.totals[key] > 0 for each in solved.values())]
    columns = [
        PageColumn("Scenario", names, "text"),
        PageColumn("Status", [status.replace("_", " ") for status in statuses], "text"),
        PageColumn("Cost", numbers(table, "cost")),
        PageColumn("Lower bound", numbers(table, "lower_bound")),
        PageColumn("Gap", numbers(table, "gap"), "percent"),
        *(PageColumn(TOTALS[key], [each and each.totals[key] for each in rows]) for key in (*COMPARED, *missed)),
        PageColumn("Seconds", numbers(table, "seconds")),
    ]
    return PageTable("Every scenario", "For the charts of one, run distsched report on its folder.", columns)


def _changes_table(scenarios: Sequence[Scheduled], base: Scheduled) -> PageTable:
    changes, others = _changes(scenarios, base), [each for each in scenarios if each is not base]
    technologies, energy = _energy([base, *others])
    moved = [(TOTALS[key], [each.totals[key] - base.totals[key] for each in others]) for key in COMPARED]
    energy[:, [not each.energy for each in (base, *others)]] = np.nan
    moved += [(f"{each.name}, MWh", mwh[1:] - mwh[0]) for each, mwh in zip(technologies, energy, strict=True)]
    columns = [
        PageColumn("Scenario", list(changes), "text"),
        PageColumn("Cost", [change.found for change in changes.values()], "change"),
        PageColumn("Proven", ["yes" if change.proven else "no" for change in changes.values()], "text"),
        *(PageColumn(heading, values, "change") for heading, values in moved),
    ]
    caption = f"Each figure is the scenario's less that of {base.name}."
    return PageTable("Changes from the base", caption, columns, "Cost")
