"""Draws a plant that has no drawing: a block diagram of each loop, then the other signals."""

import math
from collections.abc import Mapping
from itertools import product
from textwrap import shorten
from typing import Any
from xml.etree.ElementTree import Element, SubElement

_CELL_WIDTH, _CELL_HEIGHT = 190, 88
"""A signal takes one cell, and a loop two by two."""
_ASPECT = 2.5
"""Of the space that the operating view has for a diagram."""
_MOST_SIGNALS = 60
_CAPTION_LETTERS = 26

_INK = "#545f68"
_PIPE = {"fill": "none", "stroke": "#939da5", "stroke-width": "4"}
_WIRE = {"fill": "none", "stroke": "#76818a", "stroke-width": "1.5", "stroke-dasharray": "4 3"}
_BODY = {"fill": "#f8f9f9", "stroke": _INK, "stroke-width": "1.5"}

Signal = Mapping[str, Any]


def draw_loops(layout: Mapping[str, Any]) -> Element:
    signals = {signal["name"]: signal for signal in layout["signals"]}
    loops = [(s, signals[s["output"]]) for s in signals.values() if s["output"]]
    loops = loops[: _MOST_SIGNALS // 4]
    in_loops = {signal["name"] for loop in loops for signal in loop}
    others = [signal for name, signal in signals.items() if name not in in_loops]
    others = others[: _MOST_SIGNALS - 4 * len(loops)]
    grids = [(columns, _rows(len(loops), len(others), columns)) for columns in range(2, 11)]
    columns, rows = min(grids, key=lambda grid: _room(*grid))
    width, height = columns * _CELL_WIDTH, rows * _CELL_HEIGHT
    root = Element("svg", {"viewBox": f"0 0 {width} {height}", "text-anchor": "middle"})
    free = [(x, y) for y in range(rows) for x in range(columns)]

    def next_cell(size: int) -> Element:
        """Takes the first square, in reading order, that is free and fits on the page."""
        x, y = next((x, y) for x, y in free if x + size <= columns)
        for taken in product(range(x, x + size), range(y, y + size)):
            free.remove(taken)
        return SubElement(root, "g", transform=f"translate({x * _CELL_WIDTH} {y * _CELL_HEIGHT})")

    for loop in loops:
        _loop(next_cell(2), *loop)
    for signal in others:
        cell = next_cell(1)
        _text(cell, 95, 78, _caption(signal))
        _readout(cell, 95, 28, signal["name"], width=150)
    return root


def _rows(loops: int, others: int, columns: int) -> int:
    return max(2 * math.ceil(loops / (columns // 2)), math.ceil((4 * loops + others) / columns), 1)


def _room(columns: int, rows: int) -> float:
    """The width that it takes up. The less, the larger it is shown."""
    return max(columns * _CELL_WIDTH, math.ceil(_ASPECT * rows * _CELL_HEIGHT))


def _loop(cell: Element, sensor: Signal, actuator: Signal) -> None:
    """The set point and the reading meet at the controller, whose output drives the process."""
    SubElement(cell, "path", _WIRE, d="M75 28H160M305 92V28H220M190 48V68H75V82")
    SubElement(cell, "path", _PIPE, d="M75 112H146M224 112H240")
    heads = "M160 23v10l10-5zM220 23v10l-10-5zM70 82h10l-5 10zM145 106v12l11-6zM239 106v12l11-6z"
    SubElement(cell, "path", fill="#76818a", d=heads)
    SubElement(cell, "circle", _BODY, cx="190", cy="28", r="20")
    SubElement(cell, "rect", _BODY, x="156", y="92", width="68", height="40", rx="4")
    _text(cell, 190, 32, "PID")
    _text(cell, 190, 116, "Process")
    _readout(cell, 75, 28, f"{sensor['name']}_sp")
    for x, signal in (75, actuator), (305, sensor):
        _readout(cell, x, 112, signal["name"])
        _text(cell, x, 162, _caption(signal))


def _readout(cell: Element, x: int, y: int, name: str, width: int = 110) -> None:
    box = {"x": f"{x - width // 2}", "y": f"{y - 20}", "width": f"{width}", "height": "40"}
    SubElement(cell, "rect", box | {"fill": "none", "data-value": name})


def _caption(signal: Signal) -> str:
    words = signal["description"].replace("{", "(").replace("}", ")")
    return shorten(words, _CAPTION_LETTERS, placeholder="…")


def _text(cell: Element, x: int, y: int, text: str) -> None:
    SubElement(cell, "text", {"font-size": "12"}, x=f"{x}", y=f"{y}", fill=_INK).text = text
