"""The page: headline, sections, charts and tables. All text is escaped here, so callers pass it plain."""

import json
from collections.abc import Iterable, Sequence
from html import escape
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from distsched.errors import DistschedError
from distsched.report.figures import Figure

# The browser itself then refuses every request, whatever the page holds.
POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
HERE = Path(__file__).parent


class Chart(NamedTuple):
    title: str
    caption: str
    views: Sequence[tuple[str, Figure]]  # with more than one, the reader picks from a menu
    menu: str = "Region"  # charts whose menus have the same label follow one another


class Column(NamedTuple):
    heading: str
    values: Sequence[Any]
    form: str = "amount"  # text, amount, change or percent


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
        self._body: list[str] = []
        self._links: list[str] = []
        self._heading = ""
        self._charts: list[dict[str, Any]] = []
        self._tables: list[dict[str, Any]] = []

    def _add(self, markup: str) -> None:
        if self._heading:
            anchor = self._heading.lower().replace(" ", "-")
            self._links.append(f'<a href="#{anchor}">{self._heading}</a>')
            self._body.append(f'<h2 id="{anchor}">{self._heading}</h2>')
            self._heading = ""
        self._body.append(markup)

    def section(self, heading: str) -> None:
        """A section appears once something is put in it."""
        self._heading = escape(heading)

    def lead(self, status: str, tone: str, text: str) -> None:
        """`tone` is good, warn or bad."""
        self._add(f"<p class=lead>{_tag('strong', status, tone)} {escape(text)}</p>")

    def tiles(self, tiles: Iterable[tuple[str, str, str]]) -> None:
        """Each is a label, a figure and a remark."""
        cells = (_tag("span", label) + _tag("b", value) + _tag("small", remark) for label, value, remark in tiles)
        self._add(f"<div class=tiles>{''.join(f'<div>{cell}</div>' for cell in cells)}</div>")

    def notices(self, notices: Iterable[tuple[str, str, str]]) -> None:
        """Each is a tone, a few bold words and a sentence."""
        items = (f"<li class={tone}>{_tag('b', head)} {escape(text)}</li>" for tone, head, text in notices)
        self._add(f"<ul class=notices>{''.join(items)}</ul>")

    def facts(self, *lists: tuple[str, Sequence[tuple[str, str]], str]) -> None:
        """Short tables side by side. Each is a title, rows of label and value, and a footnote."""
        cards = []
        for title, rows, note in lists:
            cells = "".join(f"<tr>{_tag('th', label)}{_tag('td', value)}</tr>" for label, value in rows)
            if rows:
                cards.append(f"<div class=card>{_tag('h3', title)}<table>{cells}</table>{_tag('p', note)}</div>")
        if cards:
            self._add(f"<div class=facts>{''.join(cards)}</div>")

    def folded(self, summary: str, lines: Sequence[str]) -> None:
        if lines:
            items = "".join(_tag("li", line) for line in lines)
            self._add(f"<details class=card>{_tag('summary', summary)}<ul>{items}</ul></details>")

    def chart(self, chart: Chart) -> None:
        """A chart with no view is left out."""
        if not chart.views:
            return
        options = "".join(_tag("option", label) for label, _ in chart.views)
        menu = f"<label>{escape(chart.menu)} <select>{options}</select></label>" if len(chart.views) > 1 else ""
        height = chart.views[0][1]["layout"]["height"]
        self._card(chart.title, chart.caption, menu, f'<div class=chart style="height:{height}px"></div>')
        self._charts.append({"menu": chart.menu, "views": [{"label": label, **each} for label, each in chart.views]})

    def table(self, title: str, caption: str, columns: Sequence[Column], sort_by: int | None = None) -> None:
        """A table of any length, which the reader can sort and filter. It opens sorted downwards by one column."""
        search = '<input type=search placeholder="Filter by name" aria-label="Filter by name">'
        self._card(title, caption, search, "<div class=rows><table></table></div><button class=more></button>")
        plain = [column._replace(values=_cells(column))._asdict() for column in columns]
        self._tables.append({"columns": plain, "sortBy": sort_by})

    def _card(self, title: str, caption: str, control: str, content: str) -> None:
        self._add(f"<div class=card><header>{_tag('h3', title)}{control}</header>{_tag('p', caption)}{content}</div>")

    def render(self) -> bytes:
        data = json.dumps({"charts": self._charts, "tables": self._tables}, separators=(",", ":"), allow_nan=False)
        data = data.replace("<", "\\u003c")  # so that no name can end the script element
        markup = (
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
            f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">'
            '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">'
            f"{_tag('title', f'{self._title} · distsched')}"
            f"<style>{(HERE / 'page.css').read_text('utf-8')}</style></head>"
            f"<body><nav><div><a href=#top>distsched</a>{''.join(self._links)}</div></nav>\n"
            f"<main>{_tag('h1', self._title)}{_tag('p', self._subtitle, 'subtitle')}\n{''.join(self._body)}"
            "<noscript>The charts and long tables need JavaScript.</noscript>"
            "<footer>Drag across a chart to zoom, double-click to zoom out, and click a legend entry to hide it. "
            "Money is in the case's own unit.</footer></main>\n"
            f'<script type="application/json" id="data">{data}</script>\n<script>'
        )
        scripts = (_plotly(), b"</script>\n<script>", (HERE / "page.js").read_bytes(), b"</script></body></html>\n")
        return b"".join((markup.encode(errors="replace"), *scripts))


def _cells(column: Column) -> Sequence[Any]:
    """Numbers without their noise, and None where there is none."""
    if column.form == "text":
        return column.values
    values = np.array(column.values, dtype=float)
    cells = np.where(np.abs(values) < 100, values.round(8), values.round(2)).astype(object)
    cells[~np.isfinite(values)] = None
    return cells.tolist()
