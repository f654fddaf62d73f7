import sys
from contextlib import redirect_stdout, suppress

from hil.cli import heap, options


def run(
    bench: options.BenchArgument,
    fault: options.FaultOption = None,
    seed: options.SeedOption = None,
    duration: options.DurationOption = None,
    settings: options.SetOption = None,
    speed: options.SpeedOption = None,
    link: options.LinkOption = "modbus-tcp",
    port: options.PortOption = None,
    modbus: options.ModbusOption = None,
    opcua: options.OpcuaOption = None,
    out: options.OutOption = None,
    as_json: options.JsonOption = False,
    junit: options.JunitOption = None,
) -> None:
    """Run a plant or rig with its nodes and faults; score and report."""
    heap.begin_start_up()
    from hil.bench.errors import BenchError
    from hil.cli.output import progress
    from hil.cli.results import show_result
    from hil.engine.interrupts import signals_interrupt
    from hil.runtime.run import Run

    # What a user's node or plant prints must not land in the result.
    with signals_interrupt(), redirect_stdout(sys.stderr):
        loaded = options.bench_from(
            bench, settings, faults=fault, seed=seed, duration=duration, port=port
        )
        with Run(loaded, link=link, speed=speed, out=out, modbus=modbus, opcua=opcua) as running:
            heap.end_start_up()
            addresses = running.addresses
            remote_io = addresses.pop("controller", None)
            where = " and ".join(addresses.values()) or link
            where += f", remote I/O on {remote_io}" if remote_io else ""
            print(f"{loaded.name}: soft PLC on {where}, recording to {running.folder}")
            with (
                suppress(KeyboardInterrupt, BenchError),
                progress(loaded.name, loaded.duration) as show,
            ):
                running.run(progress=show)
    show_result(running.finish(), loaded.table(), as_json, junit)
