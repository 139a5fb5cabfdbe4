"""A case's lines and interfaces as arrays, the flows that injections cause, and each limit as a row over buses."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from distsched.coupling.fields import Bus, Interface, Line, Region, TieLine
from distsched.coupling.network import outages
from distsched.coupling.network.angles import angles, factorise
from distsched.coupling.network.loads import ByBus
from distsched.coupling.network.outages import Circuit, Contingencies, Mapper, Suspects
from distsched.coupling.network.topology import needed, states_of, topology
from distsched.coupling.rows import matches

INTACT = -1  # in place of a lost line
# A limit is a branch, the lost line or INTACT, and a side: its direction, 1 or −1, times 1 + the network's state.


class Wiring(Protocol):
    """What a case says of its network."""

    @property
    def time_periods(self) -> int: ...
    @property
    def buses(self) -> dict[str, Bus]: ...
    @property
    def regions(self) -> dict[str, Region]: ...
    @property
    def lines(self) -> dict[str, Line]: ...
    @property
    def tie_lines(self) -> dict[str, TieLine]: ...
    @property
    def interfaces(self) -> dict[str, Interface]: ...


class Terms(NamedTuple):
    """One entry for each line, or each tie line, of each interface."""

    branch: np.ndarray
    member: np.ndarray
    weight: np.ndarray


class State(NamedTuple):
    """The network while some lines are out.

    Those without which an island would split stay in the circuit, where they close no loop, and must carry nothing.
    """

    out: np.ndarray  # [line]
    circuit: Circuit
    shift: np.ndarray
    losses: Contingencies
    suspects: Suspects


class Network(NamedTuple):
    """A branch is a line or, after the lines, an interface. Limits that never change have a single column."""

    circuit: Circuit
    island: np.ndarray  # [bus]
    demand: ByBus
    load_share: np.ndarray  # [bus]: of its island's load over the horizon; these weights are the centre of load
    shift: np.ndarray  # [line]: MW at equal angles
    line_terms: Terms
    tie_terms: Terms
    forward: np.ndarray  # [branch, period]: the most flow with the network intact; inf where there is no limit
    reverse: np.ndarray  # likewise, the most flow back
    emergency: np.ndarray  # [line, period]
    overload_cost: np.ndarray  # [branch]; inf for a hard limit
    losses: Contingencies
    suspects: Suspects
    state: np.ndarray  # [period]; 0 while every line is in service
    states: dict[int, State]  # the others

    def during(self, periods: slice | np.ndarray) -> "Network":
        limits = {name: getattr(self, name) for name in ("forward", "reverse", "emergency")}
        cut = {name: mw[:, periods].copy() for name, mw in limits.items() if mw.shape[1] > 1}
        state = self.state[periods].copy()
        states = {number: each for number, each in self.states.items() if number in state}
        return self._replace(demand=self.demand.during(periods), state=state, states=states, **cut)

    def in_state(self, number: int) -> "Network":
        """As it is in that state, in every period."""
        if number not in self.states:
            return self._replace(states={})
        own = self.states[number]._asdict()
        out = np.pad(own.pop("out"), (0, len(self.forward) - len(self.shift)))[:, None]
        limits: dict[str, Any] = {name: np.where(out, 0.0, getattr(self, name)) for name in ("forward", "reverse")}
        return self._replace(states={}, **own, **limits)

    def by_state(self, limits: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """The states of some limits, each with which of them."""
        state = np.abs(limits[:, 2]) - 1
        return ((number, state == number) for number in np.unique(state).tolist())

    def has(self, limits: np.ndarray) -> np.ndarray:
        """A warm start may name a loss that this network does not have."""
        branch, lost, _ = limits.T
        known = lost == INTACT
        for number, own in self.by_state(limits):
            known[own] |= np.isin(lost[own], self.states.get(number, self).losses.line) & (
                branch[own] < len(self.shift)
            )
        return np.asarray(known)

    def price_of(self, limits: np.ndarray) -> np.ndarray:
        """Of passing each. A line that is out cannot be overloaded at any price."""
        price = self.overload_cost[limits[:, 0]]
        for number, own in self.by_state(limits):
            if number in self.states:
                price[own & np.isin(limits[:, 0], np.flatnonzero(self.states[number].out))] = np.inf
        return np.asarray(price)

    def at_centre_of_load(self, values: np.ndarray) -> np.ndarray:
        """[bus, column] to [island, column]."""
        return self.by_island(self.load_share[:, None] * values)

    def by_island(self, values: np.ndarray) -> np.ndarray:
        """[bus, column] to [island, column]."""
        order = np.argsort(self.island, kind="stable")
        return np.add.reduceat(values[order], np.flatnonzero(np.diff(self.island[order], prepend=-1)))


def _series(values: Sequence[Any], periods: int) -> np.ndarray:
    table = np.empty((len(values), periods if any(isinstance(value, np.ndarray) for value in values) else 1))
    for row, value in zip(table, values, strict=True):
        row[:] = value
    return table


def _terms(interfaces: Collection[Interface], first: int, members: Iterable[str]) -> Terms:
    number = {name: n for n, name in enumerate(members)}
    terms = [
        (branch, number[name], weight)
        for branch, interface in enumerate(interfaces, first)
        for name, weight in interface.weights.items()
        if name in number
    ]
    branch, member, weight = np.array(terms, float).reshape(-1, 3).T
    return Terms(branch.astype(np.int64), member.astype(np.int64), weight.copy())


def demand_terms(case: Wiring) -> list[tuple[Any, float, Any]]:
    """As `ByBus.of` takes them."""
    return [(bus.demand, bus.demand_share, case.regions[bus.region].demand) for bus in case.buses.values()]


def build_network(case: Wiring, mapper: Mapper = map) -> Network:
    """The outage factors are the bulk of the work, and are handed to `mapper` as jobs."""
    bus, periods = {name: n for n, name in enumerate(case.buses)}, case.time_periods
    lines, interfaces = case.lines.values(), case.interfaces.values()
    ends = np.array([(bus[line.from_bus], bus[line.to_bus]) for line in lines], np.int64).reshape(-1, 2)
    susceptance = 1 / np.array([line.reactance for line in lines], float)
    island, shift = topology(len(bus), ends).island, np.array([line.phase_shift_mw for line in lines], float)

    demand = ByBus.of(demand_terms(case), periods)
    load = sum(mw.clip(0).sum(axis=1) for mw in demand.parts())
    load = np.where(np.bincount(island, load)[island] > 0, load, 1.0)
    capacity = [line.capacity for line in lines]
    emergency = _series([line.emergency_capacity for line in lines], periods)
    limited = np.flatnonzero(np.isfinite(emergency).any(axis=1))
    may_be_lost = np.array([line.contingency for line in lines], bool) & bool(len(limited))

    def state_with(out: np.ndarray) -> State:
        there = ~out | needed(len(bus), ends, out)
        circuit = Circuit(factorise(ends, susceptance * there, island), ends, susceptance * there)
        meshed = np.flatnonzero(there)[may_be_lost[there] & ~topology(len(bus), ends[there]).bridge]
        losses = outages.contingencies(circuit, meshed, mapper)
        return State(out, circuit, shift * there, losses, outages.suspects(circuit, losses, limited, mapper))

    state, patterns = states_of(lines, periods)
    whole, *others = map(state_with, patterns)
    prices = [line.overload_cost for line in lines] + [interface.overload_cost for interface in interfaces]
    return Network(
        circuit=whole.circuit,
        island=island,
        demand=demand,
        load_share=load / np.bincount(island, load)[island],
        shift=shift,
        line_terms=_terms(interfaces, len(lines), case.lines),
        tie_terms=_terms(interfaces, len(lines), case.tie_lines),
        forward=_series([*capacity, *(interface.maximum for interface in interfaces)], periods),
        reverse=_series([*capacity, *(-interface.minimum for interface in interfaces)], periods),
        emergency=emergency,
        overload_cost=np.array([np.inf if price is None else price for price in prices], float),
        losses=whole.losses,
        suspects=whole.suspects,
        state=state,
        states=dict(enumerate(others, 1)),
    )


def _leaving(network: Network, flow: np.ndarray) -> np.ndarray:
    """[bus]: what these flows on the lines take out of each bus."""
    (one, other), buses = network.circuit.ends.T, len(network.island)
    return np.bincount(one, flow, buses) - np.bincount(other, flow, buses)


def flows(network: Network, injection: np.ndarray, tie_flow: np.ndarray) -> np.ndarray:
    """[bus, period] to [branch, period]. What an island's injections leave over goes to its centre of load."""
    factors, ends, susceptance = network.circuit
    balanced = injection - network.load_share[:, None] * network.by_island(injection)[network.island]
    angle = angles(factors, balanced - _leaving(network, network.shift)[:, None])
    flow = np.zeros((len(network.forward), injection.shape[1]))
    flow[: len(ends)] = susceptance[:, None] * (angle[ends[:, 0]] - angle[ends[:, 1]]) + network.shift[:, None]
    for terms, carried in ((network.line_terms, flow), (network.tie_terms, tie_flow)):
        np.add.at(flow, terms.branch, terms.weight[:, None] * carried[terms.member])
    return flow


