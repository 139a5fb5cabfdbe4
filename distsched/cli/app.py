"""The commands put together, and how their errors reach the user."""

import io
import sys
import traceback
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from distsched.cli import exits
from distsched.cli.batch import batch
from distsched.cli.cases import convert, example, restart, validate
from distsched.cli.results import check, compare, report
from distsched.cli.shared import with_shared_options
from distsched.cli.simulate import simulate
from distsched.cli.solve import evaluate, solve
from distsched.common.version import __version__
from distsched.errors import DistschedError, InputError

COMMANDS = (solve, evaluate, simulate, batch, check, report, compare, validate, convert, restart, example)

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


VERSION = typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")


@app.callback(epilog="Try: distsched solve example:week --out results/week")
def options(version: Annotated[bool, VERSION] = False) -> None:
    """Schedule a power system's units: a verified schedule and a proven bound."""


class Subcommand(TyperCommand):
    def invoke(self, context: Any) -> Any:
        for each in self.params:  # an older typer on a newer click lets these through as None
            if each.required and context.params.get(each.name) is None:
                context.fail(f"Missing {each.param_type_name} '{each.opts[0]}'.")
        try:
            return super().invoke(context)
        except (DistschedError, MemoryError) as error:
            message = "there is not enough memory" if isinstance(error, MemoryError) else error
            typer.echo("\n".join([f"Error: {message}", *getattr(error, "__notes__", ())]), err=True)
            raise typer.Exit(exits.BAD_INPUT if isinstance(error, InputError) else exits.NO_SCHEDULE) from None
        except KeyboardInterrupt:
            typer.echo("Interrupted.", err=True)
            raise typer.Exit(exits.INTERRUPTED) from None


for command in COMMANDS:
    app.command(command.__name__, cls=Subcommand, help=command.__doc__)(with_shared_options(command))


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
