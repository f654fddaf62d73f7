"""A log as a link."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

import numpy as np

from drivers.errors import LinkError, WriteRefused
from drivers.link import Link, Quality, Sample, Tag
from drivers.logs.log import Log

_BLOCK_ROWS = 1024


class LogLink(Link):
    """Each `read` gives the next row. A missing value has bad quality."""

    def __init__(self, log: Log) -> None:
        self.tags = {name: Tag(name, log.units.get(name, "")) for name in log.columns}
        self._source = log.source
        self._samples = _samples(log)

    def read(self) -> Sample:
        sample = next(self._samples, None)
        if sample is None:
            raise LinkError(f"{self._source} has no more rows")
        return sample

    def write(self, values: Mapping[str, float]) -> None:
        raise WriteRefused(f"{self._source} is a log, and cannot be written to")


def _samples(log: Log) -> Iterator[Sample]:
    names = list(log.columns)
    for start in range(0, len(log), _BLOCK_ROWS):
        block = log.rows(start, start + _BLOCK_ROWS)
        matrix = block.matrix(names)
        whole = np.isfinite(matrix).sum(axis=1) == len(names)
        for time, row, good in zip(block.time.tolist(), matrix.tolist(), whole, strict=True):
            values = dict(zip(names, row, strict=True))
            bad = {} if good else {n: Quality.BAD for n, v in values.items() if math.isnan(v)}
            yield Sample(time, values, bad)
