"""A bus's demand is its own plus a share of its region's."""

import pickle

import numpy as np
import pytest

from distsched import Case, InputError
from distsched.case import case_to_dict, fingerprint, parse_case
from distsched.case.model import demands, regional_demand, sheddable


def shared(**changes):
    buses = {
        "a": {"region": "north", "demand_share": 0.25, "demand": [1, 2, -90]},
        "b": {"region": "north", "demand_share": 0.7505, "unserved_maximum": [3, 4, 5]},
        "c": {"region": "south", "demand": 7},
    }
    regions = {"north": {"demand": [100, 200, 300]}, "south": {}}
    lines = {f"a{end}": {"from_bus": "a", "to_bus": end, "reactance": 1} for end in "bc"}
    return Case(**{"buses": buses, "regions": regions, "lines": lines, **changes})


def test_shares_are_used_as_given_on_top_of_a_bus_s_own_demand():
    case = shared()
    assert demands(case) == pytest.approx(np.array([[26, 52, -15], [75.05, 150.1, 225.15], [7, 7, 7]]))
    assert demands(case, slice(1, 2)).tolist() == demands(case)[:, 1:2].tolist()
    assert sheddable(case, slice(1, None)).tolist() == [[52, 0], [4, 5], [7, 7]]
    assert regional_demand(case) == pytest.approx(np.array([[101.05, 202.1, 210.15], [7, 7, 7]]))
    assert case.buses["b"].demand == 0


def test_a_share_of_reserve_follows_all_the_demand():
    case = shared(reserve_share=0.1).with_unit("north", reserve_share=0.2)
    assert case.reserves == pytest.approx(0.1 * demands(case).sum(axis=0))
    assert case.regions["north"].reserves == pytest.approx(0.2 * demands(case)[:2].sum(axis=0))


def test_the_plain_form_and_the_fingerprint_hold_the_shares():
    case = shared()
    assert parse_case(case_to_dict(case)) == case
    assert fingerprint(case) != fingerprint(case.with_unit("b", demand_share=0.75))


def test_many_buses_hold_one_series():
    buses = {str(number): {"demand_share": 1 / 500} for number in range(500)}
    case = Case(buses=buses, regions={"all": {"demand": np.arange(8760.0)}}, reserve_share=0.1)
    assert len(pickle.dumps(case)) < 4 * 8760 * 8


@pytest.mark.parametrize(
    ("regions", "message"),
    [
        ({"north": {}, "south": {}}, "regions 'north', demand: is missing, but buses in this region have a demand_sh"),
        ({"north": {"demand": 1}, "south": {"demand": 1}}, "regions 'south', demand: .* no bus in this region has"),
    ],
)
def test_a_share_and_a_regional_demand_need_each_other(regions, message):
    with pytest.raises(InputError, match=message):
        shared(regions=regions)


def test_shares_must_add_up():
    with pytest.raises(InputError, match=r"'north', demand: the demand_share of its buses adds up to 0\.95, not"):
        shared().with_unit("b", demand_share=0.7)
