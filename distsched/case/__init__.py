"""What a problem is: its types, their validation, and its plain JSON form."""

from distsched.case.model import Case, EnergyBudget, Hydro, Region, Renewable, Storage, Thermal, TieLine, parse_case
from distsched.case.plain import case_to_dict, fingerprint

__all__ = [
    "Case",
    "EnergyBudget",
    "Hydro",
    "Region",
    "Renewable",
    "Storage",
    "Thermal",
    "TieLine",
    "case_to_dict",
    "fingerprint",
    "parse_case",
]
