"""An FMEA's result, for Python and for spreadsheets."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from drivers import InputError
from hil.results.recording.folder import as_text, replace_file
from hil.results.report.notebook import embedded
from hil.studies.campaign.result import BatchResult
from hil.studies.fmea import summary
from hil.studies.fmea.report import fmea_page, size_chart

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

EFFECT_COLUMNS = [
    *("fault", "size", "unit", "ramp", "sizes", "dangerous", "violated", "violation_delay"),
    *("trips", "detected", "detection_delay", "warning_time", "in_time", "diagnosis"),
    *("error", "command"),
]
SIZE_COLUMNS = [
    *("fault", "sign", "unit", "ramp", "largest"),
    *("smallest_dangerous", "smallest_detected", "band_from", "band_to"),
]


class FmeaResult(BatchResult):
    """What `run_fmea` found. In a notebook it shows its report."""

    @property
    def failures(self) -> list[str]:
        """A sentence for each thing that failed the FMEA."""
        return list(self._document["failures"])

    @property
    def rows(self) -> list[dict[str, Any]]:
        """The effect of each listed fault and size, as in the JSON."""
        return list(self._document["rows"])

    def to_dataframe(self) -> pd.DataFrame:
        """A row for each listed fault and size, with the columns of `fmea.csv`."""
        import pandas as pd

        return pd.DataFrame(self.rows, columns=EFFECT_COLUMNS)

    def sizes(self) -> pd.DataFrame:
        """What the search found for each fault and sign, with the columns of `sizes.csv`."""
        import pandas as pd

        return pd.DataFrame(_size_rows(self._document), columns=SIZE_COLUMNS)

    def plot(self) -> Figure:
        """The chart of what each size of each fault does."""
        if not self._document["searches"]:
            raise InputError("this FMEA searched no sizes, so it has no chart")
        return size_chart(self._document).figure

    def __repr__(self) -> str:
        return f"<FMEA of {self._document['bench']}: {summary.headline(self._document)}>"

    def _repr_html_(self) -> str:
        return embedded(fmea_page(self._document))


def write_tables(fmea: dict[str, Any], folder: Path) -> None:
    replace_file(folder / "fmea.csv", _csv(EFFECT_COLUMNS, fmea["rows"]))
    replace_file(folder / "sizes.csv", _csv(SIZE_COLUMNS, _size_rows(fmea)))


def _size_rows(fmea: dict[str, Any]) -> list[dict[str, Any]]:
    """One for each band, and one for a search that found none."""
    return [
        search | {"band_from": band.get("from"), "band_to": band.get("to")}
        for search in fmea["searches"]
        for band in search["bands"] or [{}]
    ]


def _csv(keys: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> str:
    text = io.StringIO()
    lines = ([_cell(row[key]) for key in keys] for row in rows)
    csv.writer(text, lineterminator="\n").writerows([keys, *lines])
    return "\ufeff" + text.getvalue()  # without the mark, spreadsheets garble cm²


def _cell(value: Any) -> Any:
    if isinstance(value, dict):
        value = [f"{name}={size:g}" for name, size in value.items()]
    if isinstance(value, list):
        value = " ".join(value)
    if isinstance(value, bool):
        return int(value)
    return as_text(value) if isinstance(value, str) else value
