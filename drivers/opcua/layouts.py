"""Asks a server how its structures are laid out, and only for those that are met.

Since OPC UA 1.04 a data type has a definition. Older servers have a type dictionary, in XML.
"""

from __future__ import annotations

from contextlib import suppress
from xml.etree import ElementTree

from asyncua import Client, Node, ua
from asyncua.common.ua_utils import data_type_to_variant_type

from drivers.opcua.structures import Layout, Member

_Kind, _Style = ua.VariantType, ua.StructureType
_UNIONS = (_Style.Union, _Style.UnionWithSubtypedValues)
_WITH_SUBTYPES = (_Style.StructureWithSubtypedValues, _Style.UnionWithSubtypedValues)
_NOT_DESCRIBED = (ua.UaError, LookupError, ElementTree.ParseError, RecursionError)
_SCHEMA = "{http://opcfoundation.org/BinarySchema/}"


class LayoutFinder:
    """Lasts for one session, as a download to the PLC may move the fields."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._dictionaries: dict[ua.NodeId, TypeDictionary] = {}

    async def find(self, encoding_id: ua.NodeId, variable_id: ua.NodeId) -> Layout | None:
        """A variable may be declared as any structure, so its own type is only the last resort."""
        encoding, variable = map(self._client.get_node, (encoding_id, variable_id))
        with suppress(*_NOT_DESCRIBED):
            return await self._defined(await _source(encoding, ua.ObjectIds.HasEncoding), {})
        with suppress(*_NOT_DESCRIBED):
            return await self._in_dictionary(encoding)
        with suppress(*_NOT_DESCRIBED):
            return await self._defined(self._client.get_node(await variable.read_data_type()), {})
        return None

    async def _in_dictionary(self, encoding: Node) -> Layout:
        forward = ua.BrowseDirection.Forward
        entry = (await encoding.get_referenced_nodes(ua.ObjectIds.HasDescription, forward))[0]
        holder = await _source(entry, ua.ObjectIds.HasComponent)
        if holder.nodeid not in self._dictionaries:
            self._dictionaries[holder.nodeid] = TypeDictionary(await holder.read_value() or b"")
        return self._dictionaries[holder.nodeid].layout(await entry.read_value())

    async def _defined(self, data_type: Node, met: dict[ua.NodeId, Layout]) -> Layout:
        if data_type.nodeid in met:
            return met[data_type.nodeid]
        definition = await data_type.read_data_type_definition()
        if not isinstance(definition, ua.StructureDefinition):
            raise LookupError(data_type)
        met[data_type.nodeid] = layout = Layout(is_union=definition.StructureType in _UNIONS)
        for field in definition.Fields or ():
            kind, is_optional = await self._kind(field.DataType, met), field.IsOptional
            if is_optional and definition.StructureType in _WITH_SUBTYPES:  # There it means that.
                kind = _Kind.Variant if isinstance(kind, _Kind) else _Kind.ExtensionObject
                is_optional = False
            layout.members.append(Member(field.Name, kind, max(field.ValueRank, 0), is_optional))
        if definition.BaseDataType.NamespaceIndex:  # Some servers leave out what is inherited.
            base = await self._defined(self._client.get_node(definition.BaseDataType), met)
            own = {member.name for member in layout.members}
            layout.members[:0] = [member for member in base.members if member.name not in own]
        return layout

    async def _kind(
        self, type_id: ua.NodeId, met: dict[ua.NodeId, Layout]
    ) -> ua.VariantType | Layout | type:
        """An enumeration, or a PLC's own name such as INT, comes down to a built-in type."""
        data_type = self._client.get_node(type_id)
        kind = await data_type_to_variant_type(data_type)
        if kind != _Kind.ExtensionObject or type_id == ua.NodeId(ua.ObjectIds.Structure):
            return kind
        if type_id.NamespaceIndex == 0:
            return _standard_type(ua.ObjectIdNames[type_id.Identifier])
        return await self._defined(data_type, met)


class TypeDictionary:
    """The OPC Binary schema of OPC UA part 5, as far as it describes standard encodings."""

    def __init__(self, xml: bytes) -> None:
        self._types = {entry.get("Name"): entry for entry in ElementTree.fromstring(xml)}
        self._layouts: dict[str, Layout] = {}

    def layout(self, name: str) -> Layout:
        if name not in self._layouts:
            fields = [field.attrib for field in self._types[name].iter(f"{_SCHEMA}Field")]
            # The encoding itself implies lengths and switches.
            implied = {field.get(key) for field in fields for key in ("LengthField", "SwitchField")}
            self._layouts[name] = Layout(is_union=any("SwitchValue" in field for field in fields))
            self._layouts[name].members += [
                Member(f["Name"], self._kind(f["TypeName"]), "LengthField" in f, "SwitchField" in f)
                for f in fields
                if f["Name"] not in implied and not f["TypeName"].endswith(":Bit")
            ]
        return self._layouts[name]

    def _kind(self, qualified: str) -> ua.VariantType | Layout | type:
        prefix, _, name = qualified.partition(":") if ":" in qualified else ("", "", qualified)
        if prefix in ("opc", "ua") or name not in self._types:
            return _standard_type("String" if name == "CharArray" else name)
        if self._types[name].tag == f"{_SCHEMA}StructuredType":
            return self.layout(name)
        return _Kind.Int32 if self._types[name].tag.endswith("EnumeratedType") else _Kind.ByteString


def _standard_type(name: str) -> ua.VariantType | type:
    if name in _Kind.__members__:
        return _Kind[name]
    if not isinstance(found := getattr(ua, name, None), type):
        raise LookupError(name)
    return _Kind.Int32 if issubclass(found, int) else found


async def _source(node: Node, reference: int) -> Node:
    """The node from which such a reference leads to this one."""
    return (await node.get_referenced_nodes(reference, ua.BrowseDirection.Inverse))[0]
