import zipfile
from pathlib import Path

import pytest
from markupsafe import escape

import pdzoo
from pdzoo import Portfolio
from pdzoo.data.reader import read_columns
from pdzoo.data.reading import settings
from tests.data.reading.test_forms import as_workbook

TWO_YEARS = Portfolio([2001, 2002], [2627, 1000], [4, 0])


@pytest.fixture
def file(tmp_path):
    def write(content):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.mark.parametrize(
    "text",
    [
        "Year,SpeculativeGradeDefaults,SpeculativeGrade_No\n2001,4,2627\n2002,0,1000",
        'year,n,d\n2001,2.627,4\n2002,"1,000",0',
        "sep=;\nyear;n;d\n2001;2.627;4\n2002;1.000;0",
        "year,n,d\n2001,2627.000,4.000\n2002,1000.000,0.000",
        "year,n,d\n2001,2627,4\n2002,1000,0\n,3627,4",
        "year,n,d\n2000,,\n2001,2627,4\n2002,1000,0",
        "year,n,default rate (%)\n2001,2627,0.15\n2002,1000,0",
        "year,n,rate\n2001,2627,0.00152\n2002,1000,0",
        "year,2001,2002\nobligors,2627,1000\ndefaults,4,0",
        "| year | n | d |\n|---|---|---|\n| 2001 | 2627 | 4 |\n| 2002 | 1000 | 0 |",
        "year obligors defaults\n2001     2627        4\n2002     1000        0",
        "year,n,d\n2001/02,2627,4\n2002/03,1000,0",
    ],
)
def test_forms(file, text):
    assert pdzoo.read(file(text)) == TWO_YEARS


def test_josephs_table_2(file):
    text = (
        "Rating\tRating Order\t2016\t\t2017\t\n"
        "\t\tDefaults at End\tPerforming at Start\tDefaults at End\tPerforming at Start\n"
        "BB\t5\t60\t1470\t2\t1569\nB\t6\t25\t1225\t14\t2716\nC/D\t9\tDefault bucket\t\t\t\n"
    )
    assert pdzoo.read(file(text)) == pdzoo.read("sp-2016-2017", grades=["BB", "B"])


def test_grades_that_look_like_something_else(file):
    text = "year,grade,n,d\n2001,NA,9,0\n2001,none,9,1\n2002,top,9,0\n2002,na,9,0\n2002,None,9,1"
    assert pdzoo.read(file(text)).grades == ("top", "NA", "none")
    groups = "year,grade,n,d\n2001,A,9,0\n2001,BBB,9,1\n2001,Investment grade,18,1\n2001,All,18,1"
    assert sum(pdzoo.read(file(groups)).obligors) == 18


@pytest.mark.parametrize(
    ("text", "words", "flags"),
    [
        (
            "year,Issuers,Pool Size,d\n2001,1,2627,4\n2002,1,1000,0",
            ["'Issuers' and 'Pool Size'"],
            ["--columns", "obligors=pool size"],
        ),
        (
            "year,good,bad\n2001,2627,4\n2002,1000,0",
            ["no column of obligors"],
            ["--columns", "obligors=good,defaults=bad"],
        ),
        ("year,n,d\n2001,2627,4\n2002,1.000,0", ["line 3", "'1.000'"], ["--decimal", ","]),
        (
            "year,n,rate\n2001,2627,0.15\n2002,1000,0",
            ["line 2", "one whole number"],
            ["--rate-unit", "percent"],
        ),
    ],
)
def test_an_ambiguity_names_the_flag_that_settles_it(cli, file, text, words, flags):
    cli("data", file(text)).refuses(*words, flags[0])
    assert cli("data", file(text), *flags, "--json").rows == TWO_YEARS.rows()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("year,n,d\n2001,2,627,4", ["line 2", "more cells"]),
        ("year,n,d\n2001,2627,n/a\n2002,5,0", ["line 2", "not a zero"]),
        ("year,n,d\n2001,2627,1.500", ["line 2", "1.500"]),
        ("year,n,d\n2001,2627,4\n20o2,10,1\n2003,10,1", ["line 3", "20o2"]),
        ("year,n,d\n2001,2627,4\n20o2,10,1", ["line 3", "20o2"]),
        ("year,n,d\n2021,9,0\n2022,9,0\n20230,9,1", ["line 4", "'20230'", "like the others"]),
        ("year,n,d\n2021,9,0\n2022,9,0\n2203,9,1", ["line 4", "'2203'", "like the others"]),
        ("id,year,rating\nu,2021,AA\nu,2022,A\nu,20230,A", ["line 4", "'20230'"]),
        ("year,n,d\n2001,2627,4\n,10,1", ["line 3", "year is empty"]),
        ("year,n,d\n2001Q1,9,0\n2001Q2,9,0", ["2001Q1", "not years"]),
        ("date,n,d\n2001-12-31,9,0\n2002-03-31,9,0", ["2002-03-31", "not years"]),
        ("date,n,d\n200101,9,0\n200102,9,0", ["not years"]),
        ("date,n,d\n01/01/2001,9,0\n01/02/2001,9,0", ["not years"]),
        ("year,quarter,n,d\n2001,4,9,0\n2002,1,9,0", ["'quarter'", "not years"]),
        ("period,n,d\n1,9,0\n2,9,0", ["quarters or months", "--columns"]),
        ("year,n,d,pd\n2001,9,0,1.5", ["1.5", "--rate-unit"]),
        ("year,n,rate\n2001,1000,0.2", ["both as a fraction", "--rate-unit"]),
        ("Year; Aaa ; Aa \n1920;0;0,323\n1921;0;0,189", ["counts are needed"]),
        ("From,To,Periods\n7,9,8\n87.05,9.03,0.53", ["no column of obligors", "looks like this"]),
        ("id,year,flag\n1,2001,0\n1,2001,1", ["line 3", "already has a row"]),
        ("id,year,flag\n1,2001,0\n2,2001,\n3,2001,1", ["line 3", "flag is empty"]),
        ("id,year,default\n1,2001,2", ["line 2", "0 or 1"]),
        ("year,grade,n,d\n" + "".join(f"2001,{g},1,0\n" for g in range(201)), ["201 grades"]),
        ("", ["empty"]),
    ],
    ids=lambda value: str(value)[:40],
)
def test_refusals(cli, file, text, words):
    cli("data", file(text)).refuses("data.csv", *words)


