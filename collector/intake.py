"""Turns one connection's readings into samples, gaps and a promise of completeness. It does no I/O of its own.

Times are on the samples' scale (see GatewayClock), except for stamps, which are as the gateway gave them.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence

from collector.clock import COARSEST_TICK, Clock, GatewayClock
from collector.link import LinkError, Reading
from collector.parcel import Parcel
from collector.points import Point
from collector.settings import GatewaySettings
from collector.track import Hole, LineFeed, Tally, Track
from pipeline.records import Gap
from pipeline.samples import BAD, CODE_MASK, LIMITED, OVERFLOW, UNCERTAIN
from pipeline.times import SECOND

CONFIRM_EVERY = 5.0  # [s], how often a source checks that quiet tags still stand
_CONFIRMATION_LASTS = round(3 * CONFIRM_EVERY * SECOND)
_MARGIN, _MILLISECOND = SECOND // 10, SECOND // 1000
_LAST_USABLE_VALUE = 0x408F0000  # UncertainNoCommunicationLastUsableValue
_MOST_PATIENCE = SECOND // 4  # a measurement that slips further only finds a held value just before it
_SEMANTICS_CHANGED = 0x00004000  # info bit
_SET_BACK = "a clock was set back, so this span came twice"


class Intake:
    def __init__(
        self,
        settings: GatewaySettings,
        points: Sequence[Point],
        resume: Mapping[str, int],
        outage: str,
        tallies: Mapping[str, Tally],
        deliver: Callable[[list[Parcel]], None],
        wall: Clock,
        clock: GatewayClock | None = None,
    ) -> None:
        """`resume` says how far each line had come, and `outage` why it stopped there. `clock` outlives connections."""
        self._tolerance = round(settings.clock_tolerance * SECOND)
        self._heartbeat_timeout = round(settings.heartbeat_timeout * SECOND)
        self._source, self._outage, self._deliver = settings.name, outage, deliver
        self.heard_until = 0  # wall time; see `advance`
        self.clock = clock or GatewayClock(wall, self._tolerance)
        self._clock_changes = self.clock.changes
        self._scale = 0  # the samples' time less wall time, as last seen
        self._repeated_until = 0  # the end of a span that the scale is going through again
        self.live = False
        self.holes: list[Hole] = []
        self.warnings: tuple[str, ...] = ()  # of the link as a whole
        self.feeds: dict[str, LineFeed] = {}
        self.tracks: list[Track] = []  # in the order of the points
        for point in points:
            if point.line not in self.feeds:
                tags = tuple(each.tag for each in points if each.line == point.line)
                tally = tallies.get(point.line) or Tally()
                self.feeds[point.line] = LineFeed(point.line, tags, tally, resume.get(point.line))
            feed = self.feeds[point.line]
            feed.tracks.append(Track(point, feed, len(feed.tracks), round(point.period * SECOND)))
            self.tracks.append(feed.tracks[-1])
        heartbeats = {track.point.address: track for track in self.tracks if not track.point.line}
        for track in self.tracks:
            track.heartbeat = heartbeats.get(track.point.heartbeat or "")

    def begin(self) -> None:
        """From now on the source reports every change. Call it once the gateway's clock has been observed."""
        now = self.clock.now()
        for feed in self.feeds.values():
            if feed.complete is not None and feed.complete > now + COARSEST_TICK:
                self.lose(feed.tracks, now, min(feed.complete, now + self._tolerance), _SET_BACK)
                if feed.complete > now + self._tolerance:  # too long to wait out
                    feed.complete = None
                else:
                    self._repeated_until = max(self._repeated_until, feed.complete)
            if feed.complete is not None and feed.complete < now:
                self.holes.append(Hole(tuple(feed.tracks), feed.complete, now, self._outage, self._clock_changes))
            for track in feed.tracks:
                track.stored = track.complete = now - self._tolerance if feed.complete is None else feed.complete
                track.began = track.changed = now
                track.due = max(now, track.complete) + 1
                track.shift, track.dated = self.clock.shift, self._repeated_until
        self._scale, self._clock_changes = self.clock.at(0), self.clock.changes
        self.heard_until, self.live = self.clock.wall(), True

    def doubts_clock(self, readings: Iterable[tuple[Track, Reading]], received: int) -> bool:
        """Whether a stamp is out of step with its tag's last, so that the gateway's clock should be read first."""
        now = self.clock.at(received)
        for track, (_, _, stamp) in readings:
            if stamp and not track.fresh and abs(stamp + track.shift - now - (track.lead or 0)) > COARSEST_TICK:
                return True
        return False

    def take(self, readings: Iterable[tuple[Track, Reading]], asked: int, received: int) -> None:
        """Readings that were asked for and received at those wall times, each tag's in the order they were made."""
        self._follow_clock()
        shift, now, asked = self.clock.shift, self.clock.at(received), self.clock.at(asked)
        for track, (value, status, stamp) in readings:
            fresh, track.fresh = track.fresh, False
            track.reports += 1
            track.confirmed, track.doubted = now, None
            if track.refusal:
                self._record_refusal(track, now)
                track.refusal = ""
            elif not fresh and stamp == track.stamp and self.agrees(track, value, status):
                continue  # polled again
            changed = value != track.value and not math.isnan(value)
            alive = self._is_alive(track, changed, now)
            track.changed = now if changed else track.changed
            time, last = None, None if track.stamp is None else track.stamp + track.shift
            if stamp and track.shift != shift and (fresh or abs(stamp + shift - now) < abs(stamp + track.shift - now)):
                track.shift = shift
            if stamp is not None and stamp + track.shift != last:  # after a step back, the same stamp is another time
                time = stamp + track.shift
                if not fresh:
                    track.lead = time - now
                    if not status & BAD:
                        track.clock_errors.append(time - now if time > now else time - asked if time < asked else 0)
            track.value, track.status, track.stamp = value, status, stamp

            if time is not None and self._believable(track, time, now, fresh):
                self._note_timing(track, time, asked, now, fresh)
            elif fresh and not status & BAD and not math.isnan(value):
                continue  # it has stood since before we came, and will be stored as held
            else:
                time = self._restamp(track, time, now, fresh)
            if status & OVERFLOW == OVERFLOW and not fresh:
                self._note_overflow(track, time, now)
            if status & _SEMANTICS_CHANGED:
                track.redefined = now
            self._store(track, time, status if alive or status & BAD else _LAST_USABLE_VALUE)

    @staticmethod
    def agrees(track: Track, value: float, status: int) -> bool:
        if (status ^ track.status) & (CODE_MASK | LIMITED):
            return False
        return value == track.value or (math.isnan(value) and math.isnan(track.value))

    def refuse(self, track: Track, status: int, reason: str) -> None:
        """The gateway will not serve a tag. Said again at each retry, which lengthens the one gap."""
        now = self.clock.now()
        if not track.refusal:
            track.refused_since = max(track.confirmed, track.feed.complete or now)
            track.value, track.status, track.stamp, track.fresh = math.nan, status | BAD, None, True
            self._store(track, max(now, track.stored + 1), track.status)
        track.refusal = reason
        self._record_refusal(track, now)

    @staticmethod
    def restart(track: Track) -> int:
        """The source was not told of a tag's changes, and asks for it afresh. Returns from when they may be missing."""
        since = max(track.measured, track.confirmed - round(CONFIRM_EVERY * SECOND), track.began)
        track.confirmed, track.doubted, track.fresh = 0, None, True
        return since

    def miss(self, track: Track, start: int, stop: int, reason: str) -> None:
        self.holes.append(Hole((track,), start, stop, reason, self.clock.changes))

    def recover(self, track: Track, time: int, reading: Reading) -> None:
        """Stores a value from the server's history."""
        track.feed.rows.append((track.column, time, reading.value, reading.status, False))
        track.feed.tally.counts["backfilled"] += 1

    def lose(self, tracks: Sequence[Track], start: int, stop: int, reason: str) -> None:
        feed = tracks[0].feed
        tags = [""] if len(tracks) == len(feed.tracks) > 1 else [track.point.tag for track in tracks]
        if stop > start:
            feed.gaps += [Gap(feed.line, start, stop, self._source, reason, tag) for tag in tags]

    def advance(self, heard_until: int) -> None:
        """The gateway has reported all that it knew at this wall time. Holds steady values, and delivers."""
        if self.clock.wall() < self.heard_until - self._tolerance:
            raise LinkError("this machine's clock was set back. Keep it on time with NTP")
        self._follow_clock()
        self.heard_until = heard_until
        heard = self.clock.at(heard_until)
        for feed in self.feeds.values():
            feed.lateness.add(0, heard)
            lateness = min(feed.lateness.value * 5 // 4, self._tolerance)
            for track in feed.tracks:
                allowance = max(min(track.sampling, track.period), lateness) + _MARGIN
                self._advance_track(track, heard - allowance, heard)
            held_back = [hole.start for hole in self.holes if hole.tracks[0].feed is feed]
            complete = min([track.complete for track in feed.tracks] + held_back)
            feed.complete = max(complete, feed.complete or complete)
        self.flush()

    def flush(self) -> None:
        parcels = []
        for feed in self.feeds.values():
            if feed.rows:
                feed.tally.newest = self.clock.wall()
            parcels.append(Parcel(self._source, feed.line, feed.take_samples(), tuple(feed.gaps), feed.complete))
            feed.gaps.clear()
        self._deliver([parcel for parcel in parcels if parcel.line])

    def beating(self, heartbeat: Track, now: int) -> bool:
        return not heartbeat.status & (BAD | UNCERTAIN) and now - heartbeat.changed <= self._heartbeat_timeout

    def _follow_clock(self) -> None:
        """The scale goes back only where a clock that was ahead is put right."""
        before, self._scale = self._scale, self.clock.at(0)
        changed, self._clock_changes = self._clock_changes != self.clock.changes, self.clock.changes
        if not changed or before - self._scale <= COARSEST_TICK:
            return
        if before - self._scale > self._tolerance:
            raise LinkError("a clock was set back. Keep this machine and the gateway on time with NTP")
        now = self.clock.now()
        self._repeated_until = now + before - self._scale
        for feed in self.feeds.values():
            self.lose(feed.tracks, now, self._repeated_until, _SET_BACK)
            for track in feed.tracks:
                track.dated = max(track.dated, track.complete)

    def _is_alive(self, track: Track, changed: bool, now: int) -> bool:
        """A frozen gateway may report its last values. With the heartbeat dead, only a tag that keeps moving counts."""
        if track.heartbeat is None or self.beating(track.heartbeat, now):
            return True
        return changed and now - track.changed <= self._heartbeat_timeout

    def _believable(self, track: Track, time: int, now: int, fresh: bool) -> bool:
        """An old stamp is believed if it follows the last sample, as when a field device sends what it had buffered."""
        if time > now + self._tolerance or time <= track.dated:
            return False
        return time > track.stored or (not fresh and time >= now - self._tolerance - track.period)

    def _restamp(self, track: Track, time: int | None, now: int, fresh: bool) -> int:
        """The arrival time, or the next instant that is free. `time` is the stamp that was not believed, if any."""
        repeated = now <= self._repeated_until + track.period
        arrival = max(now, max(track.stored, track.complete) + (_MILLISECOND if repeated else 1))
        if repeated and arrival > now:
            track.dated = arrival
        if time is not None and not fresh and not track.status & BAD and not repeated:
            track.misdated = now
            if 0 <= track.dated - time <= self._tolerance:  # its clock was set back: keep its readings in order
                track.dated = arrival
        track.feed.tally.counts["restamped"] += not fresh
        return arrival

    def _note_timing(self, track: Track, time: int, asked: int, now: int, fresh: bool) -> None:
        feed = track.feed
        track.measured, track.dated = min(time, now), time
        if fresh:
            return
        if 0 < asked - time <= self._tolerance + track.period:
            feed.lateness.add(asked - time, now)
        if feed.complete is not None and time <= feed.complete:
            feed.tally.counts["late"] += 1

    def _note_overflow(self, track: Track, time: int, now: int) -> None:
        track.overflowed = now
        track.feed.tally.counts["overflows"] += 1
        self.miss(track, min(track.stored, time - track.period), time, "the server's queue overflowed")

    def _record_refusal(self, track: Track, now: int) -> None:
        self.lose([track], track.refused_since, now, "the gateway did not serve the tag")

    @staticmethod
    def _store(track: Track, time: int, status: int) -> None:
        """A reading that comes late also takes the place of the values that were held after its time."""
        track.feed.rows.append((track.column, time, track.value, status, False))
        while track.held and track.held[0] <= time:
            track.held.popleft()
        for held_at in track.held:
            track.feed.rows.append((track.column, held_at, track.value, _held_status(track.value, status), True))
        if time > track.stored:
            track.stored, track.due = time, time + track.period
            track.patience = min(track.period // 4, _MOST_PATIENCE)

    def _advance_track(self, track: Track, horizon: int, now: int) -> None:
        """No measurement stamped before the horizon is still on its way."""
        if horizon >= track.due + track.patience:
            times = range(track.due, horizon + 1, track.period)
            if self._stands(track, now):
                status = _held_status(track.value, track.status)
                for time in times[-(_CONFIRMATION_LASTS // track.period + 1) :]:
                    if time > track.complete:
                        track.feed.rows.append((track.column, time, track.value, status, True))
                        track.stored = time
                        track.held.append(time)
                while track.held and track.held[0] < now - 2 * (self._tolerance + track.period):
                    track.held.popleft()  # no stamp so old is believed
            track.due, track.patience = times[-1] + track.period, 0
        track.complete = max(track.complete, track.measured, min(horizon, track.due - track.patience - 1))

    def _stands(self, track: Track, now: int) -> bool:
        """A value is carried forward only while the gateway vouches for it, and its field device is alive."""
        return (
            not track.status & BAD
            and not math.isnan(track.value)
            and track.doubted is None
            and now - track.confirmed <= _CONFIRMATION_LASTS + track.period
            and (track.heartbeat is None or self.beating(track.heartbeat, now))
        )


def _held_status(value: float, status: int) -> int:
    """Without the bits that tell of one notification. Where there is no number, a stored one must not stay good."""
    if status & OVERFLOW == OVERFLOW:
        status &= ~0x80 if status & LIMITED else CODE_MASK
    return status & ~_SEMANTICS_CHANGED | (BAD if math.isnan(value) else 0)
