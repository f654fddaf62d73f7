import json
import math
import struct

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from drivers import InputError
from drivers.rigs.board import Board
from drivers.rigs.formats import Binary, Json, Pattern, Split
from drivers.rigs.framing import LONGEST_FRAME, Blocks, Lines
from drivers.rigs.messages import Packed, Template
from drivers.rigs.protocol import seal
from drivers.rigs.reference import unseal

PIECES = [
    *(b"DATA", b"SET", b"OK", b"ERR", b"HILRIG", b"READ", b"*", b"*04", b"\n", b"\r", b" ", b","),
    *(b"1", b"255", b"-", b".", b"e999", b"nan", b"cm", b"#210", b"\0", b"\xff", "²".encode()),
    *(b"{", b"}", b"[", b"]", b'"a":', b'"b":', b"null", b"true", b"9" * 400, b"[" * 1500),
]
noise = st.lists(st.sampled_from(PIECES) | st.binary(max_size=4), max_size=12).map(b"".join)


def chopped(data, cuts):
    edges = [0, *sorted(cut % (len(data) + 1) for cut in cuts), len(data)]
    return [data[edges[i] : edges[i + 1]] for i in range(len(edges) - 1)]


@pytest.mark.parametrize(
    ("like", "line", "expected"),
    [
        (None, b"12.3 14.1", (12.3, 14.1)),
        (None, b" 12,\t-1e2; ", (12, -100)),
        (None, b"+05.123-04.153", (5.123, -4.153)),
        (None, b"Pump 1 started at 50", None),
        (None, b"12.3", None),
        (None, b"12.3 1412.3 14.1", None),
        (None, b"12.3.4", None),
        ("12.3 cm, 14.1 cm, ", b"7cm,  8.5 cm,", (7, 8.5)),
        ("12.3 cm, 14.1 cm", b"7 mm, 8.5 mm", None),
        ("h1: 1 h2=2", b"h1:-3.5 h2=.5", (-3.5, 0.5)),
        ("h1: 1 h2=2", b"h2: 3 h1=4", None),
        ("1 °C 2 °C", "3 °C 4 °C".encode(), (3, 4)),
        ("1 °C 2 °C", "3 °C 4 °C".encode("latin-1"), (3, 4)),
    ],
)
def test_split_reads_data_lines_and_no_others(like, line, expected):
    assert Split(["a", "b"], like).decode(line) == (
        expected and dict(zip("ab", expected, strict=True))
    )


@pytest.mark.parametrize(
    ("form", "frame"),
    [
        (Split(["a", "b"]), b"nan, 2"),
        (Split(["a", "b"]), b"ovf 2"),
        (Pattern(r"(?P<a>\S+) (?P<b>\S+)"), b"---- 2"),
        (Json({"a": "a", "b": "b"}), b'{"a": null, "b": 2}'),
        (Json({"a": "a", "b": "b"}), b'{"a": nan, "b": "2"}'),
        (Binary(b"", "<fB", ["a", "b"]), struct.pack("<fB", math.inf, 2)),
    ],
)
def test_a_failed_reading_is_nan_and_spares_the_rest(form, frame):
    values = form.decode(frame)
    assert math.isnan(values["a"])
    assert values["b"] == 2


def test_a_pattern_reads_hexadecimal():
    assert Pattern(r"!(?P<a>\w{4})", base=16).decode(b"!7FFF") == {"a": 32767}


@given(st.lists(st.floats(-1e9, 1e9), min_size=3, max_size=3))
def test_every_format_reads_back_what_python_writes(numbers):
    a, b, c = numbers
    frames = [
        (Split("abc"), f"{a!r}, {b!r} {c!r}".encode()),
        (Pattern("(?P<a>.*)/(?P<b>.*)/(?P<c>.*)"), f"{a}/{b}/{c}".encode()),
        (Json({"a": "x.0", "b": "x.1", "c": "y"}), json.dumps({"x": [a, b], "y": c}).encode()),
        (Binary(b"", ">3d", "abc"), Packed(b"", ">3d", "abc").encode({"a": a, "b": b, "c": c})),
    ]
    for form, frame in frames:
        assert form.decode(frame) == {"a": a, "b": b, "c": c}


