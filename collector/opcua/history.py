"""Fills holes from the server's history. Whatever it does not hold is recorded as a gap."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Awaitable, Mapping, Sequence
from contextlib import suppress

from asyncua import ua

from collector.intake import Intake
from collector.link import Reading
from collector.opcua.nodes import ABSENT, Target
from collector.opcua.session import Session, reading_of, status_name
from collector.track import Hole, Track
from pipeline.samples import BAD, CODE_MASK
from pipeline.times import SECOND, to_datetime

_WINDOW_PERIODS, _WINDOW_NODES = 300, 25  # one request stays small, so that live values are not kept waiting
_MOST_PAGES = 1000
_RETRY_AFTER = (0.5, 2.0, 5.0)  # [s]. The line waits meanwhile, so a hole is not tried for long
_PLACEHOLDERS = (ua.StatusCodes.BadBoundNotFound, ua.StatusCodes.BadNoData)
_NO_HISTORY = (  # answers that asking again would not change
    *ABSENT,
    ua.StatusCodes.BadHistoryOperationUnsupported,
    ua.StatusCodes.BadHistoryOperationInvalid,
    ua.StatusCodes.BadServiceUnsupported,
    ua.StatusCodes.BadNotImplemented,
    ua.StatusCodes.BadNotSupported,
    ua.StatusCodes.BadNotReadable,
    ua.StatusCodes.BadUserAccessDenied,
    ua.StatusCodes.BadNoData,
)
_MILLISECOND = SECOND // 1000

Found = dict[Track, dict[int, Reading]]  # by time

log = logging.getLogger(__name__)


class Backfill:
    def __init__(self, session: Session, targets: Mapping[Track, Target], intake: Intake, reach: float) -> None:
        self._session, self._targets, self._intake = session, targets, intake
        self._reach = round(reach * SECOND)
        self._given_up: set[Track] = set()  # for the rest of the present hole
        self._server_started: int | None = None

    async def run(self) -> None:
        self._server_started = await self._session.server_time("StartTime")
        while True:
            await asyncio.sleep(0.2)  # a server may take a moment to file its newest values
            for hole in list(self._intake.holes):
                await self._fill(hole)
                self._intake.holes.remove(hole)

    async def _fill(self, hole: Hole) -> None:
        newest = dict.fromkeys(hole.tracks, hole.start)
        broken: set[Track] = set()  # whose history says that data was lost after its newest value
        missing: dict[tuple[int, int], list[Track]] = defaultdict(list)
        self._given_up = {track for track in hole.tracks if track not in self._targets}
        window = _WINDOW_PERIODS * hole.tracks[0].period
        unambiguous = self._intake.clock.repeated_until + self._intake.clock.shift
        for start in range(max(hole.start, hole.stop - self._reach, unambiguous), hole.stop, window):
            for first in range(0, len(hole.tracks), _WINDOW_NODES):
                tracks = hole.tracks[first : first + _WINDOW_NODES]
                for track, found in (await self._read(hole, tracks, start, min(start + window, hole.stop))).items():
                    for time, reading in sorted(found.items()):
                        if reading.status & CODE_MASK == ua.StatusCodes.BadDataLost:
                            broken.add(track)
                            continue
                        self._intake.recover(track, time, reading)
                        if track in broken or self._is_break(track, hole, newest[track], time):
                            missing[newest[track], time].append(track)
                        newest[track] = time
                        broken.discard(track)
                self._intake.flush()
        for track, last in newest.items():
            unchanged_since = track.stamp is not None and track.stamp + self._intake.clock.shift <= last
            if last == hole.start or (hole.stop - last > track.period * 5 // 4 and not unchanged_since):
                missing[last, hole.stop].append(track)
        for (start, stop), own in missing.items():
            self._intake.lose(own, start, stop, hole.reason)

    def _is_break(self, track: Track, hole: Hole, earlier: int, later: int) -> bool:
        """Between two values of a history the tag was steady, unless the server was down in between."""
        started = self._server_started
        restarted = started is not None and earlier < started + self._intake.clock.shift <= later
        return (earlier == hole.start or restarted) and later - earlier > track.period * 5 // 4

    async def _read(self, hole: Hole, tracks: Sequence[Track], start: int, stop: int) -> Found:
        """Each tag's values after `start` and up to `stop`. A tag that keeps failing is given up, with what it gave."""
        found: Found = {track: {} for track in tracks}
        pauses, failure = list(_RETRY_AFTER), ""
        waiting = [track for track in tracks if track not in self._given_up]
        while waiting and hole.clock_changes == self._intake.clock.changes:
            try:
                statuses = await self._read_pages(waiting, start, stop, found)
            except (ua.uaerrors.UaError, TimeoutError) as error:  # a dead link is for the subscription to find
                code = error.code if isinstance(error, ua.uaerrors.UaStatusCodeError) else ua.StatusCodes.BadTimeout
                statuses, failure = dict.fromkeys(waiting, code), status_name(code)
                if code in _NO_HISTORY or not pauses:
                    self._given_up.update(hole.tracks)
            self._given_up.update(track for track, code in statuses.items() if code & CODE_MASK in _NO_HISTORY)
            headway = len(statuses) < len(waiting)  # as where the server has too few continuation points for all
            waiting = [track for track in statuses if track not in self._given_up]
            if waiting and not headway:
                if not pauses:
                    failure = status_name(statuses[waiting[0]])
                    break
                await asyncio.sleep(pauses.pop(0))
        if failure and not pauses:
            log.warning("The server's history could not be read (%s), so a gap may remain.", failure)
        self._given_up.update(waiting)
        return found if hole.clock_changes == self._intake.clock.changes else {}

    async def _read_pages(self, tracks: Sequence[Track], start: int, stop: int, found: Found) -> dict[Track, int]:
        """Adds to `found`, and returns the status of each tag that was not read to its end."""
        shift = self._intake.clock.shift
        details = ua.ReadRawModifiedDetails(
            IsReadModified=False,
            StartTime=to_datetime(start - shift),
            EndTime=to_datetime(stop - shift + _MILLISECOND),
            ReturnBounds=False,
        )
        targets = {track: self._targets[track] for track in tracks if track in self._targets}
        failed = {track: int(ABSENT[0]) for track in tracks if track not in targets}
        pending = {track: ua.HistoryReadValueId(target.node) for track, target in targets.items()}

        async def call(batch: list[Track]) -> list[ua.HistoryReadResult]:
            results = await self._ask(details, [pending[track] for track in batch], release=False)
            for track, result in zip(batch, results or (), strict=False):  # at once, as a later batch may fail
                pending[track].ContinuationPoint = result.ContinuationPoint
            return results

        try:
            for _ in range(_MOST_PAGES):
                asked = [track for track in pending if track not in failed]
                if not asked:
                    break
                results = await self._session.in_batches("MaxNodesPerHistoryReadData", asked, call)
                for track, result in zip(asked, results, strict=True):
                    if result.StatusCode.value & BAD:
                        failed[track] = result.StatusCode.value
                        continue
                    for data in getattr(result.HistoryData, "DataValues", None) or ():
                        reading = reading_of(data, targets[track].element)
                        real = reading.status & CODE_MASK not in _PLACEHOLDERS
                        if real and reading.stamp is not None and start < reading.stamp + shift <= stop:
                            found[track][reading.stamp + shift] = reading
                    if not result.ContinuationPoint:
                        del pending[track]
        except (ua.uaerrors.UaError, TimeoutError):
            await self._release(details, list(pending.values()))
            raise
        await self._release(details, list(pending.values()))
        return dict.fromkeys(pending, int(ua.StatusCodes.BadNotSupported)) | failed  # the first never end

    async def _release(self, details: ua.ReadRawModifiedDetails, requests: Sequence[ua.HistoryReadValueId]) -> None:
        """A session has few continuation points, and keeps each until it is used or released (OPC 10000-4, 7.9)."""
        held = [request for request in requests if request.ContinuationPoint]

        async def call(batch: list[ua.HistoryReadValueId]) -> list[ua.HistoryReadValueId]:
            await self._ask(details, batch, release=True)  # the answer may be empty
            return batch

        with suppress(ua.uaerrors.UaError, TimeoutError):
            await self._session.in_batches("MaxNodesPerHistoryReadData", held, call)

    def _ask(
        self, details: ua.ReadRawModifiedDetails, requests: list[ua.HistoryReadValueId], release: bool
    ) -> Awaitable[list[ua.HistoryReadResult]]:
        parameters = ua.HistoryReadParameters(details, ua.TimestampsToReturn.Source, release, requests)
        return self._session.services.history_read(parameters)
