"""The whole problem as one plain MILP, written for clarity and sharing nothing with the solver. For small cases."""

from collections import defaultdict
from itertools import pairwise
from math import ceil, floor, inf, isfinite
from typing import NamedTuple

import highspy
import numpy as np

from distsched.common.outcome import STORAGE_STATES, Schedule

KINDS = {
    "thermal": "thermal_generators",
    "renewable": "renewable_generators",
    "hydro": "hydro_generators",
    "storage": "pumped_storage",
    "reservoir": "reservoirs",
    "market": "markets",
}
HM3 = 0.0036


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
    def __init__(self, periods, period_hours=1.0):
        self.hours, self.length = range(periods), period_hours
        self.columns, self.rows = [], []
        self.cost = Sum({})
        self.solution = None

    def series(self, value):
        return np.broadcast_to(np.asarray(value, dtype=float), len(self.hours)).tolist()

    def periods(self, hours, rounded=ceil):
        return rounded(round(hours / self.length, 6))

    def pay(self, price, amounts):
        """Adds a cost per hour, such as a price per MWh times MW, in each period."""
        for each, amount in zip(self.series(price), amounts, strict=True):
            self.cost += each * self.length * amount

    def miss(self, price, most=inf):
        """By how much a rule is missed in each period: nothing, unless that has a price."""
        amounts = self.hourly(0, 0 if price is None else most)
        self.pay(price or 0.0, amounts)
        return amounts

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
    """Expressions for each period."""

    power: list
    reserve: list
    down: list  # room for downward products
    columns: dict  # of the schedule, besides power
    up: list | None = None  # room for upward products, where that is not the reserve
    offline: list | None = None
    fuel: list | None = None
    generation: list | None = None
    water: dict | None = None


def _commitment(m, unit):
    on = m.hourly(0, 1, integer=True)
    start, stop = m.hourly(0, 1), m.hourly(0, 1)
    must, must_not = m.series(unit.must_run), m.series(unit.must_not_run)
    was = [float(unit.unit_on_t0), *on]
    least_up, least_down = m.periods(unit.time_up_minimum), m.periods(unit.time_down_minimum)
    up_t0, down_t0 = m.periods(unit.time_up_t0, floor), m.periods(unit.time_down_t0, floor)
    out, since, excused = m.series(unit.forced_outage), 0, 0  # the periods after the last trip, and after its wait
    for t in m.hours:
        if out[t]:
            if not (t and out[t - 1]):
                rested = (t if t or unit.unit_on_t0 else -down_t0) + least_down
            since, ready = t + 1, max(t + 1, rested)
            waits = next((k for k in m.hours[ready : ready + least_up] if must_not[k]), ready)
            excused = max(excused, waits) if since not in m.hours or not out[since] else max(excused, since)
        m.between(float((must[t] > 0 or unit.always_on) and t >= excused), on[t], inf)
        m.at_most(on[t], float(must_not[t] == out[t] == 0))
        m.equal(start[t] - stop[t], on[t] - was[t])
        m.at_most(start[t], on[t])
        m.at_most(sum(start[max(t + 1 - max(least_up, 1), since) : t + 1]), on[t])
        m.at_most(sum(stop[max(t + 1 - max(least_down, 1), 0) : t + 1]), 1 - on[t])
        if unit.unit_on_t0 and t + up_t0 < least_up and not since:
            m.equal(on[t], 1)
        if not unit.unit_on_t0 and t + down_t0 < least_down:
            m.equal(on[t], 0)
        m.cost += m.series(unit.shutdown_cost)[t] * stop[t] + m.series(unit.hourly_startup_cost)[t] * start[t]

    def price(time_off, entries=unit.startup):
        return ([entries[0][1]] + [cost for lag, cost in entries if m.periods(lag) <= time_off])[-1]

    # Each start is paired with the stop before it, and the pair must be off throughout, so any costs are exact.
    stops = dict(enumerate(stop))
    rests = [(s, t, t - s) for s in m.hours for t in m.hours if s < t]
    if not unit.unit_on_t0:
        stops[-1] = 1.0
        rests += [(-1, t, t + down_t0) for t in m.hours]
    pairs = {(s, t): m.variable(0, 1) for s, t, _ in rests}
    m.cost += sum(price(time_off) * pairs[s, t] for s, t, time_off in rests)
    for t in m.hours:
        m.equal(start[t], sum(pair for (_, last), pair in pairs.items() if last == t))
        m.at_most(on[t] + sum(pair for (first, last), pair in pairs.items() if first <= t < last), 1)
    for s, stopped in stops.items():
        m.at_most(sum(pair for (first, _), pair in pairs.items() if first == s), stopped)
    fuel = m.series(0)
    for s, t, time_off in rests if unit.startup_fuel else ():
        fuel[t] += price(time_off, unit.startup_fuel) * pairs[s, t]
    return on, start, stop, fuel


