"""What a problem is: its types, their validation, and its plain JSON form."""

from distsched.case.model import Case, parse_case
from distsched.case.plain import case_to_dict, fingerprint
from distsched.case.scenarios import refuse_scenarios
from distsched.coupling.constraint_fields import Constraint
from distsched.coupling.fields import Bus, Interface, Line, Region, TieLine
from distsched.coupling.product_fields import EnergyLimit, ReserveProduct
from distsched.kinds.hydro.fields import EnergyBudget, Hydro
from distsched.kinds.market.fields import Market
from distsched.kinds.renewable.fields import Renewable
from distsched.kinds.river.fields import Reservoir
from distsched.kinds.river.waterway_fields import FutureCut, Waterway
from distsched.kinds.storage.fields import Storage
from distsched.kinds.thermal.fields import Thermal
from distsched.kinds.thermal.fuel_fields import Fuel

__all__ = [
    "Bus",
    "Case",
    "Constraint",
    "EnergyBudget",
    "EnergyLimit",
    "Fuel",
    "FutureCut",
    "Hydro",
    "Interface",
    "Line",
    "Market",
    "Region",
    "Renewable",
    "ReserveProduct",
    "Reservoir",
    "Storage",
    "Thermal",
    "TieLine",
    "Waterway",
    "case_to_dict",
    "fingerprint",
    "parse_case",
    "refuse_scenarios",
]
