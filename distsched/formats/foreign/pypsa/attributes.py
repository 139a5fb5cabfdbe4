"""What is known of PyPSA's attributes: their types, and which of them have no bearing on a schedule."""

ASSETS = ("buses", "loads", "generators", "storage_units", "stores", "links", "lines", "transformers")
COMPONENTS = (*ASSETS, "line_types", "transformer_types", "global_constraints", "carriers", "processes")
PIECEWISE = " (piecewise)"
NO_PIECEWISE = "a piecewise curve cannot be read; use marginal_cost and marginal_cost_quadratic"

MORE_PORTS = range(2, 10)  # of a link
TEXT = (
    *("bus", "bus0", "bus1", "type", "country", "area", "carrier", "carrier_attribute", "sense"),
    *(f"bus{port}" for port in MORE_PORTS),
)
FLAGS = (
    *("active", "committable", "maintainable", "cyclic_state_of_charge", "e_cyclic"),
    *("p_nom_extendable", "s_nom_extendable", "e_nom_extendable"),
    "quick_start",  # not PyPSA's own
)
NUMBERS = (
    *(f"{size}_nom{end}" for size in "pse" for end in ("", "_opt")),
    *("p_nom_mod", "p_min_pu", "p_max_pu", "s_max_pu", "e_min_pu", "e_max_pu", "e_sum_min", "e_sum_max", "sign"),
    *("p_set", "p_init", "p_dispatch_set", "p_store_set", "e_set", "state_of_charge_set"),
    *("marginal_cost", "marginal_cost_quadratic", "marginal_cost_storage", "spill_cost"),
    *("start_up_cost", "shut_down_cost", "stand_by_cost"),
    *("min_up_time", "min_down_time", "up_time_before", "down_time_before"),
    *("ramp_limit_up", "ramp_limit_down", "ramp_limit_start_up", "ramp_limit_shut_down"),
    *("max_hours", "state_of_charge_initial", "e_initial", "standing_loss", "inflow"),
    *("efficiency", "efficiency_store", "efficiency_dispatch"),
    *(f"{key}{port}" for key in ("efficiency", "delay") for port in MORE_PORTS),
    "delay",
    *("x", "y", "r", "v_nom", "v_ang_max", "length", "num_parallel", "x_per_length", "r_per_length"),
    *("tap_ratio", "tap_position", "tap_neutral", "tap_step", "vsc", "vscr"),
    *("phase_shift", "phase_shift_min", "phase_shift_max"),
    *("co2_emissions", "constant", "investment_period"),
)
KNOWN = (*TEXT, *FLAGS, *NUMBERS)

# Of investment, AC power flow or bookkeeping; or qualifying something that is refused.
NO_BEARING = (
    *(f"{size}_nom_{end}" for size in "pse" for end in ("min", "max", "set", "mod")),
    *("control", "unit", "location", "generator", "sub_network", "weight", "terrain_factor"),
    *("capital_cost", "overnight_cost", "discount_rate", "fom_cost", "build_year", "lifetime"),
    *("q_set", "g", "b", "model", "tap_side", "v_ang_min"),
    *("v_mag_pu_set", "v_mag_pu_min", "v_mag_pu_max", "x_pu", "r_pu", "g_pu", "b_pu", "x_pu_eff", "r_pu_eff"),
    *("maintenance_duration", "maintenance_pu", "maintenance_events", "cyclic_delay"),
    *(f"cyclic_delay{port}" for port in MORE_PORTS),
    *("state_of_charge_initial_per_period", "cyclic_state_of_charge_per_period"),
    *("e_initial_per_period", "e_cyclic_per_period"),
)
RECOGNISED = frozenset((*KNOWN, *NO_BEARING))
OUTPUTS = (
    *("p", "q", "e", "p_dispatch", "p_store", "state_of_charge", "spill", "status", "start_up", "shut_down"),
    *("marginal_price", "v_mag_pu", "v_ang", "maintenance", "maintenance_start", "phase_shift_opt", "loss"),
    *(f"{kind}{port}" for kind in "pq" for port in range(10)),
)


def is_output(key: str) -> bool:
    return key in OUTPUTS or key.startswith("mu_") or key.endswith("_piecewise_opt")
