"""Random small PyPSA networks that use all that the importer reads. Every bus can shed and dump."""

import numpy as np
import pandas as pd
import pypsa

LINE_TYPES = ["Al/St 240/40 2-bundle 220.0", "490-AL1/64-ST1A 220.0", "own"]


class Builder:
    def __init__(self, seed):
        self.random, self.network = np.random.default_rng(seed), pypsa.Network()
        self.periods = int(self.random.integers(4, 9))
        self.buses = [f"bus {index}" for index in range(self.random.integers(1, 5))]

    def chance(self, share):
        return bool(self.random.random() < share)

    def pick(self, *options):
        return options[self.random.integers(len(options))]

    def number(self, low, high):
        return round(float(self.random.uniform(low, high)), 3)

    def series(self, low, high):
        return pd.Series(self.random.uniform(low, high, self.periods).round(3), self.network.snapshots)

    def either(self, low, high):
        return self.series(low, high) if self.chance(0.4) else self.number(low, high)

    def sparse(self, low, high):
        return self.series(low, high).where(np.arange(self.periods) == self.random.integers(1, self.periods))

    def some(self, share, **attributes):
        return {key: value for key, value in attributes.items() if self.chance(share)}

    def add(self, component, **attributes):
        """Names repeat between components, as they may in PyPSA."""
        name = str(len(self.network.components[component].static))
        self.network.add(component, name, **attributes)

    def snapshots(self):
        minutes = self.pick(60, 60, 30, 20, 180)
        self.network.set_snapshots(pd.date_range("2030-01-07", periods=self.periods, freq=f"{minutes}min"))
        self.network.snapshot_weightings = pd.Series(minutes / 60, self.network.snapshots)
        if self.chance(0.2):
            self.network.snapshot_weightings[self.pick("objective", "stores", "generators")] = self.pick(0.25, 4.0)
        self.hours = self.periods * float(self.network.snapshot_weightings.generators.iloc[0])

    def grid(self):
        network, is_dc = self.network, self.chance(0.15)
        network.add("LineType", "own", r_per_length=0.05, x_per_length=0.4)
        for bus in self.buses:
            place = {"x": self.number(5, 15), "y": self.number(45, 55)}
            network.add("Bus", bus, v_nom=self.pick(220, 380), carrier="DC" if is_dc else "AC", **place)
            self.add("Load", bus=bus, p_set=self.series(10, 120))
        for _ in range(self.random.integers(0, 2 * len(self.buses)) if len(self.buses) > 1 else 0):
            limits = self.some(0.2, s_max_pu=self.either(0.5, 1), v_ang_max=self.number(0.2, 3))
            if self.chance(0.7):
                typed = {"type": self.pick(*LINE_TYPES), "length": self.number(20, 90), "num_parallel": self.pick(1, 2)}
                impedance = typed if self.chance(0.4) else {"x": self.number(5, 40), "r": self.number(1, 9)}
                size = self.pick(np.inf, *[self.number(10, 60)] * 6)
                self.add("Line", **self.ends(), s_nom=size, **impedance, **limits, **self.some(0.05, active=False))
            elif self.chance(0.3):
                self.add(
                    "Transformer", **self.ends(), type="100 MVA 220/110 kV", tap_position=self.pick(-3, 2), **limits
                )
            else:
                taps = self.some(0.4, tap_ratio=self.number(0.9, 1.1))
                taps |= {} if "v_ang_max" in limits or is_dc else self.some(0.5, phase_shift=self.number(-0.5, 0.5))
                self.add("Transformer", **self.ends(), s_nom=50, x=self.number(0.02, 0.1), r=0.01, **taps, **limits)
        for _ in range(self.random.integers(0, 3) if len(self.buses) > 1 else 0):
            self.link(**self.ends())

    def ends(self):
        return dict(zip(("bus0", "bus1"), map(str, self.random.choice(self.buses, 2, replace=False)), strict=True))

    def link(self, **ends):
        efficiency = self.pick(1, 1, self.number(0.7, 1), self.number(0.7, 1), 1.2)
        cost = self.number(0, 6) * (-1 if efficiency > 1 else self.pick(1, -1) if efficiency == 1 else 1)
        limits = self.some(0.35, p_min_pu=self.pick(-1, self.series(-1, 0.1), 0.2), p_max_pu=self.either(0.6, 1))
        limits |= self.some(0.4, marginal_cost=cost) | self.some(0.15, p_set=self.sparse(4, 6))
        fields = {"p_nom": self.number(10, 20), "efficiency": efficiency, **limits}
        if self.chance(0.5):  # more than a tie line can say
            fields |= self.some(0.3, efficiency=self.series(0.5, 2), marginal_cost=self.either(-9, 9))
            port = {"bus2": self.pick(*self.buses), "efficiency2": self.either(-0.3, 0.5)}
            fields |= self.pick({}, port, self.ramps(0.7), self.switching() | {"p_min_pu": self.pick(0.2, -0.5)})
        self.add("Link", **ends, **fields)

    def ramps(self, share):
        up, down = (self.pick(*[self.number(0.1, 0.8)] * 3, self.series(0.1, 0.8), self.sparse(0.1, 0.3)) for _ in "ud")
        return self.some(share, ramp_limit_up=up, ramp_limit_down=down)

    def switching(self):
        times = {"min_up_time": self.pick(2, 3, 20), "min_down_time": self.pick(2, 4)}
        before = {"up_time_before": self.pick(0, 0, 2), "down_time_before": self.pick(0, 1, 5)}
        costs = {"start_up_cost": self.either(0, 500), "shut_down_cost": self.either(0, 200)}
        return {"committable": True, **self.some(0.5, **times, **before, **costs, stand_by_cost=self.either(0, 150))}

    def generator(self):
        size, kind = self.number(30, 90), self.pick("steam", "steam", "steam", "plain", "plain", "consumer", "trader")
        fields = {"carrier": self.pick("coal", "gas", "wind"), "marginal_cost": self.either(5, 90)}
        fields |= self.some(0.5, efficiency=self.number(0.3, 0.6))
        if kind == "steam":
            fields |= self.switching() | self.ramps(0.4) | self.some(0.15, p_set=self.sparse(0.5 * size, 0.6 * size))
            fields |= self.some(0.3, ramp_limit_start_up=self.number(0.2, 1), ramp_limit_shut_down=self.number(0.2, 1))
            fields |= self.some(0.8, p_min_pu=self.either(0.2, 0.5)) | self.some(
                0.3, p_max_pu=self.either(0.6 if "p_set" in fields else 0.45, 1)
            )
        elif kind == "plain":
            fields |= self.ramps(0.25) | self.some(0.3, p_min_pu=0.1, p_max_pu=self.either(0.4, 1), marginal_cost=0)
            fields |= self.some(0.15, sign=self.pick(0.5, -1))
        elif kind == "consumer":
            fields |= self.switching() | {"p_min_pu": self.either(-1, -0.8), "p_max_pu": self.pick(-0.8, -0.3, 0, 0.3)}
        else:
            fields |= self.ramps(0.4) | {"p_min_pu": self.either(-1, -0.3), "p_max_pu": self.pick(0, 0.5)}
        if kind in ("steam", "plain"):
            fields |= self.some(0.3, p_init=self.number(0.3, 0.7) * size)
            fields |= self.some(0.15, e_sum_min=0.2 * size * self.hours, e_sum_max=0.5 * size * self.hours)
        else:
            fields |= self.some(0.2, e_sum_min=-0.5 * size * self.hours)
        self.add("Generator", bus=self.pick(*self.buses), p_nom=size, **fields)

    def storage_unit(self):
        fields = self.some(0.5, efficiency_store=self.either(0.7, 1), efficiency_dispatch=self.either(0.7, 1))
        fields |= self.some(0.5, state_of_charge_initial=15)
        fields |= self.some(0.3, p_min_pu=self.pick(0, self.series(-1, -0.5)), p_max_pu=self.either(0.5, 1))
        fields |= self.some(0.3, standing_loss=self.either(0, 0.1), marginal_cost=self.either(0, 9))
        if self.chance(0.8):
            fields |= self.some(0.5, inflow=self.either(0, 30), spill_cost=3, cyclic_state_of_charge=True)
        else:
            fields["marginal_cost_storage"] = self.either(-2, 4)
        fields |= self.some(0.2, state_of_charge_set=self.sparse(2, 8))
        self.add("StorageUnit", bus=self.pick(*self.buses), p_nom=20, max_hours=self.number(0.8, 3), **fields)

    def store(self):
        fields = self.some(0.3, e_min_pu=self.either(0, 0.3), e_max_pu=self.either(0.6, 1), e_set=self.sparse(12, 20))
        fields |= self.some(0.3, marginal_cost=self.either(-5, 9), e_initial=self.number(0, 40))
        fields |= self.pick({}, {"e_cyclic": True}, {"marginal_cost_storage": 1.5}, {"carrier": "gas"})
        if "carrier" not in fields:
            fields |= self.pick({}, {"standing_loss": 0.05}, {"e_min_pu": -0.5})
        bus = grid = self.pick(*self.buses)
        if self.chance(0.5):
            bus = f"cells {len(self.network.stores)}"
            self.network.add("Bus", bus)
            self.add("Link", bus0=grid, bus1=bus, p_nom=self.pick(30, np.inf), efficiency=0.9)
            self.add("Link", bus0=bus, bus1=grid, p_nom=15, efficiency=0.95, **self.some(0.3, marginal_cost=2))
        self.add("Store", bus=bus, e_nom=self.pick(40, 40, 40, 1e7) if len(fields) == 0 else 40, **fields)

    def constraints(self):
        self.network.add("Carrier", ["coal", "gas", "wind"], co2_emissions=[0.34, 0.2, 0], sulphur=[2.0, 0.1, 0.0])
        energy = self.hours * len(self.buses)
        if self.chance(0.4):
            attribute = self.pick("co2_emissions", "sulphur")
            self.add("GlobalConstraint", carrier_attribute=attribute, sense="<=", constant=self.number(8, 30) * energy)
        if self.chance(0.2):
            limit = {"carrier_attribute": self.pick("gas", "wind"), "constant": self.number(3, 12) * energy}
            self.add("GlobalConstraint", type="operational_limit", sense=self.pick("<=", ">=", "=="), **limit)

    def slack(self):
        """Dumping is free where a storage unit could otherwise gain by charging and discharging at once."""
        dumping = 0 if len(self.network.storage_units) else self.number(0, 200)
        for bus in self.buses:
            self.add("Generator", bus=bus, p_nom=self.pick(500, np.inf), marginal_cost=self.number(150, 400))
            self.add("Generator", bus=bus, p_nom=self.pick(500, np.inf), sign=-1, marginal_cost=dumping)


