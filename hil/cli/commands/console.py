import gc
import logging
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Option

from hil.cli import options
from hil.cli.output import print_json
from hil.engine.interrupts import signals_interrupt

HttpOption = Annotated[
    str, Option("--http", metavar="HOST:PORT", help="Where to serve; port 0 picks a free one.")
]
ExercisesOption = Annotated[
    list[Path] | None,
    Option("--exercises", metavar="DIR|FILE", help="Add your own exercises; repeatable."),
]
DiagramOption = Annotated[
    Path | None, Option("--diagram", metavar="FILE", help="Your own SVG drawing of BENCH.")
]
SeatsOption = Annotated[
    int, Option("--seats", metavar="N", min=1, max=100, help="The most trainees at once.")
]
ResultsOption = Annotated[
    Path, Option("--out", metavar="DIR", help="Where the results are kept, and added to.")
]


def console(
    bench: options.BenchArgument = "three-tank",
    http: HttpOption = "127.0.0.1:8080",
    exercises: ExercisesOption = None,
    seats: SeatsOption = 30,
    out: ResultsOption = Path("runs/console"),
    seed: options.SeedOption = None,
    settings: options.SetOption = None,
    speed: options.SpeedOption = None,
    port: options.PortOption = None,
    as_json: options.JsonOption = False,
    diagram: DiagramOption = None,
) -> None:
    """Open the web console and fault training, until stopped.

    BENCH is the instructor's plant; each trainee gets a simulation of their own.
    """
    from drivers.address import Address
    from hil.engine.clock import clock_for
    from hil.training.console.server import RESULTS, Console
    from hil.training.exercises.loading import load_exercises
    from hil.training.panel.pace import FASTEST

    loaded = options.bench_from(bench, settings, seed=seed, port=port)
    pace = FASTEST if clock_for(loaded, speed, default=1).lockstep else float(speed or 1)
    address, library = Address.parse(http), load_exercises(exercises or ())
    with (
        suppress(KeyboardInterrupt),
        signals_interrupt(),
        Console(
            loaded, library, address, out, speed=pace, seed=seed, seats=seats, diagram=diagram
        ) as running,
    ):
        gc.freeze()  # or each full collection would walk all of numba, and hold up the scans
        if not address.is_loopback:
            logging.getLogger(__name__).warning(
                f"Whoever reaches {running.address} can join as a trainee and watch {loaded.name}. "
                "Nothing is encrypted, the instructor's token included: use a network you trust."
            )
        if as_json:
            print_json(running.addresses)
        else:
            print("Trainees:   {trainee}\nInstructor: {instructor}".format(**running.addresses))
            print(f"Results go to {out / RESULTS}. Ctrl-C stops it.", flush=True)
        running.shared.run()
