"""The study file: named scenarios, grids and samples, spelt out as one list of scenarios."""

import dataclasses
import itertools
import math
import operator
import os
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from distsched.batch.edits import EDIT_KEYS, LISTED
from distsched.batch.sampling import Draw
from distsched.batch.sources import CaseSource, read_source, weather_years
from distsched.batch.study_file import read_toml, table
from distsched.errors import InputError
from distsched.options import Options
from distsched.schema.fields import AMOUNT, COUNT, FLAG, FRACTION, WHOLE, read_name
from distsched.schema.problems import Invalid, Problems, blaming, show

MOST_SCENARIOS = 100_000
MOST_GRID_KEYS = 20_000_000  # over all scenarios, each of which has its own copy of the tables that hold an axis
LONGEST_NAME = 180  # bytes: file systems allow 255, and a folder being written has a longer name
BATCH_FILES = ("scenarios.parquet", "scenarios.csv", "report.html")
SAMPLE_FILES = ("adequacy.parquet", "adequacy.csv", "risk.parquet")
NOT_IN_NAMES = '/\\<>:"|?*' if os.name == "nt" else "/\\"

ROLLING_KEYS = ("window", "step")
SCENARIO_KEYS = ("case", "probability", *EDIT_KEYS, *ROLLING_KEYS)
SAMPLING_KEYS = ("count", "weather", "simulate", "precision", "summaries_only")
DRAW_KEYS = tuple(each.name for each in dataclasses.fields(Draw) if each.name != "number")
CORRELATIONS = ("load_error_persistence", "load_error_correlation")
DRAW_NUMBERS = {"seed": WHOLE, "repair_hours": AMOUNT, **dict.fromkeys(CORRELATIONS, FRACTION)}


@dataclass(frozen=True)
class Sampling:
    """What the samples of one table have in common, besides their draws."""

    name: str
    years: int = 0  # of weather, which they take in turn
    simulate: Mapping[str, Any] | None = None  # hours of `window`, `step` and `lookahead`, as far as given
    precision: float | None = None
    summaries_only: bool = False


@dataclass(frozen=True)
class Scenario:
    name: str
    origin: str  # the table of the study file that it comes from
    source: CaseSource
    edits: Mapping[str, Any]
    draw: Draw | None = None
    grid_values: Mapping[str, Any] = field(default_factory=dict)  # by dotted key
    rolling: Mapping[str, Any] = field(default_factory=dict)  # its own window and step; a window of 0 is none
    probability: float | None = None  # in a stochastic study
    sampling: Sampling | None = None

    def options(self, given: Options) -> Options:
        with blaming(""):
            own = dict.fromkeys(ROLLING_KEYS) if self.rolling.get("window") == 0 else self.rolling
            return dataclasses.replace(given, **own)


@dataclass(frozen=True)
class Study:
    label: str  # for messages
    source: CaseSource | None  # the base case, unless every scenario names its own
    scenarios: tuple[Scenario, ...]
    stochastic: bool = False  # whether the scenarios are those of one case, and share a commitment

    @property
    def base(self) -> Scenario | None:
        """The first scenario that is the base case as it stands."""
        plain = (each for each in self.scenarios if not each.edits and not each.draw and each.source == self.source)
        return next(plain, None)


def read_study(study: str | os.PathLike[str] | Mapping[str, Any]) -> Study:
    """From a TOML file, or the same as a dict. Names of units and regions are checked later, against the cases."""
    label = "study" if isinstance(study, Mapping) else str(Path(study))
    try:
        if isinstance(study, Mapping):
            return _parse(study, label, Path())
        return _parse(read_toml(Path(study)), label, Path(study).parent)
    except Invalid as fault:
        raise InputError(f"{label}: {fault}") from None
    except RecursionError:
        raise InputError(f"{label}: its tables or lists are nested too deep") from None


