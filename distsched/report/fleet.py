"""Charts and the table of single units: storage plants, commitments and earnings."""

import numpy as np

from distsched.common.wording import counted
from distsched.report import figures as f
from distsched.report.data import ResultData
from distsched.report.figures import Figure
from distsched.report.page import Chart, Column, Page
from distsched.result.arrays import labels, numbers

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
MOST_UNIT_HOURS = 1_500_000  # drawn unit by unit; each takes 4/3 of a byte in the file
LOADING = [[0, "#f1f3f6"], [0.005, "#f1f3f6"], [0.005, "#f6d9a8"], [0.6, "#e08a2e"], [1, "#8a3b0a"]]


def plants(data: ResultData) -> Chart:
    storage = data.storage
    pond, floor, ceiling, value = (
        storage[name] for name in ("pond_mwh", "pond_minimum_mwh", "pond_maximum_mwh", "water_value")
    )
    states = labels(storage.table, "state").reshape(pond.shape)
    row_of = {data.schedule.names[row]: row for row in np.flatnonzero(data.kinds == "storage")}

    def view(row: int, name: str) -> Figure:
        power = [
            {
                "type": "bar",
                "name": state.replace("_", " ").capitalize(),
                "y": f.packed(np.where(states[row] == state, data.power[row_of[name]], np.nan)),
                "marker": {"color": colour, "line": {"width": 0}},
            }
            for state, colour in STATE_COLOURS.items()
            if state in states[row]
        ] or [f.line("Idle", data.power[row_of[name]], f.GREY)]
        levels = [
            f.line("Pond level", pond[row], f.BLUE, fill="tozeroy", fillcolor=f.PALE_BLUE, shape="linear"),
            *f.limits("Pond limit", ceiling[row], floor[row], f.GREY),
        ]
        panels = [(f.axis("Power, MW"), power), (f.axis("Pond, MWh"), levels)]
        if np.isfinite(value[row]).any():
            panels.append((f.axis("Water value", rangemode="tozero"), [f.line("Water value", value[row], f.INK)]))
        return data.clock.figure(*panels, height=90 + 140 * len(panels), bargap=0, barmode="overlay")

    caption = (
        "No bar means idle; a fringe is an hour below the minimum, beside a normal one. The pond is in MWh of pumping "
        "energy, and the water value is the worth of one more such MWh."
    )
    views = [(name, view(row, name)) for row, name in enumerate(storage.names[: f.MOST_VIEWS]) if name in row_of]
    if len(storage) > f.MOST_VIEWS:
        caption += f" The menu has the first {f.MOST_VIEWS} of {len(storage):,} plants."
    title = (
        f"State, pond level and water value of {views[0][0]}"
        if len(views) == 1
        else "State, pond level and water value"
    )
    return Chart(title, caption, views, "Plant")


def commitment(data: ResultData) -> Chart:
    thermal = np.flatnonzero(data.kinds == "thermal")
    on = data.schedule["on"][thermal] > 0.5
    hours_on, switches = on.sum(axis=1), (on[:, 1:] != on[:, :-1]).sum(axis=1)
    order = np.lexsort((on.argmax(axis=1), -hours_on))
    running = order[hours_on[order] > 0]

    def by_unit(rows: np.ndarray) -> Figure:
        power = data.power[thermal[rows]]
        share = np.where(on[rows], np.fmax(100 * power / np.fmax(power.max(axis=1, keepdims=True), 1e-9), 1), 0)
        names = [data.schedule.names[row] for row in thermal[rows]]
        return data.clock.heatmap(names, share, "of its highest output", colorscale=LOADING)

    always, never = int(np.sum(hours_on == data.clock.hours)), int(np.sum(hours_on == 0))
    caption = (
        f"Of {counted(len(thermal), 'thermal unit')}, {always:,} run throughout, {len(running) - always:,} start or "
        f"stop, and {never:,} never run and are left out. Those that run longest are on top. Grey is off; "
    )
    if len(running) <= ROWS_PER_VIEW:
        views = [("All units", by_unit(running))] if len(running) else []
        return Chart("Thermal commitment", caption + "darker is nearer the unit's highest output.", views, "Units")

    cycling = running[always:]
    groups = np.array_split(cycling, min(BANDS, len(cycling))) if len(cycling) else []
    names = [f"{counted(len(rows), 'unit')}, on {hours_on[rows].mean():.0f} h" for rows in groups]
    if always:
        groups, names = [running[:always], *groups], [f"{counted(always, 'unit')}, always on", *names]
    shares = np.ceil([100 * on[rows].mean(axis=0) for rows in groups])
    views = [("Whole fleet, in groups", data.clock.heatmap(names, shares, "of them on", colorscale=LOADING))]

    kept = running[np.sort(np.argsort(-switches[running], kind="stable")[: MOST_UNIT_HOURS // data.clock.hours])]
    for region in data.regions:
        rows = kept[data.homes[thermal[kept]] == region]
        for first in range(0, len(rows), ROWS_PER_VIEW):
            part = rows[first : first + ROWS_PER_VIEW]
            views.append((f"{region}: units {first + 1} to {first + len(part)}", by_unit(part)))
    caption += "darker means more of a group on, or a single unit nearer its highest output."
    if len(kept) < len(running):
        caption += f" The menu has the {len(kept):,} units that switch most."
    return Chart("Thermal commitment", caption, views, "Units")


def add_units_table(page: Page, data: ResultData) -> None:
    units = data.result.units
    if units is None:
        return
    columns = [Column(name.capitalize(), labels(units, name).tolist(), "text") for name in ("unit", "kind", "region")]
    for name in ("energy_mwh", "starts", "cost", "revenue", "profit", "lost_opportunity"):
        values = numbers(units, name)
        if np.isfinite(values).any():
            heading = name.capitalize().replace("_mwh", ", MWh").replace("_", " ")
            columns.append(Column(heading, values.tolist()))
    caption = "Click a heading to sort."
    if data.result.summary.get("gap_terms"):
        caption = (
            "Revenue pays energy and reserve at the multipliers, less pumping. Lost opportunity is the unit's best "
            f"profit at those prices less its profit here; for a storage plant it is an upper bound. {caption}"
        )
    page.table("What each unit makes and earns", caption, columns, sort_by=len(columns) - 1)
