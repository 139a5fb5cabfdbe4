"""Who generates: the stack against demand, and the totals of each technology."""

from collections.abc import Callable

import numpy as np

from distsched.common.factored import pieces
from distsched.report import figures as f
from distsched.report.clock import Panel
from distsched.report.colours import colours
from distsched.report.data import ResultData, Rows
from distsched.report.figures import Figure
from distsched.report.page import Chart, PageColumn, PageTable
from distsched.result import Record
from distsched.result.technology import COLUMNS, by_technology

TAKERS = ("storage", "market")  # the kinds whose negative output has a layer of its own


def _exchanges(data: ResultData) -> tuple[np.ndarray, np.ndarray]:
    """What each region takes from the others, net, and what is lost on the way to it."""
    flows, imports, losses = data.flows, np.zeros_like(data.demand), np.zeros_like(data.demand)
    lossy = "loss_mw" in flows
    if len(data.regions) < 2 and not lossy:
        return imports, losses
    starts, ends = flows.labels("from_region"), flows.labels("to_region")
    rows = np.flatnonzero((starts != ends) | data.is_tie)
    for some in (rows[piece] for piece in pieces(len(rows), data.clock.periods)):
        flow, sources, sinks = flows.matrix("flow_mw")[some], starts[some], ends[some]
        imports += data.by_region(sinks, flow) - data.by_region(sources, flow)
        if lossy:
            # A loss is negative where a link of PyPSA's runs backwards, and it then falls to the second end too.
            loss, counterflow = flows.matrix("loss_mw")[some], np.nan_to_num(flows.matrix("counterflow_mw")[some])
            forward, back = (np.maximum(each, 0) + counterflow for each in (flow, -flow))
            at_source = loss.clip(0) * back / np.maximum(forward + back, 1e-9)
            losses += data.by_region(sinks, loss - at_source) + data.by_region(sources, at_source)
    return imports, losses


def stack(data: ResultData) -> Callable[[Rows], Panel]:
    """Draws generation against demand, for some regions."""
    least = np.concatenate([data.power[some].min(axis=1, initial=0) for some in pieces(*data.power.shape)])
    consumers = np.flatnonzero(least < 0)
    taken, (stores, sells) = np.minimum(data.power[consumers], 0), (data.kinds[consumers] == kind for kind in TAKERS)
    pumped, sold, consumed = (
        data.by_region(data.homes[consumers][rows], taken[rows]) for rows in (stores, sells, ~stores & ~sells)
    )
    if (ways := data.series("waterways", "waterway")).names:
        pumped -= data.by_region(ways.labels("region"), ways["pumping_mw"])
    made = data.by_technology(data.power) - data.by_technology(taken, consumers)
    imports, losses = _exchanges(data)
    unserved, surplus, curtailed, converted = (
        data.balance.of(data.regions, f"{name}_mw") for name in ("unserved", "surplus", "curtailed", "conversion")
    )

    def panel(rows: Rows) -> Panel:
        net, lost, linked = (each[rows].sum(axis=0) for each in (imports, losses, converted))
        above = [
            *data.layers(made[:, rows].sum(axis=1)),
            ("Imports", np.maximum(net, 0), "#a9b6c2"),
            ("From links", np.fmax(linked, 0) - np.minimum(lost, 0), "#c9b79c"),
            ("Unserved", unserved[rows].sum(axis=0), "#ff1f1f"),
            ("Curtailed", curtailed[rows].sum(axis=0), "#d3ecd0"),
        ]
        below = [
            ("Into storage", pumped[rows].sum(axis=0), "#c3abe3"),
            ("Sold", sold[rows].sum(axis=0), "#c7cfb4"),
            ("Consumers", consumed[rows].sum(axis=0), "#e3cdb0"),
            ("Exports", np.minimum(net, 0), "#d3dae1"),
            ("Tie losses", -np.maximum(lost, 0), "#b9a99a"),
            ("Into links", np.fmin(linked, 0), "#c9b79c"),
            ("Surplus", -surplus[rows].sum(axis=0), "#f0908a"),
        ]
        traces = [*f.stack(above), *f.stack(below, "below"), f.line("Demand", data.demand[rows].sum(axis=0), f.INK)]
        return f.axis("MW", rangemode="tozero"), traces

    return panel


def generation(data: ResultData, title: str = "Generation against demand") -> Chart:
    panel = stack(data)
    caption = "Supply above the demand line goes to storage or exports, which are drawn below zero."
    return Chart(title, caption, data.views(lambda rows: data.clock.figure(panel(rows), height=400)))


def technologies(result: Record) -> PageTable:
    found, sums = by_technology(result)
    columns = [
        PageColumn("Technology", [each.name for each in found], "text", colours(found)),
        *(PageColumn(heading, sums[key], form) for key, heading, form in COLUMNS),
    ]
    caption = "Share is of generation, without what storage gives back."
    if np.isfinite(sums["capacity_factor"]).any():
        caption += " Capacity is each unit's nameplate, or else its highest limit in the horizon."
    return PageTable("By technology", caption, columns, "Energy, MWh")


def demand(data: ResultData) -> Chart:
    """For a result with no schedule."""

    def view(rows: Rows) -> Figure:
        load = f.line("Demand", data.demand[rows].sum(axis=0), f.INK)
        return data.clock.figure((f.axis("MW", rangemode="tozero"), [load]))

    return Chart("Demand", "What the case asks for.", data.views(view) if len(data.balance) else [])