def _parse(given: Mapping[str, Any], label: str, folder: Path) -> Study:
    table(given, ("case", "stochastic", *SECTIONS))
    with blaming("stochastic"):
        stochastic = FLAG.read(given.get("stochastic", False), 0)
    with blaming("case"):
        source = read_source(given["case"], folder) if "case" in given else None
    problems = Problems(label)
    entries: list[tuple[str, _Expansion]] = []
    count = copied_keys = 0
    for section in filter(SECTIONS.__contains__, given):  # sizes first, so that a study too large is refused at once
        with blaming(section):
            tables = table(given[section])
        for name, keys in tables.items():
            with problems.catching(origin := f"{section} {show(name)}"):
                expansion = SECTIONS[section](_Entry(name, origin, source, folder), keys)
                expansion = _with_probability(expansion, keys, stochastic)
                _limit(count + expansion.count, copied_keys + expansion.copied_keys)
                count, copied_keys = count + expansion.count, copied_keys + expansion.copied_keys
                entries.append((origin, expansion))
    scenarios: dict[str, Scenario] = {}
    for origin, expansion in entries:
        with problems.catching(origin):
            for scenario in itertools.islice(expansion.scenarios, 1 if problems.count else None):
                _add(scenario, scenarios)
    problems.raise_if_any()
    if any(each.sampling for each in scenarios.values()) and (taken := scenarios.keys() & SAMPLE_FILES):
        raise InputError(f"{label}: {scenarios[min(taken)].origin}: the name is that of a file which the batch writes")
    if not scenarios:
        raise InputError(f"{label}: there is no scenario; add a table such as [scenarios.base]")
    return Study(label, source, tuple(scenarios.values()), stochastic)


def _add(scenario: Scenario, scenarios: dict[str, Scenario]) -> None:
    """A name is used as a folder's name just as it stands, so one that cannot be is refused."""
    name = read_name(scenario.name)
    folded = unicodedata.normalize("NFC", name).casefold()  # as some file systems compare names
    if banned := [character for character in name if character in NOT_IN_NAMES]:
        raise Invalid(f"the name becomes a folder's, so it cannot hold {show(banned[0])}")
    if name != name.strip(". "):
        raise Invalid("the name becomes a folder's, so it cannot begin or end with a dot or a space")
    if len(name.encode()) > LONGEST_NAME:
        raise Invalid(f"the name becomes a folder's, so it cannot be longer than {LONGEST_NAME} bytes")
    if folded in BATCH_FILES:
        raise Invalid("the name is that of a file which the batch writes")
    if folded in scenarios:
        raise Invalid(f"{show(name)} would share its folder with {scenarios[folded].origin}")
    scenarios[folded] = scenario


def _limit(count: int, copied_keys: int) -> None:
    if count > MOST_SCENARIOS:
        made = f"{count:,}" if count < 10**18 else "countless"
        raise Invalid(f"makes {made} scenarios; the limit for a study is {MOST_SCENARIOS:,}")
    if copied_keys > MOST_GRID_KEYS:
        raise Invalid(f"its scenarios repeat {copied_keys:,} keys; the limit for a study is {MOST_GRID_KEYS:,}")


@dataclass(frozen=True)
class _Expansion:
    """The scenarios of one table, counted but not yet made."""

    count: int
    scenarios: Iterator[Scenario]
    copied_keys: int = 0


@dataclass(frozen=True)
class _Entry:
    """One table under scenarios, grids or samples."""

    name: str
    origin: str
    source: CaseSource | None
    folder: Path

    def scenario(self, keys: Mapping[str, Any], number: int | None = None, **more: Any) -> Scenario:
        with blaming("case"):
            source = read_source(keys["case"], self.folder) if "case" in keys else self.source
            if source is None:
                raise Invalid('is missing: begin the study with a line such as case = "week.json"')
        name = self.name if number is None else f"{self.name}_{number:03}"
        edits, rolling = ({key: keys[key] for key in keys if key in own} for own in (EDIT_KEYS, ROLLING_KEYS))
        return Scenario(name, self.origin, source, edits, rolling=rolling, **more)


def _with_probability(expansion: _Expansion, keys: Mapping[str, Any], stochastic: bool) -> _Expansion:
    """A table's probability is shared equally among its scenarios."""
    if stochastic and (rolling := keys.keys() & ROLLING_KEYS):
        raise Invalid(f"{min(rolling)}: the scenarios of a stochastic study are solved together; give it as an option")
    if stochastic and (batched := keys.keys() & ("simulate", "precision", "summaries_only")):
        raise Invalid(f"{min(batched)}: has no meaning where the samples are one case's scenarios")
    if "probability" not in keys:
        return expansion
    with blaming("probability"):
        if not stochastic:
            raise Invalid("counts only in a study that begins with stochastic = true")
        share = FRACTION.read(keys["probability"], 0) / expansion.count
    weighted = (dataclasses.replace(each, probability=share) for each in expansion.scenarios)
    return dataclasses.replace(expansion, scenarios=weighted)


