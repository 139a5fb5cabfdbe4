"""Rivers: what each generates, and its reservoirs' volumes, outflows, spill and water values."""

from collections import defaultdict

import numpy as np

from distsched.report import figures as f
from distsched.report.data import ResultData
from distsched.report.figures import Figure
from distsched.report.page import Chart, PageColumn, PageTable
from distsched.result.arrays import places

HM3_PER_M3S_HOUR = 0.0036
PER_VIEW = len(f.DISTINCT)  # lines that can be told apart


def _systems(downstream: np.ndarray) -> list[list[int]]:
    """The reservoirs of each river, every one after all that feed it, with each tributary together."""
    feeders = defaultdict(list)
    for row, receiver in enumerate(downstream.tolist()):
        feeders[receiver].append(row)
    found = []
    for mouth in feeders[-1]:
        upwards, waiting = [], [mouth]
        while waiting:
            upwards.append(waiting.pop())
            waiting += feeders[upwards[-1]]
        found.append(upwards[::-1])
    return found


class RiverCharts:
    """A river is named for its last reservoir. Those that generate most come first."""

    def __init__(self, data: ResultData) -> None:
        self.clock, table = data.clock, data.series("reservoirs", "unit")
        self.names, self.downstream = table.names, table.labels("downstream")
        plants = np.flatnonzero(data.kinds == "reservoir")
        self.power = data.power[plants[places(self.names, [data.schedule.names[row] for row in plants])]]
        self.volume, self.spill, self.value = table["volume_hm3"], table["spill_m3s"], table["water_value"]
        self.outflow = table["discharge_m3s"] + self.spill
        floor, ceiling = table["volume_minimum_hm3"], table["volume_maximum_hm3"]
        self.fill = 100 * (self.volume - floor) / np.where(ceiling - floor > 1e-6, ceiling - floor, np.nan)
        self.rivers = sorted(_systems(places(self.downstream, self.names)), key=lambda rows: -self.power[rows].sum())

    def overview(self) -> Chart:
        named = self.rivers if len(self.rivers) <= PER_VIEW else self.rivers[: PER_VIEW - 1]
        layers = [
            (f.label(self.names[rows[-1]]), self.power[rows].sum(axis=0), colour)
            for rows, colour in zip(named, f.DISTINCT, strict=False)
        ]
        if rest := [row for rows in self.rivers[len(named) :] for row in rows]:
            layers.append((f"{len(self.rivers) - len(named)} others", self.power[rest].sum(axis=0), "#b9c3cd"))
        stored = f.line("Stored", self.volume.sum(axis=0), f.INK, shape="linear", showlegend=False)
        panels = (f.axis("MW", rangemode="tozero"), f.stack(layers)), (f.axis("Stored, hm³"), [stored])
        view = self.clock.figure(*panels, height=440)
        caption = "Each river is named for its last reservoir. Below is the water in all reservoirs together."
        return Chart("Generation by river", caption, [("", view)] if self.rivers else [])

    def _view(self, rows: list[int]) -> Figure:
        storing = np.isfinite(self.fill[rows]).any(axis=1).sum()
        quantities = [
            ("Volume, % full", self.fill, "linear") if storing > 1 else ("Volume, hm³", self.volume, "linear"),
            ("Outflow, m³/s", self.outflow, "hvh"),
            ("Spill, m³/s", self.spill, "hvh"),
            ("Value per hm³", self.value, "hvh"),
        ]
        panels = []
        for title, values, shape in quantities:
            listed = values is self.outflow  # which every reservoir has
            traces = [
                f.line(f.label(self.names[row]), values[row], colour, shape=shape, legendgroup=row, showlegend=listed)
                for row, colour in zip(rows, f.DISTINCT, strict=False)
                if listed or (np.isfinite(values[row]).any() if values is self.fill else f.shown(values[row]))
            ]
            if traces:
                panels.append((f.axis(title, rangemode="normal" if values is self.volume else "tozero"), traces))
        return self.clock.figure(*panels, height=90 + 150 * len(panels), hoversubplots="single")

    def detail(self) -> Chart:
        parts = []
        for rows in self.rivers:
            for part in np.array_split(rows, -(-len(rows) // PER_VIEW)):
                span = f": {self.names[part[0]]} to {self.names[part[-1]]}" if len(part) < len(rows) else ""
                parts.append((self.names[rows[-1]] + span, part.tolist()))
        views = [(name, self._view(rows)) for name, rows in parts[: self.clock.most_views]]
        caption = (
            "Reservoirs are listed from the source down. A volume is 0 % full at its minimum. Outflow includes spill,"
            " which has a panel if there is any. The water value is the worth of one more hm³ in the reservoir."
        )
        if len(views) < len(parts):
            caption += " The menu has the rivers that generate most."
        return Chart("Volumes, outflows, spill and water values", caption, views, "River")

    def table(self) -> PageTable:
        river = {row: self.names[rows[-1]] for rows in self.rivers for row in rows}
        hours = self.clock.period_hours
        columns = [
            PageColumn("Reservoir", self.names, "text"),
            PageColumn("Energy, MWh", self.power.sum(axis=1) * hours),
            PageColumn("Final volume, hm³", self.volume[:, -1]),
            PageColumn("Of usable", self.fill[:, -1] / 100, "percent"),
            PageColumn("Mean outflow, m³/s", self.outflow.mean(axis=1)),
            PageColumn("Spilled, hm³", self.spill.sum(axis=1) * hours * HM3_PER_M3S_HOUR),
            PageColumn("Mean water value", self.value.mean(axis=1)),
            PageColumn("Flows into", self.downstream, "text"),
            PageColumn("River", [river.get(row, "") for row in range(len(self.names))], "text"),
        ]
        return PageTable("Reservoirs", "", columns, "Energy, MWh")


def section(data: ResultData) -> list[Chart | PageTable]:
    if "reservoir" not in data.kinds:
        return []
    rivers = RiverCharts(data)
    return [rivers.overview(), rivers.detail(), rivers.table()]
