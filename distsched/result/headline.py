"""A result in a few sentences and figures: the same in the report, the workbook, a notebook and a comparison."""

import math
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from distsched.common.wording import amount, counted, percent
from distsched.result.arrays import SeriesTable, count_periods, counted_hours, labels, numbers
from distsched.result.model import Record
from distsched.result.price_kinds import MARGINAL, PRICE_KINDS, PriceKind, price_kinds
from distsched.result.technology import RENEWABLE, RENEWABLE_SHARE_OF, by_technology

TOTALS_TABLES = ("units", "balance", "prices")  # all that `totals` reads
TOTALS = {
    "demand_mwh": "Demand, MWh",
    "marginal_mean_price": "Average marginal price, per MWh",
    "mean_price": "Average multiplier, per MWh",
    "co2_t": "Emissions, t CO2",
    "renewable_percent": "Renewable share, %",
    "curtailed_mwh": "Curtailed, MWh",
    "thermal_starts": "Thermal starts",
    "pumping_mwh": "Storage pumping, MWh",
    "storage_starts": "Storage starts",
    "unserved_mwh": "Unserved, MWh",
    "surplus_mwh": "Surplus, MWh",
    "reserve_shortfall_mwh": "Reserve shortfall, MWh",
}
MONTHLY = {  # the columns of the tables by month and year
    "cost": "Cost",
    "marginal_energy_price": TOTALS["marginal_mean_price"],
    **{key: TOTALS[key] for key in ("demand_mwh", "co2_t", "curtailed_mwh", "unserved_mwh")},
    "marginal_load_payments": "Load payments",
    "marginal_congestion_rent": "Congestion rent",
    "make_whole": "Make-whole",
    "hours": "Hours",
}
SETTLED = {
    "energy_revenue": "Units' energy revenue",
    "congestion_rent": "Congestion rent",
    "surplus_charges": "Charged for surplus",
}
ROUNDING = 1e-6  # of the payments
TRADED = {"pumping_mwh": "Sold", "energy_mwh": "Bought"}  # the columns of a market
COST_PARTS = {"switching": "Starts and stops", "penalty": "Penalties"}  # any other goes by its key
STOPS = {
    "time limit": "The time limit ended the search",
    "no progress": "The search had stopped making progress",
    "user": "The search was interrupted",
    "worker failure": "Failing workers ended the search",
}


class Finding(NamedTuple):
    tone: str  # good, info, warn or bad
    head: str
    text: str


def verdict(result: Record) -> Finding:
    """What is proven, and of which problem."""
    tone, head, text = _proof(result)
    window, step = (result.summary.get(key) for key in ("window", "step"))
    if window:
        head += ", rolled"
        text += f" It was rolled in windows of {amount(window)} hours, {amount(step or window)} hours apart"
        text += "." if result.gap is None else ", and the gap includes what looking no further costs."
    if (timing := result.summary.get("simulation")) and result.cost is not None:
        tone, head = "info", "Simulated"
        text = f"Every {amount(timing['step'])} hours, {amount(timing['window'])} were committed on the forecast. "
        text += f"Each dispatch saw {amount(timing['lookahead'])} h of what happened. The schedule obeys every rule"
        saving = f", and perfect foresight could save at most {percent(result.gap)}"
        text += f"{saving * (result.gap is not None)}."
    if result.summary.get("commitment_held"):
        head += ", with its commitment held"
        text += " Another commitment may do better."
    if changes := result.summary.get("approximations"):
        tone, head = "warn" if tone == "good" else tone, f"{head}, but approximated"
        text = (
            f"The problem solved is not the one in the source: reading it took {counted(len(changes), 'approximation')}"
            f", and the source's own answer may be far from this one. For the approximated case: {text}"
        )
    return Finding(tone, head, text)


def _proof(result: Record) -> tuple[str, str, str]:
    stop = STOPS.get(result.stopped_by, "The search ended")
    rival = "schedule with this commitment" if result.summary.get("commitment_held") else "schedule"
    if result.status == "infeasible":
        return "bad", "Infeasible", f"It is proven that no {rival} obeys every rule of this case."
    if result.cost is None:
        return "bad", "No solution", f"{stop} before a schedule was found. That does not prove that none exists."
    scenarios = len(result.summary.get("scenarios") or ())
    obeys = "This schedule obeys every rule" + f" in {counted(scenarios, 'scenario')}" * bool(scenarios)
    if (name := result.summary.get("of_scenario")) is not None:
        return "info", "One scenario", f"{obeys} in {name}. Only the expected cost of all scenarios has a bound."
    if result.lower_bound is None:
        return "warn", "Feasible", f"{obeys}. Nothing is proven about how much cheaper one could be."
    saving = result.cost - result.lower_bound
    proof = f"no {rival} can be more than {amount(saving)} ({percent(result.gap)}) cheaper"
    none = "none is cheaper" if rival == "schedule" else f"no {rival} is cheaper"
    if "profit" in result.summary:
        proof = f"no {rival} can earn more than {amount(saving)} ({percent(result.gap)}) above it"
        none = f"no {rival} earns more"
    text = f"{obeys}, and it is proven that {proof if saving > 1e-6 else none}{' in expectation' * bool(scenarios)}."
    if result.status == "optimal":
        return "good", "Optimal", text
    if result.summary.get("window") and result.stopped_by not in STOPS:
        return "info", "Feasible", text
    return "warn", "Feasible", f"{text} {stop} before the asked gap was proven."


def cost_parts(result: Record) -> dict[str, float]:
    costs = result.summary.get("costs") or {}
    return {COST_PARTS.get(part, part.replace("_", " ").capitalize()): value for part, value in costs.items()}


