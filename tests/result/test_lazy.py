"""A result that is verified, written and read in pieces is the same as one that is held whole."""

import pickle
from pathlib import Path

import numpy as np
import polars
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from distsched import InputError, Result, check, read_case
from distsched.api.result import as_result, folder_files
from distsched.case.model import demands
from distsched.common.outcome import Outcome
from distsched.engine.inline import InlineEngine
from distsched.formats.results import write_files
from distsched.options import Options
from distsched.result import multipliers
from distsched.result.build import build_result
from distsched.result.check import stated_schedule
from distsched.result.lazy import LazyTable
from distsched.result.log import Log
from report_reader import Read, unpacked

STORED = Path(__file__).parents[1] / "stored"
EARLIER = Result.load(STORED / "result-2")
CASE = read_case(STORED / "case-2.json").replace(timestamps=[f"2030-03-01T{hour:02}:00+01:00" for hour in range(24)])
LONG = ("schedule", "flows", "buses")


def elsewhere(function, jobs):
    """As on a worker, which has only what it is sent."""
    function = pickle.loads(pickle.dumps(function))
    return (pickle.loads(pickle.dumps(function(pickle.loads(pickle.dumps(job))))) for job in jobs)


def built(case=CASE):
    prices = multipliers(EARLIER, CASE)
    outcome = Outcome(schedule=stated_schedule(CASE, EARLIER)[0], prices=prices, marginal_prices=prices, profits={})
    return as_result(build_result(case, Options(), outcome, InlineEngine(), Log(), "a case", elsewhere))


WHOLE = built()


@pytest.fixture
def in_pieces(monkeypatch):
    monkeypatch.setattr("distsched.common.factored.CELLS_PER_PIECE", 50)
    monkeypatch.setattr("distsched.verify.overloads.CELLS_PER_JOB", 50)
    monkeypatch.setattr("distsched.verify.overloads.LOSSES_PER_JOB", 2)


@pytest.fixture
def folder(in_pieces, tmp_path):
    write_files(folder_files(built(), csv=True, spread=elsewhere), tmp_path / "out")
    return tmp_path / "out"


def is_lazy(result):
    return all(isinstance(result.tables.data[name], LazyTable) for name in LONG)


def assert_same(found, expected):
    assert found.schema == expected.schema
    for name in expected.column_names:
        values = expected[name].to_pylist()
        is_float = pa.types.is_floating(expected[name].type)
        assert found[name].to_pylist() == (pytest.approx(values, abs=1e-7) if is_float else values), name


def test_the_tables_are_the_same_in_memory_and_to_any_reader(folder):
    result = built()
    assert is_lazy(result) and result.cost == pytest.approx(WHOLE.cost) == EARLIER.cost
    assert result.summary["gap_terms"] == pytest.approx(WHOLE.summary["gap_terms"])
    assert pq.ParquetFile(folder / "buses.parquet").num_row_groups > 1
    for name in WHOLE.tables.keys() - {"history"}:
        path = folder / f"{name}.parquet"
        assert_same(result.tables[name], WHOLE.tables[name])
        assert pq.read_table(path).equals(result.tables[name])
        assert polars.read_parquet(path).equals(polars.from_arrow(result.tables[name]))


def test_the_csv_files_are_the_same(folder, tmp_path):
    result = built()
    Result(result.summary, dict(result.tables)).write(tmp_path / "whole", csv=True)
    for name in LONG:
        assert (folder / f"{name}.csv").read_bytes() == (tmp_path / "whole" / f"{name}.csv").read_bytes()


@pytest.mark.parametrize("held", [0, 10**9], ids=["open file", "bytes in memory"])
def test_a_loaded_result_is_used_and_written_again_without_being_made_whole(folder, held, monkeypatch):
    monkeypatch.setattr("distsched.formats.parquet.MOST_BYTES_HELD", held)
    for result in (built(), Result.load(folder)):
        result.write(folder, report=True, xlsx=True)
        for key, prices in multipliers(pickle.loads(pickle.dumps(result)), CASE).items():
            assert prices == pytest.approx(multipliers(WHOLE, CASE)[key]), key
        assert check(CASE, result).faults == check(CASE, folder).faults == [] and is_lazy(result)
        assert_same(Result.load(folder).buses, WHOLE.buses)


def test_the_report_draws_the_same(folder):
    expected = Read(WHOLE)
    for page in (Read(built()), Read(folder)):
        assert page.charts.keys() >= expected.charts.keys() - {"Where the time went"}
        assert page.tables["Binding limits"] == expected.tables["Binding limits"]
        for title in (title for title, views in expected.charts.items() if "clock" in views[0]):
            for view, right in zip(page.charts[title], expected.charts[title], strict=True):
                for trace, other in zip(view["data"], right["data"], strict=True):
                    drawn, wanted = (unpacked(each.get("y") or each["z"]) for each in (trace, other))
                    assert drawn == pytest.approx(wanted, abs=1e-4, nan_ok=True), title


@pytest.mark.parametrize(
    ("name", "change", "fault"),
    [
        ("flows", lambda rows: rows.take(np.arange(len(rows))[::-1]), None),
        ("flows", lambda rows: pa.concat_tables([rows, rows.slice(0, 1)]), "more than one row"),
        ("flows", lambda rows: rows.slice(0, len(rows) - 1), "a flow_mw that the injections do not give"),
        ("schedule", lambda rows: rows.set_column(0, "kind", pa.array(["x"] * len(rows))), "whose kind is none of"),
        ("buses", lambda rows: rows.slice(1), "has no value of unserved"),
        ("buses", lambda rows: rows.set_column(0, "bus", pa.array(["x"] * len(rows))), "not in the case"),
    ],
)
def test_the_check_finds_the_faults_of_a_long_table(folder, name, change, fault):
    pq.write_table(change(WHOLE.tables[name]), folder / f"{name}.parquet")
    faults = check(CASE, folder).faults
    assert any(fault in each for each in faults) if fault else faults == []


def test_damage_in_a_long_table_is_named(folder):
    content = (folder / "flows.parquet").read_bytes()
    (folder / "flows.parquet").write_bytes(content[:4] + bytes(500) + content[504:])
    with pytest.raises(InputError, match=r"flows\.parquet: cannot be read: it is damaged"):
        check(CASE, folder)


def test_a_share_of_its_regions_demand_counts_as_a_buss_own():
    region, load = next(iter(CASE.regions)), demands(CASE).sum(axis=0) / 10
    inside = [name for name, bus in CASE.buses.items() if bus.region == region]
    own = {name: CASE.buses[name].demand - load / len(inside) for name in inside}
    buses = {name: {"demand": mw, "demand_share": 1 / len(inside)} for name, mw in own.items()}
    shared = built(CASE.with_units({"buses": buses, "regions": {region: {"demand": load}}}))
    assert shared.summary["gap_terms"] == pytest.approx(WHOLE.summary["gap_terms"])
    for name in ("buses", "flows", "prices", "balance"):
        assert_same(shared.tables[name], WHOLE.tables[name])
