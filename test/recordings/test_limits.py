"""Small files that stand for much work are refused by the name of a limit."""

import gzip
import zipfile

import openpyxl
import pytest
from support.files import refusal, saved
from support.small_blocks import use_small_blocks

from kmef_ros.recordings.tables.truth_csv import read_truth

START = "t,x,y\n1,2,3\n"
GRID = "recordings.tables.grid"


@pytest.mark.parametrize(
    ("content", "limit", "expected"),
    [
        (
            START + "2,3," + "4" * 2000,
            f"{GRID}.MAX_ROW_LENGTH",
            ":3: a line is over the limit of 500",
        ),
        (START + '"a\n",' * 500, f"{GRID}.MAX_ROW_LENGTH", "a row is over the limit of 500"),
        (START + "\n" * 501, f"{GRID}.MAX_EMPTY_LINES", ":503: over the limit of 500 lines"),
        ("t,x,y" + ",z" * 501, f"{GRID}.MAX_CSV_COLUMNS", ":1: over the limit of 500 columns"),
        ("t,x,y" + "," * 300 + "\n1,2,3" * 99, f"{GRID}.MAX_CSV_CELLS", "limit of 500 cells"),
        ("t,x,y" + "," * 20_000 + "\n1,2,3" * 99, f"{GRID}.MAX_WIDE_CSV_CELLS", "of 500 cells"),
        (gzip.compress(b"1,2,3\n" * 9999), "io.text.MAX_UNPACKED_BYTES", "100 times its size"),
    ],
    ids=["line", "quoted row", "blank lines", "titles", "short rows", "wide header", "gzip"],
)
def test_a_table_past_a_limit_is_refused(content, limit, expected, tmp_path, monkeypatch):
    use_small_blocks(monkeypatch)
    monkeypatch.setattr(f"kmef_ros.{limit}", 500)
    assert expected in refusal(read_truth, saved(tmp_path / "t.csv", content))


def test_a_long_table_is_not_refused_for_its_cells_or_its_packing(tmp_path, monkeypatch):
    for limit in (f"{GRID}.MAX_CSV_CELLS", f"{GRID}.MAX_EMPTY_LINES", "io.text.MAX_UNPACKED_BYTES"):
        monkeypatch.setattr(f"kmef_ros.{limit}", 500)
    text = "t,x,y\n" + "".join(f"{k},2,3\n\n" for k in range(999))
    assert len(read_truth(saved(tmp_path / "t.csv", gzip.compress(text.encode()))).t) == 999


@pytest.mark.parametrize(
    ("end", "filling", "expected"),
    [
        (b"</row>", b"<c/>" * 500_000, "400,000 XML tags"),
        (b"</cellXfs>", b"<xf/>" * 500_000, "400,000 XML tags"),
        (b"</sheetData>", b"<row/>" * 1_100_000, "1,048,576 rows"),
    ],
    ids=["cells", "styles", "rows"],
)
def test_a_workbook_is_counted_before_it_is_parsed(end, filling, expected, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["t", "x", "y"])
    book.save(tmp_path / "plain.xlsx")
    path = tmp_path / "t.xlsx"
    with zipfile.ZipFile(tmp_path / "plain.xlsx") as plain, zipfile.ZipFile(path, "w") as filled:
        for name in plain.namelist():
            # Without a stated size, openpyxl parses a sheet as it opens the workbook.
            data = plain.read(name).replace(b"<dimension", b"<unknown")
            filled.writestr(name, data.replace(end, filling + end))
    assert f"is over the limit of {expected}" in refusal(read_truth, path)