def test_obligor_years(file):
    text = "Obligor ID,Year,Rating,Default Flag,PD\n"
    text += "1,2001,a,0,1%\n2,2001,A,yes,3%\n1,2002,B,TRUE,5%\n\nSource: us"
    assert pdzoo.read(file(text)) == Portfolio(
        [2001, 2002], [2, 1], [1, 1], ["A", "B"], pd=[0.02, 0.05]
    )


def test_sheets(cli, file):
    table = [["year", "n", "d"], [2001, 2627, 4], [2002, 1000, 0]]
    assert pdzoo.read(file(as_workbook({"About": [["Read me"]], "Banks": table}))) == TWO_YEARS
    book = file(as_workbook({"Banks": table[:2], "Firms": table}))
    cli("data", book).refuses("'Banks', 'Firms'", "--sheet")
    assert pdzoo.read(book, sheet="firms") == pdzoo.read(book, sheet=2) == TWO_YEARS


def test_limits_refuse_quickly(cli, file, monkeypatch):
    book = file(as_workbook({"a": [["year", "n", "d"], [2001, 5, 1]]}))
    with zipfile.ZipFile(book, "a") as archive:
        far = '<sheetData><row r="1048576"><c r="XFD1048576"><v>1</v></c></row></sheetData>'
        archive.writestr("xl/worksheets/sheet2.xml", far)
    cli("data", book).refuses("stray cells", "XFD1048576")
    monkeypatch.setattr(settings, "MOST_UNPACKED_BYTES", 1000)
    cli("data", book).refuses("bytes unpacked")
    monkeypatch.setattr(settings, "MOST_RECORDS", 100)
    cli("data", file("id,year,flag\n" + "1,2001,0\n" * 999)).refuses("limit of 100")


def test_the_clean_csv_holds_no_formula_and_reads_back(cli):
    labels = ["=1+1", "@SUM(A1)", "-2", "x;=1", "Très bon"]
    portfolio = Portfolio([2001] * 5, [9] * 5, [0] * 5, labels)
    portfolio.to_frame().to_parquet("in.parquet")
    outcome = cli("data", "in.parquet", "--out", "clean.csv")
    assert outcome.code == 0 and "file's order" in outcome.err
    assert '"\'=1+1"' in Path("clean.csv").read_text("utf-8")
    assert pdzoo.read("clean.csv") == portfolio
    cli("data", "clean.csv", "--out", "clean.csv").refuses("new .csv")


def test_the_report_repeats_the_notes(cli, file):
    data = file("Title\nyear;n;d\n2001;2.627;4\nTotal;2.627;4")
    notes = cli("data", data, "--json").json["notes"]
    assert len(notes) == 5
    assert cli("report", data, "--engine", "exact", "--draws", 50).code == 0
    assert all(escape(note) in Path("report/report.html").read_text() for note in notes)


def test_macro_series_pass_through_the_same_reader(file):
    text = "Macro données\n\nYear;GDP growth;oil\n"
    text += "FY2001;2,5%;1.234,5\nFY2002;-0,01;n/a\nSource: us, 2020"
    table = read_columns(file(text.encode("utf-16")))
    assert table.columns == {
        "year": (2001, 2002),
        "GDP growth": (0.025, -0.01),
        "oil": (1234.5, None),
    }
    with pytest.raises(pdzoo.InputError, match="oil is empty in year 2002"):
        table.complete("oil")
    with pytest.raises(pdzoo.InputError, match="decimal="):
        read_columns(file("year;gdp\n2001;1,234"))
    with pytest.raises(pdzoo.InputError, match="not years"):
        read_columns(file("date,gdp\n2001-03-31,1\n2001-06-30,1"))


