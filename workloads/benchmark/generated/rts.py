"""RTS-GMLC, with pglib-uc's thermal fleet and an invented storage plant in areas 1 and 3."""

import csv
import json
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from workloads.benchmark.generated.invented import Plain, budgets, storage_plant

TIES = (("1", "2", 1175), ("1", "3", 600), ("2", "3", 500))
RENEWABLES = (("WIND/DAY_AHEAD_wind", False), ("PV/DAY_AHEAD_pv", False), ("RTPV/DAY_AHEAD_rtpv", True))
STORAGE_BUSES = {"PS_1": "122", "PS_3": "313"}  # every other unit's name begins with its bus
CO2_BY_CATEGORY = {"Coal": 1.0, "Gas CC": 0.38, "Gas CT": 0.58, "Oil CT": 0.9, "Oil ST": 0.85}  # t/MWh, invented
CO2_CAP = 0.4  # t for each MWh of demand, invented


def rts(data: Path, day: int = 187, hours: int = 168, products: int = 0, buses: int = 0, minutes: int = 60) -> Plain:
    """Three areas from a day of 2020, counted from 0.

    With `products`, the seven reserve products and a CO2 cap. With `buses`, the network, each line a contingency.
    Periods shorter than an hour are interpolated.
    """
    folder, span = data / "rts-gmlc", slice(day * 24, day * 24 + hours)
    fleet = json.loads((data / "pglib-uc" / "rts_gmlc" / "2020-07-06.json").read_bytes())["thermal_generators"]
    case = _areas(folder, span, fleet)
    if products:
        _add_products(case, folder, span)
    if buses:
        _add_network(case, folder)
    if minutes != 60:
        steps = 60 // minutes
        case = {**_subdivided(case, steps), "time_periods": hours * steps, "period_minutes": minutes}
    return case


