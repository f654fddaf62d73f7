"""Finds the numbers that an OPC UA server offers."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

from asyncua import ua

from drivers.opcua.connection import Connection
from drivers.opcua.elements import numbers_in
from drivers.opcua.structures import Step

_CONTAINERS = ua.NodeClass.Object | ua.NodeClass.Variable
_ATTRIBUTES = (ua.AttributeIds.Value, ua.AttributeIds.UserAccessLevel)
_MOST_NODES = 50_000


@dataclass(frozen=True)
class Found:
    names: tuple[str, ...]
    """Of the nodes from where the search began down to this one."""
    node_id: str
    """With its namespace's URI, which outlasts a new download to a PLC."""
    path: list[Step]
    """To the number, within an array or a structure."""
    value: float
    writable: bool
    unit: str
    range: tuple[float, float] | None


def browse(connection: Connection, start: ua.NodeId) -> Iterator[Found]:
    """Breadth first, without the standard nodes that every server has. Never writes."""
    namespaces = connection.run(connection.client.get_namespace_array())
    waiting, seen = deque([(start, tuple[str, ...](), ua.NodeClass.Variable)]), {start}
    while waiting and len(seen) < _MOST_NODES:
        node_id, names, kind = waiting.popleft()
        members, properties = _children(connection, node_id)
        for child in members:
            if child.NodeId not in seen:
                seen.add(child.NodeId)
                waiting.append((child.NodeId, (*names, child.BrowseName.Name), child.NodeClass))
        if kind != ua.NodeClass.Variable:
            continue
        wanted = [ua.ReadValueId(node_id, attribute) for attribute in _ATTRIBUTES]
        wanted += [ua.ReadValueId(each, ua.AttributeIds.Value) for each in properties.values()]
        value, access, *more = (d.Value and d.Value.Value for d in connection.read(wanted))
        if members and not isinstance(value, int | float):
            continue  # Its members have nodes of their own, which are safer to write.
        described = dict(zip(properties, more, strict=True))
        unit, limits = described.get("EngineeringUnits"), described.get("EURange")
        for path, number in numbers_in(value):
            yield Found(
                names,
                _with_uri(node_id, namespaces),
                path,
                number,
                bool((access or 0) & ua.AccessLevel.CurrentWrite.mask),
                (unit.DisplayName.Text or "") if isinstance(unit, ua.EUInformation) else "",
                (limits.Low, limits.High) if isinstance(limits, ua.Range) else None,
            )


def _children(
    connection: Connection, node_id: ua.NodeId
) -> tuple[list[ua.ReferenceDescription], dict[str, ua.NodeId]]:
    """A node's members, and its standard properties by name."""
    listing = connection.client.get_node(node_id).get_children_descriptions
    members, properties = [], {}
    for child in connection.run(listing(nodeclassmask=_CONTAINERS), long=True):
        if getattr(child.NodeId, "ServerIndex", 0):
            continue
        child.NodeId = ua.NodeId(child.NodeId.Identifier, child.NodeId.NamespaceIndex)
        if child.ReferenceTypeId == ua.NodeId(ua.ObjectIds.HasProperty):
            if child.BrowseName.Name in ("EngineeringUnits", "EURange"):
                properties[child.BrowseName.Name] = child.NodeId
        elif child.NodeId.NamespaceIndex:
            members.append(child)
    return members, properties


def _with_uri(node_id: ua.NodeId, namespaces: list[str]) -> str:
    text, index = node_id.to_string(), node_id.NamespaceIndex
    uri = namespaces[index] if 0 < index < len(namespaces) else ""
    return f"nsu={uri};{text.partition(';')[2]}" if uri and ";" not in uri else text
