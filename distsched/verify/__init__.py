"""Check a schedule against the rules of its case and cost it from scratch. No code is shared with the solver."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from distsched.case.model import Case
from distsched.common.factored import Spread
from distsched.common.outcome import Columns, Schedule
from distsched.verify.balance import Balance, Ties, check_balance, check_ties
from distsched.verify.constraints import Constraints, check_constraints
from distsched.verify.group import TOLERANCE, Account, Faults
from distsched.verify.limits import check_limits
from distsched.verify.reserve import CheckedProducts, Spinning, check_products, check_spinning, unbacked_note
from distsched.verify.river import missed_note
from distsched.verify.units import check_units
from distsched.verify.waterway import Waterways, check_waterways

if TYPE_CHECKING:
    from distsched.verify.network import NetworkCheck

__all__ = ["TOLERANCE", "Verification", "verify"]


@dataclass(frozen=True, eq=False)
class Verification:
    faults: list[str]  # empty when the schedule obeys every rule
    notes: list[str]  # what a planner should know about a schedule that does
    power: Columns  # by kind, every kind included
    accounts: dict[str, Account]  # likewise
    ties: Ties
    balance: Balance
    products: CheckedProducts
    spinning: Spinning
    limit_totals: np.ndarray  # [limit]
    constraints: Constraints
    waterways: Waterways

    @property
    def network(self) -> "NetworkCheck | None":
        return self.balance.network

    @property
    def penalty_cost(self) -> float:
        overloads = 0.0 if self.network is None else self.network.cost
        water = self.waterways.cost + float(self.accounts["reservoir"].details["penalty"].sum())
        return self.balance.cost + self.products.cost + self.spinning.cost + self.constraints.cost + overloads + water

    @property
    def cost(self) -> float:
        units = sum(account.cost.sum() for account in self.accounts.values())
        return float(units + self.ties.cost.sum() + self.penalty_cost)


def verify(case: Case, schedule: Schedule, spread: Spread = map) -> Verification:
    """Every rule that the schedule breaks, and what it costs. `spread` is given the bulk of the work, as jobs."""
    faults = Faults()
    ways = check_waterways(case, schedule, faults)
    fleets = check_units(case, schedule, ways, faults, spread)
    ties = check_ties(case, schedule, faults)
    balance = check_balance(case, schedule, fleets, ties, ways, faults, spread)
    products = check_products(case, schedule, fleets, faults)
    spinning = check_spinning(case, fleets, products, faults)
    limit_totals = check_limits(case, fleets, faults)
    constraints = check_constraints(case, fleets, ways, products.offered, faults)
    notes = unbacked_note(case, fleets["storage"], spinning.reserve["storage"], spinning)
    notes += missed_note(fleets["reservoir"].group, fleets["reservoir"].account, ways)
    power, accounts = {kind: fleet.schedule["power"] for kind, fleet in fleets.items()}, {}
    for kind, fleet in fleets.items():
        accounts[kind] = fleet.account._replace(daily_cost=fleet.account.daily_cost + products.offer_costs[kind])
    notes += [] if balance.network is None else balance.network.notes
    checked = ties, balance, products, spinning, limit_totals, constraints, ways
    return Verification(faults.sentences(), notes, power, accounts, *checked)
