"""A session's monitored items, in as many subscriptions as the server's limits demand."""

import math
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass

from asyncua import ua

from collector.opcua.nodes import ABSENT, NO_SUCH_NODE, Target
from collector.opcua.session import SESSION_TIMEOUT, Session, status_name, value_id
from collector.settings import GatewaySettings
from collector.track import Track
from pipeline.samples import BAD, CODE_MASK
from pipeline.times import SECOND

PUBLISH_EVERY = 0.2  # [s]; with nothing to report the server sends a keep-alive as often
CROWDED = (ua.StatusCodes.BadTooManyMonitoredItems, ua.StatusCodes.BadTooManyOperations)

Refusal = tuple[Track, int, str]  # with a status and the reason


def refusal(status: int) -> str:
    if status & CODE_MASK in ABSENT:
        return NO_SUCH_NODE
    if status & CODE_MASK in CROWDED:
        return f"the server takes no more tags ({status_name(status)}). Raise its limits on items and subscriptions"
    return (
        f"the server refuses it ({status_name(status)}). Check the address, the user's rights and the server's limits"
    )


@dataclass
class Stream:
    """One subscription's messages."""

    id: int
    publishing: float  # [s], as the server revised it
    silence_allowed: float  # [s]
    heard_until: int  # wall time
    silence: float = 0  # [s] in which only other subscriptions were heard
    sequence_number: int = 1
    items: int = 0


class Items:
    def __init__(
        self,
        session: Session,
        settings: GatewaySettings,
        tracks: Sequence[Track],
        on_message: Callable[[ua.PublishResult], None],
        wall: Callable[[], int],
    ) -> None:
        self.targets: dict[Track, Target] = {}  # of the tags that are monitored
        self.streams: dict[int, Stream] = {}
        self._session, self._settings, self._on_message, self._wall = session, settings, on_message, wall
        self._handles = {track: handle for handle, track in enumerate(tracks)}
        self._places: dict[Track, tuple[Stream, int]] = {}  # with the server's id for the item

    async def open_stream(self) -> Stream:
        wanted = ua.CreateSubscriptionParameters(
            RequestedPublishingInterval=PUBLISH_EVERY * 1000,
            RequestedLifetimeCount=round(SESSION_TIMEOUT / PUBLISH_EVERY),
            RequestedMaxKeepAliveCount=1,
        )
        granted = await self._session.services.create_subscription(wanted, self._on_message)
        publishing = granted.RevisedPublishingInterval / 1000
        silence = self._settings.timeout + publishing * max(granted.RevisedMaxKeepAliveCount, 1)
        stream = self.streams[granted.SubscriptionId] = Stream(
            granted.SubscriptionId, publishing, silence, self._wall()
        )
        return stream

    async def add(self, wanted: Sequence[tuple[Track, Target]]) -> list[Refusal]:
        """Returns those that cannot be had."""
        refused: list[Refusal] = []
        streams = sorted(self.streams.values(), key=lambda stream: stream.items)
        while wanted:
            try:
                stream = streams.pop(0) if streams else await self.open_stream()
            except ua.uaerrors.UaStatusCodeError:  # it has no more subscriptions either
                break
            wanted = await self._fill(stream, wanted, refused)
            if not stream.items:  # the limit is the whole server's
                break
        return refused + [(track, int(CROWDED[0]), refusal(CROWDED[0])) for track, _ in wanted]

    async def remove(self, tracks: Sequence[Track]) -> list[int]:
        """Returns the statuses of those that the server would not let go."""
        statuses = []
        for stream in list(self.streams.values()):

            def call(batch: list[int], id: int = stream.id) -> Awaitable[list[ua.StatusCode]]:
                return self._session.services.delete_monitored_items(ua.DeleteMonitoredItemsParameters(id, batch))

            ids = [self._places[track][1] for track in tracks if self._places[track][0] is stream]
            statuses += [each.value for each in await self._session.in_batches("MaxMonitoredItemsPerCall", ids, call)]
            stream.items -= len(ids)
        for track in tracks:
            del self.targets[track], self._places[track]
        return [each for each in statuses if each & BAD and each != ua.StatusCodes.BadMonitoredItemIdInvalid]

    async def _fill(
        self, stream: Stream, wanted: Sequence[tuple[Track, Target]], refused: list[Refusal]
    ) -> Sequence[tuple[Track, Target]]:
        """Returns those for which it has no room. Some servers refuse the whole of a request that is too much."""
        size = len(wanted)
        while wanted and size:
            batch, crowded = wanted[:size], []
            for (track, target), result in zip(batch, await self._create(stream, batch), strict=True):
                if result.StatusCode.value & CODE_MASK in CROWDED:
                    crowded.append((track, target))
                elif result.StatusCode.value & BAD:
                    refused.append((track, result.StatusCode.value, refusal(result.StatusCode.value)))
                else:
                    self._note(stream, track, target, result)
            wanted = [*crowded, *wanted[size:]]
            if crowded:
                size = len(crowded) // 2
        return wanted

    async def _create(
        self, stream: Stream, wanted: Sequence[tuple[Track, Target]]
    ) -> list[ua.MonitoredItemCreateResult]:
        async def call(batch: list[tuple[Track, Target]]) -> list[ua.MonitoredItemCreateResult]:
            requests = [self._request(stream, track, target.node) for track, target in batch]
            parameters = ua.CreateMonitoredItemsParameters(stream.id, ua.TimestampsToReturn.Source, requests)
            try:
                return await self._session.services.create_monitored_items(parameters)
            except ua.uaerrors.BadTooManyMonitoredItems as error:
                return [ua.MonitoredItemCreateResult(ua.StatusCode(ua.UInt32(error.code))) for _ in batch]

        return await self._session.in_batches("MaxMonitoredItemsPerCall", wanted, call)

    def _request(self, stream: Stream, track: Track, node: ua.NodeId) -> ua.MonitoredItemCreateRequest:
        """Sampling at the very rate of change would skip a value whenever the two slip. There is no deadband."""
        sampling = self._settings.sampling_interval or track.point.period / 2
        queue_size = math.ceil(2 * stream.silence_allowed / sampling) + 10  # outlasts any stall that we sit out
        parameters = ua.MonitoringParameters(self._handles[track], sampling * 1000, QueueSize=queue_size)
        return ua.MonitoredItemCreateRequest(value_id(node), ua.MonitoringMode.Reporting, parameters)

    def _note(self, stream: Stream, track: Track, target: Target, result: ua.MonitoredItemCreateResult) -> None:
        self.targets[track], self._places[track] = target, (stream, result.MonitoredItemId)
        stream.items += 1
        track.sampling = round(result.RevisedSamplingInterval / 1000 * SECOND)
        track.queue_size = result.RevisedQueueSize
        # A queue of one overflows without setting the overflow bit.
        track.queue_too_short = track.queue_size * max(track.sampling, track.period) < stream.publishing * SECOND
