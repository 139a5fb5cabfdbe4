"""Which tables there are, and the other names that they may go by. All follows from the fields' declarations."""

from typing import NamedTuple

from distsched.case.components import GROUPS, Settings
from distsched.formats.tables.text import word
from distsched.schema.fields import Field, fields_of

LONGEST_SHEET_NAME = 31  # Excel's
GROUP_WORDS = {  # the first is the one that is written
    "regions": ("regions", "region", "zones", "areas"),
    "buses": ("buses", "bus", "nodes"),
    "tie_lines": ("tie_lines", "ties", "tie_line"),
    "lines": ("lines", "line", "branches"),
    "interfaces": ("interfaces", "interface"),
    "thermal_generators": ("thermal", "thermal_generators", "thermal_units"),
    "renewable_generators": ("renewable", "renewables", "renewable_generators"),
    "hydro_generators": ("hydro", "hydro_generators"),
    "pumped_storage": ("storage", "pumped_storage"),
    "reservoirs": ("reservoirs", "reservoir"),
    "reserve_products": ("reserve_products", "reserve_product", "products"),
    "energy_limits": ("energy_limits", "energy_limit"),
}
SHORT_WORDS = {  # in headings and in table names
    "power_output_maximum": ("maximum", "max", "pmax", "capacity"),
    "power_output_minimum": ("minimum", "min", "pmin"),
    "piecewise_production": ("curves",),
    "power_curve": ("curves",),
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
DEMAND = Content("regions", "demand")
BUS_DEMAND = Content("buses", "demand")  # what the table of demand holds in a case with buses
RESERVES = Content("regions", "reserves")
WIND_AND_SUN = Content("renewable_generators", "power_output_maximum")
PROFILES = Content("renewable_generators", "profile")


def record_columns(field: Field) -> dict[str, str]:
    """The columns of the table of a field that is a list, with their units. Empty for any other field."""
    if field.type.keyed:
        return {field.type.keyed[0]: "", field.type.keyed[1]: field.unit}
    if field.type.listed:
        return {field.refers[0].removesuffix("s") if field.refers else "value": ""}
    units = field.unit.split(", ")
    if len(units) == len(field.type.columns):
        return dict(zip(field.type.columns, units, strict=True))
    return {column: "" if column.endswith("period") else units[-1] for column in field.type.columns}


def _tables() -> dict[str, Content]:
    tables = {"settings": SETTINGS, "demand": DEMAND, "load": DEMAND, "reserves": RESERVES, "reserve": RESERVES}
    tables["approximations"] = APPROXIMATIONS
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
TABLE_NAMES = {content: name for name, content in reversed(TABLES.items())}
_SHEETS = {word(name[:LONGEST_SHEET_NAME]): content for content, name in TABLE_NAMES.items()}


def content_of(table_name: str) -> Content | None:
    return TABLES.get(word(table_name)) or _SHEETS.get(word(table_name))
