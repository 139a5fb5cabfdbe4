"""The pages in headless Chromium: drawn, quiet, offline, and answering the reader."""

import shutil

import numpy as np
import pytest
from typer.testing import CliRunner

from distsched import evaluate
from distsched.cli.app import app
from distsched.report import write_report
from made_up_results import fleet_result, with_grid, with_products, with_rivers
from solved import oracle_result

OFFLINE = (
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",
)
MARKS = ".scatterlayer .js-line, .scatterlayer .point, .barlayer .point path, .heatmaplayer image"
RANGES = "() => charts.filter(chart => viewOf(chart).clock).map(chart => chart.node.layout.xaxis.range)"


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("no Chromium on the PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=OFFLINE)


@pytest.fixture
def visit(browser, tmp_path):
    """Opens a report and checks that every chart has marks. Any console message or request fails the test."""
    page, complaints, allowed = browser.new_page(), [], ["data:"]
    page.set_default_timeout(60_000)
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(str(error)))
    page.on("request", lambda request: request.url.startswith(tuple(allowed)) or complaints.append(request.url))

    def visit(source, width=1280):
        page.set_viewport_size({"width": width, "height": 720})
        written = source if str(source).endswith(".html") else write_report(source, tmp_path / "page.html")
        allowed.append(written.as_uri())
        page.goto(written.as_uri())
        page.wait_for_selector("body[data-drawn]")
        marks = page.eval_on_selector_all(
            ".chart", f"all => all.map(chart => chart.querySelectorAll('{MARKS}').length)"
        )
        assert min(marks) > 0, marks
        return page

    yield visit
    page.close()
    assert complaints == []


def titles(page):
    return page.locator(".card:has(.chart) h3").all_text_contents()


@pytest.mark.parametrize("width", [390, 1280])
def test_the_reader_picks_a_scenario(visit, small_case, small_result, width):
    windy = {"renewable_generators": {"wind": {"power_output_maximum": [30, 20, 15, 10]}}}
    case = small_case.replace(scenarios={"calm": {}, "<i>windy</i>": windy})
    page = visit(evaluate(case, small_result, engine="inline", workers=1), width)
    assert {"Shared commitment", "Spread of cost", "Wind and sun", "One scenario"} <= set(titles(page))
    card = page.locator(".card:has(h3:text-is('One scenario'))")
    before = card.locator(".scatterlayer").first.inner_html()
    card.locator("select").select_option(label="<i>windy</i>")
    assert card.locator(".scatterlayer").first.inner_html() != before
    assert page.locator("main i").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_names_stay_text_everywhere(visit, odd_result):
    page = visit(odd_result)
    assert page.title().startswith("</title><i>a case</i>")
    assert page.text_content("details li") == "</script><!-- <i>a note</i>"
    assert page.locator("main i").count() == 0
    assert "<b>steam</b>&lt;%{y}" in page.locator(".ytick text").all_text_contents()
    assert "<b>steam</b>&lt;%{y}" in page.locator(".rows td").all_text_contents()
    assert "<b>east</b>&lt;%{y}" in page.locator("option").all_text_contents()
    assert page.text_content(".annotation-text").startswith("<b>tie</b>&lt;%{y}: <b>west</b>")

    page.locator(".chart:has(.heatmaplayer image) .nsewdrag").hover(position={"x": 400, "y": 10})
    assert page.text_content(".hovertext").startswith("<b>steam</b>&lt;%{y}")


def test_menus_zoom_and_the_table_answer_the_reader(visit, small_result):
    page = visit(small_result)
    page.locator("select").first.select_option("west")
    assert page.locator("select").nth(1).input_value() == "west"
    page.wait_for_selector(".legendtext:text('Exports')")

    plot = page.locator(".nsewdrag").first
    plot.drag_to(plot, source_position={"x": 300, "y": 100}, target_position={"x": 700, "y": 100}, force=True)
    page.wait_for_function(f"() => ({RANGES})().every(([start]) => start > 1)")
    first, *others = page.evaluate(RANGES)
    assert 1 < first[0] < first[1] < 4
    assert others == [pytest.approx(first)] * 6

    units = page.locator(".rows").last
    assert units.locator("td").first.text_content() == "steam"
    units.locator("button:text-is('Unit')").click()
    assert units.locator("td:first-child").all_text_contents() == ["dam", "pond", "steam", "turbine", "wind"]


def test_a_result_with_no_schedule_is_drawn(visit, no_schedule):
    assert titles(visit(no_schedule))[0] == "Demand"


def test_a_large_batch_is_drawn(visit, small_case, small_result, write_batch):
    dear = oracle_result(small_case.with_unit("west", demand=[20, 20, 30, 50]))
    page = visit(
        write_batch({f"<i>{index}": dear if index % 2 else small_result for index in range(32)} | {"bad": None})
    )
    assert titles(page) == [
        "Spread of cost",
        "Cost against the base",
        "Energy by technology",
        "Spread of prices",
        "Prices against the base",
    ]
    assert "<i>1" in page.locator(".legendtext").all_text_contents()
    assert page.locator("main i, main u").count() == 0


def test_the_reports_of_a_real_solve_and_a_real_batch_are_drawn(visit, tmp_path):
    study = tmp_path / "study.toml"
    study.write_text('case = "example:day"\n[scenarios.base]\n[scenarios.cold]\ndemand_scale = 1.03\n')
    quick = ["--gap", "0.02", "--engine", "inline", "--workers", "1"]
    for command, source in (("solve", "example:day"), ("batch", str(study))):
        run = CliRunner().invoke(app, [command, source, "--out", str(tmp_path / command), *quick])
        assert run.exit_code == 0, run.output

    drawn = " ".join(titles(visit(tmp_path / "solve" / "report.html")))
    for subject in ("Generation", "without storage", "pond", "commitment", "Reserve", "Tie", "price", "Conv", "time"):
        assert subject in drawn
    assert len(titles(visit(tmp_path / "batch" / "report.html"))) == 5


def test_a_year_is_drawn_by_day_until_the_reader_zooms_in(visit):
    result = fleet_result(20, 8760, timestamps=True)
    demand, page = np.array(result.balance["demand_mw"].to_pylist()), visit(result)
    drawn = "() => { const { x0, y } = charts[0].node.data.at(-1); return [x0, [...y]]; }"
    assert page.evaluate(drawn) == ["2030-01-01 11:30:00.000", pytest.approx(demand.reshape(-1, 24).mean(axis=1))]
    assert page.text_content(".detail").startswith("Daily means")

    page.evaluate("Plotly.relayout(charts[0].node, {'xaxis.range': ['2030-01-21', '2030-01-23']})")
    page.wait_for_function("() => [...document.querySelectorAll('.detail')].every(note => !note.textContent)")
    assert page.evaluate(drawn) == ["2030-01-19 00:00:00.000", pytest.approx(demand[18 * 24 : 24 * 24])]

    page.locator(".nsewdrag").first.dblclick(force=True)
    page.wait_for_function("() => charts[0].node.data[0].y.length === 365")
    page.locator("input:visible").fill("NUCL")
    assert page.locator(".rows").last.locator("tbody tr").count() == 5


def test_on_a_phone_every_plot_has_room_and_no_toolbar_covers_it(visit):
    page = visit(with_products(with_grid(with_rivers(fleet_result(12, 4), [3]), 4)), width=390)
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    for chart in page.locator(".chart").all():
        plot, toolbar = (chart.locator(part).first.bounding_box() for part in (".nsewdrag", ".modebar"))
        assert plot["width"] > 200
        assert toolbar["y"] + toolbar["height"] <= chart.bounding_box()["y"] + 4
