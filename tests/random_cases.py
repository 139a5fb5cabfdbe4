"""Seeded small cases that between them use every field. Some have no schedule, on purpose."""

from itertools import combinations

import numpy as np

from distsched.case import (
    Case,
    EnergyBudget,
    Hydro,
    Region,
    Renewable,
    Storage,
    Thermal,
    TieLine,
    case_to_dict,
    parse_case,
)
from distsched.case.components import GROUPS, UNIT_GROUPS
from random_rivers import river_rules


class Dice:
    def __init__(self, seed, hours):
        self.rng = np.random.default_rng(seed)
        self.hours = hours or self.integer(3, 8)

    def chance(self, probability):
        return bool(self.rng.random() < probability)

    def integer(self, low, high):
        return int(self.rng.integers(low, high + 1))

    def number(self, low, high):
        return round(float(self.rng.uniform(low, high)), 2)

    def pick(self, choices):
        return choices[self.integer(0, len(choices) - 1)]

    def hourly(self, low, high):
        return self.rng.uniform(low, high, self.hours).round(2)

    def series(self, low, high):
        return self.hourly(low, high) if self.chance(0.5) else self.number(low, high)

    def span(self):
        first = self.integer(0, self.hours - 1)
        mask = np.zeros(self.hours)
        mask[first : first + self.integer(1, 3)] = 1
        return mask

    def sample(self, choices, least=1):
        choices = list(choices)
        return [choices[k] for k in sorted(self.rng.permutation(len(choices))[: self.integer(least, len(choices))])]

    def some(self, probability, **fields):
        return {name: value for name, value in fields.items() if self.chance(probability)}


def random_thermal(dice, region, extended=True):
    low = 0.0 if dice.chance(0.1) else dice.number(10, 40)
    width = 0.0 if low and dice.chance(0.1) else dice.number(20, 90)
    high = low + width
    points = [(low, dice.number(0, 150) + 15 * low)]
    slope = dice.number(5, 40)
    for mw in np.linspace(low, high, dice.integer(2, 4))[1:].tolist() if width else []:
        points.append((mw, points[-1][1] + slope * (mw - points[-1][0])))
        slope += dice.number(0, 12)
    down = dice.integer(1, 3)
    lags = np.cumsum([dice.integer(1, down + 1)] + [dice.integer(1, 3) for _ in range(dice.integer(0, 2))]).tolist()
    costs = [dice.number(0, 600) for _ in lags]
    on = dice.chance(0.5)
    fields = {
        "time_up_minimum": dice.integer(1, 4),
        "time_down_minimum": down,
        "unit_on_t0": on,
        "power_output_t0": low + width * dice.pick([0, 1, dice.number(0, 1)]) if on else 0.0,
        "time_up_t0": dice.integer(1, 5) * on,
        "time_down_t0": dice.integer(1, 5) * (not on),
    }
    for name in ("ramp_up_limit", "ramp_down_limit"):
        fields[name] = dice.number(5, 50) if dice.chance(0.6) else high
    for name in ("ramp_startup_limit", "ramp_shutdown_limit"):
        fields[name] = dice.pick([low, high, low + width * dice.number(0, 1)])
    fields |= dice.some(0.3, reserve_maximum=dice.pick([0.0, dice.number(2, 25), dice.number(2, 25)]))
    if dice.chance(0.25):
        fields[dice.pick(["must_run", "must_not_run"])] = dice.span()
    elif on and dice.chance(0.1):
        fields["always_on" if extended and dice.chance(0.5) else "must_run"] = True
    if extended:
        fields |= dice.some(
            0.2,
            free_start_stop=True,
            shutdown_cost=dice.number(0, 200),
            hourly_minimum=dice.series(0, low + 0.4 * width),
            hourly_maximum=dice.series(low + 0.4 * width, high + 10),
            fuel_price=dice.series(0.5, 1.8),
            energy_cost=dice.series(-15, 15),
        )
        if on and dice.chance(0.2):
            fields["power_output_t0"] = None
        if not {"hourly_minimum", "must_run", "always_on"} & set(fields) and dice.chance(0.05):
            fields["hourly_maximum"] = np.where(dice.span() > 0, low / 2, high)
    if "must_run" in fields:
        fields["must_run"] = fields["must_run"] * 1.0
    return Thermal(
        region=region,
        power_output_minimum=low,
        power_output_maximum=high,
        piecewise_production=tuple(points),
        startup=tuple(zip(lags, costs if dice.chance(0.3) else sorted(costs), strict=True)),
        **fields,
    )


