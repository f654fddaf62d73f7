"""Finds a bench, merges what it extends, applies `--set`, and says where any mistake stands."""

import copy
import os
import tomllib
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

from pydantic import BaseModel

import bench_configs
from drivers.errors import InputError, unknown
from hil.bench.config.bench import Bench
from hil.bench.config.problems import Keys, holds, validated
from hil.bench.config.shipped import model_file_type, typed_tables
from hil.bench.config.toml_file import TomlFile
from hil.bench.loading.checks import check_bench
from hil.bench.loading.moved import with_files_found
from hil.bench.user_code import CODE_SUFFIXES

FORMAT = 1
SHIPPED = Path(bench_configs.__file__).parent

_DROPPABLE = (
    *("nodes", "loops", "commands", "disturbances"),
    *("interlocks", "requirements", "limits", "fault_kinds"),
)
_SCALARS = ("format", "name", "description", "period", "duration", "seed", "recovery")
_TYPED = (("plant",), ("device",), ("process",), ("controller",))
_PATHS = (
    ("servers", "certificates"),
    *product(("device", "controller"), ("certificates", "server_certificate")),
)


def shipped_benches() -> dict[str, Path]:
    return {path.stem: path for path in sorted(SHIPPED.glob("*.toml"), key=lambda p: p.stem)}


def load_bench(bench: Bench | str | Path, settings: Sequence[str] = ()) -> Bench:
    """Loads a shipped bench by its name, or a TOML file.

    Args:
        bench: The name, the path, or a `Bench` that is already loaded.
        settings: Changes to make, each as `KEY=VALUE`, such as `"plant.noise.h1=0.2"`.

    Raises:
        InputError: With the file and line at fault, if the bench is not valid.
    """
    if isinstance(bench, Bench):
        return changed_bench(bench, {}, settings, f"bench {bench.name}") if settings else bench
    if not isinstance(bench, str | os.PathLike):
        raise InputError(f"a bench is a name, a path or a hil.Bench, not {type(bench).__name__}")
    files = lineage(find_bench(str(bench), Path()))
    data: dict[str, Any] = {}
    for file in reversed(files):
        data = _merged(data, _anchored(file.data, file.path.parent), ())
    data.pop("extends", None)
    data |= {"name": files[0].data.get("name", files[0].path.stem)}
    known = {"source": files[0].path.resolve(), "overridden": frozenset()}
    return _finished(data, settings, known, lambda keys: _place_in(files, keys))


def changed_bench(
    bench: Bench, tables: dict[str, Any], settings: Sequence[str], place: str
) -> Bench:
    """As a file that held `tables` and extended the bench would give. Mistakes are `place`'s."""
    known = {"source": bench.source, "overridden": bench.overridden.union(tables)}
    data = _merged(stated(bench), tables, ())
    return _finished(data, settings, known, lambda keys: place)


def stated(table: BaseModel, mode: str = "python") -> dict[str, Any]:
    """The keys that were given, as plain data."""
    return table.model_dump(mode=mode, exclude_unset=True, exclude_none=True, by_alias=True)


def _finished(
    data: dict[str, Any],
    settings: Sequence[str],
    known: dict[str, Any],
    place: Callable[[Keys], str],
) -> Bench:
    """Applies the settings and checks the result. `known` holds the fields that are not keys."""
    inherited = copy.copy(data.get("requirements"))
    changed = {_apply(data, setting): setting for setting in settings}
    if ("nodes",) in changed and data["nodes"] is False:
        data["limits"] = False
    if isinstance(inherited, dict) and isinstance(now := data["requirements"], dict):
        added = {name: table for name, table in now.items() if name not in inherited}
        data["requirements"] = _in_place_of_advice(now, added)
    data = _without_dropped(_anchored(data, Path())) | known
    data["overridden"] |= {keys[0] for keys in changed}
    return validated(
        Bench, data, check_bench, lambda keys: _setting_of(keys, changed) or place(keys)
    )


def origin_in(bench: Bench) -> Callable[[Keys], str]:
    """Says where the keys of a loaded bench were written, for a mistake that shows only later."""

    def origin(keys: Keys) -> str:
        with suppress(InputError):  # on a cluster's worker there is no bench file
            if bench.source and keys[0] not in bench.overridden:
                return _place_in(lineage(bench.source), keys)
        return f"bench {bench.name}"

    return origin


def find_bench(name: str, folder: Path) -> Path:
    shipped = shipped_benches()
    if name in shipped:
        return shipped[name]
    inside = []
    with suppress(OSError, ValueError):  # not even a possible path
        for path in (folder / name, folder / f"{name}.toml"):
            if path.is_file():
                return path
        inside = sorted((folder / name).glob("*.toml"))
    if inside:
        raise InputError(f"{folder / name} is a folder; did you mean {inside[0]}?")
    if name.endswith(".toml") or "/" in name or "\\" in name:
        raise InputError(f"there is no bench file {folder / name}; check the path")
    raise InputError(unknown("bench", name, shipped))


