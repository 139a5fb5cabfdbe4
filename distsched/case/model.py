"""What a scheduling problem is. Field names are the keys of the case file."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from distsched.case.cautions import Caution
from distsched.case.components import GROUPS, KINDS, Settings
from distsched.case.frames import is_frame
from distsched.case.scenario_changes import Scenario, by_owner, nested, with_values
from distsched.case.validation import ONLY_REGION, referring, validated
from distsched.coupling.constraint_fields import Constraint
from distsched.coupling.fields import Bus, Interface, Line, Region, TieLine, demand_parts
from distsched.coupling.product_fields import EnergyLimit, ReserveProduct
from distsched.errors import InputError
from distsched.kinds.hydro.fields import Hydro
from distsched.kinds.market.fields import Market
from distsched.kinds.renewable.fields import Renewable
from distsched.kinds.river.fields import Reservoir
from distsched.kinds.river.waterway_fields import FutureCut, Waterway
from distsched.kinds.storage.fields import Storage
from distsched.kinds.thermal.fields import Thermal
from distsched.kinds.thermal.fuel_fields import Fuel
from distsched.schema.fields import Series, fields_of, same
from distsched.schema.problems import Invalid, Problems, describe, show, suggest

Fields = Mapping[str, Any]
REMARKS = ("notes", "approximations", "_with_noise", "_start", "_source", "_out")  # no part of the problem


class Frame(Protocol):
    """A data frame of pandas, Polars or Arrow."""

    @property
    def columns(self) -> Any: ...


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Case:
    """A scheduling problem: always validated, with every default filled in.

    Give `demand` for a single region, or `regions`, or `buses`. Units and lines are keyed by name, and each is an
    object of its class or a dict of its fields; or a group is a data frame with a row for each. A series is one number,
    or one per period. `series` takes {field: data frame with a column for each name}, and `demand` takes such a frame
    too. `scenarios` is {name: {"probability": ..., and changes in the shape of these arguments}}. A mistake raises
    `InputError`. With `timestamps`, a series may be {date or month: value}. `outages` become part of the series.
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
    timestamps: tuple[str, ...] | None  # ISO 8601 start of each period
    notes: tuple[str, ...]  # what was assumed or left out on the way in
    period_minutes: int
    reserve_share: Series | None
    reservoirs: dict[str, Reservoir]
    buses: dict[str, Bus]
    lines: dict[str, Line]
    interfaces: dict[str, Interface]
    reserve_products: dict[str, ReserveProduct]
    energy_limits: dict[str, EnergyLimit]
    constraints: dict[str, Constraint]
    approximations: tuple[str, ...]  # where this problem is not the one that its source states
    scenarios: dict[str, Scenario]  # futures that one commitment must serve
    fuels: dict[str, Fuel]
    carbon_price: Series | None
    markets: dict[str, Market]
    waterways: dict[str, Waterway]
    future_cost: dict[str, FutureCut]
    _source: ClassVar[Any] = None  # set on a case read from another tool's file: how results get back to its terms

    def __init__(
        self,
        *,
        time_periods: int | None = None,
        demand: ArrayLike | Frame | None = None,
        regions: Mapping[str, Region | Fields] | Frame | None = None,
        reserves: ArrayLike = 0.0,
        tie_lines: Mapping[str, TieLine | Fields] | Frame | None = None,
        thermal_generators: Mapping[str, Thermal | Fields] | Frame | None = None,
        renewable_generators: Mapping[str, Renewable | Fields] | Frame | None = None,
        hydro_generators: Mapping[str, Hydro | Fields] | Frame | None = None,
        pumped_storage: Mapping[str, Storage | Fields] | Frame | None = None,
        unserved_energy_cost: float | None = None,
        surplus_energy_cost: float | None = None,
        reserve_shortfall_cost: float | None = None,
        timestamps: Collection[Any] | None = None,
        notes: Iterable[str] = (),
        period_minutes: int | None = None,
        reserve_share: ArrayLike | None = None,
        reservoirs: Mapping[str, Reservoir | Fields] | Frame | None = None,
        buses: Mapping[str, Bus | Fields] | Frame | None = None,
        lines: Mapping[str, Line | Fields] | Frame | None = None,
        interfaces: Mapping[str, Interface | Fields] | Frame | None = None,
        reserve_products: Mapping[str, ReserveProduct | Fields] | Frame | None = None,
        energy_limits: Mapping[str, EnergyLimit | Fields] | Frame | None = None,
        constraints: Mapping[str, Constraint | Fields] | None = None,
        series: Mapping[str, Frame | Mapping[str, ArrayLike]] | None = None,
        approximations: Sequence[str] = (),
        scenarios: Mapping[str, Scenario | Fields | float] | Frame | None = None,
        fuels: Mapping[str, Fuel | Fields] | Frame | None = None,
        carbon_price: ArrayLike | Mapping[Any, float] | None = None,
        outages: Sequence[Fields] | Frame | None = None,
        markets: Mapping[str, Market | Fields] | Frame | None = None,
        waterways: Mapping[str, Waterway | Fields] | Frame | None = None,
        future_cost: Sequence[FutureCut | Fields] | Mapping[str, FutureCut | Fields] | None = None,
    ) -> None:
        given = {key: value for key, value in locals().items() if key not in ("self", "notes")}
        vars(self).update(vars(parse_case(given, notes=notes)))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Case):
            return NotImplemented
        return all(same(value, getattr(other, key)) for key, value in vars(self).items() if key not in REMARKS)

    def __hash__(self) -> int:
        return hash((self.time_periods, frozenset(self.regions)))

    def __repr__(self) -> str:
        counts = [f"{key}={len(each)}" for key in (*GROUPS, "scenarios", "notes") if (each := getattr(self, key))]
        periods = "hours" if self.period_minutes == 60 else f"periods of {self.period_minutes} minutes"
        return f"<Case of {self.time_periods} {periods}: {', '.join(counts)}>"

    @property
    def period_hours(self) -> float:
        return self.period_minutes / 60

    def scenario(self, name: str) -> "Case":
        """The case as it is in one of its scenarios, and without the others. The two share whatever is the same."""
        if name not in self.scenarios:
            raise InputError(f"the case has no scenario named {show(name)}{suggest(name, self.scenarios)}")
        fields = {**vars(self), "scenarios": {}, "_with_noise": {}}
        for owner, values in by_owner(self.scenarios[name].changes).items():
            if not owner:
                fields.update(values)
                continue
            group, member = owner
            if fields[group] is getattr(self, group):
                fields[group] = dict(fields[group])
            fields[group][member] = with_values(fields[group][member], values)
        case = object.__new__(Case)
        vars(case).update(fields)
        return case

    def replace(self, **changes: Any) -> "Case":
        """A copy with other values for top-level fields, such as `reserves`, or `demand` if there is one region."""
        notes = changes.get("notes", self.notes)
        case = parse_case(restated(self, changes), notes=notes, start=vars(self).get("_start"))
        if "scenarios" not in changes:
            _check_not_overridden(self, case)
        vars(case)["_source"] = self._source if case.time_periods == self.time_periods else None
        return case

    def with_unit(self, name: str, /, **changes: Any) -> "Case":
        """A copy with other values for fields of the unit, line or region of this name. None restores a default."""
        try:
            return self.with_units({group_of(self, name, GROUPS, changes, "use with_units"): {name: changes}})
        except Invalid as fault:
            raise InputError(str(fault)) from None

    def with_units(self, changes: Mapping[str, Mapping[str, Fields | None]]) -> "Case":
        """A copy with many changes, as {group: {name: {field: value}}}. None in place of the fields removes one."""
        groups: dict[str, dict[str, Any]] = {}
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
        return self.replace(**_without_mentions(self, groups))


