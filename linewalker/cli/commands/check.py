"""`linewalker check`."""

from pathlib import Path
from typing import Annotated

import typer

from linewalker.cli.commands import recording_options as reading
from linewalker.cli.commands.options import DEFAULT_CONFIG, Config, LineIds


def check(
    config: Config = DEFAULT_CONFIG,
    line: LineIds = None,
    send: Annotated[bool, typer.Option("--send", help="Send a test message to every channel.")] = False,
    recordings: Annotated[
        list[Path] | None, typer.Argument(metavar="[RECORDING]", help="Recorded data to hold the line file against.")
    ] = None,
    allow_missing_tags: reading.AllowMissingTags = False,
    timezone: reading.Timezone = None,
    date_order: reading.DateOrder = None,
    decimal: reading.DecimalMark = None,
    encoding: reading.Encoding = None,
    good_quality: reading.GoodQuality = None,
    spread_times: reading.SpreadTimes = False,
    read_as: reading.ReadAs = None,
    pad_short_rows: reading.PadShortRows = False,
) -> None:
    """Test the files, every tag, the clocks, the historian and the channels, and say how to fix each failure."""
    from collector.files.options import ReadOptions, parse_read_as
    from linewalker.cli.checking import check_site

    options = ReadOptions(
        timezone,
        date_order,
        decimal,
        encoding,
        good_quality,
        spread_times,
        allow_missing_tags,
        read_as=parse_read_as(read_as),
        pad_short_rows=pad_short_rows,
    )
    raise typer.Exit(0 if check_site(config, line, send, recordings or (), options) else 1)
