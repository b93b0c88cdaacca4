"""An OPC UA gateway as a source."""

import asyncio
import logging
import threading
import time
from collections.abc import Coroutine, Sequence
from functools import partial
from pathlib import Path

from asyncua import ua

from collector.clock import GatewayClock
from collector.intake import Intake
from collector.link import Reading
from collector.opcua.browse import browse
from collector.opcua.history import Backfill
from collector.opcua.nodes import ABSENT, Resolver, is_indexed
from collector.opcua.security import own_identity
from collector.opcua.session import connect, reading_of
from collector.opcua.subscription import Subscription, refusal
from collector.points import Point
from collector.settings import GatewaySettings
from collector.source import Probe, Survey
from pipeline.samples import CODE_MASK
from pipeline.times import SECOND

_REFUSALS = (
    *ABSENT,
    ua.StatusCodes.BadAttributeIdInvalid,
    ua.StatusCodes.BadNotReadable,
    ua.StatusCodes.BadUserAccessDenied,
)

log = logging.getLogger(__name__)


class UaSource:
    def __init__(self, settings: GatewaySettings, state_dir: Path) -> None:
        if settings.password:
            settings.password.reveal()  # a missing secret stops the start, and not each connection
        self._settings = settings
        self._resolver = Resolver()
        identity = own_identity(settings, state_dir) if settings.server_certificate else None
        self._connect = partial(connect, settings, identity, state_dir)

    def collect(self, intake: Intake, stop: threading.Event) -> None:
        asyncio.run(_until_one_ends(self._collect(intake), _until_set(stop)))

    def survey(self, points: Sequence[Point]) -> Survey:
        return asyncio.run(self._survey([point.address for point in points]))

    def browse(self, pattern: str, limit: int) -> list[Probe]:
        return asyncio.run(self._browse(pattern, limit))

    async def _collect(self, intake: Intake) -> None:
        async with self._connect() as session:
            await session.measure(intake.clock)
            intake.warnings = session.warnings
            subscription = Subscription(session, self._resolver, self._settings, intake)
            await subscription.start()
            log.info("%s: reading %d tags over %s.", self._settings.name, len(subscription.nodes), session.link)
            backfill = Backfill(session, subscription.nodes, intake, self._settings.backfill)
            await _until_one_ends(subscription.receive(), subscription.supervise(), backfill.run())

    async def _survey(self, addresses: Sequence[str]) -> Survey:
        async with self._connect() as session:
            clock = GatewayClock(time.time_ns, round(self._settings.clock_tolerance * SECOND))
            offset = clock.offset / SECOND if await session.measure(clock) else None
            resolved = await self._resolver.resolve(session, addresses)
            answers = iter(await session.read([node for node in resolved if not isinstance(node, str)]))
        probes = []
        for address, node in zip(addresses, resolved, strict=True):
            if isinstance(node, str):
                probes.append(Probe(address, Reading(float("nan"), ABSENT[0], None), problem=node))
            else:
                reading = reading_of(next(answers))
                problem = refusal(reading.status) if reading.status & CODE_MASK in _REFUSALS else ""
                probes.append(Probe(address, reading, problem=problem))
        warnings = session.warnings
        if any(is_indexed(address) for address in addresses):
            warnings += ("an ns= index can come to mean another tag when the server restarts. Write nsu=<URI>",)
        return Survey(session.link, offset, tuple(probes), warnings)

    async def _browse(self, pattern: str, limit: int) -> list[Probe]:
        async with self._connect() as session:
            return await browse(session, pattern, limit)


async def _until_set(stop: threading.Event) -> None:
    while not stop.is_set():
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
