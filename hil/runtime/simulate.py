"""A bench's plant and soft PLC alone, with no node, socket or file: data for experiments."""

from __future__ import annotations

from drivers import Sample
from hil.config.bench import Bench
from hil.runtime.scheduler import Scheduler
from hil.runtime.station import Station


def simulate(bench: Bench) -> list[Sample]:
    """What a node would see at each scan of the bench's duration."""
    clock = Scheduler(bench.period)
    with Station(bench.model_copy(update={"device": None})) as station:
        return [station.scan(time).image for time in clock.ticks(bench.duration)]
