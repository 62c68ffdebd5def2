import pdzoo
from pdzoo.render.backtest import backtest_section
from pdzoo.render.blocks import Table, Text
from pdzoo.render.page import render
from pdzoo.render.workbook import workbook
from tests.reference import scale


def section_of(portfolio, **options):
    fit = pdzoo.fit("binomial", portfolio, engine="exact", draws=50)
    found = backtest_section(fit, pdzoo.backtest(portfolio, **options))
    tables = {block.caption: block.rows for block in found.blocks if isinstance(block, Table)}
    return found, tables, " ".join(b.text for b in found.blocks if isinstance(b, Text))


def test_power_by_grade_and_the_scale_by_year():
    bank = pdzoo.read("simulated-bank", years="2022-2024")
    _, tables, text = section_of(bank, development_year=2022, development_auc=0.88)
    power = tables["How wrong a PD could be and still pass"]
    assert [row["grade"] for row in power] == [*bank.grades, "all"]
    assert f"{power[0]['correlated_detects']:.1f} times the assigned" in text
    assert [row["year"] for row in tables["Ranking and concentration"]] == [2022, 2023, 2024, "all"]
    assert "1 of 2 tests found a lower AUC than at development: 2023." in text


def test_a_pool_has_no_scale_to_test():
    _, tables, text = section_of(pdzoo.read("zero-default"), pd=0.0001)
    assert "Ranking and concentration" not in tables and "AUC" not in text
    assert len(tables["How wrong a PD could be and still pass"]) == 1


def test_one_year_of_tiny_grades_without_defaults():
    found, _, text = section_of(scale([14, 1], [0, 0], pd=[0.0001, 0.3]))
    page = render("", [found])
    assert "no AUC" in text and "always rejects" in page and "never rejects" in page
    assert workbook([found])
