"""The network: its most congested lines, and how far prices differ from bus to bus."""

import numpy as np

from distsched.common.factored import ALL, Factored, Matrix, pieces
from distsched.common.wording import amount, counted
from distsched.report import figures as f
from distsched.report.data import ResultData
from distsched.report.grid_map import MOST_CONGESTED, price_map
from distsched.report.page import Chart, PageColumn, PageTable
from distsched.report.ties import flow_chart
from distsched.result.arrays import coded, numbers, places

MOST_BARS = 12
RANKS = 51  # evenly spaced among a period's prices, so that every other percentile is one of them
MOST_LOADED = 25
MOST_TABLE_ROWS = 1000


class BindingLimits:
    """The binding limits, summed over the horizon for each line and contingency."""

    def __init__(self, data: ResultData) -> None:
        table, self.clock = data.result.congestion, data.clock
        (self.names, line), (self.contingencies, lost) = coded(table, "line"), coded(table, "contingency")
        price = np.abs(numbers(table, "price"))
        priced = np.flatnonzero(price > 0)
        rent, price = np.nan_to_num(numbers(table, "congestion_rent")[priced]), price[priced]
        pairs, pair = np.unique((line * len(self.contingencies) + lost)[priced], return_inverse=True)
        self.line, self.lost = np.divmod(pairs, len(self.contingencies))
        self.periods, self.rent = np.bincount(pair), np.bincount(pair, rent)
        self.mean_price = np.bincount(pair, price) / self.periods
        self.limit = np.bincount(pair, numbers(table, "limit_mw")[priced]) / self.periods
        self.overload = np.zeros(len(pairs))
        np.fmax.at(self.overload, pair, numbers(table, "overload_mw")[priced])
        self.line_rent = np.bincount(self.line, self.rent, len(self.names))

    def worst(self, count: int) -> np.ndarray:
        """Places in `names`, by falling rent."""
        order = np.argsort(-self.line_rent, kind="stable")[:count]
        return order[self.line_rent[order] > 0]

    def worst_flows(self, data: ResultData, count: int) -> np.ndarray:
        """The rows of the flows among those. An interface has none."""
        rows = places(self.names[self.worst(count)], data.flows.names)
        return rows[rows >= 0]

    def chart(self) -> Chart:
        worst = self.worst(MOST_BARS)
        view = f.bars(self.names[worst].tolist(), self.line_rent[worst], "Congestion rent", marker={"color": f.RED})
        caption = (
            f"Limits bind on {counted(len(set(self.line.tolist())), 'line')}, for a rent of {amount(self.rent.sum())} "
            "in all. A limit's rent is its price times its MW, over the horizon."
        )
        return Chart("Most congested lines", caption, [("", view)] if len(worst) else [])

    def table(self) -> PageTable:
        rows = np.argsort(-self.rent, kind="stable")[:MOST_TABLE_ROWS]
        columns = [
            PageColumn("Line", self.names[self.line[rows]], "text"),
            PageColumn("Rent", self.rent[rows]),
            PageColumn("On the loss of", [name or "(intact)" for name in self.contingencies[self.lost[rows]]], "text"),
            PageColumn(f"{self.clock.noun.capitalize()}s binding", self.periods[rows]),
            PageColumn("Mean price then", self.mean_price[rows]),
            PageColumn("Limit, MW", self.limit[rows]),
            PageColumn("Most overload, MW", self.overload[rows] if self.overload.any() else []),
        ]
        caption = "The price is what one more MW of the limit would save in an hour."
        if len(rows) < len(self.rent):
            caption += f" These are the {len(rows):,} of {len(self.rent):,} with the highest rent."
        return PageTable("Binding limits", caption, columns, "Rent")


def section(data: ResultData) -> list[Chart | PageTable]:
    if not len(data.buses):
        return []
    limits = BindingLimits(data)
    of_prices = []
    if "energy_price" in data.buses:
        price = data.buses.matrix("energy_price")
        price = price if isinstance(price, Factored) else price[ALL]  # both are read a few periods at a time
        of_prices = [price_map(data, price, limits.worst_flows(data, MOST_CONGESTED)), _price_spread(data, price)]
    return [*of_prices, limits.chart(), _loading(data, limits), limits.table()]


def _loading(data: ResultData, congestion: BindingLimits) -> Chart:
    """Of the congested lines, since a line that binds only in a contingency may carry little. Else of the fullest."""
    lines = np.flatnonzero(~data.is_tie)
    if len(congested := congestion.worst_flows(data, MOST_LOADED)):
        return flow_chart(data, "Flows on the most congested lines, with the network intact", congested)
    return flow_chart(data, "Line flows, with the network intact", lines, MOST_LOADED)


def _price_spread(data: ResultData, price: Matrix) -> Chart:
    buses, periods = price.shape
    ranks = np.round(np.linspace(0, buses - 1, min(buses, RANKS))).astype(int)
    ranked = np.vstack([np.sort(price[ALL, some].T)[:, ranks] for some in pieces(periods, buses)]).T
    view = data.clock.figure((f.price_axis("Energy, per MWh", ranked.ravel()), f.spread("All buses", ranked, f.INK)))
    caption = f"The multipliers lie from {amount(ranked.min())} to {amount(ranked.max())}."
    return Chart("Spread of prices over buses", caption, [("", view)])
