import zipfile

import openpyxl
import pytest
from openpyxl.chart import LineChart
from support.files import refusal

from kmef_ros.io import workbook
from kmef_ros.io.limits import MAX_SHEET_COLUMNS


def read_sheet(path, name):
    return "".join(workbook.read_sheet(path, name))


@pytest.fixture
def book(tmp_path):
    def save(hidden=(), **sheets):
        made = openpyxl.Workbook()
        made.remove(made.active)
        for title, rows in sheets.items():
            sheet = made.create_sheet(title)
            sheet.sheet_state = "hidden" if title in hidden else "visible"
            for row in rows:
                sheet.append(row)
        made.active = len(sheets) - 1
        made.save(tmp_path / "m.xlsx")
        return tmp_path / "m.xlsx"

    return save


def rewrite(path, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert any(old in data for data in parts.values())
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in parts.items():
            archive.writestr(name, data.replace(old, new))


def test_a_hidden_sheet_is_read_only_by_its_name(book, caplog):
    path = book(hidden=["old"], old=[["a", 1]], log=[["b", 2]])
    assert read_sheet(path, "old") == "a,1\n"
    assert not caplog.text
    assert read_sheet(path, None) == "b,2\n"
    assert 'read sheet "log" and not old' in caplog.text
    path = book(hidden=["old"], old=[["a", 1]], log=[])
    assert "to read a hidden one (old)" in refusal(read_sheet, path, None)


def test_formulas_with_no_saved_value_are_named(book, caplog):
    path = book(log=[[1, "=A1*2"], [2, "=A2*2"], [3, "=A3*2"]])
    rewrite(path, b"<f>A2*2</f>", b"<f>A2*2</f><v>4</v>")
    assert read_sheet(path, None) == "1,\n2,4\n3,\n"
    assert "no saved value are read as empty (B1, B3)" in caplog.text


@pytest.mark.parametrize("order", [("wide", "log"), ("log", "wide")])
def test_a_row_wider_than_a_spreadsheet_is_refused_before_it_is_held(book, order):
    rows = {"wide": [[None, 7]], "log": [[1, 2]]}
    path = book(**{title: rows[title] for title in order})
    rewrite(path, b'<c r="B1" t="n"><v>7', b"<c/>" * MAX_SHEET_COLUMNS + b"<c><v>7")
    assert "m.xlsx:1: over the limit of 16,384 columns" in refusal(read_sheet, path, None)


def test_a_sheet_that_is_a_large_chart_is_passed_over(tmp_path):
    made, path = openpyxl.Workbook(), tmp_path / "m.xlsx"
    made.active.append([1, 2])
    made.active.print_area = "A1:B1"
    made.create_chartsheet("plot", 0).add_chart(LineChart())
    made.save(path)
    rewrite(path, b"</plotArea>", b"<pt/>" * 500_000 + b"</plotArea>")
    assert read_sheet(path, None) == "1,2\n"
