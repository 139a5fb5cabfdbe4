"""A large number is a limit wherever it can be reached, and a size is cut only where that keeps the optimum."""

import pytest

from distsched import read_case, solve
from foreign_samples import PYPSA_FILES, egret, julia, least_cost, write_files

GENERATORS = "name,bus,p_nom,p_min_pu,p_max_pu,marginal_cost,carrier\n"
LINKS = "name,bus0,bus1,p_nom,p_min_pu,efficiency\n"
LINES = "name,bus0,bus1,x,s_nom\n"
BUSES = {"buses": "name\na\nb\nc\n"}
PLANTS = GENERATORS + "cheap,b,200,0,1,10,\ndear,a,200,0,1,50,\n"
IN_KW = {"generators": PLANTS.replace("200", "4e6"), "loads-p_set": ",town\n0,2e6\n1,3e6\n2,1.2e6\n"}
MARKETS = PLANTS + "import,b,BIG,0,1,5,\nexport,a,BIG,-1,0,4,\n"


@pytest.fixture
def network(tmp_path):
    def build(files, big=""):
        return write_files(
            tmp_path, PYPSA_FILES | {f"{k}.csv": v.replace("BIG", big) for k, v in (BUSES | files).items()}
        )

    return build


@pytest.mark.parametrize("lines", ["ba,b,a,1,1.2e6\n", "ba,b,a,1,1e6\nbc,b,c,2,9e6\nca,c,a,3,9e6\n"])
def test_a_network_in_kw_keeps_its_limits(network, lines):
    assert least_cost(network(IN_KW | {"lines": LINES + lines})) == pytest.approx(3.6e6 * 10 + 2.6e6 * 50)


def test_a_limit_that_nothing_reaches_is_dropped(network):
    case = read_case(network({"generators": PLANTS, "lines": LINES + "ba,b,a,0,1e6\nbc,b,c,0,1e6\nca,c,a,0,1e6\n"}))
    assert (list(case.regions), case.buses) == (["system"], {})


def test_egret_and_unitcommitment_jl_keep_such_limits_too():
    first, second = egret(p_min=0, p_max=4e6, ramp_up_60min=None, ramp_down_60min=None), julia()
    first["elements"]["bus"]["b"] = {}
    first["elements"]["load"]["town"] = {"bus": "b", "p_load": 3e6}
    first["elements"]["branch"] = {"ab": {"from_bus": "a", "to_bus": "b", "rating_long_term": 2e6}}
    assert read_case(first).tie_lines["ab"].capacity == 2e6
    second["Buses"]["b"] = {"Load (MW)": 3e6}
    second["Transmission lines"] = {"ab": {"Source bus": "a", "Target bus": "b", "Normal flow limit (MW)": 2e6}}
    assert read_case(second).lines["ab"].capacity == 2e6


@pytest.mark.parametrize("big", ["1e6", "1e8", "inf"])
@pytest.mark.parametrize(
    ("files", "cost"),
    [
        (  # a quota needs more than the load
            {
                "generators": GENERATORS + "green,a,BIG,0,1,20,green\nexport,a,BIG,-1,0,5,\n",
                "global_constraints": "name,type,carrier_attribute,sense,constant\n"
                "quota,operational_limit,green,>=,3000\n",
            },
            3000 * 20 - 2690 * 5,
        ),
        (  # a subsidy is worth losing in a loop
            {
                "generators": GENERATORS + "paid,b,BIG,0,1,-20,\n",
                "links": LINKS + "ba,b,a,BIG,0,0.9\nab,a,b,5000,0,0.95\n",
            },
            -20 * (15310 / 0.9 - 15000 * 0.95),
        ),
        (  # a link relieves a loop with more flow than the load
            {
                "generators": PLANTS,
                "lines": LINES + "bc,b,c,0.01,BIG\nca,c,a,1,BIG\nba,b,a,0.1,10\n",
                "links": LINKS + "round,b,c,BIG,-1,1\n",
            },
            3100,
        ),
        (  # a plant between three buses
            {
                "generators": GENERATORS + "well,b,BIG,0,1,10,\nvent,c,BIG,-1,0,-1,\n",
                "links": "name,bus0,bus1,bus2,p_nom,efficiency,efficiency2\nplant,b,a,c,BIG,0.5,0.2\n",
            },
            620 * 10.2,
        ),
    ],
)
def test_a_large_size_is_used_beyond_the_load(network, files, cost, big):
    assert least_cost(network(files, big)) == pytest.approx(cost)


def test_a_ramp_forces_more_than_the_load_into_a_large_sink(network):
    generators = "name,bus,p_nom,p_min_pu,p_max_pu,marginal_cost,p_init,ramp_limit_down\n"
    generators += "slow,a,1e6,0,1,1,2000,5e-5\ndump,a,1e6,-1,0,0,,\n"
    assert least_cost(network({"generators": generators})) == pytest.approx(1950 + 1900 + 1850)


def test_shedding_and_dumping_are_cut_to_the_size_of_their_bus(network):
    case = read_case(
        network({"generators": GENERATORS + "shed,a,1e9,0,1,900,\ndump,a,1e9,-1,0,-9,\nsun,a,70,1,1,0,\n"})
    )
    assert max(unit.rating for unit in case.thermal_generators.values()) < 1000
    assert least_cost(case) == pytest.approx(110 * 900 + 10 * 9)


def test_a_trade_takes_all_of_a_size_and_without_one_nothing_is_proven(network):
    files = {"generators": MARKETS, "links": LINKS + "gain,b,a,BIG,0,2\n"}
    assert least_cost(network(files, "1e6")) == pytest.approx(2.5 * (3e6 + 310) - 4 * 3e6)
    result = solve(network(files, "inf"), engine="inline", workers=1)
    assert (result.status, result.lower_bound) == ("feasible", None)
    assert "'export' has no limit" in result.messages[0]


@pytest.mark.parametrize("rating", [1e6, None])
def test_egrets_dc_link_relieves_a_loop(rating):
    source = egret()
    elements = source["elements"]
    elements["bus"] |= {"b": {}, "c": {}}
    elements["load"]["town"]["bus"] = elements["generator"]["turbine"]["bus"] = "c"
    elements["branch"] = {
        ends: {"from_bus": ends[0], "to_bus": ends[1], "reactance": x, "rating_long_term": most}
        for ends, x, most in (("ab", 0.01, 5000), ("bc", 1, 5000), ("ac", 0.1, 10))
    }
    elements["dc_branch"] = {"dc": {"from_bus": "a", "to_bus": "b", "rating_long_term": rating}}
    assert least_cost(source) == pytest.approx(15500 - 40 * 3 * 61 + 40)


def test_free_links_without_a_limit_may_form_a_loop_and_the_optimum_is_proven(network):
    files = {"generators": PLANTS, "lines": LINES + "bc,b,c,1,20\nca,c,a,1,20\nba,b,a,1,10\n"}
    files["links"] = LINKS + "one,b,c,inf,-1,1\ntwo,c,a,inf,-1,1\nthree,a,b,inf,-1,1\n"
    result = solve(network(files), engine="inline", workers=1)
    assert (result.status, result.cost) == ("optimal", pytest.approx(3100))
