"""Random rivers, and one at given prices as an LP in the case's own units, which shares nothing with the solver."""

import math

import highspy
import numpy as np

from distsched.case.model import Case


def random_rivers(rng, periods, minutes, demanding=0.3, most=6):
    """Round numbers, so that ties and limits that are just met are common."""
    hm3, dams = 0.0036 * minutes / 60, {}

    def series(*choices):
        return rng.choice(choices, periods).tolist() if rng.random() < 0.5 else float(rng.choice(choices))

    for number in range(rng.integers(1, most + 1)):
        low, room = 10 * hm3 * rng.integers(3), hm3 * rng.choice([0, 20, 60, 1000])
        steps = 10.0 * rng.integers(1, 4, rng.integers(4))
        rates = -np.sort(-rng.choice([0.3, 0.5, 1.0, 1.7], len(steps)))
        dam = {
            "volume_minimum": low,
            "volume_maximum": low + room,
            "volume_t0": low + room * rng.choice([0, 0.5, 1]),
            "inflow": series(0, 10, 10, 33.3),
            "power_curve": [
                {"discharge": q, "mw": p} for q, p in zip(steps.cumsum(), (steps * rates).cumsum(), strict=True)
            ],
            "water_value": rng.choice([0, 0, 3000, 9000]),
        }
        options = {
            "volume_final_minimum": (demanding, low + room * rng.choice([0.1, 0.5])),
            "outflow_minimum": (demanding, series(0, 5, 10, 25)),
            "inflow": (demanding / 3, series(-5, 10, 20)),
            "volume_t0": (demanding / 3, rng.choice([low / 2, low + room + 30 * hm3])),
            "power_output_maximum": (0.3, series(0, 5, 12, 100)),
            "reserve_maximum": (0.5, rng.choice([0, 4, 15])),
        }
        dam |= {field: value for field, (chance, value) in options.items() if rng.random() < chance}
        if number and rng.random() < 0.85:
            dam["downstream"] = f"dam{rng.integers(number)}"
            dam["travel_time"], dam["outflow_t0"] = rng.choice([0, 0, 0.5, 1, 3, 50]), rng.choice([0, 15])
        dams[f"dam{number}"] = dam
    return {str(name): dams[name] for name in rng.permutation(list(dams))}


def river_case(reservoirs, periods, minutes=60):
    return Case(time_periods=periods, period_minutes=minutes, demand=0, reservoirs=reservoirs)


def levels(case, outflow):
    """Each reservoir's volume after each period, given {name: outflows}, which may be the LP's variables."""
    found = {}
    for name, dam in case.reservoirs.items():
        volume, found[name] = dam.volume_t0, []
        for t, arriving in enumerate(np.broadcast_to(dam.inflow, case.time_periods).tolist()):
            for other, above in case.reservoirs.items():
                if above.downstream == name:
                    left = t - math.ceil(above.travel_time / case.period_hours - 1e-9)
                    arriving = arriving + (outflow[other][left] if left >= 0 else above.outflow_t0)
            volume = volume + 0.0036 * case.period_hours * (arriving - outflow[name][t])
            found[name].append(volume)
    return found


def outflow_cost(case, dam):
    return 0.0036 * (dam.water_value - (case.reservoirs[dam.downstream].water_value if dam.downstream else 0))


def least_value(case, energy, reserve):
    """The least cost less earnings, summed over periods as rates per hour. Infinite if there is no schedule."""
    lp, periods, value, outflow = highspy.Highs(), case.time_periods, 0, {}
    lp.silent()
    for name, dam in case.reservoirs.items():
        outflow[name] = [lp.addVariable(low) for low in np.broadcast_to(dam.outflow_minimum, periods)]
        for t, most in enumerate(np.broadcast_to(dam.most_output, periods)):
            power, held = lp.addVariable(), lp.addVariable(0, dam.reserve_maximum)
            lp.addConstr(power + held <= most)
            for (q, p), (next_q, next_p) in zip(dam.curve, dam.curve[1:], strict=False):
                lp.addConstr(power <= p + (next_p - p) / (next_q - q) * (outflow[name][t] - q))
            value = value + outflow_cost(case, dam) * outflow[name][t] - energy[t] * power - reserve[t] * held
    for name, volumes in levels(case, outflow).items():
        dam = case.reservoirs[name]
        for volume in volumes:
            lp.addConstr(dam.volume_minimum <= volume <= dam.volume_maximum)
        lp.addConstr(volumes[-1] >= dam.volume_final_minimum)
    lp.minimize(value)
    return lp.getObjectiveValue() if lp.getModelStatus() == highspy.HighsModelStatus.kOptimal else np.inf


def assert_keeps_the_rules(case, outflow):
    for name, volumes in levels(case, dict(zip(case.reservoirs, outflow, strict=True))).items():
        dam = case.reservoirs[name]
        assert dam.volume_minimum - 1e-7 <= min(volumes) <= max(volumes) <= dam.volume_maximum + 1e-7
        assert volumes[-1] >= dam.volume_final_minimum - 1e-7
    assert all(
        np.all(row >= dam.outflow_minimum - 1e-6) for row, dam in zip(outflow, case.reservoirs.values(), strict=True)
    )
