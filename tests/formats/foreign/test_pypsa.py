import numpy as np
import pytest

import oracle
from distsched import read_case, solve
from distsched.errors import InputError
from distsched.formats.foreign.pypsa.types import LINE_TYPES, TRANSFORMER_TYPES
from foreign_samples import notes, refusal

pypsa = pytest.importorskip("pypsa")
pd = pytest.importorskip("pandas")
networks = pytest.importorskip("pypsa_networks")
pytestmark = pytest.mark.filterwarnings("ignore:::pypsa", "ignore:::linopy", "ignore::FutureWarning")

HOURS = 12
SEEDS = (358, 13, 163, 120)  # which between them draw most of the features


def build(seed):
    """Three buses with links and parallel lines, committable and flexible units, a pond and a battery."""
    random = np.random.default_rng(seed)
    network = pypsa.Network()
    network.set_snapshots(pd.date_range("2030-01-07", periods=HOURS, freq="h"))

    def series(low, high):
        return pd.Series(random.uniform(low, high, HOURS), network.snapshots)

    network.add("Bus", ["north", "south", "isle", "cells"])
    for bus in ("north", "south", "isle"):
        network.add("Load", bus, bus=bus, p_set=series(20, 110))
        network.add("Generator", f"shed {bus}", bus=bus, p_nom=1e9, sign=1e-3, marginal_cost=0.4)
    network.add("Line", ["0", "1"], bus0=["north", "south"], bus1=["south", "north"], x=[0.1, 0.3], s_nom=30)
    network.add("Link", "0", bus0="south", bus1="isle", p_nom=40, marginal_cost=2)
    network.add("Link", "cable", bus0="isle", bus1="north", p_nom=30, p_min_pu=-0.5)
    ramps = {"ramp_limit_up": 0.3, "ramp_limit_down": 0.3, "ramp_limit_start_up": 0.5, "ramp_limit_shut_down": 0.4}
    units = {
        "coal": {"bus": "north", "min_up_time": 5, "up_time_before": 2, "p_init": 50, **ramps},
        "gas": {"bus": "south", "min_down_time": 3, "up_time_before": 0, "down_time_before": 1, **ramps},
        "oil": {"bus": "isle", "stand_by_cost": 80, "p_max_pu": series(0.6, 1), "shut_down_cost": 60},
        "peat": {"bus": "south", "min_up_time": 20, "up_time_before": 0, "marginal_cost": series(20, 60)},
    }
    for name, fields in units.items():
        costs = {"marginal_cost": random.uniform(15, 60), "start_up_cost": random.uniform(0, 600)}
        network.add("Generator", name, committable=True, p_nom=90, p_min_pu=0.3, **(costs | fields))
    network.add("Generator", "wind", bus="north", p_nom=70, p_max_pu=series(0, 1), marginal_cost=1)
    network.add("Generator", "dam", bus="south", p_nom=30, e_sum_max=100)
    network.add("Generator", "export", bus="north", p_nom=99, p_min_pu=-1, p_max_pu=0, marginal_cost=series(0, 25))
    losses = {"efficiency_store": 0.9, "efficiency_dispatch": 0.8}
    network.add("StorageUnit", "pond", bus="isle", p_nom=25, max_hours=3, state_of_charge_initial=30, **losses)
    network.add("Store", "battery", bus="cells", e_nom=40, e_initial=10, e_min_pu=0.1)
    network.add("Link", ["in", "out"], bus0=["south", "cells"], bus1=["cells", "south"], p_nom=15, efficiency=0.9)
    return network


@pytest.fixture(scope="module")
def solved():
    network = build(0)
    result = solve(network, workers=1)
    result.to_pypsa(network)
    return network, result


@pytest.mark.parametrize("seed", SEEDS)
def test_random_networks_have_pypsas_optimum_and_a_schedule_that_pypsa_accepts(seed):
    network = networks.random_network(seed)
    case, best = read_case(network), networks.optimum(network)
    assert oracle.optimum(case).cost == pytest.approx(best, rel=1e-6)
    result = solve(case, engine="inline", workers=1)
    assert result.lower_bound <= best + 1e-6 * abs(best)
    assert result.cost == pytest.approx(best, rel=1.001e-3)
    result.to_pypsa(network)
    assert networks.audit(network) == ([], pytest.approx(result.cost, rel=1e-6))
    if seed == SEEDS[0]:  # the audit can fail
        network.generators_t.p.iloc[0, 0] += 1
        assert "Bus-nodal_balance" in networks.audit(network)[0]


