"""Multi-region, multi-week cases, built from the public pglib-uc and RTS-GMLC data."""

import copy
import csv
import json
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

Plain = dict[str, Any]

RTS_TIES = (("1", "2", 1175), ("1", "3", 600), ("2", "3", 500))
RTS_RENEWABLES = (("WIND/DAY_AHEAD_wind", False), ("PV/DAY_AHEAD_pv", False), ("RTPV/DAY_AHEAD_rtpv", True))


def rts(data: Path, day: int = 187, hours: int = 168) -> Plain:
    """The three RTS-GMLC areas with pglib-uc's thermal fleet, and an invented storage plant in areas 1 and 3."""

    def columns(name: str) -> dict[str, list[float]]:
        with (data / "rts-gmlc" / "timeseries_data_files" / f"{name}.csv").open(newline="") as file:
            rows = list(islice(csv.DictReader(file), day * 24, day * 24 + hours))
        if len(rows) < hours:
            raise ValueError(f"{name}.csv ends before {hours} hours from day {day}")
        return {column: [round(float(row[column]), 3) for row in rows] for column in list(rows[0])[4:]}

    def reserve(area: str) -> list[float]:
        return columns(f"Reserves/DAY_AHEAD_regional_Spin_Up_R{area}")[f"Spin_Up_R{area}"]

    fleet = json.loads((data / "pglib-uc" / "rts_gmlc" / "2020-07-06.json").read_bytes())["thermal_generators"]
    loads = columns("Load/DAY_AHEAD_regional_Load")
    return {
        "time_periods": hours,
        "regions": {area: {"demand": load, "reserves": reserve(area)} for area, load in loads.items()},
        "tie_lines": {f"{a}-{b}": {"from_region": a, "to_region": b, "capacity": mw} for a, b, mw in RTS_TIES},
        "thermal_generators": {name: {**unit, "region": name[0]} for name, unit in fleet.items()},
        "renewable_generators": {
            name: {"region": name[0], "power_output_minimum": power if must_take else 0, "power_output_maximum": power}
            for file, must_take in RTS_RENEWABLES
            for name, power in columns(file).items()
        },
        "hydro_generators": {
            name: {"region": name[0], "power_output_maximum": 50, "energy_budgets": _budgets(power, 24)}
            for name, power in columns("Hydro/DAY_AHEAD_hydro").items()
        },
        "pumped_storage": {"PS_1": _plant("1", 0.5), "PS_3": _plant("3", 1)},
    }


def ferc(
    data: Path, fleet: str = "2015-07-01_hw", hours: int = 168, regions: int = 4, copies: int = 1, seed: int = 0
) -> Plain:
    """A pglib-uc FERC fleet dealt out over a ring of regions, each further copy with its costs perturbed.

    Its two days of load and wind repeat with a weekly shape. Ties, hydro and pumped storage are invented.
    """
    source = json.loads((data / "pglib-uc" / "ferc" / f"{fleet}.json").read_bytes())
    random = np.random.default_rng(seed)
    hour = np.arange(hours)
    demand = _repeated(source["demand"], hour) * np.interp(hour % 168, [0, 108, 126, 156, 168], [1, 1, 0.9, 0.9, 1])
    wind = _repeated(next(iter(source["renewable_generators"].values()))["power_output_maximum"], hour)
    areas, thermal, renewable, hydro, storage = {}, {}, {}, {}, {}
    for number in range(copies):
        names = [f"R{number * regions + k + 1}" for k in range(regions)]
        running = dict.fromkeys(names, 0.0)
        for k, (name, original) in enumerate(source["thermal_generators"].items()):
            unit = {**copy.deepcopy(original), "region": names[k % regions], "name": f"{name}_{number + 1}"}
            factor = random.uniform(0.9, 1.1) if number or seed else 1.0
            for entry in unit["piecewise_production"] + unit["startup"]:
                entry["cost"] *= factor
            running[unit["region"]] += unit["power_output_t0"]
            thermal[unit["name"]] = unit
        for name, wind_share in zip(names, random.dirichlet(np.full(regions, 8.0)), strict=True):
            share = running[name] / sum(running.values())
            load = demand * share * (1 + 0.02 * np.sin(hour * 2 * np.pi / random.uniform(60, 130)))
            areas[name] = {"demand": load.round(2).tolist(), "reserves": (0.04 * load).round(2).tolist()}
            renewable[f"WIND_{name}"] = {"region": name, "power_output_maximum": (wind * wind_share).round(2).tolist()}
            hydro[f"HYDRO_{name}"] = {
                "region": name,
                "power_output_minimum": 100,
                "power_output_maximum": 900,
                "energy_budgets": _budgets([380] * hours, 168),
            }
            storage[f"PS_{name}"] = _plant(name, round(random.uniform(1.5, 3), 1))
    return {
        "time_periods": hours,
        "regions": areas,
        "tie_lines": _ring(list(areas)),
        "thermal_generators": thermal,
        "renewable_generators": renewable,
        "hydro_generators": hydro,
        "pumped_storage": storage,
    }


def _repeated(two_days: list[float], hour: np.ndarray) -> np.ndarray:
    """Tilted so that the second day runs smoothly into the first."""
    values = np.array(two_days, dtype=float)
    seam = values[0] - (values[-1] + values[24] - values[23])
    return np.maximum(values + seam * np.arange(48) / 48, 0)[hour % 48]


def _ring(names: list[str]) -> Plain:
    following = names[1:] + names[:1] if len(names) > 2 else names[1:]
    return {
        f"{a}-{b}": {"from_region": a, "to_region": b, "capacity": 2500, "cost": 1.0}
        for a, b in zip(names, following, strict=False)
    }


def _plant(region: str, scale: float) -> Plain:
    return {
        "region": region,
        "machines": 4,
        "efficiency": 0.74,
        "pond_maximum": 6900 * scale,
        "generation_minimum": 80 * scale,
        "generation_maximum": 640 * scale,
        "pumping_minimum": 140 * scale,
        "pumping_maximum": 616 * scale,
    }


def _budgets(power: list[float], span: int) -> list[Plain]:
    return [
        {
            "first_period": first + 1,
            "last_period": min(first + span, len(power)),
            "energy_maximum": round(sum(power[first : first + span]), 3),
        }
        for first in range(0, len(power), span)
    ]
