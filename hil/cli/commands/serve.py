import math
from contextlib import suppress
from typing import Annotated

from typer import Option

from hil.cli import options
from hil.cli.output import print_json
from hil.engine.interrupts import signals_interrupt

DEFAULT_MODBUS, DEFAULT_OPCUA = "127.0.0.1:5020", "127.0.0.1:4840"

SerialOption = Annotated[
    str | None, Option("--serial", metavar="DEVICE|pty", help="Serve Modbus RTU.")
]


def serve(
    bench: options.BenchArgument,
    modbus: options.ModbusOption = None,
    opcua: options.OpcuaOption = None,
    serial: SerialOption = None,
    fault: options.FaultOption = None,
    seed: options.SeedOption = None,
    duration: options.DurationOption = None,
    settings: options.SetOption = None,
    speed: options.SpeedOption = None,
    port: options.PortOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Run the soft PLC alone, until stopped.

    With no address, it serves Modbus TCP on 127.0.0.1:5020 and OPC UA on 127.0.0.1:4840.
    """
    from hil.engine.clock import clock_for
    from hil.engine.engine import Engine

    if not (modbus or opcua or serial):
        modbus, opcua = DEFAULT_MODBUS, DEFAULT_OPCUA
    loaded = options.bench_from(
        bench, settings, faults=fault or ["none"], seed=seed, duration=duration, port=port
    )
    clock = clock_for(loaded, speed, default=1)

    def announce(addresses: dict[str, str]) -> None:
        if as_json:
            print_json(dict.fromkeys(("modbus", "opcua", "serial")) | addresses)
        else:
            where = " and ".join(f"{kind} {at}" for kind, at in addresses.items())
            print(f"Serving {loaded.name} on {where}. Ctrl-C stops it.")
            print(f"For the register and node map: hil tags {bench}", flush=True)

    with (
        suppress(KeyboardInterrupt),
        signals_interrupt(),
        Engine(loaded, clock) as engine,
    ):
        engine.serve(modbus=modbus, opcua=opcua, serial=serial)
        is_polled = "controller" in engine.addresses  # then the first scan waits for the PLC
        if is_polled:
            announce(engine.addresses)
        for _ in engine.scans(math.inf if duration is None else duration):
            if clock.scans == 1 and not is_polled:
                announce(engine.addresses)
