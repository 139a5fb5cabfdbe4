"""The whole problem as one plain MILP, written for clarity and sharing nothing with the solver. For small cases."""

from math import inf, isfinite
from typing import NamedTuple

import highspy
import numpy as np

from distsched.common.outcome import STORAGE_STATES, Schedule

KINDS = {
    "thermal": "thermal_generators",
    "renewable": "renewable_generators",
    "hydro": "hydro_generators",
    "storage": "pumped_storage",
}


class Sum:
    """A linear expression: {column: weight}, with the constant under None."""

    __array_ufunc__ = None  # so that numpy scalars defer to the methods below

    def __init__(self, terms):
        self.terms = terms

    def __add__(self, other):
        terms = dict(self.terms)
        for column, weight in (other.terms if isinstance(other, Sum) else {None: other}).items():
            terms[column] = terms.get(column, 0.0) + weight
        return Sum(terms)

    def __mul__(self, factor):
        return Sum({column: weight * factor for column, weight in self.terms.items()})

    def __sub__(self, other):
        return self + other * -1.0

    def __rsub__(self, other):
        return self * -1.0 + other

    __radd__, __rmul__ = __add__, __mul__


class Model:
    def __init__(self, hours):
        self.hours = range(hours)
        self.columns, self.rows = [], []
        self.cost = Sum({})
        self.solution = None

    def series(self, value):
        return np.broadcast_to(np.asarray(value, dtype=float), len(self.hours)).tolist()

    def variable(self, low=0.0, high=inf, integer=False):
        self.columns.append((low, high, integer))
        return Sum({len(self.columns) - 1: 1.0})

    def hourly(self, low=0.0, high=inf, integer=False):
        return [self.variable(a, b, integer) for a, b in zip(self.series(low), self.series(high), strict=True)]

    def between(self, low, expression, high):
        terms = dict((Sum({}) + expression).terms)
        constant = terms.pop(None, 0.0)
        self.rows.append((low - constant, high - constant, {k: w for k, w in terms.items() if abs(w) > 1e-12}))

    def at_most(self, left, right):
        self.between(-inf, left - right, 0.0)

    def equal(self, left, right):
        self.between(0.0, left - right, 0.0)

    def value(self, expression):
        terms = (Sum({}) + expression).terms
        return sum(weight * (1.0 if column is None else self.solution[column]) for column, weight in terms.items())

    def minimise(self):
        """The least cost, or None if the model is infeasible."""
        self.variable(0.0, 0.0)  # HiGHS does not solve a model with no columns
        highs = highspy.Highs()
        options = {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0, "mip_abs_gap": 1e-6}
        # An oracle should be right rather than quick: presolve has been the source of most of HiGHS's wrong answers.
        for option, value in (options | {"presolve": "off", "mip_feasibility_tolerance": 1e-8}).items():
            highs.setOptionValue(option, value)
        for column, (low, high, integer) in enumerate(self.columns):
            highs.addCol(self.cost.terms.get(column, 0.0), low, high, 0, [], [])
            if integer:
                highs.changeColIntegrality(column, highspy.HighsVarType.kInteger)
        for low, high, terms in self.rows:
            highs.addRow(low, high, len(terms), list(terms), list(terms.values()))
        highs.run()
        status = highs.getModelStatus()
        if status == highspy.HighsModelStatus.kInfeasible:
            return None
        assert status == highspy.HighsModelStatus.kOptimal, highs.modelStatusToString(status)
        self.solution = list(highs.getSolution().col_value)
        return self.value(self.cost)


class Unit(NamedTuple):
    """Hourly expressions."""

    power: list
    reserve: list
    on: list | None = None
    state: list | None = None
    machines: list | None = None


def _commitment(m, unit):
    on = m.hourly(0, 1, integer=True)
    start, stop = m.hourly(0, 1), m.hourly(0, 1)
    must, must_not = m.series(unit.must_run), m.series(unit.must_not_run)
    was = [float(unit.unit_on_t0), *on]
    for t in m.hours:
        m.between(float(must[t] > 0 or unit.always_on), on[t], inf)
        m.at_most(on[t], float(must_not[t] == 0))
        m.equal(start[t] - stop[t], on[t] - was[t])
        m.at_most(sum(start[max(t + 1 - max(unit.time_up_minimum, 1), 0) : t + 1]), on[t])
        m.at_most(sum(stop[max(t + 1 - max(unit.time_down_minimum, 1), 0) : t + 1]), 1 - on[t])
        if unit.unit_on_t0 and t + unit.time_up_t0 < unit.time_up_minimum:
            m.equal(on[t], 1)
        if not unit.unit_on_t0 and t + unit.time_down_t0 < unit.time_down_minimum:
            m.equal(on[t], 0)
        m.cost += unit.shutdown_cost * stop[t]

    def price(hours_off):
        return ([unit.startup[0][1]] + [cost for lag, cost in unit.startup if lag <= hours_off])[-1]

    # Each start is paired with the stop before it, and the pair must be off throughout, so any costs are exact.
    stops = dict(enumerate(stop))
    rests = [(s, t, t - s) for s in m.hours for t in m.hours if s < t]
    if not unit.unit_on_t0:
        stops[-1] = 1.0
        rests += [(-1, t, t + unit.time_down_t0) for t in m.hours]
    pairs = {(s, t): m.variable(0, 1) for s, t, _ in rests}
    m.cost += sum(price(hours_off) * pairs[s, t] for s, t, hours_off in rests)
    for t in m.hours:
        m.equal(start[t], sum(pair for (_, last), pair in pairs.items() if last == t))
        m.at_most(on[t] + sum(pair for (first, last), pair in pairs.items() if first <= t < last), 1)
    for s, stopped in stops.items():
        m.at_most(sum(pair for (first, _), pair in pairs.items() if first == s), stopped)
    return on, start, stop


