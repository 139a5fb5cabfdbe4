"""Seeded small cases that between them use every field. Some have no schedule, on purpose."""

import numpy as np

from distsched.case.model import Case, EnergyBudget, Hydro, Region, Renewable, Storage, Thermal, TieLine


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


def random_case(seed, *, hours=None, thermal=None, extended=True):
    """A case of 1 to 3 regions. With `extended=False` it keeps to the fields that the referee knows."""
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