def _on_curve(m, curve, on, power):
    """At least the curve's height."""
    weights = [m.variable() for _ in curve]
    m.equal(sum(weights), on)
    m.equal(sum(mw * w for (mw, _), w in zip(curve, weights, strict=True)), power)
    return sum(height * w for (_, height), w in zip(curve, weights, strict=True))


def thermal(m, unit):
    on, start, stop, burnt = _commitment(m, unit)
    low, high = unit.power_output_minimum, unit.power_output_maximum
    least, most = np.maximum(low, m.series(unit.hourly_minimum)), np.minimum(high, m.series(unit.hourly_maximum))
    start_limit, stop_limit = m.series(unit.ramp_startup_limit), m.series(unit.ramp_shutdown_limit)
    power, reserve, fuel = m.hourly(), m.hourly(0, unit.reserve_maximum), []
    initial = unit.power_output_t0 if unit.unit_on_t0 else low
    free = max(high, initial or 0) * unit.free_start_stop
    above = [power[t] - low * on[t] for t in m.hours]
    last_most = min(stop_limit[0], unit.shutdown_output_maximum)
    out = m.series(unit.forced_outage)
    if unit.unit_on_t0 and initial is not None and not unit.shutdown_output_minimum <= initial <= last_most:
        m.at_most(stop[0], out[0])
    for t in m.hours:
        own = [(mw, cost) for first, last, mw, cost in unit.hourly_curves if first <= t + 1 <= last]
        fuel.append(_on_curve(m, own or unit.piecewise_production, on[t], power[t]))
        if unit.fuel_curve:
            burnt[t] += m.length * _on_curve(m, unit.fuel_curve, on[t], power[t])
        m.at_most(least[t] * on[t], power[t])
        m.at_most(unit.startup_output_minimum * start[t], power[t])
        top = power[t] + reserve[t]
        m.at_most(top, most[t] * on[t])
        m.at_most(top, high * on[t] - max(high - start_limit[t], 0) * start[t])
        if t + 1 in m.hours and not out[t + 1]:
            m.at_most(top, high * on[t] - max(high - stop_limit[t + 1], 0) * stop[t + 1])
            m.at_most(power[t], high * on[t] - max(high - unit.shutdown_output_maximum, 0) * stop[t + 1])
            m.at_most(unit.shutdown_output_minimum * stop[t + 1], power[t])
        if t == 0 and initial is None:
            continue
        before = above[t - 1] if t else initial - low
        if isfinite(unit.ramp_up_limit):
            m.at_most(above[t] + reserve[t] - before, unit.ramp_up_limit * m.length + free * start[t])
        if isfinite(unit.ramp_down_limit) and not out[t]:
            held = reserve[t - 1] if t and unit.reserve_in_ramp_down else 0.0
            m.at_most(before + held - above[t], unit.ramp_down_limit * m.length + free * stop[t])
    m.pay(unit.fuel_price, fuel)
    m.pay(unit.energy_cost, power)
    m.pay(unit.hourly_no_load_cost, on)
    down = [power[t] - least[t] * on[t] for t in m.hours]
    offline = [
        most[t] * (1 - barred) * (1 - out[t]) * (1 - on[t]) for t, barred in enumerate(m.series(unit.must_not_run))
    ]
    return Unit(power, reserve, down, {"on": on}, offline=offline, fuel=burnt)


def _above_minimum(m, unit, power):
    return [mw - low for mw, low in zip(power, m.series(unit.power_output_minimum), strict=True)]


