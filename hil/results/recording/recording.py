"""Reads a run's folder, a block of rows at a time. A last line that was cut off is left out."""

from __future__ import annotations

import csv
import json
from collections.abc import Iterable, Iterator
from functools import cached_property, partial
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from drivers import InputError
from hil.results.recording.folder import EVENTS, FORMAT, RUN, SIGNALS, TRUTH

if TYPE_CHECKING:
    import pandas as pd

Block = dict[str, NDArray[np.float64]]

BLOCK_ROWS = 8192


class Recording:
    def __init__(self, folder: Path, document: dict[str, Any] | None = None) -> None:
        """`document` stands in for run.json, which is out of date while the run goes on."""
        self.folder = folder
        self.document = document or _read_document(folder)
        self._headers = {name: self._header(name) for name in (SIGNALS, TRUTH)}
        self.columns = list(dict.fromkeys(self._headers[SIGNALS] + self._headers[TRUTH]))

    @property
    def bench(self) -> dict[str, Any]:
        table: dict[str, Any] = self.document["resolved_bench"]
        return table

    @cached_property
    def _extent(self) -> tuple[int, float]:
        rows, last = 0, 0.0
        for block in self.blocks([]):
            rows, last = rows + len(block["time"]), float(block["time"][-1])
        return rows, last + self.bench["period"] if rows else 0.0

    @property
    def rows(self) -> int:
        """After an error they are counted, since the scan that failed may have left no row."""
        scans = self.document.get("timing", {}).get("scans")
        return int(scans) if scans and not self.document.get("error") else self._extent[0]

    @property
    def end(self) -> float:
        return float(self.document["end"] if "end" in self.document else self._extent[1])

    def events(self) -> Iterator[dict[str, Any]]:
        for number, line in enumerate(self._lines(EVENTS), 1):
            try:
                event = json.loads(line)
                if event["event"] and event["time"] <= self.end:
                    yield event
            except (ValueError, KeyError, TypeError):
                raise _damaged(self.folder / EVENTS, f"line {number} is not an event") from None

    def blocks(self, names: Iterable[str], rows: int = BLOCK_ROWS) -> Iterator[Block]:
        """`time` and the named columns of signals.csv and truth.csv, side by side."""
        wanted = list(dict.fromkeys(["time", *names]))
        in_signals = [name for name in wanted if name in self._headers[SIGNALS]]
        in_truth = [name for name in wanted if name not in in_signals]
        truth = self._blocks(TRUTH, in_truth, rows) if in_truth else iter(())
        for block in self._blocks(SIGNALS, in_signals, rows):
            count, beside = len(block["time"]), next(truth, {})
            for name in in_truth:
                known = beside.get(name, np.empty(0))[:count]
                block[name] = np.pad(known, (0, count - len(known)), constant_values=np.nan)
            yield block

    def truth_blocks(self, names: Iterable[str]) -> Iterator[Block]:
        """As `blocks`, from truth.csv alone, which is far quicker to read."""
        return self._blocks(TRUTH, ["time", *names], BLOCK_ROWS)

    def read(self, names: Iterable[str]) -> Block:
        wanted = ["time", *names]
        return _joined(list(self.blocks(wanted)), wanted)

    def to_dataframe(self, names: Iterable[str] | None = None, truth: bool = False) -> pd.DataFrame:
        """`time` and the named columns; by default, those of signals.csv."""
        import pandas as pd

        default = self.columns if truth else self._headers[SIGNALS]
        frame = pd.DataFrame(self.read(default if names is None else names))
        tags = self.document["tags"]
        frame.attrs["units"] = {name: tags[name]["unit"] for name in frame if name in tags}
        frame.attrs["units"]["time"] = "s"
        return frame

    def outline(self, names: Iterable[str], points: int = 2000) -> Block:
        """About `points` rows to plot: the lowest and highest of each stretch, so peaks stay."""
        wanted = ["time", *names]
        if self.rows <= points:
            return self.read(wanted)
        stretch = -(-2 * self.rows // points)
        parts = []
        for block in self.blocks(wanted, stretch * -(-BLOCK_ROWS // stretch)):
            starts = np.arange(0, len(block["time"]), stretch)
            pairs = {
                name: [np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)]
                for name, values in block.items()
            }
            parts.append({name: np.column_stack(pair).ravel() for name, pair in pairs.items()})
        return _joined(parts, wanted)

    def _header(self, file: str) -> list[str]:
        first = next(self._lines(file), b"").decode("utf-8-sig", errors="replace").rstrip("\r\n")
        names = [name.removeprefix("'") for name in next(csv.reader([first]), [])]
        if names and names[0] != "time":
            raise _damaged(self.folder / file, "its first column is not time")
        return names

    def _blocks(self, file: str, names: list[str], rows: int) -> Iterator[Block]:
        lines = islice(self._lines(file), 1, None)
        while text := b"".join(islice(lines, rows)).replace(b"\r", b""):
            try:
                values = _numbers(text, [self._headers[file].index(name) for name in names])
            except ValueError as error:
                raise _damaged(self.folder / file, str(error).rstrip(".")) from None
            yield dict(zip(names, values.T, strict=True))

    def _lines(self, file: str) -> Iterator[bytes]:
        try:
            with (self.folder / file).open("rb") as lines:
                yield from (line for line in lines if line.endswith(b"\n"))
        except OSError as error:
            raise _damaged(self.folder / file, str(error.strerror)) from None


def _numbers(text: bytes, columns: list[int]) -> NDArray[np.float64]:
    """An empty cell is NaN. Filling them takes longer than the reading, so it waits for one."""
    read = partial(np.loadtxt, delimiter=",", usecols=columns, ndmin=2)
    try:
        return read(text.splitlines())
    except ValueError:
        filled = text.replace(b",,", b",nan,").replace(b",,", b",nan,")
        return read(filled.replace(b",\n", b",nan\n").splitlines())


def _joined(blocks: list[Block], names: list[str]) -> Block:
    return {name: np.concatenate([np.empty(0), *(b[name] for b in blocks)]) for name in names}


def _damaged(path: Path, cause: str) -> InputError:
    return InputError(f"{path}: {cause}; restore the file as the run wrote it")


def _read_document(folder: Path) -> dict[str, Any]:
    try:
        document: dict[str, Any] = json.loads((folder / RUN).read_bytes())
        if document["format"] > FORMAT:
            raise InputError(f"{folder} has format {document['format']}; upgrade hilbench")
        if missing := {"bench", "seed", "tags", "resolved_bench", "scored_from"} - set(document):
            raise _damaged(folder / RUN, f"it has no '{min(missing)}'")
    except InputError:
        raise
    except OSError:
        raise InputError(f"{folder} holds no {RUN}; give the folder that a run wrote") from None
    except (ValueError, KeyError, TypeError):
        raise _damaged(folder / RUN, "it is not a run's description") from None
    return document
