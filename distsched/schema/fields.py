"""How a field of a case is declared, and how a value of each type is read.

Validation, the JSON form, the table columns and docs/reference/case.md all derive from these declarations.
"""

import dataclasses
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import MISSING, dataclass
from datetime import date
from functools import cache
from math import inf
from numbers import Real
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from distsched.schema.problems import Invalid, show, suggest

Series = float | np.ndarray  # one number for every period, or one per period

UNLIMITED = 1e9  # JSON has no infinity: from here on, a limit that nothing can reach stands for none
LARGEST = 1e15  # beyond this, sums of doubles lose whole MW or whole units of money
ROUNDING = 1e-6  # an amount this far below zero, or a minimum this far above its maximum, comes from rounding
MOST_RECORDS = 100_000  # in one field

Reader = Callable[[Any, int], Any]  # (value as given, time_periods) -> value as a Case holds it
Held = TypeVar("Held")
Accepted = TypeVar("Accepted")


class Given(Generic[Held, Accepted]):
    """Tells type checkers that a field accepts more forms than the one that a Case holds. It is never instantiated."""

    if TYPE_CHECKING:

        def __get__(self, instance: object, owner: object) -> Held: ...
        def __set__(self, instance: object, value: Accepted) -> None: ...


Hourly = Given[Series, ArrayLike | Mapping[Any, float]]
by_class: Callable[[Callable[[type], Held]], Callable[[type], Held]] = cache  # to mypy, a component's class has no hash


@dataclass(frozen=True, eq=False)
class Type:
    label: str
    read: Reader
    hourly: bool = False
    columns: tuple[str, ...] = ()  # set when the value is a list of records
    keyed: tuple[str, ...] = ()  # set when the value is a dict of numbers by name: what the names and numbers are
    listed: bool = False  # whether the value is a list of names
    column_types: tuple["Type", ...] = ()
    limit: bool = False  # whether the value may be infinite


@dataclass(frozen=True)
class Field:
    type: Type
    unit: str = ""
    doc: str = ""
    default: Any = None  # MISSING when required; None when absent or worked out from other fields
    otherwise: str = ""  # the default in words; where `default` is not given too, it is None
    refers: tuple[str, ...] = ()  # the groups of which the names in this field are members
    descriptive: bool = False  # a label, or the source of another field: no part of the problem by itself
    fixed: bool = False  # the same in every scenario, as names, flags, times and the initial state are anyway


def declare(type: Type, unit: str, doc: str, **more: Any) -> Any:
    """A dataclass's field. The keywords are those of `Field`."""
    field = Field(type, unit, doc, more.pop("default", None if "otherwise" in more else MISSING), **more)
    return dataclasses.field(default=field.default, metadata={"field": field})


@by_class
def fields_of(cls: type) -> dict[str, Field]:
    return {each.name: each.metadata["field"] for each in dataclasses.fields(cls) if each.metadata}


@by_class
def limits_of(cls: type) -> dict[str, int]:
    """The fields that may say "no limit", each with the sign of that infinity."""
    return {key: -1 if field.default == -inf else 1 for key, field in fields_of(cls).items() if field.type.limit}


def held(value: Any) -> Any:
    """A computed value as a Case holds it: a series cannot be changed, and a number is Python's own."""
    if isinstance(value, np.ndarray | np.floating):
        if value.ndim == 0:
            return float(value)
        value.flags.writeable = False
    return value


def same(left: Any, right: Any) -> bool:
    """Equality in which one number equals a series that holds it in every period."""
    if isinstance(left, np.ndarray) or isinstance(right, np.ndarray):
        comparable = np.ndim(left) == 0 or np.ndim(right) == 0 or np.shape(left) == np.shape(right)
        return comparable and bool(np.all(left == right))
    return bool(left == right)


def stacked(members: Collection[Any], field: str, periods: int) -> np.ndarray:
    """[member, period]: a field of each member. None becomes NaN."""
    values = np.empty((len(members), periods))
    for row, member in zip(values, members, strict=True):
        row[:] = getattr(member, field)
    return values


