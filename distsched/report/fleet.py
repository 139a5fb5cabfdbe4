"""Charts and the table of single units: commitments and earnings."""

import numpy as np

from distsched.common.wording import counted
from distsched.report.colours import colours
from distsched.report.data import ResultData
from distsched.report.figures import Figure
from distsched.report.money import earnings_columns
from distsched.report.page import Chart, PageColumn, PageTable
from distsched.result import Record
from distsched.result.arrays import labels, numbers
from distsched.result.technology import EARNINGS, capacity_factor, classify

ROWS_PER_VIEW = 80
BANDS = 30  # rows in the overview of a large fleet
MOST_UNIT_PERIODS = 1_500_000  # drawn unit by unit; each takes 4/3 of a byte in the file
LOADING = [[0, "#f1f3f6"], [0.005, "#f1f3f6"], [0.005, "#f6d9a8"], [0.6, "#e08a2e"], [1, "#8a3b0a"]]


def commitment(data: ResultData, thermal: np.ndarray | None = None) -> Chart:
    """Of all thermal units, or of these rows of the schedule."""
    thermal = np.flatnonzero(data.kinds == "thermal") if thermal is None else thermal
    on = data.schedule.flags("on", thermal)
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
    names = [f"{len(rows):,} units, {periods_on[rows].mean() / data.clock.periods:.0%}" for rows in groups]
    for place in (place for place, rows in enumerate(groups) if len(rows) == 1):
        names[place] = data.schedule.names[thermal[groups[place][0]]]
    shares = np.ceil([100 * on[rows].mean(axis=0) for rows in groups])
    views = [("Whole fleet, in groups", data.clock.heatmap(names, shares, "of them on", colorscale=LOADING))]

    kept = running[np.sort(np.argsort(-switches[running], kind="stable")[: MOST_UNIT_PERIODS // data.clock.periods])]
    for region in data.regions:
        rows = kept[data.homes[thermal[kept]] == region]
        for first in range(0, len(rows), ROWS_PER_VIEW):
            part = rows[first : first + ROWS_PER_VIEW]
            views.append((f"{region}: units {first + 1} to {first + len(part)}", by_unit(part)))
    caption += "darker means more of a group on, or a single unit nearer its highest output."
    caption += " A group's label gives its share of the time on."
    if len(kept) < len(running):
        caption += f" The menu has the {len(kept):,} units that switch most."
    return Chart("Thermal commitment", caption, views, "Units")


def units(result: Record) -> PageTable:
    table = result.units
    technologies, place = classify(labels(table, "kind"), labels(table, "technology"))
    energy, swatches = numbers(table, "energy_mwh"), colours(technologies)
    sums = {"starts": "Starts", "co2_t": "CO₂, t", "cost": "Cost"}
    regions = labels(table, "region")
    columns = [
        PageColumn("Unit", labels(table, "unit"), "text", [swatches[index] for index in place]),
        PageColumn("Energy, MWh", energy),
        PageColumn("Capacity factor", capacity_factor(result, energy, numbers(table, "capacity_mw")), "percent"),
        PageColumn("Technology", [technologies[index].name for index in place], "text"),
        PageColumn("Region", regions if len(set(regions)) > 1 else [], "text"),
        *(PageColumn(heading, numbers(table, name)) for name, heading in sums.items()),
        *earnings_columns(result, {name: numbers(table, name) for name in EARNINGS}),
        PageColumn("Lost opportunity", numbers(table, "lost_opportunity")),
    ]
    caption = "Click a heading to sort."
    if result.summary.get("gap_terms"):
        caption = (
            "Revenue pays energy and reserve, less pumping. Lost opportunity is the unit's best "
            f"profit at the multipliers less its profit here; for a storage plant it is an upper bound. {caption}"
        )
    return PageTable("What each unit makes and earns", caption, columns, "Energy, MWh")
