"""Result tables of any size, made up without a solver. Only the energy balance is true of them."""

from datetime import datetime, timedelta

import numpy as np

from distsched import Result
from distsched.common.columns import table, text


def series(keys, periods, **values):
    count = len(next(iter(keys.values())))
    columns = {name: text(list(labels), periods) for name, labels in keys.items()}
    columns["period"] = np.tile(np.arange(1, periods + 1, dtype=np.int32), count)
    return table(columns | {name: np.broadcast_to(value, (count, periods)) for name, value in values.items()})


def fleet_result(units, periods, minutes=60, timestamps=False, technologies=("nuclear", "coal", "gas", "oil")):
    """Units of 100 MW in one region, which run in merit order against a daily and a yearly wave."""
    hours = np.arange(periods) * minutes / 60
    demand = units * (55 - 15 * np.cos(hours * 2 * np.pi / 24) + 15 * np.cos(hours * 4 * np.pi / 8760))
    power = np.clip(demand - 100 * np.arange(units)[:, None], 0, 100)
    keys = {"kind": ["thermal"] * units, "unit": [f"unit {row}" for row in range(units)], "region": ["system"] * units}
    energy, system = power.sum(axis=1) * minutes / 60, {"region": ["system"]}
    kinds = [technologies[row * len(technologies) // units] for row in range(units)]
    totals = {"energy_mwh": energy, "capacity_mw": np.full(units, 100.0), "co2_t": energy / 2, "starts": np.ones(units)}
    tables = {
        "schedule": series(keys, periods, on=power > 0, power_mw=power, reserve_mw=(100 - power) * (power > 0)),
        "units": table(keys | {"technology": kinds, "pumping_mwh": np.zeros(units)} | totals),
        "balance": series(system, periods, demand_mw=demand, unserved_mw=0.0, reserve_requirement_mw=10.0),
        "prices": series(system, periods, energy_price=demand / units, reserve_price=0.0),
    }
    stamps = [(datetime(2030, 1, 1) + timedelta(hours=hour)).isoformat() for hour in hours] if timestamps else None
    summary = {"status": "optimal", "cost": 30 * energy.sum(), "lower_bound": 30 * energy.sum(), "gap": 0.0}
    return Result(summary | {"time_periods": periods, "period_minutes": minutes, "timestamps": stamps}, tables)


def with_rivers(result, lengths):
    """The first units become reservoirs, in chains of these lengths, listed from the sea upwards."""
    periods, count = result.summary["time_periods"], sum(lengths)
    tables, mouths = dict(result.tables), set(np.cumsum([0, *lengths]).tolist())
    for name in ("schedule", "units"):
        each = len(tables[name]) // len(result.units)
        kinds = text(["reservoir", "thermal"], np.array([count, len(result.units) - count]) * each)
        tables[name] = tables[name].set_column(0, "kind", kinds)
    keys = {
        "unit": [f"unit {row}" for row in range(count)],
        "downstream": ["" if row in mouths else f"unit {row - 1}" for row in range(count)],
    }
    rows = np.arange(count)[:, None]
    limits = {"volume_minimum_hm3": 100.0, "volume_maximum_hm3": 300.0 + rows}
    flows = {"discharge_m3s": 50.0 + rows, "spill_m3s": 10.0 * (rows == 1), "water_value": 1000.0 * rows}
    tables["reservoirs"] = series(keys, periods, volume_hm3=np.linspace(250, 200, periods), **flows, **limits)
    return Result(result.summary, tables)


def with_grid(result, side):
    """A square of buses, dearer to the east, in which two lines bind."""
    periods, count = result.summary["time_periods"], side * side
    east, north = (each[:, None] * 1.0 for each in np.divmod(np.arange(count), side))
    price = 30 + 20 * east / side * np.linspace(0, 2, periods)
    places = {"longitude": 10 * east / side, "latitude": 45 + 6 * north / side}
    ends = [(row, row + step) for row in range(count) for step in (1, side) if row + step < count and (row + 1) % side]
    keys = {"line": [f"l{row}" for row in range(len(ends))], "kind": ["line"] * len(ends)}
    keys |= {"from_bus": [f"b{one}" for one, _ in ends], "to_bus": [f"b{other}" for _, other in ends]}
    binding = {"line": ["l1", "l1", "l1", "l3"], "contingency": ["l0", "l0", "", ""], "period": np.array([1, 2, 2, 1])}
    binding |= {"price": np.array([1.0, 3, 4, 20]), "congestion_rent": np.array([100.0, 300, 400, 2000])}
    tables = {
        "buses": series({"bus": [f"b{row}" for row in range(count)]}, periods, energy_price=price, **places),
        "flows": series(keys, periods, flow_mw=np.linspace(-100, 100, periods), capacity_mw=100.0),
        "congestion": table(binding | {"limit_mw": np.full(4, 100.0)}),
    }
    return Result(result.summary, result.tables | tables)


def with_products(result):
    """The first and the last unit hold 10 and 20 MW of one product, and another is 5 MW short in each period."""
    periods, units = result.summary["time_periods"], result.units.to_pydict()
    holders = {"product": ["spin"] * 2, **{key: [units[key][0], units[key][-1]] for key in ("kind", "unit")}}
    asked = {"requirement_mw": np.c_[[30.0, 5]], "shortfall_mw": np.c_[[0.0, 5]], "price": np.c_[[2.0, 500]]}
    asked["held_mw"] = np.c_[[34.0, 0]]  # with 4 MW of another product that counts towards it
    tables = {
        "reserves": series(holders, periods, reserve_mw=np.c_[[10.0, 20]]),
        "products": series({"product": ["spin", "flex"], "direction": ["up", "down"]}, periods, **asked),
        "limits": table({"limit": ["CO2"], "total": np.r_[900.0], "maximum": np.r_[900.0], "price": np.r_[42.0]}),
    }
    return Result(result.summary, result.tables | tables)