def _reserve_below(m, unit, power, most):
    reserve = m.hourly(0, unit.reserve_maximum)
    for t, high in enumerate(m.series(most)):
        m.at_most(power[t] + reserve[t], high)
    return reserve


def renewable(m, unit):
    power = m.hourly(unit.power_output_minimum, unit.power_output_maximum)
    m.pay(unit.cost, power)
    curtailed = [high - mw for mw, high in zip(power, m.series(unit.power_output_maximum), strict=True)]
    return Unit(power, m.series(0), _above_minimum(m, unit, power), {}, up=curtailed)


def hydro(m, unit):
    power = m.hourly(unit.power_output_minimum, unit.power_output_maximum)
    for budget in unit.energy_budgets:
        used = m.length * sum(power[budget.first_period - 1 : budget.last_period])
        m.between(budget.energy_minimum, used, budget.energy_maximum)
    return Unit(power, _reserve_below(m, unit, power, unit.power_output_maximum), _above_minimum(m, unit, power), {})


def market(m, unit):
    power = m.hourly(np.negative(unit.sell_maximum), unit.buy_maximum)
    m.pay(unit.price, power)
    return Unit(power, m.series(0), m.series(0), {})


def _on_power_curve(m, curve):
    """A discharge and its output. Each segment fills before the next."""
    widths = np.diff([(0, 0), *curve], axis=0).tolist()
    filled = [m.variable(0, 1) for _ in widths]
    for earlier, later in pairwise(filled):
        full = m.variable(0, 1, integer=True)
        m.at_most(later, full)
        m.at_most(full, earlier)
    return (sum(width[axis] * share for width, share in zip(widths, filled, strict=True)) for axis in (0, 1))


def reservoir(m, unit, on_curve=True, shares_machines=False):
    """The plant alone; `rivers` ties the reservoirs together."""
    spill, volume, least = m.hourly(), m.hourly(), unit.power_output_minimum
    power, discharge = m.hourly(), m.hourly(0, inf if unit.discharge_maximum is None else unit.discharge_maximum)
    most = np.minimum(unit.power_output_maximum, inf if unit.production_planes else ((0, 0), *unit.power_curve)[-1][1])
    reserve, on = m.hourly(0, unit.reserve_maximum), m.hourly(not (least or shares_machines), 1, integer=True)
    for t, high in enumerate(m.series(most)):
        for plane in unit.production_planes:
            flows = plane.per_discharge * discharge[t] + plane.per_spill * spill[t]
            m.at_most(power[t], plane.mw + plane.per_volume * volume[t] + flows)
        if not unit.production_planes:
            flow, mw = _on_power_curve(m, unit.power_curve)
            m.equal(discharge[t], flow)
            m.between(0, mw - power[t], 0 if on_curve else inf)
        m.at_most(least * on[t], power[t])
        m.at_most(power[t] + reserve[t], high * on[t])
        start = m.variable()
        m.at_most(on[t] - (on[t - 1] if t else float(unit.unit_on_t0)), start)
        m.cost += unit.startup_cost * (least > 0) * start
    outflow = [q + s for q, s in zip(discharge, spill, strict=True)]
    down, water = [power[t] - least * on[t] for t in m.hours], {"volume": volume, "outflow": outflow, "runs": on}
    return Unit(power, reserve, down, {"discharge": discharge, "spill": spill}, water=water)


def _water_limits(m, data, volume, outflow):
    _within(m, data.volume_minimum, volume, data.volume_maximum, m.miss(data.volume_violation_cost))
    _within(m, data.outflow_minimum, outflow, data.outflow_maximum, m.miss(data.outflow_violation_cost))
    rise = [now - before for now, before in zip(outflow, [data.outflow_t0, *outflow], strict=False)]
    down, up = data.outflow_ramp_down * m.length, data.outflow_ramp_up * m.length
    _within(m, -down, rise, up, m.miss(data.outflow_violation_cost))
    if data.volume_final_minimum > m.series(data.volume_minimum)[-1]:
        short = m.variable(0, 0 if data.final_violation_cost is None else inf)
        m.at_most(data.volume_final_minimum, volume[-1] + short)
        m.cost += (data.final_violation_cost or 0.0) * short


