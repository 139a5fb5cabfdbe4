"""Which tables and columns there are, and the other names that they may go by."""

import re
from typing import NamedTuple

from distsched.case.components import GROUPS
from distsched.formats.tables.text import word
from distsched.schema.fields import fields_of

GROUP_WORDS = {  # the first is the one that is written
    "regions": ("regions", "region"),
    "tie_lines": ("tie_lines", "ties", "lines"),
    "thermal_generators": ("thermal", "thermal_generators", "thermal_units"),
    "renewable_generators": ("renewable", "renewables", "renewable_generators"),
    "hydro_generators": ("hydro", "hydro_generators"),
    "pumped_storage": ("storage", "pumped_storage"),
}
NAME_WORDS = ("name", "unit", "unit_name", "generator", "plant", "line")
LOAD_WORDS = ("system", "demand", "load", "mw")  # headings of a lone demand column that name no region
SETTING_WORDS = ("setting", "key", "name", "parameter")
SHORT_WORDS = {
    "power_output_maximum": ("maximum", "max", "pmax", "capacity"),
    "power_output_minimum": ("minimum", "min", "pmin"),
    "cost": ("marginal_cost", "cost_per_mwh"),
    "time_up_minimum": ("min_up",),
    "time_down_minimum": ("min_down",),
    "ramp_up_limit": ("ramp_up",),
    "ramp_down_limit": ("ramp_down",),
    "piecewise_production": ("curves",),
    "energy_budgets": ("budgets",),
    "from_region": ("from",),
    "to_region": ("to",),
}


class Content(NamedTuple):
    """What a table holds: a group's members, or with `field` one hourly or listed field of theirs."""

    group: str  # empty for the case's own fields
    field: str = ""

    @property
    def hourly(self) -> bool:
        return bool(self.field) and (not self.group or fields_of(GROUPS[self.group])[self.field].type.hourly)


SETTINGS = Content("")
SYSTEM_RESERVES = Content("", "reserves")
DEMAND = Content("regions", "demand")
RESERVES = Content("regions", "reserves")


def field_words(fields: list[str]) -> dict[str, str]:
    """Each heading that is understood, with the field that it stands for."""
    return {**{short: key for key in fields for short in SHORT_WORDS.get(key, ())}, **{key: key for key in fields}}


def _tables() -> dict[str, Content]:
    tables = {"settings": SETTINGS, "demand": DEMAND, "load": DEMAND, "reserves": RESERVES, "reserve": RESERVES}
    tables["system_reserves"] = SYSTEM_RESERVES
    for group, cls in GROUPS.items():
        spread = [key for key, field in fields_of(cls).items() if field.type.hourly or field.type.columns]
        for prefix in GROUP_WORDS.get(group, ()):
            tables[prefix] = Content(group)
            for key in spread:
                for suffix in (key, *SHORT_WORDS.get(key, ())):
                    tables[f"{prefix}_{suffix}"] = Content(group, key)
    return tables


TABLES = _tables()
TABLE_NAMES = {content: name for name, content in reversed(TABLES.items())}


def content_of(table_name: str) -> Content | None:
    return TABLES.get(word(table_name))


def same_unit(given: str, declared: str) -> bool:
    """Whether a unit in a heading, such as '$/MWh', is one of those that the field is declared in."""

    def plain(unit: str) -> str:
        unit = re.sub(r"[$€£¥\s]|usd|eur|gbp", "", unit.casefold()).replace("per", "/")
        return re.sub(r"hours?|hrs?", "h", unit).replace("mw/h", "mw").removesuffix("/start").removesuffix("/stop")

    return not plain(given) or plain(given) in map(plain, declared.split(","))