def test_prices_and_the_carbon_price_are_pypsas():
    network = pypsa.Network(snapshots=range(2))
    network.snapshot_weightings["objective"] = 3.0
    network.add("Bus", ["a", "b", "c"])
    network.add("Line", ["0", "1", "2"], bus0=["a", "b", "c"], bus1=["b", "c", "a"], x=0.1, s_nom=[99, 10, 99])
    network.add("Carrier", "coal", co2_emissions=0.4)
    network.add("Generator", "coal", bus="a", carrier="coal", p_nom=99, marginal_cost=10, efficiency=0.5)
    network.add("Generator", ["b", "c"], bus=["b", "c"], p_nom=99, marginal_cost=[90, 70])
    network.add("Load", "town", bus="b", p_set=[80, 20])
    network.add("GlobalConstraint", "cap", sense="<=", constant=24)
    networks.optimum(network)
    prices, carbon = network.buses_t.marginal_price.copy(), network.global_constraints.mu["cap"]
    solve(network, engine="inline", workers=1).to_pypsa(network)
    assert network.buses_t.marginal_price.to_numpy() == pytest.approx(prices.to_numpy())
    assert network.global_constraints.mu["cap"] == pytest.approx(carbon)
    assert carbon < 0 < prices.iloc[0].std()


def test_the_standard_types_are_pypsas():
    network = pypsa.Network()
    for ours, theirs in ((LINE_TYPES, network.line_types), (TRANSFORMER_TYPES, network.transformer_types)):
        for name in theirs.index.intersection(list(ours)):
            assert ours[name] == theirs.loc[name, list(ours[name])].to_dict()
        assert len(theirs.index.intersection(list(ours))) == len(ours)


def test_files_give_the_same_case_as_the_object_and_nothing_is_fetched(solved, tmp_path, monkeypatch):
    network, _ = solved
    network.export_to_csv_folder(tmp_path / "csv")
    network.export_to_netcdf(tmp_path / "network.nc")
    network.export_to_excel(tmp_path / "network.xlsx")
    assert (
        read_case(tmp_path / "network.xlsx").thermal_generators.keys() == read_case(network).thermal_generators.keys()
    )
    allowed = []

    def record_permission(*_):
        allowed.append(pypsa.options.general.allow_network_requests)

    monkeypatch.setattr("pypsa.network.io._check_for_update", record_permission)
    with pypsa.option_context("general.allow_network_requests", True):
        assert read_case(tmp_path / "csv") == read_case(tmp_path / "network.nc") == read_case(network)
    assert allowed == [False]
    (tmp_path / "cut.nc").write_bytes((tmp_path / "network.nc").read_bytes()[:3000])
    assert "is not a PyPSA network in netCDF" in refusal(tmp_path / "cut.nc")


def test_the_written_schedule_balances_every_bus(solved):
    network, _ = solved
    balance = network.buses_t.p.copy()
    for name, line in network.lines.iterrows():
        balance[line.bus0] -= network.lines_t.p0[name]
        balance[line.bus1] -= network.lines_t.p1[name]
    assert np.allclose(balance.to_numpy(), 0, atol=2e-3)
    assert np.allclose(network.lines_t.p0["0"], -3 * network.lines_t.p0["1"])
    assert np.isfinite(network.buses_t.marginal_price[["north", "south", "isle"]]).all(axis=None)


def test_pypsa_prices_the_written_schedule_at_our_cost(solved):
    network, result = solved
    assert network.objective == result.cost
    assert network.statistics.opex().sum() == pytest.approx(result.cost, abs=0.05)


def test_written_levels_are_stored_energy_and_modes_are_exclusive(solved):
    network, _ = solved
    pond = network.storage_units_t
    stored = 30 + (0.9 * pond.p_store["pond"] - pond.p_dispatch["pond"] / 0.8).cumsum()
    assert np.allclose(pond.state_of_charge["pond"], stored, atol=1e-3)
    assert np.allclose(network.stores_t.e["battery"], 10 - network.stores_t.p["battery"].cumsum(), atol=1e-3)
    assert (network.links_t.p0["in"] * network.links_t.p0["out"] == 0).all()


def test_a_result_of_another_network_changes_nothing(solved):
    other = build(0)
    other.add("Generator", "new", bus="north", p_nom=1)
    with pytest.raises(InputError, match="has no 'new'"):
        solved[1].to_pypsa(other)
    assert other.generators_t.p.empty


def test_a_day_of_25_hours_is_accepted_in_utc_and_a_step_is_its_weighting():
    network = pypsa.Network()
    day = pd.date_range("2030-10-27", "2030-10-27 23:00", freq="h", tz="Europe/Berlin")
    network.set_snapshots(day.tz_convert(None))
    network.add("Bus", "a")
    assert read_case(network).time_periods == 25
    network.set_snapshots(pd.date_range("2030-10-27", periods=4, freq="30min"))
    assert (read_case(network).period_minutes, read_case(network).timestamps) == (60, None)
    assert "not 60 minutes apart" in notes(network)