def random_renewable(dice, region, extended=True):
    available = dice.series(0, 40)
    return Renewable(
        region=region,
        power_output_minimum=available * dice.pick([0, 0, 0.5, 1]),
        power_output_maximum=available,
        **dice.some(0.4 * extended, cost=dice.series(-10, 25)),
    )


def random_hydro(dice, region, extended=True):
    high = dice.series(20, 50)
    low = dice.series(0, 6) if dice.chance(0.4) else 0.0
    cut = dice.integer(1, dice.hours)
    budgets = []
    for first, last in ((1, cut), (cut + 1, dice.hours)):
        if first <= last and dice.chance(0.85):
            most = dice.number(7, 19) * (last - first + 1)
            least = most * dice.pick([0, 0.6, 1])
            budgets.append(
                EnergyBudget(first_period=first, last_period=last, energy_maximum=most, energy_minimum=least)
            )
    return Hydro(
        region=region,
        power_output_minimum=low,
        power_output_maximum=high,
        energy_budgets=tuple(budgets),
        **dice.some(0.4, reserve_maximum=dice.number(0, 20)),
    )


def random_storage(dice, region, extended=True):
    machines, size, full = dice.integer(1, 3), dice.number(15, 30), dice.number(40, 200)
    battery = dice.chance(0.25)
    available = np.where(dice.span() > 0, dice.pick([0.9, 0.95]), 1.0) if dice.chance(0.25) else 1.0
    floor = dice.pick([0.0, round(0.2 * full, 2)])
    start = dice.pick([full, dice.number(floor, full), dice.number(floor, full)])
    fields = {"pond_final": min(max(start + dice.pick([0, 0, dice.number(-25, 25)]), floor), full)}
    if extended and dice.chance(0.3):
        ends = {"pond_final_minimum": dice.number(floor, start), "pond_final_maximum": dice.number(start, full)}
        fields = dice.some(0.7, **ends) or fields
    state = dice.pick(["idle", "idle", "generation", "pumping"])
    if extended and dice.chance(0.35):
        fields |= dice.some(0.7, generation_startup_cost=dice.number(0, 60), pumping_startup_cost=dice.number(0, 60))
        fields["machine_time_up_minimum"] = dice.integer(1, 3)
        if state != "idle" and dice.chance(0.6):
            fields["machines_t0"] = dice.integer(1, machines)
    return Storage(
        region=region,
        generation_minimum=0.0 if battery else dice.series(0.25 * size, 0.7 * size),
        generation_maximum=machines * size * available,
        pumping_minimum=0.0 if battery else dice.series(0.4 * size, 0.85 * size),
        pumping_maximum=machines * size * available,
        machines=machines,
        efficiency=dice.pick([1.0, dice.number(0.65, 0.9), dice.number(0.65, 0.9), dice.number(0.65, 0.9)]),
        pond_minimum=floor,
        pond_maximum=full,
        pond_t0=start,
        fringe=dice.chance(0.7),
        state_t0=state,
        **fields,
        **dice.some(0.3, reserve_maximum=dice.number(0, 15)),
    )