def restated(case: Case, changes: Fields) -> dict[str, Any]:
    """The fields from which `parse_case` makes the case again, with these changes."""
    fields, changes = {key: value for key, value in vars(case).items() if not key.startswith("_")}, dict(changes)
    if "reserves" in changes:
        fields["reserve_share"] = None
    elif changes.get("reserve_share", case.reserve_share) is not None:
        fields["reserves"] = None
    demand = changes.get("demand")
    if "demand" in changes and "regions" not in changes and len(case.regions) == 1 and not is_frame(demand):
        only = {name: region.changed({"demand": changes.pop("demand")}) for name, region in case.regions.items()}
        fields["regions"] = only
    fields.update(changes)
    for group in GROUPS:
        if isinstance(fields[group], Mapping):
            fields[group] = _to_derive_again(fields[group], getattr(case, group))
    if "scenarios" not in changes:
        fields["scenarios"] = {name: _without_removed(each, fields) for name, each in case.scenarios.items()}
    del fields["notes"]
    return fields


def _without_removed(scenario: Scenario, fields: Fields) -> dict[str, Any]:
    """A scenario's changes, but for those to members that the new fields no longer have, or weigh."""
    kept = {}
    for place, value in scenario.stated.items():
        members = fields[place[0]] if place[1:] else None
        if isinstance(members, Mapping) and place[1] not in members:
            continue
        kept[place] = value
        if isinstance(value, dict) and isinstance(members, Mapping):
            member = members[place[1]]
            names = (member if isinstance(member, Mapping) else vars(member)).get(place[2]) or ()
            kept[place] = {name: number for name, number in value.items() if name in names}
    return {"probability": scenario.probability, **nested(kept)}


