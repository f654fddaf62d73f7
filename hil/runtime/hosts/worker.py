"""One node's side of a paced run."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from queue import SimpleQueue
from typing import Any

from drivers import InputError, Link, Sample, Tag
from hil.bench.config.bench import Bench
from hil.bench.errors import BenchError
from hil.engine.child import Reply
from hil.engine.faults.link import Impairment
from hil.engine.links.receiver import Receiver
from hil.engine.soft_plc import Channel
from hil.nodes.runner import NodeRunner
from plants import ModelError

MAX_BACKLOG_SECONDS = 1.0

Offers = Iterator[tuple[float, Impairment | None, Sample | None]]


def work(
    bench: Bench,
    name: str,
    tags: Mapping[str, Tag],
    image: Sample,
    connect: Callable[[], Link] | None,
    offers: Offers,
    reply: Reply,
    **options: Any,
) -> None:
    """Every scan is read on time, so a node that was busy for a moment still sees them all.

    Without `connect`, images come with the offers. `options` are those of a `NodeRunner`.
    """
    relay = Channel(tags, lambda: image, lambda values: reply(("write", values)))
    backlog: SimpleQueue[tuple[float, float, Sample] | None] = SimpleQueue()

    def read_scans() -> None:
        nonlocal image
        try:
            for scanned, impairment, newer in offers:
                image = newer or image
                backlog.put((time.monotonic(), scanned, receiver.read(scanned, impairment)))
        except OSError as error:
            reply(("failed", BenchError(f"node {name}: {error}")))
        finally:
            backlog.put(None)

    try:
        with (
            closing(Receiver(connect or relay, bench.timeouts.node)) as receiver,
            closing(NodeRunner(bench, name, tags, receiver.write, **options)) as runner,
        ):
            threading.Thread(target=read_scans, daemon=True).start()
            reply(("ready", None))
            _answer(runner, backlog, reply)
    except (InputError, ModelError) as error:
        reply(("failed", InputError(str(error))))
    except (BenchError, OSError) as error:
        reply(("failed", BenchError(str(error))))


def _answer(
    runner: NodeRunner, backlog: SimpleQueue[tuple[float, float, Sample] | None], reply: Reply
) -> None:
    newest = -1.0
    while item := backlog.get():
        read_at, offered, sample = item
        if time.monotonic() - read_at > MAX_BACKLOG_SECONDS and not backlog.empty():
            continue
        if sample.time > newest:  # a late read finds the scan that the next offer is about
            newest = sample.time
            runner.step(sample)
        reply(("answer", (offered, runner.answer)))