@settings(max_examples=300)
@given(noise)
def test_any_bytes_give_numbers_or_nothing(frame):
    for form in (
        Split(["a"]),
        Split(["a"], "1 cm"),
        Pattern("(?P<a>.*)"),
        Pattern("(?P<a>.*)", base=16),
        Json({"a": "a.0"}),
        Json({"a": "0"}),
        Binary(b"", ">e", ["a"]),
    ):
        values = form.decode(frame)
        assert values is None or not math.isinf(values["a"])
    words = unseal(frame)
    assert words is None or words[0] in ("HILRIG", "DATA", "OK", "ERR")


@settings(max_examples=200)
@given(noise)
def test_the_board_answers_any_line_once_and_an_error_changes_nothing(line):
    board = Board(lambda: [500], outputs=2)
    board.receive(b"SET 7 9\n", 0)
    (reply,) = board.receive(line.replace(b"\n", b"") + b"\n", 0).splitlines()
    assert unseal(reply)[0] == "OK" or board.duties == [7, 9]


@given(noise, st.lists(st.integers(0, 1023), min_size=1, max_size=8))
@example(b"ERRERR", [0])
def test_a_whole_reply_is_found_behind_any_noise(before, counts):
    words = ["DATA", "1234", *map(str, counts)]
    assert unseal(before + seal(" ".join(words))) == words


def test_no_flipped_bit_or_cut_end_passes_the_checksum():
    line = seal("DATA 81234 586 470 530").strip()
    flipped = [
        line[:i] + bytes([line[i] ^ 1 << bit]) + line[i + 1 :]
        for i in range(len(line) - 2)
        for bit in range(8)
    ]
    parts = [part for i in range(1, len(line)) for part in (line[:i], line[i:])]
    assert not any(unseal(spoilt) for spoilt in flipped + parts)


@given(st.lists(noise, max_size=4).map(b"".join), st.lists(st.integers(0, 10_000), max_size=8))
def test_lines_do_not_depend_on_how_the_bytes_arrive(data, cuts):
    lines = Lines()
    assert [line for part in chopped(data, cuts) for line in lines.feed(part)] == Lines().feed(data)


@given(
    st.lists(st.tuples(st.binary(max_size=9), st.binary(min_size=4, max_size=4)), max_size=6),
    st.lists(st.integers(0, 100), max_size=8),
)
def test_blocks_are_found_among_noise_however_the_bytes_arrive(frames, cuts):
    blocks = Blocks(b"#210", 4)
    data = b"".join(junk + b"#210" + payload for junk, payload in frames)
    found = [frame for part in chopped(data, cuts) for frame in blocks.feed(part)]
    assert found == [payload for _, payload in frames]
    assert blocks.broken == sum(bool(junk) for junk, _ in frames)


def test_a_cut_block_does_not_take_bytes_from_the_next():
    blocks = Blocks(b"#210", 6)
    assert blocks.feed(b"#210ab" + b"#210uvwxyz") == [b"uvwxyz"]
    assert blocks.broken == 1


def test_a_line_without_end_is_not_kept():
    lines = Lines()
    for _ in range(50):
        assert lines.feed(b"7" * LONGEST_FRAME) == []
    assert lines.feed(b"7\n8\n") == [b"8"]
    assert lines.broken == 1


@pytest.mark.parametrize(
    ("template", "value", "sent"),
    [
        ("Q1 {q}", 50.0, b"Q1 50"),
        ("Q1 {q}", -1e-7, b"Q1 0"),
        ("#01C0{q:+07.3f}", 4.0, b"#01C0+04.000"),
        ("P{q:02X}", 254.6, b"PFF"),
        ('{"pump": {q:d}}', 2.5001, b'{"pump": 3}'),
    ],
)
def test_templates(template, value, sent):
    assert Template(template).encode({"q": value}) == sent


@pytest.mark.filterwarnings("ignore:Possible nested set")
@settings(max_examples=200)
@given(st.text("<>2Hx s{}q:.fd(?P[*€", max_size=10))
def test_any_description_of_a_frame_works_or_is_refused_clearly(text):
    for build in (
        lambda: Template(text).encode(dict.fromkeys(Template(text).fields, 1.0)),
        lambda: Packed(b"", text, ["q"]).encode({"q": 70_000.0}),
        lambda: Pattern(text).decode(b"1"),
        lambda: Split(["a"], text).decode(b"1"),
    ):
        try:
            build()
        except InputError as error:
            assert text in str(error)