def lineage(path: Path) -> list[TomlFile]:
    """The file, then each that it extends."""
    files = [_read(path)]
    if not files[0].data:
        raise InputError(f'{path}: is empty; start it with extends = "three-tank", say')
    while True:
        file = files[-1]
        version, base = file.data.get("format", FORMAT), file.data.get("extends")
        if isinstance(version, int) and version > FORMAT:
            raise InputError(f"{file.path}: has format {version}; upgrade hilbench to read it")
        if base is None:
            return files
        try:
            if not isinstance(base, str):
                raise InputError("should be a bench's name or file, in quotes")
            found = find_bench(base, file.path.parent)
            if any(found.samefile(earlier.path) for earlier in files):
                ring = " → ".join(p.name for p in (*(f.path for f in files), found))
                raise InputError(f"runs in a cycle ({ring}); remove one `extends`")
        except InputError as error:
            raise InputError(f"{file.place(('extends',))}: extends: {error}") from None
        files.append(_read(found))


def _read(path: Path) -> TomlFile:
    file = TomlFile.read(path)
    return replace(file, data=with_files_found(file.data, path))


def _merged(base: Any, over: Any, keys: Keys) -> Any:
    """Tables merge, but for programmes, requirements, and those that change their `type`."""
    if not (isinstance(base, dict) and isinstance(over, dict)):
        return over
    if not keys and over.get("nodes") is False:  # the inherited nodes take their limits with them
        base = base | {"limits": False}
    if keys == ("requirements",):
        return _in_place_of_advice(base, over)
    is_programme = keys[-1:] == ("setpoint",) or keys[:-1] in (("commands",), ("disturbances",))
    typed = keys in _TYPED or keys[:-1] == ("nodes",)
    if is_programme or (typed and over.get("type", base.get("type")) != base.get("type")):
        return over
    return base | {key: _merged(base.get(key), value, (*keys, key)) for key, value in over.items()}


def _in_place_of_advice(base: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    """A bench that states requirements of its own inherits no advisory one."""
    advisory = [n for n, table in base.items() if holds(table, "advisory") and table["advisory"]]
    states_own = any(table is not False for table in over.values())
    return {n: table for n, table in base.items() if not (states_own and n in advisory)} | over


def _anchored(data: dict[str, Any], folder: Path) -> dict[str, Any]:
    """A copy in which each path, as in `file.py:Name`, holds wherever the bench is used from."""
    data = copy.deepcopy(data)
    named = [(table, "type") for table in typed_tables(data)]
    if isinstance(device := data.get("device"), dict) and isinstance(device.get("link"), str):
        named.append((device, "link"))
    for table, key in named:
        file, _, name = table[key].rpartition(":")
        if file.endswith(CODE_SUFFIXES) and "\0" not in file:
            table[key] = f"{(folder / file).resolve()}:{name}"
        elif table in (data.get("plant"), data.get("controller")) and model_file_type(table[key]):
            table[key] = str((folder / table[key]).absolute())
    sources = data["disturbances"] if isinstance(data.get("disturbances"), dict) else {}
    tables = [(data.get(section), key) for section, key in _PATHS]
    for paths, key in (*tables, *((source, "file") for source in sources.values())):
        if isinstance(paths, dict) and isinstance(paths.get(key), str):
            paths[key] = str((folder / os.path.expanduser(paths[key])).absolute())  # noqa: PTH111
    return data


def _without_dropped(data: dict[str, Any]) -> dict[str, Any]:
    """`NAME = false` drops an inherited table, and a node takes its limits with it."""
    kept = {key: value for key, value in data.items() if value is not False or key in _SCALARS}
    nodes, limits = kept.get("nodes"), kept.get("limits")
    if isinstance(nodes, dict) and isinstance(limits, dict):
        kept["limits"] = {k: v for k, v in limits.items() if nodes.get(k) is not False}
    for key in _DROPPABLE:
        if isinstance(kept.get(key), dict):
            kept[key] = {name: table for name, table in kept[key].items() if table is not False}
    return kept


def _apply(data: dict[str, Any], setting: str) -> Keys:
    dotted, equals, text = setting.partition("=")
    if not equals or not dotted.strip():
        raise InputError(f"--set {setting}: write KEY=VALUE, such as plant.noise.h1=0.2")
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        value = text.strip()
    keys: list[str | int] = []
    table: Any = data
    parts = dotted.strip().split(".")
    for part in parts:
        key = int(part) if isinstance(table, list) and part.isdecimal() else part
        if not isinstance(table, dict) and not holds(table, key):
            raise InputError(f"--set {setting}: {'.'.join(map(str, keys))} has no '{part}'")
        keys.append(key)
        if len(keys) == len(parts):
            table[key] = value
        else:
            table = table[key] if holds(table, key) else table.setdefault(key, {})
    return tuple(keys)


def _setting_of(keys: Keys, changed: dict[Keys, str]) -> str | None:
    for set_keys, setting in reversed(changed.items()):
        shared = min(len(keys), len(set_keys))
        if shared and keys[:shared] == set_keys[:shared]:
            return f"--set {setting}"
    return None


def _place_in(files: list[TomlFile], keys: Keys) -> str:
    # A list is replaced whole, so the first file that has it is the one to blame.
    to_list = next((keys[:at] for at, key in enumerate(keys) if isinstance(key, int)), keys)
    return max(files, key=lambda file: file.depth(to_list)).place(keys)
