"""Historians, LabVIEW, workbooks and MATLAB files."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from openpyxl import Workbook
from scipy.io import savemat

from drivers import InputError
from drivers.logs import ReadOptions, read_log

NAN = np.nan


def long_form(head, spelling, good, bad):
    return head + "".join(
        "\n"
        + spelling.format(
            tag=tag,
            time=f"2024-03-09 10:00:{10 * i:02}",
            skew=f".{n}",
            value=10 * n + i + 0.5,
            flag=bad if (n, i) == (1, 2) else good,
        )
        for i in range(4)
        for n, tag in enumerate(["LT101.PV", "FT 2"])
    )


@pytest.mark.parametrize(
    "export",
    [
        ("Tag,Timestamp,Value,Quality", "{tag},{time},{value},{flag}", "Good", "Bad: comm fail"),
        ("DateTime;TagName;Value;Quality", "{time};{tag};{value};{flag}", 192, 0),
        ("DateTime;TagName;Value;Quality", "{time};{tag};{value};{flag}", 0, 1),
        ("time,NodeId,Value,StatusCode", "{time},{tag},{value},{flag}", 0, 0x80000000),
        ("VarName;TimeString;VarValue;Validity", '"{tag}";"{time}";{value};{flag}', 1, 0),
        ("Name,Time,Value,Questionable", "{tag},{time},{value},{flag}", "False", "True"),
        ("Messstelle;Zeit;Messung;Qualität", "{tag};{time};{value};{flag}", "Gut", "Schlecht"),
        ("Time,Tag,Value,Status", "{time},{tag},{value},{flag}", "OK", "Comm Fail"),
        ("Date,Tagname,Value,Status,Marker", "{time}{skew},{tag},{value},{flag},B", "", "U"),
        ("_start,_time,_value,_field,q", "2024-03-01,{time},{value},{tag},{flag}", "ok", "bad"),
        (
            "tagpath,intvalue,floatvalue,dataintegrity,t_stamp",
            "{tag},,{value},{flag},{time}",
            192,
            0,
        ),
        ("", "{tag},{time},{value},{flag}", "Good", "Bad"),
    ],
)
def test_long_form_is_pivoted_with_its_quality(read, export):
    log = read(long_form(*export))
    assert list(log.columns) == ["LT101.PV", "FT 2"]
    assert_array_equal(log.time, [0, 10, 20, 30])
    assert_array_equal(log["LT101.PV"], [0.5, 1.5, 2.5, 3.5])
    assert_array_equal(log["FT 2"], [10.5, 11.5, NAN, 13.5])


def test_long_form_sorted_by_tag_at_different_rates(read):
    log = read("tag,t,value,unit\na,0,1,cm\na,10,2,cm\na,20,3,cm\nb,0,7,V\nb,20,8,V\n")
    assert_array_equal(log.matrix("ab"), [[1, 7], [2, NAN], [3, 8]])
    assert log.units == {"a": "cm", "b": "V"}
    assert list(read(long_form("tag,t,value", "{tag},{time},{value}", 0, 0), period=2).time) == [
        0,
        2,
        4,
        6,
    ]


def test_a_wide_log_with_a_name_or_a_grade_stays_wide(read):
    log = read("time,name,a,quality\n0,run,1,5\n1,run,2,6\n2,idle,3,7\n")
    assert list(log.columns) == ["a", "quality"]
    assert list(read("time,name,a\n0,run,1\n1,run,2\n").columns) == ["a"]


def test_a_quality_beside_each_signal(read):
    log = read("time,a,a quality,b,b_Status\n0,1,192,5,Good\n1,0,24,6,Good\n2,3,192,0,Bad\n")
    assert list(log.columns) == ["a", "b"]
    assert_array_equal(log.matrix("ab"), [[1, 5], [NAN, 6], [3, NAN]])


@pytest.mark.parametrize(
    ("x_columns", "heading", "row", "separator"),
    [
        ("No", "X_Value\ta\tb", "\t{a}\t{b}", "\t"),
        ("One", "X_Value\ta\tb", "{t}\t{a}\t{b}", ","),
        ("Multi", "X_Value\ta\tX_Value\tb", "{t}\t{a}\t{t}\t{b}", "\t"),
    ],
)
def test_labview_segments_join_up(read, x_columns, heading, row, separator):
    name = {"\t": "Tab", ",": "Comma"}[separator]
    gap = "\t" * (1 + (x_columns == "Multi"))
    content = f"LabVIEW Measurement\t\nSeparator\t{name}\nX_Columns\t{x_columns}\n"
    content += "***End_of_Header***\t\n"
    for segment in (0, 3):
        content += (
            f"\t\nChannels\t2\t\t\nSamples\t3{gap}3\t\nY_Unit_Label\tVolts{gap}cm\t\n"
            f"Delta_X\t0.25{gap}0.25\t\n***End_of_Header***\t\t\t\n{heading}\tComment\n"
        )
        for i in range(segment, segment + 3):
            content += row.format(t=i / 4, a=i + 0.5, b=-i) + "\n"
    log = read(content.replace("\t", separator), "run.lvm")
    assert_array_equal(log.time, np.arange(6) / 4)
    assert_array_equal(log.matrix("ab"), [[i + 0.5, -i] for i in range(6)])
    assert log.units == {"a": "Volts", "b": "cm"}


@pytest.mark.parametrize(
    "stamp",
    [
        lambda i: datetime(2024, 3, 9, 23, 59, 58) + timedelta(seconds=i),
        lambda i: (datetime(2024, 3, 9, 23, 59, 58) + timedelta(seconds=i)).time(),
        lambda i: timedelta(seconds=i),
        float,
    ],
)
def test_a_workbook_with_a_title_units_and_a_second_sheet(tmp_path, stamp):
    book = Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Run 2")
    for row in [["Tank test", 2], [], [None, "Time", "h1", "on"], [None, None, "mm"]]:
        sheet.append(row)
    for i, level in enumerate([1.5, "2,5", None, "#N/A", 1.234]):
        sheet.append([None, stamp(i), level, i > 1])
    book.save(tmp_path / "run.xlsx")
    log = read_log(tmp_path / "run.xlsx")
    assert_allclose(log.time, range(5))
    assert_array_equal(log["h1"], [1.5, 2.5, NAN, NAN, 1.234])
    assert_array_equal(log["on"], [0, 0, 1, 1, 1])
    assert log.units["h1"] == "mm"
    with pytest.raises(InputError, match="did you mean 'Run 2'"):
        read_log(tmp_path / "run.xlsx", ReadOptions(sheet="Run2"))


def test_a_stray_cell_far_out_is_refused_before_it_fills_the_memory(tmp_path):
    book = Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="limit"):
        read_log(tmp_path / "far.xlsx")


T, A, B = np.arange(5) / 2, np.array([3.0, 1, 4, 1, 5]), np.array([2.0, 7, 1, 8, 2])


@pytest.mark.parametrize(
    ("variables", "names"),
    [
        ({"data": np.column_stack([T, A, B])}, ["c2", "c3"]),
        ({"data": np.vstack([T, A, B]), "gain": 2.0}, ["c2", "c3"]),
        ({"h1": A, "q1": B[:, None], "t": T, "note": "text"}, ["h1", "q1"]),
        ({"tout": T, "y": np.column_stack([A, B])}, ["y1", "y2"]),
        ({"h1": np.c_[T, A], "q1": np.c_[T, B]}, ["h1", "q1"]),
        ({"run": {"time": T, "h1": A, "q1": B}}, ["h1", "q1"]),
        ({"scope": {"time": T, "signals": {"values": np.c_[A, B], "label": "h"}}}, ["h1", "h2"]),
        ({"h1": A, "q1": B.astype(np.int16), "Ts": 0.5}, ["h1", "q1"]),
    ],
)
def test_matlab_files(tmp_path, variables, names):
    savemat(tmp_path / "run.mat", variables)
    log = read_log(tmp_path / "run.mat")
    assert list(log.columns) == names
    assert_array_equal(log.time, T)
    assert_array_equal(log.matrix(names), np.column_stack([A, B]))


def test_matlab_7_3_is_told_how_to_save(read):
    with pytest.raises(InputError, match="'-v7'"):
        read(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM" + bytes(400), "run.mat")


@pytest.mark.parametrize(
    ("file", "rows", "duration", "column", "first", "last", "missing"),
    [
        ("labview_comments.lvm", 9, 9.723275, 0, 1.833787, 1.717152, 0),
        ("labview_no_x.lvm", 10, 9 * 3.90625e-5, 0, 0.914018, 0.680572, 0),
        ("tank_tab_decimal_comma.txt", 165, 16.4, 1, 1.194106, 32.03252, 0),
        ("serial_capture_conical.csv", 1222, 179.33, 0, 57.9, 15.1, 0),
        ("historian_decimal_comma.csv", 101, 300, 0, 102.5788, None, 43),
        ("wincc.csv", 439, 132120, 0, 286, 314, 14),
        ("tank_matrix.mat", 1466, 300.04, 0, 0.17, 6.49, 0),
        ("heater_step.xlsx", 571, 572.14, 1, 299.53, 339.81, 0),
    ],
)
def test_real_logs_need_no_options(
    cli, hil_data, file, rows, duration, column, first, last, missing
):
    found = cli("inspect", hil_data / "logs" / file, "--json").json
    assert (found["rows"], found["duration"]) == (rows, pytest.approx(duration))
    signal = found["columns"][column]
    assert (signal["first"], signal["missing"]) == (pytest.approx(first), missing)
    assert last is None or signal["last"] == pytest.approx(last)


def test_a_quality_that_is_mostly_bad_is_not_taken_for_good(read):
    flags = ["Mauvaise", "Mauvaise", "Bonne"]
    rows = "".join(f"{i};a;{i},5;{flag};7\n" for i, flag in enumerate(flags))
    log = read("Temps;Tag;Valeur;Qualité;Lot\n" + rows)
    assert_array_equal(log["a"], [NAN, NAN, 2.5])
    assert any("Left out" in note and "Lot" in note for note in log.notes)


@pytest.mark.parametrize(
    ("x_columns", "xs"), [("No", ["", ""]), ("One", ["0", "0.5"]), ("One", ["0"])]
)
def test_labview_segments_start_at_their_own_stamps(read, x_columns, xs):
    content = f"LabVIEW Measurement\t\nX_Columns\t{x_columns}\nTime\t09:00:00\n"
    for clock in ("10:00:00.25", "10:00:10.25", "10:00:25.75"):
        content += f"\t\nChannels\t1\t\nDate\t2024/03/09\t\nTime\t{clock}\t\nDelta_X\t0.5\t\n"
        content += "***End_of_Header***\t\t\nX_Value\ta\tComment\n"
        content += "".join(f"{x}\t1.5\n" for x in xs)
    log = read(content, "run.lvm")
    assert list(log.columns) == ["a"]
    assert_array_equal(log.time, [t + i / 2 for t in (0, 10, 25.5) for i in range(len(xs))])


def test_a_sheet_of_unsplit_lines_is_read_as_text(tmp_path):
    book = Workbook()
    for line in ["time;h1;q1", "0;1,5;7", "2;2,5;8", "4;3,5;9"]:
        book.active.append([line])
    book.save(tmp_path / "pasted.xlsx")
    log = read_log(tmp_path / "pasted.xlsx")
    assert_array_equal(log.time, [0, 2, 4])
    assert_array_equal(log.matrix(["h1", "q1"]), [[1.5, 7], [2.5, 8], [3.5, 9]])
