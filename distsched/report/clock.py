"""The time axis, and the charts that are drawn along it."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from distsched.common.wording import amount, counted
from distsched.report import figures as f
from distsched.report.figures import Figure, Trace

Panel = tuple[dict[str, Any], Sequence[Trace]]  # a vertical axis and its traces

HOUR_MS = 3_600_000
ROW_PIXELS = 15  # the least in which a name stays legible
PANEL_GAP = 30  # pixels
MENU_PERIODS = 100_000  # summed over the views of one menu, so that a long horizon has fewer of them
FEWEST_VIEWS = 8


class Clock:
    """The case's timestamps if it has them, and otherwise periods from 1."""

    def __init__(self, periods: int, minutes: int = 60, stamps: Sequence[str] | None = None, hours: float = 0) -> None:
        """`hours` is what a period stands for in totals, if that is not its length."""
        self.periods, self.minutes, self._timestamps = periods, minutes, stamps
        self.period_hours = hours or minutes / 60
        self.noun = "hour" if minutes == 60 else "period"
        self.most_views = min(max(MENU_PERIODS // periods, FEWEST_VIEWS), f.MOST_VIEWS)
        self._steps: dict[str, Any] = {"x0": 1, "dx": 1}
        self._axis: dict[str, Any] = {
            "title": {"text": "Hour" if minutes == 60 else f"Period of {minutes} minutes"},
            "range": [0.5, periods + 0.5],
            "hoverformat": "d",
            "unifiedhovertitle": {"text": f"{self.noun.capitalize()} %{{x}}"},
            "zeroline": False,
        }
        if stamps:
            first = datetime.fromisoformat(stamps[0])  # its offset holds throughout, so that no hour repeats
            start = first.replace(tzinfo=None)
            self._steps = {"x0": str(start), "dx": 60_000 * minutes}
            self._axis = {
                "type": "date",
                "title": {"text": first.tzname() or ""},
                "range": [str(start + timedelta(minutes=edge * minutes)) for edge in (-0.5, periods - 0.5)],
                "hoverformat": "%a %-d %b %H:%M",
                "tickformatstops": [
                    {"dtickrange": [None, 23 * HOUR_MS], "value": "%H:%M\n%a %-d %b"},
                    {"dtickrange": [23 * HOUR_MS, 20 * 24 * HOUR_MS], "value": "%a\n%-d %b"},
                    {"dtickrange": [20 * 24 * HOUR_MS, None], "value": "%b\n%Y"},
                ],
            }

    def __str__(self) -> str:
        span = counted(self.periods, self.noun)
        if self.minutes != 60:
            span = f"{amount(self.periods * self.minutes / 60)} h in {span} of {self.minutes} minutes"
        if self.period_hours != self.minutes / 60:
            span += f" (each counts as {amount(self.period_hours)} h)"
        return span + (f" from {self._timestamps[0].replace('T', ' ')}" if self._timestamps else "")

    def when(self, period: int) -> str:
        """A period, counted from 0, in words."""
        stamp = f" ({datetime.fromisoformat(self._timestamps[period]):%a %d %b %H:%M})" if self._timestamps else ""
        return f"{self.noun} {period + 1}{stamp}"

    def figure(self, *panels: Panel, height: int = 340, **layout: Any) -> Figure:
        """Panels from top to bottom. The page's script takes `clock` as its leave to average long series."""
        gap = PANEL_GAP / height
        share = (1 + gap) / len(panels)
        data = []
        for index, (vertical, traces) in enumerate(panels):
            number = str(index + 1) if index else ""
            top = 1 - index * share
            layout[f"yaxis{number}"] = {"domain": [max(top - share + gap, 0), top], **vertical}
            data += [{**self._steps, "yaxis": f"y{number}", **trace} for trace in traces]
        if self.periods == 1:  # a line needs two points
            data = [trace | {"mode": "markers"} if "mode" in trace else trace for trace in data]
        layout = {"hovermode": "x unified", "hoversubplots": "axis", "showlegend": True, **layout}
        clock = {"periods": self.periods, "minutes": self.minutes, **self._steps}
        return {**f.figure(data, height, xaxis={**self._axis, "anchor": f"y{number}"}, **layout), "clock": clock}

    def heatmap(self, names: Sequence[str], percents: np.ndarray, meaning: str, **colours: Any) -> Figure:
        """A row of percentages for each name."""
        scale = {"zmin": 0, "zmax": 100, "colorbar": f.colour_bar(ticksuffix=" %")}
        hover = f"%{{y}}<br>%{{x}}<br>%{{z:.0f}} % {meaning}<extra></extra>"
        trace = {"type": "heatmap", "z": np.round(percents).astype(np.int8), "ygap": 1, "hovertemplate": hover, **scale}
        height = max(ROW_PIXELS * len(names), 90) + 100
        panel = (f.named_rows(names), [trace | colours])
        return self.figure(panel, height=height, hovermode="closest", showlegend=False)
