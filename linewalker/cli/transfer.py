"""Moves a line's samples between recordings and the historian."""

import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from collector.files.local_time import LocalTime
from collector.files.options import ReadOptions
from collector.files.recording import Recording
from collector.files.stamps import UNREADABLE, Stamps, UnsettledError
from historian.interface import Historian
from linewalker.runtime.settings import Settings
from pipeline import display
from pipeline.errors import InputError
from pipeline.line import Line
from pipeline.line_file import read_line
from pipeline.samples import Samples
from pipeline.text import listed, quoted
from pipeline.times import SECOND

END_OF_TIME = 7_258_118_400 * SECOND  # the year 2200, past which no recording is read
_SAMPLES_AT_ONCE = 50_000


def choose_line(settings: Settings, wanted: str | None) -> Line:
    """The line with that id or line file, or the site's only one."""
    if wanted and wanted.lower().endswith(".toml"):
        return read_line(Path(wanted))
    lines = settings.read_lines([wanted] if wanted else None)
    if len(lines) > 1:
        raise InputError(f"The site has several lines. Choose one with --line: {listed(line.id for line in lines)}.")
    return lines[0]


def store(recording: Recording, line: Line, historian: Historian, on_progress: Callable[[float], None]) -> int:
    """Writes the recording to the historian. Returns how many readings the historian refused for good."""
    if recording.zoneless:  # harmless in a replay, but here a wrong zone would overwrite other hours
        raise InputError(
            f"{recording.zoneless}: the times have no UTC offset. "
            "Say which zone they are in, as in --timezone Europe/Warsaw or --timezone UTC."
        )
    if recording.end > time.time_ns() + 60 * SECOND:
        recording.notes.append(f"The recording ends in the future, at {display.moment(recording.end)}. Check its zone.")
    refused = done = 0
    for block in recording:
        refused += historian.write_samples({line.id: block})
        done += len(block)
        on_progress(done / recording.readings)
    return refused


def stored_samples(
    historian: Historian, line: Line, start: int, stop: int, on_progress: Callable[[float], None]
) -> Iterator[Samples]:
    """The line's samples in blocks of a bounded size, stepping over the times that have none."""
    first = historian.next_sample_time(line.id, start, stop)
    if first is None:
        since = f" from {display.moment(start)}" * (start > 0) + f" to {display.moment(stop)}" * (stop < END_OF_TIME)
        raise InputError(f"The historian has no samples of {line.id}{since}. Check --line, --from and --to.")
    step = max(round(_SAMPLES_AT_ONCE * line.sample_period / len(line.tags)), 1) * SECOND
    span = max(min(stop, time.time_ns()) - first, 1)
    at: int | None = first
    while at is not None and at < stop:
        on_progress(min((at - first) / span, 1))
        until = min(at + step, stop)
        block = historian.read_samples({line.id: (at, until)})[line.id]
        if len(block):
            yield block
        at = until if len(block) or until == stop else historian.next_sample_time(line.id, until, stop)


def parse_instant(option: str, text: str, timezone: str | None) -> int:
    """A time typed on the command line. One with no offset is in `timezone`, or else in UTC."""
    zone = ReadOptions(timezone).zone
    example = f"Write it as in {option} 2026-05-11 or {option} 2026-05-11T08:00:00+02:00."
    try:
        instant, local = Stamps(None, zone is not None, list).read([text])
    except UnsettledError:
        raise InputError(f"{option} {quoted(text)} is ambiguous. {example}") from None
    if instant[0] == UNREADABLE:
        raise InputError(f"{option} {quoted(text)} is not a time. {example}")
    if zone is None:
        return int(instant[0])
    placed = LocalTime(option, zone).to_utc(Samples.from_table(("",), instant, np.zeros((1, 1))), local)
    if not len(placed):
        raise InputError(f"{option} {quoted(text)} came twice in {zone}, as the clocks went back. {example}")
    return int(placed.time[0])
