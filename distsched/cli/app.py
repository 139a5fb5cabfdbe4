"""The commands put together, and how their errors reach the user."""

import functools
import io
import sys
import traceback
from collections.abc import Callable
from typing import Annotated, Any

import typer

from distsched.cli import batch, check, compare, convert, example, exits, report, restart, solve, validate
from distsched.common.version import __version__
from distsched.errors import DistschedError, InputError

COMMANDS = (solve, batch, check, report, compare, validate, convert, restart, example)

app = typer.Typer(
    name="distsched",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # plain help is quicker, and a name in an error is never taken for markup
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"distsched {__version__}")
        raise typer.Exit


@app.callback(epilog="Try: distsched solve example:week --out results/week")
def options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Schedule a power system's units: a verified schedule and a proven bound."""


def _explaining_errors(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def explained(*arguments: Any, **keywords: Any) -> None:
        try:
            return command(*arguments, **keywords)
        except InputError as error:
            message, code = f"Error: {error}", exits.BAD_INPUT
        except DistschedError as error:
            message, code = f"Error: {error}", exits.NO_SCHEDULE
        except MemoryError:
            message, code = "Error: there is not enough memory", exits.NO_SCHEDULE
        except KeyboardInterrupt:
            message, code = "Interrupted.", exits.INTERRUPTED
        typer.echo(message, err=True)
        raise typer.Exit(code)

    return explained


for module in COMMANDS:
    app.command(module.__name__.rpartition(".")[2])(_explaining_errors(module.command))


def run(began: float) -> None:
    """Run as a program. `began`, a `time.monotonic()`, reaches the commands as their context's `obj`."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # any name can be printed, whatever the terminal
    try:
        app(obj=began, prog_name="distsched")
    except Exception:
        traceback.print_exc()
        typer.echo("This is a bug in distsched, not a mistake of yours. Please report it with the case.", err=True)
        sys.exit(exits.INTERNAL_ERROR)
