"""Where each of a bench's tags is found on the servers."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from drivers import Tag
from drivers.modbus.layout import Layout
from drivers.opcua.access import node_id


def tag_list(
    operator: Mapping[str, Tag], instructor: Mapping[str, Tag], first_unit: int
) -> list[dict[str, Any]]:
    """As `hil tags --json` prints it."""
    entries = []
    for unit_id, tags in enumerate((operator, instructor), first_unit):
        layout = Layout(tags, unit_id)
        for name, point in layout.points.items():
            tag = tags[name]
            entries.append(
                {
                    "name": name,
                    "unit": tag.unit,
                    "low": tag.low,
                    "high": tag.high,
                    "role": tag.role,
                    "writable": tag.writable,
                    "description": tag.description,
                    "modbus": {
                        "unit_id": unit_id,
                        "table": point.table,
                        "address": point.address,
                        "type": point.type,
                    },
                    "modbus_reference": point.reference,
                    "modbus_quality": layout.quality_addresses[name],
                    "opcua": node_id(name),
                }
            )
    return entries
