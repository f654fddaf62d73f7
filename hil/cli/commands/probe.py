from __future__ import annotations

import itertools
import math
import time
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hil.cli import options
from hil.cli.output import print_json, stderr, stdout, table

if TYPE_CHECKING:
    from rich.console import RenderableType

_PAUSE = 0.2


def probe(
    bench: Annotated[
        str, typer.Argument(metavar="BENCH", help="A bench, or an opc.tcp:// address to browse.")
    ],
    port: options.PortOption = None,
    modbus: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Probe a running hil serve instead.")
    ] = None,
    opcua: Annotated[str | None, typer.Option(metavar="URL", help="Likewise, on OPC UA.")] = None,
    serial: Annotated[str | None, typer.Option(metavar="DEVICE", help="Likewise, on RTU.")] = None,
    count: Annotated[
        int, typer.Option(metavar="N", min=0, help="Reads to make; 0 goes on until Ctrl-C.")
    ] = 5,
    settings: options.SetOption = None,
    as_json: options.JsonOption = False,
    browse: Annotated[
        bool, typer.Option("--browse", help="Print a starting tag map of an OPC UA server.")
    ] = False,
    under: Annotated[
        str | None, typer.Option(metavar="NODE", help="Browse only below this node id.")
    ] = None,
) -> None:
    """Show a device's raw and scaled values, and say what is wrong. Never writes.

    Exit status: 0 all is well, 1 a value looks wrong, 2 no such port, 3 no answer.
    """
    from rich.live import Live

    from hil.engine.links.endpoints import served_at
    from hil.runtime.probe import DeviceProbe

    if browse or under or bench.startswith("opc.tcp:"):
        _browse(bench, opcua, settings or [], under, as_json)
        return
    loaded = options.bench_from(bench, settings, port=port)
    if (modbus, opcua, serial) == (None, None, None):
        opened = DeviceProbe.of_device(loaded)
    else:
        opened = DeviceProbe(served_at(loaded, modbus=modbus, opcua=opcua, serial=serial).connect)
    live = Live(console=stderr(), transient=True, auto_refresh=False, redirect_stdout=False)
    with opened, live, suppress(KeyboardInterrupt):
        for done in itertools.count(1):
            opened.look()
            live.update(_view(opened.findings()), refresh=True)
            if done == count or opened.failure:
                break
            time.sleep(_PAUSE)
    findings = opened.findings()
    if as_json:
        print_json(findings)
    else:
        stdout().print(_view(findings))
    raise typer.Exit(3 if opened.is_unanswered else 1 if findings["problems"] else 0)


def _browse(
    bench: str, url: str | None, settings: list[str], under: str | None, as_json: bool
) -> None:
    from drivers import InputError
    from hil.bench.devices.opcua import OpcUaSettings
    from hil.runtime.starting_map import OBJECTS, StartingMap

    if url := bench if bench.startswith("opc.tcp:") else url:
        url = url if "://" in url else f"opc.tcp://{url}"
        # A device must have a tag, so it gets the server's own state.
        own = ["device.type=opcua", f"device.address={url}", "device.map.state.node=i=2259"]
        bench, settings = "any-log", [*own, *settings]
    device = options.bench_from(bench, settings).device
    if not isinstance(device, OpcUaSettings):
        raise InputError("only OPC UA can be browsed; write hil probe opc.tcp://HOST:PORT")
    found = StartingMap(device, under or OBJECTS)
    if as_json:
        print_json(found.table())
    else:
        print(found.toml())


def _view(findings: dict[str, Any]) -> RenderableType:
    from rich.console import Group
    from rich.text import Text

    tags = findings["tags"]
    columns = {
        "Tag": [tag["name"] for tag in tags],
        "Source": [tag["source"] for tag in tags],
        "Raw": [_number(tag["raw"]) for tag in tags],
        "Value": [_number(tag["value"], tag["unit"]) for tag in tags],
        "Quality": [tag["quality"] for tag in tags],
        "In the other orders": [_alternatives(tag["alternatives"]) for tag in tags],
    }
    shown = {header: cells for header, cells in columns.items() if any(cells)}
    lines = [Text("")]
    if findings["identity"]:
        lines.append(Text(f"Identity: {findings['identity']}"))
    if not math.isnan(median := findings["round_trip_ms"]):
        longest = findings["round_trip_max_ms"]
        lines.append(Text(f"Round trip: {median:.2f} ms, at most {longest:.2f} ms"))
    counted = [f"{n} {kind}" for kind, n in findings["counters"].items() if n]
    if counted and not findings["units"]:
        lines.append(Text(f"Survived: {', '.join(counted).replace('_', ' ')}"))
    for unit in findings["units"]:
        causes = ", ".join(f"{count} {cause}" for cause, count in unit["errors"].items())
        rate = f"{unit['error_rate']:.0%} errors in {unit['requests']} requests"
        lines.append(Text(f"Unit {unit['unit_id']}: {rate}" + f" ({causes})" * bool(causes)))
    lines += map(Text, findings["notes"])
    lines += [Text(f"Problem: {problem}", "bold red") for problem in findings["problems"]]
    if not findings["problems"]:
        lines.append(Text("Nothing looks wrong."))
    return Group(table(list(shown), zip(*shown.values(), strict=True)), *lines)


def _number(value: float | None, unit: str = "") -> str | None:
    return None if value is None or math.isnan(value) else f"{value:.7g} {unit}".rstrip()


def _alternatives(values: dict[str, float]) -> str:
    names = (setting.rpartition("= ")[2].strip('"') for setting in values)
    return "  ".join(f"{name} {x:.4g}" for name, x in zip(names, values.values(), strict=True))
