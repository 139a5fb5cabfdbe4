from pathlib import Path

import pytest

from distsched import InputError, Options, read_case, write_case
from distsched.batch.plan import plan
from distsched.batch.study import read_study

STUDIES = sorted((Path(__file__).parents[2] / "workloads" / "studies").glob("*.toml"))


def planned(study, **options):
    study = read_study(study)
    return plan(study, study.source and study.source.read(), Options(**options))


def on_day(**sections):
    return {"case": "example:day", **sections}


def test_paths_are_relative_to_the_study_file(tmp_path):
    write_case(read_case("example:day"), tmp_path / "cases" / "day.json")
    file = tmp_path / "study.toml"
    file.write_text('case = "cases/day.json"\n[scenarios.hot]\ndemand_scale = 1.1\n[scenarios.same]', "utf-8-sig")
    study = read_study(file)
    assert study.source.read() == read_case("example:day")
    assert study.base.name == "same"


def test_a_case_takes_reading_options(tmp_path):
    file = tmp_path / "study.toml"
    file.write_text('[scenarios.july]\ncase = { path = "rts", start = 2020-07-06, hours = 48, approximate = true }')
    source = read_study(file).scenarios[0].source
    assert (source.location, source.options.start, source.options.hours) == (tmp_path / "rts", "2020-07-06", 48)
    assert source.options.approximate is True


def test_a_grid_is_every_combination_of_its_lists():
    outages = [{"unit": "coal"}]
    grid = {"demand_scale": [1, 2], "units": {"pond": {"efficiency": [0.5, 0.6], "fringe": False}}, "outages": outages}
    scenarios = read_study(on_day(grids={"g": grid})).scenarios
    assert [each.name for each in scenarios] == ["g_001", "g_002", "g_003", "g_004"]
    assert scenarios[1].grid_values == {"demand_scale": 1, "units.pond.efficiency": 0.6}
    assert scenarios[2].edits == {
        "demand_scale": 2,
        "units": {"pond": {"efficiency": 0.5, "fringe": False}},
        "outages": outages,
    }


def test_a_grid_sweeps_cases_tables_and_lists_of_outages():
    grid = {
        "case": ["example:day", "example:week"],
        "reserve_scale": [{"system": 1}, {"system": 2}],
        "outages": [[], [{"unit": "coal"}]],
    }
    scenarios = read_study({"grids": {"g": grid}}).scenarios
    assert len(scenarios) == 8
    assert scenarios[-1].source.location == "example:week"
    assert scenarios[-1].edits == {"reserve_scale": {"system": 2}, "outages": [{"unit": "coal"}]}


@pytest.mark.parametrize(
    ("study", "message"),
    [
        (on_day(), "there is no scenario"),
        (on_day(scenario={}), "unknown key 'scenario'; did you mean 'scenarios'"),
        (on_day(scenarios=[{}]), "scenarios: .* is not a table"),
        (on_day(scenarios={"a": {"demand_scal": 1}}), "scenarios 'a': unknown key 'demand_scal'; did you mean"),
        (on_day(scenarios={"a": {"case": "absent.json"}}), "scenarios 'a': case: absent.json"),
        (on_day(scenarios={"a": {"case": 3}}), "3 is not a path"),
        (on_day(scenarios={"a": {"case": {"path": "x", "hours": "many"}}}), "hours: 'many' is not a number"),
        ({"scenarios": {"a": {}}}, "case: is missing"),
        (on_day(grids={"g": {"demand_scale": 1}}), "no list of values"),
        (on_day(grids={"g": {"demand_scale": []}}), "the list of values is empty"),
        (on_day(grids={"g": {"demand_scale": [1, -1]}}), "grids 'g' at demand_scale = -1: demand_scale: -1 is neg"),
        (on_day(grids={"g": {"demand_scale": [1] * 999, "reserve_scale": [1] * 999}}), "the limit for a study"),
        (on_day(samples={"s": {"load_error": 0.1}}), "count: is missing"),
        (on_day(samples={"s": {"count": 2}}), "draws nothing"),
        (on_day(samples={"s": {"count": 2, "load_error": 3}}), "load_error: 3 is not a fraction"),
        (on_day(samples={"s": {"count": 2, "forced_outage_rate": {"cole": 0.1}}}), "did you mean 'coal'"),
        (on_day(samples={"s": {"count": 2, "load_error": 0.1, "repair_hours": 0}}), "at least 1"),
        (on_day(scenarios={"s_001": {}}, samples={"s": {"count": 1, "load_error": 0.1}}), "would share its folder"),
        (on_day(scenarios={"Hot": {}, "hot": {}}), "would share its folder with scenarios 'Hot'"),
    ],
)
def test_a_mistake_is_named(study, message):
    with pytest.raises(InputError, match=message):
        planned(study)