def _check_not_overridden(before: Case, after: Case) -> None:
    """A new value that scenarios replace would seem to be in force, and would not be."""
    for place, name in {place: name for name, each in before.scenarios.items() for place in each.stated}.items():
        owners = [getattr(case, place[0]).get(place[1]) if place[1:] else case for case in (before, after)]
        if owners[1] is None or place[:2] in vars(after)["_out"]:
            continue
        old, new = (getattr(owner, place[-1]) for owner in owners)
        if not (new.items() <= old.items() if isinstance(new, dict) else same(old, new)):
            fault = f"is set by scenarios, such as {show(name)}, which a new value in the case would not reach"
            raise InputError(f"{describe(place)}: {fault}; give new scenarios as well")


def settings_of(case: Case) -> Settings:
    return Settings(**{key: getattr(case, key) for key in fields_of(Settings)})


def group_of(case: Case, name: str, groups: Collection[str], keys: Iterable[str], how_to_choose: str) -> str:
    """The one of these groups that has the name. Units are often named after a bus or a fuel, but have other `keys`."""
    holding = [group for group in groups if name in getattr(case, group)]
    for other in ("buses", "fuels"):
        if len(holding) > 1 and not set(keys) <= fields_of(GROUPS[other]).keys():
            holding = [group for group in holding if group != other]
    if "fuels" in holding and keys and set(keys) <= fields_of(Fuel).keys():
        holding = ["fuels"]
    if not holding:
        known = (each for group in groups for each in getattr(case, group))
        raise Invalid(f"nothing is named {show(name)}{suggest(name, known)}")
    if len(holding) > 1:
        raise Invalid(f"{show(name)} is in both {holding[0]} and {holding[1]}; choose one and {how_to_choose}")
    return holding[0]


def _to_derive_again(members: Mapping[str, Any], before: Mapping[str, Any]) -> dict[str, Any]:
    """What was derived for an unchanged member, such as its region from its bus, may rest on what did change."""
    return {
        name: {**vars(member), **dict.fromkeys(derived)}
        if name in before and member is before[name] and (derived := (*member.derived(), *member.implied()))
        else member
        for name, member in members.items()
    }