def _basic_case(seed, hours, thermal, extended):
    dice = Dice(seed, hours)
    names = ["north", "south", "east"][: dice.pick([1, 1, 2, 2, 3])]

    def units(make, prefix, count):
        homes = (names[i] if make is random_thermal and i < len(names) else dice.pick(names) for i in range(count))
        return {f"{prefix}{i + 1}": make(dice, home, extended) for i, home in enumerate(homes)}

    fleet = units(random_thermal, "unit", thermal or len(names) + dice.integer(1, 3))
    regions = {}
    for name in names:
        capacity = sum(unit.power_output_maximum for unit in fleet.values() if unit.region == name)
        swing = np.sin(np.arange(dice.hours) * dice.number(0.4, 1.2) + dice.number(0, 6))
        demand = (capacity * (0.48 + 0.2 * swing + dice.hourly(-0.04, 0.04))).round(2)
        regions[name] = Region(demand=demand, **dice.some(0.4, reserves=dice.series(0, 0.08 * capacity)))
    lines = {}
    for one, other in (("north", "south"), ("south", "east"), ("east", "north")):
        if one in names and other in names and dice.chance(0.9):
            capacity = dice.series(10, 60)
            lines[f"{one}-{other}"] = TieLine(
                from_region=one,
                to_region=other,
                capacity=capacity,
                capacity_reverse=dice.series(0, 60) if dice.chance(0.4) else capacity,
                cost=dice.pick([0.0, dice.number(0, 4)]),
            )
    return Case(
        time_periods=dice.hours,
        regions=regions,
        reserves=dice.series(0, 6 * len(fleet)) if dice.chance(0.7) else 0.0,
        tie_lines=lines,
        thermal_generators=fleet,
        renewable_generators=units(random_renewable, "wind", dice.integer(0, 2)),
        hydro_generators=units(random_hydro, "dam", dice.integer(0, 2)),
        pumped_storage=units(random_storage, "pond", dice.pick([0, 1, 1, 2])),
        **dice.some(
            dice.pick([0.0, 0.5, 1.0]),
            unserved_energy_cost=dice.pick([60.0, 1000.0]),
            surplus_energy_cost=dice.pick([0.0, 20.0, 300.0]),
            reserve_shortfall_cost=dice.pick([10.0, 400.0]),
        ),
    )


def random_case(seed, *, hours=None, thermal=None, extended=True, **features):
    """A case of 1 to 3 regions. With `extended=False` it keeps to the fields that the referee knows.

    Each of `FEATURES` is switched on by its name, as in `rivers=True`, and draws from dice of its own.
    """
    assert features.keys() <= FEATURES.keys(), features
    case = _basic_case(seed, hours, thermal, extended)
    if not any(features.values()):
        return case
    given = {group: {} for group in GROUPS} | case_to_dict(case)
    for number, (name, add) in enumerate(FEATURES.items(), start=1):
        if features.get(name):
            add(Dice([seed, number], case.time_periods), given, extended)
    return parse_case(given)


def _units(given):
    return {name: unit for group in UNIT_GROUPS for name, unit in given[group].items()}


def _load(given):
    """The mean demand in all."""
    return float(sum(np.mean(node.get("demand", 0)) for node in (given.get("buses") or given["regions"]).values()))


def _periods(dice, given, extended):
    """Most amounts keep their size in periods, so that they bind as before. Times need rounding."""
    given["period_minutes"] = dice.pick([15, 20, 30, 45, 90, 120])
    length = given["period_minutes"] / 60
    for unit in given["thermal_generators"].values():
        for key in ("ramp_up_limit", "ramp_down_limit"):
            unit[key] /= length
        for key in ("time_up_minimum", "time_down_minimum"):
            unit[key] = (unit[key] - dice.pick([0, 0.4])) * length
        for key in ("time_up_t0", "time_down_t0"):
            unit[key] = unit[key] and (unit[key] + dice.pick([0, 0.6])) * length
        squeeze = dice.pick([1, 1, 0.4])  # two lags may then round to the same period
        for entry in unit["startup"]:
            entry["lag"] *= length * squeeze
    for unit in given["hydro_generators"].values():
        for budget in unit["energy_budgets"]:
            budget.update({key: budget[key] * length for key in ("energy_minimum", "energy_maximum")})
    for plant in given["pumped_storage"].values():
        plant.update({key: plant[key] * length for key in plant if key.startswith(("pond_", "machine_time"))})


