"""A case on its way out of another tool's format, and what could not be carried over."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import MISSING
from difflib import get_close_matches
from functools import partial
from math import inf
from typing import Any, TypeVar

import numpy as np

from distsched.case import Case, parse_case
from distsched.case.components import GROUPS, UNIT_GROUPS
from distsched.case.hours import LONGEST_PERIOD
from distsched.case.validation import MOST_COMPONENT_HOURS, MOST_HOURS
from distsched.formats.options import ReadOptions
from distsched.kinds.thermal.curves import MW_ROUNDING
from distsched.result.source import Original, SourceTerms, Trace
from distsched.schema.fields import FLAG, NAME, NUMBER, NUMBERS, Series, Type
from distsched.schema.problems import Invalid, Problems, describe, show, suggest

NAMES_LISTED = 3  # of the members that share one note

MISSPELT = 0.9  # likeness of a slip of the hand; different keys of one tool can be nearly as alike

LINE_GROUPS = ("tie_lines", "lines")
AT_BUSES = {"region": "bus", "from_region": "from_bus", "to_region": "to_bus"}
MOST_LISTED = 1000  # points of a curve, or lines of an interface
NUMPY = (np.ndarray, np.generic)


Read = TypeVar("Read")


class Refused(Exception):
    """Ends the reading of one entry, whose fault is already listed."""


class Conversion:
    """Readers place everything at nodes, where energy balances: regions, or buses if the network is kept."""

    def __init__(self, label: str, options: ReadOptions) -> None:
        self.options = options
        self.problems = Problems(label)
        self.case: dict[str, Any] = defaultdict(dict, {group: {} for group in GROUPS})
        self.region_of: dict[str, str] = {}  # the node of each of the source's buses
        self.traces: dict[tuple[str, str], Trace] = {}  # by section and name in the source
        self.source = SourceTerms()
        self.most_power: Callable[[], float] = lambda: inf  # the MW that all loads and units can put in and take out
        self._stand_ins: dict[Entry, float] = {}
        self._remarks: dict[tuple[str, ...], dict[str, None]] = defaultdict(dict)

    @property
    def periods(self) -> int:
        return self.case.get("time_periods", 0)

    @property
    def period_hours(self) -> float:
        return self.case.get("period_minutes", 60) / 60

    @property
    def has_buses(self) -> bool:
        return bool(self.case.get("buses"))

    @property
    def nodes(self) -> dict[str, dict[str, Any]]:
        return self.case["buses" if self.has_buses else "regions"]

    def set_periods(self, count: int, members: int, minutes: float = 60) -> None:
        if not 1 <= minutes <= LONGEST_PERIOD or minutes % 1:
            fault = f"has a step of {show(minutes)} minutes, not a whole number from 1 to {LONGEST_PERIOD}"
            self.problems.add((), fault)
        elif not 1 <= count <= MOST_HOURS:
            self.problems.add((), f"has {count:,} periods, and a case has 1 to {MOST_HOURS:,}")
        elif count * members > MOST_COMPONENT_HOURS:
            self.problems.add((), f"has {count * members:,} unit-periods; the limit is {MOST_COMPONENT_HOURS:,}")
        self.stop_if_refused()
        self.case["time_periods"] = count
        if minutes != 60:
            self.case["period_minutes"] = int(minutes)

    @contextmanager
    def essential(self) -> Iterator[None]:
        """A step without which nothing further can be read."""
        with self.attempt():
            yield
        if self.problems.count:
            self.stop_if_refused()

    def attempt(self) -> AbstractContextManager[None]:
        return suppress(Refused)

    def entry(self, section: str, name: str, values: Any) -> "Entry":
        entry = Entry(self, section, name, values)
        if not isinstance(values, dict | Mapping):
            raise entry.refuse("", "is missing" if values is None else f"must be an object, not {show(values)}")
        return entry

    def entries(self, section: str, members: Any) -> list["Entry"]:
        """The members of a section that is keyed by name, and may be absent."""
        found = []
        with self.attempt():
            for name, values in self.entry(section, "", {} if members is None else members).values.items():
                with self.attempt():
                    found.append(self.entry(section, str(name) or " ", values))
        return found

    def in_use(self, section: str, members: Any, flag: str) -> list["Entry"]:
        """The entries whose `flag` is not false."""
        used = self.each(self.entries(section, members), lambda entry: entry.read(flag, FLAG, True))
        for entry in (entry for entry in used if not used[entry]):
            entry.note(flag, "is false, so it is left out")
        return [entry for entry in used if used[entry]]

    def each(self, entries: Iterable["Entry"], read: Callable[["Entry"], Read]) -> dict["Entry", Read]:
        """What is read from each, without those that are refused."""
        found = {}
        for entry in entries:
            with self.attempt():
                found[entry] = read(entry)
        return found

    def add(self, group: str, name: str, fields: dict[str, Any], kind: str) -> str:
        """Returns the name used: the source's own, unless a member of another `kind` has taken it."""
        rivals = next((groups for groups in (UNIT_GROUPS, LINE_GROUPS) if group in groups), (group,))
        while any(name in self.case.get(rival, ()) for rival in rivals):
            name = f"{name} ({kind})"
        self.case[group][name] = {key: plain(value) for key, value in fields.items()}
        return name

    def add_helper(self, group: str, name: str, fields: dict[str, Any], kind: str) -> str:
        """A member that results do not show."""
        name = self.add(group, name, fields, kind)
        self.source.helpers.add((group, name))
        return name

    def add_demand(self, node: str, power: Series, key: str = "demand") -> None:
        self.nodes[node][key] = self.nodes[node].get(key, 0.0) + power

    def note(self, message: str) -> None:
        self.problems.notes.append(message)

    def approximated(self, message: str) -> None:
        """The problem that will be solved differs from the source's in this way."""
        self.note(message)
        self.problems.approximations.append(message)

    def stop_if_refused(self) -> None:
        """First lists the remarks on entries. Those with the same remark share one line."""
        remarks, self._remarks = self._remarks, defaultdict(dict)
        add: dict[str, Callable[[str], None]] = {"fault": partial(self.problems.add_at, "")}
        add |= {"note": self.note, "approximation": self.approximated}
        for (kind, section, key, message), names in remarks.items():
            listed = ", ".join(show(name) for name in list(names)[:NAMES_LISTED] if name)
            more = f"and {len(names) - NAMES_LISTED} more" if len(names) > NAMES_LISTED else ""
            add[kind](", ".join(filter(None, (" ".join(filter(None, (section, listed, more))), key))) + f": {message}")
        self.problems.raise_if_any()

    def _drop_idle_shedding_limits(self) -> None:
        """A node sheds at most its demand anyway, and a lone one without storage has no use for more."""
        lone = len(self.nodes) == 1 and not self.case["pumped_storage"]
        for node in self.nodes.values():
            if "unserved_maximum" in node:
                beyond = node["unserved_maximum"] - np.maximum(node["demand"], 0.0)
                if beyond.min() > -MW_ROUNDING and (lone or beyond.max() < MW_ROUNDING):
                    del node["unserved_maximum"]

    def finish(self) -> Case:
        self.stop_if_refused()
        self._drop_idle_shedding_limits()
        for name, unit in self.case["renewable_generators"].items():  # the one kind that has a field for it
            unit["capacity"] = self.source.nameplates.pop(name, None) or None
        for node in self.nodes.values():
            node.update({key: plain(value) for key, value in node.items()})
        given = {key: plain(value) for key, value in self.case.items() if not isinstance(value, dict) or value}
        if self.has_buses:
            for group in given.keys() & {*UNIT_GROUPS, "tie_lines"}:
                given[group] = {
                    name: {AT_BUSES.get(key, key): value for key, value in fields.items()}
                    for name, fields in given[group].items()
                }
        for entry, most in self._stand_ins.items():
            if entry.is_added:
                self.source.stand_ins.append((describe((entry.section, entry.name)), entry.trace.times(1 / most)))
        case = parse_case(given, self.problems, convexify=self.options.convexify)
        vars(case)["_source"] = self.source
        return case


