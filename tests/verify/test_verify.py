import numpy as np
import pytest

from distsched.case import Case
from distsched.common.outcome import STORAGE_STATES
from distsched.verify import verify
from oracle import KINDS

FREE = {"unserved_energy_cost": 0, "surplus_energy_cost": 0, "reserve_shortfall_cost": 0}
UNIT = {
    "power_output_minimum": 20,
    "power_output_maximum": 100,
    "piecewise_production": [{"mw": 20, "cost": 300}, {"mw": 60, "cost": 700}, {"mw": 100, "cost": 1500}],
}
RUNNING = {"unit_on_t0": 1, "power_output_t0": 60}
PLANT = {
    "generation_minimum": 10,
    "generation_maximum": 60,
    "pumping_minimum": 20,
    "pumping_maximum": 50,
    "machines": 2,
    "efficiency": 0.5,
    "pond_maximum": 1000,
    "pond_t0": 500,
    "pond_final_minimum": 0,
}
BY_MACHINE = {"machine_time_up_minimum": 1}
BASES = {
    "thermal": UNIT,
    "storage": PLANT,
    "hydro": {"power_output_maximum": 50},
    "renewable": {"power_output_maximum": 50},
    "reservoir": {"volume_maximum": 10, "volume_t0": 5, "power_curve": [(100, 50)]},
}


def rows(**columns):
    return {key: np.atleast_2d(np.array(values, dtype=float)) for key, values in columns.items()}


def alone(kind, fields, power, machines=None, columns=None, offers=None, **settings):
    """Verify one unit in a system that asks nothing of it."""
    power = np.array(power, dtype=float)
    settings = {"demand": -100} | FREE | settings
    case = Case(time_periods=len(power), **{KINDS[kind]: {"u": BASES[kind] | fields}}, **settings)
    arrays = {"power": power, "on": power > 0, "discharge": 2 * power, "spill": np.zeros(len(power))}
    if kind == "storage":
        arrays["machines"] = np.array(machines or [0] * len(power))
        mode = np.where(power < 0, STORAGE_STATES.index("pumping"), STORAGE_STATES.index("generation"))
        arrays["state"] = mode * (arrays["machines"] > 0)
    schedule = {kind: rows(**arrays | (columns or {}))}
    return verify(case, schedule | ({"offers": rows(reserve=offers)} if offers else {}))


def budget(low, high):
    return {"energy_budgets": [{"first_period": 2, "last_period": 3, "energy_minimum": low, "energy_maximum": high}]}


