"""An OPC DA gateway as a source: it is polled, and it has no history."""

import logging
import threading
import time
from collections.abc import Callable, Sequence

from collector.clock import GatewayClock
from collector.intake import Intake
from collector.opcda.link import UNREADABLE, Link, connect
from collector.points import Point, matches
from collector.settings import GatewaySettings
from collector.source import RETRY_TAGS_EVERY, Probe, Survey
from collector.trial import Trial
from pipeline.times import SECOND

_FASTEST_DEFAULT = 1.0  # [s]; gateways have been seen to hang when polled faster
_MEASURE_CLOCK_EVERY = 600.0  # [s]
_TICK = 0.2  # [s]
_NO_SUCH_ITEM = "the DA server cannot read this item. `linewalker browse` lists the addresses"

log = logging.getLogger(__name__)


class DaSource:
    def __init__(self, settings: GatewaySettings) -> None:
        self._settings = settings

    def collect(self, intake: Intake, stop: threading.Event) -> None:
        self._collect(intake, stop.wait)

    def _collect(self, intake: Intake, wait: Callable[[float], bool]) -> bool:
        """Until `wait`, which is given seconds, returns True. Returns whether the server told its time."""
        shortest = min((track.point.period for track in intake.tracks), default=0)
        interval = self._settings.sampling_interval or max(shortest, _FASTEST_DEFAULT)
        for track in intake.tracks:
            track.sampling = round(interval * SECOND)
        with connect(self._settings) as link:
            told = link.attach(intake.clock)
            heard = self._poll(link, intake, intake.clock.wall())
            log.info("%s: polling %d tags over OPC DA.", self._settings.name, len(intake.tracks))
            polled = retried = measured = time.monotonic()
            while not wait(min(_TICK, max(polled + interval - time.monotonic(), 0))):
                now = time.monotonic()
                if now < polled + interval:
                    heard = intake.clock.wall()
                    intake.advance(heard)
                    continue
                if skipped := int((now - polled) / interval) - 1:
                    self._lose_polls(intake, round((skipped + 1) * interval * SECOND))
                polled += (skipped + 1) * interval
                heard = self._poll(link, intake, heard)
                if now - measured > _MEASURE_CLOCK_EVERY:
                    measured = now
                    link.detach()
                    link.attach(intake.clock)
                elif now - retried > RETRY_TAGS_EVERY:
                    retried = now
                    self._retry_refused(link, intake)
        return told

    def survey(self, points: Sequence[Point]) -> Survey:
        trial = Trial(self._settings, points, watch=any(point.line for point in points))

        def wait(seconds: float) -> bool:
            time.sleep(seconds)
            return trial.is_over()

        told = self._collect(trial.intake, wait)
        offset = trial.intake.clock.offset / SECOND if told else None
        return Survey(f"OPC DA server {self._settings.server}, not encrypted", offset, trial.probes())

    def browse(self, pattern: str, limit: int) -> list[Probe]:
        with connect(self._settings) as link:
            link.attach(self._new_clock())
            items = [item for item in link.items() if matches(item.casefold(), pattern.casefold())][:limit]
            return [Probe(item, reading, item) for item, reading in zip(items, link.read(items), strict=True)]

    def _new_clock(self) -> GatewayClock:
        return GatewayClock(time.time_ns, round(self._settings.clock_tolerance * SECOND))

    @staticmethod
    def _poll(link: Link, intake: Intake, heard: int) -> int:
        """Reads, and not `ping`, show that the server is alive. Returns the wall time up to which it has been heard."""
        asked = intake.clock.wall()
        readings = link.read([track.point.address for track in intake.tracks], grouped=True)
        if not intake.live:
            intake.begin()
            while intake.holes:
                hole = intake.holes.pop()
                intake.lose(hole.tracks, hole.start, hole.stop, hole.reason)
        pairs = list(zip(intake.tracks, readings, strict=True))
        intake.take((pair for pair in pairs if pair[1].status != UNREADABLE), heard, intake.clock.wall())
        for track, reading in pairs:
            if reading.status == UNREADABLE and not track.refusal:
                intake.refuse(track, UNREADABLE, _NO_SUCH_ITEM)
        intake.advance(asked)
        return asked

    @staticmethod
    def _lose_polls(intake: Intake, span: int) -> None:
        now = intake.clock.now()
        for feed in intake.feeds.values():
            intake.lose(feed.tracks, now - span, now, "polls were missed, as the last one took too long")

    @staticmethod
    def _retry_refused(link: Link, intake: Intake) -> None:
        """The group holds only the items that existed when it was made, so it is made again once another appears."""
        refused = [track for track in intake.tracks if track.refusal]
        if any(reading.status != UNREADABLE for reading in link.read([track.point.address for track in refused])):
            link.forget_group()
        for track in refused:
            intake.refuse(track, UNREADABLE, _NO_SUCH_ITEM)
