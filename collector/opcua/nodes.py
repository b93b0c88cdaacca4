"""Addresses to node ids and back. A namespace's index holds only until the server restarts; its URI lasts."""

import re
from collections.abc import Sequence
from urllib.parse import unquote

from asyncua import ua

from collector.opcua.session import Session, reading_of
from pipeline.samples import CODE_MASK
from pipeline.text import listed, quoted

NO_SUCH_NODE = "the server has no such node. `linewalker browse` lists the addresses"
ABSENT = (ua.StatusCodes.BadNodeIdUnknown, ua.StatusCodes.BadNodeIdInvalid)

_NODE_ID = re.compile(r"(?:nsu=(?P<uri>[^;]+);|ns=(?P<index>\d{1,5});)?(?P<identifier>[isgb]=.+)", re.DOTALL)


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

    async def resolve(self, session: Session, addresses: Sequence[str]) -> list[ua.NodeId | str]:
        """For each address its node id, or else why it has none."""
        namespaces = await session.namespaces()
        names = [address for address in dict.fromkeys(addresses) if not _NODE_ID.fullmatch(address)]
        found = await _search(session, names, namespaces)
        return [found[address] if address in found else self.parse(address, namespaces) for address in addresses]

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


async def _search(session: Session, names: Sequence[str], namespaces: Sequence[str]) -> dict[str, ua.NodeId | str]:
    """A bare name is looked for as a string id in every namespace."""
    candidates = [
        (name, ua.NodeId(ua.String(name), ua.Int16(index))) for name in names for index in range(1, len(namespaces))
    ]
    answers = await session.read([node for _, node in candidates], max_age=60)
    present: dict[str, list[ua.NodeId]] = {name: [] for name in names}
    for (name, node), answer in zip(candidates, answers, strict=True):
        if reading_of(answer).status & CODE_MASK not in ABSENT:
            present[name].append(node)
    found: dict[str, ua.NodeId | str] = {}
    for name, nodes in present.items():
        if len(nodes) > 1:
            uris = listed(namespaces[node.NamespaceIndex] for node in nodes)
            found[name] = f'the name is in several namespaces: {uris}. Set address = "nsu=<URI>;s={{tag}}"'
        else:
            found[name] = nodes[0] if nodes else NO_SUCH_NODE
    return found
