"""Plotly figures as plain dicts and arrays. Plotly reads tags in its labels, so a name must pass through `label`."""

from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np

from distsched.common.wording import amount

Figure = dict[str, Any]
Trace = dict[str, Any]

INK, GREY, BLUE, ORANGE, RED, PURPLE = "#1c2733", "#8794a1", "#1d5fa8", "#e08a2e", "#d0342c", "#7a4fb5"
PALE_BLUE, MID_BLUE = "rgba(29,95,168,0.15)", "rgba(29,95,168,0.3)"
DISTINCT = (BLUE, ORANGE, "#2a9d8f", RED, PURPLE, "#8c6d31", "#d16ba5", "#7f9a2b")  # for series with no usual colour

LONGEST_LABEL = 34  # characters; more would squeeze the chart beside it
MOST_VIEWS = 100  # in one chart's menu, to keep the file small
NUMBER = ",.6~r"

_AXIS = {"gridcolor": "#e9edf1", "zerolinecolor": "#aab4bf", "automargin": True, "title": {"standoff": 10}}
TEMPLATE = {
    "layout": {
        "font": {"family": 'system-ui, "Segoe UI", Roboto, Arial, sans-serif', "size": 12.5, "color": "#33414f"},
        "margin": {"l": 76, "r": 24, "t": 34, "b": 44},
        "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom", "traceorder": "normal"},
        "hoverlabel": {"namelength": -1, "bgcolor": "#fff", "font": {"color": INK}},
        "xaxis": _AXIS,
        "yaxis": _AXIS,
    }
}


def label(name: str) -> str:
    half = LONGEST_LABEL // 2
    return escape(name if len(name) <= LONGEST_LABEL else f"{name[: half - 1]}…{name[-half:]}", quote=False)


def drawn(values: np.ndarray) -> np.ndarray:
    """A series without its rounding noise, in half the bytes."""
    return np.round(values, 6).astype(np.float32)


def shown(values: np.ndarray) -> bool:
    """Whether a series has anything to draw."""
    return bool((np.abs(values) > 1e-6).any())


def line(name: str, values: np.ndarray, colour: str, width: float = 1.6, dash: str = "solid", **more: Any) -> Trace:
    """Steps, since a value holds for its whole period."""
    style = {"color": colour, "width": width, "dash": dash, "shape": more.pop("shape", "hvh")}
    return {"type": "scatter", "mode": "lines", "name": name, "y": drawn(values), "line": style, **more}


def limits(name: str, high: np.ndarray, low: np.ndarray, colour: str) -> list[Trace]:
    """Two dashed lines under one entry of the legend."""
    high_line = line(name, high, colour, 1.1, "dash", legendgroup=name, showlegend=True)
    return [high_line, high_line | {"y": drawn(low), "showlegend": False}]


def stack(layers: Sequence[tuple[str, np.ndarray, str]], group: str = "above") -> list[Trace]:
    """Areas on top of one another. Each is a name, its values and a colour; empty ones are left out."""
    return [line(name, y, colour, 0, stackgroup=group, fillcolor=colour) for name, y, colour in layers if shown(y)]


def band(name: str, low: np.ndarray, high: np.ndarray, colour: str = PALE_BLUE) -> list[Trace]:
    return [
        line(f"{name}: low", low, colour, 0, showlegend=False, legendgroup=name),
        line(name, high, colour, 0, fill="tonexty", fillcolor=colour, legendgroup=name),
    ]


def spread(name: str, values: np.ndarray, colour: str, width: float = 1.6) -> list[Trace]:
    """Of an array [member, period]: its whole range, the middle of it where there are many, and the median."""
    lowest, low, median, high, highest = np.percentile(values, [0, 10, 50, 90, 100], axis=0)
    middle = band("Middle 80 %", low, high, MID_BLUE) if len(values) >= 10 else []
    return [*band(name, lowest, highest), *middle, line("Median", median, colour, width)]


def axis(title: str, **more: Any) -> dict[str, Any]:
    numbers = {"hoverformat": NUMBER, "exponentformat": "none", "separatethousands": True}
    return {"title": {"text": title}, **numbers, **more}


def named_rows(names: Sequence[str]) -> dict[str, Any]:
    """A vertical axis with the first name on top. Rows are numbered, as shortened names may be alike."""
    ticks = {"tickvals": list(range(len(names))), "ticktext": [label(name) for name in names]}
    style = {"tickfont": {"size": 11.5}, "ticks": "outside", "tickcolor": "rgba(0,0,0,0)"}
    return {**ticks, **style, "range": [len(names) - 0.5, -0.5], "showgrid": False, "zeroline": False}


def without_spikes(*series: np.ndarray) -> dict[str, Any]:
    """Axis settings that keep a few extreme periods from flattening all the others."""
    values = np.concatenate([each[np.isfinite(each)] for each in series])
    if not values.size:
        return {}
    values.sort()
    low, high = min(values[values.size // 50], 0.0), values[-1 - values.size // 50]
    span = high - low
    if span <= 0 or values[-1] - values[0] <= 4 * span:
        return {}
    return {"range": [float(max(low - span / 2, min(values[0], 0.0) - span / 20)), float(high + span / 2)]}


def price_axis(title: str, *series: np.ndarray) -> dict[str, Any]:
    """From zero, unless that would flatten prices that keep within a narrow band."""
    cut, values = without_spikes(*series), np.concatenate(series)
    low, high = np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)
    narrow = 0.8 * high < low < 0.999 * high
    return axis(title + ("<br>(spikes cut off)" if cut else ""), rangemode="normal" if narrow else "tozero", **cut)


def colour_bar(**more: Any) -> dict[str, Any]:
    """Above the chart, where it takes no width from it."""
    place = {"orientation": "h", "x": 1, "xanchor": "right", "y": 1, "yanchor": "bottom", "ypad": 4}
    size = {"thickness": 8, "lenmode": "pixels", "len": 220, "outlinewidth": 0, "tickfont": {"size": 11}}
    return {**place, **size, "nticks": 4, "tickangle": 0, **more}


def figure(data: Sequence[Trace], height: int, **layout: Any) -> Figure:
    return {"data": data, "layout": {"height": height, **layout}}


def bars(names: Sequence[str], values: np.ndarray, title: str, **more: Any) -> Figure:
    """A horizontal bar for each name, with its value at its end."""
    trace = {"type": "bar", "orientation": "h", "x": np.asarray(values, dtype=float), "y": list(range(len(names)))}
    texts = {"text": [amount(value) for value in values], "textposition": "outside", "cliponaxis": False}
    style = {"marker": {"color": BLUE}, "hovertemplate": "%{y}: %{text}<extra></extra>"}
    layout = {"xaxis": axis(title), "yaxis": named_rows(names), "margin": {"t": 10, "r": 90}}
    return figure([{**trace, **texts, **style, **more}], 80 + 26 * len(names), **layout)
