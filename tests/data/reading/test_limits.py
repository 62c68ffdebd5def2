"""A file is judged by what it expands to. Lowered limits keep the files here small."""

import io
import re
import zipfile

import pandas as pd
import pyarrow as pa
import pytest
import xlsxwriter
import xlwt
from pyarrow import parquet

import pdzoo
from pdzoo.data.reader import read_columns
from pdzoo.data.reading import settings
from pdzoo.data.reading.exposures import read_exposures
from tests.data.reading.books import archive, ods, ods_cell, ods_row, xlsb
from tests.data.reading.sas import sas7bdat
from tests.data.reading.tables import read, refusal, totals, written

TABLE = [["year", "n", "d"], [2011, 90, 1], [2012, 80, 2]]
CELLS = {(i, j): cell for i, row in enumerate(TABLE) for j, cell in enumerate(row)}


def xlsx(*sheets):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        for cells in sheets:
            sheet, bold = book.add_worksheet(), book.add_format({"bold": True})
            for place, cell in sorted(cells.items()):
                sheet.write(*place, cell, bold)
    return content.getvalue()


def xls(*sheets):
    content, book = io.BytesIO(), xlwt.Workbook()
    for number, cells in enumerate(sheets):
        sheet = book.add_sheet(f"Sheet{number + 1}")
        for place, cell in cells.items():
            sheet.write(*place, cell)
    book.save(content)
    return content.getvalue()


def ods_of(cells):
    rows, last = "", -1
    for row in sorted({row for row, _ in cells}):
        rows += ods_row(ods_cell("", 1024), row - last - 1) if row > last + 1 else ""
        width = 1 + max(j for i, j in cells if i == row)
        rows += ods_row("".join(ods_cell(cells.get((row, j), "")) for j in range(width)))
        last = row
    return ods([], rows)


def respelt(*replacements):
    def write(cells):
        with zipfile.ZipFile(io.BytesIO(xlsx(cells))) as file:
            parts = {name: file.read(name) for name in file.namelist()}
        for name in ("xl/worksheets/sheet1.xml", "xl/sharedStrings.xml"):
            for old, new in replacements:
                parts[name] = re.sub(old, new, parts[name])
        return archive(parts)

    return write


BOOKS = {
    "xlsx": xlsx,
    "xls": xls,
    "xlsb": xlsb,
    "ods": ods_of,
    "prefixed": respelt((rb"<(/?)(?=\w)", rb"<\1x:"), (b"xmlns=", b"xmlns:x=")),
    "single quotes": respelt((b'"', b"'")),
    "reference last": respelt((rb'<c (r="\w+") ([^>/]*)', rb"<c\n\2 \1")),
    "unnumbered rows": respelt((rb'<row r="\d+"', b"<row")),
}


@pytest.fixture
def limit(monkeypatch):
    return lambda **limits: [monkeypatch.setattr(settings, k, x) for k, x in limits.items()]


@pytest.fixture
def never_opened(monkeypatch):
    return lambda: monkeypatch.setattr("python_calamine.CalamineWorkbook", None)


@pytest.fixture(params=[2**19, 1], ids=["whole", "in blocks"])
def blocks(request, monkeypatch):
    monkeypatch.setattr("pdzoo.data.reading.extents.markup._BLOCK", request.param)


@pytest.mark.parametrize("kind", BOOKS)
def test_a_stray_cell_is_named_before_the_sheet_is_expanded(tmp_path, never_opened, blocks, kind):
    assert totals(read(tmp_path, BOOKS[kind](CELLS))) == (170, 3)
    never_opened()
    message = refusal(tmp_path, BOOKS[kind](CELLS | {(59_999, 255): "x"}))
    assert "15,360,000 cells" in message and re.search("only 10 .* stray .*IV60000", message)


@pytest.mark.parametrize("kind", [kind for kind in BOOKS if kind != "ods"])
def test_a_shared_text_counts_in_each_cell(tmp_path, limit, never_opened, blocks, kind):
    content = BOOKS[kind](CELLS | {(row, 4): "x" * 1000 for row in range(100)})
    limit(MOST_TEXT=100_000)
    never_opened()
    assert re.search("has 100,006 bytes of text.*long text", refusal(tmp_path, content))


