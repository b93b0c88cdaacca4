"""`linewalker replay`."""

import atexit
import gc
import sys
from pathlib import Path
from typing import Annotated

import typer

from linewalker.cli.commands import recording_options as reading

_YOUNG_OBJECTS = 100_000  # between collections


def replay(
    recordings: reading.Recordings,
    line: Annotated[Path, typer.Option(metavar="LINE.toml", help="The line file.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON, and nothing else.")] = False,
    report: Annotated[Path | None, typer.Option(metavar="FILE.html", help="Also write a page with plots.")] = None,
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
    """Look for leaks in recorded data. Exits with 0 whether or not it finds one, and with 2 for bad input."""
    import json

    # numba leaves some hundred thousand objects that never die, and each full collection goes through them all.
    gc.set_threshold(_YOUNG_OBJECTS)
    atexit.register(gc.freeze)

    from rich.console import Console

    from collector.files.options import ReadOptions, parse_read_as
    from linewalker.progress import progress_bar
    from linewalker.replaying.result import result_json
    from linewalker.replaying.run import run_replay
    from linewalker.replaying.summary import print_summary
    from pipeline.line_file import read_line
    from pipeline.output import refuse_to_overwrite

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
    if report:
        refuse_to_overwrite(report, [line])
    with progress_bar() as show:
        outcome = run_replay(recordings, read_line(line), options, report, show)
    if as_json:
        print(json.dumps(result_json(outcome), indent=2, allow_nan=False))
        for note in outcome.notes:
            print(f"Note: {note}", file=sys.stderr)
    else:
        print_summary(outcome, Console(highlight=False))
    if report:
        print(f"Wrote {report}", file=sys.stderr)
