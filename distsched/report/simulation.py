"""Of a simulation: the forecast beside what happened, and the two settlements."""

from collections.abc import Iterator

import numpy as np

from distsched.report import figures as f
from distsched.report.clock import Panel
from distsched.report.data import ResultData, Rows
from distsched.report.page import Chart, PageColumn, PageTable
from distsched.result.arrays import labels, numbers

SETTLED = {
    "day_ahead_mwh": "Sold a day ahead, MWh",
    "day_ahead_revenue": "Paid a day ahead",
    "real_time_mwh": "Sold in real time, MWh",
    "real_time_revenue": "Paid in real time",
    "cost": "Cost",
    "profit": "Profit",
}


def section(data: ResultData) -> Iterator[Chart | PageTable]:
    if (settled := data.result.settlement) is None:
        return
    yield _beside(data)
    columns = [PageColumn(key.capitalize(), labels(settled, key).tolist(), "text") for key in ("unit", "kind")]
    columns += [PageColumn(heading, numbers(settled, key)) for key, heading in SETTLED.items()]
    caption = (
        "The day-ahead schedule is paid at its own marginal prices, and what departs from it at those of real time."
    )
    yield PageTable("Two settlements", caption, columns, SETTLED["day_ahead_revenue"])


def _beside(data: ResultData) -> Chart:
    plan, ahead = data.series("day_ahead", "unit"), data.series("day_ahead_prices", "region")
    thermal = plan.labels("kind") == "thermal"
    available = data.of_kind("renewable") + data.balance.of(data.regions, "curtailed_mw")
    planned = data.by_region(plan.labels("region")[thermal], plan.matrix("power_mw")[thermal])
    powers = {
        "Demand, MW": (ahead.of(data.regions, "demand_mw"), data.demand),
        "Renewables<br>available, MW": (ahead.of(data.regions, "renewable_mw"), available),
        "Thermal output, MW": (planned, data.of_kind("thermal")),
    }
    prices = ahead.of(data.regions, "energy_price"), data.prices.of(data.regions, "marginal_energy_price")

    def lines(forecast: np.ndarray, actual: np.ndarray, legend: bool = False) -> list[f.Trace]:
        both = (("A day ahead", forecast, f.ORANGE), ("What happened", actual, f.BLUE))
        return [f.line(name, values, colour, 1.4, legendgroup=name, showlegend=legend) for name, values, colour in both]

    def view(rows: Rows) -> f.Figure:
        sums = {title: [each[rows].sum(axis=0) for each in pair] for title, pair in powers.items()}
        panels: list[Panel] = [(f.axis(title), lines(*pair)) for title, pair in sums.items() if f.shown(np.array(pair))]
        first, second = (data.mean_price(each, rows) for each in prices)
        panels.append((f.price_axis("Marginal price", first, second), lines(first, second, legend=True)))
        return data.clock.figure(*panels, height=100 + 160 * len(panels))

    caption = "What each commitment was made on and planned, and what came. Of scenarios, the forecast is their mean."
    return Chart("Forecast and outcome", caption, data.views(view))
