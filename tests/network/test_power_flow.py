import pickle

import numpy as np
import pytest

from distsched import Case, InputError
from distsched.coupling.network import outages
from distsched.coupling.network.power_flow import build_network, flows, sensitivities
from distsched.coupling.network.screening import screen
from distsched.verify.network import check_network
from random_grids import dense_excess, dense_flows, random_wiring

PERIODS = 3
NO_TIES = np.zeros((0, PERIODS))


def wired(**fields):
    unit = {"bus": next(iter(fields["buses"])), "power_output_maximum": 1}
    return Case(time_periods=PERIODS, renewable_generators={"wind": unit}, **fields)


def sample(seed):
    rng = np.random.default_rng(seed)
    case = wired(**random_wiring(rng, int(rng.integers(5, 25)), PERIODS, int(rng.integers(1, 4))))
    network, injection = build_network(case), rng.normal(0, 40, (len(case.buses), PERIODS))
    return case, network, injection - network.load_share[:, None] * network.by_island(injection)[network.island]


def screened(network, injection):
    found, excess = screen(network, injection, NO_TIES), np.zeros((len(network.forward), PERIODS))
    excess[found.limit[:, 0], found.period] = found.excess
    return found, excess


@pytest.mark.parametrize("seed", range(24))
def test_screening_and_the_verifier_agree_with_solving_each_contingency(seed, monkeypatch):
    monkeypatch.setattr(outages, "SUSPECTS", (1, 3, 48)[seed % 3])
    case, network, injection = sample(seed)
    lines, expected, checked = len(case.lines), dense_excess(case, injection), check_network(case, injection, NO_TIES)
    found, excess = screened(network, injection)
    assert checked.flow == pytest.approx(dense_flows(case, injection)[0], abs=1e-6)
    assert flows(network, injection, NO_TIES) == pytest.approx(np.vstack([checked.flow, checked.interface_flow]))
    assert excess[:lines] == pytest.approx(expected, abs=1e-5)
    assert np.vstack([checked.overload, checked.interface_overload]) == pytest.approx(excess, abs=1e-3)

    factor, most = sensitivities(network, found.limit)
    most = most[np.arange(len(most)), found.period]
    assert (factor * injection.T[found.period]).sum(axis=1) - most == pytest.approx(found.excess)
    assert network.at_centre_of_load(factor.T) == pytest.approx(0, abs=1e-9)


def test_outage_factors_can_be_worked_out_as_jobs_of_which_some_are_lost(monkeypatch):
    case = wired(**random_wiring(np.random.default_rng(0), 80, PERIODS, loops=60))
    whole, sent = build_network(case), []

    def elsewhere(work, jobs):
        sent.extend(jobs)
        return [None if n == 1 else work(pickle.loads(pickle.dumps(job))) for n, job in enumerate(jobs)]

    monkeypatch.setattr(outages, "JOB_CELLS", 1)
    spread = build_network(case, elsewhere)
    assert len(sent) > 4
    assert all(map(np.array_equal, (*spread.suspects, *spread.losses), (*whole.suspects, *whole.losses)))


def triangle(**limits):
    ends = {"ab": "ab", "bc": "bc", "ac": "ac", "spur": "cd"}
    lines = {name: {"from_bus": a, "to_bus": b, "reactance": 1, "contingency": True} for name, (a, b) in ends.items()}
    lines["ac"] |= limits
    lines["bc"]["contingency"] = False
    return {"buses": {name: {} for name in "abcde"}, "lines": lines}


SENT = np.array([1.0, 0, -1, 0, 0])[:, None] * [30, 60, 90]


def test_the_verifier_names_the_line_the_loss_the_period_and_the_mw():
    checked = check_network(wired(**triangle(capacity=65, emergency_capacity=70)), SENT, NO_TIES)
    assert checked.faults == ["line 'ac' is above emergency_capacity after the loss of 'ab' by 20.000 MW in period 3"]
    assert checked.notes == ["Contingencies that would split an island are left out: the loss of 'spur'."]


def test_a_priced_overload_is_paid_once_a_period_by_its_length():
    case = wired(**triangle(capacity=50, overload_cost=7), period_minutes=30)
    checked = check_network(case, SENT, NO_TIES)
    assert (checked.faults, checked.cost) == ([], pytest.approx(7 * (10 + 40) / 2))


def test_each_island_balances_by_itself():
    injection = SENT + np.array([0, 0, 0, 2.0, -2])[:, None] * [0, 1, 0]
    assert check_network(wired(**triangle()), injection, NO_TIES).faults == [
        "the island of bus 'a' is above its demand by 2.000 MW in period 2",
        "the island of bus 'e' is short of energy by 2.000 MW in period 2",
    ]


def test_reactances_that_cancel_are_refused():
    lines = {name: {"from_bus": "a", "to_bus": "b", "reactance": x} for name, x in (("coil", 0.1), ("capacitor", -0.1))}
    case = wired(buses={"a": {}, "b": {}}, lines=lines)
    for use in (build_network, lambda case: check_network(case, np.zeros((2, PERIODS)), NO_TIES)):
        with pytest.raises(InputError, match="reactances cancel"):
            use(case)
