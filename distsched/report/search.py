"""How the solve went: convergence, time, and what is left of the gap."""

import numpy as np

from distsched.report import figures as f
from distsched.report.page import Chart
from distsched.result import Result
from distsched.result.arrays import numbers
from distsched.wording import amount, percent

PHASES = {
    "read": "Reading the case",
    "load": "Loading the solver",
    "compile": "Compiling the solver",
    "start": "Starting the workers",
    "prices": "Finding prices",
    "recover": "Recovering a schedule",
    "improve": "Improving it",
    "close": "Closing the gap by MILP",
    "verify": "Verifying",
}
GAP_TERMS = {
    "units": "Units' lost opportunity",
    "ties": "Ties' lost opportunity",
    "reserve": "Reserve paid for but not needed",
    "misses": "Priced misses",
}
MOST_STEPS = 2000
SMALLEST_DISTANCE = 1e-6  # per cent; a logarithmic axis cannot reach zero


def convergence(result: Result) -> Chart:
    seconds, bound, cost = (numbers(result.history, name) for name in ("seconds", "lower_bound", "cost"))
    steps = np.flatnonzero(np.isfinite(bound) | np.isfinite(cost))
    steps = steps[::-1][:: len(steps) // MOST_STEPS + 1][::-1]
    seconds, bound, cost = seconds[steps], bound[steps], cost[steps]
    caption = "The optimum lies between the two lines."
    if len(steps) < 2:
        return Chart("Convergence", caption, [])

    def trace(name: str, values: np.ndarray, colour: str, **more: object) -> f.Trace:
        exact = {"x": f.packed(seconds), "y": f.packed(values, "f8"), "legendgroup": name}
        return f.line(name, values, colour, 2, shape="hv") | exact | more

    data = [trace("Best verified cost", cost, f.ORANGE), trace("Lower bound", bound, f.BLUE)]
    layout = {"xaxis": f.axis("Seconds", hoverformat=".2f"), "yaxis": f.axis("Cost", hoverformat=",.2f")}
    if result.cost and result.lower_bound is not None:
        # The first bounds are far off, and would hide the end.
        span = max(3 * (result.cost - result.lower_bound), 0.005 * abs(result.cost))
        top = min(np.nanmax(cost, initial=result.cost), result.cost + 3 * span)
        layout["yaxis"]["range"] = [result.lower_bound - span, float(top) + span / 4]
        layout["xaxis"]["domain"] = [0, 0.45]
        layout["xaxis2"] = {**layout["xaxis"], "domain": [0.55, 1], "anchor": "y2", "matches": "x"}
        layout["yaxis2"] = f.axis("Gap, %", type="log", anchor="x2", hoverformat=".3~r", dtick=1, tickformat=",~r")
        best = np.where(np.isfinite(cost), cost, result.cost)
        gap = np.maximum(100 * (best - bound) / np.maximum(np.abs(best), 1e-9), SMALLEST_DISTANCE)
        if np.nanmax(gap, initial=0) < 30 * np.nanmin(gap, initial=np.inf):
            layout["yaxis2"]["dtick"] = "D2"
        data.append(trace("Gap", gap, f.INK, xaxis="x2", yaxis="y2"))
        caption += " Until there is a schedule, the gap is drawn against the final cost."
    data = [each for each, values in zip(data, (cost, bound, bound), strict=False) if np.isfinite(values).any()]
    return Chart("Convergence", caption, [("", f.figure(data, 330, hovermode="x unified", showlegend=True, **layout))])


def time_spent(result: Result) -> Chart:
    spent = {
        PHASES.get(name, name): value for name, value in (result.summary.get("phase_seconds") or {}).items() if value
    }
    total = max(sum(spent.values()), result.seconds)
    if spent and (rest := total - sum(spent.values())) > 0.02 * total:
        spent["Other"] = rest
    texts = [f"{value:,.2f} s ({value / total:.0%})" for value in spent.values()]
    views = [("", f.bars(list(spent), np.array(list(spent.values())), texts, "Seconds"))] if spent else []
    return Chart("Where the time went", "Wall-clock time, up to the verified result.", views)


def gap_facts(result: Result) -> tuple[str, list[tuple[str, str]], str]:
    """The terms of cost less bound, for `Page.facts`."""
    terms, dual = result.summary.get("gap_terms"), result.summary.get("dual_value")
    if not terms or result.cost is None or result.lower_bound is None:
        return "", [], ""
    rows = [(text, amount(round(terms.get(name) or 0.0, 3))) for name, text in GAP_TERMS.items()]
    note = "What it would take, at the multipliers, to leave every unit and line content with this schedule."
    if dual is not None and result.lower_bound - dual > 1e-9 * abs(result.cost):
        rows.append(("Closed by MILP, beyond the multipliers", amount(dual - result.lower_bound)))
    rows.append((f"Cost less bound ({percent(result.gap)})", amount(result.cost - result.lower_bound)))
    return "What makes up the gap", rows, note
