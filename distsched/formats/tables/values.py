"""A cell as the value of a field, in the field's unit."""

import re
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

from distsched.case.components import UNIT_GROUPS
from distsched.formats.tables import text, units
from distsched.formats.tables.layout import is_text
from distsched.formats.tables.numbers import DASHES, Numbers, Percent, is_money, looks_numeric
from distsched.formats.tables.units import Measure
from distsched.schema import fields
from distsched.schema.fields import Field
from distsched.schema.problems import Invalid, show

# A value in per cent is a share of this other field. The first two become fields of their own.
SHARE_OF: dict[object, str] = {
    "reserves": "demand",
    ("renewable_generators", "power_output_maximum"): "capacity",
    **dict.fromkeys(("power_output_minimum", "power_output_t0", "reserve_maximum"), "power_output_maximum"),
    **dict.fromkeys(("ramp", "ramp_up_limit", "ramp_down_limit"), "power_output_maximum"),
    **dict.fromkeys(("ramp_startup_limit", "ramp_shutdown_limit"), "power_output_maximum"),
    ("outages", "remaining"): "rating",
    **dict.fromkeys(("pond_minimum", "pond_t0", "pond_final"), "pond_maximum"),
    **dict.fromkeys(("pond_final_minimum", "pond_final_maximum"), "pond_maximum"),
}
FUEL_KEYS = ("heat_rate", "no_load_fuel", "fuel_price", "fuel_per_start", "fuel")
FREE_COSTS = ("startup_cost", "no_load_cost", "quadratic_cost")  # left out, they are 0

_WITH_UNIT = re.compile(r"(.*?\d)\s*([^\d\s.,'’)].*)")


class Stated(NamedTuple):
    """The unit of a value that can be converted only together with another field."""

    unit: str
    measure: Measure | None  # None for a share, which is held as a fraction


def share_of(group: str, key: str) -> str | None:
    return SHARE_OF.get((group, key)) or SHARE_OF.get(key)


def fits(unit: str, field: Field, group: str, key: str) -> bool:
    try:
        how = CellReader(field, group, key, Numbers(None, ""), 60, timed=False).conversion(unit)
    except Invalid:
        return False
    return not is_text(field.type) and how[1] is None


class CellReader:
    """Reads the cells of one field. A value comes with its `Stated` unit if that is still to be applied."""

    def __init__(self, field: Field, group: str, key: str, numbers: Numbers, minutes: int, *, timed: bool) -> None:
        self.field, self.group, self.key = field, group, key
        self.numbers, self.minutes, self.timed = numbers, minutes, timed
        self.is_flag = field.type in (fields.FLAG, fields.FLAGS)
        self.is_text = is_text(field.type)
        self.conversion = cache(self._convert)

    def read(self, cell: Any, unit: str) -> tuple[Any, Stated | None]:
        """`unit` is the column's. One that the cell shows itself comes first."""
        if self.is_text:
            is_choice = self.field.type not in (fields.NAME, fields.NAMES, fields.DATE) and not self.field.refers
            return text.word(str(cell)) if is_choice else text.cell_to_name(cell), None
        if self.is_flag:
            return self.numbers.flag(cell), None
        if isinstance(cell, Percent) or (isinstance(cell, str) and cell.rstrip(text.BLANKS).endswith("%")):
            shown = cell if isinstance(cell, Percent) else self.numbers.number(cell.rstrip(text.BLANKS)[:-1])
            number = units.scaled(float(shown), Fraction(100)) if isinstance(cell, Percent) else shown
            unit = unit if "%" in unit or "cent" in unit.casefold() else "%"
        else:
            number, unit = self._number(cell, unit)
            if self.key == "efficiency" and unit and 0 < number <= 1 and self.conversion(unit)[0] < 1:
                raise Invalid(f"{show(number)} is a fraction, but the column is in per cent")
        if not unit and is_money(cell):
            unit = "$"
        by, stated = self.conversion(unit)
        return units.scaled(number, by), stated

    def _number(self, cell: Any, unit: str) -> tuple[float, str]:
        try:
            return self.numbers.number(cell), unit
        except Invalid:
            bare = cell.strip(text.BLANKS)[:80] if isinstance(cell, str) else ""
            if bare in DASHES and not self.timed and (self.field.default == 0 or self.key in FREE_COSTS):
                return 0.0, unit
            if bare in DASHES:
                raise Invalid(f"{show(bare)} may be 0 or no value; write 0, or leave the cell blank") from None
            if (parts := _WITH_UNIT.fullmatch(bare)) and looks_numeric(parts[1]) and units.parse(parts[2]):
                return self.numbers.number(parts[1]), parts[2]
            raise

    def _convert(self, unit: str) -> tuple[Fraction, Stated | None]:
        declared, given = self.field.unit, units.parse(unit, self.minutes)
        wanted = units.parse(declared)
        is_ratio = given is not None and given.powers == units.ONE.powers and "/" not in unit
        if self.is_text or units.is_unstated(unit) or text.folded(unit) == text.folded(declared):
            return Fraction(1), None
        in_own_unit = self.key in FUEL_KEYS or (self.group == "energy_limits" and "period" not in self.key)
        if given and (in_own_unit or self.group == "fuels") and not is_ratio:
            return Fraction(1), Stated(unit, given)
        if text.folded(unit).endswith("va") and self.group in (*UNIT_GROUPS, "buses", "regions", ""):
            raise Invalid(f"is in {show(unit)}, which depends on the power factor; give MW")
        is_thermal, per_fuel = self.group == "thermal_generators", units.is_fuel(units.divisor(unit))
        if given and per_fuel and is_thermal and declared in ("per MWh", "t/MWh", "t per fuel"):
            return Fraction(1), Stated(unit, given)
        if given and (per_fuel or (is_thermal and wanted and units.is_fuel(unit))):
            raise Invalid(f"is in {show(unit)}, which measures fuel, but {self.key} counts electricity")
        if self.key.endswith("period") and given and given.powers == units.HOUR.powers:
            if given.scale * 60 == self.minutes:
                return Fraction(1), None
            raise Invalid(f"is in {show(unit)}, but {self.key} counts periods of {self.minutes} minutes")
        if declared == "any" or (not declared and self.field.type is fields.NUMBER):
            if given and given.scale != 1 and not is_ratio:
                raise Invalid(f"is in {show(unit)}, but {self.key} has no unit to convert it to; give plain numbers")
            return (given.scale if given else Fraction(1)), None
        if given and wanted:
            if (by := units.factor(given, wanted, self.minutes, timed=self.timed)) is not None:
                return by, None
            whole = units.MWH if wanted == units.MWH else units.MW
            is_share = share_of(self.group, self.key) and not any(given.powers[:1] + given.powers[2:])
            if is_share and (by := units.factor(given.times(whole), wanted, self.minutes, timed=False)) is not None:
                return by, Stated("share", None)
        elif not given and not declared:  # a remark on a flag or a count
            return Fraction(1), None
        known = "" if given else ", which is not a known unit"
        raise Invalid(f"is in {show(unit)}{known}, but the unit of {self.key} is {declared or 'none'}")
