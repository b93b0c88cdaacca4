"""Fills holes from the server's history. Whatever it does not hold is recorded as a gap."""

import asyncio
from collections import defaultdict
from collections.abc import Awaitable, Mapping, Sequence
from itertools import pairwise

from asyncua import ua

from collector.intake import Intake
from collector.link import Reading
from collector.opcua.session import Session, reading_of
from collector.track import Hole, Track
from pipeline.samples import BAD, CODE_MASK
from pipeline.times import SECOND, to_datetime

_WINDOW_PERIODS, _WINDOW_NODES = 300, 25  # one request stays small, so that live values are not kept waiting
_MOST_PAGES = 1000
_PLACEHOLDERS = (ua.StatusCodes.BadBoundNotFound, ua.StatusCodes.BadNoData, ua.StatusCodes.BadDataLost)
_MILLISECOND = SECOND // 1000


class Backfill:
    def __init__(self, session: Session, nodes: Mapping[Track, ua.NodeId], intake: Intake, reach: float) -> None:
        self._session, self._nodes, self._intake = session, nodes, intake
        self._reach = round(reach * SECOND)
        self._without_history: set[Track] = set()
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
        missing: dict[tuple[int, int], list[Track]] = defaultdict(list)
        window = _WINDOW_PERIODS * hole.tracks[0].period
        for start in range(max(hole.start, hole.stop - self._reach), hole.stop, window):
            stop = min(start + window, hole.stop)
            tracks = [track for track in hole.tracks if track in self._nodes and track not in self._without_history]
            for first in range(0, len(tracks), _WINDOW_NODES):
                for track, found in (await self._read(tracks[first : first + _WINDOW_NODES], start, stop)).items():
                    for earlier, later in pairwise([newest[track], *sorted(found)]):
                        self._intake.recover(track, later, found[later])
                        if self._is_break(track, hole, earlier, later):
                            missing[earlier, later].append(track)
                        newest[track] = later
                self._intake.flush()
        for track, last in newest.items():
            unchanged_since = track.stamp is not None and track.stamp + self._intake.clock.shift <= last
            if last == hole.start or (hole.stop - last > track.period * 5 // 4 and not unchanged_since):
                missing[last, hole.stop].append(track)
        for (start, stop), tracks in missing.items():
            self._intake.lose(tracks, start, stop, hole.reason)

    def _is_break(self, track: Track, hole: Hole, earlier: int, later: int) -> bool:
        """Between two values of a history the tag was steady, unless the server was down in between."""
        started = self._server_started
        restarted = started is not None and earlier < started + self._intake.clock.shift <= later
        return (earlier == hole.start or restarted) and later - earlier > track.period * 5 // 4

    async def _read(self, tracks: Sequence[Track], start: int, stop: int) -> dict[Track, dict[int, Reading]]:
        """Each tag's values after `start` and up to `stop`, by their time."""
        shift = self._intake.clock.shift
        details = ua.ReadRawModifiedDetails(
            IsReadModified=False,
            StartTime=to_datetime(start - shift),
            EndTime=to_datetime(stop - shift + _MILLISECOND),
            ReturnBounds=False,
        )

        def call(batch: list[ua.HistoryReadValueId]) -> Awaitable[list[ua.HistoryReadResult]]:
            parameters = ua.HistoryReadParameters(details, ua.TimestampsToReturn.Source, False, batch)
            return self._session.services.history_read(parameters)

        found: dict[Track, dict[int, Reading]] = {track: {} for track in tracks}
        pending = {track: ua.HistoryReadValueId(self._nodes[track]) for track in tracks if track in self._nodes}
        for _ in range(_MOST_PAGES):
            try:
                results = await self._session.in_batches("MaxNodesPerHistoryReadData", list(pending.values()), call)
            except (ua.uaerrors.UaError, TimeoutError):
                break  # history is optional; a dead link is for the subscription to find
            for (track, request), result in zip(list(pending.items()), results, strict=True):
                if result.StatusCode.value & BAD:
                    self._without_history.add(track)
                for data in getattr(result.HistoryData, "DataValues", None) or ():
                    reading = reading_of(data)
                    real = reading.status & CODE_MASK not in _PLACEHOLDERS
                    if real and reading.stamp is not None and start < reading.stamp + shift <= stop:
                        found[track][reading.stamp + shift] = reading
                request.ContinuationPoint = result.ContinuationPoint
                if not result.ContinuationPoint or result.StatusCode.value & BAD:
                    del pending[track]
            if not pending:
                break
        self._without_history.update(pending)
        return found