def random_network(seed):
    builder = Builder(seed)
    builder.snapshots()
    builder.grid()
    for _ in range(2 + len(builder.buses)):
        builder.generator()
    for add in (builder.storage_unit, builder.storage_unit, builder.store):
        if builder.chance(0.4):
            add()
    builder.constraints()
    builder.slack()
    return builder.network


def optimum(network):
    """PyPSA's own, or None if the network is infeasible."""
    options = {"mip_rel_gap": 0, "threads": 1, "output_flag": False}
    _, condition = network.optimize(solver_options=options, include_objective_constant=False, io_api="direct")
    assert condition in ("optimal", "infeasible", "infeasible_or_unbounded")
    return network.objective if condition == "optimal" else None


def audit(network):
    """Puts the results that a solved network holds into PyPSA's own model: the constraints they break, and the cost."""
    model, values = network.model, np.zeros(network.model.shape[1] + 1)  # the last takes what is masked
    for name, variable in model.variables.items():
        component, attribute = name.split("-")
        results = network.components[component].dynamic["p0" if attribute == "s" else attribute]
        labels = variable.labels.transpose("snapshot", "name").to_pandas()
        values[labels.to_numpy()] = results.reindex(columns=labels.columns, fill_value=0.0).to_numpy()
    matrices = model.matrices
    point = values[matrices.vlabels]
    excess = matrices.A @ point - matrices.b
    excess = np.select([matrices.sense == "<", matrices.sense == ">"], [excess, -excess], abs(excess))
    broken = matrices.clabels[~(excess <= 2e-3 * abs(matrices.A).sum(axis=1).ravel() + 1e-6)]
    return [model.constraints.get_name_by_label(int(label)) for label in broken], float(matrices.c @ point)