def _largest(m, lines, untouched):
    """Pays the largest of some expressions, less the largest of some numbers."""
    rise = m.variable(-inf)
    for line in lines:
        m.at_most(line - max(untouched), rise)
    m.cost += rise


def _worth_of_water(m, case, final, untouched):
    def cuts(volumes):
        every = case.future_cost.values()
        return [cut.cost + sum(slope * volumes[name] for name, slope in cut.per_volume.items()) for cut in every]

    def tangents(curve, volume):
        below = np.cumsum([0.0, *((b[0] - a[0]) * a[1] for a, b in pairwise(curve))])
        return [-worth - (volume - at) * each for worth, (at, each) in zip(below, curve, strict=True)]

    if case.future_cost:
        _largest(m, cuts(final), cuts(untouched))
    for name, data in case.reservoirs.items():
        m.cost += data.water_value * (untouched[name] - final[name])
        if curve := data.water_value_curve:
            _largest(m, tangents(curve, final[name]), tangents(curve, untouched[name]))


def rivers(m, case):
    """Returns the reservoirs' plants, and the waterways' flows."""
    terms = [term for each in case.constraints.values() for term in each.terms]
    named = {term.unit for term in terms if term.quantity in ("discharge", "spill")}
    reversible = {way.to_reservoir for way in case.waterways.values() if way.reversible}
    units = {name: reservoir(m, each, name not in named, name in reversible) for name, each in case.reservoirs.items()}
    flows, step = {name: m.hourly(0, way.flow_maximum) for name, way in case.waterways.items()}, HM3 * m.length
    paths = [
        (name, data.downstream, [data.outflow_t0] * m.periods(data.travel_time), units[name].water["outflow"])
        for name, data in case.reservoirs.items()
    ]
    for name, way in case.waterways.items():
        paths.append((way.from_reservoir, way.to_reservoir, [way.flow_t0] * m.periods(way.travel_time), flows[name]))
        _within(m, way.flow_minimum, flows[name], inf, m.miss(way.violation_cost))
        for t, most in enumerate(m.series(way.flow_maximum) if way.reversible else ()):
            m.at_most(flows[name][t], most * (1 - units[way.to_reservoir].water["runs"][t]))
    final, untouched = {}, {}
    for name, data in case.reservoirs.items():
        gain, volume = m.series(data.inflow), units[name].water["volume"]
        untouched[name], moved = data.volume_t0 + step * sum(gain), 0.0
        for source, target, before, flow in paths:
            if source == name:
                gain, moved = [gain[t] - flow[t] for t in m.hours], moved - sum(flow)
            if target == name:
                gain, moved = [gain[t] + (before + flow)[t] for t in m.hours], moved + sum(flow)
                untouched[name] += step * sum(before)
        final[name] = untouched[name] + step * moved
        for t in m.hours:  # in m³/s for one period, which scales the rows well
            m.equal(volume[t] * (1 / step), data.volume_t0 / step + sum(gain[: t + 1]))
        _water_limits(m, data, volume, units[name].water["outflow"])
    _worth_of_water(m, case, final, untouched)
    return units, flows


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
            m.at_most(
                sum(starts[max(t + 1 - max(m.periods(plant.machine_time_up_minimum or 0), 1), 0) : t + 1]), count[t]
            )
            m.cost += (getattr(plant, f"{mode}_startup_cost") or 0.0) * starts[t]
    return level, normal, fringe, count