class Sensitivities(NamedTuple):
    """Each limit as: Σ factor · injection ≤ most, less an interface's ties."""

    factor: np.ndarray  # [limit, bus]: MW of flow per MW that is injected at a bus and taken at the centre of load
    most: np.ndarray  # [limit, period]


def _as_flows(network: Network, limits: np.ndarray) -> Terms:
    """Each limit as a weighted sum of flows with the network intact. `branch` is here the limit's place."""
    (branch, lost, direction), terms = limits.T, network.line_terms
    own, after_loss = np.flatnonzero(branch < len(network.shift)), np.flatnonzero(lost != INTACT)
    shares = [np.zeros(0)]
    for block in outages.blocks(after_loss):
        place = np.searchsorted(network.losses.line, lost[block])
        these = Contingencies(*(column[place] for column in network.losses))
        shares.append(outages.outage_factors(network.circuit, these, branch[block]).diagonal())
    summed, term = matches(branch, terms.branch)
    limit, weight = np.r_[own, after_loss, summed], np.concatenate([np.ones(len(own)), *shares, terms.weight[term]])
    return Terms(limit, np.r_[branch[own], lost[after_loss], terms.member[term]], direction[limit] * weight)


def sensitivities(network: Network, limits: np.ndarray) -> Sensitivities:
    """`limits` is [limit, 3]. Each holds only in the periods of its state."""
    found = Sensitivities(*(np.empty((len(limits), size)) for size in network.demand.shape))
    for number, own in network.by_state(limits):
        factor, most = _sensitivities(network.in_state(number), np.c_[limits[own, :2], np.sign(limits[own, 2])])
        found.factor[own], found.most[own] = factor, np.where(network.state == number, most, np.inf)
    return found


def _sensitivities(network: Network, limits: np.ndarray) -> Sensitivities:
    (factors, ends, susceptance), (limit, line, weight) = network.circuit, _as_flows(network, limits)
    sent = np.zeros((len(network.island), len(limits)))
    for end, sign in zip(ends[line].T, (1, -1), strict=True):
        np.add.at(sent, (end, limit), sign * weight * susceptance[line])
    factor = angles(factors, sent)
    factor = (factor - network.at_centre_of_load(factor)[network.island]).T.copy()

    most = np.empty((len(limits), network.demand.shape[1]))
    for row, (branch, lost, direction) in zip(most, limits.tolist(), strict=True):
        row[:] = (network.emergency if lost != INTACT else network.forward if direction > 0 else network.reverse)[
            branch
        ]
    shifted = np.bincount(limit, weight * network.shift[line], len(limits))
    return Sensitivities(factor, most - (shifted - (factor * _leaving(network, network.shift)).sum(axis=1))[:, None])
