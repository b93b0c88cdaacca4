"""One connection to an OPC UA server, with requests cut to the server's limits."""

import asyncio
import logging
import socket
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import urlsplit

from asyncua import Client, ua
from asyncua.ua import status_codes

from collector.clock import GatewayClock
from collector.link import LinkError, Reading
from collector.opcua import security
from collector.settings import GatewaySettings
from collector.source import as_number
from pipeline.samples import BAD, CODE_MASK
from pipeline.times import from_datetime

SESSION_TIMEOUT = 60.0  # [s]; the library's hour would let dead sessions use up a server's few places
_MOST_NODES = 500  # in one request, where the server states no limit
_LOGIN_REFUSALS = ("BadUserAccessDenied", "BadIdentityTokenRejected", "BadIdentityTokenInvalid")

Item = TypeVar("Item")
Result = TypeVar("Result")


def status_name(status: int) -> str:
    return str(status_codes.get_name_and_doc(status & CODE_MASK)[0])


def elements_of(data: ua.DataValue) -> int | None:
    """The length of a value that is an array."""
    return len(data.Value.Value) if data.Value and isinstance(data.Value.Value, list) else None


def reading_of(data: ua.DataValue, element: int | None = None) -> Reading:
    """The whole of it: a Bad value may still carry a number. Not every server can pick an array's element, so we do."""
    stamp, value = data.SourceTimestamp, data.Value and data.Value.Value
    if element is not None:
        value = value[element] if isinstance(value, list) and element < len(value) else None
    return Reading(
        as_number(value),
        data.StatusCode.value if data.StatusCode else 0,
        from_datetime(stamp) if stamp and stamp.year > 1601 else None,
    )


def value_id(node: ua.NodeId) -> ua.ReadValueId:
    return ua.ReadValueId(NodeId=node, AttributeId=ua.AttributeIds.Value)


class _Client(Client):
    async def send_hello(self) -> None:
        """The library waits out its timeout if the far end hangs up at once, as a proxy with no server behind does."""
        if self.uaclient.protocol is None or self.uaclient.protocol.is_closed:
            raise ConnectionError
        await super().send_hello()

    async def open_secure_channel(self, renew: bool = False) -> None:
        """The library fails an assertion if the server answers with a fault, as some do to an untrusted client."""
        try:
            await super().open_secure_channel(renew)
        except AssertionError:
            raise ua.uaerrors.BadSecurityChecksFailed from None


class Session:
    def __init__(self, client: Client, link: str, certificates: dict[str, Any]) -> None:
        self.services = client.uaclient
        self.link = link
        self._certificates = certificates
        self._limits: dict[str, int] = {}

    @property
    def warnings(self) -> tuple[str, ...]:
        return security.expiry_warnings(self._certificates, datetime.now(UTC))

    async def in_batches(
        self, limit: str, items: Sequence[Item], call: Callable[[list[Item]], Awaitable[list[Result]]]
    ) -> list[Result]:
        """Keeps to the named operation limit, and halves it for a server that understates or hides it."""
        if limit not in self._limits:
            self._limits[limit] = _MOST_NODES
            stated = await self.server_value(f"ServerCapabilities_OperationLimits_{limit}")
            self._limits[limit] = min(stated, _MOST_NODES) if isinstance(stated, int) and stated > 0 else _MOST_NODES
        results: list[Result] = []
        while len(results) < len(items):
            batch = list(items[len(results) : len(results) + self._limits[limit]])
            try:
                answers = await call(batch)
            except ua.uaerrors.BadTooManyOperations:
                if len(batch) == 1:
                    raise
                self._limits[limit] = len(batch) // 2
                continue
            if len(answers or ()) != len(batch):
                raise LinkError("the server's answer does not match the request")
            results += answers
        return results

    async def read(self, nodes: Sequence[ua.NodeId], max_age: float = 0) -> list[ua.DataValue]:
        """Asks for source time alone: asyncua garbles a value that carries both stamps and picoseconds."""

        def call(batch: list[ua.NodeId]) -> Awaitable[list[ua.DataValue]]:
            wanted = [value_id(node) for node in batch]
            return self.services.read(ua.ReadParameters(max_age * 1000, ua.TimestampsToReturn.Source, wanted))

        return await self.in_batches("MaxNodesPerRead", nodes, call)

    async def references(self, nodes: Sequence[ua.NodeId], kind: int, classes: int = 0) -> list[ua.BrowseResult]:
        """Each node's forward references of a kind. No field device is asked."""

        def call(batch: list[ua.NodeId]) -> Awaitable[list[ua.BrowseResult]]:
            descriptions = [
                ua.BrowseDescription(
                    NodeId=node,
                    ReferenceTypeId=ua.NodeId(ua.Int32(kind)),
                    NodeClassMask=classes,
                    ResultMask=ua.BrowseResultMask.All,
                )
                for node in batch
            ]
            whole_view = ua.ViewDescription(Timestamp=ua.get_win_epoch())
            return self.services.browse(ua.BrowseParameters(whole_view, 0, descriptions))

        return await self.in_batches("MaxNodesPerBrowse", nodes, call)

    async def server_value(self, name: str) -> object:
        """A value under the standard Server object, or None if this server lacks it."""
        (data,) = await self.read([ua.NodeId(getattr(ua.ObjectIds, f"Server_{name}"))])
        return None if reading_of(data).status & BAD else data.Value and data.Value.Value

    async def server_time(self, name: str) -> int | None:
        moment = await self.server_value(f"ServerStatus_{name}")
        return from_datetime(moment) if isinstance(moment, datetime) and moment.year > 1601 else None

    async def namespaces(self) -> list[str]:
        uris = await self.server_value("NamespaceArray")
        return uris if isinstance(uris, list) else []

    async def measure(self, clock: GatewayClock) -> bool:
        asked = clock.wall()
        told = await self.server_time("CurrentTime")
        if told is not None:
            clock.observe(told, clock.wall(), asked)
        return told is not None


