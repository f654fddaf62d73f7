"""A program that is not ours, which joins as a client and answers through tags of its own."""

from __future__ import annotations

import logging
import time
from collections.abc import Mapping

from hil.bench.errors import BenchError
from hil.bench.foreign import ForeignOptions
from hil.engine.child import Program
from hil.engine.engine import Engine
from hil.engine.scan import Scan
from hil.nodes.node import Diagnosis
from hil.runtime.hosts.host import Host, hung


class ForeignHost(Host):
    def __init__(self, engine: Engine, name: str, options: ForeignOptions) -> None:
        self._plc, self._name, self._lockstep = engine.plc, name, engine.clock.lockstep
        self._answers = engine.answers
        self._timeouts = engine.bench.timeouts
        self._offered = self._answered = 0.0
        self._waiting_since = time.monotonic()
        self._closed = False
        self._program: Program | None = None
        address = engine.addresses["opcua" if options.link == "opcua" else "modbus"]
        if not options.command:
            logging.getLogger(__name__).warning("Waiting for %s to join at %s", name, address)
            return
        facts, key = {"address": address, "node": name}, f"nodes.{name}.command"
        self._program = Program(key, options.command, engine.bench.folder, facts)

    def __call__(self, scan: Scan) -> None:
        self._collect()
        if self._answered == self._offered:
            self._waiting_since = time.monotonic()
        self._offered = scan.image["scan"]
        if self._lockstep:
            self.wait_until_idle()
            if failure := self.failure():
                raise BenchError(failure)

    def failure(self) -> str | None:
        image = self._plc.operator.read()
        done = image[f"{self._name}.done"]
        if done == self._offered:
            return None
        if done > (scan := image["scan"]):
            return f"node {self._name} wrote done = {done:.0f} at scan {scan:.0f}; write that scan"
        if self._program and (ending := self._program.ending()):
            return f"node {self._name} {ending} after scan {done:.0f}"
        timeout = self._timeouts.node if done else self._timeouts.start
        if done != self._answered or time.monotonic() - self._waiting_since <= timeout:
            return None
        if done:
            return hung(self._name, timeout)
        return (
            f"node {self._name} did not write {self._name}.done in {timeout:g} s (timeouts.start)"
        )

    def wait_until_idle(self) -> None:
        while not self._closed:
            self._plc.written.clear()
            self._collect()
            if self._answered == self._offered or self.failure():
                return
            self._plc.written.wait(0.05)

    def close(self) -> None:
        self._closed = True
        if self._program:
            self._program.close()

    def _collect(self) -> None:
        values = self._plc.operator.read().values
        if values[f"{self._name}.done"] != self._answered:
            self._answered, self._waiting_since = values[f"{self._name}.done"], time.monotonic()
            self._answers[self._name] = read_verdict(self._name, values)


def read_verdict(node: str, values: Mapping[str, float]) -> Diagnosis:
    """Faults of equal rank are one combination."""
    ranked: dict[float, list[str]] = {}
    for tag, rank in values.items():
        if rank > 0 and tag.startswith(f"{node}.rank."):
            ranked.setdefault(rank, []).append(tag.rpartition(".")[2])
    named = (name for names in ranked.values() for name in names)
    sizes = {name: size for name in named if (size := values.get(f"{node}.size.{name}"))}
    candidates = ["+".join(sorted(ranked[rank])) for rank in sorted(ranked)]
    return Diagnosis(bool(values[f"{node}.alarm"]), candidates, sizes=sizes)
