"""The result tables of a network."""

import pyarrow as pa

from distsched.case import Case
from distsched.common.outcome import Outcome, Schedule
from distsched.result.periods import by_period
from distsched.result.tables import UNKNOWN
from distsched.verify import Verification


def network_tables(case: Case, schedule: Schedule, checked: Verification, outcome: Outcome) -> dict[str, pa.Table]:
    price, balance = (outcome.prices or {}).get("energy", UNKNOWN), checked.balance
    columns = {"energy_price": price, "unserved_mw": balance.unserved, "surplus_mw": balance.surplus}
    return {"buses": by_period(case, {"bus": case.buses}, **columns)}
