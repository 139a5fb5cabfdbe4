"""What every region, line and unit has in common. Field names are the keys of the case file.

A component is checked, and its defaults are filled in, when it becomes part of a `Case`.
"""

from collections.abc import Mapping
from dataclasses import MISSING, dataclass
from typing import Any, ClassVar

import numpy as np

from distsched.schema.draft import Draft
from distsched.schema.fields import NAME, declare, fields_of, same


class Component:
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
    def complete(draft: Draft) -> None:
        """Checks the rules that tie fields together, and fills in the defaults that depend on other fields.

        Conflicts that only scheduling reveals, such as a final pond level out of reach, are left to the solver.
        """

    def implied(self) -> tuple[str, ...]:
        """The fields that hold just what `complete` would fill in, so that a file need not give them."""
        return ()

    def following(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        """New values for the fields that were derived from those that change. None restores a default."""
        return {}

    def changed(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        """The fields with the changes made, not yet validated."""
        return {**vars(self), **self.following(changes), **changes}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Unit(Component):
    """Anything that produces power."""

    region: str = declare(NAME, "", "Where the unit feeds in", default=None, default_text="the only region")


def _brief(value: Any) -> str:
    if isinstance(value, np.ndarray) and value.size > 4:
        return f"<{value.size} hours, {value.min():g} to {value.max():g}>"
    return repr(value.tolist() if isinstance(value, np.ndarray) else value)
