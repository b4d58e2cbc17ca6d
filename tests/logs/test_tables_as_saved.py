import zipfile
from datetime import datetime, time, timedelta

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pvemu.errors import InputError, InputWarning
from pvemu.inputs import text
from pvemu.inputs.tabular import workbook
from pvemu.inputs.tabular.reader import parse_table, read_table

PLAIN = "voltage [V],current [A]\n0.5,9.25\n1200.5,-8.5\n1300,0.125\n"
SEMICOLONS = PLAIN.replace(",", ";")
COMMAS = SEMICOLONS.replace(".", ",")
FORMS = {
    "windows": PLAIN.replace("\n", "\r\n"),
    "old mac": PLAIN.replace("\n", "\r"),
    "doubled line ends": PLAIN.replace("\n", "\r\r\n"),
    "tabs": PLAIN.replace(",", "\t"),
    "bars": PLAIN.replace(",", "|"),
    "padded": PLAIN.replace(",", " , "),
    "spaces": "voltage[V]  current[A]\n  0.5   9.25\n1200.5  -8.5\n1300  0.125\n",
    "decimal comma": COMMAS,
    "separator line": "sep=;\n" + COMMAS,
    "quoted commas": 'voltage [V],current [A]\n"0,5","9,25"\n"1200,5","-8,5"\n1300,"0,125"\n',
    "thousands points": COMMAS.replace("1200", "1.200").replace("1300", "1.300"),
    "thousands spaces": COMMAS.replace("1200", "1\u00a0200").replace("1300", "1\u202f300"),
    "thousands commas": PLAIN.replace("1200.5", '"1,200.5"').replace("1300", '"1,300"'),
    "accountant's minus": PLAIN.replace("-8.5", "(8.5)"),
    "title and settings": "Flash test\nIrradiance,1000\nCells,60\n\n" + PLAIN,
    "table of settings": "Isc,Voc\n9.3,1301\n\n" + PLAIN,
    "comments": "# from the tracer\n# " + PLAIN,
    "total and footer": PLAIN + "Total,0.875\n\nExported by the tracer, version 2\n",
    "blank rows": PLAIN.replace("9.25\n", "9.25\n\n,\n"),
    "header again": PLAIN.replace("9.25\n", "9.25\nvoltage [V],current [A]\n"),
    "trailing separators": PLAIN.replace("\n", ",,\n"),
    "units row": PLAIN.replace("voltage [V],current [A]", "voltage,current\nV,A"),
    "group row": "Module 1,\n" + PLAIN,
    "units in cells": "voltage,current\n0.5 V,9.25 A\n1.2005 kV,-8.5 A\n1300 V,125 mA\n",
    "whole lines quoted": "".join(f'"{line}"\n' for line in PLAIN.splitlines()),
    "lost power": PLAIN + "14\0\0\0",
}


def content(table):
    return [(one.title, one.unit, table.numbers(one).tolist()) for one in table.columns]


def check(table):
    assert content(table) == [
        ("voltage", "V", pytest.approx([0.5, 1200.5, 1300])),
        ("current", "A", pytest.approx([9.25, -8.5, 0.125])),
    ]


@pytest.mark.parametrize("form", FORMS)
def test_each_saved_form_gives_the_same_table(write, form):
    check(read_table(write(FORMS[form])))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp850"])
def test_each_encoding_keeps_the_degree_sign(write, encoding):
    table = read_table(write("t,T [°C]\n0,20\n1,21\n", encoding=encoding))
    assert table.columns[1].unit == "°C"


@pytest.mark.parametrize(
    ("name", "title", "unit"),
    [
        ("Power (kW)", "Power", "kW"),
        ("Power（kW）", "Power", "kW"),
        ("p_dc_kw", "p_dc", "kw"),
        ("Temperature / °F", "Temperature", "°F"),
        ("Spannung in V", "Spannung", "V"),
        ("wind_speed_m_s", "wind_speed", "m/s"),
        ("Voltage A", "Voltage A", ""),
        ("v_oc", "v_oc", ""),
        ("G(h)", "G(h)", ""),
    ],
)
def test_a_unit_is_split_from_its_name_only_where_it_is_one(write, name, title, unit):
    column = read_table(write(f"n,{name}\n0,1\n1,2\n")).columns[1]
    assert (column.title, column.unit) == (title, unit)


def test_repeated_names_are_numbered(write):
    table = read_table(write("t,U,U,I\n0,1,2,3\n1,1,2,3\n"))
    assert [one.key for one in table.columns] == ["t", "U#1", "U#2", "I"]


def test_a_mark_that_could_be_either_is_refused_until_named(write):
    path = write("t;P\n0;987\n1;1.012\n")
    table = read_table(path)
    with pytest.raises(InputError, match=r"line 3.*1\.012.*--decimal"):
        table.numbers(table.columns[1])
    for mark, expected in (("comma", 1012), ("point", 1.012)):
        table = read_table(path, decimal=mark)
        assert table.numbers(table.columns[1])[1] == expected


def test_commas_as_both_separator_and_decimal_mark_are_refused(write):
    with pytest.raises(InputError, match="decimal marks"):
        read_table(write(PLAIN.replace(".", ",")))


def test_missing_codes_are_missing_and_other_text_is_named(write):
    table = read_table(write("t,G\n0,5\n1,NAN\n2,-9999\n3,--\n4,#DIV/0!\n5,\n6,INF\n7,6\n"))
    with pytest.warns(InputWarning, match="line 6: '#DIV/0!'"):
        values = table.numbers(table.columns[1])
    assert np.flatnonzero(np.isfinite(values)).tolist() == [0, 7]