def storage(m, plant):
    g, generating, g_fringe, g_count = _storage_mode(m, plant, "generation")
    q, pumping, q_fringe, q_count = _storage_mode(m, plant, "pumping")
    low, high = m.series(plant.generation_minimum), m.series(plant.generation_maximum)
    spare = m.hourly(0, plant.reserve_maximum)
    inflow, loss = m.series(plant.inflow), m.series(plant.standing_loss)
    spill, pond = m.hourly(0, inflow), m.hourly(plant.pond_minimum, plant.pond_maximum)
    before = [pond[-1] if plant.pond_cyclic else plant.pond_t0, *pond]
    for t in m.hours:
        m.at_most(generating[t] + g_fringe[t] + pumping[t] + q_fringe[t], 1)
        output = plant.efficiency * m.series(plant.generation_efficiency)[t]
        gain = q[t] * m.series(plant.pumping_efficiency)[t] - g[t] * (1 / output) + inflow[t] - spill[t]
        m.equal(pond[t], before[t] * (1 - loss[t]) ** m.length + gain * m.length)
        m.at_most(spare[t] * (plant.reserve_hours / output), pond[t] - m.series(plant.pond_minimum)[t])
        one = high[t] / plant.machines
        m.at_most(spare[t] + g[t], high[t] * (1 - pumping[t] - q_fringe[t]))
        if low[t] > 0:
            m.at_most(spare[t], g[t] * (max(one - low[t], 0) / low[t]))
        if plant.by_machine:
            m.at_most(spare[t] + g[t], one * g_count[t] + high[t] * (1 - generating[t]))
    m.between(plant.final_range[0], pond[-1], plant.final_range[1])
    m.cost -= (plant.pond_final_value or 0.0) * pond[-1]
    for price, amounts in ((plant.generation_cost, g), (plant.pumping_cost, q), (plant.spill_cost, spill)):
        m.pay(price, amounts)
    code, least, most = STORAGE_STATES.index, m.series(plant.pumping_minimum), m.series(plant.pumping_maximum)
    columns = {
        "state": [code("generation") * generating[t] + code("pumping") * pumping[t] for t in m.hours],
        "machines": [g_count[t] + q_count[t] for t in m.hours],
        "spill": spill,
        "pond": pond,
    }
    down = [g[t] + (0.0 if least[t] > 0 else most[t] - q[t]) for t in m.hours]
    return Unit([g[t] - q[t] for t in m.hours], [spare[t] + q[t] for t in m.hours], down, columns, generation=g)


BUILDERS = {"thermal": thermal, "renewable": renewable, "hydro": hydro, "storage": storage, "market": market}
WHOLE = {"on": bool, "state": np.int8, "machines": np.int16}


def products(m, case, units, reserve):
    """Returns a row for each product, kind and unit, and takes the upward ones out of `reserve`."""
    offers, used, beyond = {}, defaultdict(lambda: m.series(0)), {None: m.series(0)}
    for title, product in case.reserve_products.items():
        held = m.miss(product.shortfall_cost, product.requirement)
        for (kind, name), unit in units.items():
            if product.providers is None:
                region = getattr(case, KINDS[kind])[name].region
                inside = product.regions is None or region in product.regions
                cap = inf if kind not in ("renewable", "market") and inside else None
            else:
                cap = product.providers.get(name)
            if cap is None:
                continue
            if product.part_of:
                held = [
                    a + b for a, b in zip(held, offers.get((product.part_of, kind, name), m.series(0)), strict=True)
                ]
                continue
            offer = offers[title, kind, name] = m.hourly(0, cap)
            for price in product.offer_costs:
                m.cost += price.cost * m.length * sum(offer[price.span]) * (price.unit == name)
            standing = m.hourly(0, inf if product.offline and unit.offline else 0)
            for t in m.hours:
                m.at_most(standing[t], offer[t])
                used[kind, name, product.direction][t] += (offer[t] - standing[t]) * product.backed
                used[kind, name, "offline"][t] += standing[t] * product.backed
                held[t] += offer[t]
        required = m.series(product.requirement)
        beyond[title] = [held[t] + beyond[product.substitute][t] - required[t] for t in m.hours]
        for mw in beyond[title]:
            m.at_most(0, mw)
    for (kind, name, side), mw in used.items():
        room = getattr(units[kind, name], side)
        for t in m.hours:
            m.at_most(mw[t], room[t] if room else reserve[kind, name][t] if side == "up" else 0.0)
            if side == "up" and not room:
                reserve[kind, name][t] -= mw[t]
    return offers


def constraints(m, case, units, offers, flows):
    kinds = {name: kind for kind, name in units}
    for constraint in case.constraints.values():
        total = m.series(0)
        for term in constraint.terms:
            if term.quantity == "flow":
                values = flows[term.unit]
            else:
                unit, offer = (
                    units[kinds[term.unit], term.unit],
                    offers.get((term.product, kinds[term.unit], term.unit)),
                )
                values = {**unit._asdict(), **unit.columns, **(unit.water or {}), "offer": offer}[term.quantity]
            for t in m.hours[term.span]:
                if values and t >= term.lag:
                    total[t] += term.weight * values[t - term.lag]
        _within(m, constraint.minimum, total, constraint.maximum, m.miss(constraint.violation_cost))


