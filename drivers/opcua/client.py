"""A link to any OPC UA server, ours included."""

from __future__ import annotations

import logging
import math
import struct
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

from asyncua import ua
from asyncua.common.ua_utils import data_type_to_variant_type
from asyncua.ua.ua_binary import variant_to_binary

from drivers.errors import LinkError, WriteRefused
from drivers.link import Link, Quality, Sample, Tag, safe_outputs
from drivers.opcua.access import MappedVariable, Target
from drivers.opcua.connection import Connection, Unanswered
from drivers.opcua.elements import NoNumber, element, locate, with_element
from drivers.opcua.folders import Codes
from drivers.opcua.structures import encode
from drivers.readings import Reading
from drivers.reconnecting import READ_SHARE
from drivers.scaling import IDENTITY

_NO_SUCH_NODE = (Codes.BadNodeIdUnknown, Codes.BadNodeIdInvalid, Codes.BadAttributeIdInvalid)
_WRONG_MAP = (*_NO_SUCH_NODE, Codes.BadNotReadable, Codes.BadUserAccessDenied)
_GOOD = ua.StatusCode()
_PASSING = (
    *(Codes.BadNoCommunication, Codes.BadCommunicationError, Codes.BadNotConnected),
    *(Codes.BadTimeout, Codes.BadResourceUnavailable, Codes.BadServerTooBusy),
)
_NO_RANGES = (Codes.BadWriteNotSupported, Codes.BadIndexRangeInvalid, Codes.BadNotSupported)
_FLOATS = (ua.VariantType.Float, ua.VariantType.Double)
_VALUE = ua.AttributeIds.Value

_log = logging.getLogger(__name__)


