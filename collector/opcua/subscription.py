"""The changes of all of a gateway's tags, and the checks that the server is still telling us everything."""

import asyncio
import logging
import math
from collections.abc import Sequence
from contextlib import suppress

from asyncua import ua
from asyncua.client.ua_client import UaClientState

from collector.intake import CONFIRM_EVERY, Intake
from collector.link import LinkError, Reading
from collector.opcua.items import PUBLISH_EVERY, Items, Refusal, Stream
from collector.opcua.nodes import ABSENT, Resolver
from collector.opcua.session import Session, elements_of, reading_of, status_name
from collector.settings import GatewaySettings
from collector.source import RETRY_TAGS_EVERY
from collector.track import Track
from pipeline.samples import BAD, CODE_MASK
from pipeline.times import SECOND, from_datetime

_LAST_SEQUENCE_NUMBER = 2**32 - 1
_ANY_AGE = 2**31 / 1000  # [s]; asks for the server's cached value, however old (OPC 10000-4, 5.10.2)

log = logging.getLogger(__name__)


class Subscription:
    def __init__(self, session: Session, resolver: Resolver, settings: GatewaySettings, intake: Intake) -> None:
        self._session, self._resolver, self._settings, self._intake = session, resolver, settings, intake
        self._items = Items(session, settings, intake.tracks, self._enqueue, intake.clock.wall)
        self.targets = self._items.targets  # of the tags that are monitored
        self._elements: dict[Track, int | None] = {}  # known before the first value can come
        self._messages: asyncio.Queue[tuple[ua.PublishResult, int]] = asyncio.Queue()
        self._measured_at = 0

    async def start(self) -> None:
        await self._items.open_stream()
        refused = await self._monitor(self._intake.tracks)
        self._intake.begin()
        self._refuse(refused)

    async def receive(self) -> None:
        """Feeds the intake until the link fails."""
        asked, streams = self._intake.clock.wall(), self._items.streams
        while True:
            result, received = await self._next_message()
            asked = min(asked, received)
            stream = streams[result.SubscriptionId]
            await self._take(stream, result.NotificationMessage, asked, received)
            for other in streams.values():
                other.silence = 0 if other is stream else other.silence + min((received - asked) / SECOND, 1)
                if other.silence > other.silence_allowed:
                    raise LinkError("one of the server's subscriptions fell silent")
            # The server made this answer after we asked for it, which was when the one before arrived. Its own
            # arrival proves less: on a stalled link, old news arrives late.
            slowest = min(streams.values(), key=lambda each: each.heard_until)
            if result.MoreNotifications:
                self._intake.flush()
            else:
                stream.heard_until = asked
                if stream is slowest:
                    self._intake.advance(min(each.heard_until for each in streams.values()))
            asked = received

    async def supervise(self) -> None:
        """Watches the clock, confirms quiet tags and retries refused ones, for ever."""
        retried = self._intake.clock.wall()
        while True:
            await asyncio.sleep(CONFIRM_EVERY)
            await self._measure()
            self._intake.warnings = self._session.warnings
            await self._confirm()
            if abs(self._intake.clock.wall() - retried) >= RETRY_TAGS_EVERY * SECOND:
                retried = self._intake.clock.wall()
                self._refuse(await self._monitor([track for track in self._intake.tracks if track not in self.targets]))

    def _enqueue(self, result: ua.PublishResult) -> None:
        self._messages.put_nowait((result, self._intake.clock.wall()))

    async def _next_message(self) -> tuple[ua.PublishResult, int]:
        """Counts silence in short waits, so that a pause of this process is not taken for one of the server."""
        allowed = max(stream.silence_allowed for stream in self._items.streams.values())
        for _ in range(math.ceil(allowed / PUBLISH_EVERY)):
            try:
                async with asyncio.timeout(PUBLISH_EVERY):
                    return await self._messages.get()
            except TimeoutError:
                if self._session.services.state is not UaClientState.CONNECTED:
                    raise ConnectionError from None
        raise TimeoutError

    async def _measure(self) -> None:
        self._measured_at = self._intake.clock.wall()
        await self._session.measure(self._intake.clock)

    async def _take(self, stream: Stream, message: ua.NotificationMessage, asked: int, received: int) -> None:
        notifications = message.NotificationData or []
        for notification in notifications:
            if isinstance(notification, ua.StatusChangeNotification):
                if notification.Status.value == ua.StatusCodes.BadShutdown:  # how the library tells of a lost link
                    raise ConnectionError
                raise LinkError(f"the server ended the subscription ({status_name(notification.Status.value)})")
        if message.SequenceNumber > stream.sequence_number:  # a keep-alive bears the number of the next message
            raise LinkError("a message from the server went missing")
        if notifications:
            stream.sequence_number = message.SequenceNumber % _LAST_SEQUENCE_NUMBER + 1
        if message.PublishTime and message.PublishTime.year > 1601:
            self._intake.clock.observe(from_datetime(message.PublishTime), received)
        changes = [each for each in notifications if isinstance(each, ua.DataChangeNotification)]
        readings = [self._reading(item) for change in changes for item in change.MonitoredItems or ()]
        if self._measured_at < received and self._intake.doubts_clock(readings, received):
            await self._measure()
        self._intake.take(readings, asked, received)

    def _reading(self, item: ua.MonitoredItemNotification) -> tuple[Track, Reading]:
        track = self._intake.tracks[item.ClientHandle]
        reading = reading_of(item.Value, self._elements[track])
        if math.isnan(reading.value):
            track.elements = elements_of(item.Value)
        return track, reading

    async def _monitor(self, tracks: Sequence[Track]) -> list[Refusal]:
        """Returns those that cannot be had."""
        if not tracks:
            return []
        located = await self._resolver.locate(self._session, [track.point.address for track in tracks])
        pairs = list(zip(tracks, located, strict=True))
        wanted = [(track, target) for track, target in pairs if not isinstance(target, str)]
        self._elements |= {track: target.element for track, target in wanted}
        absent = [(track, int(ABSENT[0]), why) for track, why in pairs if isinstance(why, str)]
        return absent + await self._items.add(wanted)

    def _refuse(self, refused: Sequence[Refusal]) -> None:
        for track, status, reason in refused:
            self._intake.refuse(track, status, reason)

    async def _confirm(self) -> None:
        """Reads the quiet tags. One whose value has moved on without our being told is subscribed to again."""
        now = self._intake.clock.now()
        quiet = [track for track in self.targets if now - track.confirmed > CONFIRM_EVERY * SECOND / 2]
        sound = [track for track in quiet if not track.status & BAD]
        failed = [track for track in quiet if track.status & BAD]  # a fresh read would wait for a device that is off
        stale = []
        for tracks, max_age in ((sound, CONFIRM_EVERY), (failed, _ANY_AGE)):
            with suppress(TimeoutError):  # they go unconfirmed. A dead link shows in the subscription's silence
                stale += await self._compare(tracks, max_age, now)
        if stale:
            await self._renew(stale)

    async def _compare(self, tracks: Sequence[Track], max_age: float, now: int) -> list[Track]:
        """Returns those that have stopped reporting."""
        reports_before = [track.reports for track in tracks]
        answers = await self._session.read([self.targets[track].node for track in tracks], max_age)
        stale, heard = [], self._intake.clock.at(self._intake.heard_until)
        for track, reports, answer in zip(tracks, reports_before, answers, strict=True):
            value, status, _ = reading_of(answer, self._elements[track])
            if status & CODE_MASK in ABSENT:
                stale.append(track)
            elif track.reports != reports:
                continue
            elif not track.fresh and self._intake.agrees(track, value, status):
                track.confirmed, track.doubted = now, None
            elif track.doubted is None:  # the change may be on its way
                track.doubted = now
            elif heard - track.doubted > 2 * track.sampling:  # not merely queued behind a backlog
                stale.append(track)
        return stale

    async def _renew(self, tracks: Sequence[Track]) -> None:
        log.warning("%s: %d tags stopped reporting, and are subscribed to again.", self._settings.name, len(tracks))
        if kept := await self._items.remove(tracks):  # they would use up its limits; only a new session frees them
            raise LinkError(f"the server would not let go of a tag that had stopped reporting ({status_name(kept[0])})")
        missed = {track: self._intake.restart(track) for track in tracks}
        self._refuse(await self._monitor(tracks))
        for track, since in missed.items():
            self._intake.miss(track, since, self._intake.clock.now(), "the server stopped reporting the tag")
