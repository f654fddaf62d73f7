"""The SVG is read back as a person would read it: by the ticks and their labels."""

import re
from decimal import Decimal
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.scale import SymmetricalLogTransform

from hil.results.report.axis import Axis, tick_label
from hil.results.report.charts import EDGE, GRID
from hil.results.report.figure import timeline_figure
from hil.results.report.subplots import (
    DOT,
    LEFT,
    RIGHT,
    WIDTH,
    Bars,
    Curve,
    Marker,
    Subplot,
    Timeline,
)
from hil.results.report.svg import timeline_svg

pytestmark = pytest.mark.filterwarnings("error")
quickly = settings(max_examples=100, derandomize=True, deadline=None)
NAN, INF = np.nan, np.inf


def drawn(*curves, start=0, end=10, markers=(), **subplot):
    timeline = Timeline(start, end, [Subplot("Title", curves, **subplot)], markers)
    return ElementTree.fromstring(timeline_svg(timeline))


def red(values, start=0, **style):
    return Curve(start + np.arange(len(values)), np.array(values, dtype=float), "red", **style)


def pieces(svg, colour, by="stroke"):
    """The points of each unbroken piece of the paths of that colour."""
    found = []
    for path in svg.iterfind(f"*[@{by}='{colour}']"):
        scale, here = float(path.get("transform").removeprefix("scale(")[:-1]), np.zeros(2)
        for piece in path.get("d").split("m")[1:]:
            steps = np.array(re.findall(r"(-?\d+),(-?\d+)", piece), dtype=float)
            points = here + np.cumsum(steps, axis=0)
            here = points[-1]
            found.append(scale * points[1:])
    return found


def numbers(svg, anchor):
    texts = (text.text.replace("\N{MINUS SIGN}", "-") for text in svg.iterfind(anchor))
    return [float(text) for text in texts if text != "Time (s)"]


def read_off(svg, points, scale=np.asarray):
    """The times and values of points, along the lines through the first and last ticks."""
    axes = [
        ([tick[0, 0] for tick in pieces(svg, EDGE)[1:]], numbers(svg, "*[@text-anchor='middle']")),
        ([line[0, 1] for line in pieces(svg, GRID)], scale(numbers(svg, "*[@text-anchor='end']"))),
    ]
    return [
        ticks[0] + (ticks[-1] - ticks[0]) * ((places - at[0]) / (at[-1] - at[0]))
        for (at, ticks), places in zip(axes, points.T, strict=True)
    ]


@pytest.mark.parametrize("start", [0, -3, 1_700_000_000])
@pytest.mark.parametrize(("offset", "size"), [(0, 1), (101325, 0.01), (0, 1e-200), (-1e250, 1e249)])
def test_a_point_reads_back_as_its_time_and_value(start, offset, size):
    values = offset + size * np.random.default_rng(1).normal(size=10)
    svg = drawn(red(values, start), start=start, end=start + 10)
    [points] = pieces(svg, "red")
    times, read = read_off(svg, points)
    assert times == pytest.approx(start + np.arange(10), abs=0.01, rel=0)
    assert read == pytest.approx(values, abs=0.005 * np.ptp(values), rel=0)


@pytest.mark.parametrize("values", [[0, 0.5, 3, 140, 9], [-5e3, -1, 0, 7, 1e12], [3, 8, 4.5]])
def test_the_logarithmic_axis_is_matplotlibs(values):
    scale = SymmetricalLogTransform(base=10, linthresh=2, linscale=1).transform
    svg, expected = drawn(red(values), logarithmic=True), scale(np.array(values, dtype=float))
    _, read = read_off(svg, *pieces(svg, "red"), lambda ticks: scale(np.array(ticks)))
    assert read == pytest.approx(expected, abs=0.005 * np.ptp(expected))


@quickly
@given(st.lists(st.floats(), max_size=3), st.booleans(), st.integers(5, 10))
def test_ticks_are_round_distinct_and_on_the_axis(values, logarithmic, most):
    axis = Axis.covering(values, logarithmic)
    ticks = axis.ticks(most)
    labels = [Decimal(tick_label(tick).replace("\N{MINUS SIGN}", "-")) for tick in ticks]
    assert 2 <= len(ticks) <= most and list(map(float, labels)) == ticks
    assert (np.diff(axis.share(ticks)) > 0.005).all()
    if not logarithmic:
        [step] = set(np.diff(labels))
        assert step.normalize().as_tuple().digits in [(1,), (2,), (5,)] and not labels[0] % step
        assert ticks[0] - float(step) < axis.low and axis.high < ticks[-1] + float(step)


@quickly
@given(st.lists(st.floats(), min_size=1, max_size=12), st.booleans())
def test_any_values_stay_inside_their_subplot(values, logarithmic):
    svg = drawn(red(values), logarithmic=logarithmic)
    corners, found = pieces(svg, EDGE)[0], pieces(svg, "red")
    assert bool(found) == np.isfinite(values).any()
    for points in found:
        assert (corners.min(axis=0) <= points).all() and (points <= corners.max(axis=0)).all()


