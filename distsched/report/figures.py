"""Plotly figures as plain JSON. Plotly reads tags in its labels, so a name must pass through `label`."""

import base64
from collections.abc import Sequence
from datetime import datetime, timedelta
from html import escape
from typing import Any

import numpy as np

Figure = dict[str, Any]
Trace = dict[str, Any]

INK, GREY, BLUE, ORANGE, RED, PURPLE = "#1c2733", "#8794a1", "#1d5fa8", "#e08a2e", "#d0342c", "#7a4fb5"
PALE_BLUE = "rgba(29,95,168,0.15)"
KIND_COLOURS = {"thermal": "#d9a066", "hydro": "#4a90d0", "renewable": "#6dbb75", "storage": "#8b62c4"}

HOUR_MS = 3_600_000
LONGEST_LABEL = 34  # characters; more would squeeze the chart beside it
MOST_VIEWS = 100  # in one chart's menu, to keep the file small
ROW_PIXELS = 15  # the least in which a name stays legible
PANEL_GAP = 30  # pixels
NUMBER = ",.6~r"


def label(name: str) -> str:
    half = LONGEST_LABEL // 2
    return escape(name if len(name) <= LONGEST_LABEL else f"{name[: half - 1]}…{name[-half:]}", quote=False)


def packed(values: np.ndarray, dtype: str = "f4") -> dict[str, str]:
    """Plotly's binary form of an array: smaller than decimals, and far quicker to write."""
    data = np.ascontiguousarray(values, dtype=f"<{dtype}")
    return {"dtype": dtype, "bdata": base64.b64encode(data.data).decode(), "shape": ",".join(map(str, data.shape))}


def shown(values: np.ndarray) -> bool:
    """Whether a series has anything to draw."""
    return bool((np.abs(values) > 1e-6).any())


def line(name: str, values: np.ndarray, colour: str, width: float = 1.6, dash: str = "solid", **more: Any) -> Trace:
    """Steps, since a value holds for its whole hour."""
    style = {"color": colour, "width": width, "dash": dash, "shape": more.pop("shape", "hvh")}
    return {"type": "scatter", "mode": "lines", "name": name, "y": packed(np.round(values, 6)), "line": style, **more}


def limits(name: str, high: np.ndarray, low: np.ndarray, colour: str, legend: bool = True) -> list[Trace]:
    """Two dashed lines under one entry of the legend."""
    return [
        line(name, values, colour, 1.1, "dash", legendgroup=name, showlegend=listed)
        for values, listed in ((high, legend), (low, False))
    ]


def stack(layers: Sequence[tuple[str, np.ndarray, str]], group: str = "above") -> list[Trace]:
    """Areas on top of one another. Each is a name, its values and a colour; empty ones are left out."""
    return [line(name, y, colour, 0, stackgroup=group, fillcolor=colour) for name, y, colour in layers if shown(y)]


def band(name: str, low: np.ndarray, high: np.ndarray, colour: str = PALE_BLUE) -> list[Trace]:
    return [
        line(f"{name}: low", low, colour, 0, showlegend=False, legendgroup=name),
        line(name, high, colour, 0, fill="tonexty", fillcolor=colour, legendgroup=name),
    ]


def axis(title: str, **more: Any) -> dict[str, Any]:
    return {
        "title": {"text": title},
        "hoverformat": NUMBER,
        "exponentformat": "none",
        "separatethousands": True,
        **more,
    }


def named_rows(names: Sequence[str]) -> dict[str, Any]:
    """A vertical axis with the first name on top. Rows are numbered, as shortened names may be alike."""
    return {
        "tickvals": list(range(len(names))),
        "ticktext": [label(name) for name in names],
        "range": [len(names) - 0.5, -0.5],
        "tickfont": {"size": 11.5},
        "ticks": "outside",
        "tickcolor": "rgba(0,0,0,0)",
        "showgrid": False,
        "zeroline": False,
    }


