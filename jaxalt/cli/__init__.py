"""The command. Its modules import the library inside their functions, so that help is instant."""

import atexit
import gc
import os
import sys
import warnings
from collections.abc import Sequence

import typer

from jaxalt._version import __version__
from jaxalt.cli import degradation, demonstrate, example, fit, plan, predict, search
from jaxalt.cli.repeats import SingleValueCommand
from jaxalt.cli.terminal import say, status_line
from jaxalt.collecting import ALLOCATIONS_BETWEEN_COLLECTIONS
from jaxalt.errors import DataError, FitError

BAD_INPUT, NO_ESTIMATE = 2, 3

app = typer.Typer(
    help="Accelerated life tests: how long does the part last in normal use?",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    fit.fit,
    demonstrate.demonstrate,
    degradation.degradation,
    predict.predict,
    search.search,
    plan.plan,
    example.example,
):
    app.command(cls=SingleValueCommand, no_args_is_help=command is not example.example)(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"jaxalt {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Show the version."
    ),
) -> None:
    pass


def main(arguments: Sequence[str] | None = None) -> None:
    if arguments is None:  # a process of its own, in which the collector would mostly sift modules
        gc.set_threshold(ALLOCATIONS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a console that lacks "°" must not lose the result
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(), status_line():
            # The commands print the library's warnings themselves, once each.
            warnings.simplefilter("ignore", UserWarning)
            app(arguments, prog_name="jaxalt")
    except (DataError, FitError) as error:
        say(f"{'No estimate' if isinstance(error, FitError) else 'Error'}: {error}")
        sys.exit(NO_ESTIMATE if isinstance(error, FitError) else BAD_INPUT)
    except MemoryError:
        say("Error: this machine has too little memory for the job. Split the data, or use --by.")
        sys.exit(BAD_INPUT)
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except ConnectionError as error:
        say(f"Error: {error}")
        sys.exit(1)
