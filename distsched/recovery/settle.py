"""The inner loops of a dive: let the prices settle while sampling commitments, and fix some of what is undecided."""

from math import inf, isnan
from typing import NamedTuple

import numpy as np

from distsched.dual.ascent import Ascent, step
from distsched.kernels import helper, inline, kernel
from distsched.problem.types import MAY_RUN, MAY_STOP, Problem, Thermals
from distsched.units.hydro import solve_all
from distsched.units.storage_convex import Ponds, relax_all
from distsched.units.thermal import Answers, solve_unit
from distsched.units.thermal_hours import Workspace

LONGEST_REST = 8  # iterations for which a unit whose answer has stopped changing is not asked again


class Units(NamedTuple):
    """Every unit's latest answer."""

    thermal: Answers
    hydro: Answers
    plants: Answers
    ponds: Ponds
    still: np.ndarray  # [thermal unit]: for how many iterations its answer has not changed
    thermal_sums: np.ndarray  # [power or reserve, region, hour]
    sums: np.ndarray  # likewise, of all units


class Samples(NamedTuple):
    on: np.ndarray  # [thermal unit, iteration, hour]
    price: np.ndarray  # mean of Ascent.price


@inline
def refresh(thermals: Thermals, index: int, units: Units, hours: np.ndarray) -> bool:
    """Take a unit's new answer from the workspace. Returns whether it differs from the last."""
    out, sums, region, changed = units.thermal, units.thermal_sums, thermals.units[index].region, False
    for t in range(sums.shape[2]):
        hour = hours[t]
        if hour.power != out.power[index, t] or hour.reserve != out.reserve[index, t] or hour.on != out.on[index, t]:
            sums[0, region, t] += hour.power - out.power[index, t]
            sums[1, region, t] += hour.reserve - out.reserve[index, t]
            out.on[index, t], out.power[index, t], out.reserve[index, t] = hour.on != 0, hour.power, hour.reserve
            changed = True
    return changed


@helper
def add_scaled(total: np.ndarray, values: np.ndarray, weight: float) -> None:
    for row in range(len(values)):
        for t in range(values.shape[1]):
            total[row, t] += weight * values[row, t]


@helper
def add_unit(sums: np.ndarray, region: int, answers: Answers, index: int) -> None:
    for t in range(sums.shape[2]):
        sums[0, region, t] += answers.power[index, t]
        sums[1, region, t] += answers.reserve[index, t]


@kernel
def settle(
    problem: Problem, ascent: Ascent, units: Units, samples: Samples, work: Workspace, iterations: int, size: float
) -> bool:
    """Run some iterations at one step size, and sample the last. False if the workspace is too small."""
    thermals, kept, energy = problem.thermals, samples.on.shape[1], ascent.price[: len(ascent.paid)]
    for iteration in range(iterations):
        sample = iteration - iterations + kept
        for index in range(len(thermals.units)):
            if (iteration + index) % min(units.still[index] // 4 + 1, LONGEST_REST) == 0:
                if isnan(solve_unit(thermals, index, energy, ascent.paid, work)):
                    return False
                if refresh(thermals, index, units, work.hours):
                    units.still[index] = -1
            units.still[index] += 1
            if sample >= 0:
                for t in range(energy.shape[1]):
                    samples.on[index, sample, t] = units.thermal.on[index, t]
        solve_all(problem.hydros, energy, ascent.paid, units.hydro)
        relax_all(problem.plants, energy, ascent.paid, units.plants, units.ponds)
        for kind in range(2):
            for region in range(len(energy)):
                for t in range(energy.shape[1]):
                    units.sums[kind, region, t] = units.thermal_sums[kind, region, t]
        for index in range(len(problem.hydros.region)):
            add_unit(units.sums, problem.hydros.region[index], units.hydro, index)
        for index in range(len(problem.plants.units)):
            add_unit(units.sums, problem.plants.units[index].region, units.plants, index)
        if sample >= 0:
            add_scaled(samples.price, ascent.price, 1 / kept)
        step(problem.grid, ascent, units.sums[0], units.sums[1], size)
    return True


class Rounding(NamedTuple):
    order: np.ndarray  # the units with undecided hours, in the order to take them
    mean: np.ndarray  # [place in order, hour]: the share of samples in which the unit ran
    noise: np.ndarray  # likewise, added to the mean when choosing a sample
    quota: np.ndarray  # [hour]: how many more units may be fixed in it
    error: np.ndarray  # [hour]: the MW that fixing has added so far


@inline
def nearest_sample(on: np.ndarray, rounding: Rounding, place: int, size: float, first: int, stop: int) -> int:
    """The sample that, over a stretch, best keeps the committed capacity at its mean."""
    best, least = 0, inf
    for sample in range(len(on)):
        distance = 0.0
        for t in range(first, stop):
            wanted = rounding.mean[place, t] + rounding.noise[place, t] - rounding.error[t] / size
            distance += on[sample, t] * (1 - 2 * wanted)
        if distance <= least:
            best, least = sample, distance
    return best


@kernel
def fix_stretches(allowed: np.ndarray, sizes: np.ndarray, on: np.ndarray, rounding: Rounding) -> None:
    """Fix stretches of hours in which a unit's samples disagree, each to one sample, while quotas last."""
    horizon = allowed.shape[1]
    for place in range(len(rounding.order)):
        index, mean, stop = rounding.order[place], rounding.mean[place], 0
        while stop < horizon:
            first = stop
            while first < horizon and not 0 < mean[first] < 1:
                first += 1
            stop, room = first, True
            while stop < horizon and 0 < mean[stop] < 1:
                room = room and rounding.quota[stop] > 0
                stop += 1
            if first < stop and room:
                sample = nearest_sample(on[index], rounding, place, sizes[index], first, stop)
                for t in range(first, stop):
                    allowed[index, t] = MAY_RUN if on[index, sample, t] else MAY_STOP
                    rounding.quota[t] -= 1
                    rounding.error[t] += sizes[index] * (on[index, sample, t] - mean[t])
