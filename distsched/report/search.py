"""How the solve went: convergence, time, and what is left of the gap."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from distsched.common.wording import amount, counted, percent
from distsched.report import figures as f
from distsched.report.page import Chart, Facts
from distsched.result import Record
from distsched.result.arrays import numbers

PHASES = {
    "read": "Reading the case",
    "load": "Loading the solver",
    "compile": "Compiling the solver",
    "engine": "Starting the workers",
    "start": "Setting up the units",
    "prices": "Finding prices",
    "recover": "Recovering a schedule",
    "improve": "Improving it",
    "branch": "Raising the bound by cuts and branching",
    "close": "Closing the gap by MILP",
    "dispatch": "Dispatching the scenarios",
    "verify": "Verifying",
}
GAP_TERMS = {
    "units": "Units' lost opportunity",
    "ties": "Ties' lost opportunity",
    "reserve": "Reserve paid for but not needed",
    "misses": "Priced misses",
    "other": "The network, limits and the rest",
}
MOST_STEPS = 2000
SHORTEST_PHASE = 0.005  # seconds; a shorter one would read 0.00
SMALLEST_GAP = 1e-4  # per cent; a logarithmic axis cannot reach zero


def tiles(result: Record) -> Iterator[tuple[str, str, str]]:
    asked = result.summary.get("asked_gap")
    if result.lower_bound is not None:
        remark = "for this commitment only" if result.summary.get("commitment_held") else "no schedule costs less"
        yield "Lower bound", amount(result.lower_bound), remark
    if result.gap is not None:
        yield "Gap", percent(result.gap), "" if asked is None else f"{percent(asked)} was asked for"
    engine = f"{counted(result.workers or 1, 'worker')} on Ray" if result.engine == "ray" else "in one process"
    yield "Time", f"{amount(round(result.seconds, 2))} s", f"{counted(result.iterations, 'iteration')}, {engine}"


def convergence(result: Record) -> Chart:
    seconds, bound, cost = (numbers(result.history, name) for name in ("seconds", "lower_bound", "cost"))
    steps = np.flatnonzero(np.isfinite(bound) | np.isfinite(cost))
    steps = steps[::-1][:: len(steps) // MOST_STEPS + 1][::-1]
    seconds, bound, cost = seconds[steps], bound[steps], cost[steps]
    if len(steps) < 2:
        return Chart("Convergence", "", [])

    def curve(name: str, values: np.ndarray, colour: str, **more: Any) -> list[f.Trace]:
        exact = {"x": f.drawn(seconds), "y": values}
        # A dot ends each line, which may have begun only a moment before.
        last = np.where(np.arange(len(values)) == len(values) - 1, 9, 0).astype(np.uint8)
        dotted = {"mode": "lines+markers", "marker": {"size": last, "opacity": 1, "line": {"width": 0}}}
        line = f.line(name, values, colour, 2, shape="hv", **more) | exact | dotted
        return [line] if np.isfinite(values).any() else []

    data = curve("Best cost", cost, f.ORANGE) + curve("Lower bound", bound, f.BLUE)
    layout = {"xaxis": f.axis("Seconds", hoverformat=".2f"), "yaxis": f.axis("Cost", hoverformat=",.2f")}
    if result.cost and result.lower_bound is not None:
        # The first bounds are far off, and would hide the end.
        span = max(3 * (result.cost - result.lower_bound), 0.001 * abs(result.cost))
        top = min(np.nanmax(cost, initial=result.cost), result.cost + 3 * span)
        layout["yaxis"]["range"] = [result.lower_bound - span, float(top) + span / 4]

        def gap(costs: np.ndarray | float) -> np.ndarray:
            return np.maximum(100 * (costs - bound) / np.maximum(np.abs(costs), 1e-9), SMALLEST_GAP)

        short = gap(result.cost)
        data += curve("Bound to final cost", short, f.GREY, dash="dot", yaxis="y2")
        data += curve("Gap", gap(cost), f.INK, yaxis="y2")
        layout["xaxis"]["anchor"], layout["yaxis"]["domain"] = "y2", [0.54, 1]
        layout["yaxis2"] = f.axis("Per cent", type="log", domain=[0, 0.46], hoverformat=".3~r", tickformat=",~r")
        if np.nanmax(short, initial=0.0) > 5 * np.nanmin(short, initial=np.inf):  # left alone, the ticks would overlap
            layout["yaxis2"]["dtick"] = "D2" if np.nanmax(short) < 100 * np.nanmin(short) else 1
    view = f.figure(data, 420 if "yaxis2" in layout else 300, hovermode="x unified", showlegend=True, **layout)
    return Chart("Convergence", "The optimum lies between the best cost and the lower bound.", [("", view)])


def time_spent(result: Record) -> Chart:
    phases = (result.summary.get("phase_seconds") or {}).items()
    spent = {PHASES.get(name, name.capitalize()): took for name, took in phases if took and took >= SHORTEST_PHASE}
    total = max(sum(spent.values()), result.seconds)
    if spent and (rest := total - sum(spent.values())) > 0.02 * total:
        spent["Imports and the rest"] = rest
    texts = [f"{value:,.2f} s ({value / total:.0%})" for value in spent.values()]
    views = [("", f.bars(list(spent), np.array(list(spent.values())), "Seconds", text=texts))] if spent else []
    return Chart("Where the time went", "Wall-clock time, up to the verified result.", views)


def gap_facts(result: Record) -> Facts:
    terms, dual = result.summary.get("gap_terms"), result.summary.get("dual_value")
    if not terms or result.cost is None or result.lower_bound is None:
        return Facts("", [])
    rows = [(GAP_TERMS.get(name, name.capitalize()), amount(round(value or 0.0, 3))) for name, value in terms.items()]
    note = "Valued at the multipliers. The table of units shows who loses most."
    if dual is not None and result.lower_bound - dual > 1e-9 * abs(result.cost):
        rows.append(("Closed by branching, beyond the multipliers", amount(dual - result.lower_bound)))
    rows.append((f"Cost less bound ({percent(result.gap)})", amount(result.cost - result.lower_bound)))
    return Facts("What makes up the gap", rows, note)
