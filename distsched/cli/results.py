"""The commands that read results."""

from pathlib import Path
from typing import Annotated

import typer

from distsched.cli import exits
from distsched.cli.progress import money
from distsched.cli.shared import CaseArgument, CaseReader
from distsched.common.wording import amount, counted, percent
from distsched.errors import InputError

AnyResult = Annotated[Path, typer.Argument(metavar="DIR", help="A result folder, from any program.")]
MOST_TIMES = 100  # a change from next to nothing is not given in per cent


def check(case: CaseArgument, folder: AnyResult, *, read: CaseReader) -> None:
    """Verify a result against its case, and recompute its cost.

    Exits with 0 if it passes, 1 if it fails, 2 for bad input and 3 if the result has no schedule.
    """
    from distsched import api

    verdict = api.check(problem := read(case), folder)
    if not verdict.ok:
        typer.echo("\n  ".join(["Failed:", *verdict.faults]))
        raise typer.Exit(exits.NO_SCHEDULE if verdict.cost is None else exits.FAILED_CHECK)
    cost = " in every scenario. Expected cost" if problem.scenarios else ". Cost"
    bound = "" if verdict.gap is None else f", stated bound {money(verdict.lower_bound)}, gap {percent(verdict.gap)}"
    typer.echo(f"Passed: the schedule obeys every rule{cost} {money(verdict.cost)}{bound}.")


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a solve or of a batch.")],
    out: Annotated[Path | None, typer.Option(metavar="FILE.html", help="In place of DIR/report.html.")] = None,
    scenario: Annotated[str | None, typer.Option(metavar="NAME", help="Draw this scenario alone, in full.")] = None,
) -> None:
    """Draw a result or a batch as one HTML page that works offline."""
    from distsched.formats.results import read_result
    from distsched.report import write_report
    from distsched.result.scenarios import ByScenario

    if out is not None and out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out}: --out names the page itself, so it must end in .html")
    if scenario is not None and out is None:
        raise InputError("--scenario needs --out, so that the page of the whole result stays")
    source = folder if scenario is None else ByScenario(read_result(folder))[scenario]
    typer.echo(f"Wrote {write_report(source, out)}")


def compare(
    dir_a: Annotated[Path, typer.Argument(help="The result to compare against.")],
    dir_b: Annotated[Path, typer.Argument(help="The result that may have changed.")],
    units: Annotated[
        int, typer.Option(min=0, metavar="N", help="List this many units and lines that changed most.")
    ] = 5,
    multipliers: Annotated[
        bool, typer.Option("--multipliers", help="Show money at these, not at marginal prices.")
    ] = False,
    xlsx: Annotated[Path | None, typer.Option(metavar="FILE.xlsx", help="Also write all of it as a workbook.")] = None,
) -> None:
    """Say what changed between two results, and whether their gaps prove the difference in cost."""
    from distsched.formats.comparison_workbook import check_comparison_target, write_comparison
    from distsched.formats.results import read_result
    from distsched.result import compare as changes
    from distsched.result.price_kinds import MULTIPLIER
    from distsched.result.scenarios import expected

    if xlsx is not None:
        check_comparison_target(xlsx)
    tables, lines = changes.COMPARED_TABLES, []
    a, b = (expected(read_result(folder, tables), tables) for folder in (dir_a, dir_b))
    for name, folder, result in (("A", dir_a, a), ("B", dir_b, b)):
        gap = "" if result.gap is None else f", gap {percent(result.gap)}"
        remarks = {"window": ", rolled", "approximations": ", of a case that only approximates its source"}
        remarks["commitment_held"] = ", with its commitment held"
        remarks["expected_over"] = f", expected over {counted(result.summary.get('expected_over') or 0, 'scenario')}"
        remark = "".join(text for key, text in remarks.items() if result.summary.get(key))
        lines.append(f"{name}: {folder} ({result.status}{gap}{remark})")
    first, second = ((each.summary.get("time_periods") or 0) * each.period_minutes / 60 for each in (a, b))
    if first and second and first != second:
        lines.append(f"Note: A covers {amount(first)} h and B {amount(second)} h, so the totals are not like for like.")

    kind = MULTIPLIER if multipliers else next(iter(changes.shared_kinds(a, b)), None)
    blocks = {
        block.heading: [row for row in block.rows[:units] if changes.moved(row) >= 0.5] if block.ranked else block.rows
        for block in changes.blocks(a, b)
        if block.kind in (None, kind)
    }
    typer.echo("\n".join([*lines, *_table(blocks), "", changes.verdict(a, b)]))
    if xlsx is not None:
        write_comparison(a, b, lines, xlsx)
        typer.echo(f"Wrote {xlsx}")


def _table(blocks: dict[str, list[tuple[str, float, float]]]) -> list[str]:
    cells: list[list[str]] = []
    for heading, rows in blocks.items():
        if rows:
            cells += [[""] * 5, [heading, "A", "B", "Change", ""]]
        for label, a, b in rows:
            share = percent(round((b - a) / abs(a), 8), "+") if 1e-6 < abs(b - a) < MOST_TIMES * abs(a) else ""
            shown = label if label.isprintable() else repr(label)  # a name must not steer the terminal
            cells.append([shown, amount(a), amount(b), amount(b - a, "+"), share])
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in cells]