@asynccontextmanager
async def connect(
    settings: GatewaySettings, identity: security.Identity | None, state_dir: Path
) -> AsyncIterator[Session]:
    """Any failure of the link, on the way in or inside, comes out as a LinkError in plain words."""
    for name in ("asyncua.client", "asyncua.crypto", "asyncua.uaprotocol"):  # their tracebacks repeat what we report
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    parts = urlsplit(settings.endpoint)
    url = settings.endpoint if parts.port else parts._replace(netloc=f"{parts.netloc}:{settings.port}").geturl()
    # The library's own reconnect stays off: it reuses stale namespace indexes and drops tags for good.
    client = _Client(url, settings.timeout, watchdog_intervall=settings.timeout, auto_reconnect=False)
    client.name = client.description = "Linewalker"
    client.application_uri = security.APPLICATION_URI
    client.session_timeout = round(SESSION_TIMEOUT * 1000)
    if settings.username and settings.password:
        client.set_user(settings.username)
        client.set_password(settings.password.reveal())
    presenting = None
    try:
        endpoints = await client.connect_and_get_server_endpoints()
        link, certificates = await security.secure(client, settings, identity, endpoints, state_dir)
        presenting = identity
        await client.connect()
        presenting = None
        yield Session(client, f"OPC UA, {link}, as {settings.username or 'an anonymous user'}", certificates)
    except (OSError, ua.uaerrors.UaError) as error:
        raise LinkError(_explain(error, settings, presenting)) from error
    finally:
        with suppress(Exception):
            await asyncio.wait_for(client.disconnect(), 2)
        client.disconnect_socket()


def _explain(error: Exception, settings: GatewaySettings, presenting: security.Identity | None) -> str:
    """`presenting` is our certificate, if the failure came while the server was judging it."""
    code = status_name(error.code) if isinstance(error, ua.uaerrors.UaStatusCodeError) else ""
    if code in _LOGIN_REFUSALS:
        if settings.username:
            return f"the server refused the login of {settings.username} ({code}). Check username and password"
        return f"the server refuses anonymous users ({code}). Set username and password"
    if code == "BadTooManySessions":
        return "the server has no free session. Close another client, or raise the server's limit"
    if isinstance(error, socket.gaierror):
        return f"the host {settings.host} is not known. Check the endpoint and DNS"
    if isinstance(error, ConnectionRefusedError):
        return f"nothing is listening at {settings.endpoint}. Check that the server is running, and its port"
    if isinstance(error, TimeoutError):
        return f"no answer from {settings.endpoint} in {settings.timeout:g} s. Check the network and firewall"
    if presenting:
        return (
            f"the server refused our certificate ({code or 'it closed the connection'}). "
            f"Add {presenting} to its trusted clients, and check both clocks"
        )
    if isinstance(error, OSError):
        return f"the connection to {settings.endpoint} was lost. Check the network and the server's log"
    return f"the server answered {code or error}. See the server's log"