def _named(entry: _Entry, keys: Any) -> _Expansion:
    return _Expansion(1, map(entry.scenario, [table(keys, SCENARIO_KEYS)]))


def _grid(entry: _Entry, keys: Any) -> _Expansion:
    axes = dict(_axes(table(keys, SCENARIO_KEYS)))
    if not axes:
        raise Invalid("has no list of values to sweep, such as demand_scale = [0.95, 1.0, 1.05]")

    def scenarios() -> Iterator[Scenario]:
        for number, values in enumerate(itertools.product(*axes.values()), start=1):
            point, chosen = keys, dict(zip(axes, values, strict=True))
            for path, value in chosen.items():
                point = _with_value(point, path, value)
            yield entry.scenario(point, number, grid_values={".".join(path): value for path, value in chosen.items()})

    count = math.prod(map(len, axes.values()))
    holders = (each for path in axes for each in itertools.accumulate(path[:-1], operator.getitem, initial=keys))
    return _Expansion(count, scenarios(), count * sum(map(len, holders)))


def _axes(keys: Mapping[str, Any], above: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], list[Any]]]:
    """Every list is an axis, but for a list of records (outages, a cost curve), which is one value."""
    for key, value in table(keys).items():
        path = (*above, key)
        if isinstance(value, Mapping):
            yield from _axes(value, path)
        elif isinstance(value, list | tuple):
            if not value:
                raise Invalid(f"{'.'.join(path)}: the list of values is empty")
            takes_table = not above and key not in LISTED
            if takes_table or not isinstance(value[0], Mapping):
                yield path, list(value)


def _with_value(keys: Mapping[str, Any], path: tuple[str, ...], value: Any) -> dict[str, Any]:
    return {**keys, path[0]: _with_value(keys[path[0]], path[1:], value) if path[1:] else value}


def _samples(entry: _Entry, keys: Any) -> _Expansion:
    table(keys, (*SAMPLING_KEYS, *DRAW_KEYS, *SCENARIO_KEYS))
    with blaming("weather"):
        if keys.keys() >= {"weather", "case"}:
            raise Invalid("takes the place of case; keep one")
        years = weather_years(keys["weather"], entry.folder) if "weather" in keys else []
    with blaming("count"):
        if "count" not in keys and not years:
            raise Invalid("is missing")
        count = COUNT.read(keys.get("count", len(years)), 0)
        _limit(count, 0)
        if years and count % len(years):
            raise Invalid(f"{count} samples cannot be shared equally among {len(years)} years of weather")
    chance = {key: keys[key] for key in DRAW_KEYS if key in keys}
    for key in DRAW_NUMBERS.keys() & chance.keys():
        with blaming(key):
            chance[key] = DRAW_NUMBERS[key].read(chance[key], 0)
    if chance.get("repair_hours", 1) < 1:
        raise Invalid("repair_hours: must be at least 1")
    sampling = _sampling(entry.name, keys, len(years))
    entries = [dataclasses.replace(entry, source=each) for each in years] or [entry]
    turns = zip(range(1, count + 1), itertools.cycle(entries))
    return _Expansion(
        count, (own.scenario(keys, k, draw=Draw(number=k, **chance), sampling=sampling) for k, own in turns)
    )


def _sampling(name: str, keys: Mapping[str, Any], years: int) -> Sampling:
    given: dict[str, Any] = {}
    for key, kind in (("simulate", FLAG), ("precision", FRACTION), ("summaries_only", FLAG)):
        with blaming(key):
            if isinstance(value := keys.get(key), Mapping) and key == "simulate":
                given[key] = dict(table(value, (*ROLLING_KEYS, "lookahead")))
            elif value is not None:
                given[key] = kind.read(value, 0)
    if isinstance(simulate := given.pop("simulate", None), bool):
        simulate = {} if simulate else None
    if simulate is not None and (rolling := keys.keys() & ROLLING_KEYS):
        raise Invalid(f"{min(rolling)}: rolls a solve; for a simulation, write simulate = {{ {min(rolling)} = ... }}")
    return Sampling(name, years, simulate, **given)


SECTIONS = {"scenarios": _named, "grids": _grid, "samples": _samples}
