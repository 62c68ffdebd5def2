import io
import tracemalloc
import zipfile
from datetime import date

import pytest
import xlsxwriter
import xlwt

from pdzoo import InputError
from pdzoo.data.reading.cells import MERGED, UNCALCULATED
from pdzoo.data.reading.workbooks import worksheets
from tests.data.reading.tables import flags_in, noted, read, totals, written

TABLE = [["year", "n", "d"], [2011, 90, 1], [2012, 80, 2], [2013, 70, 0]]
ERRORS = {"#REF!": 0x17, "#N/A": 0x2A, "#DIV/0!": 0x07}


def xlsx(sheets, hidden=(), hidden_rows=(), merged=()):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            sheet.hide() if name in hidden else sheet.activate()
            for top, bottom, left, right in merged:
                sheet.merge_range(top, left, bottom, right, "")
            for i, row in enumerate(rows):
                sheet.set_row(i, options={"hidden": i in hidden_rows})
                for j, cell in enumerate(row):
                    if cell in ERRORS:
                        sheet.write_formula(i, j, "=1/0", None, cell)
                    elif isinstance(cell, tuple):  # a formula, and the value stored for it
                        sheet.write_formula(i, j, cell[0], None, cell[1])
                    elif isinstance(cell, date):
                        sheet.write(i, j, cell, book.add_format({"num_format": 14}))
                    else:
                        sheet.write(i, j, cell)
    return content.getvalue()


def xls(sheets, hidden=(), hidden_rows=(), merged=()):
    content, book = io.BytesIO(), xlwt.Workbook()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name, cell_overwrite_ok=True)
        for span in merged:
            sheet.merge(*span)
        sheet.visibility = int(name in hidden)
        for i, row in enumerate(rows):
            sheet.row(i).hidden = i in hidden_rows
            for j, cell in enumerate(row):
                if cell in ERRORS:
                    sheet.row(i).set_cell_error(j, ERRORS[cell])
                elif isinstance(cell, date):
                    sheet.write(i, j, cell, xlwt.easyxf(num_format_str="yyyy-mm-dd"))
                elif cell != "":
                    sheet.write(i, j, cell)
    book.save(content)
    return content.getvalue()


def edited(content, *replacements):
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(result, "w") as copy:
        parts = {name: source.read(name) for name in source.namelist()}
        for old, new in replacements:
            assert any(old in part for part in parts.values())
            parts = {name: part.replace(old, new) for name, part in parts.items()}
        for name, part in parts.items():
            copy.writestr(name, part)
    return result.getvalue()


def cells(content):
    return worksheets("book", content, [])[0].rows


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


CALCULATED = (b' fullCalcOnLoad="1"', b"")
FORMULAS = [["year", "n", "d"], [2011, 90, "=1+1"], [2012, 80, "=2+1"]]


@pytest.mark.parametrize("stored", [b"<v></v>", b"<v/>", b"", b"\n <v></v>"])
@pytest.mark.parametrize("formula", [b"<f>1+1</f>", b'<f t="shared" si="0"/>', b"<f/>"])
@pytest.mark.parametrize("flag", [[], [CALCULATED]])
def test_a_formula_that_was_never_calculated(tmp_path, formula, stored, flag):
    content = xlsx({"Data": [*TABLE, [2014, "=1+1", "=1+1"]]})
    with pytest.raises(InputError, match=r"cell B5.*recalculate"):
        read(tmp_path, edited(content, (b"<f>1+1</f><v>0</v>", formula + stored), *flag))


@pytest.mark.parametrize("kind", [b"", b' t="str"'])
def test_a_zero_that_only_holds_a_formulas_place(tmp_path, kind):
    content = edited(xlsx({"Data": FORMULAS}), (b"><f>", kind + b"><f>"))
    with pytest.raises(InputError, match=r"cell C2: defaults is '#UNCALCULATED!'.*recalculate"):
        read(tmp_path, content)


def test_uncalculated_formulas_that_change_no_count(tmp_path):
    rows = [[*TABLE[0], "check"], *([*row, "=1+1"] for row in TABLE[1:])]
    assert totals(read(tmp_path, xlsx({"Data": rows}))) == (240, 3)


def test_every_cell_of_an_uncalculated_array_formula():
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        sheet = book.add_worksheet()
        sheet.write_column("A1", [1, 0])
        sheet.write_array_formula("B1:B2", "{=A1:A2+1}")
        sheet.write("B3", 0)
    assert cells(content.getvalue()) == [[1, UNCALCULATED], [0, UNCALCULATED], ["", 0]]


