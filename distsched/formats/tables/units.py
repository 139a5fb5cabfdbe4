"""Units of measure in headings and cells, and the factors between them."""

import re
from fractions import Fraction
from functools import lru_cache
from math import pi
from typing import NamedTuple

from distsched.formats.tables.text import BLANKS, folded, split_unit

BTU_PER_MWH = Fraction(3_600_000_000) / Fraction("1055.05585262")
CUBIC_FOOT = Fraction("0.028316846592")  # m³
POUND = Fraction("0.00045359237")  # t
LONGEST = 40  # characters in a unit


class Measure(NamedTuple):
    """A multiple of the powers of MW, hours, m³, tonnes, money and degrees."""

    scale: Fraction
    powers: tuple[int, ...]

    def times(self, other: "Measure", exponent: int = 1) -> "Measure":
        powers = tuple(mine + exponent * its for mine, its in zip(self.powers, other.powers, strict=True))
        return Measure(self.scale * other.scale**exponent, powers)


ONE, MW, HOUR, M3, TONNE, MONEY, DEGREE = (
    Measure(Fraction(1), tuple(int(place == base) for place in range(6))) for base in range(-1, 6)
)
MWH = MW.times(HOUR)
_MONEY_WORDS = "$ € £ ¥ ₹ r$ us$ a$ c$ nz$ usd eur euro euros gbp brl aud cad nzd chf nok sek dkk pln jpy cny inr zar"
_MONEY_SCALES = {"": 1, "k": 10**3, "thousand": 10**3, "000": 10**3, "1000": 10**3, "m": 10**6, "million": 10**6}
_WORDS: dict[Measure, dict[str, int | str | Fraction]] = {
    ONE: {"% percent pct": "0.01", "pu fraction factor share ratio start startup stop shutdown": 1},
    MW: {
        "kw kwe kva": "0.001",
        "mw mwe mva megawatt megawatts mwmed": 1,
        "gw gwe gigawatt gigawatts": 1000,
        "tw": 10**6,
    },
    MWH: {
        **{"kwh kwhe kwhel kwhth": "0.001", "mwh mwhe mwhel mwhth mwhfuel mwhr": 1, "gwh": 1000, "twh": 10**6},
        **{f"{prefix}j": Fraction(1000**power, 3_600_000) for power, prefix in enumerate("kmgtp")},
        **{"btu": 1 / BTU_PER_MWH, "therm": 10**5 / BTU_PER_MWH, "mmbtu dth": 10**6 / BTU_PER_MWH},
    },
    MWH.times(MW): {"mw2h mwh2": 1},
    HOUR: {
        "s sec second seconds": Fraction(1, 3600),
        "min mins minute minutes": Fraction(1, 60),
        **{"h hr hrs hour hours": 1, "d day days": 24, "week weeks": 168},
    },
    M3: {
        **{"l": "0.001", "m3": 1, "dam3 1000m3": 1000, "hm3 mm3 mcm millionm3": 10**6, "km3": 10**9},
        **{"ft3": CUBIC_FOOT, "af acreft acrefeet": 43_560 * CUBIC_FOOT, "kaf": 43_560_000 * CUBIC_FOOT},
    },
    M3.times(HOUR, -1): {"cms cumec cumecs m3s": 3600, "cfs": 3600 * CUBIC_FOOT, "kcfs": 3_600_000 * CUBIC_FOOT},
    TONNE: {
        "g": "1e-6",
        "kg": "0.001",
        "t ton tons tonne tonnes": 1,
        "kt": 1000,
        "megatonnes": 10**6,
        "lb lbs": POUND,
        "shortton": 2000 * POUND,
    },
    MONEY: {
        "c ct cent cents ¢ p pence": "0.01",
        **{
            " ".join(f"{prefix}{sign} {sign}{prefix}" for sign in _MONEY_WORDS.split()): scale
            for prefix, scale in _MONEY_SCALES.items()
        },
    },
    DEGREE: {"° deg degree degrees": 1, "rad radian radians": Fraction(180 / pi)},
}
ATOMS = {
    word: Measure(Fraction(scale), base.powers)
    for base, scales in _WORDS.items()
    for words, scale in scales.items()
    for word in words.split()
}
_NONE = re.compile(r"[-–—]?|[01]/[01]|y(es)?/no?|t(rue)?/f(alse)?|on/off|flag|bool(ean)?|text|#|count")
_FILLER = re.compile(r"^in\s|co2(-?eq?)?|\bof\s+(load|demand|capacity|p?max(imum)?)$|[\s_.·*^'\-]")
_POWER_WORD = re.compile(r"(?<![a-z])([kmgt]wh?|wh|watts?|[kmg]va|thousands?|millions?)\b|%|[x×] ?10+\b")
_SCALE_IN_NAME = re.compile(
    r"(?<![\d.,])(?<!\d )(?:(?<![A-Z])(?:kW|[GT]W)h?(?![A-Za-z])|(?i:(?<![a-z])[kg]wh?\b))|[(\[]W[)\]]"
)
_PER = re.compile(r"/|(?<![a-z])per(?![a-z]| cent)")
_FUEL = re.compile(r"(?<![a-z])(?:[kmgtp]j|(?:mm)?btu|therm|dth|[km]wh[\W_]*(?:th|fuel))(?![a-z])")
_BREAK = re.compile(r"\s*[,/]\s*|\s+in\s+|[\s_]+")


