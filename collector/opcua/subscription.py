"""One subscription to all of a gateway's tags, and the checks that it is still telling us everything."""

import asyncio
import logging
import math
from collections.abc import Awaitable, Sequence

from asyncua import ua
from asyncua.client.ua_client import UaClientState

from collector.intake import CONFIRM_EVERY, Intake
from collector.link import LinkError
from collector.opcua.nodes import ABSENT, NO_SUCH_NODE, Resolver
from collector.opcua.session import SESSION_TIMEOUT, Session, reading_of, status_name, value_id
from collector.settings import GatewaySettings
from collector.source import RETRY_TAGS_EVERY
from collector.track import Hole, Track
from pipeline.samples import BAD, CODE_MASK
from pipeline.times import SECOND, from_datetime

PUBLISH_EVERY = 0.2  # [s]; with nothing to report the server sends a keep-alive as often
_LAST_SEQUENCE_NUMBER = 2**32 - 1

log = logging.getLogger(__name__)


def refusal(status: int) -> str:
    if status & CODE_MASK in ABSENT:
        return NO_SUCH_NODE
    return (
        f"the server refuses it ({status_name(status)}). Check the address, the user's rights and the server's limits"
    )


class Subscription:
    def __init__(self, session: Session, resolver: Resolver, settings: GatewaySettings, intake: Intake) -> None:
        self.nodes: dict[Track, ua.NodeId] = {}  # of the tags that are monitored
        self._session, self._resolver, self._settings, self._intake = session, resolver, settings, intake
        self._id = 0
        self._publishing = PUBLISH_EVERY  # [s], as the server revised it
        self._silence_allowed = settings.timeout
        self._item_ids: dict[Track, int] = {}
        self._handles = {track: handle for handle, track in enumerate(intake.tracks)}
        self._messages: asyncio.Queue[tuple[ua.PublishResult, int]] = asyncio.Queue()
        self._sequence_number = 1

    async def start(self) -> None:
        wanted = ua.CreateSubscriptionParameters(
            RequestedPublishingInterval=PUBLISH_EVERY * 1000,
            RequestedLifetimeCount=round(SESSION_TIMEOUT / PUBLISH_EVERY),
            RequestedMaxKeepAliveCount=1,
        )
        granted = await self._session.services.create_subscription(wanted, self._enqueue)
        self._id = granted.SubscriptionId
        self._publishing = granted.RevisedPublishingInterval / 1000
        self._silence_allowed += self._publishing * max(granted.RevisedMaxKeepAliveCount, 1)
        refused = await self._monitor(self._intake.tracks)
        self._intake.begin()
        self._refuse(refused)

    async def receive(self) -> None:
        """Feeds the intake until the link fails."""
        asked = self._intake.clock.wall()
        while True:
            result, received = await self._next_message()
            asked = min(asked, received)
            self._take(result.NotificationMessage, asked, received)
            # The server made this answer after we asked for it, which was when the one before arrived. Its own
            # arrival proves less: on a stalled link, old news arrives late.
            if not result.MoreNotifications:
                self._intake.advance(asked)
            else:
                self._intake.flush()
            asked = received

    async def supervise(self) -> None:
        """Watches the clock, confirms quiet tags and retries refused ones, for ever."""
        retried = self._intake.clock.wall()
        while True:
            await asyncio.sleep(CONFIRM_EVERY)
            await self._session.measure(self._intake.clock)
            self._intake.warnings = self._session.warnings
            await self._confirm()
            if abs(self._intake.clock.wall() - retried) >= RETRY_TAGS_EVERY * SECOND:
                retried = self._intake.clock.wall()
                self._refuse(await self._monitor([track for track in self._intake.tracks if track not in self.nodes]))

    def _enqueue(self, result: ua.PublishResult) -> None:
        self._messages.put_nowait((result, self._intake.clock.wall()))

    async def _next_message(self) -> tuple[ua.PublishResult, int]:
        """Counts silence in short waits, so that a pause of this process is not taken for one of the server."""
        for _ in range(math.ceil(self._silence_allowed / PUBLISH_EVERY)):
            try:
                async with asyncio.timeout(PUBLISH_EVERY):
                    return await self._messages.get()
            except TimeoutError:
                if self._session.services.state is not UaClientState.CONNECTED:
                    raise ConnectionError from None
        raise TimeoutError

    def _take(self, message: ua.NotificationMessage, asked: int, received: int) -> None:
        notifications = message.NotificationData or []
        for notification in notifications:
            if isinstance(notification, ua.StatusChangeNotification):
                if notification.Status.value == ua.StatusCodes.BadShutdown:  # how the library tells of a lost link
                    raise ConnectionError
                raise LinkError(f"the server ended the subscription ({status_name(notification.Status.value)})")
        if message.SequenceNumber > self._sequence_number:  # a keep-alive bears the number of the next message
            raise LinkError("a message from the server went missing")
        if notifications:
            self._sequence_number = message.SequenceNumber % _LAST_SEQUENCE_NUMBER + 1
        if message.PublishTime and message.PublishTime.year > 1601:
            self._intake.clock.observe(from_datetime(message.PublishTime), received)
        tracks = self._intake.tracks
        for notification in notifications:
            if isinstance(notification, ua.DataChangeNotification):
                items = notification.MonitoredItems or []
                self._intake.take(
                    ((tracks[each.ClientHandle], reading_of(each.Value)) for each in items), asked, received
                )

    async def _monitor(self, tracks: Sequence[Track]) -> list[tuple[Track, int, str]]:
        """Returns those that cannot be had, each with a status and the reason."""
        if not tracks:
            return []
        resolved = await self._resolver.resolve(self._session, [track.point.address for track in tracks])
        pairs = list(zip(tracks, resolved, strict=True))
        refused = [(track, int(ABSENT[0]), why) for track, why in pairs if isinstance(why, str)]
        wanted = [(track, node) for track, node in pairs if not isinstance(node, str)]

        def call(batch: list[tuple[Track, ua.NodeId]]) -> Awaitable[list[ua.MonitoredItemCreateResult]]:
            requests = [self._request(track, node) for track, node in batch]
            parameters = ua.CreateMonitoredItemsParameters(self._id, ua.TimestampsToReturn.Source, requests)
            return self._session.services.create_monitored_items(parameters)

        results = await self._session.in_batches("MaxMonitoredItemsPerCall", wanted, call)
        for (track, node), result in zip(wanted, results, strict=True):
            if result.StatusCode.value & BAD:
                refused.append((track, result.StatusCode.value, refusal(result.StatusCode.value)))
            else:
                self.nodes[track], self._item_ids[track] = node, result.MonitoredItemId
                track.sampling = round(result.RevisedSamplingInterval / 1000 * SECOND)
                track.queue_size = result.RevisedQueueSize
                # A queue of one overflows without setting the overflow bit.
                track.queue_too_short = track.queue_size * max(track.sampling, track.period) < self._publishing * SECOND
        return refused

    def _request(self, track: Track, node: ua.NodeId) -> ua.MonitoredItemCreateRequest:
        """Sampling at the very rate of change would skip a value whenever the two slip. There is no deadband."""
        sampling = self._settings.sampling_interval or track.point.period / 2
        queue_size = math.ceil(2 * self._silence_allowed / sampling) + 10  # outlasts any stall that we sit out
        parameters = ua.MonitoringParameters(self._handles[track], sampling * 1000, QueueSize=queue_size)
        return ua.MonitoredItemCreateRequest(value_id(node), ua.MonitoringMode.Reporting, parameters)

    def _refuse(self, refused: Sequence[tuple[Track, int, str]]) -> None:
        for track, status, reason in refused:
            self._intake.refuse(track, status, reason)

    async def _confirm(self) -> None:
        """Reads the quiet tags. One whose value has moved on without our being told is subscribed to again."""
        now = self._intake.clock.now()
        quiet = [(track, track.reports) for track in self.nodes if now - track.confirmed > CONFIRM_EVERY * SECOND / 2]
        answers = await self._session.read([self.nodes[track] for track, _ in quiet], max_age=CONFIRM_EVERY)
        stale, heard = [], self._intake.clock.at(self._intake.heard_until)
        for (track, reports), answer in zip(quiet, answers, strict=True):
            value, status, _ = reading_of(answer)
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
        if stale:
            await self._renew(stale)

    async def _renew(self, tracks: Sequence[Track]) -> None:
        log.warning("%s: %d tags stopped reporting, and are subscribed to again.", self._settings.name, len(tracks))

        def call(batch: list[int]) -> Awaitable[list[ua.StatusCode]]:
            return self._session.services.delete_monitored_items(ua.DeleteMonitoredItemsParameters(self._id, batch))

        await self._session.in_batches("MaxMonitoredItemsPerCall", [self._item_ids.pop(each) for each in tracks], call)
        for track in tracks:
            del self.nodes[track]
        missed = {track: self._intake.restart(track) for track in tracks}
        self._refuse(await self._monitor(tracks))
        now, reason = self._intake.clock.now(), "the server stopped reporting the tag"
        self._intake.holes += [Hole((track,), since, now, reason) for track, since in missed.items()]