def without_spikes(*series: np.ndarray) -> dict[str, Any]:
    """Axis settings that keep a few extreme hours from flattening all the others."""
    values = np.concatenate([each[np.isfinite(each)] for each in series])
    if not values.size:
        return {}
    values.sort()
    low, high = min(values[values.size // 50], 0.0), values[-1 - values.size // 50]
    span = high - low
    if span <= 0 or values[-1] - values[0] <= 4 * span:
        return {}
    return {"range": [float(max(low - span / 2, min(values[0], 0.0) - span / 20)), float(high + span / 2)]}


def figure(data: Sequence[Trace], height: int, **layout: Any) -> Figure:
    return {"data": data, "layout": {"height": height, **layout}}


def bars(names: Sequence[str], values: np.ndarray, texts: Sequence[str], title: str, **more: Any) -> Figure:
    """A horizontal bar for each name, with a text at its end."""
    trace = {
        "type": "bar",
        "orientation": "h",
        "x": packed(values, "f8"),
        "y": list(range(len(names))),
        "text": list(texts),
        "textposition": "outside",
        "cliponaxis": False,
        "marker": {"color": BLUE},
        "hovertemplate": "%{y}: %{text}<extra></extra>",
    }
    return figure(
        [trace | more], 80 + 26 * len(names), xaxis=axis(title), yaxis=named_rows(names), margin={"t": 10, "r": 110}
    )


class Clock:
    """The time axis: the case's timestamps if it has them, and otherwise hours from 1."""

    def __init__(self, hours: int, timestamps: Sequence[str] | None = None) -> None:
        self.hours, self._timestamps = hours, timestamps
        self._steps: dict[str, Any] = {"x0": 1, "dx": 1}
        ticks = next((step for step in (1, 2, 6, 12, 24, 48, 168) if hours <= 15 * step), 672)
        self._axis: dict[str, Any] = {"title": {"text": "Hour"}, "range": [0.5, hours + 0.5], "hoverformat": "d"}
        self._axis |= {"tick0": 0, "dtick": ticks, "unifiedhovertitle": {"text": "Hour %{x}"}, "zeroline": False}
        if timestamps:
            first = datetime.fromisoformat(timestamps[0])  # its offset holds throughout, so that no hour repeats
            start = first.replace(tzinfo=None)
            self._steps = {"x0": str(start), "dx": HOUR_MS}
            self._axis = {
                "type": "date",
                "title": {"text": first.tzname() or ""},
                "range": [str(start + timedelta(hours=edge)) for edge in (-0.5, hours - 0.5)],
                "hoverformat": "%a %-d %b %H:%M",
                "tickformatstops": [
                    {"dtickrange": [None, 23 * HOUR_MS], "value": "%H:%M\n%a %-d %b"},
                    {"dtickrange": [23 * HOUR_MS, None], "value": "%a %-d %b"},
                ],
            }

    def when(self, hour: int) -> str:
        """An hour, counted from 0, in words."""
        stamp = f" ({datetime.fromisoformat(self._timestamps[hour]):%a %d %b %H:%M})" if self._timestamps else ""
        return f"hour {hour + 1}{stamp}"

    def figure(self, *panels: tuple[dict[str, Any], Sequence[Trace]], height: int = 340, **layout: Any) -> Figure:
        """Panels from top to bottom on one time axis. Each is a vertical axis and its traces."""
        gap = PANEL_GAP / height
        share = (1 + gap) / len(panels)
        data = []
        for index, (vertical, traces) in enumerate(panels):
            number = str(index + 1) if index else ""
            top = 1 - index * share
            layout[f"yaxis{number}"] = {"domain": [max(top - share + gap, 0), top], **vertical}
            data += [{**self._steps, "yaxis": f"y{number}", **trace} for trace in traces]
        if self.hours == 1:  # a line needs two points
            data = [trace | {"mode": "markers"} if "mode" in trace else trace for trace in data]
        layout = {"hovermode": "x unified", "hoversubplots": "axis", "showlegend": True, **layout}
        return {**figure(data, height, xaxis={**self._axis, "anchor": f"y{number}"}, **layout), "hourly": True}

    def heatmap(self, names: Sequence[str], percents: np.ndarray, meaning: str, **colours: Any) -> Figure:
        """A row of percentages for each name."""
        trace = {
            "type": "heatmap",
            "z": packed(np.round(percents), "i1"),
            "zmin": 0,
            "zmax": 100,
            "ygap": 1,
            "colorbar": {"ticksuffix": " %", "thickness": 12, "lenmode": "pixels", "len": 130, "outlinewidth": 0},
            "hovertemplate": f"%{{y}}<br>%{{x}}<br>%{{z}} % {meaning}<extra></extra>",
        }
        height = max(ROW_PIXELS * len(names), 130) + 90
        return self.figure((named_rows(names), [trace | colours]), height=height, hovermode="closest", showlegend=False)
