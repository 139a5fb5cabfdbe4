"""Who pays whom, what each technology and line earns, and the totals of each month."""

import numpy as np

from distsched.common.wording import amount
from distsched.report import figures as f
from distsched.report.colours import colours
from distsched.report.page import Chart, Facts, PageColumn, PageTable
from distsched.result import Record
from distsched.result.arrays import labels, numbers, places
from distsched.result.headline import MONTHLY, month_names, settlement_rows
from distsched.result.price_kinds import MARGINAL, PRICE_KINDS, price_kinds
from distsched.result.source import COMMODITY
from distsched.result.technology import by_technology, classify

MOST_RENTS = 1000


def settlements(result: Record) -> list[Facts]:
    """For each kind of price."""
    facts = []
    for kind in PRICE_KINDS:
        rows = [(label, amount(value)) for label, value in settlement_rows(result, kind).items()]
        note = (
            "What is paid on the final dispatch."
            if kind == MARGINAL
            else "These prices also carry start-up and no-load costs."
        )
        facts.append(Facts(f"At {kind.plural}", rows, note))
    return facts


def earnings_columns(result: Record, values: dict[str, np.ndarray]) -> list[PageColumn]:
    """From columns of the table of units, or their sums."""
    kinds = price_kinds(result, "units", "revenue")
    columns = [PageColumn(f"Revenue at {kind.plural}", values[f"{kind.prefix}revenue"]) for kind in kinds[:1]]
    profits = [PageColumn(f"Profit at {kind.plural}", values[f"{kind.prefix}profit"]) for kind in kinds]
    return [*columns, *profits[:1], PageColumn("Make-whole", values["make_whole"]), *profits[1:]]


def technologies(result: Record) -> PageTable:
    found, sums = by_technology(result)
    earnings = earnings_columns(result, sums)
    columns = [
        PageColumn("Technology", [each.name for each in found], "text", colours(found)),
        PageColumn("Cost", sums["cost"]),
    ]
    caption = "Revenue is for energy and reserve, less pumping. Make-whole covers each day's loss at marginal prices."
    return PageTable(
        "What each technology earns", caption, columns + earnings if earnings[1:] else [], earnings[0].heading
    )


def rents(result: Record) -> PageTable:
    table = result.rents
    rent = {kind: numbers(table, f"{kind.prefix}rent") for kind in price_kinds(result, "rents", "rent")}
    size = np.abs(np.nan_to_num(list(rent.values()))).max(axis=0, initial=0.0)
    rows = (
        np.argsort(-size, kind="stable")[: min(np.count_nonzero(size >= 0.5), MOST_RENTS)] if rent else np.zeros(0, int)
    )
    columns = [PageColumn(f"Rent at {kind.plural}", values[rows]) for kind, values in rent.items()]
    names = [PageColumn(key.capitalize(), labels(table, key, rows), "text") for key in ("line", "kind")]
    caption = "On its flow, a tie line collects the difference of its ends' prices, and a line its limits' prices."
    return PageTable(
        "Congestion rent by line", caption, [names[0], *columns, names[1]], columns[0].heading if columns else None
    )


def months(result: Record) -> list[Chart | PageTable]:
    """Only for a horizon of several."""
    names, units = month_names(result.months), result.unit_months
    if len(names) < 2:
        return []
    spans, tables = [*names, *(f"Year {year}" for year in labels(result.years, "year"))], (result.months, result.years)
    columns = [
        PageColumn(heading, np.concatenate([numbers(each, key) for each in tables])) for key, heading in MONTHLY.items()
    ]
    caption = (
        "Prices and payments are marginal. The first and last month and year hold only the horizon's part of them."
    )
    totals = PageTable(
        "By month and year",
        caption,
        [PageColumn("Month", spans, "text"), *(each for each in columns if f.shown(np.array(each.values)))],
    )

    kinds = labels(units, "kind")
    found, place = classify(kinds, labels(units, "technology"))
    month = places(month_names(units), names)

    def view(column: str, title: str) -> f.Figure:
        sums, values = np.zeros((len(found), len(names))), np.nan_to_num(numbers(units, column))
        np.add.at(sums, (place, month), values * ((kinds != COMMODITY) | (column != "energy_mwh")))
        bars = [
            {"type": "bar", "name": f.label(each.name), "x": names, "y": f.drawn(row), "marker": {"color": colour}}
            for each, row, colour in zip(found, sums, colours(found), strict=True)
            if f.shown(row)
        ]
        layout = {"xaxis": {"type": "category"}, "yaxis": f.axis(title), "barmode": "relative", "showlegend": True}
        return f.figure(bars, 360, hovermode="x unified", **layout)

    shown = {
        "energy_mwh": "Energy, MWh",
        "co2_t": "CO₂, t",
        "cost": "Cost",
        "marginal_profit": "Profit at marginal prices",
    }
    views = [(title, figure) for column, title in shown.items() if (figure := view(column, title))["data"]]
    return [Chart("Technologies by month", "Each month's totals.", views, "Show"), totals]