@pytest.mark.parametrize("name", ["../up", "/root", "a\\b", "..", ".hidden", "", "a\nb", "Scenarios.csv", "é" * 200])
def test_a_name_that_cannot_be_a_folder_is_refused(name):
    with pytest.raises(InputError, match="name"):
        read_study(on_day(scenarios={name: {}}))


def test_broken_toml_gives_the_file_and_line(tmp_path):
    file = tmp_path / "study.toml"
    file.write_text("[scenarios.a]\ndemand_scale = 1,05\n")
    with pytest.raises(InputError, match=r"study\.toml: not valid TOML.*line 2"):
        read_study(file)


def test_mistakes_are_listed_together_and_once_for_each_table():
    wrong = {"demand_scale": {"citi": 1}}
    study = on_day(
        scenarios={"a": wrong, "fine": {}, "b": wrong},
        grids={"g": {**wrong, "reserve_scale": [1, 2, 3]}},
        samples={"s": {**wrong, "count": 50, "load_error": 0.1}},
    )
    with pytest.raises(InputError, match="4 problems"):
        planned(study)


def test_a_stamp_changes_with_what_bears_on_the_answer_and_nothing_else():
    def stamp(case="example:day", count=1, options=None, **keys):
        study = {"case": case, "samples": {"s": {"count": count, "load_error": 0.1, **keys}}}
        return planned(study, **options or {})[0].stamp

    day = read_case("example:day")
    assert stamp() == stamp(day) == stamp(count=5) == stamp(options={"workers": 3, "engine": "ray"})
    others = [stamp(day.replace(reserves=1)), stamp(seed=1), stamp(demand_scale=2), stamp(load_error=0.2)]
    others += [stamp(options=each) for each in ({"gap": 0.1}, {"seed": 1}, {"time_limit": 9}, {"method": "classic"})]
    assert len({stamp(), *others}) == 1 + len(others)


@pytest.mark.parametrize("file", STUDIES, ids=lambda file: file.name)
def test_the_example_studies_fit_their_case(file):
    assert len(planned(file)) >= 10


GRID = 'case = "example:day"\n[grids.g]\n'
PAST_A_LIMIT = {
    "dotted key": (lambda: "\n" + "a." * 50_000 + "a = 1", "line 2 has a key of more than 16"),
    "dotted table": (lambda: "[" + '"a" . ' * 50_000 + "a]", "dotted parts"),
    "dotted inline key": (lambda: "x = {" + "'=,'." * 50_000 + "a = 1}", "dotted parts"),
    "bytes": (lambda: " " * 9_000_000, "more than 8 MiB"),
    "values": (lambda: "x = [" + "1," * 2_000_000 + "]", "more keys and values"),
    "digits": (lambda: "x = " + "1" * 100_000, "thousands of digits"),
    "nesting": (lambda: "x = " + "[" * 100_000, "nested too deep"),
    "axes": (lambda: GRID + "".join(f"units.u{n}.cost = [1, 2]\n" for n in range(15_000)), "countless scenarios"),
    "copies": (
        lambda: (
            GRID + f"units.a.cost = {list(range(50_000))}\n" + "".join(f"units.u{n}.cost = 1\n" for n in range(999))
        ),
        "repeat 50,100,000 keys",
    ),
}


@pytest.mark.parametrize("kind", PAST_A_LIMIT)
def test_a_study_past_a_limit_is_refused_before_it_is_expanded(tmp_path, kind):
    make, words = PAST_A_LIMIT[kind]
    (tmp_path / "study.toml").write_text(make())
    with pytest.raises(InputError, match=words):
        read_study(tmp_path / "study.toml")


def test_dots_in_text_comments_and_series_are_no_long_key(tmp_path):
    dots = "a." * 40
    text = f"""# {dots}\ncase = '''{dots}'''\n[scenarios."{dots}a"]\ndemand_scale = {[1.5] * 40}"""
    (tmp_path / "study.toml").write_text(text)
    assert [each.name for each in read_study(tmp_path / "study.toml").scenarios] == [f"{dots}a"]
