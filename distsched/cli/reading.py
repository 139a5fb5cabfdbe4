"""The options that every command which reads a case shares."""

import functools
import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from distsched.case import Case

Reader = Callable[[str], "Case"]

SOURCE_HELP = "A JSON file, a workbook, a folder of tables, another tool's files, or example:NAME."
MOST_NOTES = 12  # `distsched validate` prints them all


def _option(name: str, kind: Any, default: Any, text: str, metavar: str | None = None) -> inspect.Parameter:
    flag = typer.Option(f"--{name.replace('_', '-')}", help=text, metavar=metavar, rich_help_panel="Reading the case")
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, flag])


OPTIONS = (
    _option("start", str | None, None, "First hour to take from an RTS-GMLC folder, such as 2020-07-06.", "DATE"),
    _option("hours", int | None, None, "Number of hours to take from it.", "N"),
    _option("buses", bool, False, "Keep an RTS-GMLC folder's buses and lines, in place of its areas."),
    _option("reserve_products", bool, False, "Read all of an RTS-GMLC folder's reserve products."),
    _option("merge_buses", bool, False, "Merge the buses of a network that cannot be modelled into areas."),
    _option("approximate", bool, False, "Approximate what cannot be modelled in another tool's file, and report it."),
    _option("convexify", bool, False, "Replace a non-convex cost curve by its convex hull."),
    _option("decimal", str | None, None, "Decimal mark, '.' or ',', where tables leave it open.", "MARK"),
    _option("date_order", str | None, None, "dmy or mdy, where tables leave it open.", "ORDER"),
    _option("encoding", str | None, None, "Code page of text that is not Unicode, such as cp1251.", "NAME"),
)


def reads_case(command: Callable[..., None], most_notes: int | None = MOST_NOTES) -> Callable[..., None]:
    """Puts the reading options in place of a command's `read` parameter, a `Reader` that applies them."""

    @functools.wraps(command)
    def with_options(*arguments: Any, **keywords: Any) -> None:
        chosen = {option.name: keywords.pop(option.name, option.default) for option in OPTIONS}

        def read(source: str) -> "Case":
            from distsched.formats import read_case

            case = read_case(source, **chosen)
            for note in case.notes[:most_notes]:
                typer.echo(f"Note: {note}", err=True)
            if most_notes is not None and len(case.notes) > most_notes:
                typer.echo(f"Note: {len(case.notes) - most_notes} more; `distsched validate` lists them all", err=True)
            return case

        command(*arguments, **keywords, read=read)

    signature = inspect.signature(command, eval_str=True)
    parameters = [*(each for each in signature.parameters.values() if each.name != "read"), *OPTIONS]
    vars(with_options)["__signature__"] = signature.replace(parameters=parameters)
    with_options.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_options
