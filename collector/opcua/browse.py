"""Walks a server's tree for its values."""

from collections.abc import Sequence

from asyncua import ua

from collector.opcua.nodes import address_of
from collector.opcua.session import Session, status_name
from collector.points import matches
from pipeline.samples import BAD

_PARENTS_AT_ONCE = 5  # servers keep few continuation points for a session


async def browse(session: Session, pattern: str, limit: int) -> tuple[dict[str, str], dict[str, str]]:
    """The names of the values that match, by address; and by its name, why any branch could not be listed."""
    namespaces = await session.namespaces()
    root = ua.NodeId(ua.Int32(ua.ObjectIds.ObjectsFolder))
    seen = {root.to_string()}
    waiting = [(root, "")]
    found: list[tuple[str, str]] = []
    unlisted = {}
    while waiting and len(found) < limit:
        parents, waiting = waiting[:_PARENTS_AT_ONCE], waiting[_PARENTS_AT_ONCE:]
        families = await _children(session, [node for node, _ in parents])
        for (_, path), (children, status) in zip(parents, families, strict=True):
            if status & BAD:
                unlisted[path or "Objects/"] = status_name(status)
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
                    found.append((address, name))
    return dict(found[:limit]), unlisted


async def _children(session: Session, parents: Sequence[ua.NodeId]) -> list[tuple[list[ua.ReferenceDescription], int]]:
    """With the status of each one's last page."""
    kind, classes = ua.ObjectIds.HierarchicalReferences, ua.NodeClass.Object | ua.NodeClass.Variable
    families = []
    for result in await session.references(parents, kind, classes):
        children = list(result.References or ())
        while result.ContinuationPoint and not result.StatusCode.value & BAD:
            (result,) = await session.services.browse_next(ua.BrowseNextParameters(False, [result.ContinuationPoint]))
            children += result.References or ()
        families.append((children, result.StatusCode.value))
    if len(parents) > 1:  # alone, one that failed has all of the session's continuation points
        for place, parent in enumerate(parents):
            if families[place][1] & BAD:
                (families[place],) = await _children(session, [parent])
    return families
