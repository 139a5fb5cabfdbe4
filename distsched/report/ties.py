"""Flows on the tie lines."""

import numpy as np

from distsched.common.factored import pieces
from distsched.report import figures as f
from distsched.report.data import ResultData
from distsched.report.figures import Figure
from distsched.report.page import Chart
from distsched.result.arrays import SeriesTable

MOST_LINE_PANELS = 4  # more lines than this are shown as a map of their loading
MOST_LINE_ROWS = 60
BOTH_WAYS = [[0, "#b35a00"], [0.02, f.ORANGE], [0.5, "#f7f8fa"], [0.98, "#5b97d3"], [1, "#123f73"]]


def _flows(lines: SeriesTable, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """With their limits each way."""
    flow, forward, back = (lines.matrix(name)[rows] for name in ("flow_mw", "capacity_mw", "capacity_reverse_mw"))
    return flow, forward, np.where(np.isnan(back), forward, back)


def _loading(flow: np.ndarray, forward: np.ndarray, back: np.ndarray) -> np.ndarray:
    return np.nan_to_num(100 * flow / np.maximum(np.where(flow > 0, forward, back), 1e-3)).clip(-100, 100)


def flow_chart(data: ResultData, title: str, rows: np.ndarray, most_rows: int = MOST_LINE_ROWS) -> Chart:
    """For these rows of the flows."""
    lines, clock = data.flows, data.clock
    ends = ("from_bus", "to_bus") if "from_bus" in lines else ("from_region", "to_region")
    shown = rows
    if len(rows) > MOST_LINE_PANELS:
        loadings = (_loading(*_flows(lines, rows[some])) for some in pieces(len(rows), clock.periods))
        mean = np.concatenate([np.abs(each).mean(axis=1) for each in loadings])
        shown = rows[np.argsort(-mean, kind="stable")[:most_rows]]
    flow, forward, back = _flows(lines, shown)

    def panels(chosen: np.ndarray) -> Figure:
        drawn, titles = [], []
        named = zip(chosen, *(map(f.label, lines.labels(key, shown[chosen])) for key in ("line", *ends)), strict=True)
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

    names = lines.labels("line", shown).tolist()
    overview = clock.heatmap(names, _loading(flow, forward, back), "of its limit", zmin=-100, colorscale=BOTH_WAYS)
    views = [("Together" if len(shown) == len(rows) else f"The {len(shown)} most loaded", overview)]
    views += [(name, panels(np.array([place]))) for place, name in enumerate(names[: clock.most_views])]
    caption = "Flow as a share of the limit: blue forward, orange in reverse, darkest at the limit. Pick a line for MW."
    return Chart(title, caption, views, "Line")


def ties(data: ResultData) -> Chart:
    return flow_chart(data, "Tie flows", np.flatnonzero(data.is_tie))
