import io
import zipfile

import pytest
import xlsxwriter
import xlwt

from pdzoo import InputError
from tests.data.reading.tables import flags_in, noted, read, totals, written

TABLE = [["year", "n", "d"], [2011, 90, 1], [2012, 80, 2], [2013, 70, 0]]
ERRORS = {"#REF!": 0x17, "#N/A": 0x2A, "#DIV/0!": 0x07}


def xlsx(sheets, hidden=(), hidden_rows=()):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            sheet.hide() if name in hidden else sheet.activate()
            for i, row in enumerate(rows):
                sheet.set_row(i, options={"hidden": i in hidden_rows})
                for j, cell in enumerate(row):
                    if cell in ERRORS:
                        sheet.write_formula(i, j, "=1/0", None, cell)
                    else:
                        sheet.write(i, j, cell)
    return content.getvalue()


def xls(sheets, hidden=(), hidden_rows=()):
    content, book = io.BytesIO(), xlwt.Workbook()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        sheet.visibility = int(name in hidden)
        for i, row in enumerate(rows):
            sheet.row(i).hidden = i in hidden_rows
            for j, cell in enumerate(row):
                if cell in ERRORS:
                    sheet.row(i).set_cell_error(j, ERRORS[cell])
                else:
                    sheet.write(i, j, cell)
    book.save(content)
    return content.getvalue()


@pytest.fixture(params=[xlsx, xls])
def book(request):
    return request.param


@pytest.mark.parametrize("error", ERRORS)
@pytest.mark.parametrize("key", ["year", "grade"])
def test_an_error_cell_is_named(tmp_path, book, error, key):
    rows = [[key, "n", "d"], *TABLE[1:3], [2013, error, error]]
    with pytest.raises(InputError, match=f"row 4, cell B4: obligors is '{error}'"):
        read(tmp_path, book({"About": [["Read me"]], "Data": rows}))


def test_an_error_is_no_grade(tmp_path, book):
    with pytest.raises(InputError, match="cell A3: the grade is '#REF!'"):
        read(tmp_path, book({"Data": [["grade", "n", "d"], ["A", 9, 0], ["#REF!", 9, 1]]}))


def test_errors_that_change_no_count(tmp_path, book):
    rows = [["year", "n", "rate", "check"], [2011, 50, 0.02, "#REF!"], [2012, 0, "#DIV/0!", 1]]
    assert totals(read(tmp_path, book({"Data": rows}))) == (50, 1)


def test_a_formula_that_was_never_calculated(tmp_path):
    content = io.BytesIO()
    source = zipfile.ZipFile(io.BytesIO(xlsx({"Data": [*TABLE, [2014, "=1+1", "=1+1"]]})))
    with source, zipfile.ZipFile(content, "w") as copy:
        for name in source.namelist():
            copy.writestr(name, source.read(name).replace(b"</f><v>0</v>", b"</f><v></v>"))
    with pytest.raises(InputError, match=r"cell B5.*recalculate"):
        read(tmp_path, content.getvalue())


def test_a_hidden_sheet_is_read_only_when_named(cli, tmp_path, book):
    file = written(tmp_path, book({"Old": TABLE, "New": [["Read me"]]}, hidden=["Old"]))
    outcome = cli("data", file)
    outcome.refuses("'New'", "hidden")
    assert len(cli("data", file, *flags_in(outcome.err)[-1], "--json").rows) == 3
    cli("data", file, "--sheet", "1").refuses("hidden sheets", "'New'")
    portfolio = read(tmp_path, book({"Old": TABLE, "New": TABLE[:2]}, hidden=["Old"]))
    assert totals(portfolio) == (90, 1) and noted(portfolio, "Hidden sheets are not read: 'Old'")


def test_hidden_rows_are_read_and_counted(tmp_path, book):
    portfolio = read(tmp_path, book({"Data": [*TABLE, []]}, hidden_rows=[2, 3, 4]))
    assert totals(portfolio) == (240, 3) and noted(portfolio, "2 hidden rows, from row 3")
