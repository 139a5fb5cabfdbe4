"""The groups that a case has, each under its key in the case file. A new kind of unit is listed here."""
# ruff: noqa: RUF009 (`declare` returns a dataclasses.field)

from dataclasses import dataclass

from distsched.coupling.fields import Region, TieLine
from distsched.kinds.hydro.fields import Hydro
from distsched.kinds.renewable.fields import Renewable
from distsched.kinds.storage.fields import Storage
from distsched.kinds.thermal.fields import Thermal
from distsched.schema.component import Component
from distsched.schema.fields import AMOUNT, AMOUNTS, Hourly, declare

UNIT_GROUPS: dict[str, type[Component]] = {
    "thermal_generators": Thermal,
    "renewable_generators": Renewable,
    "hydro_generators": Hydro,
    "pumped_storage": Storage,
}
KINDS = dict(zip(("thermal", "renewable", "hydro", "storage"), UNIT_GROUPS, strict=True))  # as results name the groups
GROUPS: dict[str, type[Component]] = {"regions": Region, "tie_lines": TieLine, **UNIT_GROUPS}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Settings(Component):
    """The fields of a case that belong to no region, line or unit."""

    reserves: Hourly = declare(
        AMOUNTS, "MW", "Spinning reserve held by all units together; a MW counts here and in its region", default=0.0
    )
    unserved_energy_cost: float | None = declare(
        AMOUNT, "per MWh", "Price of demand not met", default=None, default_text="not allowed"
    )
    surplus_energy_cost: float | None = declare(
        AMOUNT, "per MWh", "Price of output above demand", default=None, default_text="not allowed"
    )
    reserve_shortfall_cost: float | None = declare(
        AMOUNT, "per MWh", "Price of reserve not held", default=None, default_text="not allowed"
    )
