"""Changes to one component, made so that what was derived from a changed field follows it."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from distsched.case import curves
from distsched.case.components import Component, Storage, Thermal, TieLine
from distsched.case.rules import SHORT_COSTS
from distsched.schema.fields import AMOUNT, same
from distsched.schema.problems import Invalid

INITIAL_STATE = ("power_output_t0", "time_up_t0", "time_down_t0")
FINAL_POND = ("pond_final", "pond_final_minimum", "pond_final_maximum")


def changed(component: Component, changes: Mapping[str, Any]) -> dict[str, Any]:
    """The component's fields with the changes made, not yet validated."""
    fields = dict(vars(component))
    if isinstance(component, Thermal):
        fields.update(_thermal(component, changes))
    elif isinstance(component, TieLine) and same(component.capacity, component.capacity_reverse):
        fields["capacity_reverse"] = None if "capacity" in changes else component.capacity
    elif isinstance(component, Storage):
        fields.update(_storage(component, changes))
    return {**fields, **changes}


def _thermal(unit: Thermal, changes: Mapping[str, Any]) -> dict[str, Any]:
    follow: dict[str, Any] = {}
    if any(key in changes for key in SHORT_COSTS):
        follow["piecewise_production"] = None
    elif "power_output_minimum" in changes or "power_output_maximum" in changes:
        low = changes.get("power_output_minimum", unit.power_output_minimum) or 0.0
        high = changes.get("power_output_maximum", unit.power_output_maximum)
        with suppress(Invalid):  # validation names the fault
            low, high = AMOUNT.read(low, 0), AMOUNT.read(high, 0)
            follow["piecewise_production"] = curves.resized(unit.piecewise_production, low, high)
    if "startup_cost" in changes:
        follow["startup"] = None
    if not same(changes.get("always_on") or changes.get("unit_on_t0", unit.unit_on_t0), unit.unit_on_t0):
        follow.update(dict.fromkeys(INITIAL_STATE))
    return follow


def _storage(plant: Storage, changes: Mapping[str, Any]) -> dict[str, Any]:
    follow: dict[str, Any] = {}
    if plant.pond_t0 == plant.pond_maximum:
        follow["pond_t0"] = None
    if "pond_final" in changes:
        follow.update(dict.fromkeys(FINAL_POND))
    elif any(key in changes for key in FINAL_POND):
        follow["pond_final"] = None
    return follow