def _rivers(dice, given, extended):
    names, step = [f"lake{k + 1}" for k in range(dice.integer(1, 4))], 0.0036 * given.get("period_minutes", 60) / 60
    for k, name in enumerate(names):
        curve, slope, low = [(0.0, 0.0)], dice.number(0.3, 0.8), dice.number(0, 5)
        for _ in range(dice.pick([0, 1, 2, 2, 3])):
            width = dice.number(8, 25)
            curve.append((curve[-1][0] + width, curve[-1][1] + width * slope))
            slope *= dice.number(0.5, 0.95)
        room = 0.0 if dice.chance(0.25) else dice.number(20, 200) * step
        start = low + room * dice.pick([0, 1, dice.number(0, 1), dice.number(0, 1)])
        given["reservoirs"][name] = {
            "region": dice.pick(list(given["regions"])),
            "volume_minimum": low,
            "volume_maximum": low + room,
            "volume_t0": start,
            "inflow": dice.series(4, 30),
            "power_curve": curve[1:],
            **dice.some(0.7, water_value=dice.number(0, 8000)),
            **dice.some(0.4, volume_final_minimum=low + (start - low) * dice.pick([0.5, 1])),
            **dice.some(0.3, outflow_minimum=dice.series(0, 4), power_output_maximum=dice.series(0, 25)),
            **dice.some(0.3, reserve_maximum=dice.number(0, 10)),
        }
        if k + 1 < len(names) and dice.chance(0.85):
            given["reservoirs"][name] |= {
                "downstream": dice.pick(names[k + 1 :]),
                "travel_time": dice.pick([0, 0, 0.5, 1, 2, 30]),
                "outflow_t0": dice.number(0, 30),
            }


def _storage_fields(dice, given, extended):
    plants, length = given["pumped_storage"], given.get("period_minutes", 60) / 60
    if not plants:
        plants["pond1"] = random_storage(dice, dice.pick(list(given["regions"])), extended).stated()
    for plant in plants.values():
        low, high = plant.get("pond_minimum", 0.0), plant["pond_maximum"]
        plant.setdefault("pond_t0", high)
        plant |= dice.some(
            0.4,
            inflow=dice.series(0, 15),
            spill_cost=dice.number(0, 20),
            standing_loss=dice.series(0, 0.03),
            generation_cost=dice.series(-4, 12),
            pumping_cost=dice.series(-4, 6),
            reserve_hours=dice.pick([0.5, 1, 4]) * length,
        )
        ending = dice.pick(["as it is", "cyclic", "valued"])
        if ending != "as it is":
            plant["pond_final"] = None
            plant |= (
                {"pond_cyclic": True, "pond_t0": None}
                if ending == "cyclic"
                else {"pond_final_value": dice.number(0, 40)}
            )
        if dice.chance(0.4):
            squeeze = (high - low) * dice.hourly(0, 0.15) * (np.arange(dice.hours) < dice.hours - 1)
            plant.update(pond_minimum=low + squeeze, pond_maximum=high - squeeze * dice.pick([0, 1]))


def _buses(dice, given, extended):
    """Each region's buses form a ring, and lines join some regions: so there are meshes, spurs and islands."""
    buses, lines, load, inside = given["buses"], given["lines"], _load(given), {}
    for region, fields in given["regions"].items():
        inside[region] = [f"{region}{k + 1}" for k in range(dice.integer(1, 4))]
        shares = np.array([dice.pick([0, -0.1, 1, 1, 2]) for _ in inside[region][1:]] + [1.0])
        demand = np.asarray(fields.pop("demand"))
        buses |= {
            bus: {"region": region, "demand": demand * share / shares.sum()}
            for bus, share in zip(inside[region], shares, strict=True)
        }
    pairs = [
        (ring[k - 1], ring[k]) for ring in inside.values() if len(ring) > 1 for k in range(dice.chance(0.2), len(ring))
    ]
    pairs += [(dice.pick(a), dice.pick(b)) for a, b in combinations(inside.values(), 2) if dice.chance(0.6)]
    for k, (one, other) in enumerate(pairs):
        line = lines[f"line{k + 1}"] = {"from_bus": one, "to_bus": other, "reactance": dice.number(0.1, 0.5)}
        if dice.chance(0.75):
            line["capacity"] = dice.series(0.35, 0.8) * load / len(inside)
            line |= dice.some(0.6, emergency_capacity=line["capacity"] * 1.3, overload_cost=dice.pick([15.0, 500.0]))
        line |= dice.some(0.6, contingency=True) | dice.some(0.2 * extended, phase_shift_mw=dice.number(-10, 10))
    for unit in _units(given).values():
        unit["bus"] = dice.pick(inside[unit.pop("region")])
    for tie in given["tie_lines"].values():
        tie |= {f"{end}_bus": dice.pick(inside[tie.pop(f"{end}_region")]) for end in ("from", "to")}


def _lossy_ties(dice, given, extended):
    for tie in given["tie_lines"].values():
        tie |= dice.some(0.8, efficiency=dice.number(0.8, 0.99))


