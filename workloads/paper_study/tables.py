"""The study's tables."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from distsched import Result
from distsched.common.wording import UNKNOWN
from distsched.result.arrays import labels
from workloads.paper_study import published
from workloads.paper_study.measure import COMPARED, Week

Row = dict[str, str]


class Table(NamedTuple):
    title: str
    caption: str
    rows: list[Row]


def _number(value: float | None, decimals: int = 0) -> str:
    return UNKNOWN if value is None else f"{value:,.{decimals}f}"


def _percent(share: float | None, decimals: int = 2) -> str:
    return UNKNOWN if share is None else f"{100 * share:.{decimals}f} %"


def _saving(dearer: float | None, cheaper: float | None) -> str:
    if dearer is None or cheaper is None:
        return UNKNOWN
    return f"{_number(dearer - cheaper)} ({_percent(1 - cheaper / dearer)})"


def _hours(result: Result, ending: str) -> str:
    """How many hours the plant spends in the states whose names end so."""
    states = labels(result.storage, "state")
    return str(sum(state.endswith(ending) for state in states)) if len(states) else UNKNOWN


def _table_2(week: Week) -> Iterator[Row]:
    def row(method: str, run: Result | published.Row, inner: str, bound: float | None) -> Row:
        return {
            "Method": method,
            "Iterations": str(run.iterations),
            "Inner, per plant": inner,
            "Seconds": _number(run.seconds, isinstance(run, Result) * 1),
            "Cost": _number(run.cost),
            "Bound": _number(bound),
            "Gap": _percent(run.gap, 3 if isinstance(run, Result) else 2),
        }

    paper = published.TABLE_2[week.name]
    yield row("paper", paper, published.INNER_ITERATIONS, paper.bound)
    for method in ("classic", "default"):
        run = week.runs[method]
        counts = run.summary["statistics"]
        name = method + ", fell back" * bool(counts.get("fell_back"))
        yield row(name, run, _number(counts.get("inner_iterations_per_plant"), 1), run.lower_bound)


def _savings(week: Week) -> Iterator[Row]:
    cost = week.runs["priority-list"].cost
    yield {
        "Priority list's cost": _number(cost),
        **{f"Saved by {method}": _saving(cost, week.runs[method].cost) for method in ("classic", "default")},
        "Saved in the paper": _number(published.SAVING.get(week.name)),
    }


def _fringes(week: Week) -> Iterator[Row]:
    free, strict = week.runs["default"], week.runs["no-fringe"]
    yield {
        "Saved by fringes": _saving(strict.cost, free.cost),
        "Proven at most": _saving(strict.cost, free.lower_bound),
        **{
            f"{state.capitalize()} hours, {method}": _hours(week.runs[method], state)
            for state in ("fringe", "idle")
            for method in ("classic", "default")
        },
    }


def _oscillation(week: Week) -> Iterator[Row]:
    cost = week.runs["default"].cost
    yield {
        label.capitalize(): f"{climb.oscillation:.0f} MW, {_percent(cost and 1 - climb.bound / cost)}"
        for label, climb in week.climbs.items()
    }


SECTIONS: tuple[tuple[str, str, Callable[[Week], Iterator[Row]]], ...] = (
    (
        "Table 2",
        "The paper's rows are for the utility's own data, so their costs are not comparable. Where classic fell back, "
        "the schedule is from the default's recovery and the bound is classic's own.",
        _table_2,
    ),
    ("Saving over the priority list", "Its cost less each method's.", _savings),
    (
        "Fringes and idle hours",
        "The saving is the default's cost without fringes less its cost with them. Each cost is only within its gap of "
        "the optimum, so a saving below the gap may be noise, and can come out negative.",
        _fringes,
    ),
    (
        "Oscillation",
        f"The mean change in the plant's hourly power from one iteration to the next, over the last {COMPARED}; "
        "and how far the final bound lies below the default's cost.",
        _oscillation,
    ),
)


def tables(weeks: Sequence[Week]) -> list[Table]:
    return [
        Table(title, caption, [{"Week": week.name, **row} for week in weeks for row in rows(week)])
        for title, caption, rows in SECTIONS
    ]


def markdown(table: Table) -> str:
    lines = [list(table.rows[0]), ["---"] * len(table.rows[0]), *(list(row.values()) for row in table.rows)]
    return f"## {table.title}\n\n{table.caption}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)
