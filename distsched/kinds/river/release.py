"""The discharge and spill that go with a schedule's output."""

import numpy as np

from distsched.kinds.base import Arrays
from distsched.kinds.river import answer
from distsched.kinds.river.arrays import Rivers, discharge_for, take
from distsched.kinds.river.cutting import volumes, window


def release(rivers: Rivers, schedule: Arrays) -> Arrays:
    """Discharge is the least that gives the output, and the rest of the outflow is spill. Waterways have a `flow`."""
    units, power, outflow = rivers.units, schedule["power"], schedule["outflow"].copy()
    discharge = discharge_for(rivers, power)
    if rivers.is_detailed:
        discharge = np.where(units["detailed"][:, None], _least_discharge(rivers, schedule), discharge)
    involved = units["river"][(units["detailed"] > 0) | rivers.future.slope.any(axis=1)]
    if len(plain := np.flatnonzero(~np.isin(units["river"], involved))):
        some, before = take(rivers, plain), outflow[plain]
        for periods in map(slice, np.r_[0, rivers.last[:-1] + 1], np.r_[rivers.last[:-1] + 1, power.shape[1]]):
            stage = window(some, periods, before) if len(rivers.last) else some
            outflow[plain, periods] = _least_outflow(stage, discharge[plain, periods], before[:, periods])
    ways, found = (
        rivers.is_waterway,
        {"power": power, "discharge": discharge, "spill": np.maximum(outflow - discharge, 0)},
    )
    return {key: array[~ways] for key, array in found.items()} | ({"flow": outflow[ways]} if ways.any() else {})


def _least_discharge(rivers: Rivers, schedule: Arrays) -> np.ndarray:
    """Unless a constraint names it."""
    volume = rivers.units["volume_t0"][:, None] + volumes(rivers, schedule["outflow"])
    needed = np.zeros(volume.shape)
    for plane in rivers.planes.T[..., None]:
        spilling = plane["mw"] + plane["per_volume"] * volume + plane["per_spill"] * schedule["outflow"]
        gain = plane["per_discharge"] - plane["per_spill"]
        lacking = np.maximum(schedule["power"] - spilling, 0)
        np.maximum(needed, lacking / np.where(gain > 0, gain, np.inf), out=needed)
    needed[rivers.units["named_discharge"] > 0] = np.inf
    return np.asarray(np.minimum(needed, schedule["discharge"]))


def _least_outflow(rivers: Rivers, discharge: np.ndarray, outflow: np.ndarray) -> np.ndarray:
    """Where water costs nothing, a linear program lets it go for no reason. So the outflows are found again for this
    output, starting from the least: they cost no more, and a reservoir spills only if it must or if that pays.
    """
    periods = rivers.periods.copy()
    periods["outflow_low"] = np.maximum(periods["outflow_low"], np.minimum(discharge, outflow))
    least = answer.unpaid(rivers._replace(periods=periods)).outflow
    volume = volumes(rivers, least)
    excess = [periods["volume_low"] - volume, volume - periods["volume_high"]]
    excess += [periods["outflow_low"] - least, least - periods["outflow_high"]]
    fits = max(each.max(initial=0) for each in excess) <= answer.TOLERANCE  # unless the river's grain is too coarse
    return least if fits else outflow
