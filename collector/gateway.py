"""Keeps one gateway connected, for ever."""

import logging
import threading
import time
from collections.abc import Sequence
from pathlib import Path

from collector import condition
from collector.clock import Clock, GatewayClock
from collector.intake import Intake
from collector.link import LinkError
from collector.points import Point
from collector.settings import GatewaySettings
from collector.source import Source
from collector.spool import Progress, Spool, SpoolError
from collector.track import Tally
from pipeline.errors import InputError
from pipeline.times import SECOND

FIRST_RETRY, SLOWEST_RETRY = 0.5, 5.0  # [s]
_CONNECTING = "connecting"

log = logging.getLogger(__name__)


def open_source(settings: GatewaySettings, state_dir: Path) -> Source:
    """Connects to nothing yet. Each protocol's library is loaded only where it is used."""
    if settings.is_da:
        from collector.opcda.source import DaSource

        return DaSource(settings)
    from collector.opcua.source import UaSource

    return UaSource(settings, state_dir)


class Gateway:
    """Every connection starts from what the spool holds, so a lost link, a full spool and a crash mend alike."""

    def __init__(
        self, settings: GatewaySettings, points: Sequence[Point], source: Source, spool: Spool, wall: Clock
    ) -> None:
        self.name = settings.name
        self.periods = {point.line: point.period for point in points if point.line}  # [s]
        self._settings, self._points, self._source, self._spool, self._wall = settings, points, source, spool, wall
        self._tallies = {line: Tally() for line in self.periods}
        self.clock = GatewayClock(wall, round(settings.clock_tolerance * SECOND), time.monotonic_ns)
        self._intake: Intake | None = None
        self._failure = _CONNECTING

    def run(self, stop: threading.Event, stored: Progress) -> None:
        """`stored` is the historian's word on how far each line had come, for when the spool has none or is behind."""
        outage, delay = "the collector was not running", FIRST_RETRY
        while not stop.is_set():
            began = self.clock.wall()
            try:
                self._collect(stored, outage, stop)
                return
            except SpoolError as error:
                cause, failure = "the spool took no more", f"{error}, so nothing is collected"
            except (LinkError, InputError) as error:
                cause, failure = "the link to the gateway was down", str(error).rstrip(".")
            except Exception as error:  # whatever a gateway sends, the line must be watched again
                log.exception("%s: unexpected failure", self.name)
                cause, failure = "the collector failed", f"unexpected failure: {error!r}"
            was_live = self._intake is not None and self._intake.live
            if was_live or failure != self._failure:
                log.warning("%s: %s.", self.name, failure)
            if was_live:
                outage = cause
                if self.clock.wall() - began > SLOWEST_RETRY * SECOND:
                    delay = FIRST_RETRY
            self._failure, self._intake = failure, None
            stop.wait(delay)
            delay = min(2 * delay, SLOWEST_RETRY)

    def condition(self, line: str) -> tuple[list[str], dict[str, float]]:
        """The line's problems and figures. For any thread to call."""
        intake, tally = self._intake, self._tallies[line]
        figures: dict[str, float] = {name: count for name, count in dict(tally.counts).items() if count}
        if tally.newest is not None:
            figures["data_age_s"] = round((self.clock.wall() - tally.newest) / SECOND, 3)
        figures |= self.clock.figures()
        if intake is None or not intake.live:
            return [self._failure], figures | {"connected": 0}
        return condition.problems(intake, line), figures | condition.figures(intake, line) | {"connected": 1}

    def _collect(self, stored: Progress, outage: str, stop: threading.Event) -> None:
        self._spool.require_room()
        # The historian knows better only until this run has promised anything, and if the spool's file was left behind.
        progress = self._spool.progress()
        if not any(tally.newest for tally in self._tallies.values()):
            progress |= {key: until for key, until in stored.items() if until > progress.get(key, 0)}
        resume = {line: until for (source, line), until in progress.items() if source == self.name}
        self._intake = Intake(
            self._settings, self._points, resume, outage, self._tallies, self._spool.append, self._wall, self.clock
        )
        self._source.collect(self._intake, stop)