def _islands(buses, lines):
    island = {bus: bus for bus in buses}
    for line in lines:
        one, other = island[line.from_bus], island[line.to_bus]
        island = {bus: one if each == other else each for bus, each in island.items()}
    return set(island.values())


def _power_flow(m, lines, injection):
    """Each line's flow, from angles of its own. No outage may part the grid."""
    angle = {bus: m.hourly(-inf) for bus in injection}
    for reference in _islands(injection, lines.values()):
        angle[reference] = m.series(0)
    flows, left = {}, {bus: list(mw) for bus, mw in injection.items()}
    for name, line in lines.items():
        flows[name] = m.hourly(-inf)
        for t, (flow, out) in enumerate(zip(flows[name], m.series(line.out_of_service), strict=True)):
            apart = angle[line.from_bus][t] - angle[line.to_bus][t]
            m.equal(flow, 0) if out else m.equal((flow - line.phase_shift_mw) * line.reactance, apart)
            left[line.from_bus][t] -= flow
            left[line.to_bus][t] += flow
    for balance in left.values():
        for mw in balance:
            m.equal(mw, 0)
    return flows


def _within(m, low, flow, high, excess):
    for t, (least, most) in enumerate(zip(m.series(low), m.series(high), strict=True)):
        m.between(least, flow[t] + excess[t], inf)
        m.between(-inf, flow[t] - excess[t], most)


def network(m, case, injection, tie_flows):
    """Every contingency is a whole power flow of its own."""
    excess = {name: m.miss(line.overload_cost) for name, line in case.lines.items()}
    intact = _power_flow(m, case.lines, injection)
    for name, line in case.lines.items():
        _within(m, -line.capacity, intact[name], line.capacity, excess[name])
        rest = {other: each for other, each in case.lines.items() if other != name}
        if line.contingency and len(_islands(injection, rest.values())) == len(
            _islands(injection, case.lines.values())
        ):
            for other, flow in _power_flow(m, rest, injection).items():
                _within(m, -rest[other].emergency_capacity, flow, rest[other].emergency_capacity, excess[other])
    flows = intact | tie_flows
    for interface in case.interfaces.values():
        total = [sum(weight * flows[name][t] for name, weight in interface.weights.items()) for t in m.hours]
        _within(m, interface.minimum, total, interface.maximum, m.miss(interface.overload_cost))


def spinning_reserve(m, case, reserve):
    for where, requirement in [(None, case.reserves), *((name, each.reserves) for name, each in case.regions.items())]:
        held = [mw for (kind, name), mw in reserve.items() if where in (None, getattr(case, KINDS[kind])[name].region)]
        for t, short in enumerate(m.miss(case.reserve_shortfall_cost)):
            m.at_most(m.series(requirement)[t], short + sum(mw[t] for mw in held))


def _units(m, case, kind):
    return {name: BUILDERS[kind](m, data) for name, data in getattr(case, KINDS[kind]).items()}


class Optimum(NamedTuple):
    cost: float
    schedule: Schedule  # its fringe periods carry the state idle


