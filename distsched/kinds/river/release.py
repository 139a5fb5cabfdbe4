"""The discharge and spill that go with a schedule's output."""

import numpy as np

from distsched.kinds.river import answer
from distsched.kinds.river.arrays import Rivers, discharge_for
from distsched.kinds.river.cutting import volumes


def release(rivers: Rivers, power: np.ndarray, outflow: np.ndarray) -> dict[str, np.ndarray]:
    """Discharge is read off the power curve, and the rest of the outflow is spill.

    Where water costs nothing, a linear program lets it go for no reason. So the outflows are found again for this
    output, starting from the least: they cost no more, and a reservoir spills only if it must or if that pays.
    """
    discharge, periods = discharge_for(rivers, power), rivers.periods.copy()
    periods["outflow_low"] = np.maximum(periods["outflow_low"], np.minimum(discharge, outflow))
    least = answer.unpaid(rivers._replace(periods=periods)).outflow
    volume = volumes(rivers, least)
    excess = (periods["volume_low"] - volume, volume - periods["volume_high"], periods["outflow_low"] - least)
    if max(each.max(initial=0) for each in excess) <= answer.TOLERANCE:  # unless the river's grain is too coarse
        outflow = least
    return {"power": power, "discharge": discharge, "spill": np.maximum(outflow - discharge, 0.0)}
