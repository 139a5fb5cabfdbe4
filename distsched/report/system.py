"""Charts of the system and its regions: energy, reserve, prices and ties."""

from typing import Any

import numpy as np

from distsched.report import figures as f
from distsched.report.data import ResultData, Rows
from distsched.report.figures import KIND_COLOURS, Figure, Trace
from distsched.report.page import Chart

MOST_LINE_PANELS = 4  # more lines than this are shown as a map of their loading
MOST_LINE_ROWS = 60
MULTIPLIER, MARGINAL = "Multiplier (approximate convex-hull price)", "Marginal price of the final dispatch"


def generation(data: ResultData) -> Chart:
    made, pumped = data.by_kind(np.maximum(data.power, 0)), data.by_kind(np.minimum(data.power, 0))["storage"]
    flow = data.flows["flow_mw"]
    arriving, leaving = (data.by_region(data.flows.labels(end), flow) for end in ("to_region", "from_region"))
    demand, unserved, surplus, curtailed = (
        data.regional(data.balance, f"{name}_mw") for name in ("demand", "unserved", "surplus", "curtailed")
    )

    def view(rows: Rows) -> Figure:
        imports = (arriving - leaving)[rows].sum(axis=0)
        above = [(kind.capitalize(), made[kind][rows].sum(axis=0), colour) for kind, colour in KIND_COLOURS.items()]
        above += [
            ("Imports", np.maximum(imports, 0), "#a9b6c2"),
            ("Unserved", unserved[rows].sum(axis=0), f.RED),
            ("Curtailed", curtailed[rows].sum(axis=0), "#d3ecd0"),
        ]
        below = [
            ("Pumping", pumped[rows].sum(axis=0), "#c3abe3"),
            ("Exports", np.minimum(imports, 0), "#d3dae1"),
            ("Surplus", -surplus[rows].sum(axis=0), "#f0908a"),
        ]
        traces = [*f.stack(above), *f.stack(below, "below"), f.line("Demand", demand[rows].sum(axis=0), f.INK)]
        return data.clock.figure((f.axis("MW", rangemode="tozero"), traces), height=400)

    caption = "Supply above the demand line goes to pumping or exports, which are drawn below zero."
    return Chart("Generation against demand", caption, [(name, view(rows)) for name, rows in data.areas()])


def demand(data: ResultData) -> Chart:
    """For a result with no schedule."""
    load = data.regional(data.balance, "demand_mw")
    views = [
        (
            name,
            data.clock.figure((f.axis("MW", rangemode="tozero"), [f.line("Demand", load[rows].sum(axis=0), f.INK)])),
        )
        for name, rows in data.areas()
    ]
    return Chart("Demand", "What the case asks for.", views if len(data.balance) else [])


def storage_effect(data: ResultData) -> Chart:
    load, power = data.regional(data.balance, "demand_mw"), data.by_kind(data.power)

    def view(rows: Rows) -> Figure:
        alone, storage, renewable = (each[rows].sum(axis=0) for each in (load, power["storage"], power["renewable"]))

        def pair(base: np.ndarray, legend: bool) -> list[Trace]:
            return [
                f.line(name, values, colour, showlegend=legend, legendgroup=name)
                for name, values, colour in (
                    ("Without storage", base, f.GREY),
                    ("With storage", base - storage, f.PURPLE),
                )
            ]

        panels = [(f.axis("Demand, MW"), pair(alone, True))]
        if f.shown(renewable):
            panels.append((f.axis("Less renewables, MW"), pair(alone - renewable, False)))
        return data.clock.figure(*panels, height=100 + 190 * len(panels))

    caption = "With storage, pumping is added to demand and generation taken from it: the load left to other units."
    views = [(name, view(rows)) for name, rows in data.areas()] if len(data.storage) and len(data.balance) else []
    return Chart("Demand with and without storage", caption, views)


def reserve(data: ResultData) -> Chart:
    held = data.by_kind(data.schedule["reserve_mw"])
    own, shared = (data.regional(data.balance, f"{whose}reserve_requirement_mw") for whose in ("", "system_"))

    def view(rows: Rows) -> Figure:
        whole, needed = rows == slice(None), own[rows].sum(axis=0)
        traces = f.stack([(kind.capitalize(), held[kind][rows].sum(axis=0), KIND_COLOURS[kind]) for kind in held])
        if whole and f.shown(shared):
            traces.append(f.line("System requirement", shared[0], f.RED, 2))
        if f.shown(needed) or not (whole and f.shown(shared)):
            name = "Sum of regional requirements" if whole and len(own) > 1 else "Requirement"
            traces.append(f.line(name, needed, f.INK, 2))
        return data.clock.figure((f.axis("MW", rangemode="tozero"), traces))

    caption = "The most spinning reserve that the schedule lets each kind of unit hold. A pump counts its whole load."
    return Chart("Reserve cover", caption, [(name, view(rows)) for name, rows in data.areas()])


