"""Keeps one line's watch level with the historian: where to start, what to read next, and what to do when it fails."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from analyzer.service.frontier import CLOCK_SKEW, Frontier
from analyzer.service.settings import AnalyzerSettings
from analyzer.service.watch import Watch, set_aside
from historian.interface import Historian, HistorianError
from historian.schema import LATEST_INSTANT
from pipeline import display
from pipeline.line import Line
from pipeline.records import Assessment, Health, InstrumentInfo, JournalEntry, Record
from pipeline.samples import Samples
from pipeline.times import SECOND

log = logging.getLogger(__name__)

_REPORT_EVERY = 3 * SECOND
_SILENCE = 30 * SECOND  # without headway for this long, and for three sample periods, the line cannot be judged
_RETRY_AFTER = 2 * SECOND
_TRIES = 3  # on data that makes the engine fail, before a new engine starts after it
_LONGEST_STEP = 6 * 3600 * SECOND  # over a hole in the data


class Follower:
    def __init__(
        self, line: Line, gateways: Sequence[str], settings: AnalyzerSettings, historian: Historian, folder: Path
    ) -> None:
        self.line = line
        self.frontier = Frontier(gateways, round(settings.patience * SECOND))
        self.watch: Watch | None = None
        self.problem = ""
        self.behind = False  # there is more to read at once
        self._settings = settings
        self._historian = historian
        self._path = folder / f"{line.id}.checkpoint"
        self._vouched = False  # a collector says that the planned span is complete
        self._limit = 0  # of what may be read
        self._until = 0  # of the planned span
        self._last_read = np.empty(0, np.int64), 0  # its samples' times, and how far it seemed complete
        self._advanced_at = 0
        self._reported = Health(line.id, 0, "analyzer")
        self._failures = 0
        self._tried_at = 0  # to open a watch
        self._failed_until = 0
        self._skipped_until = 0

    @contextmanager
    def isolated(self, now: int) -> Iterator[None]:
        """Keeps a fault of this line from the others. Its engine is then in doubt, and goes back to the checkpoint."""
        try:
            yield
        except HistorianError:
            raise
        except Exception as error:
            log.exception("%s: the analysis failed", self.line.id)
            self.problem = f"The analysis failed: {type(error).__name__}: {error}"
            self.watch, self.behind = None, False
            self._failures += 1
            self._tried_at, self._failed_until = now, max(self._failed_until, self._until)

    def plan(self, journal: Sequence[JournalEntry], most_samples: int, now: int) -> tuple[int, int] | None:
        """The (start, stop) to read next, if there is anything to read."""
        self.behind = False
        if self.watch and self.watch.cursor > now + 2 * CLOCK_SKEW:  # the clock has been put back
            self.watch = None
        if self.watch is None and abs(now - self._tried_at) >= _RETRY_AFTER:
            self.watch, self._tried_at = self._open(now), now
        if self.watch is None:
            return None
        self.watch.apply(journal)
        cursor = self.watch.cursor
        complete = self.frontier.complete_until(cursor, now, lambda at: self._next_sample(at, now) is not None)
        self._vouched = complete is not None
        self._limit = now - round(self._settings.settle * SECOND) if complete is None else complete
        periods = max(most_samples // len(self.line.tags), 10)
        self._until = min(self._limit, cursor + round(periods * self.line.sample_period * SECOND))
        return (cursor + 1, self._until + 1) if self._until > cursor else None

    def feed(self, samples: Samples, now: int) -> None:
        """Takes the samples of the planned span."""
        assert self.watch
        until = self._complete_until(samples)
        if until <= self.watch.cursor:
            return
        samples = samples[samples.time <= until]
        self.watch.feed(samples, until, now)
        self._advanced_at = now
        if until > self._failed_until:
            self._failures, self.problem = 0, ""

    def report(self, now: int, problem: str, urgent: bool) -> list[Record]:
        """The heartbeat where one is due, after a "cannot judge" where the engine has had nothing to go on."""
        problem = problem or self.problem or (self.watch.save_problem if self.watch else "")
        if not urgent and problem == self._reported.problem and abs(now - self._reported.at) < _REPORT_EVERY:
            return []
        if problem != self._reported.problem:
            log.log(logging.ERROR if problem else logging.INFO, "%s: %s", self.line.id, problem or "working again")
        # With no watch, or with events still unstored, the watermark stays where it was.
        done = self.watch.reported_until if self.watch and not self.watch.events else self._reported.complete_until
        newest = self.watch.newest_sample if self.watch else None
        ages = {"lag_s": done, "data_age_s": newest}
        figures = {name: (now - at) / SECOND for name, at in ages.items() if at is not None}
        self._reported = Health(self.line.id, now, "analyzer", "", problem, done, figures)

        silence = max(_SILENCE, 3 * self.line.sample_period * SECOND)
        if self.watch and now - max(self.watch.cursor, self._advanced_at) <= silence:
            return [self._reported]
        since = f" since {display.moment(newest)}" if newest else ""
        return [Assessment(self.line.id, now, None, None, problem or f"No data has arrived{since}."), self._reported]

    def _complete_until(self, samples: Samples) -> int:
        """How much of the planned span the engine may be promised."""
        assert self.watch
        self.behind = self._until < self._limit
        if self._vouched and (len(samples) or not self.behind):
            return self._until
        following = self._next_sample(self._until, self._limit) if self.behind else None
        if following is not None or self._vouched:
            until = min(self._limit if following is None else following - 1, self._until + _LONGEST_STEP)
            return until if self._vouched else self._settled(samples, until)
        self.behind = False
        return self._settled(samples, int(samples.time[-1]) if len(samples) else self.watch.cursor)

    def _settled(self, samples: Samples, until: int) -> int:
        """Nobody vouches for these samples, and a query may catch an import half way. So two reads must agree."""
        assert self.watch
        (times, offered), self._last_read = self._last_read, (samples.time, until)
        until = min(until, offered - (until > offered))  # while data is coming, more may yet come for that instant
        agreed = np.array_equal(
            times[(times > self.watch.cursor) & (times <= until)], samples.time[samples.time <= until]
        )
        return until if agreed else self.watch.cursor

    def _open(self, now: int) -> Watch | None:
        if self._failures >= _TRIES:
            log.error("%s: starting afresh after %s", self.line.id, display.moment(self._failed_until))
            set_aside(self._path)
            self._failures, self._skipped_until = 0, self._failed_until
        watch = Watch.resume(self.line, self._path, now) or self._begin(now)
        if watch:
            watch.apply(self._historian.read(JournalEntry, [self.line.id], 0, LATEST_INSTANT))
            watch.events += self._changed_instruments(now)
            log.info("%s: analysing from %s", self.line.id, display.moment(watch.cursor))
        return watch

    def _begin(self, now: int) -> Watch | None:
        """A watch with no checkpoint behind it, or None while the line has no sample to begin with."""
        history = round(self._settings.history * SECOND)
        beats = self._historian.latest(Health, [self.line.id], now + CLOCK_SKEW, service="analyzer")
        reported = next((beat.complete_until for beat in beats), None)
        self._reported = replace(self._reported, complete_until=reported)
        if reported is not None:
            start = reported - history
        elif self.frontier.collected:
            start = min(self.frontier.furthest or now, now) - history
        else:
            start = 0  # imported data is there to be analysed, however old
        first = self._next_sample(max(start, self._skipped_until), now)
        return None if first is None else Watch.begin(self.line, self._path, first - 1, reported, self._historian)

    def _changed_instruments(self, now: int) -> list[InstrumentInfo]:
        stored = {replace(info, at=now) for info in self._historian.latest(InstrumentInfo, [self.line.id])}
        described = [
            InstrumentInfo(
                self.line.id,
                now,
                each.tag,
                station.name,
                station.position,
                station.elevation,
                each.quantity,
                each.unit.name,
                each.unit.scale,
                each.unit.offset,
            )
            for station in self.line.stations
            for each in station.instruments
        ]
        return [info for info in described if info not in stored]

    def _next_sample(self, after: int, until: int) -> int | None:
        return self._historian.next_sample_time(self.line.id, after + 1, until + 1)
