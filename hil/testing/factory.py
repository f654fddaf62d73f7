"""What the `bench` fixture gives: it starts runs, explains a failure, and cleans up."""

from __future__ import annotations

import os
import shlex
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Self

import pytest

from drivers import Sample
from hil.bench.config.bench import Bench
from hil.bench.foreign import FOREIGN
from hil.bench.loading.benches import find_bench, load_bench, shipped_benches
from hil.bench.loading.in_code import with_options
from hil.bench.process import is_steppable
from hil.nodes.node import Node
from hil.results.recording.folder import new_folder
from hil.results.recording.recording import Recording
from hil.results.report import summary
from hil.results.report.run_report import write_report
from hil.runtime.run import Run

_FREE_PORT = "127.0.0.1:0"


class _TestRun(Run):
    def truth(self) -> Sample:
        if not is_steppable(self.bench):
            pytest.skip("needs a simulation: a real rig has no true states to read")
        return super().truth()


class BenchFactory:
    def __init__(self, item: pytest.Item, out: Path) -> None:
        self._item, self._out = item, out
        self._runs: list[Run] = []
        self._cleanup = ExitStack()

    def __call__(
        self,
        bench: str | Path = "three-tank",
        *,
        link: str = "modbus-tcp",
        seed: int | None = None,
        speed: float | str | None = None,
        settings: Sequence[str] = (),
        nodes: Mapping[str, Node] | None = None,
        opcua: bool = False,
        scheduled_faults: bool = False,
    ) -> Run:
        """A `hil.Run` that has made its first scan, and is healthy until told otherwise.

        `bench` is a shipped name, or a file near the test. It serves Modbus TCP, and OPC UA too
        if `opcua` or `link` asks.
        """
        __tracebackhide__ = True
        seed = self._item.config.getoption("hil_seed") if seed is None else seed
        near = self._item.path.parent
        file = find_bench(str(bench), near if (near / bench).exists() else Path())
        loaded = self._on_rig(with_options(file, settings, seed=seed), speed, settings)
        run = _TestRun(
            loaded if scheduled_faults else loaded.with_faults([]),
            link=link,
            speed=speed,
            nodes=nodes,
            modbus=_FREE_PORT,
            opcua=_FREE_PORT if opcua or link == "opcua" else None,
            out=new_folder(self._out, self._item.name),
            report=False,
        )
        self._runs.append(self._cleanup.enter_context(run))
        awaited = (n for n in loaded.nodes.values() if n.type == FOREIGN)
        if all(node.options.get("command") for node in awaited):  # else the test starts it
            run.advance(loaded.period)
        return run

    def explain(self) -> Iterator[str]:
        """Finishes each run, and gives its scores, seed, command and report."""
        for run in self._runs:
            result = run.finish()
            recording = Recording(result.folder)
            write_report(recording, result)
            lines = [*summary.sentences(result, recording.bench)]
            for table in summary.tables(result, recording.bench):
                for row in table.rows:
                    cells = zip(table.headers, row, strict=True)
                    lines.append(", ".join(f"{k.lower()}: {cell}" for k, cell in cells if cell))
            lines += [f"bench {summary.headline(result)}", *summary.failures(result)]
            lines += [f"seed: {result.seed}", f"repeat: {self._command(result.seed)}"]
            yield "\n".join([*lines, f"report: {result.report.resolve()}"])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        """A bench that broke unnoticed, as a paced one can, must not leave its test green."""
        unnoticed = [run for run in self._runs if not run.finished]
        self._cleanup.close()
        for run in unnoticed:
            if error := run.finish().error:
                pytest.fail(f"the bench broke: {error}", pytrace=False)

    def _command(self, seed: int) -> str:
        config = self._item.config
        path = os.path.relpath(self._item.path, config.invocation_params.dir)
        words = ["pytest", f"{path}::{self._item.nodeid.partition('::')[2]}"]
        chosen = seed if len(self._runs) == 1 else config.getoption("hil_seed")
        for name in ("seed", "port", "rig"):
            if (value := chosen if name == "seed" else config.getoption(f"hil_{name}")) is not None:
                words.append(f"--hil-{name}={value}")
        return shlex.join(words)

    def _on_rig(self, bench: Bench, speed: float | str | None, settings: Sequence[str]) -> Bench:
        """The rig's bench with this one's nodes, controller and gates, if the options ask."""
        port, name = (self._item.config.getoption(f"hil_{key}") for key in ("port", "rig"))
        if not (port or name):
            return bench
        if speed not in (None, 1):
            pytest.skip(f"needs a simulation: a real rig cannot run at speed {speed}")
        if bench.simulation.model_dump(exclude_defaults=True):
            pytest.skip(f"needs a simulation: {bench.name} sets [simulation]")
        rig = bench
        if name or not bench.device:
            shipped = f"{bench.plant.type if bench.plant else bench.name}-rig"
            if not name and shipped not in shipped_benches():
                pytest.skip(f"needs a simulation: {bench.name} has no rig; name one with --hil-rig")
            rig = load_bench(name or shipped, [s for s in settings if s.startswith("period=")])
        if rig.device is None:
            pytest.exit(f"--hil-rig {name} has no [device] table", pytest.ExitCode.USAGE_ERROR)
        for name, requirement in bench.requirements.items():
            tags = (tag for formula in requirement.formulas.values() for tag in formula.tags)
            if not requirement.advisory and any(tag.startswith("true.") for tag in tags):
                pytest.skip(f"needs a simulation: the requirement {name} is on a true state")
        keys = ["limits", "requirements", "faults", "seed", "overridden"]
        keys += ["controller", "loops", "timeouts"] if bench.controller else []
        kept = {key: getattr(bench, key) for key in keys}
        # The rig's own nodes stand where names meet, as they carry its calibration.
        nodes = {
            key: rig.nodes[key] if key in rig.nodes and rig.nodes[key].type == node.type else node
            for key, node in bench.nodes.items()
        }
        device = rig.device.model_copy(update={"port": port or rig.device.port})
        return rig.model_copy(update=kept | {"nodes": nodes, "device": device})
