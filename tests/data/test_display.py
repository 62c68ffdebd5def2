"""A portfolio shows itself, at a prompt and in a notebook."""

from xml.etree import ElementTree

from pdzoo import Portfolio, read
from pdzoo.display import as_html, as_text


def html_rows(html):
    return [[cell.text for cell in row] for row in ElementTree.fromstring(html).iter("tr")]


def test_text_keeps_its_order_and_aligns_words_left_and_figures_right():
    table = [["name", "prior", "mean"], ["pd", "beta(1,400)", "0.25%"], ["rho", "flat", "0.5"]]
    assert as_text("Title", ["A line."], table, ["A note."]).splitlines() == [
        "Title",
        "A line.",
        "name  prior         mean",
        "pd    beta(1,400)  0.25%",
        "rho   flat           0.5",
        "note: A note.",
    ]


def test_a_title_is_enough():
    assert as_text("Title") == "Title"
    assert "<table" not in as_html("Title")


def test_html_escapes_every_string():
    html = as_html("<i>a", ["<i>b"], [["<i>c"], ["<i>d & e"]], ["<i>f"])
    texts = [text for text in ElementTree.fromstring(html).itertext() if text.strip()]
    assert texts == ["<i>a", "<i>b", "<i>c", "<i>d & e", "note: <i>f"]


def test_a_graded_portfolio_shows_its_totals_by_grade():
    portfolio = read("sp-2016-2017", grades=["BB", "B"])
    assert repr(portfolio).splitlines() == [
        "<Portfolio: 2 years (2016-2017), 2 grades, 6,980 obligor-years, 101 defaults>",
        "Source: Joseph, Table 2: S&P corporate issuers",
        "grade  obligors  defaults  observed rate",
        "BB        3,039        62          2.04%",
        "B         3,941        39         0.990%",
        "note: Grades used: only BB, B.",
    ]
    html = portfolio._repr_html_()
    assert html_rows(html)[1] == ["BB", "3,039", "62", "2.04%"]
    assert "S&amp;P" in html and "Grades used" in html


def test_a_pooled_portfolio_shows_the_years_that_it_has():
    portfolio = Portfolio([2020, 2022, 2023], [200, 0, 50], [1, 0, 0])
    assert repr(portfolio).splitlines()[1:] == [
        "year  obligors  defaults  observed rate",
        "2020       200         1         0.500%",
        "2022         0         0            n/a",
        "2023        50         0             0%",
    ]


def test_the_middle_is_elided_beyond_twenty_rows():
    def labels(years):
        portfolio = Portfolio(range(1, years + 1), [100] * years, [1] * years)
        return [row[0] for row in html_rows(portfolio._repr_html_())[1:]]

    assert labels(20) == [str(year) for year in range(1, 21)]
    assert labels(50) == [*map(str, range(1, 11)), "...", *map(str, range(41, 51))]


def test_a_grade_named_like_html_stays_text():
    name = "<script>alert(1)</script>"
    portfolio = Portfolio([2020], [10], [0], [name], source=name, notes=[name])
    html = portfolio._repr_html_()
    assert "<script" not in html
    assert html_rows(html)[1][0] == name
    assert repr(portfolio).count(name) == 3


def test_control_characters_do_not_reach_the_terminal():
    shown = repr(Portfolio([2020], [10], [0], ["A\x1b[2J"]))
    assert "\x1b" not in shown and r"A\x1b[2J" in shown
