"""Random small systems on one bus, against UnitCommitment.jl's default formulation written out from its source."""

import random

import numpy as np
import pytest

import oracle
from distsched import read_case

MW, COST = "Production cost curve (MW)", "Production cost curve ($)"


def random_system(seed):
    chance, steps = random.Random(seed), 5

    def number(low, high):
        return round(chance.uniform(low, high), 1)

    def series(low, high):
        return [number(low, high) for _ in range(steps)]

    def unit():
        low = [chance.choice([20, 20, 30]) for _ in range(steps)] if chance.random() < 0.3 else 20
        status, first, slope = chance.choice([-3, -1, 1, 3]), number(300, 900), number(10, 40)
        middle = first + 40 * slope
        optional = {
            **{f"Ramp {way} limit (MW)": number(15, 70) for way in ("up", "down")},
            **{"Startup limit (MW)": number(30, 90), "Shutdown limit (MW)": number(12, 90)},
            **{f"Minimum {way}time (h)": chance.randint(1, 3) for way in ("up", "down")},
        }
        return {
            "Bus": "a",
            MW: [low, 60, series(80, 100) if chance.random() < 0.3 else 100],
            COST: [first, middle, middle + 60 * slope],
            "Initial status (h)": status,
            "Initial power (MW)": chance.choice([10, 20, 50, 105]) if status > 0 else 0,
            "Startup delays (h)": [1, 3],
            "Startup costs ($)": sorted(number(0, 500) for _ in range(2)),
            "Reserve eligibility": [name for name in reserves if chance.random() < 0.7],
            **{key: value for key, value in optional.items() if chance.random() < 0.7},
        }

    penalty = {"Type": "spinning", "Shortfall penalty ($/MW)": 100}
    reserves = {name: {"Amount (MW)": series(0, 60), **penalty} for name in "rs"[: chance.randint(1, 2)]}
    sink = {"Bus": "a", "Demand (MW)": 300, "Revenue ($/MW)": -50}
    return {
        "Parameters": {"Version": "0.4", "Time horizon (h)": steps},
        "Buses": {"a": {"Load (MW)": series(10, 220)}},
        "Generators": {f"g{n}": unit() for n in range(3)},
        "Reserves": reserves,
        "Price-sensitive loads": {"sink": sink},
    }


def add_unit(m, unit, reserve):
    """Returns its output."""
    mw, cost = (np.array([m.series(point) for point in unit[key]]) for key in (MW, COST))
    low, high, status, initial = mw[0], mw[-1], unit["Initial status (h)"], unit["Initial power (MW)"]
    rise, fall, first, last = (
        unit.get(f"{key} limit (MW)", 1e3) for key in ("Ramp up", "Ramp down", "Startup", "Shutdown")
    )
    up, down = (unit.get(f"Minimum {way}time (h)", 1) for way in ("up", "down"))
    on, start, stop, hot = (m.hourly(0, 1, integer=True) for _ in range(4))
    above = []
    for t in m.hours:
        segments = [m.variable(0, width) for width in np.diff(mw[:, t])]
        above.append(sum(segments))
        m.cost += cost[0, t] * on[t] + sum(
            x * k for x, k in zip(segments, np.diff(cost[:, t]) / np.diff(mw[:, t]), strict=True)
        )
        m.cost += unit["Startup costs ($)"][0] * hot[t] + unit["Startup costs ($)"][1] * (start[t] - hot[t])
        m.at_most(hot[t], start[t])
        m.at_most(hot[t], sum(stop[max(t - 2, 0) : t]) + (status < 0 and t - status < 3))
        m.equal(on[t] - (on[t - 1] if t else status > 0), start[t] - stop[t])
        m.at_most(sum(start[max(t + 1 - up, 0) : t + 1]), on[t])
        m.at_most(sum(stop[max(t + 1 - down, 0) : t + 1]), 1 - on[t])
        m.at_most(above[t] + reserve[t], (high[t] - low[t]) * on[t] - max(high[t] - first, 0) * start[t])
        if t + 1 in m.hours:
            m.at_most(above[t], (high[t] - low[t]) * on[t] - max(high[t] - last, 0) * stop[t + 1])
    m.equal(sum(stop[: max(up - status, 0)] if status > 0 else start[: max(down + status, 0)]), 0)
    m.at_most(stop[0], initial <= last)
    power = [low[t] * on[t] + above[t] for t in m.hours]
    if status > 0:
        m.at_most(low[0] + above[0] + reserve[0], initial + rise)
        m.at_most(initial - low[0] - above[0], fall)
    for t in m.hours[1:]:
        if low[t] == low[t - 1]:
            m.at_most(above[t] + reserve[t] - above[t - 1], rise)
            m.at_most(above[t - 1] + reserve[t - 1] - above[t], fall)
        else:
            m.at_most(power[t] + reserve[t] - power[t - 1], rise * on[t - 1] + first * start[t])
            m.at_most(power[t - 1] + reserve[t - 1] - power[t], fall * on[t] + last * stop[t])
    return power


def its_optimum(data):
    m, load = oracle.Model(data["Parameters"]["Time horizon (h)"]), data["Buses"]["a"]["Load (MW)"]
    supply, held = [m.miss(1000, load), [-1 * mw for mw in m.miss(50, 300)]], {}
    for name, reserve in data["Reserves"].items():
        held[name] = [m.miss(reserve["Shortfall penalty ($/MW)"])]
    for unit in data["Generators"].values():
        offers = {name: m.hourly() for name in unit["Reserve eligibility"]}
        supply.append(add_unit(m, unit, [sum(offer[t] for offer in offers.values()) for t in m.hours]))
        for name, offer in offers.items():
            held[name].append(offer)
    for t in m.hours:
        m.equal(sum(each[t] for each in supply), load[t])
        for name, reserve in data["Reserves"].items():
            m.at_most(reserve["Amount (MW)"][t], sum(each[t] for each in held[name]))
    return m.minimise()


@pytest.mark.parametrize("seed", range(12))
def test_the_optima_agree(seed):
    data = random_system(seed)
    found = oracle.optimum(read_case(data))
    assert (found and found.cost) == pytest.approx(its_optimum(data), rel=1e-7)
