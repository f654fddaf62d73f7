"""`hil.analyse_isolability`."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hil.bench.keywords import check_keywords
from hil.bench.loading.in_code import BenchLike, with_options
from hil.results.plain import finite
from hil.results.recording.folder import REPORT, make_folder, replace_file, require_unused
from hil.results.report.notebook import embedded
from hil.studies.isolability.analysis import Analysis, analyse
from hil.studies.isolability.report import isolability_page, matrix_chart

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class IsolabilityResult:
    """What `analyse_isolability` found. In a notebook it shows its report."""

    def __init__(self, analysis: Analysis) -> None:
        self.analysis = analysis
        self._files: dict[str, str] = {}

    @property
    def groups(self) -> list[tuple[str, ...]]:
        """The sets of faults that cannot be told apart."""
        return [tuple(group) for group in self.analysis.result.groups]

    def separation(self) -> pd.DataFrame:
        """The seconds that it takes to rule out the column's fault while the row's is on."""
        import pandas as pd

        result = self.analysis.result
        names = [fault.name for fault in result.faults]
        return pd.DataFrame(result.separation_time, index=names, columns=names)

    def sensors(self) -> pd.DataFrame:
        """The smallest sets of sensors to add for each group and for all, and the time then."""
        import pandas as pd

        advice = self.analysis.sensors.items()
        rows = [(faults, *one) for faults, (sets, _) in advice for one in sets]
        return pd.DataFrame(rows, columns=["faults", "add", "isolation_time"])

    def plot(self) -> Figure:
        """The isolability matrix."""
        return matrix_chart(self.analysis).figure

    def save(self, out: Path | str | None = None) -> Path:
        """Writes the report in a folder, by default a new one under `runs/`. Returns its path."""
        check_keywords(out=out)
        name = f"{self.analysis.bench}-isolability"
        page = make_folder(None if out is None else Path(out), name) / REPORT
        replace_file(page, isolability_page(self.analysis))
        self._files = {"report": str(page)}
        return page

    def to_dataframe(self) -> pd.DataFrame:
        """A row for each fault. A time or size that is never reached is inf."""
        import pandas as pd

        faults = pd.DataFrame(self.analysis.summary()["faults"])
        return faults.drop(columns="separation_time").set_index("name").rename_axis("fault")

    def to_json(self) -> dict[str, Any]:
        """The document that `hil isolability --json` prints."""
        return dict(finite(self.analysis.summary() | self._files))

    def __repr__(self) -> str:
        return f"<Isolability of {self.analysis.bench}: {' '.join(self.analysis.remarks())}>"

    def _repr_html_(self) -> str:
        return embedded(isolability_page(self.analysis))


def analyse_isolability(
    bench: BenchLike,
    *,
    onset: float | None = None,
    duration: float | None = None,
    settings: Sequence[str] = (),
    out: Path | str | None = None,
) -> IsolabilityResult:
    """Works out which faults can be seen and told apart, as `hil isolability` does.

    Args:
        bench: A shipped bench's name, a file or a `Bench`.
        onset: The time in seconds at which faults start. By default it is 40% into the run.
        duration: The length of the run in seconds, in place of the bench's.
        settings: Changes to the bench, each as `KEY=VALUE`.
        out: A folder to write the report in. Without it, nothing is written.

    Raises:
        InputError: If the bench is not valid, or has no plant model.
    """
    check_keywords(onset=onset, out=out)
    require_unused(None if out is None else Path(out))
    result = IsolabilityResult(analyse(with_options(bench, settings, duration=duration), onset))
    if out is not None:
        result.save(out)
    return result