# The kind, its fields, power that is just allowed, power that is not, and what the one fault says.
BREACHES = [
    ("thermal", {}, [20], [19.99], "below power_output_minimum by 0.010 in period 1"),
    ("thermal", {}, [100.0009], [100.002], "above power_output_maximum"),
    ("thermal", {"hourly_minimum": [0, 50]}, [20, 50], [20, 49], "below hourly_minimum"),
    ("thermal", {"hourly_maximum": [100, 50]}, [99, 50], [99, 51], "above hourly_maximum"),
    ("thermal", {"hourly_maximum": [100, 5]}, [99, 0], [99, 20], "above hourly_maximum"),
    ("thermal", {"ramp_up_limit": 10}, [30, 40], [30, 41], "ramp_up_limit by 1.000 in period 2"),
    ("thermal", {"ramp_up_limit": 10}, [0, 30], [0, 31], "ramp_up_limit"),
    ("thermal", {"ramp_up_limit": 10, **RUNNING}, [70], [71], "ramp_up_limit"),
    ("thermal", {"ramp_up_limit": 10, "unit_on_t0": 1}, [80, 90], [80, 91], "ramp_up_limit"),
    ("thermal", {"ramp_up_limit": 10, "free_start_stop": True}, [80, 90], [80, 91], "ramp_up_limit"),
    ("thermal", {"ramp_down_limit": 10}, [50, 40], [50, 39], "ramp_down_limit"),
    ("thermal", {"ramp_down_limit": 10}, [30, 0], [31, 0], "ramp_down_limit"),
    ("thermal", {"ramp_down_limit": 10, **RUNNING}, [50], [49], "ramp_down_limit"),
    ("thermal", {"ramp_down_limit": 10, "free_start_stop": True}, [90, 80, 0], [90, 79, 0], "ramp_down_limit"),
    ("thermal", {"ramp_startup_limit": 30}, [0, 30, 90], [0, 31, 90], "ramp_startup_limit"),
    ("thermal", {"ramp_shutdown_limit": 30}, [30, 0, 90], [31, 0, 90], "ramp_shutdown_limit"),
    ("thermal", {"ramp_shutdown_limit": 30, **RUNNING}, [30, 0], [0, 0], "stops from above ramp_shutdown_limit"),
    ("thermal", {"time_up_minimum": 2}, [20, 20, 0, 20], [0, 20, 0, 20], "time_up_minimum in period 3"),
    ("thermal", {"time_up_minimum": 3, "time_up_t0": 2, **RUNNING}, [20, 0], [0, 0], "time_up_minimum"),
    ("thermal", {"time_down_minimum": 2}, [20, 0, 0, 20, 0], [20, 0, 20, 20, 0], "time_down_minimum"),
    ("thermal", {"time_down_minimum": 3, "time_down_t0": 2}, [0, 20], [20, 20], "time_down_minimum"),
    ("thermal", {"must_run": [0, 1]}, [0, 20], [20, 0], "must_run in period 2"),
    ("thermal", {"must_not_run": [0, 1]}, [20, 0], [0, 20], "must_not_run"),
    ("thermal", {"always_on": True}, [20, 20], [20, 0], "always_on"),
    ("thermal", {}, [0], [np.nan], "has no value"),
    ("thermal", {}, [0], [-1], "is off but"),
    ("thermal", {"ramp_startup_limit": [20, 30]}, [0, 30], [30, 30], "ramp_startup_limit"),
    ("thermal", {"ramp_shutdown_limit": [99, 20, 30]}, [30, 30, 0], [30, 0, 0], "ramp_shutdown_limit"),
    ("thermal", {"startup_output_minimum": 30}, [30, 20], [0, 29], "startup_output_minimum"),
    ("thermal", {"shutdown_output_minimum": 30}, [30, 0, 20], [29, 0, 20], "shutdown_output_minimum"),
    ("thermal", {"shutdown_output_maximum": 30}, [30, 0, 90], [31, 0, 90], "shutdown_output_maximum"),
    ("thermal", {"shutdown_output_maximum": 30, **RUNNING}, [30, 0], [0, 0], "stops from above shutdown_output"),
    ("renewable", {"power_output_minimum": [0, 5]}, [0, 5], [0, 4], "below power_output_minimum"),
    ("renewable", {}, [50], [51], "above power_output_maximum"),
    ("renewable", {}, [0], [np.inf], "has no value"),
    ("hydro", {"power_output_minimum": 5}, [5], [4], "below power_output_minimum"),
    ("hydro", {}, [50], [51], "above power_output_maximum"),
    ("hydro", budget(0, 40), [50, 20, 20, 50], [0, 20, 21, 0], "energy_maximum"),
    ("hydro", budget(30, 40), [0, 15, 15, 0], [50, 15, 14, 50], "energy_minimum"),
    ("storage", {}, [60], [61], "above generation_maximum"),
    ("storage", {}, [-50], [-51], "above pumping_maximum"),
    ("storage", {}, [5, 10, 5, 0], [5, 10, 5, 5], "allowed fringe in period 4"),
    ("storage", {}, [-5, -20, -5], [-5, 20, 0], "normal pumping"),
    ("storage", {"fringe": False}, [10, 0], [10, 5], "allowed fringe"),
    ("storage", {"state_t0": "pumping"}, [-5], [5], "normal generation"),
    ("storage", {"pond_minimum": 440, "pond_final_minimum": 440}, [30, -20], [31, -20], "below pond_minimum by 2.000"),
    ("storage", {"pond_maximum": 530}, [-30, 10], [-31, 10], "above pond_maximum"),
    ("storage", {"pond_final_minimum": None}, [10, -20], [10, -21], "final pond level"),
    ("storage", {"pond_final_minimum": 480}, [10], [11], "final pond level"),
    ("storage", {"pond_final_maximum": 520}, [-20], [-21], "final pond level"),
    ("storage", {"pond_maximum": [480, 1000]}, [10, 0], [0, 0], "above pond_maximum"),
    ("storage", {"inflow": 30, "pond_maximum": 510}, [10, 30], [0, 30], "above pond_maximum by 20.000"),
    ("storage", {"standing_loss": 0.1, "pond_final_minimum": 385}, [0, 10], [0, 11], "final pond level by 2.000"),
    ("reservoir", {"volume_minimum": 4.82}, [25], [25.1], "below volume_minimum by 0.00072"),
    ("reservoir", {"volume_maximum": 5, "inflow": 50}, [25], [24], "above volume_maximum"),
    ("reservoir", {"volume_final_minimum": 5, "inflow": [0, 50]}, [25, 0], [25, 1], "volume_final_minimum"),
    ("reservoir", {"outflow_minimum": [0, 10]}, [0, 5], [5, 4], "outflow_minimum by 2.000 in period 2"),
    ("reservoir", {"power_output_maximum": [50, 10]}, [50, 10], [10, 11], "above power_output_maximum"),
    ("reservoir", {"power_curve": [(50, 25), (100, 40)]}, [25], [26], "off its power_curve by 0.400"),
]