def _interfaces(dice, given, extended):
    """They need `buses`."""
    names, size = [*given["lines"], *given["tie_lines"]], _load(given) / len(given["regions"])
    for k in range(dice.integer(1, 2) if names and given["buses"] else 0):
        given["interfaces"][f"gate{k + 1}"] = {
            "weights": {name: dice.pick([1, -1, 0.5]) for name in dice.sample(names)[:3]},
            **dice.some(0.7, minimum=dice.series(-0.5, -0.1) * size, maximum=dice.series(0.1, 0.5) * size),
            **dice.some(0.6, overload_cost=dice.pick([15.0, 500.0])),
        }


def _products(dice, given, extended):
    for k in range(dice.integer(1, 3)):
        product = {
            "direction": dice.pick(["up", "up", "down"]),
            "requirement": dice.series(0.1, 0.8) * 0.1 * _load(given),
        }
        if dice.chance(0.5):
            names = dice.sample(_units(given), 2)
            product["providers"] = {name: dice.pick([None, dice.number(3, 20)]) for name in names}
        else:
            product |= dice.some(0.4, regions=dice.sample(given["regions"]))
        product |= dice.some(0.4 * (product["direction"] == "up"), offline=True)
        given["reserve_products"][f"product{k + 1}"] = product | dice.some(0.6, shortfall_cost=dice.pick([8.0, 300.0]))


def _limits(dice, given, extended):
    units, length = _units(given), given.get("period_minutes", 60) / 60
    for k in range(dice.integer(1, 2)):
        weights = {name: dice.number(0.3, 1.2) * dice.pick([1, 1, 1, 1, -1]) for name in dice.sample(units)}
        first = dice.pick([1, dice.integer(1, dice.hours)])
        last = dice.pick([dice.hours, dice.integer(first, dice.hours)])
        sizes = np.array(
            [weight * np.mean(units[name].get("power_output_maximum", 10)) for name, weight in weights.items()]
        )
        usual, spread = (each * (last - first + 1) * length for each in (0.45 * sizes.sum(), np.abs(sizes).sum()))
        sides = {"minimum": usual - dice.number(0.01, 0.2) * spread, "maximum": usual + dice.number(0, 0.15) * spread}
        span = {"first_period": first, "last_period": last}
        given["energy_limits"][f"limit{k + 1}"] = {"weights": weights, **span, **(dice.some(0.6, **sides) or sides)}


def _wild_costs(dice, given, extended):
    """Costs that are zero, negative, spiky, or many orders of magnitude apart."""
    for unit in given["thermal_generators"].values():
        style = dice.pick(["as it is", "zero", "negative", "tiny", "huge", "dear start", "spiky"])
        factor = {"zero": 0.0, "tiny": 1e-4, "huge": dice.pick([1e2, 1e4])}.get(style, 1.0)
        for point in unit["piecewise_production"]:
            point["cost"] = point["cost"] * factor - 200 * point["mw"] * (style == "negative")
        for entry in unit["startup"]:
            entry["cost"] *= 1e4 if style == "dear start" else factor
        if style == "spiky" and extended:
            unit["energy_cost"] = dice.span() * dice.pick([1e5, -1e4])
    for unit in given["renewable_generators"].values():
        unit |= dice.some(0.5 * extended, cost=dice.span() * dice.pick([1e5, -1e4]))


def _curve(dice, unit, slopes):
    low, high = unit["power_output_minimum"], unit["power_output_maximum"]
    mw = np.linspace(low, high, dice.integer(2, 4) if high > low else 1)
    rises = np.diff(mw) * sorted(dice.number(*slopes) for _ in mw[1:])
    return list(zip(mw.tolist(), np.cumsum([low * slopes[1] / 2, *rises]).tolist(), strict=True))


