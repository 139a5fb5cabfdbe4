"""The result table of storage plants: how it is made, read back and checked."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Any

import numpy as np

from distsched.common.outcome import STORAGE_STATES, Columns
from distsched.schema.fields import stacked

if TYPE_CHECKING:
    from distsched.common.placed_table import PlacedTable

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


def read(plants: Collection[Any], table: "PlacedTable", power: np.ndarray) -> Columns:
    """Only plants committed by machine need states and counts, and only cyclic ones their level."""
    machines, stated = table.get("machines"), table.choices("state", STORAGE_STATES)
    counted = np.isin(machines, np.arange(np.iinfo(np.int16).max))
    table.flag((stacked(plants, "by_machine", 1) > 0) & ~counted, "no count of running machines")
    table.flag((stacked(plants, "pond_cyclic", 1) > 0) & np.isnan(table.get("pond_mwh")), "no pond_mwh")
    usual = np.where(power < 0, STORAGE_STATES.index("pumping"), STORAGE_STATES.index("generation"))
    return {
        "state": np.where(stated >= 0, stated, usual).astype(np.int8),
        "machines": np.where(counted, machines, 0).astype(np.int16),
        "pond": table.get("pond_mwh", 0.0),
        "spill": table.get("spill_mw", 0.0),
    }


def check(table: "PlacedTable", power: np.ndarray, details: Columns, tolerance: float, hours: float) -> None:
    off_by, stated = np.abs(table.get("pond_mwh") - details["pond"]), table.choices("state", STORAGE_STATES)
    table.flag(off_by > tolerance * max(hours, 1), "a pond_mwh that its power does not give")
    for mode, level in (("generation", power), ("pumping", -power)):
        others = [code for code, state in enumerate(STORAGE_STATES) if not state.startswith(mode)]
        table.flag((level > tolerance) & np.isin(stated, others), f"a state other than {mode}")
