"""One line under watch: its engine, how far it has read, and the results that wait to be stored.

Events go into the checkpoint before they go to the historian. A restart therefore writes the same events again, which
is harmless, and never works them out a second time, when late samples or journal entries could make them differ.
"""

import logging
import zlib
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from analyzer.engine import Engine
from analyzer.service import checkpoint
from analyzer.service.checkpoint import Checkpoint
from analyzer.service.frontier import CLOCK_SKEW
from analyzer.service.reported import reported_state
from historian.interface import Historian
from pipeline.errors import InputError
from pipeline.line import Line
from pipeline.records import Assessment, JournalEntry, Record
from pipeline.samples import Samples
from pipeline.times import SECOND

log = logging.getLogger(__name__)


class Watch:
    def __init__(self, line: Line, path: Path, engine: Engine, cursor: int) -> None:
        self.line = line
        self.cursor = cursor  # every sample up to and including this instant has been fed
        self.newest_sample: int | None = None
        self.events: list[Record] = []  # not yet stored, like the assessments
        self.assessments: list[Record] = []
        self.save_problem = ""
        self._path = path
        self._engine = engine
        self._saved_in = 0  # the minute of the last checkpoint
        self._saved_cursor = cursor
        self._taking_over_at = 0  # from an earlier engine, whose data is being read again

    @classmethod
    def resume(cls, line: Line, path: Path, now: int) -> "Watch | None":
        """The watch in the checkpoint. A file that cannot be used is set aside: the line must not go unwatched."""
        try:
            saved = checkpoint.load(path)
            if saved is None:
                return None
            if saved.cursor > now + CLOCK_SKEW:
                raise InputError("it is from the future, so the clock has been put back.")
            watch = cls(line, path, Engine.restore(line, saved.engine), saved.cursor)
        except InputError as error:
            log.warning("%s: the checkpoint %s is set aside, and the line learned afresh: %s", line.id, path, error)
            set_aside(path)
            return None
        watch._queue(saved.unwritten)
        watch.newest_sample = saved.newest_sample
        watch._saved_in = watch._minute(now)
        return watch

    @classmethod
    def begin(cls, line: Line, path: Path, cursor: int, reported_until: int | None, historian: Historian) -> "Watch":
        """A new engine. It takes over from what an earlier one has stored up to `reported_until`."""
        if reported_until is None:
            return cls(line, path, Engine(line), cursor)
        past = reported_state(historian, line.id, reported_until)
        try:
            engine = Engine.succeeding(line, past)
        except InputError as error:
            log.warning("%s: the line is learned afresh, as the historian has it but %s", line.id, error)
            engine = Engine.succeeding(line, replace(past, calibration=""))
        watch = cls(line, path, engine, cursor)
        watch._taking_over_at = reported_until
        return watch

    @property
    def reported_until(self) -> int:
        return max(self.cursor, self._taking_over_at)

    def apply(self, journal: Iterable[JournalEntry]) -> None:
        for entry in journal:
            self._engine.apply(entry)  # which passes over those that it has had

    def feed(self, samples: Samples, until: int, now: int) -> None:
        records = self._engine.feed(samples, until)
        self.cursor = until
        if len(samples):
            self.newest_sample = int(samples.time[-1])
        queued = len(self.events)
        self._queue(records)
        if len(self.events) > queued or self._minute(now) != self._saved_in:
            self.save(now)

    def save(self, now: int) -> None:
        """A full disk is reported, and stops neither the analysis nor an alarm."""
        if self.cursor <= self._taking_over_at or self.cursor == self._saved_cursor:
            return
        self._saved_in = self._minute(now)
        unwritten = self.events + self.assessments
        state = Checkpoint(self._engine.checkpoint(), self.cursor, self.newest_sample, unwritten)
        try:
            checkpoint.save(state, self._path)
            self._saved_cursor, self.save_problem = self.cursor, ""
        except OSError as error:
            self.save_problem = f"The checkpoint {self._path} cannot be written: {error.strerror}."

    def _minute(self, now: int) -> int:
        """Each line's minutes begin at another second, so that many checkpoints do not hold up one cycle."""
        return (now // SECOND + zlib.crc32(self.line.id.encode())) // 60

    def _queue(self, records: Iterable[Record]) -> None:
        for record in records:
            (self.assessments if isinstance(record, Assessment) else self.events).append(record)


def set_aside(path: Path) -> None:
    with suppress(OSError):  # it is then refused again at the next start, unless a new one has replaced it
        path.replace(path.with_suffix(".unused"))
