"""The verifier against the oracle and the referee, on random cases with every feature."""

import copy
import importlib
import json
import sys

import numpy as np
import pytest

from distsched import check
from distsched.case import case_to_dict
from distsched.case.model import offers
from distsched.verify import verify
from oracle import KINDS
from random_cases import FEATURES, REFEREE_FEATURES
from solved import result_of, solved_case

PRICED = dict.fromkeys(("unserved_energy_cost", "surplus_energy_cost", "reserve_shortfall_cost"), 70)


def some_of(features, seed):
    return tuple(
        name for name, draw in zip(features, np.random.default_rng(seed).random(99), strict=False) if draw < 0.6
    )


@pytest.mark.parametrize("first", range(0, 48, 8))
def test_the_oracles_schedule_passes_at_the_oracles_cost_and_so_do_its_tables(first):
    solved = [solved_case(seed, features=some_of(FEATURES, seed) if first else ()) for seed in range(first, first + 8)]
    assert sum(best is not None for _, best in solved) >= 2
    for case, best in solved:
        if best is not None:
            checked = verify(case, best.schedule)
            assert (checked.faults, checked.cost) == ([], pytest.approx(best.cost, abs=1e-3, rel=1e-8))
            verdict = check(case, result_of(case, best.schedule))
            assert (verdict.faults, verdict.cost) == ([], pytest.approx(checked.cost))


@pytest.fixture
def referee(shared, monkeypatch):
    monkeypatch.syspath_prepend(shared / "referee")
    yield importlib.import_module("check")
    for name in ("check", "case", "network"):
        sys.modules.pop(name, None)


def disturbed(schedule, rng):
    schedule = copy.deepcopy(schedule)
    numbers = ("power", "flow", "spill", "reserve", "unserved")
    columns = [each for named in schedule.values() for key, each in named.items() if key in numbers]
    values, thermal = columns[rng.integers(len(columns))], schedule["thermal"]
    running = thermal["power"] > 0
    values.flat[rng.integers(values.size)] *= rng.choice([0, 0.5, 0.9, 1.1, 3])
    thermal["on"][running & (thermal["power"] == 0)] = False
    thermal["on"][rng.random(running.shape) < 0.01] = True
    return schedule


def as_the_referee_takes_it(case, schedule, checked):
    def keyed(names, group, *keys):
        return {name: np.array([schedule[group][key][row] for key in keys]) for row, name in enumerate(names)}

    def named(members):
        return [(name,) for name in members]

    units = {}
    for kind, key in KINDS.items():
        names = [(kind, name) for name in getattr(case, key)]
        units |= keyed(names, kind, "on" if kind == "thermal" else "power", "power")
    flows = keyed(named(case.tie_lines), "ties", "flow")
    flows |= {(name,): checked.network.flow[row : row + 1] for row, name in enumerate(case.lines)}
    water = keyed(named(case.reservoirs), "reservoir", "discharge", "spill")
    offered = keyed([offer[:3] for offer in offers(case)], "offers", "reserve")
    return units, flows, water, offered, keyed(named(case.buses), "buses", "unserved", "surplus")


@pytest.mark.parametrize("first", range(0, 20, 4))
def test_the_referee_agrees_on_disturbed_schedules(first, referee, tmp_path):
    verdicts = set()
    for seed in range(first, first + 4):
        case, best = solved_case(seed, False, some_of(REFEREE_FEATURES, seed) if first else (), **PRICED)
        if best is None:
            continue
        (tmp_path / "case.json").write_text(json.dumps(case_to_dict(case)))
        theirs, rng = referee.load(tmp_path / "case.json"), np.random.default_rng(seed)
        for _ in range(40):
            schedule = disturbed(best.schedule, rng)
            checked = verify(case, schedule)
            cost, faults = referee.check(theirs, *as_the_referee_takes_it(case, schedule, checked))
            assert bool(checked.faults) == bool(faults), (seed, checked.faults, faults)
            assert faults or checked.cost == pytest.approx(cost, rel=1e-10)
            verdicts.add(bool(faults))
    assert verdicts == {True, False}
