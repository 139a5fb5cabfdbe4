"""Why a storage plant has no schedule."""

import numpy as np

from distsched.common.horizon import Horizon
from distsched.kinds.storage.arrays import build, pond_limits
from distsched.kinds.storage.fields import FINAL_POND, Storage
from distsched.kinds.storage.offers import TOLERANCE


def conflict(plant: Storage, horizon: Horizon) -> str:
    """Follow the lowest and highest level that it can reach, to the first limit that lies beyond them."""
    plants, hours = build([plant], np.zeros(1, np.int64), horizon), horizon.hours
    (floors, ceilings), stated = (limit[0] for limit in pond_limits(plants)), plant.stated()
    lowest, highest = (floors[-1], ceilings[-1]) if plant.pond_cyclic else (plants.units["pond_before"][0],) * 2
    for t, period in enumerate(plants.periods[0]):
        lowest = lowest * period["kept"] - period["generation_high"] / period["output"] + min(period["inflow"], 0)
        highest = highest * period["kept"] + period["pumping_high"] * period["intake"] + period["inflow"]
        if highest < floors[t] - TOLERANCE:
            fields = ", ".join(key for key in ("pumping_maximum", "inflow", "standing_loss") if key in stated)
            reach, limit, side = f"at most {highest * hours:.6g}", floors[t], "minimum"
        elif lowest > ceilings[t] + TOLERANCE:
            fields, reach, limit, side = "generation_maximum", f"at least {lowest * hours:.6g}", ceilings[t], "maximum"
        else:
            lowest, highest = max(lowest, floors[t]), min(highest, ceilings[t])
            continue
        name = _final_limit(plant, side) if t + 1 == horizon.periods else f"pond_{side}"
        return (
            f"its pond holds {reach} MWh after {horizon.word} {t + 1}, given its {fields}, "
            f"but {name} is {limit * hours:.6g}"
        )
    end = "at the level at which it began (pond_cyclic)" if plant.pond_cyclic else "at its final level"
    return f"no schedule within its generating and pumping ranges keeps its pond in limits and ends {end}"


def _final_limit(plant: Storage, side: str) -> str:
    given = [key for key in FINAL_POND if getattr(plant, key) is not None]
    if not (given or plant.pond_cyclic or plant.pond_final_value is not None):
        return "its final level (pond_final, by default pond_t0)"
    keys = [key for key in given if key in ("pond_final", f"pond_final_{side}")]
    return f"its final level ({keys[0]})" if keys else f"pond_{side}"