@pytest.mark.parametrize(("kind", "fields", "allowed", "broken", "words"), BREACHES)
def test_a_breach_of_each_unit_rule_is_rejected(kind, fields, allowed, broken, words):
    assert alone(kind, fields, allowed).faults == []
    (fault,) = alone(kind, fields, broken).faults
    assert words in fault
    assert "'u'" in fault


@pytest.mark.parametrize(
    ("fields", "power", "allowed", "broken", "words"),
    [
        ({}, [40], [2], [1], "generation maximum of its running machines"),
        ({}, [15], [1], [2], "generation minimum of its running machines"),
        ({}, [-40], [2], [1], "pumping maximum of its running machines"),
        ({}, [-25], [1], [2], "pumping minimum of its running machines"),
        ({}, [30], [2], [3], "more machines than it has"),
        ({}, [20, 20], [1, 1], [1, 0], "no machine running"),
        ({}, [20, 5], [1, 0], [1, 1], "generation minimum of its running machines"),
        ({"machine_time_up_minimum": 2}, [25, 25, 25], [1, 2, 1], [2, 1, 1], "machine_time_up_minimum"),
        ({"machine_time_up_minimum": 3}, [25, 25, 25], [1, 1, 2], [1, 2, 1], "machine_time_up_minimum"),
    ],
)
def test_a_breach_of_each_machine_rule_is_rejected(fields, power, allowed, broken, words):
    assert alone("storage", BY_MACHINE | fields, power, machines=allowed).faults == []
    (fault,) = alone("storage", BY_MACHINE | fields, power, machines=broken).faults
    assert words in fault


@pytest.mark.parametrize(
    ("settings", "price", "words"),
    [
        ({"demand": 33}, "unserved_energy_cost", "region 'system' is short of energy by 3.000"),
        ({"demand": 27}, "surplus_energy_cost", "region 'system' is above its demand by 3.000"),
        ({"reserves": 23}, "reserve_shortfall_cost", "the whole 'system' is short of reserve by 3.000"),
        (
            {"demand": None, "regions": {"a": {"demand": 30, "reserves": 23}}},
            "reserve_shortfall_cost",
            "region 'a' is short of reserve by 3.000",
        ),
    ],
)
def test_a_miss_is_a_fault_unless_it_has_a_price(settings, price, words):
    assert alone("hydro", {}, [30], **settings, **{price: None}).faults == [f"{words} in period 1"]
    priced = alone("hydro", {}, [30], **settings, **{price: 7})
    assert (priced.faults, priced.cost, priced.penalty_cost) == ([], 21, 21)


def test_a_priced_miss_within_the_tolerance_is_free():
    assert alone("hydro", {}, [30], demand=30.0009, unserved_energy_cost=1e6).cost == 0


@pytest.mark.parametrize(("flow", "words"), [(10, None), (-4, None), (11, "capacity by"), (-5, "capacity_reverse")])
def test_ties_carry_power_within_their_limits_at_a_cost(flow, words):
    line = {"from_region": "a", "to_region": "b", "capacity": 10, "capacity_reverse": 4, "cost": 2}
    dams = {name: {"region": name, "power_output_maximum": 50} for name in "ab"}
    case = Case(
        time_periods=1, regions={name: {"demand": 20} for name in "ab"}, tie_lines={"t": line}, hydro_generators=dams
    )
    checked = verify(case, {"hydro": rows(power=[[20 + flow], [20 - flow]]), "ties": rows(flow=[flow])})
    assert [words in fault for fault in checked.faults] == ([True] if words else [])
    assert checked.cost == 2 * abs(flow)


def test_thermal_cost_has_fuel_starts_by_time_off_and_stops():
    lags = [{"lag": 2, "cost": 10}, {"lag": 3, "cost": 1000}, {"lag": 5, "cost": 100}]
    fields = {"startup": lags, "time_down_t0": 5, "shutdown_cost": 0.5, "fuel_price": [2] + [1] * 6, "energy_cost": -1}
    checked = alone("thermal", fields, [40, 0, 80, 0, 0, 0, 20])
    assert checked.accounts["thermal"].starts.tolist() == [3]
    assert checked.accounts["thermal"].switching_cost.tolist() == [100 + 10 + 1000 + 2 * 0.5]
    assert checked.cost == 1111 + (2 * 500 + 1100 + 300) - 140