def test_a_true_zero_among_stored_results(tmp_path):
    rows = [["year", "n", "d"], [2011, 90, ("=1-1", 0)], [2012, 80, ("=2+1", 3)]]
    portfolio = read(tmp_path, xlsx({"Data": rows}))
    assert totals(portfolio) == (170, 3) and not noted(portfolio, "recalculate")


@pytest.mark.parametrize("result", [170, "Banks"])
def test_zeros_beside_results_elsewhere_are_read_with_a_note(tmp_path, result):
    portfolio = read(tmp_path, xlsx({"About": [[("=Z1", result)]], "Data": FORMULAS}))
    assert totals(portfolio) == (170, 0) and noted(portfolio, "column of C2 all store 0")


def test_a_calculated_workbook_whose_formulas_are_all_zero(tmp_path):
    content = edited(xlsx({"Data": FORMULAS}, hidden_rows=[1]), CALCULATED)
    portfolio = read(tmp_path, content)
    assert totals(portfolio) == (170, 0) and not noted(portfolio, "recalculate")


def test_a_formula_whose_result_is_an_empty_text():
    content = edited(xlsx({"Data": [[1, ("=Z1", "x"), 2]]}), CALCULATED)
    assert cells(edited(content, (b"<v>x</v>", b"<v></v>"))) == [[1, "", 2]]
    assert cells(edited(content, (b"<v>x</v>", b""))) == [[1, UNCALCULATED, 2]]


def test_a_sheet_that_hides_nothing_is_not_parsed_twice(monkeypatch):
    monkeypatch.setattr("pdzoo.data.reading.unseen._sheet_members", None)
    for content in xlsx({"Data": TABLE}), edited(xlsx({"Data": FORMULAS}), CALCULATED):
        notes = []
        assert worksheets("book", content, notes) and not notes


@pytest.mark.parametrize(
    "oddity",
    [
        (b'<cellStyle name="Normal" xfId="0"', b'<cellStyle name="Normal" xfId="7"'),
        (b'<family val="2"/>', b'<family val="34"/>'),
        (b"<sheetView ", b'<sheetView odd="1" '),
        (b'<dimension ref="A1:C5"/>', b'<dimension ref="A1"/>'),
    ],
)
def test_errors_are_seen_in_an_odd_workbook(capfd, recwarn, oddity):
    content = edited(xlsx({"Data": [*TABLE, [2014, "#REF!", 0]]}), oddity)
    assert cells(content)[4] == [2014, "#REF!", 0]
    assert capfd.readouterr() == ("", "") and not recwarn


def test_a_strict_workbook_is_read_with_a_note(tmp_path, recwarn):
    usual, strict = b"schemas.openxmlformats.org/", b"purl.oclc.org/ooxml/"
    content = edited(
        xlsx({"Data": TABLE}, hidden_rows=[1]),
        (usual + b"spreadsheetml/2006/", strict + b"spreadsheetml/"),
        (usual + b"officeDocument/2006/", strict + b"officeDocument/"),
    )
    portfolio = read(tmp_path, content)
    assert totals(portfolio) == (240, 3) and noted(portfolio, "an error cell looks empty")
    assert not recwarn


def test_zeros_that_cannot_be_checked_are_read_with_a_note(tmp_path):
    content = edited(xlsx({"Data": FORMULAS}), (b"<workbookView ", b'<workbookView odd="1" '))
    assert noted(read(tmp_path, content), "a formula may store 0 in place of its result")


def test_an_xls_that_xlrd_refuses_is_read_with_a_note(tmp_path, monkeypatch):
    monkeypatch.setattr("xlrd.open_workbook", None)
    portfolio = read(tmp_path, xls({"Data": TABLE}))
    assert totals(portfolio) == (240, 3) and noted(portfolio, "an error cell looks empty")


def test_xlrd_keeps_its_warnings_to_itself(tmp_path, capfd):
    assert totals(read(tmp_path, xls({"Data": TABLE}) + bytes(7))) == (240, 3)
    assert capfd.readouterr() == ("", "")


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


