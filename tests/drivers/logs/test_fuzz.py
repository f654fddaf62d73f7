"""Whatever a file holds, reading it gives a sound log or a clear error."""

import io
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from openpyxl import Workbook
from scipy.io import savemat

from drivers import InputError
from drivers.logs import read_log


def repeated(head, row):
    return (head + "".join(row.format(i=i) + "\n" for i in range(10, 22))).encode()


SEEDS = [
    repeated("Run 3\ntime,h1 [cm],note\ns,cm,\n", '{i},3.{i},"a, b"'),
    repeated("Tag;Time;Value;Quality\n", "a;01/02/2024 10:00:{i};1,{i};192\nb;1/2/24 10:{i};2;0"),
    repeated("", "12:00:{i}.123 -> t: {i}00 h1: 3.{i} cm"),
    repeated("Date Time a\n", "2024-03-{i} 1:{i}:00 1e{i}"),
    repeated("", "{i}\t{i},5\t"),
    repeated("LabVIEW Measurement\nX_Columns\tNo\nDelta_X\t0,5\nX_Value\ta\tComment\n", "\t1,{i}"),
]
DEBRIS = [
    *(bytes([byte]) for byte in b'\0\n\r\t ",;|:.-=[]()e09\xff\x1b\x0b\x1c'),
    *(word.encode() for word in ("\n\n", "NaN", "1e999", "²", "٣", "\u2028", "9" * 30, "time")),
]


def damaged(content, chance):
    content = bytearray(content)
    for _ in range(chance.choice([1, 3, 10, 30])):
        at = chance.randrange(len(content) + 1)
        content[at : at + chance.choice([0, 0, 1, 5, 40])] = chance.choice([b"", *DEBRIS])
    return bytes(content[: chance.choice([None, None, chance.randrange(len(content) + 1)])])


def check(read, content, **options):
    try:
        log = read(content, **options)
    except InputError as error:
        assert "\n" not in str(error)
        return False
    assert log.time[0] == 0
    assert (np.diff(log.time) > 0).all() and np.isfinite(log.time).all()
    assert all(len(v) == len(log) and not np.isinf(v).any() for v in log.columns.values())
    return True


@pytest.mark.parametrize("seed", range(len(SEEDS)))
def test_damaged_text(read, seed):
    chance = random.Random(seed)
    readable = [
        check(read, damaged(SEEDS[seed], chance), period=chance.choice([None, None, 1.0]))
        for _ in range(100)
    ]
    assert sum(readable) > 30


def test_damaged_binary_files(read):
    book, workbook, matlab = Workbook(), io.BytesIO(), io.BytesIO()
    for i in range(9):
        book.active.append([i, i * i])
    book.save(workbook)
    savemat(matlab, {"t": np.arange(9.0), "y": np.ones(9)}, do_compression=True)
    chance = random.Random(0)
    for content in (workbook.getvalue(), matlab.getvalue()):
        assert check(read, content)
        for _ in range(40):
            check(read, damaged(content, chance))


@settings(max_examples=80)
@given(
    st.lists(st.tuples(*[st.floats(-1e9, 1e9) | st.just(np.nan)] * 2), min_size=2, max_size=12),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("|", "."), (" ", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_any_table_comes_back(tmp_path_factory, values, dialect, encoding, end):
    separator, decimal = dialect
    rows = [("time", "Höhe", "b"), *((i, *row) for i, row in enumerate(values))]
    content = "".join(separator.join(map(str, row)).replace(".", decimal) + end for row in rows)
    path = tmp_path_factory.getbasetemp() / "table.csv"
    path.write_bytes(content.encode(encoding))
    assert_allclose(read_log(path).matrix(["Höhe", "b"]), values, rtol=1e-9, atol=1e-300)
