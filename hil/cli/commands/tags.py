from typing import Any

from hil.cli import options
from hil.cli.output import print_json, stdout, table

_HEADERS = ("Tag", "Range", "Write", "Unit id", "Table", "Address", "Ref.", "Type", "Quality")


def tags(
    bench: options.BenchArgument,
    settings: options.SetOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """List the Modbus register and OPC UA node of every tag that is served."""
    from drivers.opcua.access import node_id
    from hil.bench.controllers import plc_settings
    from hil.bench.tags import bench_tags
    from hil.engine.links.tag_list import tag_list

    loaded = options.bench_from(bench, settings)
    operator, instructor = bench_tags(loaded)
    served = {} if loaded.servers.instructor == "off" else instructor
    entries = tag_list(operator, served, loaded.servers.unit_id)
    if as_json:
        print_json(entries)
        return
    stdout().print(table(_HEADERS, map(_row, entries)))
    stdout().print(
        "\nModbus: addresses count from 0 and references from 1; the high word comes first.\n"
        "Quality is an input register: 0 good, 1 stale, 2 bad.\n"
        f"OPC UA: a tag's node id is {node_id('TAG')}, such as {entries[0]['opcua']}."
    )
    if getattr(plc_settings(loaded), "map", None):
        stdout().print("The controller does not use these addresses, but those of controller.map.")


def _row(entry: dict[str, Any]) -> list[Any]:
    bounded = entry["high"] - entry["low"] < float("inf") and entry["modbus"]["type"] != "bool"
    span = f"{entry['low']:g} to {entry['high']:g} " if bounded else ""
    unit_id, table, address, kind = entry["modbus"].values()
    return [
        *(entry["name"], span + entry["unit"], "yes" if entry["writable"] else ""),
        *(unit_id, table, address, entry["modbus_reference"], kind, entry["modbus_quality"]),
    ]
