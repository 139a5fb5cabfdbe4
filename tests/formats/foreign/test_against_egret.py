"""Random small systems, each solved by Egret and by distsched."""

import copy
import random

import pytest

from distsched import read_case, solve
from foreign_samples import hourly

pytest.importorskip("egret")

SEEDS = range(12)
SERVICES = ("regulation_up", "regulation_down", "spinning_reserve", "non_spinning_reserve", "supplemental_reserve")
SERVICES += ("flexible_ramp_up", "flexible_ramp_down")


class RandomSystem:
    def __init__(self, seed):
        self.chance = chance = random.Random(seed)
        self.periods, self.minutes = chance.randint(3, 5), chance.choice([60, 60, 30, 120])
        self.buses = list("abcd"[: chance.choice([1, 1, 2, 3, 4])])
        self.system = {"time_keys": [str(t) for t in range(self.periods)], "baseMVA": chance.choice([1, 100])}
        self.system |= {"time_period_length_minutes": self.minutes, "load_mismatch_cost": chance.choice([200, 1000])}
        self.elements = {
            "bus": {bus: {} for bus in self.buses},
            "load": {bus: {"bus": bus, "p_load": self.series(-10, 260 / len(self.buses))} for bus in self.buses},
            "generator": {f"g{n}": self.thermal() for n in range(3)},
        }
        for feature in (self.others, self.storage, self.reserve, self.services, self.fuel, self.security):
            if self.often():
                feature()
        if len(self.buses) > 1:
            self.network()
        self.data = {"system": self.system, "elements": self.elements}

    def often(self, share=0.5):
        return self.chance.random() < share

    def number(self, low, high):
        return round(self.chance.uniform(low, high), 1)

    def series(self, low, high):
        return hourly(*(self.number(low, high) for _ in range(self.periods)))

    def either(self, low, high):
        return self.series(low, high) if self.often(0.25) else self.number(low, high)

    def some(self, **fields):
        return {key: value for key, value in fields.items() if self.often()}

    def points(self):
        first, second = sorted(self.number(10, 50) for _ in range(2))
        fixed = self.number(0, 200)
        return [[20, fixed + 20 * first], [60, fixed + 60 * first], [100, fixed + 60 * first + 40 * (second + 1)]]

    def cost_curve(self):
        if self.often():
            return {"data_type": "cost_curve", "cost_curve_type": "piecewise", "values": self.points()}
        terms = {0: self.number(0, 200), 1: self.number(10, 50), 2: self.chance.choice([0, 0.1])}
        return {"data_type": "cost_curve", "cost_curve_type": "polynomial", "values": terms}

    def thermal(self):
        chance, step = self.chance, self.minutes / 60
        down = step * chance.randint(1, 2)
        return {
            "generator_type": "thermal",
            "bus": chance.choice(self.buses),
            "area": chance.choice(["north", "south"]),
            "zone": chance.choice(["coast", None]),
            "p_min": self.either(10, 30),
            "p_max": self.either(80, 120),
            "ramp_up_60min": self.number(25, 150),
            "ramp_down_60min": self.number(25, 150),
            "min_up_time": step * chance.choice([1, 1.5, 3]),
            "min_down_time": down,
            "initial_status": step * chance.choice([-3, -1, 1, 4]),
            "initial_p_output": self.number(25, 80),
            "p_cost": hourly(*(self.cost_curve() for _ in range(self.periods)))
            if self.often(0.2)
            else self.cost_curve(),
            "startup_cost": [[down, self.number(0, 200)], [down + 2 * step, self.number(201, 500)]],
            **self.some(
                startup_capacity=self.either(30, 90),
                shutdown_capacity=self.either(30, 90),
                shutdown_cost=self.number(0, 100),
                non_fuel_no_load_cost=self.either(0, 100),
            ),
        }

    def others(self):
        bus = self.chance.choice(self.buses)
        self.elements["load"]["flexible"] = {"bus": bus, "p_load": self.either(0, 40), "p_price": self.either(0, 300)}
        self.elements["generator"]["trader"] = {
            "generator_type": "virtual",
            "bus": self.chance.choice(self.buses),
            "p_min": self.chance.choice([0, -20]),
            "p_max": self.either(0, 50),
            "p_cost": self.either(0, 40),
        }
        self.elements["shunt"] = {"s": {"bus": bus, "shunt_type": "fixed", "gs": self.chance.choice([0, 2]), "bs": 0}}

    def storage(self):
        ramps = {
            f"ramp_{way}_{side}_60min": self.chance.choice([12, 1000])
            for way in ("up", "down")
            for side in ("input", "output")
        }
        rates = {"max_charge_rate": 30, "max_discharge_rate": 25, "energy_capacity": 60}
        more = self.some(charge_efficiency=0.9, discharge_efficienty=0.8, retention_rate_60min=0.95, charge_cost=2)
        more |= self.some(discharge_cost=3, min_discharge_rate=5, minimum_state_of_charge=0.2, end_state_of_charge=0.7)
        self.elements["storage"] = {"cell": {"bus": self.chance.choice(self.buses), **ramps, **rates, **more}}

    def reserve(self):
        self.system |= {"reserve_requirement": self.either(0, 60), **self.some(reserve_shortfall_cost=30)}

    def requirements(self):
        return self.some(**{f"{name}_requirement": self.either(0, 15) for name in SERVICES})

    def services(self):
        self.system |= self.requirements() | self.some(reserve_ramping_constraints=True, regulation_penalty_price=35)
        # Egret needs a requirement in both directions, in every kind of place that has one.
        zonal = {f"{name}_requirement": self.number(0, 8) for name in SERVICES}
        self.elements |= self.some(area={"north": dict(zonal)}, zone={"coast": dict(zonal)})
        for number, unit in enumerate(self.elements["generator"][f"g{n}"] for n in range(3)):
            unit |= {"agc_capable": not number or self.often(), "p_min_agc": 30, "p_max_agc": 80, "ramp_agc": 2}
            unit |= {"fast_start": not number or self.often(), "non_spinning_capacity": self.either(0, 20)}
            unit |= self.some(supplemental_start=True, supplemental_non_spinning_capacity=self.either(0, 30))
            unit |= self.some(spinning_capacity=self.either(0, 20), supplemental_spinning_capacity=self.either(5, 30))
            costs = ("agc_fixed_cost", "agc_marginal_cost", "spinning_cost", "non_spinning_cost", "supplemental_cost")
            unit |= self.some(**{key: self.either(0, 9) for key in costs})

    def fuel(self):
        for name in ("g0", "g1"):
            unit = self.elements["generator"][name]
            del unit["p_cost"]
            unit["non_fuel_no_load_cost"] = self.number(0, 50)  # with p_fuel, Egret takes no series
            unit |= {"p_fuel": {"data_type": "fuel_curve", "values": self.points()}, "fuel_cost": self.number(0.5, 2)}
            unit |= {"startup_fuel": unit.pop("startup_cost"), "fuel_supply": "pipe"}
        most = hourly(1e100, *(self.number(2000, 5000) * self.minutes / 60 for _ in range(self.periods - 1)))
        self.elements["fuel_supply"] = {"pipe": {"fuel_supply_type": "instantaneous", "fuel_available": most}}

    def security(self):
        weights = {name: self.either(-1, 1) for name in self.elements["generator"]}
        coefs = {"data_type": "coefs", "values": {"generator": weights}}
        limits = {"upper_bound": self.either(10, 50), **self.some(lower_bound=-30, violation_penalty=15)}
        self.elements["security_constraint"] = {"sc": {"security_constraint_type": "pg", "coefs": coefs, **limits}}

    def network(self):
        chance, count = self.chance, len(self.buses)
        ring = self.often(0.7)
        self.elements["branch"] = branches = {}
        for n in range(count if ring else count - 1):
            branch = {"from_bus": self.buses[n], "to_bus": self.buses[(n + 1) % count], "branch_type": "line"}
            branch |= {"reactance": self.number(0.1, 0.5), "rating_long_term": self.number(20, 100)}
            branch |= self.some(violation_penalty=self.number(5, 300), rating_emergency=self.number(30, 100))
            if self.often(0.3):
                shift = self.number(-2, 2)
                branch |= {"branch_type": "transformer", "transformer_tap_ratio": 1.1, "transformer_phase_shift": shift}
            branches[f"l{n}"] = branch
        lines = chance.sample(list(branches), min(len(branches), 2))
        interface = {"lines": lines, "line_orientation": [1, -1][: len(lines)], "minimum_limit": -40}
        interface |= {"maximum_limit": 50, **self.some(violation_penalty=20)}
        link = {"from_bus": "a", "to_bus": self.buses[-1], "rating_long_term": 15}
        self.elements |= self.some(interface={"cut": interface}, dc_branch={"link": link})
        if ring and self.often():
            self.elements["contingency"] = {f"no {name}": {"branch_contingency": name} for name in lines}
            for limit in (*branches.values(), interface):  # Egret skips the contingencies of a period with an overload
                limit.pop("violation_penalty", None)
        elif ring and "interface" not in self.elements:  # Egret fails on an interface with a branch that is out
            branches["l0"]["planned_outage"] = hourly(False, *(self.often() for _ in range(self.periods - 1)))