def _number(low: float, high: float = LARGEST) -> Reader:
    def read(value: Any, periods: int) -> float:
        if type(value) is not float:
            if isinstance(value, bool) or not isinstance(value, int | Real):
                raise Invalid(f"{show(value)} is not a number")
            value = float(max(min(value, 10**300), -(10**300)) if isinstance(value, int) else value)
        if low <= value <= high:
            return value + 0.0  # drops the sign of -0.0
        if -ROUNDING <= value < 0:
            return 0.0
        if value != value:
            raise Invalid("NaN is not a number")
        raise Invalid(f"{show(value)} is {'negative' if -LARGEST <= value < 0 else 'too large'}")

    return read


def _series(one: Reader, are_valid: Callable[[np.ndarray], np.ndarray], *types: type) -> Reader:
    """Items of these `types` are read all at once if they `are_valid`, and any others each by `one`."""

    def read(value: Any, periods: int) -> Series:
        if not _is_sequence(value):
            return float(one(value, periods))
        if len(value) != periods:
            raise Invalid(f"has {len(value)} values, but the case has {periods} periods")
        items = value if isinstance(value, list | tuple | range) else np.asarray(value)
        if isinstance(items, np.ndarray) and not (items.ndim == 1 and items.dtype.kind in "fiu"):
            items = items.tolist()
        if isinstance(items, np.ndarray) or set(map(type, items)) <= set(types):
            with suppress(OverflowError):
                if are_valid(array := np.asarray(items, dtype=float) + 0.0).all():
                    return held(array)
        return held(_one_by_one(items, one))

    return read


def _numbers(low: float, high: float = LARGEST) -> Reader:
    return _series(_number(low, high), lambda array: (array >= low) & (array <= high), float, int)


def _is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or (hasattr(value, "__array__") and np.ndim(value) > 0)


def _one_by_one(items: Any, one: Reader) -> np.ndarray:
    array, faults = np.zeros(len(items)), []
    for period, item in enumerate(items):
        try:
            array[period] = one(item, 0)
        except Invalid as fault:
            faults.append(f"period {period + 1}: {fault}")
    if faults:
        raise Invalid("; ".join(faults[:3]) + (f" ({len(faults)} periods in all)" if len(faults) > 3 else ""))
    return array


def _whole(low: int) -> Reader:
    def read(value: Any, periods: int) -> int:
        if type(value) is int and low <= value <= UNLIMITED:
            return value
        number = NUMBER.read(value, periods)
        if abs(number - round(number)) > ROUNDING:
            raise Invalid(f"{show(number)} is not a whole number")
        number = round(number)
        if not low <= number <= UNLIMITED:
            raise Invalid(f"{show(number)} is {f'below {low}' if number < low else 'too large'}")
        return int(number)

    return read


def _duration(value: Any, periods: int) -> float:
    """Whole hours are an int."""
    hours = _hours(value, periods)
    return round(hours) if abs(hours - round(hours)) <= ROUNDING else hours


def _flag(value: Any, periods: int) -> bool:
    if isinstance(value, int | Real | np.bool_) and value in (0, 1):
        return bool(value)
    if isinstance(value, float) and min(abs(value), abs(value - 1)) <= ROUNDING:
        return value > 0.5
    raise Invalid(f"{show(value)} is neither 0 nor 1 (false or true)")


def read_name(value: Any, periods: int = 0) -> str:
    if isinstance(value, int) and not isinstance(value, bool) and abs(value) < LARGEST:
        return str(value)
    if not isinstance(value, str) or not value.strip():
        raise Invalid(f"{show(value)} is not a name")
    if len(value) > 1000:
        raise Invalid("a name has at most 1000 characters")
    if not value.isprintable() and any(c < " " or "\ud800" <= c <= "\udfff" or c in "\ufffe\uffff" for c in value):
        raise Invalid(f"the name {show(value)} holds a control character")
    return str(value)


def _date(value: Any, periods: int) -> str:
    """As ISO 8601 text, which a case's calendar reads. A year may be a number, and a month a pandas Period."""
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, str | int | np.datetime64) or hasattr(value, "start_time"):
        return read_name(value if isinstance(value, int) else str(value)).strip()
    raise Invalid(f"{show(value)} is not a date")


def _names(value: Any, periods: int) -> tuple[str, ...]:
    return tuple(dict.fromkeys(map(read_name, value if _is_sequence(value) else [value])))