def _state(m, case):
    """Adds a case to the model, and returns its schedule as expressions."""
    nodes = case.buses or case.regions
    plants, flows = rivers(m, case)
    fleets = {kind: plants if kind == "reservoir" else _units(m, case, kind) for kind in KINDS}
    units = {(kind, name): unit for kind, fleet in fleets.items() for name, unit in fleet.items()}
    rows = defaultdict(lambda: defaultdict(list))
    injection, tie_flows = {}, {}
    for name, node in nodes.items():
        load = node.demand + (node.demand_share * case.regions[node.region].demand if case.buses else 0)
        most = np.maximum(load, 0) if node.unserved_maximum is None else node.unserved_maximum
        unserved = m.miss(case.unserved_energy_cost, most)
        surplus = m.miss(case.surplus_energy_cost, node.surplus_maximum if case.buses else inf)
        injection[name] = [unserved[t] - surplus[t] - demand for t, demand in enumerate(m.series(load))]
        if case.buses:
            rows["buses"]["unserved"].append(unserved)
            rows["buses"]["surplus"].append(surplus)
    for (kind, name), unit in units.items():
        data = getattr(case, KINDS[kind])[name]
        for key, column in {"power": unit.power, **unit.columns}.items():
            rows[kind][key].append(column)
        for t in m.hours:
            injection[data.bus or data.region][t] += unit.power[t]
    for name, way in case.waterways.items():
        rows["waterways"]["flow"].append(flows[name])
        for t in m.hours:
            injection[way.bus or way.region][t] -= way.mw_per_flow * flows[name][t]
    for name, line in case.tie_lines.items():
        forward, back = m.hourly(0, line.capacity), m.hourly(0, line.capacity_reverse)
        tie_flows[name] = [forward[t] - back[t] for t in m.hours]
        m.pay(line.cost, [forward[t] + back[t] for t in m.hours])
        for t in m.hours:
            injection[line.from_bus or line.from_region][t] += back[t] * line.efficiency - forward[t]
            injection[line.to_bus or line.to_region][t] += forward[t] * line.efficiency - back[t]
        rows["ties"]["flow"].append(tie_flows[name])
        rows["ties"]["counterflow"].append(back if line.efficiency < 1 else m.series(0))
    network(m, case, injection, tie_flows)
    reserve = {key: list(unit.reserve) for key, unit in units.items()}
    if offers := products(m, case, units, reserve):
        rows["offers"]["reserve"] = list(offers.values())
    constraints(m, case, units, offers, flows)
    spinning_reserve(m, case, reserve)
    for limit in case.energy_limits.values():
        span = slice(limit.first_period - 1, limit.last_period)
        total = sum(
            limit.weights.get(name, 0.0) * m.length * sum(unit.power[span]) for (_, name), unit in units.items()
        )
        m.between(limit.sides[0], total, limit.sides[1])
    return rows


def expected_optimum(case):
    """The least expected cost of a case with scenarios, or None."""
    m, total, first = Model(case.time_periods, case.period_minutes / 60), Sum({}), None
    for name, scenario in case.scenarios.items():
        on = _state(m, case.scenario(name))["thermal"]["on"]
        total, m.cost, first = total + m.cost * scenario.probability, Sum({}), first or on
        for unit, here, there in zip(case.thermal_generators.values(), on, first, strict=True):
            for t in () if unit.quick_start else m.hours:
                m.equal(here[t], there[t])
    m.cost = total
    return m.minimise()


def optimum(case):
    """The least cost and a schedule that reaches it, or None if the case has no schedule."""
    m = Model(case.time_periods, case.period_minutes / 60)
    rows, cost = _state(m, case), m.minimise()
    if cost is None:
        return None

    def values(key, expressions):
        found = np.array([[m.value(term) for term in row] for row in expressions], dtype=float)
        return found.round().astype(WHOLE[key]) if key in WHOLE else found

    schedule = {group: {key: values(key, each) for key, each in columns.items()} for group, columns in rows.items()}
    if ties := schedule.get("ties"):  # what runs back, less the part that is net flow
        ties["counterflow"] = np.maximum(ties["counterflow"] + np.minimum(ties["flow"], 0), 0)
    return Optimum(cost, schedule)


def best_profit(case, kind, name, energy_price, reserve_price):
    """The most that one unit can earn at these prices per MWh (μ ≥ 0), or None if its own rules conflict."""
    m, data = Model(case.time_periods, case.period_minutes / 60), getattr(case, KINDS[kind])[name]
    unit = BUILDERS[kind](m, data)
    m.pay(np.negative(energy_price), unit.power)
    m.pay(np.negative(reserve_price), unit.reserve)
    cost = m.minimise()
    return None if cost is None else -cost


def best_river_profit(case, energy_price, reserve_price):
    """The same for all the reservoirs together, at prices [reservoir, period]."""
    m = Model(case.time_periods, case.period_minutes / 60)
    for unit, energy, reserve in zip(rivers(m, case)[0].values(), energy_price, reserve_price, strict=True):
        m.pay(-energy, unit.power)
        m.pay(-reserve, unit.reserve)
    cost = m.minimise()
    return None if cost is None else -cost
