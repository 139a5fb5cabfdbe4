"""Flows on the tie lines."""

import numpy as np

from distsched.report import figures as f
from distsched.report.data import ResultData
from distsched.report.figures import Figure
from distsched.report.page import Chart

MOST_LINE_PANELS = 4  # more lines than this are shown as a map of their loading
MOST_LINE_ROWS = 60
BOTH_WAYS = [[0, "#b35a00"], [0.02, f.ORANGE], [0.5, "#f7f8fa"], [0.98, "#5b97d3"], [1, "#123f73"]]


def flow_chart(data: ResultData, title: str, rows: np.ndarray, most_rows: int = MOST_LINE_ROWS) -> Chart:
    """For these rows of the flows."""
    lines, clock = data.flows, data.clock
    flow, forward, back = (lines[name][rows] for name in ("flow_mw", "capacity_mw", "capacity_reverse_mw"))
    back = np.where(np.isnan(back), forward, back)
    ends = ("from_bus", "to_bus") if "from_bus" in lines else ("from_region", "to_region")

    def panels(chosen: np.ndarray) -> Figure:
        drawn, titles = [], []
        named = zip(chosen, *(map(f.label, lines.labels(key, rows[chosen])) for key in ("line", *ends)), strict=True)
        for place, (row, name, source, sink) in enumerate(named):
            line = f.line("Flow", flow[row], f.BLUE, fill="tozeroy", fillcolor=f.PALE_BLUE)
            drawn.append((f.axis("MW"), [line, *f.limits("Limit", forward[row], -back[row], f.RED)]))
            where = {"xref": "paper", "x": 0, "yref": f"y{place + 1 if place else ''} domain", "y": 1}
            text = f"<b>{name}</b>: {source} → {sink}"
            titles.append({"text": text, "showarrow": False, "xanchor": "left", "yanchor": "bottom", **where})
        return clock.figure(*drawn, height=130 + 125 * len(chosen), annotations=titles, showlegend=False)

    if len(rows) <= MOST_LINE_PANELS:
        caption = "Each line's flow, positive along its arrow, between its dashed limits."
        return Chart(title, caption, [("Together", panels(np.arange(len(rows))))] if len(rows) else [], "Line")

    loading = np.nan_to_num(100 * flow / np.maximum(np.where(flow > 0, forward, back), 1e-3)).clip(-100, 100)
    busiest = np.argsort(-np.abs(loading).mean(axis=1), kind="stable")
    mapped, listed = busiest[:most_rows], busiest[: min(clock.most_views, most_rows)]
    names = lines.labels("line", rows[mapped]).tolist()
    overview = clock.heatmap(names, loading[mapped], "of its limit", zmin=-100, colorscale=BOTH_WAYS)
    views = [("Together" if len(mapped) == len(rows) else f"The {len(mapped)} most loaded", overview)]
    views += [(names[place], panels(listed[place : place + 1])) for place in range(len(listed))]
    caption = "Flow as a share of the limit: blue forward, orange in reverse, darkest at the limit. Pick a line for MW."
    return Chart(title, caption, views, "Line")


def ties(data: ResultData) -> Chart:
    return flow_chart(data, "Tie flows", np.flatnonzero(data.is_tie))