def thermal(m, unit):
    on, start, stop = _commitment(m, unit)
    low, high = unit.power_output_minimum, unit.power_output_maximum
    floor, cap = m.series(unit.hourly_minimum), m.series(unit.hourly_maximum)
    fuel_price, energy_cost = m.series(unit.fuel_price), m.series(unit.energy_cost)
    power, reserve = m.hourly(), m.hourly(0, unit.reserve_maximum)
    initial = unit.power_output_t0 if unit.unit_on_t0 else low
    free = max(high, initial or 0) * unit.free_start_stop
    above = [power[t] - low * on[t] for t in m.hours]
    if unit.unit_on_t0 and initial is not None and initial > unit.ramp_shutdown_limit:
        m.equal(stop[0], 0)
    for t in m.hours:
        weights = [m.variable() for _ in unit.piecewise_production]
        m.equal(sum(weights), on[t])
        m.equal(sum(mw * w for (mw, _), w in zip(unit.piecewise_production, weights, strict=True)), power[t])
        m.cost += sum(c * fuel_price[t] * w for (_, c), w in zip(unit.piecewise_production, weights, strict=True))
        m.cost += energy_cost[t] * power[t]
        m.at_most(floor[t] * on[t], power[t])
        top = power[t] + reserve[t]
        m.at_most(top, min(high, cap[t]) * on[t])
        m.at_most(top, high * on[t] - max(high - unit.ramp_startup_limit, 0) * start[t])
        if t + 1 in m.hours:
            m.at_most(top, high * on[t] - max(high - unit.ramp_shutdown_limit, 0) * stop[t + 1])
        if t == 0 and initial is None:
            continue
        before = above[t - 1] if t else initial - low
        if isfinite(unit.ramp_up_limit):
            m.at_most(above[t] + reserve[t] - before, unit.ramp_up_limit + free * start[t])
        if isfinite(unit.ramp_down_limit):
            m.at_most(before - above[t], unit.ramp_down_limit + free * stop[t])
    return Unit(power, reserve, on=on)


def renewable(m, unit):
    power = m.hourly(unit.power_output_minimum, unit.power_output_maximum)
    m.cost += sum(cost * mw for cost, mw in zip(m.series(unit.cost), power, strict=True))
    return Unit(power, m.series(0))


def hydro(m, unit):
    power = m.hourly(unit.power_output_minimum, unit.power_output_maximum)
    reserve = m.hourly(0, unit.reserve_maximum)
    for t, high in enumerate(m.series(unit.power_output_maximum)):
        m.at_most(power[t] + reserve[t], high)
    for budget in unit.energy_budgets:
        used = sum(power[budget.first_period - 1 : budget.last_period])
        m.between(budget.energy_minimum, used, budget.energy_maximum)
    return Unit(power, reserve)


def _storage_mode(m, plant, mode):
    """Returns the level, whether the hour is normal, whether it is a fringe, and the machines running."""
    low, high = m.series(getattr(plant, f"{mode}_minimum")), m.series(getattr(plant, f"{mode}_maximum"))
    size = plant.machines if plant.by_machine else 1
    level, count = m.hourly(0, high), m.hourly(0, size, integer=True)
    normal, fringe = m.hourly(0, 1, integer=True), m.hourly(0, int(plant.fringe), integer=True)
    was_normal = [float(plant.state_t0 == mode), *normal]
    was_running = [plant.running_t0 * was_normal[0], *count]
    starts = m.hourly()
    for t in m.hours:
        m.at_most(normal[t], count[t])
        m.at_most(count[t], size * normal[t])
        m.at_most(fringe[t], was_normal[t] + sum(normal[t + 1 : t + 2]))
        m.at_most(low[t] * count[t], level[t])
        m.at_most(level[t], high[t] / size * count[t] + low[t] * fringe[t])
        if plant.by_machine:
            m.at_most(count[t] - was_running[t], starts[t])
            m.at_most(sum(starts[max(t + 1 - (plant.machine_time_up_minimum or 1), 0) : t + 1]), count[t])
            m.cost += (getattr(plant, f"{mode}_startup_cost") or 0.0) * starts[t]
    return level, normal, fringe, count


