"""What a scheduling problem is. Field names are the keys of the case file."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from distsched.case.components import GROUPS, KINDS
from distsched.case.validation import ONLY_REGION, validated
from distsched.coupling.fields import Region, TieLine
from distsched.errors import InputError
from distsched.kinds.hydro.fields import EnergyBudget, Hydro
from distsched.kinds.renewable.fields import Renewable
from distsched.kinds.storage.fields import Storage
from distsched.kinds.thermal.fields import Thermal
from distsched.schema.fields import Series, same
from distsched.schema.problems import Problems, show, suggest

__all__ = ["Case", "EnergyBudget", "Hydro", "Region", "Renewable", "Series", "Storage", "Thermal", "TieLine"]

Fields = Mapping[str, Any]


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Case:
    """A scheduling problem: always validated, with every default filled in.

    Give `demand` for a single region, or `regions`. Units and lines are keyed by name, and each is an object of its
    class or a dict of its fields. A series is one number, or one per hour. A mistake raises `InputError`.
    """

    time_periods: int
    regions: dict[str, Region]
    reserves: Series
    tie_lines: dict[str, TieLine]
    thermal_generators: dict[str, Thermal]
    renewable_generators: dict[str, Renewable]
    hydro_generators: dict[str, Hydro]
    pumped_storage: dict[str, Storage]
    unserved_energy_cost: float | None
    surplus_energy_cost: float | None
    reserve_shortfall_cost: float | None
    timestamps: tuple[str, ...] | None  # ISO 8601 start of each hour
    notes: tuple[str, ...]  # what was approximated or left out on the way in; no part of the problem

    def __init__(
        self,
        *,
        time_periods: int | None = None,
        demand: ArrayLike | None = None,
        regions: Mapping[str, Region | Fields] | None = None,
        reserves: ArrayLike = 0.0,
        tie_lines: Mapping[str, TieLine | Fields] | None = None,
        thermal_generators: Mapping[str, Thermal | Fields] | None = None,
        renewable_generators: Mapping[str, Renewable | Fields] | None = None,
        hydro_generators: Mapping[str, Hydro | Fields] | None = None,
        pumped_storage: Mapping[str, Storage | Fields] | None = None,
        unserved_energy_cost: float | None = None,
        surplus_energy_cost: float | None = None,
        reserve_shortfall_cost: float | None = None,
        timestamps: Collection[Any] | None = None,
        notes: Iterable[str] = (),
    ) -> None:
        given = {key: value for key, value in locals().items() if key not in ("self", "notes")}
        vars(self).update(vars(parse_case(given, notes=notes)))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Case):
            return NotImplemented
        return all(same(value, getattr(other, key)) for key, value in vars(self).items() if key != "notes")

    def __hash__(self) -> int:
        return hash((self.time_periods, frozenset(self.regions)))

    def __repr__(self) -> str:
        counts = [f"{group}={len(getattr(self, group))}" for group in (*GROUPS, "notes") if getattr(self, group)]
        return f"<Case of {self.time_periods} hours: {', '.join(counts)}>"

    def replace(self, **changes: Any) -> "Case":
        """A copy with other values for top-level fields, such as `reserves`, or `demand` if there is one region."""
        fields = dict(vars(self))
        if "demand" in changes and "regions" not in changes and len(self.regions) == 1:
            fields["regions"] = {
                name: region.changed({"demand": changes.pop("demand")}) for name, region in self.regions.items()
            }
        fields.update(changes)
        return parse_case(fields, notes=fields.pop("notes"))

    def with_unit(self, name: str, /, **changes: Any) -> "Case":
        """A copy with other values for fields of the unit, line or region of this name. None restores a default."""
        groups = [group for group in GROUPS if name in getattr(self, group)]
        if not groups:
            known = (each for group in GROUPS for each in getattr(self, group))
            raise InputError(f"no unit, line or region is named {show(name)}{suggest(name, known)}")
        if len(groups) > 1:
            raise InputError(f"{show(name)} is in both {groups[0]} and {groups[1]}; say which, with with_units")
        return self.with_units({groups[0]: {name: changes}})

    def with_units(self, changes: Mapping[str, Mapping[str, Fields | None]]) -> "Case":
        """A copy with many changes, as {group: {name: {field: value}}}. None in place of the fields removes one."""
        groups = {}
        for group, members in changes.items():
            if group not in GROUPS:
                raise InputError(f"unknown group {show(group)}{suggest(group, GROUPS)}")
            groups[group] = held = dict(getattr(self, group))
            for name, fields in members.items():
                if name not in held:
                    raise InputError(f"{group} has nothing named {show(name)}{suggest(name, held)}")
                if fields is None:
                    del held[name]
                else:
                    held[name] = held[name].changed(fields)
        return self.replace(**groups)


def parse_case(
    given: Any, source_name: str | Problems = "case", *, convexify: bool = False, notes: Iterable[str] = ()
) -> Case:
    """A Case from its JSON form. A reader that has found problems of its own passes them in place of a name."""
    problems = Problems(source_name) if isinstance(source_name, str) else source_name
    case = object.__new__(Case)
    vars(case).update(validated(given, problems, convexify), notes=(*notes, *problems.notes))
    return case


def units_by_kind(case: Case) -> dict[str, Mapping[str, Any]]:
    return {kind: getattr(case, group) for kind, group in KINDS.items()}


def unit_hours(case: Case) -> int:
    return sum(map(len, units_by_kind(case).values())) * case.time_periods


def is_single_system(case: Case) -> bool:
    """Whether a top-level `demand` says all that `regions` would."""
    return list(case.regions) == [ONLY_REGION] and same(case.regions[ONLY_REGION].reserves, 0.0)
