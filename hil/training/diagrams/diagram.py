"""Chooses a plant's drawing, and binds its marks to the signals on a screen."""

import json
import logging
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, Self
from xml.etree.ElementTree import Element

from drivers.errors import InputError, unknown
from hil.bench.loading.benches import SHIPPED
from hil.training.diagrams.automatic import draw_loops
from hil.training.diagrams.cleaning import Cleaner, Shape
from hil.training.diagrams.marks import ATTRIBUTES, ShapeMark, move_marks_to_attributes, take_marks
from hil.training.diagrams.svg_file import page_of, read_svg

DRAWINGS = SHIPPED / "diagrams"
MAX_CLEANED_BYTES = 2_000_000
MAX_MARKS = 500

Layout = Mapping[str, Any]
"""As `Panel.layout` gives it, or a stored debrief holds it."""


@dataclass(frozen=True)
class Drawing:
    page: list[float]
    shapes: Shape
    marks: list[ShapeMark]
    lost: Collection[str]

    @classmethod
    def of(cls, root: Element) -> Self:
        move_marks_to_attributes(root)
        cleaner = Cleaner(root, ATTRIBUTES)
        return cls(page_of(root), cleaner.shapes, take_marks(cleaner.shapes), cleaner.lost)

    def bound(self, layout: Layout, truth: bool) -> dict[str, Any]:
        """What a page draws from. Only with `truth` does it say where faults are marked."""
        signals = _signal_of_each_column(layout)
        marks = []
        for mark in self.marks:
            bound = {"kind": mark.kind, "name": mark.name, "shape": mark.shape}
            if mark.kind == "fault":
                marks += [bound] * truth
            elif signal := signals.get(mark.name):
                unbounded = mark.kind == "level" and None in (signal["low"], signal["high"])
                if unbounded and not signal["limits"]:
                    raise InputError(
                        f"the mark `level`: {signal['name']} has no range to fill a shape by; "
                        "give it one in the bench, or give it limits in the site"
                    )
                marks.append(bound | {"signal": signal["name"]})
            elif mark.optional:
                marks.append(bound | {"kind": "absent"})
            else:
                raise InputError(f"the mark `{mark.kind}`: {unknown('tag', mark.name, signals)}")
        return {"page": self.page, "shapes": self.shapes, "marks": marks}


def diagram_for(layout: Layout, own: str | Path | None, truth: bool) -> dict[str, Any]:
    """From the file `own`; else the shipped drawing of this plant; else one made from its loops."""
    shipped = [path for path in DRAWINGS.glob("*.svg") if path.stem == layout["plant"]]
    for path in filter(None, (own, *shipped)):
        try:
            return read_drawing(Path(path)).bound(layout, truth)
        except InputError as error:
            if path is own:  # it was spoilt after it had been checked; the shift goes on
                logging.getLogger(__name__).warning("%s: %s", path, error)
    return Drawing.of(draw_loops(layout)).bound(layout, truth)


def check_diagram(path: Path, layout: Layout, faults: Collection[str]) -> None:
    try:
        drawing = read_drawing(path)
        drawing.bound(layout, truth=True)
        for mark in drawing.marks:
            if mark.kind == "fault" and mark.name not in faults and not mark.optional:
                raise InputError(f"the mark `fault`: {unknown('fault', mark.name, faults)}")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_drawing(path: Path) -> Drawing:
    """A file is read again only when it has changed."""
    try:
        changed = path.stat().st_mtime_ns
    except (OSError, ValueError):
        raise InputError("there is no such file; check the path") from None
    return _read(path, changed)


@lru_cache(maxsize=32)
def _read(path: Path, changed: int) -> Drawing:
    try:
        drawing = Drawing.of(read_svg(path))
    except RecursionError:
        raise InputError("has a style that nests too deeply; save it again from Inkscape") from None
    if len(json.dumps(drawing.shapes)) > MAX_CLEANED_BYTES:
        raise InputError(
            f"is over {MAX_CLEANED_BYTES / 1e6:g} MB once cleaned, the most that a page is sent; "
            "shrink its pictures, or simplify it"
        )
    if not drawing.marks:
        raise InputError(
            "nothing in it is bound to a tag; write a text such as {h1} where a value should show"
        )
    if len(drawing.marks) > MAX_MARKS:
        raise InputError(f"has over {MAX_MARKS} marks, the limit; keep those an operator needs")
    if drawing.lost:
        lost = ", ".join(sorted(drawing.lost))
        logging.getLogger(__name__).warning("%s is shown without its %s.", path, lost)
    return drawing


def _signal_of_each_column(layout: Layout) -> dict[str, Any]:
    """A set point has its sensor's unit and decimals, and a calculated flow has the pump's."""
    signals = {signal["name"]: signal for signal in layout["signals"]}
    pump = next((signal for signal in signals.values() if signal["role"] == "actuator"), None)
    return {
        name: signals.get(name) or signals.get(name.removesuffix("_sp"), pump)
        for name in layout["columns"][1:]
    }
