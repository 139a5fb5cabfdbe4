import gzip
import json
import runpy
import subprocess
import sys

import pytest

from distsched import InputError, read_case, write_case
from distsched.case import case_to_dict
from distsched.formats import files


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_json_is_read_as_editors_save_it(tmp_path, encoding):
    given = {"regions": {"Zürich": {"demand": [1, 2]}}}
    path = tmp_path / "case.json"
    path.write_bytes(json.dumps(given, ensure_ascii=False, indent=1).replace("\n", "\r\n").encode(encoding))
    assert read_case(path) == read_case(given)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "the file is empty"),
        (b'{\n"demand": [1, 2,]}', "not valid JSON at line 2, column 17"),
        (b"[1, 2]", "a case is an object"),
        (b'{"answer": 42}', "is not a case"),
        (b'{"regions": {"a": {"demand": [1]}, "a": {"demand": [2]}}}', "duplicate name or key: 'a'"),
        (b'{"demand": [1, NaN]}', "period 2: NaN"),
        (b'{"demand": [' + b"9" * 9000 + b"]}", "thousands of digits"),
        (b'{"demand": ' + b"[" * 100_000, "nested more than 32 deep"),
        (gzip.compress(b'{"demand": [1, 2]}')[:-9], "gzip data is damaged"),
        ('{"regions": {"Zürich\udcff": {}}}'.encode(errors="surrogateescape"), "line 1 is in an unknown code page"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_broken_file_is_refused_by_name(tmp_path, content, message):
    path = tmp_path / "case.json"
    path.write_bytes(content)
    with pytest.raises(InputError, match=message) as caught:
        read_case(path)
    assert str(path) in str(caught.value)


def test_brackets_in_names_are_not_nesting(tmp_path):
    case = read_case({"regions": {'\\"' + "[" * 50 + "\\": {"demand": [1]}}})
    write_case(case, tmp_path / "case.json")
    assert read_case(tmp_path / "case.json") == case


@pytest.mark.parametrize("name", ["plain.json", "packed.json.gz"])
def test_the_size_limit_counts_decompressed_bytes(tmp_path, monkeypatch, name):
    monkeypatch.setattr(files, "MOST_BYTES", 2**20)
    content = b'{"demand": [1]}' + b" " * 2**21
    (tmp_path / name).write_bytes(gzip.compress(content) if name.endswith("gz") else content)
    with pytest.raises(InputError, match="more than 1 MiB"):
        read_case(tmp_path / name)


def test_a_span_is_not_cut_out_of_a_whole_case(small_case):
    assert read_case(small_case, hours=4) is small_case
    for span in ({"hours": 2}, {"start": "2030-01-07"}):
        with pytest.raises(InputError, match="RTS-GMLC"):
            read_case(small_case, **span)


def test_written_json_is_strict_and_has_every_pglib_field(small_case, tmp_path):
    case = small_case.with_unit("steam", unit_on_t0=True, hourly_maximum=[50, float("inf"), 50, 50])
    write_case(case, tmp_path / "case.json")
    written = json.loads((tmp_path / "case.json").read_text(), parse_constant=pytest.fail)
    assert written == case_to_dict(case)
    assert set(written["thermal_generators"]["turbine"]) == {
        *("region", "must_run", "power_output_minimum", "power_output_maximum", "piecewise_production", "startup"),
        *("ramp_up_limit", "ramp_down_limit", "ramp_startup_limit", "ramp_shutdown_limit", "time_up_minimum"),
        *("time_down_minimum", "unit_on_t0", "power_output_t0", "time_up_t0", "time_down_t0"),
    }
    assert written["thermal_generators"]["steam"]["power_output_t0"] == 20
    assert read_case(tmp_path / "case.json").thermal_generators["steam"].power_output_t0 is None


def test_an_independent_reader_takes_written_json(small_case, shared, tmp_path):
    write_case(small_case, tmp_path / "case.json.gz")
    loaded = runpy.run_path(str(shared / "referee" / "case.py"))["load"](tmp_path / "case.json.gz")
    assert loaded["regions"]["east"]["demand"].tolist() == [20, 30, 120, 140]
    assert loaded["pumped_storage"]["pond"]["pond_final"] == 10


@pytest.mark.parametrize(("suite", "units"), [("ca", 610), ("ferc", 934), ("rts_gmlc", 73)])
def test_pglib_files_are_cases_as_they_stand(shared, suite, units):
    case = read_case(max((shared / "data" / "pglib-uc" / suite).glob("*.json")))
    assert (len(case.thermal_generators), case.notes) == (units, ())


def test_json_loads_without_the_heavy_libraries(small_case, tmp_path):
    write_case(small_case, tmp_path / "case.json")
    script = "import sys, distsched; distsched.read_case('case.json'); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert not {"pyarrow", "openpyxl", "numba", "ray", "pandas"} & set(loaded.stdout.split())


def test_buses_alone_show_that_a_file_is_a_case(tmp_path):
    (tmp_path / "grid.json").write_text('{"buses": {"a": {"demand": [1, 2]}}}')
    assert read_case(tmp_path / "grid.json").time_periods == 2
