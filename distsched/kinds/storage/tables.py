"""The result table of storage plants."""

from collections.abc import Collection
from typing import Any

import numpy as np

from distsched.common.outcome import STORAGE_STATES, Columns
from distsched.schema.fields import stacked

NAME, ALWAYS = "storage", True


def columns(plants: Collection[Any], details: Columns, water_value: np.ndarray) -> dict[str, Any]:
    periods = details["pond"].shape[1]
    return {
        "state": np.array(STORAGE_STATES, dtype=object)[details["state"]],
        "pond_mwh": details["pond"],
        "water_value": water_value,
        "machines": details["machines"].astype(np.int32),
        "pond_minimum_mwh": stacked(plants, "pond_minimum", periods),
        "pond_maximum_mwh": stacked(plants, "pond_maximum", periods),
        "inflow_mw": stacked(plants, "inflow", periods),
        "spill_mw": details["spill"],
    }
