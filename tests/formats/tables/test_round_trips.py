"""Every form holds the whole case, and writing one destroys nothing else."""

import csv
from datetime import UTC, datetime, timedelta
from math import inf

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from distsched import Case, InputError, read_case, write_case
from distsched.case import fingerprint
from distsched.case.examples import descriptions
from distsched.case.scenarios import varied
from distsched.formats import files
from distsched.formats.tables import text
from random_cases import FEATURES, random_case
from scenario_samples import random_changes

FORMS = ("case.json.gz", "csv", "parquet", "case.xlsx")
AWKWARD_NAMES = (
    *("=1+1", "+x", "-5", "@SUM(A1)", "'=1", "''=1", "'s-Hertogenbosch", " padded ", "001", "1.5", "1,5", "TRUE"),
    *("hour", "Date", "name", "total", "notes", "#1", "a;b", 'say "x"', "A", "a", "x (kW)", "x (MW)", "x", "system"),
    *("demand", "東京", "Москва", "القاهرة", "_x000D_", "#N/A", "2030-01-07"),
)


def assert_round_trips(case, folder):
    for form in FORMS:
        write_case(case, folder / form, parquet=form == "parquet")
        back = read_case(folder / form)
        assert back == case, form
        assert (fingerprint(back), back.notes) == (fingerprint(case), case.replace(notes=()).notes), form


def named(*names):
    return Case(
        regions={name: {"demand": [1, k], "reserves": k} for k, name in enumerate(names)},
        thermal_generators={
            name: {"region": name, "power_output_maximum": 9, "cost": 1, "startup": [(2, 3)], "must_run": [0, 1]}
            for name in names[::2]
        },
    )


@pytest.mark.parametrize("name", descriptions())
def test_examples(name, tmp_path):
    assert_round_trips(read_case(f"example:{name}"), tmp_path)


def test_a_real_week(shared, tmp_path):
    assert_round_trips(read_case(shared / "cases" / "rts3_week.json.gz"), tmp_path)


@pytest.mark.parametrize("seed", range(10))
def test_cases_that_use_every_field(seed, tmp_path):
    case = random_case(seed)
    start = datetime(2030, 1, 7, 20, tzinfo=UTC if seed % 2 else None)
    hours = [start + timedelta(hours=k) for k in range(case.time_periods)]
    assert_round_trips(case.replace(timestamps=hours if seed % 3 else None), tmp_path)


@pytest.mark.parametrize("name", ["brazil_wet_day", "rts73_everything", "case89pegase"])
def test_real_rivers_grids_and_products(shared, name, tmp_path):
    case = read_case(shared / "cases" / f"{name}.json.gz")
    write_case(case, tmp_path)
    assert read_case(tmp_path) == case


@pytest.mark.parametrize("seed", range(12))
def test_cases_that_use_every_feature(seed, tmp_path):
    features = {feature: (seed + index) % 4 > 0 for index, feature in enumerate(FEATURES)}
    assert_round_trips(random_case(seed, **features).replace(notes=()), tmp_path)


@pytest.mark.parametrize("seed", range(8))
def test_scenarios_that_change_any_field_that_they_may(seed, tmp_path):
    case = random_case(seed, **dict.fromkeys(FEATURES, True)).replace(notes=())
    case = case.replace(scenarios={name: random_changes(case, f"{seed}{name}") for name in "abc"})
    assert len(varied(case)) > 10
    assert_round_trips(case.replace(notes=()), tmp_path)


