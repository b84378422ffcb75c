"""`jaxalt example`: the data sets that ship with the package."""

import shlex
import sys
from typing import Annotated

from typer import Argument

from jaxalt.cli.terminal import say


def example(
    name: Annotated[str | None, Argument(help="Leave it out for a list.")] = None,
) -> None:
    """Print an example data set as CSV."""
    from jaxalt.tables.files.examples import EXAMPLES, example_path

    if name is None:
        for key, each in EXAMPLES.items():
            print(f"{key}\n  {each.description}.\n  From {each.credit}.")
        return
    sys.stdout.write(example_path(name).read_text(encoding="utf-8"))
    if sys.stderr.isatty():
        each = EXAMPLES[name]
        words = [f"--stress {shlex.quote(f'{k}={v}')}" for k, v in each.stresses.items()]
        words += [f"--use {shlex.quote(f'{k}={v}')}" for k, v in each.use.items()]
        words += [f"--distribution {each.distribution}"] if each.distribution != "weibull" else []
        say(f"To fit it: jaxalt example {name} | jaxalt fit - {' '.join(words)}")
