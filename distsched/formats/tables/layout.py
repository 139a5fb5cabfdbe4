"""Which tables there are, and the other names that they may go by. All follows from the fields' declarations."""

from typing import NamedTuple

from distsched.case.components import GROUPS, Settings
from distsched.formats.tables.text import word
from distsched.schema.fields import DATE, NAME, NUMBER, Field, Type, fields_of

LONGEST_SHEET_NAME = 31  # Excel's
GROUP_WORDS = {  # the first is the one that is written
    "regions": ("regions", "region", "zones", "areas"),
    "buses": ("buses", "bus", "nodes"),
    "tie_lines": ("tie_lines", "ties", "tie_line"),
    "lines": ("lines", "line", "branches"),
    "interfaces": ("interfaces", "interface"),
    "fuels": ("fuels", "fuel"),
    "thermal_generators": ("thermal", "thermal_generators", "thermal_units"),
    "renewable_generators": ("renewable", "renewables", "renewable_generators"),
    "hydro_generators": ("hydro", "hydro_generators"),
    "pumped_storage": ("storage", "pumped_storage"),
    "reservoirs": ("reservoirs", "reservoir"),
    "markets": ("markets", "market"),
    "waterways": ("waterways", "waterway"),
    "reserve_products": ("reserve_products", "reserve_product", "products"),
    "energy_limits": ("energy_limits", "energy_limit"),
}
SHORT_WORDS = {  # in headings and in table names
    "power_output_maximum": ("maximum", "max", "pmax", "capacity"),
    "power_output_minimum": ("minimum", "min", "pmin"),
    "piecewise_production": ("curves",),
    "power_curve": ("curves",),
    "fuel_curve": ("heat_curve", "heat_curves"),
    "energy_budgets": ("budgets",),
}
LOAD_WORDS = ("system", "demand", "load", "total", "net", "forecast", "mw")  # of a lone demand column with no region


class Content(NamedTuple):
    """What a table holds: a group's members, or with `field` one field of theirs that is a series or a list."""

    group: str  # empty for the case's own fields
    field: str = ""

    @property
    def fields(self) -> dict[str, Field]:
        return fields_of(GROUPS.get(self.group, Settings))

    @property
    def hourly(self) -> bool:
        return self.field in self.fields and self.fields[self.field].type.hourly


SETTINGS = Content("")
APPROXIMATIONS = Content("", "approximations")
SCENARIOS = Content("scenarios")  # their probabilities. Its name alone does not make a file one of the TABLES
OUTAGES = Content("outages")
CARBON_PRICE = Content("", "carbon_price")
DEMAND = Content("regions", "demand")
BUS_DEMAND = Content("buses", "demand")  # what the table of demand holds in a case with buses
RESERVES = Content("regions", "reserves")
WIND_AND_SUN = Content("renewable_generators", "power_output_maximum")
PROFILES = Content("renewable_generators", "profile")


def record_columns(field: Field) -> dict[str, Field]:
    """The columns of the table of a field that is a list. Empty for any other field."""
    kind = field.type
    if kind.keyed:
        return {kind.keyed[0]: Field(NAME), kind.keyed[1]: Field(NUMBER, field.unit)}
    if kind.listed:
        return {field.refers[0].removesuffix("s") if field.refers else "value": Field(NAME)}
    types = dict(zip(kind.columns, kind.column_types, strict=True))
    measured = [key for key, each in types.items() if not is_text(each) and not key.endswith("period")]
    units = field.unit.split(", ")
    if len(measured) < len(types):
        units = [unit for unit in units if unit not in ("periods", "hours")] or [""]
    unit_of = dict(zip(measured, units if len(units) == len(measured) else units[-1:] * len(measured), strict=True))
    return {key: Field(each, unit_of.get(key, "")) for key, each in types.items()}


def is_text(kind: Type) -> bool:
    """Whether a cell holds a name, a date, a list of names or one of a few words."""
    return kind in (NAME, DATE) or kind.listed or bool(kind.keyed) or kind.label.startswith("`")


def _tables() -> dict[str, Content]:
    tables = {"settings": SETTINGS, "demand": DEMAND, "load": DEMAND, "reserves": RESERVES, "reserve": RESERVES}
    tables.update(approximations=APPROXIMATIONS, outages=OUTAGES, carbon_price=CARBON_PRICE, co2_price=CARBON_PRICE)
    tables.update({f"system_{key}": Content("", key) for key in SETTINGS.fields if Content("", key).hourly})
    for group, cls in GROUPS.items():
        spread = [key for key, field in fields_of(cls).items() if field.type.hourly or record_columns(field)]
        for prefix in GROUP_WORDS.get(group, (group,)):
            tables[prefix] = Content(group)
            for key in spread:
                for suffix in (key, f"{key}s", *SHORT_WORDS.get(key, ())):
                    tables.setdefault(f"{prefix}_{suffix}", Content(group, key))
    tables.update(profiles=PROFILES, inflows=Content("reservoirs", "inflow"))
    return tables


TABLES = _tables()
# What the first release did not read. A folder made for it may hold a table of the user's own under such a name.
LATER_GROUPS: tuple[str, ...] = (
    "buses",
    "lines",
    "interfaces",
    "reservoirs",
    "reserve_products",
    "energy_limits",
    "constraints",
)
LATER_GROUPS += ("fuels", "outages", "markets", "waterways", "future_cost")
LATER_TABLES = {name for name, content in TABLES.items() if content.group in LATER_GROUPS and not content.field}
LATER_TABLES = LATER_TABLES - {"lines"} | {"zones", "areas", "profiles", "inflows", "approximations"}
LATER_TABLES |= {name for name, content in TABLES.items() if content == CARBON_PRICE or content.group == "fuels"}
TABLE_NAMES = {content: name for name, content in reversed(TABLES.items())}
_SHEETS = {word(name[:LONGEST_SHEET_NAME]): content for content, name in TABLE_NAMES.items()}


def content_of(table_name: str) -> Content | None:
    return TABLES.get(word(table_name)) or _SHEETS.get(word(table_name))
