"""Rings of regions, from a FERC fleet of pglib-uc."""

import copy
import json
from pathlib import Path

import numpy as np

from workloads.benchmark.generated.invented import Plain, budgets, storage_plant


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
                "energy_budgets": budgets([380] * hours, 168),
            }
            storage[f"PS_{name}"] = storage_plant(name, round(random.uniform(1.5, 3), 1))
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
