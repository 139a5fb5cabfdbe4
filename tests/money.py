"""The identities of money, which must hold of any result."""

import numpy as np
import pytest

from distsched.result.arrays import labels, numbers
from distsched.result.headline import totals

PREFIXES = ("marginal_", "")


def by_name(table, key, column, periods):
    return dict(zip(labels(table, key)[::periods], numbers(table, column).reshape(-1, periods), strict=True))


def check_identities(result, shifted=False):
    """From the tables by period alone. Returns the settlement."""
    periods, money, units = result.summary["time_periods"], result.summary["settlement"], result.units
    hours = result.period_minutes / 60 * result.summary["period_weight"]
    near = {"abs": 1e-6 * abs(result.cost) + 0.05}
    key, priced, balance = (
        ("bus", result.buses, result.buses) if result.buses else ("region", result.prices, result.balance)
    )
    for prefix in PREFIXES:
        price = by_name(priced, key, f"{prefix}energy_price", periods)
        demand, unserved = (by_name(balance, key, name, periods) for name in ("demand_mw", "unserved_mw"))
        paid = hours * sum(price[node] @ (demand[node] - unserved[node]) for node in price)
        assert money[f"{prefix}load_payments"] == pytest.approx(paid, **near)
        revenue, rent = numbers(units, f"{prefix}revenue"), numbers(result.rents, f"{prefix}rent").sum()
        assert revenue.sum() == pytest.approx(
            money[f"{prefix}energy_revenue"] + money[f"{prefix}reserve_revenue"], **near
        )
        assert money[f"{prefix}congestion_rent"] == pytest.approx(rent, **near)
        if not shifted:
            assert paid == pytest.approx(
                money[f"{prefix}energy_revenue"] + rent + money[f"{prefix}surplus_charges"], **near
            )
        assert numbers(units, f"{prefix}profit") == pytest.approx(revenue - numbers(units, "cost"), **near)
    assert (numbers(units, "make_whole") >= np.maximum(-numbers(units, "marginal_profit") - 1e-6, 0)).all()
    if result.timestamps:
        check_months(result)
    return money


def check_months(result):
    """Months add up to the horizon."""
    months, of_units, total = result.months, result.unit_months, totals(result)
    for name in of_units.column_names[of_units.column_names.index("month") + 1 :]:
        summed = numbers(of_units, name).reshape(len(result.units), -1).sum(axis=1)
        assert summed == pytest.approx(numbers(result.units, name), abs=0.01, nan_ok=True), name
    total |= result.summary["settlement"] | {
        "cost": result.cost,
        "make_whole": numbers(result.units, "make_whole").sum(),
    }
    for table in (months, result.years):
        for name in total.keys() & table.column_names:
            assert numbers(table, name).sum() == pytest.approx(total[name], abs=0.01, nan_ok=True), name
