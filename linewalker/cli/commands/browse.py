"""`linewalker browse`."""

from typing import Annotated

import typer

from linewalker.cli.commands.options import DEFAULT_CONFIG, Config


def browse(
    gateway: Annotated[
        str | None,
        typer.Argument(
            metavar="GATEWAY",
            help="A gateway's name in the settings, or an endpoint such as opc.tcp://host:4840. Default: the only one.",
        ),
    ] = None,
    config: Config = DEFAULT_CONFIG,
    match: Annotated[
        str, typer.Option(metavar="TEXT", help="List only names or addresses that hold this; * and ? are wildcards.")
    ] = "",
    limit: Annotated[int, typer.Option(min=1, help="List at most so many.")] = 500,
    server: Annotated[str | None, typer.Option(metavar="PROGID", help="The DA server behind an openopc://.")] = None,
) -> None:
    """List a gateway's tags, with their addresses and live values."""
    from linewalker.cli.browsing import list_tags

    raise typer.Exit(0 if list_tags(gateway, server, config, match, limit) else 1)
