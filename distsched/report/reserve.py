"""Spinning reserve, reserve products, and limits on energy."""

import numpy as np
import pyarrow as pa

from distsched.common.factored import ALL
from distsched.errors import InputError
from distsched.report import figures as f
from distsched.report.data import ResultData, Rows
from distsched.report.figures import Figure
from distsched.report.page import Chart, PageColumn, PageTable
from distsched.result.arrays import coded, labels, numbers, places
from distsched.result.price_kinds import MULTIPLIER, PRICE_KINDS, price_kinds

LEAST_MW = 0.001  # less is rounding


def cover(data: ResultData) -> Chart:
    title = "Reserve cover"
    own, shared = (data.balance.of(data.regions, f"{whose}reserve_requirement_mw") for whose in ("", "system_"))
    if len(data.balance) and not f.shown(own) and not f.shown(shared):
        return Chart(title, "", [])
    held = data.by_technology(data.schedule.matrix("reserve_mw"))

    def view(rows: Rows) -> Figure:
        whole, needed = rows == ALL, own[rows].sum(axis=0)
        traces = f.stack(data.layers(held[:, rows].sum(axis=1)))
        if whole and f.shown(shared):
            traces.append(f.line("System need", shared[0], f.RED, 2))
        if f.shown(needed) or not (whole and f.shown(shared)):
            traces.append(f.line("Regions' needs" if whole and len(own) > 1 else "Requirement", needed, f.INK, 2))
        return data.clock.figure((f.axis("MW", rangemode="tozero"), traces))

    caption = "The most spinning reserve that the schedule lets each technology hold. A pump counts its whole load."
    return Chart(title, caption, data.views(view))


def _holders(data: ResultData, offers: pa.Table) -> np.ndarray:
    """The row of the schedule that each offer comes from."""
    (kinds, kind), (units, unit) = coded(offers, "kind"), coded(offers, "unit")
    rows = {key: row for row, key in enumerate(zip(data.kinds, data.schedule.names, strict=True))}
    return np.array([[rows.get((one, other), -1) for other in units] for one in kinds])[kind, unit]


def products(data: ResultData) -> list[Chart | PageTable]:
    """Each product over time, its totals, and the units that hold it."""
    offers, asked, clock = data.result.reserves, data.series("products", "product"), data.clock
    offered, product = coded(offers, "product")
    names = asked.names or (offered.tolist() if len(product) else [])
    if offers is None or not names:
        return []
    product, holder = places(offered, names)[product], _holders(data, offers)
    if (np.minimum(product, holder) < 0).any():
        raise InputError("the table of reserves names a product or a unit that the rest of the result does not have")
    period, mw = numbers(offers, "period").astype(int) - 1, numbers(offers, "reserve_mw")
    required, counted, short = (asked.of(names, f"{what}_mw") for what in ("requirement", "held", "shortfall"))
    kinds = price_kinds(data.result, "products", "price") or [MULTIPLIER]
    prices = {kind: asked.of(names, f"{kind.prefix}price") for kind in kinds}
    price = prices[kinds[0]]

    def view(index: int) -> Figure:
        rows, shape = product == index, (len(data.technologies), clock.periods)
        cells = data.technology[holder[rows]] * clock.periods + period[rows]
        held = np.bincount(cells, mw[rows], shape[0] * shape[1]).reshape(shape)
        # Parts of the product count in what is held, and substitutes make up the rest of what is not short.
        lent = np.fmax(counted[index], required[index] - short[index]) - held.sum(axis=0)
        lent = np.where(lent > LEAST_MW, lent, 0.0)
        traces = f.stack([*data.layers(held), ("Other products", lent, "#b9c3cd"), ("Short", short[index], "#ff1f1f")])
        panels = [(f.axis("MW", rangemode="tozero"), [*traces, f.line("Requirement", required[index], f.INK)])]
        if np.isfinite(price[index]).any():
            drawn = zip(prices.items(), (f.BLUE, f.ORANGE), strict=False)
            lines = [f.line(kind.name.capitalize(), each[index], colour) for (kind, each), colour in drawn]
            panels.append((f.price_axis("Per MWh", *(each[index] for each in prices.values())), lines))
        return clock.figure(*panels, height=120 + 150 * len(panels))

    views = [(name, view(index)) for index, name in enumerate(names[: clock.most_views])]
    paid = mw * price[product, period] * clock.period_hours
    pairs, pair = np.unique(product * len(data.kinds) + holder, return_inverse=True)
    mean, earned = np.bincount(pair, mw) / clock.periods, np.bincount(pair, paid)
    held = mean > 1e-6
    of_product, of_unit = np.divmod(pairs[held], len(data.kinds))
    totals = [
        PageColumn("Product", names, "text"),
        PageColumn("Direction", asked.labels("direction").tolist(), "text"),
        PageColumn("Mean price", price.mean(axis=1).round(3)),
        PageColumn("Highest price", price.max(axis=1).round(3)),
        PageColumn("Mean requirement, MW", required.mean(axis=1)),
        PageColumn("Short, MWh", short.sum(axis=1) * clock.period_hours),
        PageColumn("Holders", np.bincount(of_product, minlength=len(names))),
        PageColumn("Paid", np.bincount(product, paid, len(names)).round(2)),
    ]
    holders = [
        PageColumn("Unit", [data.schedule.names[row] for row in of_unit], "text"),
        PageColumn("Product", [names[index] for index in of_product], "text"),
        PageColumn("Mean MW", mean[held]),
        PageColumn("Revenue", earned[held].round(2)),
        PageColumn("Technology", [data.technologies[index].name for index in data.technology[of_unit]], "text"),
        PageColumn("Region", data.homes[of_unit].tolist(), "text"),
    ]
    return [
        PageTable("Reserve products", f"Prices are {kinds[0].plural}, per MW held for an hour.", totals),
        Chart("Each product and its price", "Who holds it, by technology.", views, "Product"),
        PageTable(
            "Who holds each product",
            f"Revenue is at {kinds[0].plural}. Filter by a product's name to see its holders.",
            holders,
            "Mean MW",
        ),
    ]


def limits(data: ResultData) -> PageTable:
    table = data.result.limits
    headings = {"total": "Used", **{f"{kind.prefix}price": kind.name.capitalize() for kind in PRICE_KINDS}}
    headings |= {"minimum": "Minimum", "maximum": "Maximum"}
    headings |= {"first_period": f"First {data.clock.noun}", "last_period": f"Last {data.clock.noun}"}
    columns = [PageColumn("Limit", labels(table, "limit"), "text")]
    columns += [PageColumn(heading, numbers(table, name)) for name, heading in headings.items()]
    caption = (
        "The price is per unit of the limit, so that of an emission cap is a carbon price. It is positive where the "
        "maximum binds, and negative where the minimum does."
    )
    return PageTable("Limits on energy, fuel and emissions", caption, columns)