def storage(m, plant):
    g, generating, g_fringe, g_count = _storage_mode(m, plant, "generation")
    q, pumping, q_fringe, q_count = _storage_mode(m, plant, "pumping")
    low, high = m.series(plant.generation_minimum), m.series(plant.generation_maximum)
    spare = m.hourly(0, plant.reserve_maximum)
    pond = plant.pond_t0
    for t in m.hours:
        m.at_most(generating[t] + g_fringe[t] + pumping[t] + q_fringe[t], 1)
        pond = pond + q[t] - g[t] * (1 / plant.efficiency)
        m.between(plant.pond_minimum, pond, plant.pond_maximum)
        one = high[t] / plant.machines
        m.at_most(spare[t] + g[t], high[t] * (1 - pumping[t] - q_fringe[t]))
        if low[t] > 0:
            m.at_most(spare[t], g[t] * (max(one - low[t], 0) / low[t]))
        if plant.by_machine:
            m.at_most(spare[t] + g[t], one * g_count[t] + high[t] * (1 - generating[t]))
    m.between(plant.final_range[0], pond, plant.final_range[1])
    code = STORAGE_STATES.index
    return Unit(
        power=[g[t] - q[t] for t in m.hours],
        reserve=[spare[t] + q[t] for t in m.hours],
        state=[code("generation") * generating[t] + code("pumping") * pumping[t] for t in m.hours],
        machines=[g_count[t] + q_count[t] for t in m.hours],
    )


BUILDERS = {"thermal": thermal, "renewable": renewable, "hydro": hydro, "storage": storage}


class Optimum(NamedTuple):
    cost: float
    schedule: Schedule  # its fringe hours carry the state idle


def optimum(case):
    """The least cost and a schedule that reaches it, or None if the case has no schedule."""
    m = Model(case.time_periods)
    supply = {name: m.series(0) for name in case.regions}
    reserve = {name: m.series(0) for name in case.regions}
    units = {kind: [] for kind in KINDS}
    for kind, key in KINDS.items():
        for data in getattr(case, key).values():
            unit = BUILDERS[kind](m, data)
            units[kind].append(unit)
            for t in m.hours:
                supply[data.region][t] += unit.power[t]
                reserve[data.region][t] += unit.reserve[t]
    flows = []
    for line in case.tie_lines.values():
        forward, back = m.hourly(0, line.capacity), m.hourly(0, line.capacity_reverse)
        m.cost += line.cost * sum(forward + back)
        flows.append([forward[t] - back[t] for t in m.hours])
        for t in m.hours:
            supply[line.from_region][t] -= flows[-1][t]
            supply[line.to_region][t] += flows[-1][t]

    def miss(price):
        if price is None:
            return 0.0
        amount = m.variable()
        m.cost += price * amount
        return amount

    for t in m.hours:
        for name, region in case.regions.items():
            slack = miss(case.unserved_energy_cost) - miss(case.surplus_energy_cost)
            m.equal(supply[name][t] + slack, m.series(region.demand)[t])
            m.at_most(m.series(region.reserves)[t], reserve[name][t] + miss(case.reserve_shortfall_cost))
        m.at_most(m.series(case.reserves)[t], sum(r[t] for r in reserve.values()) + miss(case.reserve_shortfall_cost))

    cost = m.minimise()
    if cost is None:
        return None

    def values(rows):
        return np.array([[m.value(term) for term in row] for row in rows], dtype=float).reshape(-1, len(m.hours))

    return Optimum(
        cost,
        Schedule(
            on=values(unit.on for unit in units["thermal"]) > 0.5,
            **{kind: values(unit.power for unit in units[kind]) for kind in KINDS},
            state=values(unit.state for unit in units["storage"]).round().astype(np.int8),
            machines=values(unit.machines for unit in units["storage"]).round().astype(np.int16),
            flow=values(flows),
        ),
    )


def best_profit(case, kind, name, energy_price, reserve_price):
    """The most that one unit can earn at these hourly prices (μ ≥ 0), or None if its own rules conflict."""
    m = Model(case.time_periods)
    unit = BUILDERS[kind](m, getattr(case, KINDS[kind])[name])
    for t, (energy, reserve) in enumerate(zip(m.series(energy_price), m.series(reserve_price), strict=True)):
        m.cost -= energy * unit.power[t] + reserve * unit.reserve[t]
    cost = m.minimise()
    return None if cost is None else -cost