def prices(data: ResultData) -> Chart:
    def panel(what: str, rows: Rows, legend: bool) -> tuple[dict[str, Any], list[Trace]]:
        dual, marginal = (data.mean_price(f"{which}{what}_price", rows) for which in ("", "marginal_"))
        regional = data.regional(data.prices, f"{what}_price")[rows]
        traces = []
        if f.shown(np.ptp(regional, axis=0)):
            traces += f.band("Range of multipliers over regions", regional.min(axis=0), regional.max(axis=0))
        for name, values, colour, width in ((MARGINAL, marginal, f.ORANGE, 1.3), (MULTIPLIER, dual, f.BLUE, 1.8)):
            if np.isfinite(values).any():
                traces.append(f.line(name, values, colour, width, legendgroup=name))
        limits = f.without_spikes(dual, marginal) if what == "energy" else {}
        title = f"{what.capitalize()}, per MWh" + ("<br>(spikes cut off)" if limits else "")
        return f.axis(title, rangemode="tozero", **limits), [
            trace if legend else trace | {"showlegend": False} for trace in traces
        ]

    def view(rows: Rows) -> Figure:
        panels = [panel("energy", rows, True)]
        if any(f.shown(data.prices[f"{which}reserve_price"]) for which in ("", "marginal_")):
            panels.append(panel("reserve", rows, False))
        return data.clock.figure(*panels, height=120 + 190 * len(panels))

    caption = (
        "The multipliers prove the lower bound, and carry start-up and no-load costs. The marginal price is the cost "
        "of one more MWh with every commitment held fixed."
    )
    if len(data.regions) > 1:
        caption += " For the whole system, regions are weighted by demand."
    known = any(np.isfinite(data.prices[f"{which}energy_price"]).any() for which in ("", "marginal_"))
    return Chart("Two kinds of price", caption, [(name, view(rows)) for name, rows in data.areas()] if known else [])


def ties(data: ResultData) -> Chart:
    lines = data.flows
    flow, forward, back = lines["flow_mw"], lines["capacity_mw"], lines["capacity_reverse_mw"]
    sources, sinks = lines.labels("from_region"), lines.labels("to_region")

    def panels(rows: range) -> Figure:
        drawn, titles = [], []
        for place, row in enumerate(rows):
            traces = [
                f.line("Flow", flow[row], f.BLUE, fill="tozeroy", fillcolor=f.PALE_BLUE, showlegend=not place),
                *f.limits("Limit", forward[row], -back[row], f.RED, not place),
            ]
            drawn.append((f.axis("MW"), traces))
            text = f"<b>{f.label(lines.names[row])}</b>: positive from {f.label(sources[row])} to {f.label(sinks[row])}"
            where = {"xref": "paper", "x": 0, "yref": f"y{place + 1 if place else ''} domain", "y": 1}
            titles.append({"text": text, "showarrow": False, "xanchor": "left", "yanchor": "bottom", **where})
        legend = {"x": 1, "xanchor": "right"}
        return data.clock.figure(*drawn, height=130 + 135 * len(rows), annotations=titles, legend=legend)

    caption = "Each line's flow between its limits in the two directions."
    if len(lines) <= MOST_LINE_PANELS:
        return Chart("Tie flows", caption, [("All lines", panels(range(len(lines))))] if len(lines) else [], "Line")

    loading = np.nan_to_num(100 * flow / np.maximum(np.where(flow > 0, forward, back), 1e-3)).clip(-100, 100)
    busiest = np.argsort(-np.abs(loading).mean(axis=1), kind="stable")
    mapped = np.sort(busiest[:MOST_LINE_ROWS])
    scale = [[0, "#b35a00"], [0.02, f.ORANGE], [0.5, "#f7f8fa"], [0.98, "#5b97d3"], [1, "#123f73"]]
    names = [lines.names[row] for row in mapped]
    overview = data.clock.heatmap(names, loading[mapped], "of its limit", zmin=-100, colorscale=scale)
    views = [("All lines" if len(mapped) == len(lines) else f"The {len(mapped)} most loaded", overview)]
    views += [(lines.names[row], panels(range(row, row + 1))) for row in np.sort(busiest[: f.MOST_VIEWS])]
    caption = "Flow as a share of the limit: blue forward, orange in reverse, darkest at the limit. Pick a line for MW."
    return Chart("Tie flows", caption, views, "Line")