def random_thermal_fields(dice, unit):
    """Rules of a run's first and last period, and costs that vary by period."""
    low, high = unit["power_output_minimum"], unit["power_output_maximum"]
    first = dice.integer(1, dice.hours)
    span = first, dice.integer(first, dice.hours)
    return dice.some(
        0.3,
        ramp_startup_limit=np.r_[dice.hourly(0.8 * low, high + 10)[1:], high],
        ramp_shutdown_limit=np.r_[dice.hourly(0.8 * low, high + 10)[1:], high],
        startup_output_minimum=dice.number(0, (low + high) / 2),
        shutdown_output_minimum=dice.number(0, (low + high) / 2),
        shutdown_output_maximum=dice.number(0.8 * low, high),
        shutdown_cost=dice.hourly(-20, 200),
        hourly_startup_cost=dice.series(0, 300),
        hourly_no_load_cost=dice.series(-100, 200),
        hourly_curves=[(*span, *point) for point in _curve(dice, unit, (5, 50))],
    )


def _thermal_fields(dice, given, extended):
    for unit in given["thermal_generators"].values():
        unit |= random_thermal_fields(dice, unit) | dice.some(0.4, reserve_in_ramp_down=True)


def _other_limits(dice, given, extended):
    """On shedding and surplus, and efficiencies that vary."""
    for node in (given["buses"] or given["regions"]).values():
        node |= dice.some(0.5, unserved_maximum=dice.series(0, 30))
        node |= dice.some(0.5 * bool(given["buses"]), surplus_maximum=dice.series(0, 10))
    for plant in given["pumped_storage"].values():
        plant |= dice.some(0.7, pumping_efficiency=dice.series(0.8, 1), generation_efficiency=dice.series(0.8, 1))


def _constraints(dice, given, extended):
    """With a cascade of priced products, one of them zonal."""
    fleet, products, size = given["thermal_generators"], given["reserve_products"], 0.1 * _load(given)
    for name, better in (("quick", None), ("slow", "quick")):
        products[name] = {
            "requirement": dice.series(0.1, 0.8) * size,
            "providers": {unit: dice.number(3, 20) for unit in dice.sample(fleet, 2)},
            "offer_costs": [{"unit": unit, "cost": dice.number(0, 9)} for unit in dice.sample(fleet)],
            "shortfall_cost": dice.pick([8.0, 40.0, 300.0]),
            "substitute": better,
            "backed": dice.chance(0.5),
        }
    zone = {"requirement": 0.3 * size, "providers": dice.sample(fleet), "part_of": "quick", "shortfall_cost": 50.0}
    products |= dice.some(0.5, zonal=zone)
    for k in range(dice.integer(1, 3)):
        terms = [{"unit": unit, "weight": dice.number(-1, 1)} for unit in dice.sample(_units(given))[:3]]
        terms.append({"unit": dice.pick(list(fleet)), "quantity": "on", "weight": dice.number(-20, 20)})
        terms.append({"unit": dice.pick(list(fleet)), "quantity": "offer", "product": "quick", "weight": 2})
        terms += [{"unit": name, "quantity": "generation", "weight": 1 - k} for name in given["pumped_storage"]][:1]
        for term in terms:
            term |= dice.some(0.3, lag=dice.integer(1, 2), first_period=dice.integer(1, dice.hours))
        sides = dice.some(0.7, minimum=dice.series(-50, -10), maximum=dice.series(10, 50))
        given["constraints"][f"rule{k + 1}"] = {"terms": terms, **sides, **dice.some(0.5, violation_cost=25.0)}
    burners, length = dice.sample(fleet), given.get("period_minutes", 60) / 60
    for name in burners:
        fleet[name]["fuel_curve"] = _curve(dice, fleet[name], (1, 3))
        fleet[name] |= dice.some(0.7, startup_fuel=[(length, 10 * length), (3 * length, 50 * length)])
    most = dice.series(1, 2) * length * sum(fleet[name]["power_output_maximum"] for name in burners)
    given["constraints"]["pipe"] = {"terms": [{"unit": name, "quantity": "fuel"} for name in burners], "maximum": most}


FEATURES = {
    "periods": _periods,  # of 15 to 120 minutes
    "rivers": _rivers,
    "storage_fields": _storage_fields,
    "buses": _buses,
    "lossy_ties": _lossy_ties,
    "interfaces": _interfaces,
    "products": _products,
    "limits": _limits,
    "wild_costs": _wild_costs,
    "thermal_fields": _thermal_fields,
    "other_limits": _other_limits,
    "constraints": _constraints,
    "river_rules": river_rules,  # and markets
}
REFEREE_FEATURES = ("periods", "rivers", "buses", "products", "limits")  # with extended=False