def is_unstated(unit: str) -> bool:
    return not unit or bool(_NONE.fullmatch(unit.strip(BLANKS).casefold()))


@lru_cache(maxsize=4096)
def parse(unit: str, period_minutes: int = 60) -> Measure | None:
    """None if it is no known unit. One that starts with 'per' is money per the rest."""
    text = folded(unit).strip(BLANKS + "()[]")
    if not text or len(text) > LONGEST:
        return None
    period = Measure(Fraction(period_minutes, 60), HOUR.powers)
    parts = _PER.split(text)
    measure = ONE
    for index, part in enumerate(parts):
        word = _FILLER.sub("", part)
        atom = period if word in ("period", "periods") else ATOMS.get(word)
        if not index and len(parts) > 1 and not word:
            atom = MONEY
        if atom is None:
            return None
        measure = measure.times(atom, -1 if index else 1)
    return measure


def divisor(unit: str) -> str:
    """'GJ' of 'kg/GJ', in lower case. Empty if the unit is not per anything."""
    return "/".join(_PER.split(folded(unit))[1:])


def is_fuel(unit: str) -> bool:
    """Whether it holds a measure of heat, such as GJ or MMBtu, in which electricity is not counted."""
    return bool(_FUEL.search(folded(unit)))


def factor(given: Measure, wanted: Measure, period_minutes: int, *, timed: bool = False) -> Fraction | None:
    """What turns a number in `given` into one in `wanted`. None if they measure different things.

    In a `timed` table, energy or volume is that of one period.
    """
    if given.powers == wanted.powers:
        return given.scale / wanted.scale
    if given.powers == MONEY.powers and wanted.powers[4] == 1:  # 'Cost ($)'
        return given.scale
    if given.powers == ONE.powers and wanted == ONE.times(HOUR, -1):  # a share, each hour
        return given.scale if period_minutes == 60 else None
    if timed and wanted.times(HOUR).powers == given.powers and given.powers in (MWH.powers, M3.powers):
        return given.scale / wanted.scale / Fraction(period_minutes, 60)
    ramp = MW.times(HOUR, -1)
    loosely = (given.powers, wanted) == (MW.powers, ramp) or (given, wanted) in (
        (ramp, MW),
        (MONEY.times(MW, -1), MONEY.times(MWH, -1)),
    )
    return given.scale if loosely and period_minutes == 60 else None


def scaled(value: float, by: Fraction) -> float:
    """Rounded, so that 1.1 GW is 1100 MW and not 1100.0000000000002."""
    return value if by == 1 else float(f"{value * by.numerator / by.denominator:.15g}")


def splits(heading: str) -> list[tuple[str, str]]:
    """Each way to take a heading as words and a unit: 'Max (MW)', 'Max, MW', 'max_mw', 'Max in MW'. Longest first."""
    heading = " ".join(heading.strip(BLANKS).split()) if "\n" in heading else heading.strip(BLANKS)
    if len(heading) > 200:
        return []
    if (bracketed := split_unit(heading))[0] != heading:
        return [bracketed]
    ways = [(heading[: gap.start()], heading[gap.end() :]) for gap in _BREAK.finditer(heading) if gap.start()]
    ways = [(words, unit.replace("_", "/") if not parse(unit) else unit) for words, unit in ways]
    return [(words, unit) for words, unit in ways if parse(unit)]


def scale_in(name: str) -> str:
    """A unit other than MW within a name, as in 'GW demand' and 'LoadkW'. In '2 GW park' it is a size."""
    return found[0] if (found := _SCALE_IN_NAME.search(name)) else ""


def mentions_unit(text: str) -> bool:
    """Whether text that is no known unit, such as 'thousand MW', still says something about the scale."""
    return bool(_POWER_WORD.search(text.casefold()))
