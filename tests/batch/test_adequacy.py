from itertools import product

import numpy as np
import pyarrow.parquet as pq
import pytest

from distsched import Case, InputError, run_batch, write_case
from distsched.report.batch import batch_page

UNITS = {"big": (100, 0.2), "middle": (60, 0.15), "small": (40, 0.1)}  # MW, and the share of time out
DEMAND = np.array([70, 110, 150, 90, 130, 170])  # two days of three periods
INLINE = {"engine": "inline", "workers": 1, "gap": 0.01}


def system(demand=DEMAND, **changes):
    fleet = {
        name: {"power_output_maximum": mw, "cost": 200 - mw, "forced_outage_rate": rate, "repair_hours": 12}
        for name, (mw, rate) in UNITS.items()
    }
    stamps = [f"2030-{day}T{hour:02}:00" for day in ("01-31", "02-01") for hour in (0, 8, 16)]
    return Case(demand=demand, timestamps=stamps, thermal_generators=fleet, **{"unserved_energy_cost": 9000} | changes)


def convolution(demand):
    """The hours short and the unserved energy, over every state of the fleet."""
    (size, rate), expected = np.transpose(list(UNITS.values())), np.zeros(2)
    for out in map(np.array, product((False, True), repeat=len(UNITS))):
        short = (demand - size[~out].sum()).clip(0)
        expected += np.where(out, rate, 1 - rate).prod() * 8 * np.array([np.count_nonzero(short), short.sum()])
    return dict(zip(("lolh", "eue_mwh"), expected, strict=True))


def estimates(batch):
    return {(row["region"], row["month"], row["metric"]): row for row in batch.adequacy.to_pylist()}


def run(folder, case=None, **keys):
    return run_batch({"case": case or system(), "samples": {"risk": keys}}, folder, report=False, **INLINE)


def test_samples_agree_with_the_convolution_and_stop_at_the_asked_precision(tmp_path):
    batch = run(tmp_path, count=5000, precision=0.2, summaries_only=True)
    found, count = estimates(batch), len(batch.table)
    assert batch.ok and 30 < count < 300 and pq.read_table(tmp_path / "adequacy.parquet").equals(batch.adequacy)
    for month, demand in ((None, DEMAND), (1, DEMAND[:3]), (2, DEMAND[3:])):
        for metric, exact in convolution(demand).items():
            assert found[None, month, metric]["low"] < exact < found[None, month, metric]["high"]
    energy = found[None, None, "eue_mwh"]
    assert 0.19 < energy["high"] / energy["mean"] - 1 <= 0.2
    assert batch.table["unserved_mwh"].to_numpy().mean() == pytest.approx(energy["mean"])
    assert found["system", None, "lolh"]["mean"] / 24 < found[None, None, "lole_days"]["mean"] < 2
    assert [path.name for path in (tmp_path / "risk_001").iterdir()] == ["summary.json"]
    risk = pq.read_table(tmp_path / "risk.parquet")
    assert 8 * risk["probability"].to_numpy().sum() == pytest.approx(found[None, None, "lolh"]["mean"])

    solved = []
    study = {"case": system(), "samples": {"risk": {"count": 5000, "precision": 0.2, "summaries_only": True}}}
    assert run_batch(study, tmp_path, progress=solved.append, **INLINE).adequacy.equals(batch.adequacy) and not solved
    page = batch_page(tmp_path / "scenarios.parquet")
    assert {"When the risk falls", "Risk by month and hour"} <= {chart.title for chart in page.charts}
    assert not any("base" in f"{chart.title} {chart.caption}" for chart in page.charts)


def test_simulated_samples_take_each_year_of_weather_in_turn(tmp_path):
    for year, scale in (("2001", 1.0), ("2002", 0.1)):
        write_case(system(scale * DEMAND), tmp_path / "years" / f"{year}.json")
    keys = {"weather": str(tmp_path / "years"), "count": 4}
    plain, simulated = run(tmp_path / "a", **keys), run(tmp_path / "b", **keys, simulate={"window": 24})
    assert [plain.load(f"risk_00{k}").balance["demand_mw"][0].as_py() for k in (1, 2, 3, 4)] == [70, 7, 70, 7]
    assert simulated.ok and simulated.load("risk_001").summary["simulation"]["window"] == 24
    assert (simulated.table["unserved_mwh"].to_numpy() >= plain.table["unserved_mwh"].to_numpy() - 1e-6).all()
    assert not any("base" in chart.title for chart in batch_page(tmp_path / "b" / "scenarios.parquet").charts)
    with pytest.raises(InputError, match="3 samples cannot be shared equally among 2 years"):
        run(tmp_path / "c", **keys | {"count": 3})


def test_nothing_is_estimated_if_the_samples_that_fall_short_have_no_schedule(tmp_path):
    batch = run(tmp_path, system(unserved_energy_cost=None), count=8)
    assert {"optimal", "infeasible"} == set(batch.table["status"].to_pylist())
    assert batch.adequacy["mean"].null_count == len(batch.adequacy)
    with pytest.raises(InputError, match=r"simulate: .*needs an unserved_energy_cost"):
        run(tmp_path, system(unserved_energy_cost=None), count=8, simulate=True)