def test_reserve_is_what_each_kind_can_still_give():
    limits = {"ramp_up_limit": 30, "ramp_startup_limit": 35, "ramp_shutdown_limit": 70, "reserve_maximum": 28}
    assert alone("thermal", limits, [30, 50, 50, 60, 0]).accounts["thermal"].reserve.tolist() == [[5, 10, 28, 10, 0]]
    assert alone("hydro", {"reserve_maximum": 15}, [0, 40]).accounts["hydro"].reserve.tolist() == [[15, 10]]
    assert alone("storage", {}, [0, 5, 10, 20, 50, -30]).accounts["storage"].reserve.tolist() == [
        [0, 10, 20, 40, 10, 30]
    ]
    assert alone("storage", {"generation_minimum": 0}, [0, 5]).accounts["storage"].reserve.tolist() == [[60, 55]]
    assert alone("storage", BY_MACHINE, [25, 25], machines=[1, 2]).accounts["storage"].reserve.tolist() == [[5, 35]]


def test_storage_states_pond_and_machine_starts():
    costs = {"generation_startup_cost": 3, "pumping_startup_cost": 50, "state_t0": "generation", "machines_t0": 1}
    checked = alone("storage", costs, [40, 5, 0, -5, -40], machines=[2, 0, 0, 0, 2])
    states = [STORAGE_STATES[code] for code in checked.accounts["storage"].details["state"][0]]
    assert states == ["generation", "generation_down_fringe", "idle", "pumping_up_fringe", "pumping"]
    assert checked.accounts["storage"].details["pond"].tolist() == [[420, 410, 410, 415, 455]]
    assert (checked.faults, checked.cost) == ([], 3 + 2 * 50)


@pytest.mark.parametrize(
    ("kind", "fields", "allowed", "broken", "words"),
    [
        ("thermal", {"ramp_up_limit": 40}, [30, 40], [30, 41], "ramp_up_limit"),
        ("thermal", {"time_up_minimum": 0.6}, [20, 20, 20, 0], [20, 20, 0, 0], "time_up_minimum"),
        ("thermal", {"time_down_minimum": 1, "time_down_t0": 0.7}, [0, 0, 20], [0, 20, 20], "time_down_minimum"),
        ("hydro", budget(0, 10), [50, 20, 20], [0, 20, 21], "energy_maximum of a budget by 0.250"),
        ("storage", {"pond_final_minimum": 490}, [20], [22], "final pond level by 1.000"),
        ("reservoir", {"volume_minimum": 4.955}, [25], [26], "below volume_minimum"),
    ],
)
def test_rules_keep_their_units_in_quarter_hours(kind, fields, allowed, broken, words):
    assert alone(kind, fields, allowed, period_minutes=15).faults == []
    (fault,) = alone(kind, fields, broken, period_minutes=15).faults
    assert words in fault


def test_a_unit_without_minimum_times_may_switch_in_every_period():
    checked = alone("thermal", {"startup_cost": 7}, [20, 0, 20], period_minutes=15)
    assert (checked.faults, checked.cost) == ([], 2 * 7 + 2 * 300 / 4)


def test_storage_pays_each_way_and_for_spill_and_is_credited_its_final_level():
    costs = {"generation_cost": [1, 9], "pumping_cost": 2, "inflow": 8, "spill_cost": 3, "pond_final_value": 0.1}
    checked = alone("storage", costs, [10, -20], columns={"spill": [8, 2]}, period_minutes=30)
    assert (checked.faults, checked.cost) == ([], pytest.approx((10 + 40 + 30) / 2 - 0.1 * 503))
    assert "spills more than its inflow" in alone("storage", costs, [10, -20], columns={"spill": [9, 0]}).faults[0]


def test_a_cyclic_pond_ends_where_it_began():
    cyclic, level = {"pond_cyclic": True, "pond_t0": None}, {"pond": [0, 20]}
    assert alone("storage", cyclic, [10, -20], columns=level).faults == []
    assert "level at which it began" in alone("storage", cyclic, [10, -21], columns=level).faults[0]
    assert "below pond_minimum" in alone("storage", cyclic, [10, -20], columns={"pond": [0, 19]}).faults[0]


