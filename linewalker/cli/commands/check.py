"""`linewalker check`."""

from typing import Annotated

import typer

from linewalker.cli.commands.options import DEFAULT_CONFIG, Config, LineIds


def check(
    config: Config = DEFAULT_CONFIG,
    line: LineIds = None,
    send: Annotated[bool, typer.Option("--send", help="Send a test message to every channel.")] = False,
) -> None:
    """Test the files, every tag, the clocks, the historian and the channels, and say how to fix each failure."""
    from linewalker.cli.checking import check_site

    raise typer.Exit(0 if check_site(config, line, send) else 1)
