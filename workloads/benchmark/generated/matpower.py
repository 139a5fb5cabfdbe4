"""UnitCommitment.jl's MATPOWER grids, restated so that a checker of plain cases can read them.

Unlike the importer, which keeps the source's own rules, this makes each curve convex, lets no later start cost less,
raises the limits on starting and stopping to the unit's minimum, and makes the reserve a hard requirement.
"""

import gzip
import json
from pathlib import Path

import numpy as np

from workloads.benchmark.generated.invented import Plain
from workloads.benchmark.generated.rts import rts

RESERVE_SHARE = 0.02
LIMITS = {"capacity": "Normal flow limit (MW)", "emergency_capacity": "Emergency flow limit (MW)"}


def matpower(data: Path, grid: str, days: int = 0) -> Plain:
    """The source's own periods, or so many `days` like its first."""
    source = json.loads(gzip.decompress((data / "unitcommitment-jl" / "matpower" / f"{grid}.json.gz").read_bytes()))
    outages = {each["Affected lines"][0] for each in source.get("Contingencies", {}).values()}
    case = {
        "time_periods": source["Parameters"]["Time (h)"],
        "unserved_energy_cost": source["Parameters"].get("Power balance penalty ($/MW)", 1000.0),
        "reserves": source.get("Reserves", {}).get("Spinning (MW)", 0),
        "thermal_generators": {name: _unit(unit) for name, unit in source["Generators"].items()},
        "buses": {name: {"demand": bus["Load (MW)"]} for name, bus in source["Buses"].items()},
        "lines": {name: _line(line, name in outages) for name, line in source["Transmission lines"].items()},
    }
    return _repeated(case, data, days) if days else case


def _repeated(case: Plain, data: Path, days: int) -> Plain:
    """Each bus keeps its share of the load, which follows the square root of RTS-GMLC's daily energy over 2020."""
    loads = {name: np.broadcast_to(bus["demand"], case["time_periods"])[:24] for name, bus in case["buses"].items()}
    day, hour = np.sum(list(loads.values()), axis=0), np.arange(24 * days)
    areas = rts(data, 0, 8784)["regions"].values()
    energy = np.sum([np.reshape(area["demand"], (-1, 24)).sum(axis=1) for area in areas], axis=0)
    demand = day[hour % 24] * np.interp(hour / 24, np.arange(366), np.sqrt(energy / energy[0]))
    return case | {
        "time_periods": len(hour),
        "reserves": (RESERVE_SHARE * demand).round(2).tolist(),
        "buses": {
            name: {"demand_share": round(mw.sum() / day.sum(), 9)} if mw.any() else {} for name, mw in loads.items()
        },
        "regions": {"system": {"demand": demand.round(2).tolist()}},
    }


def _line(line: Plain, contingency: bool) -> Plain:
    return {
        "from_bus": line["Source bus"],
        "to_bus": line["Target bus"],
        "reactance": 1 / line["Susceptance (S)"],
        "contingency": contingency,
        "overload_cost": line.get("Flow limit penalty ($/MW)", 5000.0),
        **{ours: line[theirs] for ours, theirs in LIMITS.items() if line.get(theirs) is not None},
    }


def _unit(unit: Plain) -> Plain:
    outputs, hours = unit["Production cost curve (MW)"], unit["Initial status (h)"]
    least, most, on = outputs[0], outputs[-1], hours > 0
    starts = zip(
        unit.get("Startup delays (h)", [1]),
        np.maximum.accumulate(unit.get("Startup costs ($)", [0.0])).tolist(),
        strict=True,
    )
    return {
        "bus": unit["Bus"],
        "power_output_minimum": least,
        "power_output_maximum": most,
        "piecewise_production": _convex_curve(outputs, unit["Production cost curve ($)"]),
        "startup": [{"lag": lag, "cost": cost} for lag, cost in starts],
        "time_up_minimum": unit.get("Minimum uptime (h)", 1),
        "time_down_minimum": unit.get("Minimum downtime (h)", 1),
        "ramp_up_limit": unit.get("Ramp up limit (MW)", most),
        "ramp_down_limit": unit.get("Ramp down limit (MW)", most),
        "ramp_startup_limit": max(unit.get("Startup limit (MW)", most), least),
        "ramp_shutdown_limit": max(unit.get("Shutdown limit (MW)", most), least),
        "unit_on_t0": int(on),
        "time_up_t0": max(hours, 0),
        "time_down_t0": max(-hours, 0),
        "power_output_t0": min(max(unit["Initial power (MW)"], least), most) if on else 0,
        "must_run": int(unit.get("Must run?", False)),
    }


def _convex_curve(outputs: list[float], costs: list[float]) -> list[Plain]:
    """No segment is cheaper than the one before it, and no output is listed twice."""
    widths = np.diff(outputs)
    slopes = np.maximum.accumulate(np.diff(costs) / np.maximum(widths, 1e-12))
    raised = costs[0] + np.concatenate([[0], np.cumsum(slopes * widths)])
    return [{"mw": mw, "cost": cost} for mw, cost in dict(zip(outputs, raised.tolist(), strict=True)).items()]
