"""The result table of reservoirs."""

from collections.abc import Collection
from typing import Any

import numpy as np

from distsched.common.outcome import Columns
from distsched.schema.fields import stacked

NAME, ALWAYS = "reservoirs", False


def columns(reservoirs: Collection[Any], details: Columns, water_value: np.ndarray) -> dict[str, Any]:
    periods = details["volume"].shape[1]
    return {
        "discharge_m3s": details["discharge"],
        "spill_m3s": details["spill"],
        "volume_hm3": details["volume"],
        "water_value": water_value,
        "inflow_m3s": stacked(reservoirs, "inflow", periods),
        "volume_minimum_hm3": stacked(reservoirs, "volume_minimum", periods),
        "volume_maximum_hm3": stacked(reservoirs, "volume_maximum", periods),
        "downstream": [reservoir.downstream for reservoir in reservoirs],
    }
