"""`linewalker demo`."""

import sys
from pathlib import Path
from typing import Annotated

import typer


def demo(
    config: Annotated[
        Path | None,
        typer.Option("--config", "-c", metavar="FILE", help="Use this site's historian and notification channels."),
    ] = None,
    once: Annotated[
        bool, typer.Option("--once", help="Exit at the verdict, as it does with no terminal: 0 if the leak was placed.")
    ] = False,
) -> None:
    """Run the whole stack on a simulated line, and watch it find a leak."""
    from linewalker.runtime.demo import run_demo

    raise typer.Exit(0 if run_demo(config, once or not sys.stdout.isatty()) else 1)