def test_classes_merged_down_the_template(tmp_path, book):
    rows = [
        ["", "Template CR9"],
        [],
        ["", "Exposure class", "PD range", "Number of obligors", "", "Default rate", "Remark"],
        ["", "", "", "", "Of which number of obligors which defaulted in the year"],
        ["", "a", "b", "c", "d"],
        ["", "Institutions", "0.00 to <0.15", 1000, 1],
        ["", "", "0.15 to <0.25", 500, 2],
        ["", "Corporates", "0.00 to <0.15", "", ""],
        ["", "", "0.15 to <0.25", 40, 3],
        ["", "", "0.25 to <0.50", 30, 4],
        ["", "Source: the bank"],
    ]
    header = [(0, 1, 1, 4), (2, 3, 1, 1), (2, 3, 2, 2), (2, 2, 3, 4)]
    content = book({"CR9": rows}, merged=[*header, (5, 6, 1, 1), (7, 9, 1, 1), (10, 12, 1, 4)])
    for name, expected in ("Institutions", (1500, 3)), ("Corporates", (70, 7)):
        assert totals(read(tmp_path, content, where={"Exposure class": name})) == expected
        assert totals(read(tmp_path, content, by="Exposure class")[name]) == expected


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [
        ("year", 2011, 2012),
        ("year", 1, 2),
        ("Vintage", 2011, 2012),
        ("Stichtag", date(2011, 12, 31), date(2012, 12, 31)),
        ("Stichtag", "31.12.2011", "31.12.2012"),
    ],
)
def test_a_merged_year_stands_for_each_row(tmp_path, book, name, first, second):
    rows = [["grade", name, "n", "d"], ["A", first, 9, 0], ["B", "", 8, 1], ["A", second, 7, 2]]
    content = book({"Data": rows}, merged=[(1, 2, 1, 1)])
    portfolio = read(tmp_path, content, columns={"year": name})
    assert totals(portfolio) == (24, 3) and cells(content)[2][1] == first


def test_a_merged_id_stands_for_each_rating(book):
    rows = [["id", "date", "rating"], [7, "2011-01-01", "A"], ["", "2012-05-01", "D"]]
    assert cells(book({"Data": rows}, merged=[(1, 2, 0, 0)]))[2] == [7, "2012-05-01", "D"]


@pytest.mark.parametrize("covered", ["", 2000])
@pytest.mark.parametrize("count", [2000, "2,000"])
def test_a_merged_count_is_refused(tmp_path, book, count, covered):
    rows = [["grade", "n", "d"], ["A", count, 1], ["B", covered, ""], ["C", 2001, 2]]
    with pytest.raises(InputError, match=f"cell B3: obligors is '{MERGED}'"):
        read(tmp_path, book({"Data": rows}, merged=[(1, 2, 1, 1), (1, 2, 2, 2)]))


@pytest.mark.parametrize("name", ["Bestand", "Defaults in year", "Obligor no", "Portfolio"])
def test_a_number_that_may_be_a_count_is_not_repeated(book, name):
    rows = [["year", name, "defaults"], [2011, 2000, 1], [2012, 2000, 0], [2013, 1950, 2]]
    assert cells(book({"Data": rows}, merged=[(1, 2, 1, 1)]))[2][1] in ("", MERGED)


def test_a_count_under_the_years_across_is_no_year(book):
    rows = [["Grade", "Year", ""], ["", 2011, 2012], ["A", 2013, 5], ["B", "", 6]]
    merged = [(0, 1, 0, 0), (0, 0, 1, 2), (2, 3, 1, 1)]
    assert cells(book({"Obligors": rows}, merged=merged)) == rows


def test_two_header_rows_with_merges(tmp_path, book):
    rows = [
        ["Bank", "One"],
        ["Grade", 2011, "", 2012, ""],
        ["", "obligors", "defaults", "obligors", "defaults"],
        ["A", 90, 1, 80, 2],
        ["B", 50, 3, 40, 4],
    ]
    content = book({"Data": rows}, merged=[(1, 2, 0, 0), (1, 1, 1, 2), (1, 1, 3, 4)])
    assert totals(read(tmp_path, content)) == (260, 10) and cells(content)[2][0] == ""


def test_rows_of_double_height_are_counted_once(tmp_path, book):
    rows = [[*TABLE[0], "remark"], [*TABLE[1], "after the"], ["", "", "", "merger"], TABLE[2]]
    merged = [(top, top + 1, at, at) for top in (1, 3) for at in range(3)]
    assert totals(read(tmp_path, book({"Data": rows}, merged=merged))) == (170, 3)


def test_a_merge_over_a_whole_column_costs_nothing():
    rows = [["class", *TABLE[0]], ["Banks", *TABLE[1]], ["", *TABLE[2]]]
    content = xlsx({"Data": rows}, hidden_rows=[1], merged=[(1, 2, 0, 0)])
    cells(content)  # for the imports
    tracemalloc.start()
    found = cells(edited(content, (b"A2:A3", b"A2:A1048576")))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert [row[0] for row in found] == ["class", "Banks", "Banks"] and peak < 5 * 10**6
