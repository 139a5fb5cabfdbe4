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
from distsched.result.price_kinds import MULTIPLIER, PRICE_KINDS, PriceKind, price_kinds

MOST_BARS = 12
RANKS = 51  # evenly spaced among a period's prices, so that every other percentile is one of them
MOST_LOADED = 25
MOST_TABLE_ROWS = 1000
MOST_CELLS_TWICE = 2**21  # buses by periods, up to which both kinds of price are drawn


class BindingLimits:
    """The binding limits, summed over the horizon for each line and contingency."""

    def __init__(self, data: ResultData, kind: PriceKind) -> None:
        table, self.clock, self.kind = data.result.congestion, data.clock, kind
        (self.names, line), (self.contingencies, lost) = coded(table, "line"), coded(table, "contingency")
        price = np.abs(numbers(table, f"{kind.prefix}price"))
        priced = np.flatnonzero(price > 0)
        rent, price = np.nan_to_num(numbers(table, f"{kind.prefix}congestion_rent")[priced]), price[priced]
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
        caption = f"At {self.kind.plural}. The price is what one more MW of the limit would save in an hour."
        if len(rows) < len(self.rent):
            caption += f" These are the {len(rows):,} of {len(self.rent):,} with the highest rent."
        return PageTable("Binding limits", caption, columns, "Rent")


def _most_congested(each_kind: list[BindingLimits]) -> Chart:
    views = []
    for limits in each_kind:
        if len(worst := limits.worst(MOST_BARS)):
            title = f"Congestion rent at {limits.kind.plural}"
            bars = f.bars(limits.names[worst].tolist(), limits.line_rent[worst], title, marker={"color": f.RED})
            views.append((limits.kind.plural.capitalize(), bars))
    first = each_kind[0]
    caption = (
        f"At {first.kind.plural}, limits bind on {counted(len(set(first.line.tolist())), 'line')}, for a rent of "
        f"{amount(first.rent.sum())} in all. A limit's rent is its price times its MW, over the horizon."
    )
    return Chart("Most congested lines", caption, views, "Prices")


def section(data: ResultData) -> list[Chart | PageTable]:
    if not len(data.buses):
        return []
    limits = [BindingLimits(data, kind) for kind in price_kinds(data.result, "congestion", "price") or [MULTIPLIER]]
    prices, of_prices = {}, []
    for kind in PRICE_KINDS:
        if (column := f"{kind.prefix}energy_price") in data.buses:
            price = data.buses.matrix(column)
            prices[kind] = price if isinstance(price, Factored) else price[ALL]  # both are read a few periods at a time
            if len(data.buses) * data.clock.periods > MOST_CELLS_TWICE:
                break
    if prices:
        of_prices = [price_map(data, prices, limits[0].worst_flows(data, MOST_CONGESTED)), _price_spread(data, prices)]
    return [*of_prices, _most_congested(limits), _loading(data, limits[0]), limits[0].table()]


def _loading(data: ResultData, congestion: BindingLimits) -> Chart:
    """Of the congested lines, since a line that binds only in a contingency may carry little. Else of the fullest."""
    lines = np.flatnonzero(~data.is_tie)
    if len(congested := congestion.worst_flows(data, MOST_LOADED)):
        return flow_chart(data, "Flows on the most congested lines, with the network intact", congested)
    return flow_chart(data, "Line flows, with the network intact", lines, MOST_LOADED)


def _price_spread(data: ResultData, prices: dict[PriceKind, Matrix]) -> Chart:
    buses, periods, views, sentences = len(data.buses), data.clock.periods, [], []
    ranks = np.round(np.linspace(0, buses - 1, min(buses, RANKS))).astype(int)
    for kind, price in prices.items():
        ranked = np.vstack([np.sort(price[ALL, some].T)[:, ranks] for some in pieces(periods, buses)]).T
        panel = f.price_axis("Energy, per MWh", ranked.ravel()), f.spread("All buses", ranked, f.INK)
        views.append((kind.plural.capitalize(), data.clock.figure(panel)))
        sentences.append(f"The {kind.plural} lie from {amount(ranked.min())} to {amount(ranked.max())}.")
    return Chart("Spread of prices over buses", " ".join(sentences), views, "Prices")