def test_an_unclosed_quote_swallows_no_rows(write):
    table = read_table(write('t,G,note\n0,5,"wiped\n1,6,\n2,7,\n3,8,"two\nlines"\n4,9,\n'))
    assert table.numbers(table.columns[1]).tolist() == [5, 6, 7, 8, 9]
    assert table.lines.tolist() == [2, 3, 4, 5, 7]


def test_a_long_file_keeps_its_encoding_and_a_stamp_longer_than_the_others(write):
    stamps = [str(datetime(2024, 1, 1) + timedelta(seconds=one)) for one in range(5000)]
    stamps[4321] += ".123456789"
    text = "".join(f"{one};1,5\r\n" for one in stamps)
    table = read_table(write("Zeit;T [°C]\r\n" + text, encoding="cp1252"))
    assert table.texts(table.columns[0]) == stamps
    assert (table.columns[1].unit, set(table.numbers(table.columns[1]))) == ("°C", {1.5})


@pytest.mark.parametrize("odd", ["", "\r\n", "\r", "Total,1\r\n"])
def test_a_long_file_from_windows_is_read_whole(write, odd):
    rows = [f'"{one}","{one % 7}.5"\r\n' for one in range(9000)]
    table = read_table(write("t,G\r\n" + "".join([*rows[:8000], odd, *rows[8000:], odd])))
    assert table.numbers(table.columns[1]).tolist() == [one % 7 + 0.5 for one in range(9000)]


def test_a_damaged_first_row_is_not_taken_for_the_header(write):
    table = read_table(write(PLAIN.replace("\n", "\nabout 0.1,9.3\n", 1)))
    check(table)
    assert "line 2" in table.warnings[0]


def test_two_lines_run_together_are_left_out_with_a_warning(write):
    table = read_table(write("t,G,T\n0,5.5,20\n1,62,7,20\n3,8,20\n4,9,20\n"))
    assert table.numbers(table.columns[0]).tolist() == [0, 3, 4]
    assert "line 3" in table.warnings[0]


def test_a_second_table_with_its_columns_swapped_is_not_mixed_in(write):
    rows = [f"{second},500,20" for second in range(30)]
    table = read_table(write(["t,G,T", "s,W/m2,C", *rows, "t,T,G", "s,W/m2,C", "30,20,500"]))
    assert set(table.numbers(table.columns[1])) == {500}
    assert "another table" in table.warnings[0]


def book(tmp_path, **sheets):
    made = openpyxl.Workbook()
    made.remove(made.active)
    for title, rows in sheets.items():
        sheet = made.create_sheet(title)
        for row in rows:
            sheet.append(row)
    made.save(tmp_path / "book.xlsx")
    return tmp_path / "book.xlsx"


CELLS = [["Test"], [], ["voltage [V]", "current [A]"], [0.5, "9,25"], [1200.5, -8.5], [1300, 0.125]]


def test_a_workbook_is_read_from_the_sheet_with_the_data(tmp_path):
    path = book(tmp_path, About=[["Made by the tracer"]], Data=CELLS)
    check(read_table(path))
    with pytest.raises(InputError, match="no sheet Dta"):
        read_table(path, sheet="Dta")


def test_a_second_sheet_with_data_is_named(tmp_path):
    assert "--sheet" in read_table(book(tmp_path, East=CELLS, West=CELLS)).warnings[0]


def test_a_workbook_with_each_line_in_one_cell_is_split(tmp_path):
    check(read_table(book(tmp_path, Data=[[line] for line in COMMAS.splitlines()])))


def test_dates_and_times_in_a_workbook_become_text(tmp_path):
    rows = [["date", "time", "G"], *([datetime(2024, 6, 1), time(12, m), 5] for m in (0, 1))]
    table = read_table(book(tmp_path, Data=rows))
    assert [one.cells[1] for one in table.columns] == ["2024-06-01T00:00:00", "12:01:00", 5]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"time,irradiance\n", "no rows of data"),
        (b"\x89HDF\r\n\x1a\n" + bytes(range(9)) * 50, "not a text file"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "damaged, locked"),
        (b"PK\x03\x04 cut short", "damaged"),
    ],
)
def test_what_is_no_table_is_refused_with_its_cause(content, cause):
    with pytest.raises(InputError, match=cause):
        parse_table(content, "file")


def test_a_file_beyond_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(text.MAX_BYTES + 1)
    with pytest.raises(InputError, match="the limit is 500 MB"):
        read_table(tmp_path / "huge.csv")


def test_a_workbook_that_unpacks_beyond_the_limit_is_refused(tmp_path, monkeypatch):
    path = book(tmp_path, Data=CELLS)
    with zipfile.ZipFile(path) as archive:
        size = sum(one.file_size for one in archive.infolist())
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", size - 1)
    with pytest.raises(InputError, match="Save it as CSV"):
        read_table(path)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(
    st.lists(st.sampled_from([*',;\t "\n\n\n', "1", "2.5", "x", "V", "12:00", "2024-01-02", "-"]))
)
def test_any_text_is_refused_or_gives_columns_of_one_length(pieces):
    try:
        table = parse_table("".join(pieces).encode(), "file")
    except InputError as error:
        assert "file" in str(error)
    else:
        assert {len(one.cells) for one in table.columns} == {len(table.lines)}
