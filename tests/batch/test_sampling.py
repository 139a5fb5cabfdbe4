import numpy as np
import pytest

from distsched import Case, read_case
from distsched.batch.edits import edited
from distsched.batch.sampling import Draw

DAY = read_case("example:day")
LONG = Case(
    time_periods=20_000,
    regions={"a": {"demand": 1}, "b": {"demand": 1}},
    thermal_generators={f"G{k}": {"region": "ab"[k % 2], "power_output_maximum": 1, "cost": 1} for k in range(20)},
)


def test_load_error_has_the_stated_spread_and_correlations():
    draw = Draw(number=1, load_error={"a": 0.02, "b": 0.05}, load_error_persistence=0.6, load_error_correlation=0.3)
    a, b = draw.demand_factors(LONG).values()
    assert (a.mean(), b.mean()) == pytest.approx((1, 1), abs=0.003)
    assert (a.std(), b.std()) == pytest.approx((0.02, 0.05), rel=0.05)
    assert np.corrcoef(a[1:], a[:-1])[0, 1] == pytest.approx(0.6, abs=0.03)
    assert np.corrcoef(a, b)[0, 1] == pytest.approx(0.3, abs=0.04)


def test_forced_outages_have_the_stated_rate_and_length():
    outages = Draw(number=1, forced_outage_rate={"a": 0.1}, repair_hours=12).outages(LONG)
    assert [name for _, name in outages] == [f"G{k}" for k in range(0, 20, 2)]
    out = np.array(list(outages.values()))
    assert out.mean() == pytest.approx(0.1, rel=0.1)
    assert out.sum() / (out[:, 1:] & ~out[:, :-1]).sum() == pytest.approx(12, rel=0.1)


@pytest.mark.parametrize("rate", [1e-300, 0.99, 1])
def test_extreme_rates_hold(rate):
    outages = Draw(number=1, forced_outage_rate={"G0": rate}, repair_hours=1).outages(LONG)
    assert np.mean(outages.get(("thermal_generators", "G0"), 0)) == pytest.approx(rate, abs=0.005)


def test_a_sample_depends_on_its_seed_and_number_alone():
    def sample(case=DAY, number=1, seed=0):
        return edited(case, {}, Draw(number=number, seed=seed, load_error=0.03, forced_outage_rate=0.4))

    assert sample() == sample()
    assert sample() != sample(number=2) != sample(seed=1) != sample()
    without_coal = {"thermal_generators": {"coal": None}}
    assert sample(DAY.with_units(without_coal)) == sample().with_units(without_coal)


def test_drawn_outages_add_to_listed_ones():
    draw, listed = Draw(number=3, forced_outage_rate=0.5, repair_hours=3), [{"unit": "coal", "last_period": 10}]
    drawn = draw.outages(DAY)["thermal_generators", "coal"]
    unit = edited(DAY, {"outages": listed}, draw).thermal_generators["coal"]
    assert drawn[10:].any() and np.array_equal(unit.forced_outage, drawn)
    assert np.array_equal(unit.must_not_run, np.arange(24) < 10)


def test_units_and_tie_lines_have_rates_of_their_own_unless_the_study_gives_any():
    tie = {"from_region": "a", "to_region": "b", "capacity": 1, "forced_outage_rate": 0.2, "repair_hours": 5}
    case = LONG.replace(tie_lines={"ab": tie}).with_unit("G1", forced_outage_rate=0.1)
    outages = Draw(number=1).outages(case)
    assert {name: out.mean() for (_, name), out in outages.items()} == pytest.approx({"ab": 0.2, "G1": 0.1}, rel=0.25)
    out = outages["tie_lines", "ab"]
    assert out.sum() / (out[1:] & ~out[:-1]).sum() == pytest.approx(5, rel=0.1)
    assert np.array_equal(edited(case, {}, Draw(number=1)).tie_lines["ab"].capacity, ~out)
    assert Draw(number=1, forced_outage_rate=0).outages(case) == {}
