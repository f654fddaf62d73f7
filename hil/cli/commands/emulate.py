import sys
from contextlib import closing, suppress
from typing import Annotated

from typer import Option

from hil.cli import options
from hil.cli.output import print_json, stdout
from hil.engine.interrupts import signals_interrupt

PhysicalFaultOption = Annotated[
    list[str] | None,
    Option(
        "--fault",
        metavar="NAME=SIZE@START[..END][~RAMP]",
        help="A fault in the rig itself, which no host is told of; repeatable.",
    ),
]


def emulate(
    bench: options.BenchArgument,
    fault: PhysicalFaultOption = None,
    seed: options.SeedOption = None,
    duration: options.DurationOption = None,
    settings: options.SetOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Stand in for a rig on a pseudo-terminal, until stopped."""
    from drivers import InputError
    from drivers.serial_port import Pty
    from hil.bench.config.faults import parse_faults
    from hil.bench.loading.benches import shipped_benches
    from hil.runtime.emulator import Emulator, WiredPlant

    if sys.platform == "win32":
        raise InputError("Windows has no pseudo-terminals; emulate under WSL, or run three-tank")
    if f"{bench}-rig" in shipped_benches():
        bench += "-rig"
    loaded = options.bench_from(bench, settings, seed=seed, duration=duration)
    plant = WiredPlant(loaded, parse_faults(fault or ()))
    with closing(Pty()) as port, suppress(KeyboardInterrupt), signals_interrupt():
        emulator = Emulator(plant, port)
        if as_json:
            print_json({"serial": port.path})
        else:
            stdout().print(
                f"{loaded.name} is emulated on {port.path}; Ctrl-C stops it. In another terminal:\n"
                f"  hil probe {bench} --port {port.path}\n"
                f"  hil run {bench} --port {port.path}"
            )
        while duration is None or plant.sample.time < duration:
            emulator.step()