class OpcUaClient(Link):
    """Reads every node in one request, if the server's limits allow. An uncertain value is stale,
    as is an actuator that the server cannot reach, and a bad value is NaN. If no reply comes within
    the `period`, all are stale.

    A Boolean or integer node gives a bool or an int, unless it is scaled.
    A sample's time is that of the tag `time` if there is one, else seconds since connecting.
    A client that `drives` the plant leaves its writable actuators safe when it is closed.
    """

    def __init__(
        self,
        target: Target,
        tags: Mapping[str, Tag],
        variables: Mapping[str, MappedVariable],
        *,
        drives: bool = False,
        period: float = math.inf,
    ) -> None:
        self.tags = tags
        self._url, self._variables, self._period = target.url, variables, period
        self._connection = Connection(target)
        self._started = self._read_at = time.monotonic()
        self._types: dict[str, ua.VariantType] = {}
        self._takes_ranges: dict[ua.NodeId, bool] = {}
        self._data: dict[str, ua.DataValue] = {}
        self._unconfirmed: dict[str, str] = {}
        self._sample: Sample | None = None
        try:
            self._ids = {name: self._connection.node_id(variables[name].node_id) for name in tags}
        except BaseException:
            self._connection.close()
            raise
        self._to_make_safe = safe_outputs(tags) if drives else {}
        places = {node: place for place, node in enumerate(dict.fromkeys(self._ids.values()))}
        self._wanted = [ua.ReadValueId(node, _VALUE) for node in places]
        self._places = {name: places[node] for name, node in self._ids.items()}

    def read(self) -> Sample:
        until, self._data = time.monotonic() + READ_SHARE * self._period, {}
        try:
            found = self._connection.read(self._wanted, until=until)
            if any(data.StatusCode and data.StatusCode.is_uncertain() for data in found):
                # Time stamps cost as much as the values, and only a stale value's age needs them.
                found = self._connection.read(self._wanted, ua.TimestampsToReturn.Both, until)
        except Unanswered:
            if self._sample is None:
                raise
            return self._sample.aged(self._sample.time + time.monotonic() - self._read_at)
        self._data = {name: found[place] for name, place in self._places.items()}
        values, flags, ages = {}, {}, {}
        for name, data in self._data.items():
            status = data.StatusCode or _GOOD
            if status.value in _WRONG_MAP and self._sample is None:
                raise LinkError(f"{self._url}: cannot read {name}: {self._number(name, data)[1]}")
            values[name] = self._scaled(name, data)
            if status.is_uncertain() or name in self._unconfirmed:
                flags[name], ages[name] = Quality.STALE, _age(data)
            elif not math.isfinite(values[name]):
                flags[name], values[name] = Quality.BAD, math.nan
        self._read_at = time.monotonic()
        self._sample = Sample(
            values.get("time", self._read_at - self._started), values, flags, ages
        )
        return self._sample

    def write(self, values: Mapping[str, float]) -> None:
        """In each node's declared type, with no time stamp or status: PLCs refuse anything else."""
        self.check(values)
        try:
            self._write(values, time.monotonic() + (1 - READ_SHARE) * self._period / 2)
        except Unanswered as silence:
            if once := values.keys() - self._to_make_safe.keys():  # Actuators are sent every scan.
                _log.warning("The write of %s is not confirmed: %s", ", ".join(once), silence)

    def readings(self) -> dict[str, Reading]:
        readings = {}
        for name, data in self._data.items():
            raw, problem = self._number(name, data)
            source, problem = str(self._variables[name]), self._unconfirmed.get(name, problem)
            readings[name] = Reading(raw, source, problem, value=self._scaled(name, data))
        return readings

    def close(self) -> None:
        owed, self._to_make_safe = self._to_make_safe, {}
        try:
            for name, value in owed.items():
                # One refusal must not keep the other actuators running.
                with suppress(LinkError, WriteRefused):
                    self._write({name: value}, math.inf)
        finally:
            self._connection.close()

    def _number(self, name: str, data: ua.DataValue) -> tuple[float | None, str]:
        """A tag's raw number, if its node's value has one, and what is wrong, if anything."""
        status, value = data.StatusCode or _GOOD, data.Value and data.Value.Value
        if status.value in _NO_SUCH_NODE:
            return None, "the server has no such variable; check the namespace and the identifier"
        problem = "" if status.is_good() else f"the server reports {status.name}"
        try:
            return element(value, locate(value, self._variables[name])), problem
        except NoNumber as error:
            return None, problem or str(error)

    def _scaled(self, name: str, data: ua.DataValue) -> float:
        raw, scale = self._number(name, data)[0], self._variables[name].scale
        if raw is None or (data.StatusCode or _GOOD).is_bad():
            return math.nan
        return self.tags[name].cast(raw if scale is IDENTITY else scale.to_value(raw))

    def _write(self, values: Mapping[str, float], until: float) -> None:
        items = self._items(values, until)
        results = self._connection.write(list(items.values()), until) if items else []
        for (name, item), status in zip(items.items(), results, strict=True):
            if item.IndexRange and status.value in _NO_RANGES:
                self._takes_ranges[item.NodeId] = False
                self._write({name: values[name]}, until)
            elif status.is_good():
                self._unconfirmed.pop(name, None)
            elif status.value in _PASSING and name in self._to_make_safe:
                self._unconfirmed[name] = f"its write is answered with {status.name}"
            else:
                error = LinkError if status.value in _PASSING else WriteRefused
                raise error(f"{self._url} refuses {name} = {values[name]:g}: {status.name}")

    def _items(self, values: Mapping[str, float], until: float) -> dict[str, ua.WriteValue]:
        """Part of a node that cannot be written alone goes with the rest, as just read.

        A node that is written whole stands once, under the first of its tags.
        """
        items: dict[str, ua.WriteValue] = {}
        wholes: dict[ua.NodeId, tuple[str, ua.Variant]] = {}
        for name, value in values.items():
            node, variable = self._ids[name], self._variables[name]
            raw, first, index_range = variable.scale.to_raw(value), name, None
            try:
                if not (variable.index or variable.field):
                    variant = _variant(raw, self._declared_type(name))
                elif not variable.field and self._can_write_alone(name, until):
                    index_range, kind = str(variable.index[0]), self._types[name]
                    variant = ua.Variant([_variant(raw, kind).Value], kind)
                else:
                    if node not in wholes:
                        wholes[node] = name, self._current(name, until)
                    first, whole = wholes[node]
                    whole.Value = with_element(whole.Value, locate(whole.Value, variable), raw)
                    variant = replace(whole, Value=encode(whole.Value))
                variant_to_binary(variant)
            except NoNumber as error:
                raise WriteRefused(f"{name} cannot be written: {error}") from None
            except (struct.error, OverflowError, TypeError, AttributeError, ua.UaError):
                kind_name = f", a {self._types[name].name}" if name in self._types else ""
                raise WriteRefused(f"{name} = {value:g} does not fit its node{kind_name}") from None
            items[first] = ua.WriteValue(node, _VALUE, index_range, ua.DataValue(variant, None))
        return items

    def _can_write_alone(self, name: str, until: float) -> bool:
        """A server that ignores an index range would cut the array down to the one element."""
        node, index = self._ids[name], self._variables[name].index
        if name not in self._types:
            whole = self._current(name, until)
            locate(whole.Value, self._variables[name])
            (part,) = self._connection.read([ua.ReadValueId(node, _VALUE, "0")], until=until)
            is_one = part.Value and part.Value.is_array and len(part.Value.Value or ()) == 1
            self._takes_ranges.setdefault(node, bool(is_one) and len(index) == 1)
            self._types[name] = whole.VariantType
        return self._takes_ranges[node]

    def _current(self, name: str, until: float) -> ua.Variant:
        (data,) = self._connection.read([ua.ReadValueId(self._ids[name], _VALUE)], until=until)
        if (status := data.StatusCode or _GOOD).is_good() and data.Value:
            return data.Value
        raise LinkError(f"{self._url}: {name} cannot be written, as its node is {status.name}")

    def _declared_type(self, name: str) -> ua.VariantType:
        """A node of an abstract type, such as Number, keeps the type that its value has."""
        if name not in self._types:
            connection = self._connection
            wanted = [
                ua.ReadValueId(self._ids[name], a) for a in (ua.AttributeIds.DataType, _VALUE)
            ]
            declared, current = (data.Value for data in connection.read(wanted))
            if not (declared and declared.Value):
                raise WriteRefused(f"{self._url} has no variable {self._variables[name].node_id}")
            if current and current.Value is not None:
                locate(current.Value, self._variables[name])
            node = connection.client.get_node(declared.Value)
            kind = connection.run(data_type_to_variant_type(node))
            if kind == ua.VariantType.Variant:
                is_set = current and current.Value is not None
                kind = current.VariantType if is_set else ua.VariantType.Double
            self._types[name] = kind
        return self._types[name]


def _variant(raw: float, kind: ua.VariantType) -> ua.Variant:
    like = 0.0 if kind in _FLOATS else False if kind == ua.VariantType.Boolean else 0
    return ua.Variant(with_element(like, [], raw), kind)


def _age(data: ua.DataValue) -> float:
    """By the server's own two stamps, as its clock need not agree with ours."""
    if data.SourceTimestamp and data.ServerTimestamp:
        return max(0.0, (data.ServerTimestamp - data.SourceTimestamp).total_seconds())
    return 0.0
