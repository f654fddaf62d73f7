"""Which class a bench's `[controller]` names, and what is known of it before it starts.

A controller whose table names tags has a `schema`, so that it is checked as the bench is loaded.
Its constructor takes the bench, the table as that schema reads it, and the tags. It raises
`InputError` and opens nothing, but its `signals` then have their names.
"""

from typing import Any

from hil.bench.config.bench import Bench
from hil.bench.config.plc import PlcSettings
from hil.bench.config.problems import built
from hil.bench.config.section import Section
from hil.bench.config.shipped import CONTROLLERS, find_class, model_file_type
from hil.bench.tags import BenchTags


def controller_class(bench: Bench, base: type = object) -> Any:
    """A file such as `Mine.fmu` is run by the controller that is named after its suffix."""
    assert bench.controller
    kind = bench.controller.type
    return find_class(CONTROLLERS, "controller type", model_file_type(kind) or kind, base)


def has_schema(bench: Bench, kind: type[Section] = Section) -> bool:
    schema = bench.controller and getattr(controller_class(bench), "schema", None)
    return isinstance(schema, type) and issubclass(schema, kind)


def checked_controller(bench: Bench, tags: BenchTags) -> Any:
    """Builds one that has a schema."""
    return controller_class(bench)(bench, _settings(bench), tags)


def controller_signals(bench: Bench, tags: BenchTags) -> list[str]:
    """Each `controller.NAME`, if that is known before the start. Raises `InputError`."""
    signals = checked_controller(bench, tags).signals if tags.driven and has_schema(bench) else ()
    return [f"controller.{name}" for name in signals]


def readable_tags(bench: Bench, tags: BenchTags) -> list[str]:
    """What a controller's table may name as its inputs."""
    own = tags.own - {"time"}
    return [*(name for name in tags.image if name not in own), *(f"{n}.alarm" for n in bench.nodes)]


def plc_settings(bench: Bench) -> PlcSettings | None:
    """The table of a controller that runs outside the bench, and so keeps its own time."""
    return _settings(bench) if has_schema(bench, PlcSettings) else None


def _settings(bench: Bench) -> Any:
    assert bench.controller
    return built(controller_class(bench).schema, bench.controller.model_dump())
