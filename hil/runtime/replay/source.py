"""A log, sorted into what nodes may see and what only the scorer may."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from drivers import InputError, Tag
from drivers.link import Role
from drivers.logs import Log, match_tags
from drivers.logs.formats.recording import LINK_OK, describe_run
from drivers.logs.log import find_column
from drivers.logs.names import key
from drivers.logs.summary import row_ids
from hil.bench.config.bench import Bench
from hil.bench.config.log import LogSettings
from hil.bench.tags import STATUS_NAMES, BenchTags
from hil.runtime.replay.loading import Flags, LogSource, for_log, identity, load_log, without

_LABEL_NAMES = re.compile(r"(is)?(anomaly|changepoint|label|fault|attack|class)(number|id)?")


@dataclass(frozen=True)
class Source:
    log: Log
    """A column for each tag."""
    tags: dict[str, Tag]
    link_ok: Flags
    labels: Flags | None
    simulated: bool
    identity: str
    """The same for the same file or DataFrame, until it changes."""

    @classmethod
    def load(
        cls, path: LogSource, bench: Bench, settings: LogSettings, strict: bool = True
    ) -> Source:
        """If `strict`, a label or ignored column must exist, unless the bench itself names it."""
        settings = for_log(path, settings)
        own = (bench.log.label, *bench.log.ignore)
        required = [name for name in (settings.label, *settings.ignore) if name not in own]
        log, labels = load_log(path, settings, required if strict else ())
        names, link_ok = list(log.columns), np.ones(len(log), dtype=bool)
        if recorded := LINK_OK in names:
            outputs = [name for name in names[names.index(LINK_OK) :] if "." in name]
            link_ok, log = log[LINK_OK] != 0, without(log, (LINK_OK, *outputs))
        if bench.has_process:
            tags = list(BenchTags.of(bench, bench.model()).image.values())
        else:
            log, tags = _as_sensors(log, settings, STATUS_NAMES if recorded else ())
        log = match_tags(log, (tag for tag in tags if tag.name != "time"), settings.map)
        if not log.columns:
            raise InputError(f"{log.source}: no column of numbers is left; ignore fewer")
        run = describe_run(Path(log.source))
        if recorded or bench.plant:
            stored = run.get("tags", {})
            whole = {n for n in stored if stored[n].get("data_type", "real") != "real"}
            log = _as_float32(log, whole | {tag.name for tag in tags if tag.data_type != "real"})
        simulated = run.get(
            "simulated", bool(run) and "device" not in run.get("resolved_bench", ())
        )
        found = {tag.name: tag for tag in tags if tag.name in log.columns}
        log = replace(log, notes=(*log.notes, *_holes(log, found.values())))
        return cls(log, found, link_ok, labels, bool(simulated), identity(path))


def _as_sensors(log: Log, settings: LogSettings, status: Collection[str]) -> tuple[Log, list[Tag]]:
    """With no plant to say otherwise, every column is a sensor, and `map` only renames."""
    mapped = {find_column(log, column): tag for tag, column in settings.map.items()}
    log = _without_labels(log, mapped)
    ids = {name: note for name, note in row_ids(log).items() if name not in (*status, *mapped)}
    tags = []
    for name in log.columns:
        role: Role = "status" if name in status or name in ids else "sensor"
        tags.append(Tag(mapped.get(name, name), log.units.get(name, ""), role=role))
    return replace(log, notes=(*log.notes, *ids.values())), tags


def _without_labels(log: Log, kept: Collection[str]) -> Log:
    """A detector that watched the truth would score well and prove nothing."""
    hidden = [
        name
        for name, values in log.columns.items()
        if _LABEL_NAMES.fullmatch(key(name))
        and name not in kept
        and not np.nan_to_num(values % 1).any()
    ]
    notes = [
        f"'{name}' looks like a label, so the nodes do not see it; "
        f"score against it with --label, or watch it with --map '{name}={name}'."
        for name in hidden
    ]
    return replace(without(log, hidden), notes=(*log.notes, *notes))


def _holes(log: Log, tags: Iterable[Tag]) -> list[str]:
    counts = {tag.name: np.isnan(log[tag.name]).sum() for tag in tags if tag.role == "sensor"}
    if holes := [f"{name} ({count:,})" for name, count in counts.items() if count]:
        listed = ", ".join(holes[:10])
        return [f"Readings are missing, which a node may report as a dropout: {listed}."]
    return []


def _as_float32(log: Log, whole: Collection[str]) -> Log:
    """As the soft PLC's image holds them, so that a recording gives its run's verdict again."""
    columns = {}
    for name, values in log.columns.items():
        fits = np.where(abs(values) <= np.finfo(np.float32).max, values, np.nan)
        columns[name] = fits if name in whole else fits.astype(np.float32).astype(float)
    return replace(log, columns=columns)
