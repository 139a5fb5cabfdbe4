"""Collects everything that is wrong with a case, so that one message can list it all."""

import difflib
import re
from bisect import bisect
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from copy import copy

from distsched.errors import InputError

Place = tuple[str, ...]  # keys from the top of the case: ("thermal_generators", "G1", "ramp_up_limit")

MOST_LISTED = 200  # a longer list is one mistake repeated, and would scroll the first lines away
LONGEST_VALUE = 60
NEIGHBOURS = 200  # among thousands of names, only those this near in the alphabet are compared
OPPOSITES = (  # patterns within words
    *(("min", "max"), ("up|start", "down|shut|stop"), ("from", r"(?<![a-z])to(?![a-z])"), ("inflow", "outflow")),
    *(("gen|output|discharg", "pump|(?<!dis)charg"), ("t0|initial|first", "final|last"), ("unserved|short", "surplus")),
    *(("must.?run", "not"), ("(?<![a-z])on(?![a-z])|online", "off"), ("lat", "lon"), ("buy|import", "sell|export")),
    *(("upper|high", "(?<!f)low"), ("north", "south"), ("east", "west"), ("wet", "dry"), ("forward", "reverse")),
)


class Invalid(Exception):
    """One value is wrong. Whoever catches it knows the place."""


class Unreadable:
    """Stands for a value whose fault a reader has already reported."""


@contextmanager
def blaming(key: str) -> Iterator[None]:
    """Puts a key before the message of any fault in the block."""
    try:
        yield
    except (Invalid, InputError) as fault:
        raise Invalid(": ".join(filter(None, (key, str(fault).removeprefix("case: "))))) from None


class Problems:
    """`locate` turns a place into the file and row that it came from, where the source has several files."""

    def __init__(self, source: str = "case", locate: Callable[[Place], str | None] | None = None) -> None:
        self.source = source
        self.locate = locate
        self.lines: list[str] = []
        self.notes: list[str] = []
        self.approximations: list[str] = []
        self._above: Place = ()

    def within(self, *place: str) -> "Problems":
        """The same lists, for places that lie under this one."""
        view = copy(self)
        view._above = (*self._above, *place)
        return view

    def add(self, place: Place, message: str) -> None:
        place = (*self._above, *place)
        origin = self.locate(place) if self.locate else None
        self.add_at(": ".join(filter(None, (origin, describe(place)))), message)

    def add_at(self, where: str, message: str) -> None:
        self.lines.append(f"{where}: {message}" if where else message)
        if len(self.lines) == MOST_LISTED:
            raise InputError("\n  ".join([f"{self.source}: stopped at {MOST_LISTED} problems", *self.lines]))

    @contextmanager
    def catching(self, *place: str) -> Iterator[None]:
        """An `Invalid` ends the block, and is added."""
        try:
            yield
        except Invalid as fault:
            self.add(place, str(fault))

    def note(self, place: Place, message: str) -> None:
        self.notes.append(f"{describe((*self._above, *place))}: {message}")

    def approximate(self, place: Place, message: str) -> None:
        """A note which also says that the problem to be solved is not the source's."""
        self.note(place, message)
        self.approximations.append(self.notes[-1])

    def error(self, last: str = "") -> InputError:
        """All that is wrong. `last` is a problem past which nothing can be checked."""
        lines = self.lines + [last] * bool(last)
        return InputError(f"{self.source}: " + "\n  ".join([f"{len(lines)} problems", *lines] if lines[1:] else lines))

    def raise_if_any(self) -> None:
        if self.lines:
            raise self.error()

    @property
    def count(self) -> int:
        return len(self.lines)


def describe(place: Place) -> str:
    if len(place) < 2:
        return "".join(place)
    if place[0] == "scenarios" and place[2:]:
        return f"{describe(place[:2])}, {describe(place[2:])}"
    return ", ".join([f"{place[0]} {show(place[1])}", *place[2:]])


def show(value: object) -> str:
    """A value as a message quotes it: short, and with control characters escaped."""
    if isinstance(value, float):
        return f"{value:.10g}"
    if isinstance(value, int) and value.bit_length() > 200:
        return "a huge number"
    text = repr(str(value) if isinstance(value, str) else value)
    return text if len(text) <= LONGEST_VALUE else text[: LONGEST_VALUE - 3] + "..."


def are_opposite(one: str, other: str) -> bool:
    """Whether two lower-case names take different sides of some pair, such as minimum and maximum."""
    sides = ([[bool(re.search(side, name)) for side in pair] for name in (one, other)] for pair in OPPOSITES)
    return any(sorted(pair) == [[False, True], [True, False]] for pair in sides)


def suggest(word: object, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or else some of them."""
    names = {name.casefold(): name for name in known}
    wanted, ordered = str(word).casefold()[:100], sorted(names)
    middle = bisect(ordered, wanted)
    nearest = difflib.get_close_matches(wanted, ordered[max(middle - NEIGHBOURS, 0) : middle + NEIGHBOURS], 4, 0.55)
    likeness = [difflib.SequenceMatcher(None, each, wanted).ratio() for each in nearest]
    for each, alike in zip(nearest, likeness, strict=True):
        if alike > likeness[0] - 0.05 and not are_opposite(wanted, each):
            return f"; did you mean {show(names[each])}?"
    listed = [show(name) for name in list(names.values())[:8]]
    return f"; known: {', '.join(listed)}{', ...' if len(names) > len(listed) else ''}" if names else ""
