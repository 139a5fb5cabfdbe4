"""The page: headline, sections, charts and tables. All text is escaped here, so callers pass it plain."""

import base64
import json
from collections.abc import Iterable, Sequence
from html import escape
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from distsched.common.wording import counted
from distsched.errors import DistschedError
from distsched.report.figures import TEMPLATE, Figure
from distsched.result.headline import Finding

# The browser itself then refuses every request, whatever the page holds.
POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
HERE = Path(__file__).parent
MOST_CHART_BYTES = 9_000_000  # of arrays, which take a third more as text. With the scripts, a page stays below 20 MB
SCRIPTS = ("tables.js", "periods.js", "charts.js")


class Chart(NamedTuple):
    title: str
    caption: str
    views: Sequence[tuple[str, Figure]]  # with more than one, the reader picks from a menu
    menu: str = "Region"  # charts whose menus have the same label follow one another


class PageColumn(NamedTuple):
    heading: str
    values: Sequence[Any] | np.ndarray
    form: str = "amount"  # text, amount, change or percent
    colours: Sequence[str] = ()  # of a swatch before each value

    @property
    def has_values(self) -> bool:
        return any(self.values) if self.form == "text" else bool(np.isfinite(np.array(self.values, float)).any())


class PageTable(NamedTuple):
    """Of any length. The reader can sort and filter it."""

    title: str
    caption: str
    columns: Sequence[PageColumn]
    sort_by: str | None = None  # the heading by which it opens, highest first

    def filled(self) -> list[PageColumn]:
        """The columns that have a value."""
        return [column for column in self.columns if column.has_values]


class Facts(NamedTuple):
    title: str
    rows: Sequence[tuple[str, str]]  # a label and its value. A label that begins with a space is a part of one above
    note: str = ""


