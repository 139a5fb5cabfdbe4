import pytest

from distsched import check, read_case, solve
from distsched.formats.foreign.egret import network as egret_network
from foreign_samples import egret, hourly, least_cost, notes, refusal


def grid(*lines, areas=None):
    """Steam is at bus a, and the town and its turbine at bus b. A line is (ends, limit, reactance)."""
    source = egret(p_min=0)
    elements = source["elements"]
    buses = sorted({bus for ends, *_ in lines for bus in ends})
    elements["bus"] = {bus: {"area": areas[bus]} if areas else {} for bus in buses}
    elements["load"]["town"]["bus"] = elements["generator"]["turbine"]["bus"] = "b"
    elements["branch"] = {
        f"line {number}": {"from_bus": ends[0], "to_bus": ends[1], "rating_long_term": limit, "reactance": reactance}
        for number, (ends, limit, reactance) in enumerate(lines)
    }
    return source


def cost_with_flow(mw):
    return pytest.approx(15500 - 40 * sum(min(mw, demand) for demand in (100, 150, 60)))


def test_a_tree_is_exact():
    source = grid(("ac", 90, 1), ("bc", 70, 1))
    assert least_cost(source) == cost_with_flow(70)
    assert not notes(source)


def test_parallel_lines_are_full_when_the_first_is():
    assert least_cost(grid(("ab", 60, 1), ("ba", 60, 3))) == cost_with_flow(80)


def test_a_loop_without_limits_is_one_region_and_its_spur_stays_a_tie():
    source = grid(("ac", None, 1), ("cd", None, 1), ("da", None, 1), ("db", 70, 1))
    assert list(read_case(source).regions) == ["a", "b"]
    assert least_cost(source) == cost_with_flow(70)


def test_a_loop_with_limits_is_merged_only_on_request():
    source = grid(("ac", 5, 1), ("cd", 5, 1), ("da", None, 1), ("db", 70, 1))
    assert least_cost(source) == cost_with_flow(15)
    assert not read_case(source).approximations
    assert least_cost(source, merge_buses=True) == cost_with_flow(70)
    assert "the limits of 2 branches are left out" in read_case(source, merge_buses=True).approximations[0]


def test_a_branch_needs_a_reactance_only_on_a_loop():
    assert "'line 1': lies on a loop and has no reactance" in refusal(grid(("ac", 5, 1), ("cb", 5, 0), ("ba", 5, 1)))
    assert least_cost(grid(("ac", 5, 1), ("cd", 5, 1), ("da", None, 1), ("db", 70, 0))) == cost_with_flow(15)


def test_an_overload_is_paid_for():
    source = grid(("ab", 70, 1))
    source["elements"]["branch"]["line 0"]["violation_penalty"] = 4
    assert least_cost(source) == pytest.approx(3100 + 4 * (30 + 80))


def test_a_branch_carries_nothing_in_its_planned_outage():
    source = grid(("ab", 30, 1), ("ac", 70, 1), ("cb", 70, 1))
    source["elements"]["branch"]["line 0"]["planned_outage"] = hourly(False, True, False)
    assert least_cost(source) == pytest.approx(15500 - 40 * (45 + 70 + 45))


def test_each_contingency_pays_for_its_own_excess_unless_there_are_too_many(monkeypatch):
    source = grid(("ab", None, 1), ("ab", None, 1), ("ab", None, 1))
    source["system"]["contingency_flow_violation_cost"] = 6
    source["elements"]["branch"]["line 0"]["rating_emergency"] = 50
    source["elements"]["contingency"] = {f"no {n}": {"branch_contingency": f"line {n}"} for n in (1, 2)}
    assert least_cost(source) == pytest.approx(3100 + 2 * 6 * 25)
    monkeypatch.setattr(egret_network, "MOST_PAIRS", 1)
    assert least_cost(source) == cost_with_flow(100)
    assert "contingency_flow_violation_cost: is not used" in read_case(source).approximations[0]


def test_areas_are_joined_by_the_sum_of_their_lines():
    source = grid(("ab", 30, 1), ("bc", 45, 1), ("ca", 1, 1), areas={"a": "west", "b": "east", "c": "west"})
    assert read_case(source, merge_buses=True).tie_lines["east-west"].capacity == 75
    assert "3 buses were merged into 2 areas" in notes(source, merge_buses=True)


def test_a_dc_link_closes_no_loop_and_outages_hold():
    source = grid(("ac", 20, 1), ("cb", 20, 1))
    link = {"from_bus": "b", "to_bus": "a", "rating_long_term": 30, "planned_outage": hourly(False, True, False)}
    source["elements"]["dc_branch"] = {"line 0": link}
    assert least_cost(source) == pytest.approx(15500 - 40 * (50 + 20 + 50))


@pytest.mark.parametrize("reactance", [1e-4, 1e-6])
def test_a_short_line_may_be_out_and_shows_no_flow_then(reactance):
    source = grid(("ab", 500, reactance), ("ac", 500, 0.5), ("cb", 500, 0.5))
    source["elements"]["branch"]["line 0"]["planned_outage"] = hourly(False, True, False)
    result = solve(source, engine="inline", workers=1)
    assert result.cost == pytest.approx(3100) and check(source, result).ok
    flows = [row["flow_mw"] for row in result.flows.to_pylist()]
    assert flows == pytest.approx([100, 0, 60, 0, 150, 0, 0, 150, 0], abs=0.02)
    assert result.buses["injection_mw"].to_pylist()[:3] == pytest.approx([100, 150, 60], abs=0.01)


@pytest.mark.parametrize("most_pairs", [1, 100])
def test_contingencies_follow_a_planned_outage(monkeypatch, most_pairs):
    """Of three parallel lines, the first may carry 40 MW after a loss: half of the flow, or all of it in hour 2."""
    monkeypatch.setattr(egret_network, "MOST_PAIRS", most_pairs)
    source = grid(("ab", None, 1), ("ab", None, 1), ("ab", None, 1))
    source["elements"]["branch"]["line 0"]["rating_emergency"] = 40
    source["elements"]["branch"]["line 2"]["planned_outage"] = hourly(False, True, False)
    source["elements"]["contingency"] = {f"no {n}": {"branch_contingency": f"line {n}"} for n in (1, 2)}
    assert least_cost(source) == pytest.approx(15500 - 40 * (80 + 40 + 60))
