"""A result in a notebook: a short summary, and the report's charts as Plotly figures."""

from collections.abc import Callable, Iterable
from html import escape
from typing import Any

from distsched.common.wording import amount, percent
from distsched.errors import InputError
from distsched.report import energy
from distsched.report.figures import TEMPLATE
from distsched.report.solve import solve_page
from distsched.result import Record
from distsched.result.headline import TOTALS_TABLES, key_figures, verdict
from distsched.result.scenarios import expected
from distsched.schema.problems import show, suggest

FORMS: dict[str, Callable[[Any], str]] = {"text": str, "amount": amount, "percent": percent}


def _row(tag: str, cells: Iterable[str]) -> str:
    return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"


def summary_html(result: Record) -> str:
    _, head, text = verdict(result)
    lines = [*(result.summary.get("approximations") or []), *result.messages]
    parts = [f"<p><b>{escape(head)}.</b> {escape(text)}</p>", *(f"<p>{escape(line)}</p>" for line in lines)]
    mean = expected(result, TOTALS_TABLES)
    if figures := key_figures(mean):
        names, values, _ = zip(*figures, strict=True)
        parts.append(f"<table>{_row('th', names)}{_row('td', values)}</table>")
    if columns := energy.technologies(mean).filled():
        rows = zip(*(map(FORMS[column.form], column.values) for column in columns), strict=True)
        body = "".join(_row("td", row) for row in rows)
        parts.append(f"<table>{_row('th', (column.heading for column in columns))}{body}</table>")
    tables = ", ".join(f"{name} ({len(table):,} rows)" for name, table in result.tables.data.items())
    parts.append(f"<p>Solved in {result.seconds:.1f} s. Tables: {escape(tables)}.</p>")
    # A notebook would typeset what stands between two dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def plotly_figures(result: Record, view: str | None = None) -> dict[str, Any]:
    """By title: every chart as it first appears, or the charts that have this entry in their menu."""
    from plotly.graph_objects import Figure

    charts = solve_page(result).charts
    chosen = {chart.title: chart.views[0][1] if view is None else dict(chart.views).get(view) for chart in charts}
    if view is not None and not any(chosen.values()):
        known = [name for chart in charts for name, _ in chart.views]
        raise InputError(f"no chart has a view named {show(view)}{suggest(view, known)}")
    # An older plotly lacks a few settings of the hover labels, and does without them.
    return {
        title: Figure(each["data"], each["layout"] | {"template": TEMPLATE}, skip_invalid=True)
        for title, each in chosen.items()
        if each
    }