def _plotly() -> bytes:
    """The script that ships in the plotly package. Importing the package would take longer than the whole report."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise DistschedError("the report needs the plotly package: pip install plotly")
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_bytes()


def _tag(name: str, text: str, kind: str = "") -> str:
    return f"<{name}{f' class={kind}' if kind else ''}>{escape(text)}</{name}>"


class Page:
    def __init__(self, title: str, subtitle: str) -> None:
        self._title, self._subtitle = title, subtitle
        self._body: list[str | int] = []  # markup, or the place of a chart
        self._links: list[str] = []
        self._heading = ""
        self.charts: list[Chart] = []
        self._tables: list[dict[str, Any]] = []

    def _add(self, markup: str | int) -> None:
        if self._heading:
            anchor = self._heading.lower().replace(" ", "-")
            self._links.append(f'<a href="#{anchor}">{self._heading}</a>')
            self._body.append(f'<h2 id="{anchor}">{self._heading}</h2>')
            self._heading = ""
        self._body.append(markup)

    def section(self, heading: str, *parts: Chart | PageTable) -> None:
        """A section appears once something is put in it."""
        self._heading = escape(heading)
        self.add(*parts)

    def add(self, *parts: Chart | PageTable) -> None:
        """A chart with no view, or a table with no row, is left out."""
        for part in parts:
            if isinstance(part, PageTable):
                self._table(part)
            elif part.views:
                self.charts.append(part)
                self._add(len(self.charts) - 1)

    def lead(self, finding: Finding) -> None:
        self._add(f"<p class=lead>{_tag('strong', finding.head, finding.tone)} {escape(finding.text)}</p>")

    def tiles(self, tiles: Iterable[tuple[str, str, str]]) -> None:
        """Each is a label, a figure and a remark."""
        cells = [
            f'<div style="--letters:{len(value)}">{_tag("span", label)}{_tag("b", value)}{_tag("small", remark)}</div>'
            for label, value, remark in tiles
        ]
        if cells:
            self._add(f"<div class=tiles>{''.join(cells)}</div>")

    def notices(self, notices: Iterable[Finding]) -> None:
        if items := [f"<li class={tone}>{_tag('b', head)} {escape(text)}</li>" for tone, head, text in notices]:
            self._add(f"<ul class=notices>{''.join(items)}</ul>")

    def facts(self, *lists: Facts) -> None:
        """Short tables side by side."""
        cards = []
        for title, rows, note in lists:
            cells = "".join(
                f"<tr>{_tag('th', label, 'part' * label.startswith(' '))}{_tag('td', value)}</tr>"
                for label, value in rows
            )
            if rows:
                cards.append(f"<div class=card>{_tag('h3', title)}<table>{cells}</table>{_tag('p', note)}</div>")
        if cards:
            self._add(f"<div class=facts>{''.join(cards)}</div>")

    def folded(self, summary: str, lines: Sequence[str]) -> None:
        if lines:
            items = "".join(_tag("li", line) for line in lines)
            self._add(f"<details>{_tag('summary', summary)}<ul>{items}</ul></details>")

    def _table(self, table: PageTable) -> None:
        if not (columns := table.filled()):
            return
        search = '<input type=search placeholder="Filter by name" aria-label="Filter by name">'
        content = "<div class=rows><table></table></div><button class=more></button>"
        self._add(_card(table.title, table.caption, search, content))
        plain = [column._replace(values=_cells(column))._asdict() for column in columns]
        self._tables.append({"columns": plain, "sortBy": table.sort_by})

    def render(self) -> bytes:
        fitted = _fitted(self.charts)
        body = "".join(part if isinstance(part, str) else _chart_card(fitted[part]) for part in self._body)
        charts = [{"menu": each.menu, "views": [{"label": k, **v} for k, v in each.views]} for each in fitted]
        content = {"charts": charts, "tables": self._tables, "template": TEMPLATE}
        data = json.dumps(content, separators=(",", ":"), allow_nan=False, default=_packed)
        data = data.replace("<", "\\u003c")  # so that no name can end the script element
        markup = (
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
            f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">'
            '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">'
            f"{_tag('title', f'{self._title} · distsched')}"
            f"<style>{(HERE / 'page.css').read_text('utf-8')}</style></head>"
            f"<body><nav><div><a href=#top>distsched</a>{''.join(self._links)}</div></nav>\n"
            f"<main>{_tag('h1', self._title)}{_tag('p', self._subtitle, 'subtitle')}\n{body}"
            "<noscript>The charts and long tables need JavaScript.</noscript>"
            "<footer>Drag across a chart to zoom, double-click to zoom out, and click a legend entry to hide it. "
            "Money is in the case's own unit.</footer></main>\n"
            f'<script type="application/json" id="data">{data}</script>\n<script>'
        )
        own = b"".join((HERE / name).read_bytes() for name in SCRIPTS)
        scripts = (_plotly(), b"</script>\n<script>", own, b"</script></body></html>\n")
        return b"".join((markup.encode(errors="replace"), *scripts))


def _card(title: str, caption: str, control: str, content: str) -> str:
    return f"<div class=card><header>{_tag('h3', title)}{control}</header>{_tag('p', caption)}{content}</div>"


def _chart_card(chart: Chart) -> str:
    options = "".join(_tag("option", label) for label, _ in chart.views)
    menu = f"<label>{escape(chart.menu)} <select>{options}</select></label>" if len(chart.views) > 1 else ""
    height = chart.views[0][1]["layout"]["height"]
    content = f'<div class=detail></div><div class=chart style="height:{height}px"></div>'
    return _card(chart.title, chart.caption, menu, content)


def _fitted(charts: Sequence[Chart]) -> list[Chart]:
    """While the page is too large, the heaviest menu loses its last view."""

    def size(view: Figure) -> int:
        return sum(each.nbytes for trace in view["data"] for each in trace.values() if isinstance(each, np.ndarray))

    sizes = [[size(view) for _, view in chart.views] for chart in charts]
    while sum(map(sum, sizes)) > MOST_CHART_BYTES and (menus := [each for each in sizes if len(each) > 1]):
        max(menus, key=sum).pop()
    fitted = []
    for chart, kept in zip(charts, map(len, sizes), strict=True):
        cut = f" To keep the page small, the menu ends {counted(len(chart.views) - kept, 'view')} early."
        fitted.append(chart._replace(caption=chart.caption + cut * (kept < len(chart.views)), views=chart.views[:kept]))
    return fitted


def _packed(values: np.ndarray) -> dict[str, str]:
    """Plotly's binary form of an array: smaller than decimals, and far quicker to write."""
    dtype = values.dtype.str[1:]
    data = np.ascontiguousarray(values, dtype=f"<{dtype}")
    return {"dtype": dtype, "bdata": base64.b64encode(data.data).decode(), "shape": ",".join(map(str, data.shape))}


def _cells(column: PageColumn) -> Sequence[Any]:
    """Numbers without their noise, and None where there is none."""
    if column.form == "text":
        return list(column.values)
    values = np.array(column.values, dtype=float)
    cells = np.where(np.abs(values) < 100, values.round(8), values.round(2)).astype(object)
    cells[~np.isfinite(values)] = None
    return cells.tolist()
