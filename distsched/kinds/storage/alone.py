"""One plant that trades freely at given prices, as a small MILP: for ponds that rounding leaves with no schedule."""

import numpy as np

from distsched.common.control import Deadline
from distsched.coupling.balance import balance
from distsched.coupling.program import Program
from distsched.coupling.rows import COLUMN, POWER, TERM, Columns, Coupling, table
from distsched.coupling.system import NODE, System
from distsched.kinds.base import Arrays
from distsched.kinds.storage.arrays import Plants
from distsched.kinds.storage.rows import States

GAP = 0.05


def schedule_alone(plant: Plants, price: np.ndarray, deadline: Deadline) -> tuple[Arrays | None, bool]:
    """A good schedule for one plant at node 0, and whether it is proven to have none. `price` is [1, period]."""
    size = np.full(price.shape, plant.periods["generation_high"].max() + plant.periods["pumping_high"].max())
    market = Columns(np.zeros(1, COLUMN), -size, size, price, table(TERM, weight=1.0, service=POWER))
    couplings = balance(["the market"], 0 * size, np.zeros(1, np.int64), None), Coupling("market", columns=market)
    program = Program(System.of(np.zeros(1, NODE), price.shape[1], couplings), elastic=False)
    states = States(program, plant)
    solver = program.solver(deadline, presolve="on", mip_rel_gap=GAP)
    solution = solver.solve()
    return solution and states.read(solution), solver.infeasible