def by_name(key: str, what: str, number: Type, blank: float | None = None) -> Type:
    """A number for each of some names. Where `blank` stands for a number left out, a list of names will do."""

    def read(value: Any, periods: int) -> dict[str, float]:
        if hasattr(value, "items"):
            pairs = value.items()
        elif blank is not None and _is_sequence(value):
            pairs = ((name, None) for name in value)
        else:
            raise Invalid(f"{show(value)} is not an object of {{{key}: {what}}}")
        found: dict[str, float] = {}
        for given, item in pairs:
            if (name := read_name(given)) in found:
                raise Invalid(f"{show(name)} is named twice")
            try:
                found[name] = blank if item is None and blank is not None else number.read(item, 0)
            except Invalid as fault:
                raise Invalid(f"{show(name)}: {fault}") from None
        return found

    return Type(f"`{{{key}: {what}}}`", read, keyed=(key, what), limit=number.limit)


def choice(*words: str) -> Type:
    def read(value: Any, periods: int) -> str:
        if isinstance(value, str) and value in words:
            return str(value)
        raise Invalid(f"{show(value)} is not one of the choices{suggest(value, words)}")

    return Type(" or ".join(f"`{word}`" for word in words), read)


def records(columns: dict[str, Type], make: type | None = None) -> Type:
    """A list of small records, each given as an object or as a tuple in the columns' order.

    They are held as tuples, or as the dataclass `make`, whose defaults may then be left out.
    """
    names = tuple(columns)

    def record(item: Any) -> Any:
        if isinstance(item, list | tuple | np.ndarray) and np.iterable(item) and len(item) <= len(names):
            item = dict(zip(names, item, strict=False))
        elif type(item) is not dict and dataclasses.is_dataclass(item):
            item = vars(item)
        elif not isinstance(item, dict | Mapping):
            raise Invalid(f"{show(item)} is not an object with {', '.join(names)}")
        for key in item:
            if key not in columns:
                raise Invalid(f"unknown key {show(key)}{suggest(key, names)}")
        values = {}
        for name, kind in columns.items():
            if (value := item.get(name)) is not None:
                try:
                    values[name] = kind.read(value, 0)
                except Invalid as fault:
                    raise Invalid(f"{name}: {fault}") from None
            elif not hasattr(make, name):
                raise Invalid(f"{name} is missing")
        return make(**values) if make else tuple(values.values())

    def read(value: Any, periods: int) -> tuple[Any, ...]:
        if not _is_sequence(value):
            raise Invalid(f"{show(value)} is not a list of {{{', '.join(names)}}}")
        if len(value) > MOST_RECORDS:
            raise Invalid(f"has {len(value):,} entries; the limit is {MOST_RECORDS:,}")
        found: list[Any] = []
        try:
            for item in value:
                found.append(record(item))
        except Invalid as fault:
            raise Invalid(f"entry {len(found) + 1}: {fault}") from None
        return tuple(found)

    return Type(f"list of `{{{', '.join(names)}}}`", read, columns=names, column_types=tuple(columns.values()))


_hours = _number(0.0, UNLIMITED)


def _fraction(value: Any, periods: int) -> float:
    number = float(AMOUNT.read(value, periods))
    if number > 1:
        raise Invalid(f"{show(value)} is not a fraction from 0 to 1, as 0.03 is for 3 %")
    return number


NAME = Type("name", read_name)
DATE = Type("date", _date)
NAMES = Type("list of names", _names, listed=True)
NUMBER = Type("number", _number(-LARGEST))
DURATION = Type("number ≥ 0", _duration)
AMOUNT = Type("number ≥ 0", _number(0.0))
FRACTION = Type("fraction", _fraction)
LIMIT = Type("number ≥ 0", _number(0.0, inf), limit=True)
WHOLE = Type("whole number ≥ 0", _whole(0))
COUNT = Type("whole number ≥ 1", _whole(1))
FLAG = Type("flag", _flag)
NUMBERS = Type("series", _numbers(-LARGEST), hourly=True)
AMOUNTS = Type("series ≥ 0", _numbers(0.0), hourly=True)
LIMITS = Type("series ≥ 0", _numbers(0.0, inf), hourly=True, limit=True)
SIGNED_LIMITS = Type("series", _numbers(-inf, inf), hourly=True, limit=True)
FLAGS = Type("series of flags", _series(_flag, lambda array: array == (array > 0), float, int, bool), hourly=True)
SPAN = {"first_period": COUNT, "last_period": COUNT}  # the columns of a record's span
