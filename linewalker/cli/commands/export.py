"""`linewalker export`."""

from pathlib import Path
from typing import Annotated

import typer

from linewalker.cli.commands.options import DEFAULT_CONFIG, Config
from linewalker.cli.commands.recording_options import OneLine
from pipeline.errors import InputError


def export(
    out: Annotated[Path, typer.Option(metavar="FILE", help="The recording to write: .csv, or .csv.gz.")],
    line: OneLine = None,
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="Such as 2026-05-11T08:00. Default: the first sample.")
    ] = None,
    stop: Annotated[
        str | None, typer.Option("--to", metavar="TIME", help="Up to but not including. Default: the last sample.")
    ] = None,
    timezone: Annotated[str | None, typer.Option(metavar="ZONE", help="Zone of --from and --to. Default: UTC.")] = None,
    wide: Annotated[
        bool, typer.Option("--wide", help="A column for each tag. Leaves out statuses, and readings that are not good.")
    ] = False,
    config: Config = DEFAULT_CONFIG,
) -> None:
    """Write a line's stored readings as a recording, which `replay` and `import` read."""
    from contextlib import closing

    from collector.files.writer import write_long_recording, write_recording
    from historian.stores import open_historian
    from linewalker.cli.transfer import END_OF_TIME, choose_line, parse_instant, stored_samples
    from linewalker.progress import progress_bar
    from linewalker.runtime.settings import read_settings

    if not out.name.lower().endswith((".csv", ".csv.gz")):
        raise InputError(f"--out {out}: give a name that ends in .csv or .csv.gz.")
    first = parse_instant("--from", start, timezone) if start else 0
    last = parse_instant("--to", stop, timezone) if stop else END_OF_TIME
    if first >= last:
        raise InputError("--to is not after --from. A date alone means the start of that day.")
    settings = read_settings(config)
    chosen = choose_line(settings, line)
    with closing(open_historian(settings.historian)) as historian, progress_bar() as show:
        historian.check()
        blocks = stored_samples(historian, chosen, first, last, lambda share: show("Exporting", share))
        written = write_recording(out, chosen.tags, blocks) if wide else write_long_recording(out, chosen.tags, blocks)
    print(f"Wrote {written} readings of {chosen.id} to {out}.")
