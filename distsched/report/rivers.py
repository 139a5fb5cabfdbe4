"""Rivers: what each generates, and its reservoirs' volumes, outflows, spill and water values."""

from collections import defaultdict

import numpy as np

from distsched.report import figures as f
from distsched.report.data import ResultData
from distsched.report.figures import Figure
from distsched.report.page import Chart, PageColumn, PageTable
from distsched.report.river_diagram import Link, diagram, joined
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
        self.limits = floor, ceiling = table["volume_minimum_hm3"], table["volume_maximum_hm3"]
        self.ways = data.series("waterways", "waterway")
        self.fill = 100 * (self.volume - floor) / np.where(ceiling - floor > 1e-6, ceiling - floor, np.nan)
        self.rivers = sorted(_systems(places(self.downstream, self.names)), key=lambda rows: -self.power[rows].sum())

    def diagrams(self) -> Chart:
        below, ways = places(self.downstream, self.names), self.ways
        links = [Link("Outflow", f"of {self.names[r]}", r, to, self.outflow[r].mean()) for r, to in enumerate(below)]
        if ways.names:
            kinds = np.where(ways["pumping_mw"].any(axis=1), "Pump", "Waterway").tolist()
            ends = (places(ways.labels(f"{end}_reservoir"), self.names).tolist() for end in ("from", "to"))
            links += map(Link._make, zip(kinds, ways.names, *ends, ways["flow_m3s"].mean(axis=1), strict=True))
        mouths, mw = {row: rows[-1] for rows in self.rivers for row in rows}, self.power.mean(axis=1)
        views = [
            (self.names[mouths[rows[0]]], diagram(rows, self.names, links, below, mw))
            for rows in joined(self.rivers, links)[: f.MOST_VIEWS]
            if len(rows) > 1
        ]
        caption = (
            "Water runs from left to right. Reservoirs grow with their mean output, and arrows with their mean flow."
        )
        return Chart("The way of the water", caption, views, "Basin")

    def rule_curves(self) -> Chart:
        (floor, ceiling), swing = self.limits, np.ptp(self.volume, axis=1)
        moving = np.ptp(floor, axis=1) + np.ptp(ceiling, axis=1) > 0
        storing = np.flatnonzero(np.isfinite(self.fill).any(axis=1))

        def view(row: int) -> Figure:
            volume = f.line("Volume", self.volume[row], f.BLUE, 2, shape="linear")
            return self.clock.figure((f.axis("hm³"), [*f.limits("Limits", ceiling[row], floor[row], f.RED), volume]))

        first = sorted(storing.tolist(), key=lambda row: (not moving[row], -swing[row]))[: self.clock.most_views]
        caption = "Reservoirs whose limits change come first in the menu, and then those whose volume changes most."
        return Chart("Volumes between their limits", caption, [(self.names[r], view(r)) for r in first], "Reservoir")

    def waterways(self) -> Chart:
        if not self.ways.names:
            return Chart("Waterways", "", [])
        flow, pumping = self.ways["flow_m3s"], self.ways["pumping_mw"].sum(axis=0)
        largest = zip(np.argsort(-flow.sum(axis=1), kind="stable"), f.DISTINCT, strict=False)
        panels = [
            (f.axis("m³/s"), [f.line(f.label(self.ways.names[row]), flow[row], colour) for row, colour in largest])
        ]
        if f.shown(pumping):
            panels.append((f.axis("Pumps, MW"), [f.line("All pumps", pumping, f.INK, showlegend=False)]))
        caption = f"The {PER_VIEW} that carry most." * (len(flow) > PER_VIEW)
        return Chart("Waterways", caption, [("", self.clock.figure(*panels, height=140 + 150 * len(panels)))])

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
    return [
        rivers.diagrams(),
        rivers.overview(),
        rivers.detail(),
        rivers.rule_curves(),
        rivers.waterways(),
        rivers.table(),
    ]
