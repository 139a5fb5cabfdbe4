"""Rivers as diagrams: each reservoir left of the one that it feeds, with the waterways between them."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from distsched.common.wording import amount
from distsched.report import figures as f
from distsched.report.figures import Figure, Trace

ROW_PIXELS = 46
ARROWS = {"Outflow": f.BLUE, "Waterway": f.DISTINCT[2], "Pump": f.ORANGE}
ASIDE = 0.07  # of a row: a waterway runs beside the outflow between the same two reservoirs


class Link(NamedTuple):
    kind: str  # one of ARROWS
    name: str
    source: int
    target: int  # −1 where the water leaves the case
    flow: float  # the mean


def joined(rivers: list[list[int]], links: list[Link]) -> list[list[int]]:
    """With those that a waterway connects made one, in the place of the first."""
    basin = {row: number for number, rows in enumerate(rivers) for row in rows}
    for link in (link for link in links if link.target >= 0 and basin[link.source] != basin[link.target]):
        first, second = sorted((basin[link.source], basin[link.target]))
        basin = {row: first if number == second else number for row, number in basin.items()}
    found = defaultdict(list)
    for row, number in basin.items():
        found[number].append(row)
    return list(found.values())


def _places(rows: list[int], downstream: np.ndarray) -> dict[int, tuple[float, float]]:
    """Each source has a line of its own. Every reservoir comes after those that feed it."""
    feeders, line, steps, sources = defaultdict[int, list[float]](list), {}, {-1: 1}, 0
    for row in rows:
        line[row] = float(np.mean(feeders[row])) if feeders[row] else sources
        sources += not feeders[row]
        feeders[downstream[row]].append(line[row])
    for row in reversed(rows):
        steps[row] = steps[downstream[row]] - 1
    return {row: (steps[row], line[row]) for row in rows}


def _markers(name: str, points: list[tuple[float, float]], notes: list[str], **more: Any) -> Trace:
    x, y = np.reshape(points, (-1, 2)).T
    return {"type": "scatter", "name": name, "x": x, "y": y, "hovertext": notes, "hoverinfo": "text", **more}


def diagram(rows: list[int], names: list[str], links: list[Link], downstream: np.ndarray, mw: np.ndarray) -> Figure:
    """`mw` is each plant's mean output, which sets its size."""
    at, arrows, middles = _places(rows, downstream), [], defaultdict(list)
    own = [link for link in links if link.source in at]
    most = max(max(link.flow for link in own), 1e-9)
    for kind, name, source, target, flow in own:
        (x, y), aside = at[source], {"Waterway": ASIDE, "Pump": -ASIDE}.get(kind, 0.0)
        end = at.get(target, (x + 0.5, y + 0.4 * bool(aside)))
        ends = {"ax": x, "ay": y + aside, "x": end[0], "y": end[1] + aside, "axref": "x", "ayref": "y"}
        style = {"arrowcolor": ARROWS[kind], "arrowwidth": 1 + 2 * (max(flow, 0) / most) ** 0.5, "arrowhead": 2}
        arrows.append({**ends, **style, "text": "", "standoff": 12, "startstandoff": 12, "arrowsize": 0.8})
        middle = (x + end[0]) / 2, (y + end[1]) / 2 + aside
        middles[kind].append((middle, f"{kind} {f.label(name)}: {amount(flow)} m³/s"))
    data = [
        _markers(kind, *map(list, zip(*each, strict=True)), mode="markers", marker={"color": ARROWS[kind], "size": 6})
        for kind, each in middles.items()
    ]
    labels, size = [f.label(names[row]) for row in rows], 9 + 13 * np.sqrt(mw[rows].clip(0) / max(mw[rows].max(), 1e-9))
    notes = [f"{label}: {amount(mw[row])} MW" for label, row in zip(labels, rows, strict=True)]
    look = {"marker": {"size": size, "color": f.INK}, "text": labels, "textfont": {"size": 11}, "cliponaxis": False}
    sides = [("top center", "bottom center")[int(at[row][0]) % 2] for row in rows]
    data.append(_markers("Reservoir", list(at.values()), notes, mode="markers+text", textposition=sides, **look))
    (left, _), lines = np.min(list(at.values()), axis=0), max(y for _, y in at.values())
    ranges = {"xaxis": [left - 0.5, 0.7], "yaxis": [lines + 0.7, -0.7]}
    axes = {key: {"visible": False, "range": each} for key, each in ranges.items()}
    return f.figure(data, int(190 + ROW_PIXELS * lines), annotations=arrows, hovermode="closest", **axes)