def test_cells_without_references_follow_each_other(tmp_path, limit, blocks):
    content = respelt((rb' r="\w+"', b""))(CELLS)
    limit(MOST_CELLS=9)
    assert totals(read(tmp_path, content)) == (170, 3)
    limit(MOST_CELLS=8)
    assert "has 9 cells" in refusal(tmp_path, content)


@pytest.mark.parametrize("book", [xlsx, xls])
def test_the_sheets_count_together(tmp_path, never_opened, book):
    never_opened()
    content = book(CELLS | {(30_000, 200): 1}, CELLS | {(40_000, 200): 1})
    assert re.search("'Sheet2' .*GS40001", refusal(tmp_path, content))


def test_cells_that_have_only_a_format_take_no_room(tmp_path):
    padding = ods_row(ods_cell("", 16_384), 1_048_000)
    far = CELLS | {(59_999, 255): ""}
    for content in xlsx(far), xls(far), ods(TABLE, padding):
        assert totals(read(tmp_path, content)) == (170, 3)


@pytest.mark.parametrize(
    ("below", "words"),
    [
        (ods_row(ods_cell(0, 90), 10**6), "90,000,270 cells.*'Data'.*CL1000003.*CSV"),
        (ods_row(ods_cell(0, 10**11), 10**11), "cells, filled or empty"),
        (ods_row(ods_cell("x" * 30_000), 10**5), "bytes of text"),
        (ods_row(ods_cell('a<text:s text:c="2000000000"/>')), "bytes of text"),
    ],
    ids=["cells", "overflow", "text", "spaces"],
)
def test_what_an_ods_repeats(tmp_path, never_opened, below, words):
    never_opened()
    assert re.search(words, refusal(tmp_path, ods(TABLE, below)))


@pytest.mark.parametrize(
    "reader", [pdzoo.read, read_columns, lambda path: read_exposures(path, "grade", {})]
)
def test_every_kind_of_table_has_the_limits(tmp_path, reader):
    with pytest.raises(pdzoo.InputError, match="AB1048576"):
        reader(written(tmp_path, xlsx(CELLS | {(1_048_575, 27): "x"})))


def test_a_nearer_stray_cell_gets_the_same_advice(tmp_path, limit):
    limit(MOST_TABLE_ROWS=500, MOST_TABLE_CELLS=2000)
    assert "rows below row 3, with any stray" in refusal(tmp_path, xlsx(CELLS | {(900, 0): "x"}))
    assert "columns right of the table" in refusal(tmp_path, xlsx(CELLS | {(1, 900): "x"}))
    assert "add them up by year" in refusal(tmp_path, "year,n,d" + "~2011,9,1" * 500)


def test_a_table_that_is_split_has_a_limit_of_its_own(tmp_path, limit):
    limit(MOST_TABLE_ROWS=5, MOST_ROWS_TO_SPLIT=11)
    table = "bank,year,n,d" + "".join(f"~b{i},2011,9,1" for i in range(10))
    assert totals(read(tmp_path, table, where={"bank": "b1"})) == (9, 1)
    assert "limit of 11" in refusal(tmp_path, f"{table}~x,2011,9,1", where={"bank": "b1"})


def as_parquet(remarks, **options):
    rows = len(remarks)
    table = pa.table({"id": range(rows), "year": [2011] * rows, "flag": [0] * rows, "r": remarks})
    content = io.BytesIO()
    parquet.write_table(table, content, **options)
    return content.getvalue()


LONG = ["a"] * 10 + ["x" * 1000] * 990


@pytest.mark.parametrize(
    ("remarks", "options"),
    [
        (LONG, {}),
        (LONG, {"row_group_size": 10}),
        (LONG, {"use_dictionary": False}),
        (LONG, {"use_dictionary": False, "column_encoding": {"r": "DELTA_BYTE_ARRAY"}}),
        (pa.array(LONG).dictionary_encode(), {}),
        (pa.array(LONG, pa.large_string()), {}),
        (pa.array([b"x" * 1000] * 1000, pa.binary(1000)), {}),
        ([[text] for text in LONG], {}),
        ([[0] * 200] * 1000, {}),
        ([0] * 20_000, {}),
    ],
    ids=[
        "dictionary",
        "groups",
        "plain",
        "delta",
        "coded",
        "large",
        "fixed",
        "nested",
        "lists",
        "runs",
    ],
)
def test_what_a_parquet_file_expands_to(tmp_path, limit, monkeypatch, remarks, options):
    content = as_parquet(remarks, **options)
    assert totals(read(tmp_path, content)) == (len(remarks), 0)
    limit(MOST_MEMORY=500_000)
    monkeypatch.setattr(parquet.ParquetFile, "read", None)
    assert re.search("once expanded.*delete the columns", refusal(tmp_path, content))


