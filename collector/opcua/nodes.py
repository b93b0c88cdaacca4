"""Addresses to node ids and back. A namespace's index holds only until the server restarts; its URI lasts."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import unquote

from asyncua import ua

from collector.opcua.session import Session, reading_of
from pipeline.samples import BAD, CODE_MASK
from pipeline.text import listed, quoted

NO_SUCH_NODE = "the server has no such node. `linewalker browse` lists the addresses"
ABSENT = (ua.StatusCodes.BadNodeIdUnknown, ua.StatusCodes.BadNodeIdInvalid)

_NODE_ID = re.compile(r"(?:nsu=(?P<uri>[^;]+);|ns=(?P<index>\d{1,5});)?(?P<identifier>[isgb]=.+)", re.DOTALL)
_ELEMENT = re.compile(r"(?P<array>.+)\[(?P<element>[0-9]{1,9})\]", re.DOTALL)


class Target(NamedTuple):
    node: ua.NodeId
    element: int | None = None  # of an array, from 0


def address_of(node: ua.NodeId, namespaces: Sequence[str]) -> str:
    if not 0 < node.NamespaceIndex < len(namespaces):
        return node.to_string()
    uri = namespaces[node.NamespaceIndex].replace("%", "%25").replace(";", "%3B")
    return f"nsu={uri};{ua.NodeId(node.Identifier, ua.Int16(0)).to_string()}"


def is_indexed(address: str) -> bool:
    return address.startswith("ns=")


class Resolver:
    """It outlives a connection, so that an address given by index keeps to the namespace that it first meant."""

    def __init__(self) -> None:
        self._uri_by_index: dict[int, str] = {}

    async def locate(self, session: Session, addresses: Sequence[str]) -> list[Target | str]:
        """For each address what to read, or else why not. `AI[3]` is an array's element unless it is a node itself."""
        nodes = dict(zip(addresses, await self.resolve(session, addresses), strict=True))
        elements = [
            match for address, node in nodes.items() if isinstance(node, str) if (match := _ELEMENT.fullmatch(address))
        ]
        arrays = await self.resolve(session, [match["array"] for match in elements]) if elements else []
        found = {address: node if isinstance(node, str) else Target(node) for address, node in nodes.items()}
        for match, array in zip(elements, arrays, strict=True):
            found[match[0]] = array if isinstance(array, str) else Target(array, int(match["element"]))
        return [found[address] for address in addresses]

    async def resolve(self, session: Session, addresses: Sequence[str]) -> list[ua.NodeId | str]:
        """For each address its node id, or else why it has none. A bare name is looked for in every namespace."""
        namespaces = await session.namespaces()
        found: dict[str, ua.NodeId | str] = {}
        candidates: dict[str, list[ua.NodeId]] = {}
        for address in dict.fromkeys(addresses):
            if not _NODE_ID.fullmatch(address):
                indexes = range(1, len(namespaces))
                candidates[address] = [ua.NodeId(ua.String(address), ua.Int16(index)) for index in indexes]
                continue
            node = found[address] = self.parse(address, namespaces)
            if not isinstance(node, str) and _ELEMENT.fullmatch(address):
                candidates[address] = [node]
        for address, nodes in (await _present(session, candidates)).items():
            if len(nodes) > 1:
                uris = listed(namespaces[node.NamespaceIndex] for node in nodes)
                found[address] = f'the name is in several namespaces: {uris}. Set address = "nsu=<URI>;s={{tag}}"'
            else:
                found[address] = nodes[0] if nodes else NO_SUCH_NODE
        return [found[address] for address in addresses]

    def parse(self, address: str, namespaces: Sequence[str]) -> ua.NodeId | str:
        malformed = 'not a node id. Write it as "nsu=<namespace URI>;s=<name>" or "nsu=<namespace URI>;i=<number>"'
        if not (match := _NODE_ID.fullmatch(address)):
            return malformed
        uri, index = match["uri"], int(match["index"] or 0)
        if index:
            if index not in self._uri_by_index and index >= len(namespaces):
                return f"the server has no namespace {index}. `linewalker browse` lists the addresses"
            uri = self._uri_by_index.get(index) or self._uri_by_index.setdefault(index, namespaces[index])
        if uri is not None:
            uri = uri if uri in namespaces else unquote(uri)
            if uri not in namespaces:
                return f"the server has no namespace {quoted(uri)}. Use one of {listed(namespaces[1:])}"
            index = namespaces.index(uri)
        try:
            identifier = ua.NodeId.from_string(match["identifier"]).Identifier
        except ua.uaerrors.UaError:
            return malformed
        if isinstance(identifier, int) and not 0 <= identifier < 2**32:
            return malformed
        return ua.NodeId(identifier, ua.Int16(index))


async def _present(session: Session, candidates: dict[str, list[ua.NodeId]]) -> dict[str, list[ua.NodeId]]:
    """Of each address's candidates, those that exist.

    Browsing comes first, as a read may wait for a field device that is off. But some servers make a node only when it
    is read, and some browse any id without complaint.
    """
    present: dict[str, list[ua.NodeId]] = {address: [] for address in candidates}
    pairs = [(address, node) for address, nodes in candidates.items() for node in nodes]
    if not pairs:
        return present
    with suppress(ua.uaerrors.UaStatusCodeError):
        results = await session.references([node for _, node in pairs], ua.ObjectIds.HasTypeDefinition)
        for (address, node), result in zip(pairs, results, strict=True):
            if result.References and not result.StatusCode.value & BAD:
                present[address].append(node)
    unsettled = [(address, node) for address, node in pairs if not present[address]]
    answers = await session.read([node for _, node in unsettled], max_age=60)
    for (address, node), answer in zip(unsettled, answers, strict=True):
        if reading_of(answer).status & CODE_MASK not in ABSENT:
            present[address].append(node)
    return present
