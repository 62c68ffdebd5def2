import pytest

from pdzoo import InputError
from pdzoo.data.reconciliation import Tally
from tests.data.reading.tables import noted, read, tally, totals, written
from tests.data.reading.test_forms import as_workbook

ROWS = [
    ["0.00 to <0.15", 800, 1, 0.13, 0.11, 0.07],
    ["0.00 to <0.10", 500, 0, 0, 0.06, 0.04],
    ["0.10 to <0.15", 300, 1, 0.33, 0.13, 0.12],
    ["0.15 to <0.25", "-", "-", "-", "-", "-"],
    ["0.25 to <0.50", 200, "-", "-", 0.41, 0.35],
    ["0.50 to <10.00", 100, 3, 3.0, 0.95, 0.9],
    ["10.00 to <100.00", 12, 2, 16.67, 14.0, 15.0],
    ["10 to <20", 12, 2, 16.67, 14.0, 15.0],
    ["20 to <30", "", "", "", "", ""],
    ["30.00 to <100.00", 0, 0, 0, 0, 0],
    ["100.00 (Default)", 25, "", "", 100, 100],
]
NAMES = [
    "PD range",
    "Number of obligors at the end of previous year",
    "Of which number of obligors which defaulted in the year",
    "Observed average default rate (%)",
    "Exposures weighted average PD (%)",
    "Average PD (%)",
]
OUTER = ("0.00 to <0.15", "0.25 to <0.50", "0.50 to <10.00", "10.00 to <100.00")


def as_text(rows, delimiter=","):
    return "~".join(delimiter.join(map(str, row)) for row in rows)


def published(rows):
    """With a title, letters, a header of two rows, row codes and a merged exposure class."""
    return [
        ["Template EU CR9: back-testing of PD per exposure class"],
        ["", "a", "b", "c", "d", "e", "f", "g"],
        ["", "Exposure class", *NAMES[:2], "", *NAMES[3:]],
        ["", "", "", "", NAMES[2]],
        ["", "", "0010", "0020", "0030", "0040", "0050", "0060"],
        *([10 * at + 10, "" if at else "Corporates", *row] for at, row in enumerate(rows)),
        ["", "", "Sub-total", 1137, 6],
    ]


def as_fractions(row):
    return [*row[:3], *(x if isinstance(x, str) else x / 100 for x in row[3:])]


@pytest.mark.parametrize(
    "content",
    [
        as_text([NAMES, *ROWS]),
        as_text([NAMES, *ROWS[::-1]]),
        as_text([NAMES, *ROWS]).replace(" (%)", ""),
        as_text([NAMES, *ROWS], ";").replace(".", ","),
        as_text(published(ROWS)),
        as_text([row[::-1] for row in (NAMES, *ROWS)]),
        as_workbook({"CR9": published(ROWS)}),
        as_workbook({"CR9": published(list(map(as_fractions, ROWS)))}),
    ],
    ids=range(8),
)
def test_the_outer_ranges_are_the_grades(tmp_path, content):
    portfolio = read(tmp_path, content)
    assert tuple(grade.replace(",", ".") for grade in portfolio.grades) == OUTER
    assert (portfolio.obligors, portfolio.defaults) == ((800, 200, 100, 12), (1, 0, 3, 2))
    assert portfolio.pd == pytest.approx((0.0007, 0.0035, 0.009, 0.15))


def test_the_rows_left_out(tmp_path):
    reasons = {
        "part of a wider range": 4,
        "neither obligors nor defaults": 2,
        "already in default": 1,
    }
    assert tally(tmp_path, as_text([NAMES, *ROWS])) == Tally(11, 4, reasons)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("<0.10,500", "<0.10,400", "line 2: '0.00 to <0.15' has 800 obligors.* 700"),
        ("300,1,0.33", "300,2,0.67", "has 1 defaults.* 2"),
        ("0.25 to <0.50", "0.25 to <0.60", "overlaps"),
        ("0.10 to <0.15", "0.10 t <0.15", "line 4: .* is no range"),
        ("100,3,3.0", "#REF!,#REF!,3.0", "line 7: obligors is '#REF!'"),
    ],
)
def test_ranges_that_do_not_add_up(tmp_path, old, new, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, as_text([NAMES, *ROWS]).replace(old, new))


def test_a_pd_rounded_to_zero_is_not_made_up(tmp_path):
    portfolio = read(tmp_path, as_text([NAMES, *ROWS]).replace("0.11,0.07", "0.00,0.00"))
    assert (totals(portfolio), portfolio.pd) == ((1112, 6), None)
    assert noted(portfolio, "The PDs are not used")


def test_several_exposure_classes(cli, tmp_path):
    rows = [[name if row is ROWS[0] else "", *row] for name in ("Banks", "Firms") for row in ROWS]
    file = written(tmp_path, as_text([["Exposure class", *NAMES], *rows]))
    cli("data", file).refuses("--where 'Exposure class=Banks'")


def test_defaults_of_new_obligors(tmp_path):
    text = (
        "PD range,Arithmetic average PD by obligors,Number of obligors,,"
        "Defaulted obligors in the year,Of which: new defaulted obligors in the year~"
        ",,End of previous year,End of the year~0.00 to <0.15,0.1%,90,95,1,0~0.15 to <5,1%,50,40,3,"
    )
    assert read(tmp_path, text + "0").obligors == (90, 50)
    with pytest.raises(InputError, match="not among the obligors at the start"):
        read(tmp_path, text + "1")


def test_ranges_in_an_ordinary_table(tmp_path):
    rows = "~2011,>1%,5,1~2011,0-100%,25,1~2011,0.2%-1%,8,0~2011,<0.2%,12,0"
    assert read(tmp_path, "year,PD band,n,d" + rows).grades == ("<0.2%", "0.2%-1%", ">1%")
    assert read(tmp_path, "grade,n,d~0.8-1,9,0~0.6-0.8,9,1~0-0.6,9,2").grades[0] == "0.8-1"
