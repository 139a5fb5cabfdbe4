import pytest

from distsched import read_case
from distsched.case import fingerprint
from workloads.benchmark.cases import Cases
from workloads.forecast_study import main


@pytest.mark.parametrize("name", ["rts3_wind_20", "rts73_wind_10"])
def test_wind_scenarios_equal_the_published_ones(shared, tmp_path, name):
    made, published = Cases(shared / "data", tmp_path).locate(name), shared / "cases" / f"{name}.json.gz"
    assert fingerprint(read_case(made)) == fingerprint(read_case(published))


def test_neither_commitment_beats_perfect_foresight(shared, capsys):
    main([str(shared / "data"), "--days", "1", "--scenarios", "2"])
    rows = capsys.readouterr().out.splitlines()[2:]
    *operated, foreseen = (float(row.split("|")[2].replace(",", "")) for row in rows)
    assert len(operated) == 2 and min(operated) > 0.995 * foreseen
