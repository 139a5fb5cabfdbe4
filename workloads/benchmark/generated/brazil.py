"""Brazil's hydrothermal system, from a daily deck of its operator and the tables of colonetti/bruc.

Heads are constant. The ties, the reserves, the price of shedding and the knee of each plant's curve are invented.
"""

from collections import defaultdict
from pathlib import Path

import numpy as np

from workloads.benchmark.generated.invented import Plain

REGIONS = {"1": "Southeast", "2": "South", "3": "Northeast", "4": "North"}
TIES = (
    ("Southeast", "South", 7000),
    ("Southeast", "Northeast", 4000),
    ("Southeast", "North", 8000),
    ("North", "Northeast", 5000),
)
LOAD_BY_DAY = (1, 0.92, 0.85, 1, 1.01, 1.02, 1.01)  # from Friday, the day of the decks
RESERVE_SHARE = 0.05
KNEE = (0.8, 0.83)  # at this share of its full discharge, a plant gives that share of its power
UNLISTED_RESERVOIR = ("1", 50.0)  # the region, and the per cent full, of one that the deck leaves out


def brazil(data: Path, deck: str = "DS_ONS_012022_RV1D14", days: int = 1, water: int = 1, minutes: int = 30) -> Plain:
    """In half hours or hours. The deck's day repeats with a weekly shape, and `water` multiplies the water values."""
    folder = data / "bruc" / deck
    regions = {}
    for key, name in REGIONS.items():
        day = np.array([float(line.split()[-1]) for line in _records(folder, "DP") if line.split()[1] == key][:48])
        day = day.reshape(-1, minutes // 30).mean(axis=1)
        load = np.concatenate([day * LOAD_BY_DAY[number % 7] for number in range(days)])
        regions[name] = {"demand": load.round(1).tolist(), "reserves": (RESERVE_SHARE * load).round(1).tolist()}
    return {
        "time_periods": 1440 // minutes * days,
        "period_minutes": minutes,
        "unserved_energy_cost": 7000,
        "regions": regions,
        "tie_lines": {f"{a}-{b}": {"from_region": a, "to_region": b, "capacity": mw} for a, b, mw in TIES},
        "thermal_generators": _thermal_units(folder),
        "reservoirs": _with_water_values(_reservoirs(folder), folder, water),
    }


def seasons(data: Path, days: int = 364) -> Plain:
    """In hours, with an invented dry season in the middle. Water has no value, and must be left as it was."""
    case = brazil(data, days=days, minutes=60)
    wetness = np.repeat(0.65 + 0.35 * np.cos(2 * np.pi * np.arange(days) / days), 24)
    for region in case["regions"].values():
        region["demand"] = np.multiply(region["demand"], 0.99).round(1).tolist()
    for tie in case["tie_lines"].values():
        tie["capacity"] *= 2
    for dam in case["reservoirs"].values():
        dam |= {"inflow": (dam["inflow"] * wetness).round(1).tolist(), "water_value": 0}
        dam["volume_final_minimum"] = dam["volume_t0"]
    return case


def _table(deck: Path, name: str, headings: int = 3) -> list[list[str]]:
    """The rows of a table beside the deck, without its lines of headings and its tags."""
    lines = (deck.parent / f"{name}.csv").read_text("latin-1").splitlines()[headings:]
    return [[cell.strip() for cell in line.split(";")] for line in lines if not line.lstrip().startswith("<")]


def _lines(deck: Path, name: str) -> list[str]:
    """Those of a file in the deck that are no comments. Their fields are mostly in fixed columns."""
    lines = (deck / f"{name}.dat").read_text("latin-1").splitlines()
    return [line.rstrip() for line in lines if line.strip() and not line.startswith("&")]


def _records(deck: Path, kind: str) -> list[str]:
    return [line for line in _lines(deck, "entdados") if line.startswith(f"{kind} ")]


def _block(deck: Path, heading: str) -> list[str]:
    lines = _lines(deck, "operut")
    first = lines.index(heading) + 1
    return lines[first : lines.index("FIM", first)]


def _thermal_units(deck: Path) -> Plain:
    plants: dict[str, tuple[str, float, float]] = {}  # the region, and the least and most MW, as first stated
    for line in _records(deck, "UT"):
        plants.setdefault(line[4:7].strip(), (line[22:24].strip(), float(line.split()[-2]), float(line.split()[-1])))
    states = {(line[:3].strip(), line[18:].split()[0]): line[18:].split()[1:4] for line in _block(deck, "INIT")}
    offers = {
        (line[:3].strip(), line[16:19].strip()): line[56:66] for line in _block(deck, "OPER") if line[56:66].strip()
    }
    units = {}
    for name, plant, number, *cells in _table(deck, "thermal"):
        region, plant_least, plant_most = plants.get(plant, ("", 0.0, 0.0))
        if not plant_most or (plant, number) not in states:
            continue
        least, most, ramp_up, ramp_down, time_up, time_down = map(float, cells[:6])
        on, output, hours = map(float, states[plant, number])
        price = float(offers.get((plant, number), cells[7]))
        units[f"{name} {number}"] = {
            "region": REGIONS[region],
            "power_output_minimum": least,
            "power_output_maximum": most,
            "piecewise_production": [{"mw": mw, "cost": round(price * mw, 4)} for mw in sorted({least, most})],
            "startup": [{"lag": 1, "cost": float(cells[9])}],
            "ramp_up_limit": ramp_up,
            "ramp_down_limit": ramp_down,
            "ramp_startup_limit": least,
            "ramp_shutdown_limit": least,
            "time_up_minimum": int(time_up),
            "time_down_minimum": int(time_down),
            "must_run": int(on and plant_least > 0),
            "unit_on_t0": int(on),
            "power_output_t0": on * min(max(output, least), most),
            "time_up_t0": int(on * max(hours, 1)),
            "time_down_t0": int((1 - on) * max(hours, 1)),
        }
    return units


def _inflows(deck: Path) -> dict[str, float]:
    """Of the first day, by plant."""
    lines = _lines(deck, "dadvaz")
    heading = next(number for number, line in enumerate(lines) if line.startswith("NUM     NOME"))
    inflows: dict[str, float] = {}
    for line in lines[heading + 2 :]:
        if (plant := line[:3].strip()).isdigit():
            inflows.setdefault(plant, max(float(line.split()[-1]), 0.0))
    return inflows


def _power_curves(deck: Path) -> dict[str, list[Plain]]:
    totals: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(2))
    for turbine in _table(deck, "turbines"):
        totals[turbine[1]] += float(turbine[10]), float(turbine[8])
    curves = {}
    for plant, total in totals.items():
        points = ((total * KNEE).tolist(), total.tolist()) if total[1] else ()
        curves[plant] = [{"discharge": round(flow, 3), "mw": round(mw, 3)} for flow, mw in points]
    return curves


