"""What an operator says of a river, added at random to a case that has one."""

import numpy as np


def _planes(dice, lake):
    """Usually a roof through (0, 0); now and then one that gives power at rest, or gains by spill."""
    (flow, mw), span = lake.pop("power_curve")[-1], max(np.ptp([lake["volume_minimum"], lake["volume_maximum"]]), 0.1)
    per_volume = dice.number(0, 0.3) * mw / span
    upper = {"mw": 0.3 * mw - per_volume * lake["volume_minimum"], "per_volume": per_volume}
    planes = [
        {"per_discharge": 1.2 * mw / flow, **dice.some(0.15, mw=dice.number(0, 2), per_spill=0.02)},
        {**upper, "per_discharge": 0.5 * mw / flow, "per_spill": -dice.number(0, 0.05)},
    ]
    lake.setdefault("power_output_maximum", mw)
    return {"production_planes": planes, "discharge_maximum": flow}


def _lake(dice, lake, length, extended):
    low, high, curve = lake["volume_minimum"], lake["volume_maximum"], lake["power_curve"]
    if curve and dice.chance(0.4):
        lake |= _planes(dice, lake)
    if curve and dice.chance(0.5):
        lake["power_output_minimum"] = dice.number(0.1, 0.7) * curve[-1][1]
        lake |= dice.some(0.6, startup_cost=dice.number(0, 200), unit_on_t0=True)
    if dice.chance(0.4):
        squeeze = (high - low) * dice.hourly(0, 0.2) * (np.arange(dice.hours) < dice.hours - 1)
        lake |= dice.some(0.7, volume_minimum=low + squeeze, volume_maximum=high - squeeze)
    lake |= dice.some(0.25, outflow_maximum=dice.series(30, 70))
    if ramps := dice.some(0.25, **{f"outflow_ramp_{way}": dice.number(4, 30) / length for way in ("up", "down")}):
        lake |= ramps | {"outflow_t0": dice.number(8, 30)}
    if extended:
        values = sorted((dice.number(0, 9000) for _ in range(3)), reverse=True)
        steps = [(low + k * max(high - low, 0.1) / 3, value) for k, value in enumerate(values)]
        lake |= dice.some(0.25, water_value_curve=steps, final_violation_cost=dice.pick([0, 500, 2e4]))
        lake |= dice.some(0.25, volume_violation_cost=dice.pick([0, 500, 2e4]))
        lake |= dice.some(0.25, outflow_violation_cost=dice.pick([0, 3, 90]))
    if lake.get("outflow_violation_cost") is not None:
        lake["outflow_minimum"] = dice.series(5, 30)


def _waterway(dice, lakes, place, extended):
    source = dice.pick(list(lakes))
    target = dice.pick([None, *2 * [name for name in lakes if name != source]])
    way = {"from_reservoir": source, "to_reservoir": target, **place}
    way |= dice.some(0.8, flow_maximum=dice.series(4, 25)) | dice.some(0.3, flow_minimum=dice.series(0, 4))
    way |= dice.some(0.4, travel_time=dice.pick([0.5, 1, 30]), flow_t0=dice.number(0, 10))
    way |= dice.some(0.5, mw_per_flow=dice.number(0.3, 1.2)) | dice.some(0.3 * extended, violation_cost=5.0)
    has_plant = target and (lakes[target].get("power_curve") or "production_planes" in lakes[target])
    return way | dice.some(
        0.6 * bool(extended and has_plant and {"mw_per_flow", "flow_maximum"} <= way.keys()), reversible=True
    )


def crossing_cuts(dice, lakes):
    """They meet near the volumes at the start."""
    for _ in range(dice.integer(1, 4)):
        slopes = {name: -dice.number(0, 9000) for name in dice.sample(lakes)}
        level = sum(slope * lakes[name]["volume_t0"] for name, slope in slopes.items())
        yield {"cost": 1e5 + dice.number(0, 300) - level, "per_volume": slopes}


def _rule(dice, lakes, ways):
    name, quantity = dice.pick(list(lakes)), dice.pick(["volume", "discharge", "spill", "outflow"])
    terms = [{"unit": name, "quantity": quantity}]
    if quantity == "volume":
        terms.append({"unit": name, "quantity": quantity, "weight": -1, "lag": 1})
        side = {"minimum": -dice.number(0, 0.03)}
    else:
        terms += [{"unit": way, "quantity": "flow", "weight": dice.number(-1, 1)} for way in list(ways)[:1]]
        side = dice.pick([{"minimum": dice.series(1, 8)}, {"maximum": dice.series(5, 20)}])
    return {"terms": terms, **side, **dice.some(0.6, violation_cost=3000.0 if quantity == "volume" else 25.0)}


def river_rules(dice, given, extended):
    lakes, length = given["reservoirs"], given.get("period_minutes", 60) / 60

    def place():
        return (
            {"bus": dice.pick(list(given["buses"]))}
            if given["buses"]
            else {"region": dice.pick(list(given["regions"]))}
        )

    for k in range(dice.integer(0, 2)):
        limits = dice.some(0.8, buy_maximum=dice.series(0, 40), sell_maximum=dice.series(0, 40))
        given["markets"][f"market{k + 1}"] = {"price": dice.series(-10, 70), **limits, **place()}
    if not lakes:
        return
    given["future_cost"] = list(crossing_cuts(dice, lakes)) if dice.chance(0.5) else []
    for lake in lakes.values():
        _lake(dice, lake, length, extended)
    given["waterways"] = {f"way{k + 1}": _waterway(dice, lakes, place(), extended) for k in range(dice.integer(0, 3))}
    for k in range(dice.integer(0, 2) * extended):
        given["constraints"][f"water{k + 1}"] = _rule(dice, lakes, given["waterways"])
