"""The result table of reservoirs: how it is made, read back and checked."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Any

import numpy as np

from distsched.common.outcome import Columns
from distsched.schema.fields import stacked

if TYPE_CHECKING:
    from distsched.common.placed_table import PlacedTable

NAME, ALWAYS = "reservoirs", False


def columns(reservoirs: Collection[Any], details: Columns, water_value: np.ndarray) -> dict[str, Any]:
    periods = details["volume"].shape[1]
    missed = {
        "volume_violation_hm3": details["volume_violation"],
        "outflow_violation_m3s": details["outflow_violation"],
    }
    priced = any(reservoir.has_priced_limits for reservoir in reservoirs)
    return {
        "discharge_m3s": details["discharge"],
        "spill_m3s": details["spill"],
        "volume_hm3": details["volume"],
        "water_value": water_value,
        "inflow_m3s": stacked(reservoirs, "inflow", periods),
        "volume_minimum_hm3": stacked(reservoirs, "volume_minimum", periods),
        "volume_maximum_hm3": stacked(reservoirs, "volume_maximum", periods),
        "downstream": [reservoir.downstream for reservoir in reservoirs],
        **(missed if priced else {}),
    }


def read(reservoirs: Collection[Any], table: "PlacedTable", power: np.ndarray) -> Columns:
    return {key: table[f"{key}_m3s"] for key in ("discharge", "spill")}


def check(table: "PlacedTable", power: np.ndarray, details: Columns, tolerance: float, hours: float) -> None:
    """Volumes hold to a tenth of the tolerance in MW."""
    off_by = np.abs(table.get("volume_hm3") - details["volume"])
    table.flag(off_by > tolerance / 10, "a volume_hm3 that its flows do not give")
