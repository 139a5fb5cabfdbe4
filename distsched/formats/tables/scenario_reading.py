"""What a scenario's own tables say, as changes to the case."""

from copy import copy
from typing import Any

from distsched.case.components import GROUPS
from distsched.formats.tables import shorthand
from distsched.formats.tables.layout import SETTINGS, WIND_AND_SUN
from distsched.formats.tables.reading import Reading
from distsched.formats.tables.scenario_rows import Tables
from distsched.formats.tables.vocabulary import BOTH_RAMPS
from distsched.schema.problems import Place


class ScenarioReadings:
    """It is made before the case's shorthand is expanded, since a scenario's values may be a part of that."""

    def __init__(self, case: Reading, profiles: dict[str, list[str]]) -> None:
        self.case, self.profiles = case, profiles
        self.raw = {group: {name: _copied(each) for name, each in case.given[group].items()} for group in GROUPS}
        self.settings = {key: case.given[key] for key in SETTINGS.fields if key in case.given}
        self.stated = dict(case.stated)
        self.readings: dict[str, Reading] = {}

    def locate(self, place: Place) -> str | None:
        own = self.readings.get(place[1]) if place[0:1] == ("scenarios",) and place[2:] else None
        return (own and own.locate(place[2:])) or self.case.locate(place)

    def begin(self, name: str, tables: Tables) -> Reading:
        """An empty reading on the case's clock."""
        own = self.readings[name] = copy(self.case)
        own.tables, own.problems = tables, self.case.problems.within("scenarios", name)
        own.given = {**{group: {} for group in GROUPS}, "time_periods": self.case.given.get("time_periods")}
        own.origins, own.headings, own.stated, own.profiles = {}, {}, {}, dict(self.profiles)
        own.clocks = list(self.case.clocks)
        return own

    def name_members(self, own: Reading) -> None:
        """Makes the case's members known to the scenario's series, and the sizes that those may be a share of."""
        groups = {content.group for content in own.tables if content.group}
        for group in groups | ({"regions"} if "buses" in groups else set()):
            own.given[group] = {**{name: {} for name in self.raw[group]}, **own.given[group]}
        for name, unit in self.raw[WIND_AND_SUN.group].items() if WIND_AND_SUN in own.tables else ():
            if isinstance(size := unit.get("capacity", unit.get(WIND_AND_SUN.field)), float):
                own.given[WIND_AND_SUN.group][name].setdefault("capacity", _Known(size))

    def changes(self, own: Reading) -> dict[str, Any]:
        """Each member that the scenario names is laid over the case's, expanded, and compared with the case's."""
        for name, unit in own.given[WIND_AND_SUN.group].items():
            if isinstance(unit.get("capacity"), _Known):
                size = unit.pop("capacity")
                if (WIND_AND_SUN.group, name, WIND_AND_SUN.field) in own.stated:
                    unit["capacity"] = float(size)
        named = {group: {name: each for name, each in own.given[group].items() if each} for group in GROUPS}
        if named["energy_limits"]:  # whose weights may be per unit of fuel
            named[shorthand.THERMAL] = {
                **{name: {} for name in self.raw[shorthand.THERMAL]},
                **named[shorthand.THERMAL],
            }
        settings = {key: own.given[key] for key in (*SETTINGS.fields, "time_periods") if (key,) in own.origins}
        own.given = self._over(self.settings, settings, (), own)
        for group, members in named.items():
            raw = self.raw[group]
            own.given[group] = {
                key: self._over(raw.get(key, {}), each, (group, key), own) for key, each in members.items()
            }
        shorthand.expand(own)
        changes = _unlike({key: each for key, each in own.given.items() if key not in GROUPS}, self.case.given)
        for group in filter(named.get, GROUPS):
            changes[group] = {
                name: _unlike(each, self.case.given[group].get(name, {})) for name, each in own.given[group].items()
            }
        return changes

    def _over(self, raw: dict[str, Any], fields: dict[str, Any], owner: Place, own: Reading) -> dict[str, Any]:
        replaced = {*fields, *(shorthand.RAMP_WAYS if BOTH_RAMPS in fields else ())}
        kept = {key: value for key, value in _copied(raw).items() if key not in replaced}
        own.stated.update({place: self.stated[place] for key in kept if (place := (*owner, key)) in self.stated})
        return {**kept, **fields}


class _Known(float):
    """A value of the case's, which the scenario has not given."""


def _copied(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: dict(value) if isinstance(value, dict) else value for key, value in fields.items()}


def _unlike(fields: dict[str, Any], before: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in fields.items() if value is not before.get(key) and value != before.get(key)}
