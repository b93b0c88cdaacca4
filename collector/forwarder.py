"""Moves the spool into the historian, and reports each gateway's health."""

import logging
import threading
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from collector.clock import Clock
from collector.gateway import Gateway
from collector.spool import Parcel, Progress, Spool, SpoolError
from historian.interface import Historian, HistorianError
from pipeline.records import Gap, Health
from pipeline.samples import Samples
from pipeline.times import SECOND

_PAUSE, _RETRY = 0.2, 1.0  # [s]
_MOST_SAMPLES = 20_000  # in one write, so that a backlog takes little memory
_SHOWN_FOR = 60 * SECOND

log = logging.getLogger(__name__)


class Forwarder:
    def __init__(self, spool: Spool, historian: Historian, gateways: Sequence[Gateway], wall: Clock) -> None:
        self._spool, self._historian, self._gateways, self._wall = spool, historian, gateways, wall
        self._stored: Progress = {}
        self._newest: Progress = {}  # the time of the last sample stored
        self._failure = ""
        self._rejected: Counter[tuple[str, str]] = Counter()
        self._rejected_at: Progress = {}
        self._reported: dict[tuple[str, str], Health] = {}
        self._spooled: dict[tuple[str, str], Health] = {}

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            if not self.step():
                stop.wait(_RETRY if self._failure else _PAUSE)

    def finish(self) -> None:
        """Stores the last arrivals, if the historian is there to take them. What is left waits in the spool."""
        if not self._failure:
            self._reported.clear()
            self.step()

    def step(self) -> bool:
        """Forwards one load. True if more is waiting and the historian is taking it."""
        try:
            more, failure = self._forward(), ""
        except HistorianError as error:
            more, failure = False, f"samples are not being stored: {str(error).rstrip('.')}"
        if failure != self._failure:
            log.warning("%s.", failure or "samples are being stored again")
        self._failure = failure
        self._report()
        return more

    def _forward(self) -> bool:
        load = self._spool.oldest(_MOST_SAMPLES)
        records = [record for parcel in load.parcels for record in parcel.records]
        filled = [parcel for parcel in load.parcels if len(parcel.samples)]
        if self._write_samples(filled):
            records += self._find_rejected(filled)
        if records:
            self._write_records(records)
        if not load.parcels and self._failure:
            self._historian.check()
        self._spool.remove(load)
        self._stored |= load.progress
        self._newest |= {(parcel.source, parcel.line): int(parcel.samples.time[-1]) for parcel in filled}
        return load.more

    def _write_samples(self, parcels: Sequence[Parcel]) -> int:
        blocks: dict[str, list[Samples]] = defaultdict(list)
        for parcel in parcels:
            blocks[parcel.line].append(parcel.samples)
        return self._historian.write_samples({line: _join(own) for line, own in blocks.items()}) if blocks else 0

    def _write_records(self, records: Sequence[Gap | Health]) -> None:
        """One that a working historian will never take must not hold up the samples behind it."""
        with suppress(HistorianError):
            self._historian.write(records)
            return
        for record in records:
            try:
                self._historian.write([record])
            except HistorianError as error:
                self._historian.check()
                log.error("%s This is not stored: %s", error, record)
                self._note_rejected((record.source, record.line), 1)

    def _note_rejected(self, key: tuple[str, str], count: int) -> None:
        self._rejected[key] += count
        self._rejected_at[key] = self._wall()

    def _find_rejected(self, parcels: Sequence[Parcel]) -> list[Gap]:
        """The historian only counts what it refuses. Writing each line again is harmless, and shows whose it was."""
        gaps = []
        for key in {(parcel.source, parcel.line) for parcel in parcels}:
            own = [parcel for parcel in parcels if (parcel.source, parcel.line) == key]
            if count := self._write_samples(own):
                start = min(int(parcel.samples.time[0]) for parcel in own)
                stop = max(int(parcel.samples.time[-1]) for parcel in own)
                total = sum(len(parcel.samples) for parcel in own)
                gaps.append(Gap(key[1], start, stop, key[0], f"the historian rejected {count} of {total} samples"))
                self._note_rejected(key, count)
        return gaps

    def _report(self) -> None:
        now = self._wall()
        due = [
            self._health(gateway, line, now)
            for gateway in self._gateways
            for line, period in gateway.periods.items()
            if self._is_due((gateway.name, line), period, now)
        ]
        if not due:
            return
        self._reported |= {(health.source, health.line): health for health in due}
        try:
            self._historian.write(due)
            self._spooled.clear()
        except HistorianError:
            self._keep([health for health in due if health.problem])

    def _is_due(self, key: tuple[str, str], period: float, now: int) -> bool:
        """The analyzer waits for these reports, so one goes out as soon as it can cover a whole round of samples."""
        last = self._reported.get(key)
        if last is None or abs(now - last.at) >= min(period / 3, 1) * SECOND:
            return True
        return (last.complete_until or 0) < self._newest.get(key, 0) <= self._stored.get(key, 0)

    def _health(self, gateway: Gateway, line: str, now: int) -> Health:
        key = gateway.name, line
        problems, figures = gateway.condition(line)
        figures["spool_samples"] = self._spool.samples
        if key in self._rejected:
            figures["rejected"] = self._rejected[key]
            if now - self._rejected_at[key] < _SHOWN_FOR:
                problems.append("the historian rejected data. Check its retention and its log")
        problem = "; ".join(filter(None, [self._failure, *problems, self._spool.problem]))
        floats = {name: float(figure) for name, figure in figures.items()}
        return Health(line, now, "collector", gateway.name, problem, self._stored.get(key), floats)

    def _keep(self, unsent: Sequence[Health]) -> None:
        """Spools some of the reports that could not be stored, so that the historian learns of its own outage."""
        with suppress(SpoolError):
            room = self._spool.has_room()
            for health in unsent:
                last = self._spooled.get((health.source, health.line))
                if not last or _is_news(health, last, room):
                    parcel = Parcel(health.source, health.line, Samples.empty(()), (health,))
                    self._spool.append([parcel], even_if_full=True)
                    self._spooled[health.source, health.line] = health


def _is_news(health: Health, last: Health, room: bool) -> bool:
    """A full spool takes only the report that collection has stopped."""
    if health.figures["connected"] != last.figures["connected"]:
        return True
    return room and (health.problem != last.problem or health.at - last.at >= _SHOWN_FOR)


def _join(blocks: Sequence[Samples]) -> Samples:
    """Their tags differ where gateways share a line, or its file was changed while samples waited."""
    tags = tuple(dict.fromkeys(tag for own in {block.tags: None for block in blocks} for tag in own))
    return Samples.merge([block if block.tags == tags else _retag(block, tags) for block in blocks])


def _retag(block: Samples, tags: tuple[str, ...]) -> Samples:
    column_of = {tag: column for column, tag in enumerate(tags)}
    columns = np.array([column_of[tag] for tag in block.tags], np.int32)
    return replace(block, tags=tags, tag=columns[block.tag])
