"""The groups that a case has, each under its key in the case file. A new kind of unit is listed here."""

from dataclasses import dataclass

from distsched.coupling.constraint_fields import Constraint
from distsched.coupling.fields import (
    Bus,
    HoldsReserve,
    Interface,
    Line,
    Region,
    TieLine,
    demand_parts,
    reserve_share_field,
    reserves_from_share,
)
from distsched.coupling.product_fields import EnergyLimit, ReserveProduct
from distsched.kinds.hydro.fields import Hydro
from distsched.kinds.market.fields import Market
from distsched.kinds.renewable.fields import Renewable
from distsched.kinds.river.fields import Reservoir
from distsched.kinds.river.waterway_fields import FutureCut, Waterway
from distsched.kinds.storage.fields import Storage
from distsched.kinds.thermal.fields import Thermal
from distsched.kinds.thermal.fuel_fields import Fuel
from distsched.schema.component import Component, penalty
from distsched.schema.draft import MemberDraft
from distsched.schema.fields import AMOUNTS, COUNT, Field, Hourly, declare, fields_of
from distsched.schema.problems import Place

UNIT_GROUPS: dict[str, type[Component]] = {
    "thermal_generators": Thermal,
    "renewable_generators": Renewable,
    "hydro_generators": Hydro,
    "pumped_storage": Storage,
    "reservoirs": Reservoir,
    "markets": Market,
}
# Each kind as results name it, with its group.
KINDS = dict(zip(("thermal", "renewable", "hydro", "storage", "reservoir", "market"), UNIT_GROUPS, strict=True))
GROUPS: dict[str, type[Component]] = {  # in the order in which they are validated
    "buses": Bus,
    "regions": Region,
    "tie_lines": TieLine,
    "lines": Line,
    "interfaces": Interface,
    "fuels": Fuel,
    **UNIT_GROUPS,
    "waterways": Waterway,
    "future_cost": FutureCut,
    "reserve_products": ReserveProduct,
    "energy_limits": EnergyLimit,
    "constraints": Constraint,
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Settings(HoldsReserve):
    """The fields of a case that belong to no region, line or unit."""

    period_minutes: int = declare(COUNT, "minutes", "Up to 1440", default=60, otherwise="the timestamps' step, or 60")
    reserves: Hourly = declare(AMOUNTS, "MW", "Spinning reserve; a MW counts here and in its region", default=0.0)
    reserve_share: Hourly = reserve_share_field()
    unserved_energy_cost: float | None = penalty("Price of demand not met")
    surplus_energy_cost: float | None = penalty("Price of output above demand")
    reserve_shortfall_cost: float | None = penalty("Price of reserve not held")
    carbon_price: Hourly = declare(AMOUNTS, "per t", "Paid on the CO2 of thermal units", default=None)

    @staticmethod
    def complete(settings: MemberDraft) -> None:
        if settings.values["reserve_share"] is not None:
            regional = {name: region.demand for name, region in settings.groups["regions"].items()}
            reserves_from_share(settings, demand_parts(settings.groups["buses"].values(), regional))


def field_at(place: Place) -> Field:
    """The declaration of (group, name, field), or of the case's own (field,)."""
    return fields_of(GROUPS[place[0]] if place[1:] else Settings)[place[-1]]
