"""Relative margins, margins with reasons, and the margins that findings advise."""

import re

import numpy as np
import pytest
from scipy.stats import norm

import pdzoo
from pdzoo import InputError
from pdzoo.findings import findings_of
from pdzoo.models import Binomial

BANK = pdzoo.fit("ordered", "simulated-bank", engine="exact", draws=100)
PLAIN = pdzoo.capital(BANK)
ONE = {"category": "A", "size": "x1.1", "reason": "Old data"}


def advised(findings, code):
    (finding,) = [x for x in findings if x.code == code]
    return re.search(r"--moc-a '(.*?)'", finding.advice)[1]


def test_a_relative_margin_is_a_share_of_the_best_estimate():
    table = pdzoo.capital(BANK, moc_a="x1.1", moc_b="0,x1,2bp,x1.5,x2")
    best = PLAIN["best_estimate"].to_numpy()
    assert table["moc_a"].tolist() == pytest.approx(0.1 * best)
    assert table["moc_b"].tolist() == pytest.approx([0, 0, 0.0002, 0.5 * best[3], best[4]])
    assert table["moc_c"].equals(PLAIN["moc_c"])


def test_listed_margins_add_up_in_their_categories_and_grades():
    listed = [
        ONE,
        {"category": "a", "size": "1bp", "grades": ["bb", "B"], "reason": "Ratings"},
        {"category": "C", "size": "x1.2", "grades": "AA", "reason": "No default"},
    ]
    table, best = pdzoo.capital(BANK, margins=listed, moc_a="1bp"), PLAIN["best_estimate"]
    assert table["moc_a"].tolist() == pytest.approx(0.1 * best + np.array([1, 1, 1, 2, 2]) / 1e4)
    assert (table["moc_c"] - PLAIN["moc_c"]).tolist() == pytest.approx([0.2 * best[0], 0, 0, 0, 0])


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"moc_a": "x0.1"}, "would lower the PD"),
        ({"moc_b": "times 2"}, "or a multiple like x1.1"),
        ({"margins": ONE}, "give a list of tables"),
        ({"margins": [ONE, ONE | {"reason": " "}]}, "margin 2 of .* has no reason"),
        ({"margins": [ONE | {"category": "D"}]}, "unknown category"),
        ({"margins": [ONE | {"grades": ["CCC"]}]}, "the grade 'CCC'"),
        ({"margins": [ONE | {"grades": []}]}, "omit its grades"),
        ({"margins": [ONE | {"grade": "A"}]}, "unknown key"),
        ({"margins": [ONE | {"size": 1.1}]}, "the size of margin 1"),
    ],
)
def test_refusals(settings, words):
    with pytest.raises(InputError, match=words):
        pdzoo.capital(BANK, **settings)


def assert_just_covers(fit, margin, wanted):
    """A multiple is rounded up by at most a tenth of the best estimate."""
    table = pdzoo.capital(fit, moc_a=margin)
    raised = table["moc_a"] > 0
    assert raised.any() and (table["floored_pd"] >= wanted).all()
    assert (table["final_pd"] - wanted <= 0.1 * table["best_estimate"])[raised].all()


def test_the_margin_for_a_prior_that_decides_reaches_the_highest_final_pd():
    pool = pdzoo.Portfolio([2020], [1000], [0])
    fit = pdzoo.fit("binomial", pool, engine="exact")
    flat = pdzoo.fit(Binomial("uniform(0,1)"), pool, engine="exact")
    margin = advised(findings_of(pdzoo.sensitivity(fit, progress=False)), "prior-decides")
    assert_just_covers(fit, margin, pdzoo.capital(flat)["final_pd"])


def test_the_margin_for_model_risk_reaches_the_rivals_final_pd():
    fits = {x: pdzoo.fit(x, "moodys-ig", engine="exact", draws=300) for x in ("ttc", "ar1")}
    report = pdzoo.report("moodys-ig", model=list(fits), engine="exact", draws=300, progress=False)
    margin = advised(report.findings, "model-risk")
    assert_just_covers(fits["ttc"], margin, pdzoo.capital(fits["ar1"])["final_pd"])


@pytest.mark.filterwarnings("ignore::pdzoo.DiagnosticsWarning")
def test_the_margin_for_a_pd_below_its_rate_reaches_that_rate():
    portfolio = pdzoo.Portfolio([1] * 3, [2000, 9000, 1000], [40, 30, 90], "ABC")
    fit = pdzoo.fit("ordered", portfolio, engine="exact", draws=50)
    margin = advised(findings_of(pdzoo.capital(fit)), "below-observed")
    assert_just_covers(fit, margin, np.array([0.02, 30 / 9000, 0.09]))
    assert advised(findings_of(pdzoo.capital(fit, moc_a="1bp")), "below-observed") == margin
    table = pdzoo.capital(fit, moc_a=advised(fit.findings, "counts-contradict"))
    assert 0.02 <= table["best_estimate"][0] + table["moc_a"][0] < 0.021


def test_the_margin_for_a_short_history_takes_the_missing_years_for_bad_ones():
    pool = pdzoo.Portfolio([2023, 2024], [5000] * 2, [50, 50])
    pd = 100.5 / 10_001
    bad = norm.cdf((norm.ppf(pd) + 0.12**0.5 * norm.ppf(0.9)) / 0.88**0.5) / pd
    margin = advised(findings_of(pdzoo.calibrate(pool, "average")), "short-history")
    assert 0 <= float(margin[1:]) - (2 + 3 * bad) / 5 < 0.1


def test_advice_says_when_its_flag_would_replace_the_users_margin():
    fit = pdzoo.fit("binomial", "moodys-ig", years="2011-2014", engine="exact", draws=50)

    def advice(**margins):
        table = pdzoo.capital(fit, central_tendency="average", **margins)
        return [x["advice"] for x in table.attrs["findings"] if "--moc-a" in x["advice"]]

    assert advice() and not any("add the two up" in x for x in advice() + advice(moc_b="x1.1"))
    assert all(x.count("add the two up") == 1 for x in advice(moc_a="x1.1"))
