"""Starts one node, steps it at its own period, and blames it by name when it fails."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from drivers import InputError, Sample, Tag
from estimators import EstimationError
from hil.bench.config.bench import Bench
from hil.bench.envelope import Envelope
from hil.bench.errors import BenchError
from hil.bench.user_code import close_quietly, describe
from hil.nodes.blind_folder import BlindFolder
from hil.nodes.building import build_node
from hil.nodes.node import Answer, Context, Diagnosis, Estimate, Node, Prognosis
from plants import ModelError

if TYPE_CHECKING:
    from drivers.logs import Log


class NodeRunner:
    def __init__(
        self,
        bench: Bench,
        name: str,
        tags: Mapping[str, Tag],
        write: Callable[[Mapping[str, float]], None],
        *,
        node: Node | None = None,
        training: Sequence[Log] = (),
        simulated: bool = False,
        envelope: Envelope | None = None,
    ) -> None:
        """Starts `node`, or else the one that the bench describes under `name`.

        Give the `envelope` if `bench` has been cut down to what a node may know.
        """
        self.name = name
        self.answer: Answer | None = None
        self._node = node or build_node(bench, name)
        self._period = bench.nodes[name].period or 0.0
        self._slack, self._due = bench.period / 2, -math.inf
        self._folder = BlindFolder(bench)
        context = Context(
            tags=tags,
            period=self._period or bench.period,
            write=write,
            model=bench.model(),
            uncertain=bench.plant.uncertain if bench.plant else {},
            calibrated=bool(bench.plant and bench.plant.calibrated),
            simulated=simulated,
            training=_joined(training) if training else None,
            training_logs=tuple(training),
            limit=bench.prognosis.limit if bench.prognosis else None,
            envelope=envelope or Envelope.of(bench),
            folder=self._folder,
        )
        try:
            self._node.start(context)
        except (InputError, ModelError, EstimationError) as error:
            raise InputError(f"bench {bench.name}: nodes.{name}: {error}") from error
        except (Exception, SystemExit) as error:
            raise BenchError(f"node {name} crashed as it started: {describe(error)}") from error

    def step(self, sample: Sample) -> Answer | None:
        """The node's newest answer, after a step if one is due. Raises `BenchError`."""
        if sample.time < self._due:
            return self.answer
        if self._period:
            slot = math.floor((sample.time + self._slack) / self._period)
            self._due = (slot + 1) * self._period - self._slack
        try:
            if (answer := self._node.step(sample)) is not None:
                self.answer = _checked(answer)
        except (Exception, SystemExit) as error:
            cause = describe(error)
            raise BenchError(f"node {self.name} crashed at {sample.time:g} s: {cause}") from error
        return self.answer

    def close(self) -> None:
        for part in (self._node, self._folder):
            close_quietly(part.close, f"node {self.name}")


def _joined(logs: Sequence[Log]) -> Log:
    """One after another, with a gap of ten rows' time between them."""
    starts = np.cumsum([0, *(log.duration + 10 * log.period for log in logs[:-1])])
    time = np.concatenate([log.time + start for log, start in zip(logs, starts, strict=True)])
    shared = [name for name in logs[0].columns if all(name in log.columns for log in logs)]
    columns = {name: np.concatenate([log[name] for log in logs]) for name in shared}
    return replace(logs[0], time=time, columns=columns)


def _checked(answer: object) -> Answer:
    flag = False
    if isinstance(answer, Diagnosis):
        flag, names = answer.alarm, answer.candidates
        answer.alarm, tables = bool(flag), [answer.signals, answer.sizes, answer.probabilities]
        if isinstance(names, str) or (len(names) and not all(isinstance(n, str) for n in names)):
            raise InputError(f"candidates must be a list of names, not {names!r:.60}")
    elif isinstance(answer, Estimate):
        tables = [answer.signals, answer.states]
    elif isinstance(answer, Prognosis):
        flag, tables = answer.warning, [answer.signals]
    else:
        kind = type(answer).__name__
        raise InputError(f"step() returned a {kind}; return a Diagnosis, Estimate or Prognosis")
    if flag != flag:  # NaN, which would count as true
        raise InputError("an alarm or warning must be true or false, not NaN")
    for table in tables:
        if type(table) is not dict and not hasattr(table, "keys"):
            raise InputError(f"give numbers by name, in a dict, not as {table!r:.60}")
    return answer