A_AND_B = Portfolio([2020, 2020, 2021, 2021], [100, 50, 110, 60], [1, 2, 0, 3], ["A", "B"] * 2)


@pytest.mark.parametrize(
    "text",
    [
        "year,grade,n,d,flag~2020,A,100,1,0~2020,B,50,2,1~2021,A,110,0,0~2021,B,60,3,0",
        "year,A,,B,,Inv. grade,~,N,D,N,D,N,D~2020,100,1,50,2,150,3~2021,110,0,60,3,170,3",
        "grade,2020,,2021,~,N,D,N,D~A,100,1,110,0~B,50,2,60,3~Insgesamt,150,3,170,3",
        "grade,2020,,2021,~,N,D,N,D~A,100,1,110,0~B,50,2,60,3~A-B,150,3,170,3",
        "grade,year,n,d~A,2020,100,1~,2021,110,0~B,,,~,2020,50,2~,2021,60,3",
        "year,grade,n,d~2020,Total,150,3~,A,100,1~,B,50,2~2021,Total,170,3~,A,110,0~,B,60,3",
        ",obligors,obligors,defaults,defaults~grade,A,B,A,B~year,,,,~2020,100,50,1,2~2021,110,60,0,3",
    ],
)
def test_subtotals_headings_and_merged_cells(file, text):
    assert pdzoo.read(file(text.replace("~", "\n"))) == A_AND_B


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("id,year,n_loans,default~1,2020,3,0~2,2021,2,1", ["one obligor or a pool"]),
        ("Year,Q1,,Q2,~,N,D,N,D~2020,9,0,9,1", ["not years"]),
        ("year,grade,n,d~2020,A,100,1~,B,60,", ["line 3", "not a zero"]),
        ("year,grade,n,d~2020,A,100,1~,B,50 (a),2 (a)", ["line 3", "50 (a)"]),
        ("grade,n,d~Good,9,1~Poor,8,2~Both,17,3", ["'Both' is the sum"]),
        ("id,date,rating~a,2001-01-01,AA~a,2004-01-01,A~Beta AG,31/06/2003,D", ["31/06/2003"]),
        ("id,date,rating~a,2001-01-01,AA~a,2199-12-31,NR", ["in the future"]),
        ('grade,n,d,PD (bp)~A,9,0,"1,250"', ["1,250"]),
        ("year,n,d~99,9,0~00,9,0", ["four digits"]),
        ("Pool,2020,,2022e,~,N,D,N,D~1,9,0,9,0", ["2022e"]),
    ],
)
def test_doubtful_rows_are_refused_not_dropped(cli, file, text, words):
    cli("data", file(text.replace("~", "\n"))).refuses(*words)


def test_more_that_must_not_be_misread(file):
    def read(text):
        return pdzoo.read(file(text.replace("~", "\n")))

    assert read("Customer Number,year,default~1001,2020,0~1002,2020,1").obligors == (2,)
    assert read("grade,n,d~Strong,100,0~Average,300,2~Weak,10,1").obligors == (100, 300, 10)
    assert read("grade,n,d,PD~,,,%~A,100,0,0.05").pd == (0.0005,)
    assert read("year,n,d~2001,2.627,4.0~2002,1000,0.0") == TWO_YEARS
    assert read("grade,n,d~2.5,9,0~1,9,0~2.25,9,0").grades == ("1", "2.25", "2.5")
    assert read("grade,n,d~A,9,0~AA,9,0~NR,9,0~B,9,0").grades == ("AA", "A", "B", "NR")
    apart = {"Obligors": [2627, 1000], "Defaults": [4, 0], "Default rates": [0.5, 0.5]}
    book = as_workbook({k: [["Year", k], [2001, v[0]], [2002, v[1]]] for k, v in apart.items()})
    assert pdzoo.read(file(book)) == TWO_YEARS


@pytest.mark.parametrize(
    "text",
    [
        "year,gdp,oil~,% yoy,USD~2019,1.5,50~2020,2,60",
        "Macro data,Source IMF~As of,2023-01-01~year,gdp,oil~2019,1.5,50~2020,2,60",
        "Variable,2019,2020~gdp,1.5,2~oil,50,60",
    ],
)
def test_macro_layouts(file, text):
    expected = {"year": (2019, 2020), "gdp": (1.5, 2), "oil": (50, 60)}
    assert read_columns(file(text.replace("~", "\n"))).columns == expected


@pytest.mark.parametrize(
    "text",
    [
        "year  gdp   oil~2019  1.5   5.0~2020        7.0",
        "Period,gdp~2019Q1,1",
        'year,gdp~2019,"1,525"',
    ],
)
def test_doubtful_macro_files(file, text):
    with pytest.raises(pdzoo.InputError, match="line"):
        read_columns(file(text.replace("~", "\n")))


def test_a_lone_title_below_a_blank_line(file):
    portfolio = pdzoo.read(file("Report,2024\n\nYear\nyear,obligors,defaults\n2020,100,1\n"))
    assert (portfolio.obligors, portfolio.defaults) == ((100,), (1,))
