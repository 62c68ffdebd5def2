import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import stats

import pdzoo
from tests.reference import history, scale

FIELDS = ["auc", "auc_se", "auc_p", "concentration", "concentration_p"]
GRADES = st.lists(st.tuples(st.integers(0, 60), st.integers(0, 6)), min_size=2, max_size=7)


def all_grades(obligors, defaults, **options):
    table = pdzoo.backtest(scale(obligors, defaults), pd=0.01, rho=0, **options)
    assert table[FIELDS].iloc[:-1].isna().all(axis=None)
    return table.iloc[-1], " ".join(table.attrs["notes"])


@given(GRADES)
def test_auc_against_scipy_and_obligor_by_obligor(grades):
    survivors, defaults = np.transpose(grades)
    assume(min(survivors.sum(), defaults.sum()) > 1)
    row, _ = all_grades(survivors + defaults, defaults, development_auc=0.7)
    good, bad = (np.repeat(np.arange(len(grades)), counts) for counts in (survivors, defaults))
    assert row.auc == pytest.approx(stats.mannwhitneyu(bad, good).statistic / bad.size / good.size)
    pairs = (np.sign(bad[:, None] - good) + 1) / 2
    error = np.hypot(stats.sem(pairs.mean(1)), stats.sem(pairs.mean(0)))
    assert row.auc_se == pytest.approx(error)
    expected = stats.norm.sf((0.7 - row.auc) / error) if error else np.nan
    assert row.auc_p == pytest.approx(expected, nan_ok=True)


@given(GRADES, GRADES)
def test_concentration_against_the_ecbs_formulas(now, then):
    size = min(len(now), len(then))
    now, then = (np.sum(grades[:size], axis=1) for grades in (now, then))
    assume(np.ptp(now) and then.any())
    cv, cv_then = stats.variation(now), stats.variation(then)
    index, index_then = (1 + np.log((x**2 + 1) / size) / np.log(size) for x in (cv, cv_then))
    row, _ = all_grades(now, 0 * now, development_concentration=np.clip(index_then, 0, 1))
    assert 0 < row.concentration <= 1 and row.concentration == pytest.approx(index)
    score = np.sqrt(size - 1) * (cv - cv_then) / np.sqrt(cv**2 * (0.5 + cv**2))
    assert row.concentration_p == pytest.approx(stats.norm.sf(score), abs=1e-6)


@pytest.mark.parametrize(
    ("obligors", "defaults", "missing", "words"),
    [
        ([90, 10], [0, 0], ["auc", "auc_se", "auc_p"], "needs a default"),
        ([9, 1], [9, 1], ["auc", "auc_se", "auc_p"], "and a survivor"),
        ([90, 10], [0, 1], ["auc_se", "auc_p"], "two of each"),
        ([90, 10], [0, 2], [], "fewer than 10 defaults"),
        ([90, 10], [0, 10], ["auc_p"], "standard error of 0"),
        ([0, 70, 0], [0, 3, 0], ["auc_p"], "on 3 grades"),
        ([70, 70, 70], [0, 3, 9], ["concentration_p"], "exactly even"),
        ([70], [3], FIELDS, "need two grades"),
    ],
)
def test_what_the_counts_cannot_give_is_empty_and_explained(obligors, defaults, missing, words):
    row, notes = all_grades(obligors, defaults, development_auc=0.8, development_concentration=0.2)
    assert [name for name in FIELDS if np.isnan(row[name])] == missing and words in notes


def test_a_development_year_tests_only_later_years():
    def tested(**options):
        bank = pdzoo.read("simulated-bank", years="2008-2011")
        return pdzoo.backtest(bank, rho=0, **options).query("grade.isna()")[FIELDS].to_numpy()

    by_year = tested(development_year=2009)
    auc, _, _, concentration, _ = by_year[1]
    by_value = tested(development_auc=auc, development_concentration=concentration)
    assert not np.isnan(by_value).any() and (by_year[2:4] == by_value[2:4]).all()
    assert np.isnan(by_year[[0, 1, 4]][:, [2, 4]]).all()
    both = tested(development_year=2009, development_auc=0.99)
    assert both[2, 2] < 0.001 < by_year[2, 2] and both[2, 4] == by_year[2, 4]


def test_a_development_year_without_defaults_still_gives_the_concentration():
    book = pdzoo.Portfolio([1, 1, 2, 2], [50, 40, 80, 20], [0, 0, 1, 3], ["A", "B"] * 2)
    table = pdzoo.backtest(book, pd=0.01, development_year=1)
    assert table["auc_p"].count() == 0 and table["concentration_p"].count() == 1
    assert "1 has no default, and so no AUC." in table.attrs["notes"]


def test_pds_against_the_order_of_the_grades_get_a_note():
    def notes(pd):
        return " ".join(pdzoo.backtest(scale([50, 50], [1, 2], pd=pd)).attrs["notes"])

    assert "takes 1 as better than 2" in notes([0.02, 0.01])
    assert "as better" not in notes([0.01, 0.02])


def test_the_command(cli):
    bank = "backtest", "simulated-bank", "--years", "2022-2024"
    outcome = cli(*bank, "--development-auc", "88%", "--development-concentration", 0.01)
    assert "3 of 4 tests found a lower AUC than at development: 2022, 2023, all" in outcome.out
    assert "4 of 4 tests found a higher concentration" in outcome.out
    printed = cli(*bank, "--development-year", 2022, "--json").json
    assert printed["development_auc"] == printed["rows"][5]["auc"] > 0.5
    cli(*bank, "--development-year", 2010).refuses("2010", "2022-2024")
    cli(*bank, "--development-year", 2024).refuses("before the last")
    cli(*bank, "--development-auc", 0.4).refuses("0.4", "accuracy ratio")
    cli(*bank, "--development-concentration", 1.2).refuses("1.2", "not the CV")
    with pytest.raises(pdzoo.InputError, match="totals"):
        pdzoo.backtest(scale([9, 9], [0, 1], totals=True), pd=0.01, rho=0, development_year=2020)
    with pytest.raises(pdzoo.InputError, match="whole number"):
        pdzoo.backtest(history([9, 9], 0), pd=0.01, development_year=2000.5)
