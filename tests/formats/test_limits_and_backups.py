"""Files past a limit are refused before they are parsed, and writing a case loses nobody's work."""

import gzip
import zipfile

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from typer.testing import CliRunner

from distsched import InputError, read_case, write_case
from distsched.cli.app import app
from distsched.formats import files, json_case

DEMAND = "hour,load\n1,5\n"


def zipped(path, parts, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", method) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return path


@pytest.mark.parametrize(("folder", "parquet"), [("", False), ("study/winter/", True), ("../", False)])
def test_a_zipped_folder_is_read_in_place(small_case, tmp_path, folder, parquet):
    write_case(small_case, tmp_path / "tables", parquet=parquet)
    parts = {folder + path.name: path.read_bytes() for path in (tmp_path / "tables").iterdir()}
    path = zipped(tmp_path / "case.zip", {**parts, "__MACOSX/._demand.csv": b"\0\5"})
    assert read_case(path) == small_case
    assert sorted(each.name for each in tmp_path.iterdir()) == ["case.zip", "tables"]


@pytest.mark.parametrize(
    ("parts", "method", "message"),
    [
        ({"a/demand.csv": DEMAND, "b/demand.csv": DEMAND}, zipfile.ZIP_STORED, "has tables in both 'a' and 'b'"),
        ({"readme.md": "x"}, zipfile.ZIP_STORED, "holds no tables"),
        ({"buses.csv": "x", "snapshots.csv": "x"}, zipfile.ZIP_STORED, "another tool's folder; unzip it"),
        ({"demand.csv": DEMAND}, zipfile.ZIP_BZIP2, "unusual method"),
        ({"demand.csv": " " * 2**21}, zipfile.ZIP_DEFLATED, "more than 1 MiB"),
        ({"demand.csv.gz": gzip.compress(b" " * 2**21)}, zipfile.ZIP_DEFLATED, "more than 1 MiB"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_zip_that_is_not_one_small_case_is_refused(tmp_path, monkeypatch, parts, method, message):
    monkeypatch.setattr(files, "MOST_BYTES", 2**20)
    with pytest.raises(InputError, match=message):
        read_case(zipped(tmp_path / "case.zip", parts, method))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("demand.csv", lambda: "load\n" + "5\n" * 3_000_000, "more than 100,000 rows"),
        ("demand.csv", lambda: "load\n" + "5\n" * 101_000 + '"unclosed', "more than 100,000 rows"),
        ("demand.csv", lambda: "hour" + ",a" * 101_000, "more than 100,000 columns"),
        ("thermal.csv", lambda: "name" + ",a" * 2000, "more than 1,000 columns"),
    ],
)
def test_a_table_past_a_limit(tmp_path, name, content, message):
    (tmp_path / name).write_text(content())
    with pytest.raises(InputError, match=message):
        read_case(tmp_path)


def test_parquet_and_json_past_a_limit(tmp_path, monkeypatch):
    pq.write_table(pa.table({"load": pa.repeat(1.0, 200_000)}), tmp_path / "demand.parquet")
    with pytest.raises(InputError, match="more than 100,000 rows"):
        read_case(tmp_path)
    monkeypatch.setattr(json_case, "MOST_COMPONENTS", 2)
    (tmp_path / "a.json").write_text('{"lines": {"a:": {"x": 1}, "b": {}, "c": not parsed')
    with pytest.raises(InputError, match="more than 2 units, lines and regions"):
        read_case(tmp_path / "a.json")
    monkeypatch.setattr(json_case, "MOST_CONTAINERS", 3)
    (tmp_path / "a.json").write_text("[[], [], [], not parsed")
    with pytest.raises(InputError, match="more than 3 objects and lists"):
        read_case(tmp_path / "a.json")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("case9.m", b"% Power flow data\nfunction mpc = case9\nmpc.version = '2';\n", "is a MATPOWER"),
        ("case.json", b"mpc.baseMVA = 100;", "is a MATPOWER"),
        ("case.mat", b"MATLAB 5.0 MAT-file\0\xff", "is a MATPOWER or MATLAB file"),
        ("day.dat", b"# a day\nparam NumTimePeriods := 24 ;\n", "is an AMPL or Pyomo .dat file"),
        ("day.dat", b"24 10\n1 2 3\n", "is a .dat file in a format that is not read"),
        ("grid.raw", b" 0,   100.00, 33, 0, 0, 60.00\n", "PSS/E"),
    ],
)
def test_another_format_is_not_called_invalid_json(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_case(tmp_path / name)


def test_an_encoding_is_suggested_only_where_it_would_help(tmp_path):
    (tmp_path / "demand.csv").write_bytes(b"\xef\xbb\xbfhour,S\xfcd\n1,5\n")
    with pytest.raises(InputError, match="save the file as UTF-8") as caught:
        read_case(tmp_path)
    assert "--encoding" not in str(caught.value)


@pytest.mark.parametrize("command", [("convert", "example:day"), ("example", "day", "--out")])
@pytest.mark.parametrize("ending", [".xlsx", ".json.gz"])
def test_a_replaced_file_is_kept_unless_it_is_unchanged_output(tmp_path, command, ending):
    target = tmp_path / f"plan.v2{ending}"
    for number in (1, 2):
        target.write_text(f"mine {number}")
        done, kept = CliRunner().invoke(app, [*command, str(target)]), tmp_path / f"plan.v2.backup-{number}{ending}"
        assert (str(kept) in done.stdout, kept.read_text()) == (True, f"mine {number}")
    assert "Kept" not in CliRunner().invoke(app, [*command, str(target)]).stdout
    assert len(list(tmp_path.iterdir())) == 3


def test_a_folder_with_an_edited_table_is_kept_whole(small_case, tmp_path, caplog):
    target, other = tmp_path / "tables", small_case.replace(pumped_storage={})
    write_case(other, target)
    write_case(small_case, target)
    assert list(tmp_path.iterdir()) == [target]
    (target / "settings.csv").write_text("setting,value\nreserves,11\n")
    write_case(other, target)
    assert (read_case(target), read_case(tmp_path / "tables.backup-1")) == (other, small_case.replace(reserves=11))
    assert "tables.backup-1" in caplog.text