def _reservoirs(deck: Path) -> Plain:
    basins = {line.split()[1]: line.split()[2] for line in _records(deck, "REE")}
    states = {
        line[4:7].strip(): (basins[line[24:26].strip()], float(line[29:39].split()[0])) for line in _records(deck, "UH")
    }
    released = {line.split()[1]: float(line.split()[-1]) for line in _lines(deck, "deflant") if line[:6] == "DEFANT"}
    inflows, curves, reservoirs = _inflows(deck), _power_curves(deck), {}
    for plant, name, *cells in _table(deck, "reservoirs"):
        region, per_cent = states.get(plant, UNLISTED_RESERVOIR)
        least, most, below = float(cells[0]), float(cells[1]), cells[2]
        river = {"downstream": below, "travel_time": float(cells[3]), "outflow_t0": released.get(plant, 0.0)}
        reservoirs[name] = {
            "region": REGIONS[region],
            "volume_minimum": least,
            "volume_maximum": most,
            "volume_t0": min(round(least + (most - least) * per_cent / 100, 4), most),
            "inflow": inflows.get(plant, 0.0),
            "power_curve": curves.get(plant, []),
            **({} if below == "0" else river),
        }
    return reservoirs


def _with_water_values(reservoirs: Plain, deck: Path, factor: int) -> Plain:
    """The slopes of the future-cost cut that binds at the start. Water is worth no less than it is further down."""
    headings, *rows = _table(deck, "cost-to-go", headings=1)
    names, cuts = headings[1:-1], np.array([row[1:] for row in rows], dtype=float)
    slopes, constants = cuts[:, :-1], cuts[:, -1]
    volumes = [reservoirs[name]["volume_t0"] if name in reservoirs else 0 for name in names]
    binding = dict(zip(names, slopes[np.argmax(constants - slopes @ volumes)].tolist(), strict=True))

    def value(name: str) -> float:
        below = reservoirs[name].get("downstream")
        return max(round(factor * binding.get(name, 0.0), 2), value(below) if below else 0.0)

    return {name: {**reservoir, "water_value": value(name)} for name, reservoir in reservoirs.items()}
