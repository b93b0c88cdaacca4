"""The `linewalker` command."""

import gc
import io
import sys
from importlib import import_module
from typing import Annotated

import typer

from pipeline.errors import InputError

# Each name is a module in linewalker.cli.commands that holds a function of the same name, in the order of `--help`.
# A trailing underscore, for a name that Python reserves, is no part of the command.
COMMANDS: dict[str, list[str]] = {
    "Try it": ["demo", "replay", "simulate", "evaluate"],
    "Set up a site": ["init", "browse", "check", "provision", "operator"],
    "Run the services": ["run", "collect", "analyze", "alert", "console"],
    "Move data": ["import_", "export"],
}

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"linewalker {version('linewalker')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Leak detection for liquid pipelines, from the instruments they already have."""


for _panel, _names in COMMANDS.items():
    for _name in _names:
        _command = getattr(import_module(f"linewalker.cli.commands.{_name}"), _name)
        app.command(_name.rstrip("_"), rich_help_panel=_panel)(_command)


def main() -> None:
    """Exits with 2 for bad input and 1 for a historian that failed, each with one message and no traceback."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a station's name may have letters that the terminal lacks
    gc.set_threshold(50_000)  # at the usual 700, a replay keeps stopping to sift numba's many objects
    try:
        app(prog_name="linewalker")
    except Exception as error:
        from historian.interface import HistorianError  # brings numpy, which `--help` must not wait for

        if not isinstance(error, InputError | HistorianError):
            raise
        print(f"linewalker: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
