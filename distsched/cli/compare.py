"""`distsched compare`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    dir_a: Annotated[Path, typer.Argument(help="The result to compare against.")],
    dir_b: Annotated[Path, typer.Argument(help="The result that may have changed.")],
    units: Annotated[int, typer.Option(min=0, metavar="N", help="List this many units whose energy changed most.")] = 5,
) -> None:
    """Say what changed between two results, and whether their gaps prove the difference in cost."""
    from distsched.common.wording import amount, percent
    from distsched.formats.results import read_result
    from distsched.result import compare
    from distsched.result.headline import TOTALS_TABLES

    a, b = (read_result(folder, TOTALS_TABLES) for folder in (dir_a, dir_b))
    for name, folder, result in (("A", dir_a, a), ("B", dir_b, b)):
        gap = "" if result.gap is None else f", gap {percent(result.gap)}"
        remarks = {"window": ", rolled", "approximations": ", of a case that only approximates its source"}
        remark = "".join(text for key, text in remarks.items() if result.summary.get(key))
        typer.echo(f"{name}: {folder} ({result.status}{gap}{remark})")
    first, second = ((each.summary.get("time_periods") or 0) * each.period_minutes / 60 for each in (a, b))
    if first and second and first != second:
        typer.echo(f"Note: A covers {amount(first)} h and B {amount(second)} h, so the totals are not like for like.")

    blocks = {
        "": compare.rows(a, b),
        "Energy by technology, MWh": compare.technology_rows(a, b, "energy_mwh"),
        "Emissions by technology, t CO2": compare.technology_rows(a, b, "co2_t"),
        "Most changed units, MWh": compare.most_changed_units(a, b, units),
    }
    typer.echo("\n".join(_table(blocks)))
    typer.echo(f"\n{compare.verdict(a, b)}")


def _table(blocks: dict[str, list[tuple[str, float, float]]]) -> list[str]:
    from distsched.common.wording import amount, percent

    cells: list[list[str]] = []
    for heading, rows in blocks.items():
        if rows:
            cells += [[""] * 5, [heading, "A", "B", "Change", ""]]
        for label, a, b in rows:
            share = percent(round((b - a) / abs(a), 8), "+") if a and abs(b - a) > 1e-6 else ""
            shown = label if label.isprintable() else repr(label)  # a name must not steer the terminal
            cells.append([shown, amount(a), amount(b), amount(b - a, "+"), share])
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in cells]
