"""Walks a server's tree for its values."""

from collections.abc import Awaitable, Sequence

from asyncua import ua

from collector.opcua.nodes import address_of
from collector.opcua.session import Session, reading_of
from collector.points import matches
from collector.source import Probe

_PARENTS_AT_ONCE = 5  # servers keep few continuation points for a session


async def browse(session: Session, pattern: str, limit: int) -> list[Probe]:
    namespaces = await session.namespaces()
    root = ua.NodeId(ua.Int32(ua.ObjectIds.ObjectsFolder))
    seen = {root.to_string()}
    waiting = [(root, "")]
    found: list[tuple[ua.NodeId, str, str]] = []
    while waiting and len(found) < limit:
        parents, waiting = waiting[:_PARENTS_AT_ONCE], waiting[_PARENTS_AT_ONCE:]
        for (_, path), children in zip(parents, await _children(session, [n for n, _ in parents]), strict=True):
            for child in children:
                node = ua.NodeId(child.NodeId.Identifier, child.NodeId.NamespaceIndex)
                address, name = address_of(node, namespaces), f"{path}{child.DisplayName.Text or child.BrowseName.Name}"
                is_property = child.ReferenceTypeId.Identifier == ua.ObjectIds.HasProperty
                if node.NamespaceIndex == 0 or is_property or address in seen:  # namespace 0 is the server's own
                    continue
                seen.add(address)
                waiting.append((node, f"{name}/"))
                wanted = matches(name.casefold(), pattern.casefold()) or matches(address.casefold(), pattern.casefold())
                if wanted and child.NodeClass == ua.NodeClass.Variable:
                    found.append((node, address, name))
    found = found[:limit]
    answers = await session.read([node for node, _, _ in found])
    return [Probe(address, reading_of(data), name) for (_, address, name), data in zip(found, answers, strict=True)]


async def _children(session: Session, parents: Sequence[ua.NodeId]) -> list[list[ua.ReferenceDescription]]:
    def call(batch: list[ua.NodeId]) -> Awaitable[list[ua.BrowseResult]]:
        descriptions = [
            ua.BrowseDescription(
                NodeId=node,
                ReferenceTypeId=ua.NodeId(ua.Int32(ua.ObjectIds.HierarchicalReferences)),
                NodeClassMask=ua.NodeClass.Object | ua.NodeClass.Variable,
                ResultMask=ua.BrowseResultMask.All,
            )
            for node in batch
        ]
        whole_view = ua.ViewDescription(Timestamp=ua.get_win_epoch())
        return session.services.browse(ua.BrowseParameters(whole_view, 0, descriptions))

    families = []
    for result in await session.in_batches("MaxNodesPerBrowse", parents, call):
        children = list(result.References or ())
        while result.ContinuationPoint:
            (result,) = await session.services.browse_next(ua.BrowseNextParameters(False, [result.ContinuationPoint]))
            children += result.References or ()
        families.append(children)
    return families
