"""Energy balances in each region, and demand may be shed at a price."""

from collections.abc import Sequence

import numpy as np

from distsched.coupling.rows import COLUMN, POWER, TERM, Columns, Coupling, Rows, at_least, table


def balance(places: Sequence[str], demand: np.ndarray, home: np.ndarray, surplus_cost: float | None) -> Coupling:
    """`home` is the row of each node, and `places` says what each row is: "region 'north'"."""
    rows = at_least(len(places), floor=-(surplus_cost or 0.0), hard_floor=surplus_cost is None)
    terms = table(TERM, weight=1.0, index=home, service=POWER, node=np.arange(len(home)))
    faults = [f"{place} is short of energy" for place in places], [f"{place} has surplus energy" for place in places]
    return Coupling("energy", Rows(rows, demand, terms, *faults))


def shedding(most: np.ndarray, node: np.ndarray, cost: float | None) -> Coupling:
    """Only so much can go unserved, so shedding is a source of that size."""
    if cost is None:
        return Coupling("unserved")
    terms = table(TERM, weight=1.0, index=np.arange(len(node)), service=POWER, node=node)
    columns = table(COLUMN, sheds=np.ones(len(node)))
    return Coupling("unserved", columns=Columns(columns, 0 * most, most, np.full(most.shape, cost), terms))
