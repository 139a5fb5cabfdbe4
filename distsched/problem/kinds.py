"""The kinds of unit that answer prices in workers, by the names that results give them."""

import importlib

from distsched.kinds.base import Units

# Renewable units are not here: the driver sets their output itself. A kind is imported when a case has one.
CLASSES = {
    "thermal": "thermal.ThermalUnits",
    "hydro": "hydro.HydroUnits",
    "storage": "storage.StorageUnits",
    "reservoir": "river.RiverUnits",
}


def units_class(kind: str) -> type[Units]:
    folder, name = CLASSES[kind].split(".")
    return getattr(importlib.import_module(f"distsched.kinds.{folder}.units"), name)