def _table(folder: Path, name: str) -> list[dict[str, str]]:
    with (folder / "SourceData" / f"{name}.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def _hourly(folder: Path, name: str, span: slice) -> dict[str, list[float]]:
    """The columns of a file that has a row for each hour."""
    with (folder / "timeseries_data_files" / f"{name}.csv").open(newline="") as file:
        rows = list(islice(csv.DictReader(file), span.start, span.stop))
    if len(rows) < span.stop - span.start:
        raise ValueError(f"{name}.csv ends before hour {span.stop}")
    return {column: [round(float(row[column]), 3) for row in rows] for column in list(rows[0])[4:]}


def _daily(folder: Path, name: str, span: slice) -> list[float]:
    """The series in a file that has a row for each day, and a column for each hour."""
    with (folder / "timeseries_data_files" / f"{name}.csv").open(newline="") as file:
        return [float(cell) for row in islice(csv.reader(file), 1, None) for cell in row[3:]][span]


def _areas(folder: Path, span: slice, fleet: Plain) -> Plain:
    def reserve(area: str) -> list[float]:
        return _hourly(folder, f"Reserves/DAY_AHEAD_regional_Spin_Up_R{area}", span)[f"Spin_Up_R{area}"]

    loads = _hourly(folder, "Load/DAY_AHEAD_regional_Load", span)
    return {
        "time_periods": span.stop - span.start,
        "regions": {area: {"demand": load, "reserves": reserve(area)} for area, load in loads.items()},
        "tie_lines": {f"{a}-{b}": {"from_region": a, "to_region": b, "capacity": mw} for a, b, mw in TIES},
        "thermal_generators": {name: {**unit, "region": name[0]} for name, unit in fleet.items()},
        "renewable_generators": {
            name: {"region": name[0], "power_output_minimum": power if must_take else 0, "power_output_maximum": power}
            for file, must_take in RENEWABLES
            for name, power in _hourly(folder, file, span).items()
        },
        "hydro_generators": {
            name: {"region": name[0], "power_output_maximum": 50, "energy_budgets": budgets(power, 24)}
            for name, power in _hourly(folder, "Hydro/DAY_AHEAD_hydro", span).items()
        },
        "pumped_storage": {"PS_1": storage_plant("1", 0.5), "PS_3": storage_plant("3", 1)},
    }


def _add_products(case: Plain, folder: Path, span: slice) -> None:
    thermal = {row["GEN UID"]: row for row in _table(folder, "gen")}
    thermal = {name: thermal[name] for name in case["thermal_generators"]}
    case["reserve_products"] = {}
    for product in _table(folder, "reserves"):
        name = product["Reserve Product"]
        if name.startswith("Spin"):
            requirement = case["regions"][name[-1]].pop("reserves")
        else:
            requirement = _daily(folder, f"Reserves/DAY_AHEAD_regional_{name}", span)
        case["reserve_products"][name] = {
            "direction": product["Direction"].lower(),
            "requirement": requirement,
            "providers": _providers(case, product, thermal),
        }
    rates = {name: CO2_BY_CATEGORY.get(row["Category"]) for name, row in thermal.items()}
    demand = sum(sum(region["demand"]) for region in case["regions"].values())
    weights = {name: rate for name, rate in rates.items() if rate}
    case["energy_limits"] = {"CO2": {"weights": weights, "maximum": round(CO2_CAP * demand)}}


def _providers(case: Plain, product: dict[str, str], thermal: dict[str, dict[str, str]]) -> dict[str, float | None]:
    """A thermal unit offers what it can ramp in the product's time. Storage and wind have no cap."""
    name, areas = product["Reserve Product"], product["Eligible Regions"]
    caps: dict[str, float | None] = {
        unit: round(float(row["Ramp Rate MW/Min"]) * float(product["Timeframe (sec)"]) / 60, 3)
        for unit, row in thermal.items()
        if unit[0] in areas and row["Category"] in product["Eligible Device SubCategories"]
    }
    if "Reg" not in name:
        caps |= {unit: None for unit, plant in case["pumped_storage"].items() if plant["region"] in areas}
    if name == "Flex_Down":
        caps |= {unit: None for unit in case["renewable_generators"] if "WIND" in unit}
    return caps


def _add_network(case: Plain, folder: Path) -> None:
    """An area's demand is spread over its buses by their peak loads."""
    buses = _table(folder, "bus")
    peaks = {area: sum(float(bus["MW Load"]) for bus in buses if bus["Area"] == area) for area in case["regions"]}
    demand = {area: np.array(region.pop("demand")) for area, region in case["regions"].items()}
    case["buses"] = {}
    for bus in buses:
        load = demand[bus["Area"]] * float(bus["MW Load"]) / peaks[bus["Area"]]
        case["buses"][bus["Bus ID"]] = {"region": bus["Area"], "demand": load.round(3).tolist()}
    case["lines"] = {
        line["UID"]: {
            "from_bus": line["From Bus"],
            "to_bus": line["To Bus"],
            "reactance": float(line["X"]),
            "contingency": True,
            "capacity": float(line["Cont Rating"]),
            "emergency_capacity": float(line["STE Rating"]),
        }
        for line in _table(folder, "branch")
    }
    case["tie_lines"] = {"DC1": {"from_bus": "113", "to_bus": "316", "capacity": 100}}
    case["unserved_energy_cost"] = 5000
    for group in ("thermal_generators", "renewable_generators", "hydro_generators", "pumped_storage"):
        for name, unit in case[group].items():
            del unit["region"]
            unit["bus"] = STORAGE_BUSES.get(name, name[:3])


def _subdivided(part: Any, steps: int) -> Any:
    """Part of an hourly case, with so many periods to the hour."""
    if isinstance(part, dict) and "first_period" in part:
        first, last = (part["first_period"] - 1) * steps + 1, part["last_period"] * steps
        return {**part, "first_period": first, "last_period": last}
    if isinstance(part, dict):
        return {key: _subdivided(value, steps) for key, value in part.items()}
    if not isinstance(part, list):
        return part
    if isinstance(part[0], dict):
        return [_subdivided(entry, steps) for entry in part]
    middles = (np.arange(len(part) * steps) + 0.5) / steps - 0.5
    return np.interp(middles, np.arange(len(part)), part).round(3).tolist()
