"""Prices over time, and sorted by height."""

import numpy as np

from distsched.common.wording import amount
from distsched.report import figures as f
from distsched.report.clock import Panel
from distsched.report.data import ResultData, Rows
from distsched.report.figures import Figure
from distsched.report.page import Chart

KINDS = (("marginal_", "Marginal price", f.BLUE, 1.8), ("", "Multiplier", f.ORANGE, 1.1))
CURVE_POINTS = 400


def _regional(data: ResultData, what: str) -> dict[str, np.ndarray]:
    """The kinds of price that the result has, by the prefix of their column, each [region, period]."""
    columns = {prefix: f"{prefix}{what}_price" for prefix, *_ in KINDS}
    return {prefix: data.prices.of(data.regions, name) for prefix, name in columns.items() if name in data.prices}


def over_time(data: ResultData) -> Chart:
    energy, reserve = _regional(data, "energy"), _regional(data, "reserve")

    def panel(regional: dict[str, np.ndarray], rows: Rows) -> Panel:
        means = {prefix: data.mean_price(values, rows) for prefix, values in regional.items()}
        traces = []
        for values in list(regional.values())[:1]:
            low, high = np.fmin.reduce(values[rows]), np.fmax.reduce(values[rows])
            traces += f.band("Range over regions", low, high) if f.shown(high - low) else []
        traces += [
            f.line(name, means[key], colour, width, legendgroup=name)
            for key, name, colour, width in KINDS
            if key in means
        ]
        if regional is energy:
            return f.price_axis("Energy, per MWh", *means.values()), traces
        return f.axis("Reserve, per MWh", rangemode="tozero"), [trace | {"showlegend": False} for trace in traces]

    priced = [energy, reserve] if any(map(f.shown, reserve.values())) else [energy]

    def view(rows: Rows) -> Figure:
        return data.clock.figure(*(panel(each, rows) for each in priced), height=120 + 180 * len(priced))

    caption = (
        "The marginal price is the cost of one more MWh with every commitment held fixed. "
        "The multipliers prove the lower bound, carry start-up and no-load costs, and approximate convex-hull prices."
    )
    if len(data.regions) > 1:
        caption += (
            f" For the whole system, regions are weighted by demand, and the range is of {data.price_kind.plural}."
        )
    return Chart("Two kinds of price", caption, data.views(view) if energy else [])


def duration(data: ResultData) -> Chart:
    energy, periods = _regional(data, "energy"), data.clock.periods
    ranks = np.arange(periods)
    if periods > CURVE_POINTS:  # closer together at the two ends, where the few extreme prices are
        ranks = np.unique(np.round((periods - 1) * np.sin(np.linspace(0, np.pi / 2, CURVE_POINTS)) ** 2).astype(int))
    shares = f.drawn(100 * np.r_[0, ranks + 1] / periods)

    def view(rows: Rows) -> Figure:
        falling = {prefix: np.sort(data.mean_price(values, rows))[::-1] for prefix, values in energy.items()}
        traces = [
            f.line(name, falling[key][np.r_[0, ranks]], colour, width, shape="vh", x=shares)
            for key, name, colour, width in KINDS
            if key in falling
        ]
        along = f.axis("Share of the time", ticksuffix=" %", range=[0, 100], hoverformat=".3~r")
        upward = f.price_axis("Energy, per MWh", *falling.values())
        return f.figure(traces, 300, xaxis=along, yaxis=upward, hovermode="x unified", showlegend=True)

    caption = "For how much of the time the price is at least so high."
    if energy:
        system = data.system_price(kind := data.price_kind)
        caption += f" The system's {kind.name} goes from {amount(system.max())} down to {amount(system.min())}."
    return Chart("Price-duration curve", caption, data.views(view) if energy else [])