class Entry:
    """One member of the source. Its faults are told in the source's own words."""

    def __init__(self, conversion: Conversion, section: str, name: str, values: Any) -> None:
        self.conversion, self.section, self.name, self.values = conversion, section, name, values

    def has(self, key: str) -> bool:
        return self.values.get(key) is not None

    def refuse(self, key: str, message: str) -> Refused:
        place = (self.section, self.name, key) if self.name else (", ".join(filter(None, (self.section, key))),)
        self.conversion.problems.add_at(describe(tuple(filter(None, place))), message)
        return Refused()

    def note(self, key: str, message: str, kind: str = "note") -> None:
        self.conversion._remarks[kind, self.section, key, message][self.name] = None

    def approximated(self, key: str, message: str) -> None:
        """The case differs from the source here, in a way that needs no flag."""
        self.note(key, message, "approximation")

    def approximate(self, key: str, what: str, instead: str = "it is left out") -> None:
        """`what` cannot be modelled. That is refused, unless the user has allowed what is done `instead`."""
        if self.conversion.options.approximate:
            self.approximated(key, f"{what} cannot be modelled, so {instead}")
        else:
            self.note(key, f"{what} cannot be modelled; with --approximate, {instead}", "fault")

    def leave_out(self, features: Mapping[str, str]) -> None:
        """Each of these keys, with what it stands for, is harmless only while it is absent or zero."""
        for key, what in features.items():
            if is_set(self.values.get(key)):
                self.approximate(key, what)

    def unread(self, known: Collection[str]) -> list[str]:
        return [key for key, value in self.values.items() if key not in known and value is not None]

    def read(self, key: str, kind: Type, default: Any = MISSING) -> Any:
        value = self.values.get(key)
        if value is not None:
            return self.typed(key, value, kind)
        if default is MISSING:
            spellings = [str(each) for each in self.values if each != key]
            near = get_close_matches(key, spellings, 1, MISSPELT)
            raise self.refuse(key, "is missing" + (f"; is it {show(near[0])}?" if near else ""))
        return default

    def typed(self, key: str, value: Any, kind: Type) -> Any:
        try:
            return kind.read(value, self.conversion.periods)
        except Invalid as fault:
            raise self.refuse(key, str(fault)) from None

    def number(self, key: str, default: Any = MISSING) -> float:
        return self.read(key, NUMBER, default)

    def series(self, key: str, default: Any = MISSING) -> Series:
        return self.read(key, NUMBERS, default)

    def constant(self, key: str, default: Any = MISSING, kind: Type = NUMBERS) -> float:
        """A value that the source may vary by the hour, and a case may not."""
        return self.mean(key, self.read(key, kind, default))

    def mean(self, key: str, values: Series) -> float:
        if np.ndim(values := plain(values)):
            self.approximate(key, "a change from hour to hour", "the mean is used")
        return float(np.mean(values)) if isinstance(values, np.ndarray) else values

    def listed(self, key: str, kind: Type, default: list[Any] | None = None) -> list[Any]:
        items = self.values[key] if self.has(key) else default
        if not isinstance(items, list):
            raise self.refuse(key, "is missing" if items is None else f"must be a list, not {show(items)}")
        if len(items) > MOST_LISTED:
            raise self.refuse(key, f"has {len(items)} entries; the limit is {MOST_LISTED}")
        return [plain(self.typed(key, item, kind)) for item in items]

    def paired(self, key: str, firsts: list[Any], seconds: list[Any]) -> tuple[tuple[Any, Any], ...]:
        if len(firsts) != len(seconds) or not firsts:
            raise self.refuse(key, f"has {len(seconds)} entries to go with {len(firsts)}; at least one each is needed")
        return tuple(zip(firsts, seconds, strict=True))

    def one_of(self, key: str, known: Collection[str], what: str, default: Any = MISSING) -> str:
        return self.among(key, self.values[key] if self.has(key) else self.read(key, NAME, default), known, what)

    def among(self, key: str, given: Any, known: Collection[str], what: str) -> str:
        name = given if type(given) is str and given in known else self.typed(key, given, NAME)
        if name not in known and name.removesuffix(".0") not in known:  # a numbered bus may be saved as a float
            raise self.refuse(key, f"unknown {what} {show(name)}{suggest(name, known)}")
        return name if name in known else name.removesuffix(".0")

    def bus(self, key: str) -> str:
        return self.one_of(key, self.conversion.region_of, "bus")

    def region(self, key: str) -> str:
        return self.conversion.region_of[self.bus(key)]

    def add(self, group: str, /, **fields: Any) -> None:
        name = self.conversion.add(group, self.name, fields, self.section)
        self.conversion.traces[self.section, self.name] = Trace(group, name)

    @property
    def is_added(self) -> bool:
        return (self.section, self.name) in self.conversion.traces

    @property
    def added(self) -> dict[str, Any]:
        """Its fields in the case, which may still be changed."""
        return self.conversion.case[self.trace.group][self.trace.name]

    @property
    def trace(self) -> Trace:
        return self.conversion.traces[self.section, self.name]

    def retrace(self, **changes: Any) -> None:
        self.conversion.traces[self.section, self.name] = self.trace._replace(**changes)

    def restate(self, kind: str, nodes: tuple[str, ...], limits: tuple[Series, Series], **more: Any) -> None:
        """Has results show this in place of the members of the case that state it. See `Original`."""
        parts = more.pop("parts", None) or [self.trace]
        ports = more.pop("ports", [(nodes[0], part) for part in parts] if len(nodes) == 1 else [])
        self.conversion.source.originals[self.section, self.name] = Original(kind, nodes, parts, ports, limits, **more)

    def shift(self, draw: Series, limits: tuple[Series, Series]) -> None:
        """For a unit that can draw power: its largest draw is demand, and its output is what it leaves undrawn."""
        self.note("", "in the case, its largest draw is part of demand, and the unit of this name is what is not drawn")
        self.conversion.add_demand(self.added["region"], draw)
        self.retrace(offset=-draw)
        self.restate("thermal", (self.added["region"],), limits)

    def stand_in(self, most: float) -> None:
        """Its size is unlimited, and the case has this one. A result says so if its schedule reaches that."""
        self.note("", f"has no limit, so {show(most)} MW stands in; a schedule that reaches that gets no lower bound")
        self.conversion._stand_ins[self] = most


def plain(value: Any) -> Any:
    """One Python number for a numpy scalar, or for an array that never changes."""
    if isinstance(value, NUMPY) and value.size and (value == value.flat[0]).all():
        return value.flat[0].item()
    return value


def is_set(value: Any) -> bool:
    """Whether a value of any shape holds something other than blanks and zeros."""
    if isinstance(value, np.ndarray):
        return bool(np.nan_to_num(value).any())
    if isinstance(value, list | tuple):
        return any(map(is_set, value))
    return bool(value)
