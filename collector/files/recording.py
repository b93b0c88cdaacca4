"""A recording: one or more files of one line's data, as samples in time order."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Self

import numpy as np

from collector.files.cadence import Cadence, spread
from collector.files.claims import Claim, outranked
from collector.files.headings import TagNames, Title, read_as
from collector.files.layout import NoTagsError
from collector.files.local_time import LocalTime
from collector.files.options import ReadOptions
from collector.files.plausibility import Plausibility
from collector.files.sheets import Sheet, open_sheets
from collector.files.sorter import Sorter
from collector.files.table import TableReader
from pipeline.errors import InputError
from pipeline.line import Line
from pipeline.reading import exists
from pipeline.samples import Samples
from pipeline.text import listed, nearest, printable, quoted
from pipeline.times import to_datetime

MAX_FILES = 10_000
_SUFFIXES = (".csv", ".tsv", ".txt", ".gz", ".xlsx")  # of the files taken from a folder
_RANKS_IN_TABLE = 2**32


class Recording:
    """Reads and checks every file when made, so bad input raises InputError before any sample is used.

    Iterating gives blocks in order of time and tag, with the line's own `tags`, and can be done again. Of readings
    that share a tag and a time, the last one stands, as it would in the historian. Memory does not grow with the
    recording, which is kept in a temporary file until closed. `on_progress` is told the share read, from 0 to 1.
    """

    def __init__(
        self,
        paths: Sequence[Path],
        line: Line,
        options: ReadOptions | None = None,
        on_progress: Callable[[float], None] = lambda share: None,
    ) -> None:
        self._line, self._options = line, options or ReadOptions()
        self._names = TagNames(line, self._options.read_as)
        self._sorter = Sorter(line.tags)
        self._tables = 0
        self._claims: dict[tuple[int, int, str], Claim] = {}  # by table, tag and qualifier
        self._named: set[int] = set()
        self._other_names: set[str] = set()
        self._zoned = False
        self._left_out: list[NoTagsError] = []  # why, for each file that holds nothing of the line's
        self.place = listed(map(str, paths), 3) if len(paths) != 1 else str(paths[0])
        self.zoneless: str | None = None  # a file whose times were taken as UTC for want of a time zone
        self.notes: list[str] = []  # what the user should know, though it did not stop the reading
        self.start = self.end = self.readings = 0
        try:
            self._read_files(_files(paths), on_progress)
            self._settle_claims()
            self._check_tags()
            self._survey()
        except BaseException:
            self.close()
            raise

    def __iter__(self) -> Iterator[Samples]:
        return (_last_of_each(block) for block in self._sorter if len(block))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._sorter.close()

    def _read_files(self, paths: list[Path], on_progress: Callable[[float], None]) -> None:
        sizes = [path.stat().st_size if exists(path) else 0 for path in paths]
        total, done = sum(sizes) or 1, 0

        def on_bytes(read: int) -> None:
            on_progress((done + read) / total)

        for path, size in zip(paths, sizes, strict=True):
            with open_sheets(path, self._line.tags, self._options.encoding, on_bytes) as sheets:
                refusals = []
                for sheet in (each for each in sheets if not self._names.ignores(*each.titles)):
                    try:
                        self._read_table(sheet)
                    except NoTagsError as error:
                        refusals.append(error)
            if refusals and len(refusals) == len(sheets):
                self._left_out.append(refusals[0])
                self.notes.append(f"Left out {refusals[0]}")
            done += size
        if self._left_out and not self._tables:
            raise self._left_out[0]
        if self.zoneless and self._zoned:
            raise InputError(
                f"{self.zoneless}: some times here have no UTC offset, while others of the recording have one. "
                "Say which zone they are in with --timezone, as in --timezone Europe/Warsaw or --timezone UTC."
            )
        if self.zoneless:
            self.notes.append("The times have no UTC offset and were taken as UTC. If they are local, give --timezone.")

    def _read_table(self, sheet: Sheet) -> None:
        reader = TableReader(sheet, self._line, self._names, self._options)
        period = self._line.sample_period
        clocks: dict[tzinfo, LocalTime] = {}
        cadence = Cadence(len(self._line.tags), period)
        rank = self._tables * _RANKS_IN_TABLE
        with ExitStack() as stack:
            # Times can be spread only once those that belong together have been gathered.
            apart = self._options.spread_times
            sorter = stack.enter_context(closing(Sorter(self._line.tags))) if apart else self._sorter
            zoneless = False
            for number, (block, local) in enumerate(reader):
                cadence.watch(block)
                zone = reader.times.zone
                clock = clocks.setdefault(zone or UTC, LocalTime(sheet.place, zone or UTC))
                zoneless |= zone is None and bool(local.any())
                self._zoned |= zone is not None or not local.all()
                step = -1 if cadence.newest_first else 1
                placed = clock.to_utc(block, local)
                sorter.add(placed[::step], rank + number * step)
                self._claim(sheet.place, reader.title, placed)
            for hour in (hour for clock in clocks.values() for hour in clock.repeated_hours(cadence.newest_first)):
                sorter.add(hour, rank)
            self._check_times(sheet.place, cadence, zoneless)
            if apart:
                for block in spread(sorter, cadence.resolution, period) if cadence.resolution else sorter:
                    self._sorter.add(block, rank)
        self._tables += 1
        self._named |= reader.tags
        if len(self._other_names) < 1000:
            self._other_names |= reader.other_names
        self.zoneless = self.zoneless or (sheet.place if zoneless else None)
        self.notes.extend(f"{sheet.place}: {note}" for note in reader.notes())

    def _claim(self, place: str, title: Title | None, block: Samples) -> None:
        if not len(block):
            return
        text, qualifier = (title.text, title.qualifier) if title else ("", "")
        start, end = int(block.time.min()), int(block.time.max())
        for tag in np.flatnonzero(np.bincount(block.tag)).tolist():
            claim = Claim(self._tables, place, tag, text, qualifier, start, end)
            known = self._claims.get(key := (self._tables, tag, qualifier), claim)
            self._claims[key] = replace(known, start=min(start, known.start), end=max(end, known.end))

    def _settle_claims(self) -> None:
        dropped = set()
        for claim, plainer in outranked(list(self._claims.values()), self._names):
            middle = claim.table * _RANKS_IN_TABLE  # a table that runs newest first counts its ranks down
            self._sorter.drop(range(middle - _RANKS_IN_TABLE // 2, middle + _RANKS_IN_TABLE // 2))
            dropped.add(claim)
            tag = self._line.tags[claim.tag]
            self.notes.append(f"Left out {claim.place}, as {plainer.place} holds {tag} for the same time.")
        taken = [each for each in self._claims.values() if each.qualifier and each not in dropped]
        if taken:
            titles = listed(f"{quoted(each.title[:35])} as {self._line.tags[each.tag]}" for each in taken)
            self.notes.append(f"Read by a name that says more than the tag: {titles}.")
        if self._names.unmatched:
            self.notes.append(f"Named by --read-as, and not found: {listed(self._names.unmatched.values())}.")

    def _check_times(self, place: str, cadence: Cadence, zoneless: bool) -> None:
        if zoneless and cadence.clock_put_back:
            raise InputError(
                f"{place}: the times go back an hour at {to_datetime(cadence.clock_put_back):%Y-%m-%d %H:%M}, as local "
                "time does when daylight saving ends. Name the zone, as in --timezone Europe/Warsaw."
            )
        if cadence.resolution and not self._options.spread_times:
            raise InputError(
                f"{place}: the times have lost their {cadence.lost}, so many readings of a tag share one time. "
                "A spreadsheet does this when it saves. Export again with full times, or give --spread-times to "
                "space those readings evenly in the order of their rows."
            )
        if cadence.resolution:
            self.notes.append(f"{place}: the {cadence.lost} are estimated, so positions found by timing are rougher.")

    def _check_tags(self) -> None:
        absent = [tag for index, tag in enumerate(self._line.tags) if index not in self._named]
        if not absent:
            return
        if self._options.allow_missing_tags and self._named:
            self.notes.append(f"Not in the recording: {listed(absent)}.")
            return
        like = nearest(absent[0], sorted(self._other_names))
        hint = f" Is {quoted(like)} meant for {printable(absent[0])}?" if like else ""
        if not hint and not self._named and self._other_names:
            others = sorted(self._other_names)
            what = "an index in place of each tag" if others[0].strip().isdigit() else "other names"
            hint = f" It has {what}: {listed(map(str.strip, others))}. {read_as('NAME', 'TAG')} says which is which."
        remedy = ", export again, or give --allow-missing-tags to go on without" if self._named else ", or export again"
        skipped = f" Left out {self._left_out[0]}" if self._left_out else ""
        raise InputError(
            f"{self.place}: the recording lacks the line file's tag{'s' * (len(absent) > 1)} {listed(absent)}.{hint} "
            f"Correct the line file{remedy}.{skipped}"
        )

    def _survey(self) -> None:
        plausibility = Plausibility(self._line)
        replaced = 0
        for block in filter(len, self._sorter):
            repeated = (np.diff(block.time) == 0) & (np.diff(block.tag) == 0)
            replaced += int(np.sum(repeated & (np.abs(np.diff(block.value)) > 0)))
            self.readings += len(block) - int(repeated.sum())
            self.start, self.end = self.start or int(block.time[0]), int(block.time[-1])
            plausibility.watch(block)
        if not self.readings:
            raise InputError(f"{self.place}: the recording holds no readings. Check the span that was exported.")
        if replaced:
            self.notes.append(f"{replaced} reading(s) gave way to a later one of the same tag and time.")
        self.notes.extend(plausibility.notes(self._named))


def _files(paths: Sequence[Path]) -> list[Path]:
    """A folder stands for the recordings in it."""
    files: list[Path] = []
    for path in paths:
        inside = sorted(path.glob("[!.~]*")) if exists(path) and path.is_dir() else None
        files += [path] if inside is None else [each for each in inside if each.suffix.lower() in _SUFFIXES]
    if not files:
        raise InputError(f"{listed(map(str, paths))}: no recording here. Give files that end in {listed(_SUFFIXES)}.")
    if len(files) > MAX_FILES:
        raise InputError(f"{len(files)} files are more than the limit of {MAX_FILES}. Take them in parts, by time.")
    return files


def _last_of_each(block: Samples) -> Samples:
    last = np.append((np.diff(block.time) != 0) | (np.diff(block.tag) != 0), True)
    return block if last.all() else block[last]