def test_a_line_has_gaps_and_a_level_stretch_has_only_its_ends():
    svg = drawn(red([1, 2, NAN, 3, INF, 4, 4, 4, 4, -INF]))
    times = [read_off(svg, points)[0].round().tolist() for points in pieces(svg, "red")]
    assert times == [[0, 1], [3], [5, 8], [3]]  # the lone point gets a dot as well


@pytest.mark.parametrize("level", [0, -310, 1e-9])
def test_a_constant_reads_back(level):
    svg = drawn(red([level] * 5))
    _, read = read_off(svg, *pieces(svg, "red"))
    assert read == pytest.approx([level] * 2, rel=1e-3)


def test_a_band_is_filled_between_its_edges_and_within_the_limits():
    svg = drawn(red([4, 9, NAN, 3, 3], floor=np.array([1, 2, 0, 0, 1])), limits=(0, 5))
    outlines = [
        np.round(read_off(svg, points), 1).T.tolist() for points in pieces(svg, "red", "fill")
    ]
    assert outlines == [[[0, 4], [1, 5], [1, 2], [0, 1]], [[3, 3], [4, 3], [4, 1], [3, 0]]]


@pytest.mark.parametrize("top", [1, 0])
def test_bars_of_any_height_cover_their_stretches_within_the_time_shown(top):
    svg = drawn(bars=[Bars([(-5, 1), (5, 99)], "red", top=top)])
    ends = [end for bar in pieces(svg, "red") for end in (bar[:, 0].min(), bar[:, 0].max())]
    assert ends == pytest.approx(LEFT + (RIGHT - LEFT) * np.array([0, 0.1, 0.5, 1]))


def both(*curves, end=10, **subplot):
    """The SVG, and the axes that matplotlib has drawn."""
    figure = timeline_figure(Timeline(0, end, [Subplot("Title", curves, **subplot)]))
    figure.draw_without_rendering()
    return drawn(*curves, end=end, **subplot), figure.axes[0]


def test_a_piece_of_line_too_short_to_see_is_a_dot():
    svg, axes = both(red([1, NAN, 2, 2, NAN, 3, 9, NAN, 4]), end=2000)
    [dots] = [line for line in axes.lines if line.get_marker() == "o"]
    assert dots.get_xydata().tolist() == [[0, 1], [2, 2], [8, 4]]
    _, values = read_off(svg, np.concatenate(pieces(svg, 10 * DOT, "stroke-width")))
    assert values == pytest.approx([1, 2, 4], abs=0.02)


@pytest.mark.parametrize(
    ("values", "logarithmic"),
    [
        ([1.7e308, -1.7e308, 1], False),
        ([101324.99, 101325.01], False),
        ([0, 1], True),
        ([1.6, 38], True),
        ([0, 1.7e308], True),
    ],
)
def test_the_figure_has_the_same_ticks_at_the_same_places(values, logarithmic):
    svg, axes = both(red(values), logarithmic=logarithmic)
    for anchor, labels in [("middle", axes.get_xticklabels()), ("end", axes.get_yticklabels())]:
        texts = [text.text for text in svg.iterfind(f"*[@text-anchor='{anchor}']")]
        assert [label.get_text() for label in labels] == [t for t in texts if t != "Time (s)"]
        assert all(label.get_window_extent().x0 > 0 for label in labels)
    heights = axes.transData.transform([(0, tick) for tick in axes.get_yticks()])[:, 1]
    levels = (axes.figure.bbox.height - heights) * 72 / axes.figure.dpi
    assert levels == pytest.approx([line[0, 1] for line in pieces(svg, GRID)], abs=0.1)
    assert min(-np.diff(levels)) > 9


def test_the_figures_ticks_follow_limits_that_the_user_sets():
    _, axes = both(red([0, 100]))
    axes.set_ylim(40, 42)
    assert axes.get_yticks().tolist() == [40, 40.5, 41, 41.5, 42]


def test_long_names_fit_and_the_page_has_them_in_full():
    names = ["PUMP_DISCHARGE_PRESSURE", "W" * 30, "Motor winding 1 temperature", "1234567890" * 3]
    curves = [red([1, 2], label=name) for name in [*names, "short"]]
    svg, axes = both(*curves, bars=[Bars([(0, 1)], "blue", label=names[0])])
    assert [title.text for title in svg.iterfind("*/{*}title")] == [names[0], *names]
    for text in [*axes.get_legend().texts, *axes.texts]:
        assert text.get_window_extent().x1 < axes.figure.bbox.width
        assert text.get_text() in [element.text for element in svg]


def test_a_late_markers_name_clears_the_title_and_the_edge():
    svg = drawn(red([1, 2]), markers=[Marker(9.9, "n" * 40, "blue")])
    texts = {element.text: element for element in svg}
    assert float(texts["n" * 40].get("x")) < WIDTH - 200
    assert 9 < float(texts["n" * 40].get("y")) < float(texts["Title"].get("y")) - 10