def test_reserve_that_a_pond_cannot_deliver_is_noted_or_with_reserve_hours_not_counted():
    battery = {"generation_minimum": 0, "pumping_minimum": 0, "pond_t0": 20}
    assert alone("storage", battery, [0], reserves=10).notes == []
    assert "up to 15 MW, of 'u' in period 1" in alone("storage", battery, [0], reserves=25).notes[0]
    backed = alone("storage", battery | {"reserve_hours": 2}, [0, -30], reserves=25)
    assert (backed.accounts["storage"].reserve.tolist(), backed.notes) == ([[5, 30]], [])


@pytest.mark.parametrize(
    ("kind", "fields", "power", "product", "most"),
    [
        ("thermal", {}, 70, {}, 30),
        ("thermal", {}, 70, {"providers": {"u": 12}}, 12),
        ("thermal", {"hourly_minimum": 25}, 70, {"direction": "down"}, 45),
        ("thermal", {}, 0, {}, 0),
        ("thermal", {}, 0, {"offline": True}, 100),
        ("thermal", {"must_not_run": 1}, 0, {"offline": True}, 0),
        ("renewable", {}, 20, {"providers": ["u"]}, 30),
        ("storage", {}, -30, {"direction": "down"}, 0),
        ("storage", {"pumping_minimum": 0}, 10, {"direction": "down"}, 60),
        ("reservoir", {}, 10, {"direction": "down"}, 10),
    ],
)
def test_an_offer_is_at_most_the_room_that_the_unit_has(kind, fields, power, product, most):
    products = {"p": {"requirement": 0, **product}}
    assert alone(kind, fields, [power], offers=[most], reserve_products=products).faults == []
    assert len(alone(kind, fields, [power], offers=[most + 1], reserve_products=products).faults) == 1


def test_a_megawatt_serves_one_product_and_only_the_rest_is_spinning_reserve():
    products = {name: {"requirement": 12, "shortfall_cost": 5} for name in "ab"}
    checked = alone(
        "hydro", {}, [20], offers=[[10], [12]], reserve_products=products, reserves=9, reserve_shortfall_cost=100
    )
    assert (checked.faults, checked.cost) == ([], 2 * 5 + 100)
    assert (
        "offers more up reserve" in alone("hydro", {}, [20], offers=[[19], [12]], reserve_products=products).faults[0]
    )


def test_an_energy_limit_weighs_the_megawatt_hours_of_its_span():
    limits = {"fuel": {"weights": {"u": 3}, "first_period": 2, "minimum": 30, "maximum": 60}}
    for last, faults in ((20, []), (22, ["above its maximum by 3"]), (0, [])):
        checked = alone("hydro", {}, [50, 20, last], energy_limits=limits, period_minutes=30)
        assert checked.faults == [f"energy limit 'fuel' is {words}" for words in faults]
    assert "below its minimum by 3" in alone("hydro", {}, [50, 9, 0], energy_limits=limits).faults[0]


def test_no_more_is_shed_than_the_demand():
    assert alone("storage", {}, [-20], demand=5).faults == [
        "region 'system' sheds more than its demand by 20.000 in period 1"
    ]


def test_faults_and_costs_are_the_same_block_by_block(monkeypatch):
    units = {f"u{k}": {"power_output_maximum": 1, "cost": k} for k in range(30)}
    case, schedule = (
        Case(demand=[60, 30], thermal_generators=units),
        {"thermal": rows(on=np.ones((30, 2)), power=[[2, 1]] * 30)},
    )
    whole = verify(case, schedule)
    monkeypatch.setattr("distsched.common.factored.CELLS_PER_PIECE", 14)
    assert (verify(case, schedule).faults, verify(case, schedule).cost) == (whole.faults, whole.cost)
    assert whole.faults[20:] == ["the same holds for 10 more: is above power_output_maximum"]


def test_a_long_chain_of_substitutes():
    """Only the best product is held, and the lack of 100 MW is put down to the cheapest to fall short of."""
    products = {f"p{k}": {"requirement": 1, "shortfall_cost": 2000 - k} for k in range(1500)}
    for k in range(1, 1500):
        products[f"p{k}"]["substitute"] = f"p{k - 1}"
    case = Case(demand=[0], hydro_generators={"H": {"power_output_maximum": 1400}}, reserve_products=products)
    offers = np.zeros((1500, 1))
    offers[0] = 1400
    checked = verify(case, {"hydro": {"power": np.zeros((1, 1))}, "offers": {"reserve": offers}})
    assert (checked.faults, checked.cost) == ([], pytest.approx(sum(range(501, 601))))
