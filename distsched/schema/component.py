"""What every region, line and unit has in common. Field names are the keys of the case file.

A component is checked, and its defaults are filled in, when it becomes part of a `Case`.
"""

from collections.abc import Collection, Mapping
from dataclasses import MISSING, dataclass
from typing import Any, ClassVar

import numpy as np

from distsched.common.wording import amount
from distsched.schema.draft import MemberDraft
from distsched.schema.fields import AMOUNT, DATE, FRACTION, NAME, declare, fields_of, same
from distsched.schema.past import Past
from distsched.schema.problems import Problems

HARD = "hard"  # what a constraint is without a penalty
REPAIR_HOURS = 24.0
SERVICE_DATES = ("in_service_date", "out_of_service_date")


class Component:
    TITLE: ClassVar[str] = ""  # of the group, in a summary
    ALWAYS_WRITTEN: ClassVar[tuple[str, ...]] = ()  # to JSON, default or not, for other readers of these files

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and all(same(value, getattr(other, key)) for key, value in vars(self).items())

    def __repr__(self) -> str:
        shown = (f"{key}={_brief(value)}" for key, value in self.stated().items())
        return f"{type(self).__name__}({', '.join(shown)})"

    def stated(self) -> dict[str, Any]:
        """The fields that are not at a fixed default."""
        return {
            key: value
            for key, field in fields_of(type(self)).items()
            if (value := getattr(self, key)) is not None
            and value is not field.default
            and (field.default is MISSING or field.default is None or not same(value, field.default))
        }

    @staticmethod
    def locate(draft: MemberDraft) -> None:
        """Fills in where the component is, even if some of its other fields could not be read."""

    @staticmethod
    def complete(draft: MemberDraft) -> None:
        """Checks the rules that tie fields together, and fills in the defaults that depend on other fields.

        Conflicts that only scheduling reveals, such as a final pond level out of reach, are left to the solver.
        """

    @staticmethod
    def check_together(members: Mapping[str, Any], group: str, problems: Problems) -> None:
        """Checks the rules that tie the members of a group together."""

    @staticmethod
    def totals(members: Collection[Any], periods: int, period_hours: float) -> str:
        """A few figures for the whole group."""
        return ""

    def derived(self) -> dict[str, tuple[str, ...]]:
        """The fields that were worked out from others, which are kept too, each with those others."""
        return {}

    def implied(self) -> tuple[str, ...]:
        """The fields that hold a default which depends on another, so that a file need not give them."""
        return ()

    def following(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        """New values for other fields that these changes call for. None restores a default."""
        return dict.fromkeys(self.implied())

    def carried(self, name: str, past: Past) -> dict[str, Any] | None:
        """New values for a case that begins after `past`, or None to drop it. Series are cut afterwards."""
        return {}

    def kept(self, given: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
        """Those of the fields once `given` that `changed` would drop, but that stay when changes are merged in."""
        return {key: getattr(self, key) for key in self.implied() if given.get(key) is not None}

    def merged(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        """The changes, made so that setting one weight, or one provider's cap, leaves the others as they are."""
        before = {key: value for key in changes if isinstance(value := vars(self).get(key), Mapping)}
        return {
            key: {**before[key], **value} if key in before and isinstance(value, Mapping) else value
            for key, value in changes.items()
        }

    def changed(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        """The fields with the changes made, not yet validated. Setting a derived field drops its sources."""
        fields = dict(vars(self))
        for key, sources in self.derived().items():
            if changes.get(key) is not None:
                fields.update(dict.fromkeys(sources))
            elif all(changes.get(source, True) is not None for source in sources):
                fields[key] = None
        return {**fields, **self.following(changes), **changes}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Equipment(Component):
    """A unit or a line: what can be out of service. A Case folds the two dates into its series, leaving None."""

    RATINGS: ClassVar[tuple[str, ...]] = ("power_output_minimum", "power_output_maximum")  # an outage lowers them

    in_service_date: str | None = declare(DATE, "", "It is out before this", default=None)
    out_of_service_date: str | None = declare(DATE, "", "It is out from this on", default=None)
    forced_outage_rate: float | None = declare(
        FRACTION, "", "The share of the time for which samples draw it out", default=None, descriptive=True
    )
    repair_hours: float | None = declare(
        AMOUNT, "hours", "The mean length of such an outage", otherwise=f"{REPAIR_HOURS:g}", descriptive=True
    )

    @property
    def rating(self) -> float:
        """The MW on which a capacity factor, or the share that an outage leaves, rests."""
        return max(float(np.max(getattr(self, key))) for key in self.RATINGS)

    def derated(self, mw: np.ndarray, period_hours: float) -> dict[str, Any]:
        """The changes that leave it at most these MW in each period."""
        return {key: np.minimum(getattr(self, key), mw) for key in self.RATINGS}

    def in_outage(self, out: np.ndarray, period_hours: float) -> dict[str, Any]:
        """The changes that take it out of service in the periods where `out` is true."""
        return self.derated(np.where(out, 0.0, np.inf), period_hours)

    def tripped(self, out: np.ndarray, period_hours: float) -> dict[str, Any]:
        """Likewise, but without warning."""
        return self.in_outage(out, period_hours)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Unit(Equipment):
    """Anything that produces power."""

    region: str = declare(NAME, "", "Where it feeds in", otherwise="its bus's, or the only one", refers=("regions",))
    bus: str | None = declare(NAME, "", "Instead of `region`, in a case with buses", default=None, refers=("buses",))
    technology: str | None = declare(NAME, "", "Any label by which to group results", default=None, descriptive=True)

    @property
    def node(self) -> str:
        """The bus, or else the region, in whose energy balance the unit stands."""
        return self.bus or self.region

    @staticmethod
    def locate(draft: MemberDraft) -> None:
        draft.place_in_region("region", "bus")

    def derived(self) -> dict[str, tuple[str, ...]]:
        return {"region": ("bus",)} if self.bus else {}


def penalty(doc: str, unit: str = "per MWh") -> Any:
    """Declares the price of missing a constraint, which is hard without one."""
    return declare(AMOUNT, unit, doc, otherwise=HARD)


def total(members: Collection[Component], key: str) -> str:
    """The sum of each member's highest value of a field, as a summary shows it."""
    values = (getattr(member, key) for member in members)
    return amount(sum(value.max() if isinstance(value, np.ndarray) else value for value in values))


def _brief(value: Any) -> str:
    if isinstance(value, np.ndarray) and value.size > 4:
        return f"<{value.size} periods, {value.min():g} to {value.max():g}>"
    return repr(value.tolist() if isinstance(value, np.ndarray) else value)
