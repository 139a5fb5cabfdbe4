"""The tables that only a simulation has: what was planned a day ahead, and what each unit is paid."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from distsched.case.model import Case, demands, nodes, regional_demand, rows_of, units_by_kind
from distsched.common import columns
from distsched.common.outcome import Columns, Schedule
from distsched.result.money import earnings
from distsched.result.periods import by_period
from distsched.result.tables import unit_labels
from distsched.schema.fields import stacked
from distsched.verify import Verification
from distsched.verify.group import summed


def simulation_tables(
    actual: Case, forecast: Case, plan: Schedule, prices: Columns, checked: Verification
) -> dict[str, pa.Table]:
    """`plan` and the real-time `prices` are in the actual case's periods."""
    labels, node = unit_labels(actual), rows_of(nodes(actual))
    on, power, reserve = ({kind: plan[kind][key] for kind in checked.power} for key in ("on", "power", "reserve"))
    spinning, products = checked.spinning._replace(reserve=reserve), checked.products
    planned = replace(
        checked, power=power, spinning=spinning, products=products._replace(offered=plan["offers"]["reserve"])
    )

    def energy(of: Verification) -> np.ndarray:
        return np.concatenate([mw.sum(axis=1) for mw in of.power.values()]) * actual.period_hours

    def revenue(of: Verification, at: Columns) -> np.ndarray:
        return np.concatenate([earnings(actual, kind, of, at).sum(axis=(0, 2)) for kind in of.power])

    ahead, later = revenue(planned, plan["prices"]), revenue(checked, prices) - revenue(planned, prices)
    cost = np.concatenate([account.cost for account in checked.accounts.values()])
    settled = {"day_ahead_mwh": energy(planned), "day_ahead_revenue": ahead}
    settled |= {"real_time_mwh": energy(checked) - energy(planned), "real_time_revenue": later}
    schedule = {
        key: np.vstack([*each.values()]) for key, each in {"on": on, "power_mw": power, "reserve_mw": reserve}.items()
    }
    places = [node[unit.node] for units in units_by_kind(actual).values() for unit in units.values()]
    return {
        "day_ahead": by_period(actual, labels, **schedule, energy_price=plan["prices"]["energy"][places]),
        "day_ahead_prices": _prices(actual, forecast, plan["prices"]),
        "settlement": columns.table({**labels, **settled, "cost": cost, "profit": ahead + later - cost}),
    }


def _prices(actual: Case, forecast: Case, prices: Columns) -> pa.Table:
    ratio, energy, renewables = (
        actual.time_periods // forecast.time_periods,
        prices["energy"],
        forecast.renewable_generators.values(),
    )
    if actual.buses:
        homes, load = [bus.region for bus in actual.buses.values()], demands(forecast).clip(1e-9).repeat(ratio, axis=1)
        with np.errstate(invalid="ignore"):  # a region without buses has no price
            energy = summed(actual.regions, homes, load * energy) / summed(actual.regions, homes, load)
    available = stacked(renewables, "power_output_maximum", forecast.time_periods)
    return by_period(
        actual,
        {"region": actual.regions},
        energy_price=energy,
        reserve_price=prices["reserve"] + prices["system_reserve"],
        demand_mw=regional_demand(forecast).repeat(ratio, axis=1),
        renewable_mw=summed(actual.regions, (unit.region for unit in renewables), available).repeat(ratio, axis=1),
    )
