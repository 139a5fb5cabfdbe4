"""What the page of a result with scenarios has of its own: how they spread, and each of them by itself."""

from collections.abc import Iterator

import numpy as np

from distsched.common.wording import amount, counted, percent
from distsched.report import energy, fleet
from distsched.report import figures as f
from distsched.report.clock import Clock
from distsched.report.data import ResultData
from distsched.report.page import Chart, PageColumn, PageTable
from distsched.result.arrays import labels, numbers
from distsched.result.headline import Finding, weighted_price
from distsched.result.price_kinds import leading_kind
from distsched.result.scenarios import ByScenario

DRAWN_TABLES = ("schedule", "units", "balance", "prices", "flows", "rents", "months", "years", "unit_months")
SHORTFALLS = {
    "unserved_mwh": "Demand not met",
    "surplus_mwh": "Output above demand",
    "reserve_mwh": "Reserve short",
    "overload_mwh": "Lines overloaded",
}
MOST_NAMED_BARS = 25
MENU_BYTES = 7_000_000  # of the page, for the views of single scenarios
TRACE_BYTES, VALUE_BYTES = 450, 5.4  # that a series takes there, with its share of the layout, and each of its values


def _quantiles(values: np.ndarray, probabilities: np.ndarray, *shares: float) -> list[np.ndarray]:
    """Of an array [scenario, anything]: the least values that so much of the probability does not exceed."""
    order = np.argsort(values, axis=0)
    ranked, reached = np.take_along_axis(values, order, axis=0), probabilities[order].cumsum(axis=0)
    return [ranked[(reached >= share - 1e-9).argmax(axis=0), np.arange(values.shape[1])] for share in shares]