def egrets_optimum(data):
    """None if there is no schedule. Egret's own driver does not take HiGHS, so its flow limits are added here."""
    from egret.data.model_data import ModelData
    from egret.models import unit_commitment as egret
    from pyomo.environ import SolverFactory, value

    model = egret.create_tight_unit_commitment_model(ModelData(copy.deepcopy(data)))
    while True:
        results = SolverFactory("highs").solve(model, load_solutions=False, options={"mip_rel_gap": 1e-7, "threads": 1})
        if results.solver.termination_condition == "infeasible":
            return None
        model.solutions.load_from(results)
        if not data["elements"].get("branch"):
            return value(model.TotalCostObjective)
        scaled, periods, options = model.model_data, model.TimePeriods, model._ptdf_options
        flows, _, _, broken = egret._lazy_ptdf_check_violations(model, scaled, periods, options, "")
        if not any(map(len, broken.values())):
            return value(model.TotalCostObjective)
        egret._lazy_ptdf_violation_adder(model, scaled, flows, broken, periods, None, options, "", 0)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_optima_agree(seed):
    data = RandomSystem(seed).data
    optimum, case = egrets_optimum(data), read_case(data)
    result = solve(case, gap=1e-6, engine="inline", workers=1)
    assert not case.approximations
    if optimum is None:
        assert result.status == "infeasible"
    else:
        assert result.cost == pytest.approx(optimum, rel=1e-5, abs=0.01)
        assert result.lower_bound <= optimum + 0.01 + 1e-6 * abs(optimum)
