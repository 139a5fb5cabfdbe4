"""A map of prices and congested lines, where buses have coordinates. It has no background, so it needs no network."""

import numpy as np

from distsched.common.factored import ALL, Matrix, pieces
from distsched.common.wording import amount
from distsched.report import figures as f
from distsched.report.data import ResultData
from distsched.report.figures import Figure, Trace
from distsched.report.page import Chart
from distsched.result.arrays import places
from distsched.result.price_kinds import PriceKind

MOST_BUSES = 2500  # a browser draws each as an element of its own
CELLS = 60  # along each side of a map with more buses than that
MOST_NAMED = 30  # buses whose names fit on the map
MOST_LINES = 6000
MOST_CONGESTED = 40
PRICES = [[0, "#2166ac"], [0.3, "#7fb9d9"], [0.5, "#e3d79b"], [0.7, "#f2a35e"], [1, "#b2182b"]]


def _thinned(x: np.ndarray, y: np.ndarray, price: np.ndarray) -> np.ndarray:
    """The buses to draw, with the most unusual prices last. A crowded map keeps the most unusual of each cell."""
    order = np.argsort(np.abs(price - np.median(price)), kind="stable")
    if len(order) <= MOST_BUSES:
        return order
    column, row = (((each - each.min()) / max(np.ptp(each), 1e-9) * (CELLS - 1)).round() for each in (x, y))
    _, last = np.unique((column * CELLS + row)[order[::-1]], return_index=True)
    return order[::-1][np.sort(last)][::-1]


def _segments(name: str, x: np.ndarray, y: np.ndarray, colour: str, width: float) -> Trace:
    """From arrays [line, end]."""
    along, up = (np.c_[each, np.full(len(each), np.nan)].ravel() for each in (x, y))
    return f.line(name, up, colour, width, shape="linear", x=f.drawn(along), hoverinfo="skip")


def price_map(data: ResultData, by_kind: dict[PriceKind, Matrix], worst: np.ndarray) -> Chart:
    """`worst` are the rows of the flows that are most congested."""
    title, buses = "Map of prices", data.buses
    if not all(column in buses for column in ("longitude", "latitude")):
        return Chart(title, "", [])
    # The last place is for an end that is no bus.
    x, y = (np.r_[buses.constants(column), np.nan] for column in ("longitude", "latitude"))
    placed = np.flatnonzero(np.isfinite(x + y))
    if len(placed) < 2:
        return Chart(title, "", [])
    named = len(placed) <= MOST_NAMED
    ends = np.transpose([places(data.flows.labels(end), buses.names) for end in ("from_bus", "to_bus")])
    length = np.hypot(np.diff(x[ends]), np.diff(y[ends])).ravel()
    longest = np.argsort(-length, kind="stable")[: min(MOST_LINES, np.sum(length > 0))]
    lines = [_segments("Lines", x[ends[longest]], y[ends[longest]], "#b4bec9", 1.5 if named else 0.8)]
    congested = []
    if len(worst):
        congested.append(_segments("Most congested", x[ends[worst]], y[ends[worst]], f.INK, 2.5))
        middles = {"x": f.drawn(x[ends[worst]].mean(axis=1)), "y": f.drawn(y[ends[worst]].mean(axis=1))}
        names = [f.label(data.flows.names[row]) for row in worst]
        marker = {"symbol": "diamond", "size": 7, "color": f.INK}
        congested.append({"type": "scatter", "mode": "markers", "marker": marker, "text": names, "hoverinfo": "text"})
        congested[-1] |= middles

    stretch = 1 / np.cos(np.radians(np.clip(y[placed].mean(), -80, 80)))

    def view(price: np.ndarray) -> Figure:
        kept = _thinned(x[placed], y[placed], price)
        low, high = np.sort(price)[[len(price) // 50, -1 - len(price) // 50]]
        low, high = (low, high) if high - low > 0.01 else (price.min() - 0.5, price.max() + 0.5)
        colours = {"color": f.drawn(price[kept]), "colorscale": PRICES, "cmin": float(low), "cmax": float(high)}
        dots = {
            "type": "scatter",
            "mode": "markers+text" if named else "markers",
            "textposition": "top center",
            "x": f.drawn(x[placed[kept]]),
            "y": f.drawn(y[placed[kept]]),
            "text": [f.label(buses.names[row]) for row in placed[kept]],
            "marker": {**colours, "size": float(np.clip(130 / len(kept) ** 0.5, 6, 15)), "colorbar": f.colour_bar()},
            "hovertemplate": "%{text}: %{marker.color:,.2f}<extra></extra>",
        }
        upward = {"visible": False, "scaleanchor": "x", "scaleratio": float(stretch)}
        layout = {"xaxis": {"visible": False}, "yaxis": upward, "margin": {"l": 8, "r": 8, "b": 8}, "showlegend": False}
        return f.figure([*lines, dots, *congested], 460 if named else 620, **layout) | {"square": True}

    (kind, prices), *others = by_kind.items()
    total, spreads = np.zeros(len(placed)), []
    for some in pieces(data.clock.periods, len(buses)):
        part = prices[ALL, some][placed]
        total += part.sum(axis=1)
        spreads.append(np.ptp(part, axis=0))
    widest = int(np.concatenate(spreads).argmax())
    views = [("Mean over the horizon", view(total / data.clock.periods))]
    views.append((f"Widest spread: {data.clock.when(widest)}", view(prices[ALL, widest : widest + 1][placed, 0])))
    views += [(f"Mean of the {other.plural}", view(each[ALL][placed].mean(axis=1))) for other, each in others]
    caption = f"Each bus's {kind.name}, per MWh." + (" The most congested lines are black." if congested else "")
    if len(placed) > MOST_BUSES:
        caption += " Of buses that lie close together, the one whose price is farthest from the median is drawn."
    if len(placed) < len(buses):
        caption += f" Buses without coordinates, {amount(len(buses) - len(placed))} in all, are left out."
    return Chart(title, caption, views, "Time")