def test_lists_shares_and_labels(tmp_path):
    gas = {"bus": "total", "power_output_maximum": 9, "heat_rate": 7.1, "fuel_price": [1, 3], "technology": "All gas"}
    case = Case(
        period_minutes=20,
        reserve_share=[0.1, 0.2],
        regions={"a; b": {"reserve_share": 0.05}, "c": {"reserves": [1, 2]}, "empty": {}},
        buses={"total": {"region": "c", "demand": [1, -2]}, "1": {"region": "a; b", "demand": 3, "latitude": -5}},
        lines={"HE": {"from_bus": "1", "to_bus": "total", "reactance": -1e-5, "emergency_capacity": [inf, 4]}},
        interfaces={"i": {"weights": {"HE": -0.5}, "minimum": [-inf, -3]}, "none": {"weights": {}}},
        thermal_generators={"=gas": {**gas, "time_up_minimum": 1, "co2_per_mwh": 0.4}},
        renewable_generators={
            "wind": {"bus": "1", "capacity": 50, "profile": [0.1, 0.7]},
            "#sun": {"bus": "1", "capacity": 50, "power_output_maximum": [0, 0.5]},
        },
        reserve_products={
            "a": {"requirement": [1, 2], "providers": {"=gas": None, "wind": 3}, "regions": ["a; b", "c"]},
            "b": {"requirement": 1, "providers": {}, "regions": [], "direction": "down"},
        },
        energy_limits={"fuel": {"weights": {"=gas": 7.1}, "minimum": 0, "last_period": 1}},
        approximations=["#1 was left out, and so was =2"],
    )
    assert_round_trips(case, tmp_path)
    assert read_case(tmp_path / "case.xlsx").approximations == case.approximations


def test_numbers_keep_every_digit(tmp_path):
    unit = {"power_output_maximum": 1 / 3, "cost": 0.1 + 0.2, "hourly_maximum": [inf, 1.234, 5e-324]}
    assert_round_trips(Case(demand=[0.1 + 0.2, -1e-17, 1e14 / 3], thermal_generators={"G": unit}), tmp_path)


def test_awkward_names_together(tmp_path):
    assert_round_trips(named(*AWKWARD_NAMES), tmp_path)
    assert_round_trips(named(*AWKWARD_NAMES[1:]), tmp_path)


@pytest.mark.parametrize("name", AWKWARD_NAMES)
def test_an_awkward_name_alone(name, tmp_path):
    for case in (named(name), named(name).replace(thermal_generators={})):
        write_case(case, tmp_path)
        assert read_case(tmp_path) == case


@settings(derandomize=True, database=None, deadline=None, max_examples=200)
@given(st.lists(st.sampled_from(["'", "=", "-", " ", "#", "a", "hour", "sum"]), min_size=1).map("".join), st.booleans())
def test_any_name_comes_back_from_its_cell(name, typed):
    assert text.cell_to_name(text.name_to_cell(name, typed=typed)) == name


def test_a_name_is_never_a_formula(tmp_path):
    write_case(named("=1+1", "@x"), tmp_path / "csv")
    cells = {
        cell for path in (tmp_path / "csv").iterdir() for row in csv.reader(path.read_text().split()) for cell in row
    }
    assert {cell for cell in cells if "=" in cell or "@" in cell} == {"'=1+1", "'@x"}
    write_case(named("=1+1"), tmp_path / "case.xlsx")
    sheets = openpyxl.load_workbook(tmp_path / "case.xlsx")
    assert {cell.data_type for sheet in sheets for row in sheet for cell in row if cell.value == "=1+1"} == {"s"}


def test_a_folder_loses_its_old_tables_and_nothing_else(small_case, tmp_path):
    write_case(small_case, tmp_path)
    for own in ("notes.md", "_prices.csv"):
        (tmp_path / own).write_text("mine")
    write_case(named("a"), tmp_path, parquet=True)
    assert read_case(tmp_path) == named("a")
    assert {path.name for path in tmp_path.iterdir() if path.suffix != ".parquet"} == {"notes.md", "_prices.csv"}


def test_a_target_that_is_something_else_is_refused(small_case, tmp_path):
    (tmp_path / "sales.csv").write_text("mine")
    (tmp_path / "case.json").mkdir()
    for target, message in (("", "holds sales.csv"), ("sales.csv", "is a file"), ("case.json", "cannot be written")):
        with pytest.raises(InputError, match=message):
            write_case(small_case, tmp_path / target)
    assert {path.name for path in tmp_path.iterdir()} == {"sales.csv", "case.json"}


def test_a_full_disk_leaves_the_old_tables(small_case, tmp_path, monkeypatch):
    write_case(small_case, tmp_path)
    write = files.write_file

    def until_full(path, content):
        if path.stem == "thermal":
            raise OSError(28, "No space left on device")
        write(path, content)

    monkeypatch.setattr(files, "write_file", until_full)
    with pytest.raises(InputError, match="No space left"):
        write_case(named("a"), tmp_path)
    assert read_case(tmp_path) == small_case
