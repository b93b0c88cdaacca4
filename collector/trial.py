"""A short run of the real collection that stores nothing, so that `check` sees what `collect` will see."""

import math
import time
from collections.abc import Sequence

from collector import condition
from collector.intake import Intake
from collector.link import Reading
from collector.points import Point
from collector.settings import GatewaySettings
from collector.source import Probe
from collector.track import Track
from pipeline.samples import BAD
from pipeline.times import SECOND

_WATCH_PERIODS, _LONGEST_WATCH = 3, 10.0  # [s]; a device's clock is measured from two new stamps
_WAITING = 0x80320000  # BadWaitingForInitialData


class Trial:
    def __init__(self, settings: GatewaySettings, points: Sequence[Point], watch: bool) -> None:
        """Without `watch` it ends with each tag's first value."""
        self.intake = Intake(settings, points, {}, "", {}, lambda parcels: None, time.time_ns)
        self._settings = settings
        slowest = max((point.period for point in points), default=0)
        self._watch = min(_WATCH_PERIODS * slowest, _LONGEST_WATCH) if watch else 0
        self._heartbeats = list(dict.fromkeys(track.heartbeat for track in self.intake.tracks if track.heartbeat))
        self._first_beats: dict[Track, float] = {}

    def is_over(self) -> bool:
        if not self.intake.live:
            return False
        tracks = self.intake.tracks
        self._first_beats = {each: each.value for each in self._heartbeats if _has_answered(each)} | self._first_beats
        elapsed = (self.intake.clock.now() - tracks[0].began) / SECOND if tracks else math.inf
        if elapsed < self._settings.timeout and not all(map(_has_answered, tracks)):
            return False
        still = any(each.value == first and not each.status & BAD for each, first in self._first_beats.items())
        return elapsed > (self._settings.heartbeat_timeout + 1 if still and self._watch else self._watch)

    def probes(self) -> tuple[Probe, ...]:
        now = self.intake.clock.now()
        return tuple(self._probe(track, now) for track in self.intake.tracks)

    def _probe(self, track: Track, now: int) -> Probe:
        reading, problem = Reading(track.value, track.status, track.stamp), track.refusal
        if not (track.reports or problem):
            reading = reading._replace(status=_WAITING)
            problem = f"the server sent no value in {self._settings.timeout:g} s. Check the field device's link"
        elif track in self._first_beats and not reading.status & BAD and not self.intake.beating(track, now):
            problem = f"it stood still for {self._settings.heartbeat_timeout:g} s. Check the address and the device"
        return Probe(track.point.address, reading, problem=problem, fault=condition.fault(self.intake, track, now))


def _has_answered(track: Track) -> bool:
    return bool(track.refusal) or (track.reports > 0 and track.status != _WAITING)
