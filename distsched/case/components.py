"""The groups that a case has, each under its key in the case file. A new kind of unit is listed here."""
# ruff: noqa: RUF009 (`declare` returns a dataclasses.field)

from dataclasses import dataclass

from distsched.coupling.constraint_fields import Constraint
from distsched.coupling.fields import (
    Bus,
    Interface,
    Line,
    Region,
    TieLine,
    reserve_share_field,
    reserves_field,
    reserves_from_share,
)
from distsched.coupling.product_fields import EnergyLimit, ReserveProduct
from distsched.kinds.hydro.fields import Hydro
from distsched.kinds.renewable.fields import Renewable
from distsched.kinds.river.fields import Reservoir
from distsched.kinds.storage.fields import Storage
from distsched.kinds.thermal.fields import Thermal
from distsched.schema.component import Component
from distsched.schema.draft import Draft
from distsched.schema.fields import AMOUNT, COUNT, Hourly, declare

UNIT_GROUPS: dict[str, type[Component]] = {
    "thermal_generators": Thermal,
    "renewable_generators": Renewable,
    "hydro_generators": Hydro,
    "pumped_storage": Storage,
    "reservoirs": Reservoir,
}
# Each kind as results name it, with its group.
KINDS = dict(zip(("thermal", "renewable", "hydro", "storage", "reservoir"), UNIT_GROUPS, strict=True))
GROUPS: dict[str, type[Component]] = {  # in the order in which they are validated
    "buses": Bus,
    "regions": Region,
    "tie_lines": TieLine,
    "lines": Line,
    "interfaces": Interface,
    **UNIT_GROUPS,
    "reserve_products": ReserveProduct,
    "energy_limits": EnergyLimit,
    "constraints": Constraint,
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Settings(Component):
    """The fields of a case that belong to no region, line or unit."""

    period_minutes: int = declare(
        COUNT, "minutes", "Length of every period, up to 1440", default=60, default_text="the timestamps' step, or 60"
    )
    reserves: Hourly = reserves_field("Spinning reserve held by all units together; a MW counts here and in its region")
    reserve_share: Hourly = reserve_share_field()
    unserved_energy_cost: float | None = declare(
        AMOUNT, "per MWh", "Price of demand not met", default=None, default_text="not allowed"
    )
    surplus_energy_cost: float | None = declare(
        AMOUNT, "per MWh", "Price of output above demand", default=None, default_text="not allowed"
    )
    reserve_shortfall_cost: float | None = declare(
        AMOUNT, "per MWh", "Price of reserve not held", default=None, default_text="not allowed"
    )

    @staticmethod
    def complete(settings: Draft) -> None:
        if settings.values["reserve_share"] is not None:
            nodes = settings.groups["buses"] or settings.groups["regions"]
            reserves_from_share(settings, [vars(node) for node in nodes.values()])
