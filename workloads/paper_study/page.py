"""The study as one page: its tables, and the equivalents of the paper's Figures 6, 7 and 8."""

from collections.abc import Sequence

import numpy as np

from distsched.report.data import ResultData
from distsched.report.figures import BLUE, GREY, INK, ORANGE, PURPLE, Figure, axis, figure, line, without_spikes
from distsched.report.page import Chart, Page, PageColumn, PageTable
from workloads.paper_study.measure import Week
from workloads.paper_study.tables import Table

METHODS = {"classic": BLUE, "default": PURPLE, "priority-list": ORANGE}


def _plant(run: ResultData, column: str) -> np.ndarray:
    return np.asarray(run.schedule[column][run.kinds == "storage"][0])


def _demand_and_pond(run: ResultData) -> Figure:
    demand = run.balance["demand_mw"][0]
    loads = [line("Demand", demand, GREY), line("Less generation, plus pumping", demand - _plant(run, "power_mw"), INK)]
    pond = line("Pond", run.storage["pond_mwh"][0], BLUE, shape="linear")
    return run.clock.figure((axis("MW"), loads), (axis("MWh", rangemode="tozero"), [pond]), height=480)


def _reserve_cover(run: ResultData) -> Figure:
    required = line("Requirement", run.balance["system_reserve_requirement_mw"][0], INK, dash="dash")
    return run.clock.figure((axis("MW"), [line("Pumped storage", _plant(run, "reserve_mw"), BLUE), required]))


def _against_the_list(runs: dict[str, ResultData]) -> Figure:
    costs = {method: run.prices["marginal_energy_price"][0] for method, run in runs.items()}
    ponds = [
        line(method, run.storage["pond_mwh"][0], METHODS[method], shape="linear", legendgroup=method)
        for method, run in runs.items()
    ]
    prices = [line(name, cost, METHODS[name], 1.2, legendgroup=name, showlegend=False) for name, cost in costs.items()]
    panels = (axis("Pond, MWh"), ponds), (axis("Marginal cost", **without_spikes(*costs.values())), prices)
    return next(iter(runs.values())).clock.figure(*panels, height=520)


def _swings(week: Week) -> Figure:
    traces = [
        line(label, climb.swings, colour, shape="linear", x0=2, dx=1)
        for (label, climb), colour in zip(week.climbs.items(), (ORANGE, BLUE, GREY), strict=True)
    ]
    return figure(traces, 340, xaxis=axis("Iteration"), yaxis=axis("MW"), showlegend=True)


def study_page(weeks: Sequence[Week], tables: Sequence[Table]) -> bytes:
    page = Page(
        "The published study", "Run on synthetic weeks within the paper's ranges. They describe no real system."
    )
    scheduled = {
        week.name: {method: ResultData(week.runs[method]) for method in METHODS if week.runs[method].cost is not None}
        for week in weeks
    }
    each = [(f"{name}, {method}", run) for name, runs in scheduled.items() for method, run in runs.items()]
    outage_first = sorted(scheduled, key=lambda name: name != "nu-feb-w3")  # the week that the paper compares
    page.section("Figures")
    for chart in (
        Chart(
            "Figure 6: demand and the pond",
            "Demand as it is and as the other units see it, and the pond's level.",
            [(label, _demand_and_pond(run)) for label, run in each],
            "Run",
        ),
        Chart(
            "Figure 7: reserve cover",
            "The reserve that the plant holds, against the whole system's requirement.",
            [(label, _reserve_cover(run)) for label, run in each],
            "Run",
        ),
        Chart(
            "Figure 8: against the priority list",
            "Pond levels and marginal costs. In nu-feb-w3 a nuclear unit is out over the weekend.",
            [(name, _against_the_list(scheduled[name])) for name in outage_first if scheduled[name]],
            "Week",
        ),
        Chart(
            "Oscillation",
            "The mean change in the plant's hourly power from one iteration to the next.",
            [(week.name, _swings(week)) for week in weeks],
            "System",
        ),
    ):
        page.add(chart)
    page.section("Tables")
    for title, caption, rows in tables:
        page.add(PageTable(title, caption, [PageColumn(key, [row[key] for row in rows], "text") for key in rows[0]]))
    return page.render()
