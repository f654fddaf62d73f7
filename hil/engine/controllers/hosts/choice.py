"""Builds a bench's controller, and chooses where it runs."""

from functools import partial
from typing import Any

from hil.bench.config.bench import Bench
from hil.bench.config.options import call_with_options
from hil.bench.config.problems import at, placed
from hil.bench.config.shipped import model_file_type
from hil.bench.controllers import checked_controller, controller_class, has_schema
from hil.bench.loading.benches import origin_in
from hil.bench.tags import BenchTags
from hil.engine.child import is_child
from hil.engine.controller import Controller
from hil.engine.controllers.hosts.host import ControllerHost, InlineHost
from hil.engine.controllers.hosts.process import ProcessHost
from hil.engine.controllers.hosts.thread import ThreadHost


def host_for(bench: Bench, tags: BenchTags, *, lockstep: bool) -> ControllerHost | None:
    """A user's code gets a process when the run is paced, as a node does. So does native code,
    whose crash would leave no result, unless this process is itself a campaign's worker."""
    if bench.controller is None or not tags.driven:
        return None
    is_native = bool(model_file_type(bench.controller.type))
    if not (is_native or ":" in bench.controller.type):
        shipped = _build(bench, tags)
        return shipped if isinstance(shipped, ControllerHost) else InlineHost(shipped)
    if lockstep and (is_child() or not is_native):
        return ThreadHost(partial(_build, bench, tags), bench.timeouts.start)
    return ProcessHost(partial(_build, bench), bench)


def _build(bench: Bench, tags: BenchTags | None = None) -> Any:
    assert bench.controller
    with placed(origin_in(bench)), at("controller"):
        if has_schema(bench):
            return checked_controller(bench, tags or BenchTags.of(bench, bench.model()))
        return call_with_options(controller_class(bench, Controller), bench.controller.options)