def _without_mentions(case: Case, groups: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
    """A removed unit or line also leaves the weights, providers and terms that name it."""
    for group, cls in GROUPS.items():
        for key, named in referring(cls).items():
            gone = {name for each in named if each in groups for name in getattr(case, each).keys() - groups[each]}
            if not gone or not (fields_of(cls)[key].type.keyed or fields_of(cls)[key].type.columns):
                continue
            members = groups.setdefault(group, dict(getattr(case, group)))
            for name, member in members.items():
                fields = member if isinstance(member, dict) else vars(member)
                if isinstance(fields[key], Mapping):
                    members[name] = {**fields, key: {k: v for k, v in fields[key].items() if k not in gone}}
                elif isinstance(fields[key], tuple):
                    members[name] = {**fields, key: [k for k in fields[key] if getattr(k, "unit", None) not in gone]}
    return groups


def parse_case(
    given: Any,
    source_name: str | Problems = "case",
    *,
    convexify: bool = False,
    notes: Iterable[str] = (),
    approximations: Iterable[str] = (),
    start: Any = None,
) -> Case:
    """A Case from its JSON form. A reader that has found problems of its own passes them in place of a name."""
    problems = Problems(source_name) if isinstance(source_name, str) else source_name
    fields = validated(given, problems, convexify, start)
    case = object.__new__(Case)
    departures = (*fields["approximations"], *approximations, *problems.approximations)
    notes = [note for note in notes if not isinstance(note, Caution)]
    for key, sentences in (("notes", (*notes, *problems.notes)), ("approximations", departures)):
        fields[key] = tuple(dict.fromkeys(sentences))
    vars(case).update(fields)
    return case


def units_by_kind(case: Case) -> dict[str, Mapping[str, Any]]:
    return {kind: getattr(case, group) for kind, group in KINDS.items()}


def unit_hours(case: Case) -> int:
    """In all scenarios together."""
    return sum(map(len, units_by_kind(case).values())) * case.time_periods * (len(case.scenarios) or 1)


def is_single_system(case: Case) -> bool:
    """Whether a top-level `demand` says all that `regions` would."""
    only = case.regions.get(ONLY_REGION) if len(case.regions) == 1 and not case.buses else None
    changed = {place[2] for each in case.scenarios.values() for place in each.changes if place[0] == "regions"}
    return only is not None and {*only.stated(), *changed} == {"demand"}


def nodes(case: Case) -> Mapping[str, Bus | Region]:
    """Where energy balances."""
    return case.buses or case.regions


def demands(case: Case, periods: slice = slice(None)) -> np.ndarray:
    """[bus, or else region; period]: all the demand, which at a bus is its own plus its share of its region's."""
    demand = np.empty((len(nodes(case)), len(range(case.time_periods)[periods])))
    for row, node in zip(demand, nodes(case).values(), strict=True):
        row[:] = _during(node.demand, periods)
        if isinstance(node, Bus) and node.demand_share:
            row += node.demand_share * _during(case.regions[node.region].demand, periods)
    return demand


def sheddable(case: Case, periods: slice = slice(None)) -> np.ndarray:
    """[bus, or else region; period]: the most that may go unserved."""
    most = demands(case, periods)
    for row, node in zip(most, nodes(case).values(), strict=True):
        if node.unserved_maximum is not None:
            row[:] = _during(node.unserved_maximum, periods)
    return most.clip(0, out=most)


def _during(series: Series, periods: slice) -> Series:
    return series[periods] if isinstance(series, np.ndarray) else series


def regional_demand(case: Case) -> np.ndarray:
    """[region, period], with buses too."""
    demand = np.zeros((len(case.regions), case.time_periods))
    for row, (name, region) in zip(demand, case.regions.items(), strict=True):
        row += sum(demand_parts([bus for bus in case.buses.values() if bus.region == name], {name: region.demand}))
    return demand


def rows_of(members: Iterable[str]) -> dict[str, int]:
    return {name: row for row, name in enumerate(members)}


class Eligibility(NamedTuple):
    product: str
    kind: str
    unit: str
    cap: float  # MW; infinite for none


def offers(case: Case) -> list[Eligibility]:
    """Who may offer each reserve product: by product, then kind, then unit, each in the case's order."""
    own = (title for title, product in case.reserve_products.items() if product.part_of is None)
    return [offer for title in own for offer in _providers(case, title)]


def _providers(case: Case, title: str) -> list[Eligibility]:
    product, kinds = case.reserve_products[title], units_by_kind(case).items()
    caps = (
        (kind, name, product.cap_of(name, unit, kind in ("renewable", "market")))
        for kind, units in kinds
        for name, unit in units.items()
    )
    return [Eligibility(title, kind, name, cap) for kind, name, cap in caps if cap is not None]


def counted_offers(case: Case) -> dict[str, list[int]]:
    """For each product, the offers that it holds, by their place in `offers(case)`."""
    place = {offer[:3]: number for number, offer in enumerate(offers(case))}
    counted = {}
    for title, product in case.reserve_products.items():
        keys = ((product.part_of or title, kind, unit) for _, kind, unit, _ in _providers(case, title))
        counted[title] = [place[key] for key in keys if key in place]
    return counted


def cascade(case: Case, title: str) -> list[str]:
    """The product's substitute, that one's substitute, and so on."""
    chain = [title]
    while (better := case.reserve_products[chain[-1]].substitute) is not None:
        chain.append(better)
    return chain[1:]


def offer_costs(case: Case) -> np.ndarray:
    """[offer, period], per MWh."""
    listed = offers(case)
    place = {(offer.product, offer.unit): number for number, offer in enumerate(listed)}
    costs = np.zeros((len(listed), case.time_periods))
    for title, product in case.reserve_products.items():
        for price in product.offer_costs:
            if (title, price.unit) in place:
                costs[place[title, price.unit], price.span] += price.cost
    return costs


class Weight(NamedTuple):
    limit: str
    kind: str
    unit: str
    weight: float  # per MWh


def limit_weights(case: Case) -> list[Weight]:
    """Each term of each energy limit, by limit in the case's order."""
    kind_of = {name: kind for kind, units in units_by_kind(case).items() for name in units}
    weights = ((title, *each) for title, limit in case.energy_limits.items() for each in limit.weights.items())
    return [Weight(title, kind_of[name], name, weight) for title, name, weight in weights]
