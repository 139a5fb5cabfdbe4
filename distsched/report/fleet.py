"""Charts and the table of single units: storage plants, commitments and earnings."""

import numpy as np

from distsched.common.wording import counted
from distsched.report import figures as f
from distsched.report.colours import colours
from distsched.report.data import ResultData
from distsched.report.figures import Figure
from distsched.report.page import Chart, Column, Table
from distsched.result import Record
from distsched.result.arrays import labels, numbers
from distsched.result.technology import capacity_factor, classify

STATE_COLOURS = {
    "generation": f.PURPLE,
    "generation_up_fringe": "#e8a33d",
    "generation_down_fringe": "#d0342c",
    "pumping": "#2a9d8f",
    "pumping_up_fringe": "#a3c93a",
    "pumping_down_fringe": "#16425b",
}
ROWS_PER_VIEW = 80
BANDS = 30  # rows in the overview of a large fleet
MOST_UNIT_PERIODS = 1_500_000  # drawn unit by unit; each takes 4/3 of a byte in the file
LOADING = [[0, "#f1f3f6"], [0.005, "#f1f3f6"], [0.005, "#f6d9a8"], [0.6, "#e08a2e"], [1, "#8a3b0a"]]


def plants(data: ResultData) -> Chart:
    storage = data.storage
    pond, floor, ceiling, value = (
        storage[name] for name in ("pond_mwh", "pond_minimum_mwh", "pond_maximum_mwh", "water_value")
    )
    most = data.clock.most_views
    row_of = {data.schedule.names[row]: row for row in np.flatnonzero(data.kinds == "storage")}

    def view(row: int, name: str) -> Figure:
        states = storage.texts("state", row)
        power = [
            {
                "type": "bar",
                "name": state.replace("_", " ")
                .replace("generation ", "gen. ")
                .replace("pumping ", "pump ")
                .capitalize(),
                "y": f.drawn(np.where(states == state, data.power[row_of[name]], np.nan)),
                "marker": {"color": colour, "line": {"width": 0}},
            }
            for state, colour in STATE_COLOURS.items()
            if state in states
        ] or [f.line("Idle", data.power[row_of[name]], f.GREY)]
        levels = [
            f.line(
                "Pond level", pond[row], f.BLUE, fill="tozeroy", fillcolor=f.PALE_BLUE, shape="linear", showlegend=False
            ),
            *f.limits("Pond limit", ceiling[row], floor[row], f.GREY),
        ]
        panels = [(f.axis("Power, MW"), power), (f.axis("Pond, MWh"), levels)]
        if np.isfinite(value[row]).any():
            panels.append(
                (
                    f.axis("Water value", rangemode="tozero"),
                    [f.line("Water value", value[row], f.INK, showlegend=False)],
                )
            )
        return data.clock.figure(*panels, height=90 + 140 * len(panels), bargap=0, barmode="relative")

    caption = (
        "No bar means idle; a fringe is a period below the minimum, beside a normal one. The pond is in MWh of pumping "
        "energy, and the water value is the worth of one more such MWh."
    )
    views = [(name, view(row, name)) for row, name in enumerate(storage.names[:most]) if name in row_of]
    if len(storage) > most:
        caption += f" The menu has the first {most} of {len(storage):,} plants."
    if len(views) == 1:
        caption = f"The plant is {views[0][0]}. {caption}"
    return Chart("State, pond level and water value", caption, views, "Plant")


def commitment(data: ResultData) -> Chart:
    thermal = np.flatnonzero(data.kinds == "thermal")
    on = data.schedule.flags("on")[thermal]
    periods_on, switches = on.sum(axis=1), (on[:, 1:] != on[:, :-1]).sum(axis=1)
    order = np.lexsort((on.argmax(axis=1), -periods_on))
    running = order[periods_on[order] > 0]

    def by_unit(rows: np.ndarray) -> Figure:
        power = data.power[thermal[rows]]
        share = np.where(on[rows], np.fmax(100 * power / np.fmax(power.max(axis=1, keepdims=True), 1e-9), 1), 0)
        names = [data.schedule.names[row] for row in thermal[rows]]
        return data.clock.heatmap(names, share, "of its highest output", colorscale=LOADING)

    always, never = int(np.sum(periods_on == data.clock.periods)), int(np.sum(periods_on == 0))
    caption = (
        f"Of {counted(len(thermal), 'thermal unit')}, {always:,} run throughout, {len(running) - always:,} start or "
        f"stop, and {never:,} never run and are left out. Those that run longest are on top. Grey is off; "
    )
    if len(running) <= ROWS_PER_VIEW:
        views = [("All units", by_unit(running))] if len(running) else []
        return Chart("Thermal commitment", caption + "darker is nearer the unit's highest output.", views, "Units")

    cycling = running[always:]
    groups = np.array_split(cycling, min(BANDS, len(cycling))) if len(cycling) else []
    groups = [running[:always], *groups] if always else groups
    names = [
        f"{len(rows):,} units, {periods_on[rows].mean() / data.clock.periods:.0%}"
        if len(rows) > 1
        else data.schedule.names[thermal[rows[0]]]
        for rows in groups
    ]
    shares = np.ceil([100 * on[rows].mean(axis=0) for rows in groups])
    views = [("Whole fleet, in groups", data.clock.heatmap(names, shares, "of them on", colorscale=LOADING))]

    kept = running[np.sort(np.argsort(-switches[running], kind="stable")[: MOST_UNIT_PERIODS // data.clock.periods])]
    for region in data.regions:
        rows = kept[data.homes[thermal[kept]] == region]
        for first in range(0, len(rows), ROWS_PER_VIEW):
            part = rows[first : first + ROWS_PER_VIEW]
            views.append((f"{region}: units {first + 1} to {first + len(part)}", by_unit(part)))
    caption += (
        "darker means more of a group on, or a single unit nearer its highest output. A group's label gives its share "
        "of the time on."
    )
    if len(kept) < len(running):
        caption += f" The menu has the {len(kept):,} units that switch most."
    return Chart("Thermal commitment", caption, views, "Units")


def units(result: Record) -> Table:
    table = result.units
    technologies, place = classify(labels(table, "kind"), labels(table, "technology"))
    energy, swatches = numbers(table, "energy_mwh"), colours(technologies)
    sums = {"starts": "Starts", "co2_t": "CO₂, t", "cost": "Cost", "revenue": "Revenue", "profit": "Profit"}
    regions = labels(table, "region")
    columns = [
        Column("Unit", labels(table, "unit"), "text", [swatches[index] for index in place]),
        Column("Energy, MWh", energy),
        Column("Capacity factor", capacity_factor(result, energy, numbers(table, "capacity_mw")), "percent"),
        Column("Technology", [technologies[index].name for index in place], "text"),
        Column("Region", regions if len(set(regions)) > 1 else [], "text"),
        *(Column(heading, numbers(table, name)) for name, heading in sums.items()),
        Column("Lost opportunity", numbers(table, "lost_opportunity")),
    ]
    caption = "Click a heading to sort."
    if result.summary.get("gap_terms"):
        caption = (
            "Revenue pays energy and reserve at the multipliers, less pumping. Lost opportunity is the unit's best "
            f"profit at those prices less its profit here; for a storage plant it is an upper bound. {caption}"
        )
    return Table("What each unit makes and earns", caption, columns, "Energy, MWh")
