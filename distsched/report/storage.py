"""Storage: what it does to the load, and each plant's state, level and water value."""

import numpy as np

from distsched.report import figures as f
from distsched.report.data import ResultData, Rows
from distsched.report.figures import Figure, Trace
from distsched.report.page import Chart
from distsched.result.arrays import SeriesTable

STATES = {  # each with its label and colour
    "generation": ("Generation", f.PURPLE),
    "generation_up_fringe": ("Gen. up fringe", "#e8a33d"),
    "generation_down_fringe": ("Gen. down fringe", "#d0342c"),
    "pumping": ("Pumping", "#2a9d8f"),
    "pumping_up_fringe": ("Pump up fringe", "#a3c93a"),
    "pumping_down_fringe": ("Pump down fringe", "#16425b"),
}


def section(data: ResultData) -> list[Chart]:
    return [_effect(data), _plants(data, data.storage)] if "storage" in data.kinds else []


def _effect(data: ResultData) -> Chart:
    regional = (data.demand, data.of_kind("storage"), data.of_kind("renewable"))

    def view(rows: Rows) -> Figure:
        alone, storage, renewable = (each[rows].sum(axis=0) for each in regional)

        def pair(base: np.ndarray, legend: bool) -> list[Trace]:
            lines = (("Without storage", base, f.GREY), ("With storage", base - storage, f.PURPLE))
            return [f.line(name, y, colour, showlegend=legend, legendgroup=name) for name, y, colour in lines]

        panels = [(f.axis("Demand, MW"), pair(alone, True))]
        if f.shown(renewable):
            panels.append((f.axis("Less renewables, MW"), pair(alone - renewable, False)))
        return data.clock.figure(*panels, height=100 + 170 * len(panels))

    caption = "With storage, pumping is added to demand and generation taken from it: the load left to other units."
    return Chart("Demand with and without storage", caption, data.views(view) if len(data.balance) else [])


def _plants(data: ResultData, table: SeriesTable) -> Chart:
    pond, floor, ceiling = (table[f"pond{limit}_mwh"] for limit in ("", "_minimum", "_maximum"))
    value, most = table["water_value"], data.clock.most_views
    plants = np.flatnonzero(data.kinds == "storage")
    output = dict(zip(data.schedule.labels("unit", plants), data.power[plants], strict=True))

    def view(row: int, power: np.ndarray) -> Figure:
        states, bars = table.texts("state", row), []
        for state, (name, colour) in STATES.items():
            if state in states:
                y, marker = f.drawn(np.where(states == state, power, np.nan)), {"color": colour, "line": {"width": 0}}
                bars.append({"type": "bar", "name": name, "y": y, "marker": marker})
        level = f.line("Pond level", pond[row], f.BLUE, fill="tozeroy", fillcolor=f.PALE_BLUE, shape="linear")
        levels = [level | {"showlegend": False}, *f.limits("Pond limit", ceiling[row], floor[row], f.GREY)]
        panels = [(f.axis("Power, MW"), bars or [f.line("Idle", power, f.GREY)]), (f.axis("Pond, MWh"), levels)]
        if np.isfinite(value[row]).any():
            worth = f.line("Water value", value[row], f.INK, showlegend=False)
            panels.append((f.axis("Water value", rangemode="tozero"), [worth]))
        return data.clock.figure(*panels, height=90 + 140 * len(panels), bargap=0, barmode="relative")

    caption = (
        "No bar means idle; a fringe is a period below the minimum, beside a normal one. The pond is in MWh of pumping "
        "energy, and the water value is the worth of one more such MWh."
    )
    views = [(name, view(row, output[name])) for row, name in enumerate(table.names[:most]) if name in output]
    if len(table) > most:
        caption += f" The menu has the first {most} of {len(table):,} plants."
    if len(views) == 1:
        caption = f"The plant is {views[0][0]}. {caption}"
    return Chart("State, pond level and water value", caption, views, "Plant")
