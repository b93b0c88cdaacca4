"""An OPC UA gateway as a source."""

import asyncio
import logging
import math
import threading
from collections.abc import Callable, Coroutine, Sequence
from contextlib import AbstractAsyncContextManager, suppress
from dataclasses import replace
from pathlib import Path

from collector.intake import Intake
from collector.link import Reading
from collector.opcua.browse import browse
from collector.opcua.history import Backfill
from collector.opcua.items import CROWDED
from collector.opcua.nodes import Resolver, is_indexed
from collector.opcua.security import Identity, own_identity
from collector.opcua.session import Session, connect, reading_of
from collector.opcua.subscription import Subscription
from collector.points import Point
from collector.settings import GatewaySettings
from collector.source import Probe, Survey
from collector.trial import Trial
from pipeline.times import SECOND

_BROWSE_PERIOD = 2.0  # [s]; it sets the sampling rate that is asked for

log = logging.getLogger(__name__)


class UaSource:
    def __init__(self, settings: GatewaySettings, state_dir: Path) -> None:
        if settings.password:
            settings.password.reveal()  # a missing secret stops the start, and not each connection
        self._settings, self._state_dir = settings, state_dir
        self._resolver = Resolver()
        # Likewise a wrong pair of the site's. Our own needs the state folder, whose faults stop nothing else.
        self._identity: Identity | None = own_identity(settings, state_dir) if settings.certificate else None

    def collect(self, intake: Intake, stop: threading.Event) -> None:
        asyncio.run(_until_one_ends(self._collect(intake), _until(stop.is_set)))

    def survey(self, points: Sequence[Point]) -> Survey:
        return asyncio.run(self._survey(points))

    def browse(self, pattern: str, limit: int) -> list[Probe]:
        return asyncio.run(self._browse(pattern, limit))

    def _connect(self) -> AbstractAsyncContextManager[Session]:
        if self._settings.server_certificate and self._identity is None:
            self._identity = own_identity(self._settings, self._state_dir)
        return connect(self._settings, self._identity, self._state_dir)

    async def _collect(self, intake: Intake) -> None:
        async with self._connect() as session:
            await session.measure(intake.clock)
            intake.warnings = session.warnings
            subscription = Subscription(session, self._resolver, self._settings, intake)
            await subscription.start()
            log.info("%s: reading %d tags over %s.", self._settings.name, len(subscription.targets), session.link)
            backfill = Backfill(session, subscription.targets, intake, self._settings.backfill)
            await _until_one_ends(subscription.receive(), subscription.supervise(), backfill.run())

    async def _survey(self, points: Sequence[Point]) -> Survey:
        trial = Trial(self._settings, points, watch=any(point.line for point in points))
        async with self._connect() as session:
            told = await session.measure(trial.intake.clock)
            await self._try(session, trial)
        warnings = session.warnings
        if any(is_indexed(point.address) for point in points):
            warnings += ("an ns= index can come to mean another tag when the server restarts. Write nsu=<URI>",)
        return Survey(session.link, trial.intake.clock.offset / SECOND if told else None, trial.probes(), warnings)

    async def _browse(self, pattern: str, limit: int) -> list[Probe]:
        """The values come by subscription where there is room, as a read would wait for every device that is off."""
        async with self._connect() as session:
            names, unlisted = await browse(session, pattern, limit)
            trial = Trial(self._settings, [Point("", each, each, _BROWSE_PERIOD) for each in names], watch=False)
            await self._try(session, trial)
            probes = {probe.address: replace(probe, name=names[probe.address]) for probe in trial.probes()}
            crowded = [address for address, probe in probes.items() if probe.reading.status in CROWDED]
            nodes = dict(zip(crowded, await self._resolver.resolve(session, crowded), strict=True))
            readable = {address: node for address, node in nodes.items() if not isinstance(node, str)}
            with suppress(TimeoutError):
                for address, data in zip(readable, await session.read(list(readable.values()), 60), strict=True):
                    probes[address] = Probe(address, reading_of(data), names[address])
        nothing = Reading(math.nan, 0, None)
        return [
            *probes.values(),
            *(Probe("", nothing, name, f"the server would not list it ({why})") for name, why in unlisted.items()),
        ]

    async def _try(self, session: Session, trial: Trial) -> None:
        if trial.intake.tracks:
            subscription = Subscription(session, self._resolver, self._settings, trial.intake)
            await subscription.start()
            await _until_one_ends(subscription.receive(), subscription.supervise(), _until(trial.is_over))


async def _until(done: Callable[[], bool]) -> None:
    while not done():
        await asyncio.sleep(0.1)


async def _until_one_ends(*jobs: Coroutine[None, None, None]) -> None:
    """Raises what that one raised, after the others have been cancelled and have cleaned up."""
    tasks = [asyncio.create_task(job) for job in jobs]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
    done.pop().result()
