"""Chooses units by what they are: name, kind, technology, fuel, region or bus."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from distsched.case import Case
from distsched.case.components import KINDS
from distsched.result.source import source_terms
from distsched.schema.fields import NAMES
from distsched.schema.problems import Invalid, blaming, show, suggest

CRITERIA = ("name", "kind", "technology", "fuel", "region", "bus")

Member = tuple[str, str]  # a group and a name


def matching(patterns: Any, known: Iterable[str], what: str) -> set[str]:
    """Those that fit any pattern, in which * is any text and ? any one character. Each pattern must fit some.

    One that is spelt just as a known name means that alone. Otherwise letter case makes no difference.
    """
    known, found = dict.fromkeys(known), set[str]()
    for pattern in NAMES.read(patterns, 0):
        fits = (
            [pattern] if pattern in known and what != "technology" else list(filter(_regex(pattern).fullmatch, known))
        )
        if not fits:
            raise Invalid(f"no {what} fits {show(pattern)}{suggest(pattern, known)}")
        found.update(fits)
    return found


def _regex(pattern: str) -> re.Pattern[str]:
    """Each part between stars takes its first place and keeps it, so that no pattern takes long."""
    first, *rest = (re.escape(part).replace(r"\?", ".") for part in pattern.split("*"))
    return re.compile(
        first + "".join(f"(?>.*?{part})" for part in rest[:-1]) + "".join(f".*{part}" for part in rest[-1:]), re.I
    )


def selected(case: Case, criteria: Mapping[str, Any], also: Collection[str] = ()) -> list[Member]:
    """The units that meet all the criteria, in the case's order. `also` are keys that the caller reads."""
    helpers = source_terms(case).helpers
    labels = {
        (group, name): {**vars(unit), "name": name, "kind": kind}
        for kind, group in KINDS.items()
        for name, unit in getattr(case, group).items()
        if (group, name) not in helpers
    }
    chosen = list(labels)
    for key, patterns in criteria.items():
        if key in CRITERIA:
            with blaming(key):
                fitting = matching(patterns, filter(None, (each.get(key) for each in labels.values())), key)
            chosen = [unit for unit in chosen if labels[unit].get(key) in fitting]
        elif key not in also:
            raise Invalid(f"unknown key {show(key)}{suggest(key, (*CRITERIA, *also))}")
    if not (given := [key for key in CRITERIA if key in criteria]):
        raise Invalid(f'chooses no units: give one of {", ".join(CRITERIA)}, such as name = "*" for all')
    if not chosen:
        raise Invalid(f"no unit has {' and '.join(f'the {key} {show(criteria[key])}' for key in given)}")
    return chosen
