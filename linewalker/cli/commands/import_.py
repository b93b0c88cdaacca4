"""`linewalker import`."""

import sys

import typer

from linewalker.cli.commands import recording_options as reading
from linewalker.cli.commands.options import DEFAULT_CONFIG, Config


def import_(
    recordings: reading.Recordings,
    line: reading.OneLine = None,
    config: Config = DEFAULT_CONFIG,
    timezone: reading.Timezone = None,
    date_order: reading.DateOrder = None,
    decimal: reading.DecimalMark = None,
    encoding: reading.Encoding = None,
    good_quality: reading.GoodQuality = None,
    spread_times: reading.SpreadTimes = False,
    read_as: reading.ReadAs = None,
    pad_short_rows: reading.PadShortRows = False,
) -> None:
    """Store a recording's readings in the historian. Importing the same readings twice stores them once."""
    from contextlib import closing

    from collector.files.options import ReadOptions, parse_read_as
    from collector.files.recording import Recording
    from historian.stores import open_historian
    from linewalker.cli.transfer import choose_line, store
    from linewalker.progress import progress_bar
    from linewalker.runtime.settings import read_settings
    from pipeline import display

    options = ReadOptions(
        timezone,
        date_order,
        decimal,
        encoding,
        good_quality,
        spread_times,
        allow_missing_tags=True,
        read_as=parse_read_as(read_as),
        pad_short_rows=pad_short_rows,
    )
    settings = read_settings(config)
    chosen = choose_line(settings, line)
    with closing(open_historian(settings.historian)) as historian, progress_bar() as show:
        historian.check()
        with Recording(recordings, chosen, options, lambda share: show("Reading", share)) as recording:
            refused = store(recording, chosen, historian, lambda share: show("Storing", share))
    for note in recording.notes:
        print(f"Note: {note}", file=sys.stderr)
    span = f"{display.moment(recording.start)} to {display.moment(recording.end)}"
    print(f"Stored {recording.readings - refused} readings of {chosen.id}, from {span}.")
    if refused:
        print(f"linewalker: the historian refused {refused} readings. Are they past its retention?", file=sys.stderr)
        raise typer.Exit(1)