def settlement_rows(result: Record, kind: PriceKind) -> dict[str, float]:
    """What load pays for energy, then the parts of that, indented, and then what is paid besides."""
    stated = result.summary.get("settlement") or {}
    if (paid := stated.get(f"{kind.prefix}load_payments")) is None:
        return {}
    parts = {key: stated[kind.prefix + key] for key in SETTLED}
    rows = {f"  {SETTLED[key]}": value for key, value in parts.items() if value or key != "surplus_charges"}
    if abs(rest := paid - sum(parts.values())) > max(ROUNDING * abs(paid), 0.5):
        rows["  Phase shifts and other"] = rest
    besides = {"Units' reserve revenue": stated[f"{kind.prefix}reserve_revenue"]}
    besides |= {"Make-whole payments": float(numbers(result.units, "make_whole").sum())} if kind == MARGINAL else {}
    return {"Load payments": paid, **rows, **besides}


def month_names(table: pa.Table | None) -> list[str]:
    """For each row, as in 2030-01."""
    return [
        f"{year:04.0f}-{month:02.0f}"
        for year, month in zip(numbers(table, "year"), numbers(table, "month"), strict=True)
    ]


def weighted_price(price: np.ndarray, demand: np.ndarray, axis: int | None = None) -> np.ndarray:
    """The mean by demand of the prices that are known. Where no demand is known, all count alike."""
    weight = np.where(np.isnan(price), 0.0, np.fmax(demand, 1e-9))
    with np.errstate(invalid="ignore"):
        return np.nansum(price * weight, axis) / weight.sum(axis)


def totals(result: Record) -> dict[str, float]:
    """The figures that describe a schedule as a whole. One that the result does not have is NaN."""
    kinds, hours = labels(result.units, "kind"), counted_hours(result)
    known = math.nan if result.units is None else 0.0

    def of_units(kind: str, column: str) -> float:
        return known + float(numbers(result.units, column)[kinds == kind].sum())

    def of_regions(column: str) -> float:
        return math.nan if result.balance is None else hours * float(numbers(result.balance, column).sum())

    technologies, sums = by_technology(result)
    renewable = np.array([each.family in RENEWABLE for each in technologies], dtype=bool)
    reserve_short = (result.summary.get("shortfalls") or {}).get("reserve_mwh")
    return {
        **{f"{what}_mwh": of_regions(f"{what}_mw") for what in ("demand", "curtailed", "unserved", "surplus")},
        **{f"{kind.prefix}mean_price": _mean_price(result, kind) for kind in PRICE_KINDS},
        "co2_t": float(np.nansum(sums["co2_t"])) if np.isfinite(sums["co2_t"]).any() else math.nan,
        "renewable_percent": known + 100 * float(np.nansum(sums["share"][renewable])),
        "thermal_starts": of_units("thermal", "starts"),
        "pumping_mwh": of_units("storage", "pumping_mwh"),
        "storage_starts": of_units("storage", "starts"),
        "reserve_shortfall_mwh": math.nan if reserve_short is None else reserve_short,
    }


def _mean_price(result: Record, kind: PriceKind) -> float:
    prices, balance = (SeriesTable(table, "region", count_periods(result)) for table in (result.prices, result.balance))
    return float(weighted_price(prices[f"{kind.prefix}energy_price"], balance.of(prices.names, "demand_mw")))


def key_figures(result: Record) -> list[tuple[str, str, str]]:
    """A label, a figure and a remark for each thing that a planner asks first, where the result knows it."""
    if result.cost is None:
        return []
    total = totals(result)
    demand, curtailed = total["demand_mwh"], total["curtailed_mwh"]

    def per_mwh(value: float, unit: str = "") -> str:
        return f"{amount(value / demand)}{unit} per MWh" if demand > 0 else ""

    unstated = int(np.sum(np.isnan(numbers(result.units, "co2_t")) & (numbers(result.units, "energy_mwh") > 0)))
    emitted = per_mwh(1000 * total["co2_t"], " kg CO₂")
    if unstated:
        emitted = f"CO₂, without {counted(unstated, 'unit')} whose rate is not given"
    prices = [(kind, total[f"{kind.prefix}mean_price"]) for kind in price_kinds(result)]
    other = "".join(f"; {amount(value)} at {kind.plural}" for kind, value in prices[1:])
    figures = [
        ("Expected cost" if result.summary.get("expected_over") else "Cost", result.cost, "", per_mwh(result.cost)),
        *((f"Average {kind.name}", value, "", f"per MWh of demand{other}") for kind, value in prices[:1]),
        ("Emissions", total["co2_t"], " t", emitted),
    ]
    if "profit" in result.summary:
        label = "Expected profit" if result.summary.get("expected_over") else "Profit"
        traded = (numbers(result.units, name)[labels(result.units, "kind") == "market"].sum() for name in TRADED)
        figures[:2] = [(label, -result.cost, "", "after all costs, and the worth of water used")]
        figures[1:1] = [(label, mwh, " MWh", "") for label, mwh in zip(TRADED.values(), traded, strict=True)]
    if total["renewable_percent"] > 0 or any(labels(result.units, "technology")):  # else it is unknown, not zero
        figures.append(("Renewable share", total["renewable_percent"], " %", RENEWABLE_SHARE_OF))
    kinds = labels(result.units, "kind")
    if "renewable" in kinds:
        available = curtailed + numbers(result.units, "energy_mwh")[kinds == "renewable"].sum()
        share = 100 * curtailed / max(available, 1e-9)
        figures.append(("Curtailed", share, " %", f"{amount(curtailed)} MWh not taken"))
    if thermal := sum(kinds == "thermal"):
        figures.append(("Starts", total["thermal_starts"], "", f"of {counted(thermal, 'thermal unit')}"))
    return [(label, amount(value) + unit, remark) for label, value, unit, remark in figures if math.isfinite(value)]
