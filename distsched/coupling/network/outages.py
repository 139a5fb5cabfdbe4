"""Outage factors: the share of a lost line's flow that another line takes over.

There is one for each pair of lines, far too many to keep. So each limited line remembers its suspects, the few
contingencies with the largest factors. The smallest of these bounds all the rest.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from distsched.coupling.network.angles import Factors, transfer_angles
from distsched.kernels import kernel

SUSPECTS = 48  # for each line: with fewer, more lines need all their factors again at each screening
BLOCK = 32  # lines that are solved for together: their angles stay in the processor's cache
JOB_CELLS = 20_000_000  # buses times lines in one job: about a tenth of a second
NO_OTHER_PATH = 1e-10  # share of a transfer that avoids a line, below which no flow exists without it

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]  # `map`, or an engine's


class Circuit(NamedTuple):
    factors: Factors
    ends: np.ndarray  # [line, 2]: from and to
    susceptance: np.ndarray  # [line]


class Contingencies(NamedTuple):
    line: np.ndarray  # ascending
    gain: np.ndarray  # MW to send across the intact line, per MW of its flow, for the same effect as its loss


class Suspects(NamedTuple):
    line: np.ndarray  # [limited line]
    lost: np.ndarray  # [limited line, rank]
    factor: np.ndarray  # likewise, largest in size first


def blocks(lines: np.ndarray, size: int = BLOCK) -> Iterator[np.ndarray]:
    return (lines[first : first + size] for first in range(0, len(lines), size))


def _spread(work: Callable[[Any], Any], shared: tuple[Any, ...], lines: np.ndarray, mapper: Mapper) -> list[Any]:
    """Work on the lines in jobs. What one job can do, or a worker has abandoned, is done here."""
    size = max(JOB_CELLS // len(shared[0].factors.pivot), BLOCK)
    jobs = [(*shared, part) for part in blocks(lines, size)] or [(*shared, lines)]
    answers = dict(enumerate(mapper(work, jobs))) if len(jobs) > 1 else {}
    return [work(job) if answers.get(n) is None else answers[n] for n, job in enumerate(jobs)]


def _bypass(job: tuple[Circuit, np.ndarray]) -> np.ndarray:
    """The share of a transfer between each line's ends that takes other paths."""
    (factors, ends, susceptance), lines = job
    shares = [np.zeros(0)]
    for block in blocks(lines):
        x, (one, other), pair = (
            transfer_angles(factors, ends[block]),
            factors.column_of[ends[block].T],
            range(len(block)),
        )
        shares.append(1 - susceptance[block] * (x[one, pair] - x[other, pair]))
    return np.concatenate(shares)


def contingencies(circuit: Circuit, meshed: np.ndarray, mapper: Mapper = map) -> Contingencies:
    """Of lines that may be lost and are no bridges."""
    bypass = np.concatenate(_spread(_bypass, (circuit,), meshed, mapper))
    kept = np.abs(bypass) > NO_OTHER_PATH
    return Contingencies(meshed[kept], 1 / bypass[kept])


def outage_factors(circuit: Circuit, losses: Contingencies, lines: np.ndarray) -> np.ndarray:
    """[contingency, line]. The susceptance matrix is symmetric, so a line's factors take one solve."""
    x = transfer_angles(circuit.factors, circuit.ends[lines])
    factor = np.empty((len(losses.line), len(lines)))
    _read_off(circuit, losses, lines, x, factor)
    return factor


@kernel
def _read_off(circuit: Circuit, losses: Contingencies, lines: np.ndarray, x: np.ndarray, factor: np.ndarray) -> None:
    for k in range(len(losses.line)):
        lost, gain = losses.line[k], losses.gain[k]
        one, other = circuit.factors.column_of[circuit.ends[lost, 0]], circuit.factors.column_of[circuit.ends[lost, 1]]
        for n in range(len(lines)):
            share = circuit.susceptance[lines[n]] * (x[one, n] - x[other, n]) * gain
            factor[k, n] = -1.0 if lines[n] == lost else share


@kernel
def _keep_largest(losses: Contingencies, factor: np.ndarray, lost: np.ndarray, largest: np.ndarray) -> None:
    """Insert each line's factors into its sorted row of `largest`, which takes the first ones as they come."""
    last = largest.shape[1] - 1
    for k in range(len(factor)):
        for n in range(factor.shape[1]):
            size = abs(factor[k, n])
            if k <= last or size > abs(largest[n, last]):
                rank = min(k, last)
                while rank and size > abs(largest[n, rank - 1]):
                    lost[n, rank], largest[n, rank] = lost[n, rank - 1], largest[n, rank - 1]
                    rank -= 1
                lost[n, rank], largest[n, rank] = losses.line[k], factor[k, n]


def _suspects(job: tuple[Circuit, Contingencies, np.ndarray]) -> Suspects:
    circuit, losses, lines = job
    shape = len(lines), min(SUSPECTS, len(losses.line))
    found = Suspects(lines, np.empty(shape, np.int32), np.empty(shape))
    for first in range(0, len(lines) if shape[1] else 0, BLOCK):
        block = slice(first, first + BLOCK)
        _keep_largest(losses, outage_factors(circuit, losses, lines[block]), found.lost[block], found.factor[block])
    return found


def suspects(circuit: Circuit, losses: Contingencies, limited: np.ndarray, mapper: Mapper = map) -> Suspects:
    parts = _spread(_suspects, (circuit, losses), limited, mapper)
    return Suspects(*(np.concatenate(column) for column in zip(*parts, strict=True)))