def test_one_long_text_among_short_ones_is_counted_once(tmp_path, limit):
    limit(MOST_MEMORY=500_000)
    assert totals(read(tmp_path, as_parquet(["x" * 10_000] + ["a"] * 999))) == (1000, 0)


def test_a_sas_file_is_measured_in_parts(tmp_path, limit, monkeypatch):
    rows = [[f"o{i}", 2011.0, float(i < 3), "" if i < 50 else "remark"] for i in range(100)]
    content = sas7bdat(["id", "year", "flag", "remark"], rows)
    whole = read(tmp_path, content)
    monkeypatch.setattr("pdzoo.data.reading.frames._SAS_PART", 2000)
    assert read(tmp_path, content) == whole and totals(whole) == (100, 3)
    limit(MOST_MEMORY=4000)  # which the cells alone are within
    assert "once expanded" in refusal(tmp_path, content)
    limit(MOST_MEMORY=3000)
    monkeypatch.setattr("pandas.io.sas.sas7bdat.SAS7BDATReader.read", None)
    assert "3,200 bytes" in refusal(tmp_path, content)


def test_spare_columns_are_named_as_the_fault(tmp_path):
    names = "".join(f",spare{i}" for i in range(160_000))
    message = refusal(tmp_path, f"year,n,d{names}~2011,90,1" + ",0" * 160_000)
    assert "line 1 has 160,003 columns" in message and "delete the columns" in message
    with pytest.raises(pdzoo.InputError, match="16,385 columns"):
        pdzoo.read(pd.DataFrame([range(16_385)]))


@pytest.mark.parametrize("remark", ["x", "é"])
def test_no_row_is_lost_where_the_first_ones_are_long(tmp_path, remark):
    rows = "".join(f"~{1950 + i};10;1;{remark * 50_000}" for i in range(70))
    assert totals(read(tmp_path, f"year;n;d;remark{rows}")) == (700, 70)


def test_the_delimiter_is_found_below_a_long_header(tmp_path):
    names = "".join(f";{letter * 100_000}" for letter in "xyz")
    assert totals(read(tmp_path, f"year;n;d{names}~2011;90;1;;;")) == (90, 1)


@pytest.mark.parametrize("end", ["\n", "\r", "\r\n"])
def test_long_and_many_lines(tmp_path, limit, end):
    limit(MOST_LINE_BYTES=50, MOST_RECORDS=100)
    lines = ["id,year,flag", *(f"{i},2011,0" for i in range(200))]
    assert totals(read(tmp_path, end.join(lines[:101]))) == (100, 0)
    assert "lines, above the limit of 100" in refusal(tmp_path, end.join(lines))
    assert "line 21 is longer" in refusal(tmp_path, end.join([*lines[:20], "," * 51, ""]))


def test_a_long_cell_is_not_blamed_on_quotes_alone(tmp_path):
    message = refusal(tmp_path, "year,n,d,r~2011,9,1,a~2012,9,1," + "x" * 200_000)
    assert "line 3 has a cell above the limit of 131,072 characters; shorten it" in message


def test_short_lines_under_a_wide_header(tmp_path, limit, monkeypatch):
    monkeypatch.setattr("pdzoo.data.reading.bulk._CELLS_AT_A_TIME", 100)
    table = "id,year,flag,a,b" + "".join(f"~{i},2011,{int(i < 3)}" for i in range(100))
    assert totals(read(tmp_path, table)) == (100, 3)
    assert "line 102 has more cells" in refusal(tmp_path, f"{table}~x,2011,0,,,1")
    limit(MOST_MEMORY=2000)
    assert "once expanded" in refusal(tmp_path, table)
    limit(MOST_TEXT_FILE_CELLS=400)
    assert "500 cells" in refusal(tmp_path, table)


def test_records_in_aligned_columns(tmp_path, limit):
    table = "id  year  flag" + "".join(f"~{i}  2011  0" for i in range(100))
    limit(MOST_CELLS=300)
    assert totals(read(tmp_path, table)) == (100, 0)
    assert "save it as CSV" in refusal(tmp_path, f"{table}~100  2011  0")