def _cells(scenarios: ByScenario, table: str, column: str, periods: int, kind: str | None = None) -> np.ndarray:
    """[scenario, period, member], of all members or those of one kind."""
    if table not in scenarios.result.tables:
        return np.empty((len(scenarios), periods, 0))
    rows = scenarios.aligned(table)
    first = rows.slice(0, len(rows) // len(scenarios))
    order = np.argsort(numbers(first, "period"), kind="stable")
    order = order if kind is None else order[labels(first, "kind")[order] == kind]
    return numbers(rows, column).reshape(len(scenarios), -1)[:, order].reshape(len(scenarios), periods, -1)


def fans(scenarios: ByScenario, clock: Clock) -> Iterator[Chart]:
    """Of the whole system."""
    weights, periods = scenarios.probabilities, clock.periods

    def total(column: str) -> np.ndarray:
        return np.asarray(_cells(scenarios, "balance", column, periods).sum(axis=2))

    def fan(title: str, caption: str, values: np.ndarray, is_price: bool = False) -> Chart:
        if not f.shown(values):
            return Chart(title, caption, [])
        (low, high), mean = _quantiles(values, weights, 0.1, 0.9), weights @ values
        traces = f.band("All scenarios", values.min(axis=0), values.max(axis=0))
        traces += [*f.band("Middle 80 %", low, high, f.MID_BLUE), f.line("Expected", mean, f.INK)]
        upward = f.price_axis("Per MWh", low, high, mean) if is_price else f.axis("MW", rangemode="tozero")
        return Chart(title, caption, [("", clock.figure((upward, traces), height=300))])

    yield fan("Demand", "The middle 80 % is of the probability, in each period by itself.", total("demand_mw"))
    taken = _cells(scenarios, "schedule", "power_mw", periods, "renewable").sum(axis=2)
    yield fan("Wind and sun", "All that renewable units could give, curtailed or not.", taken + total("curtailed_mw"))
    kind = leading_kind(scenarios.result)
    price = _cells(scenarios, "prices", f"{kind.prefix}energy_price", periods)
    demand = _cells(scenarios, "balance", "demand_mw", periods)
    if price.shape == demand.shape:
        caption = f"Each scenario's {kind.plural}, with regions weighted by demand."
        yield fan("Price of energy", caption, weighted_price(price, demand, axis=2), is_price=True)
    yield fan("Unserved demand", "When scenarios fall short, and by how much.", total("unserved_mw"))


def _costs(scenarios: ByScenario) -> np.ndarray:
    return np.array([each.get("cost") for each in scenarios.stated.values()], float)


def _parts(scenarios: ByScenario, group: str, key: str) -> np.ndarray:
    return np.array([(each.get(group) or {}).get(key) for each in scenarios.stated.values()], float)


def cost_spread(scenarios: ByScenario) -> Chart:
    costs, weights, names = _costs(scenarios), scenarios.probabilities, list(scenarios)
    low, median, high = (each[0] for each in _quantiles(costs[:, None], weights, 0.1, 0.5, 0.9))
    mean = float(weights @ costs)
    if not np.isfinite(mean):
        return Chart("Spread of cost", "", [])
    if len(costs) <= MOST_NAMED_BARS:
        order = np.argsort(costs, kind="stable")
        view = f.bars([names[row] for row in order], costs[order], "Cost")
    else:
        trace = {"type": "histogram", "x": costs, "y": 100 * weights, "histfunc": "sum", "nbinsx": 40, "name": ""}
        axes = {"xaxis": f.axis("Cost"), "yaxis": f.axis("Probability", ticksuffix=" %")}
        view = f.figure([trace | {"marker": {"color": f.BLUE}}], 320, bargap=0.06, **axes)
    mark = {"type": "line", "x0": mean, "x1": mean, "yref": "paper", "y0": 0, "y1": 1}
    view["layout"]["shapes"] = [mark | {"line": {"dash": "dash", "width": 1.5, "color": f.ORANGE}}]
    caption = f"The line is the expected cost, {amount(mean)}. The median is {amount(median)}, "
    caption += f"and the middle 80 % of the probability lies from {amount(low)} to {amount(high)}."
    return Chart("Spread of cost", caption, [("", view)])


def shortfalls(scenarios: ByScenario) -> Iterator[Finding]:
    weights, missed = scenarios.probabilities, {key: _parts(scenarios, "shortfalls", key) for key in SHORTFALLS}
    for key, mwh in missed.items():
        if (hit := mwh > 0).any():
            where = f"in {hit.sum():,} of {counted(len(mwh), 'scenario')}, with {percent(weights[hit].sum())}"
            worst = f"The most is {amount(mwh.max())} MWh, in {list(scenarios)[mwh.argmax()]}."
            text = f"{where} of the probability. {amount(weights @ mwh)} MWh are expected. {worst}"
            yield Finding("bad", f"{SHORTFALLS[key]}:", text)
    if np.isfinite(missed["unserved_mwh"]).all() and not any(np.any(mwh > 0) for mwh in missed.values()):
        yield Finding("good", "No shortfall.", "Demand and reserve are met throughout, in every scenario.")


def listing(scenarios: ByScenario) -> PageTable:
    missed = {f"{heading}, MWh": _parts(scenarios, "shortfalls", key) for key, heading in SHORTFALLS.items()}
    missed = {"Penalties": _parts(scenarios, "costs", "penalty")} | missed
    columns = [
        PageColumn("Scenario", list(scenarios), "text"),
        PageColumn("Cost", _costs(scenarios)),
        PageColumn("Probability", scenarios.probabilities, "percent"),
        *(PageColumn(heading, values) for heading, values in missed.items() if f.shown(values)),
    ]
    return PageTable("Every scenario", "Click a heading to sort.", columns, "Cost")


def one_by_one(scenarios: ByScenario, mean: ResultData) -> Chart:
    """`mean` is the expected result. It has every series that any scenario has, and so shows how large a view is."""

    def view(data: ResultData) -> f.Figure:
        panels = [energy.stack(data)(slice(None))]
        if np.isfinite(price := data.system_price(mean.price_kind)).any():
            panels.append((f.price_axis("Energy, per MWh", price), [f.line("Price", price, f.BLUE)]))
        return mean.clock.figure(*panels, height=120 + 200 * len(panels))

    room = MENU_BYTES / ((len(view(mean)["data"]) + 2) * (TRACE_BYTES + VALUE_BYTES * mean.clock.periods))
    ranks = np.linspace(len(scenarios) - 1, 0, int(np.clip(room, 1, len(scenarios)))).round().astype(int)
    every = list(scenarios)
    names = [every[row] for row in np.sort(np.argsort(_costs(scenarios), kind="stable")[ranks])]
    caption = f"Generation against demand, and the {mean.price_kind.name} of energy, in the whole system."
    if len(names) < len(every):
        caption += f" The menu has {len(names):,} of the scenarios, evenly from the dearest to the cheapest."
    views = [(name, view(ResultData(scenarios.only(name, DRAWN_TABLES)))) for name in names]
    return Chart("One scenario", caption, views, "Scenario")


def commitment(mean: ResultData) -> list[Chart]:
    """In the expected result, `on` is the chance of being on."""
    thermal = np.flatnonzero(mean.kinds == "thermal")
    chance = mean.schedule["on"][thermal]
    undecided = ((chance > 0) & (chance < 1)).sum(axis=1)
    shared, count = fleet.commitment(mean, thermal[undecided == 0]), int(np.count_nonzero(undecided))
    shared = shared._replace(title="Shared commitment", caption=f"The same in every scenario. {shared.caption}")
    rows = np.argsort(-undecided, kind="stable")[: min(count, fleet.ROWS_PER_VIEW)]
    names = [mean.schedule.names[row] for row in thermal[rows]]
    view = mean.clock.heatmap(names, np.ceil(100 * chance[rows] - 1e-6), "likely to be on", colorscale=fleet.LOADING)
    caption = f"Scenarios differ on {counted(count, 'unit')}. Darker is more likely to be on."
    caption += f" The {len(rows)} on which they differ longest are shown." * (len(rows) < count)
    return [shared, Chart("Quick starts", caption, [("", view)] if len(rows) else [])]
