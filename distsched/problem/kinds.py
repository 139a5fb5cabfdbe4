"""The kinds of unit that answer prices in workers, by the names that results give them."""

import importlib
from typing import Any

from distsched.case.components import GROUPS
from distsched.case.model import Case, units_by_kind
from distsched.case.unlimited import Extremes
from distsched.kinds.base import Units
from distsched.kinds.river.waterway_fields import Basin

# Renewable units and markets are not here: the driver sets their output itself.
# A kind is imported when a case has one.
CLASSES = {
    "thermal": "thermal.ThermalUnits",
    "hydro": "hydro.HydroUnits",
    "storage": "storage.StorageUnits",
    "reservoir": "river.RiverUnits",
}


def units_class(kind: str) -> type[Units]:
    folder, name = CLASSES[kind].split(".")
    return getattr(importlib.import_module(f"distsched.kinds.{folder}.units"), name)


def fleet_of(case: Case, kind: str) -> dict[str, Any]:
    """What a kind is built from."""
    if kind != "reservoir":
        return dict(units_by_kind(case)[kind])
    basin = Basin(case.reservoirs)
    basin.waterways, basin.future_cost = case.waterways, case.future_cost
    basin.named = {(term.unit, term.quantity) for each in case.constraints.values() for term in each.terms}
    if any(way.mw_per_flow for way in case.waterways.values()):
        basin.most_power = Extremes({group: getattr(case, group) for group in GROUPS}, case.period_hours).power
    return basin
