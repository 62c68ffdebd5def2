"""Simulated references that are wrong, and macro series that are noise."""

import re
from dataclasses import replace

import numpy as np

import pdzoo
from benchmarks.accuracy.books import YEARS, draw_books, portfolio_of
from benchmarks.accuracy.estimators import quiet_fit
from pdzoo.data.columns import Columns
from pdzoo.inference.posterior import pd_rows
from pdzoo.maths.vasicek import default_rate, simulate_factor
from pdzoo.models import ThroughTheCycle

_PD = np.array([0.0003, 0.0015, 0.006, 0.03, 0.18])
_SHARES = np.array([0.2, 0.3, 0.25, 0.2, 0.05])
_AGENCY = 4000  # obligors a year
_RHO, _TAU = 0.1, np.array(0.3)


def _history(pd, obligors, factor, rng):
    """It ends in 2025."""
    pools = np.tile(np.round(obligors * _SHARES).astype(int), (len(factor), 1))
    defaults = rng.binomial(pools, default_rate(pd, _RHO, factor[:, None]))
    return portfolio_of(pools, defaults, first_year=2026 - len(factor))


def books_of_another_agency(count, seed):
    """Its PDs differ by about 40% in all and 35% more in each grade, and its factor in part."""
    rng, books = np.random.default_rng(seed), []
    for number in range(count):
        shared, own = simulate_factor(np.full(2, _TAU), 26, rng)
        pd = np.sort(_PD * rng.lognormal(rng.normal(0, 0.35), 0.3, len(_PD))).clip(max=0.6)
        history = _history(pd, _AGENCY, 0.8 * shared + 0.6 * own, rng)
        book = draw_books(history, 2, rng)[number % 2]
        books.append(replace(book, reference=_history(_PD, _AGENCY, shared, rng)))
    return books


def book_and_reference(times_too_low, reference_years, seed):
    """A book with 50 defaults, and a reference on the same factor."""
    rng = np.random.default_rng(seed)
    while True:
        factor = simulate_factor(_TAU, reference_years, rng)
        book = _history(_PD, 50 / (YEARS * _SHARES @ _PD), factor[-YEARS:], rng)
        if sum(book.defaults) == 50:
            return book, _history(_PD / times_too_low, _AGENCY, factor, rng)


def under_a_reference(task):
    """Whether the fit warns, and the portfolio's mean PD over that without the reference."""
    book, reference = book_and_reference(*task)
    fits = [quiet_fit(ThroughTheCycle(reference=given), book) for given in (reference, None)]
    found, alone = (next(r["mean"] for r in x.rows if r["parameter"] == "level") for x in fits)
    return any(x.code == "reference-contradicted" for x in fits[0].findings), found / alone


def sparse_book_and_reference(times_too_low, seed):
    """The three best grades of 100 obligors, with at most 3 defaults; and 26 years of reference."""
    rng = np.random.default_rng(seed)
    while True:
        factor = simulate_factor(_TAU, 26, rng)
        book = _history(_PD, 100, factor[-YEARS:], rng).select(grades=["1", "2", "3"])
        if sum(book.defaults) <= 3:
            return book, _history(_PD / times_too_low, _AGENCY, factor, rng)


def sparse_under_a_reference(task):
    """Whether the fit finds a contradiction, and whether it says that it could not have. Then
    whether the portfolio's final PD is below the truth, without and with the margin advised."""
    book, reference = sparse_book_and_reference(*task)
    fit, held = quiet_fit(ThroughTheCycle(reference=reference), book), book.counts()[0].sum(0)
    advice = {x.code: x.advice for x in fit.findings if x.severity == "caution"}
    advised = re.search(r"--moc-a (\S+)\.$", advice.get("reference-untested", ""))
    finals = (pdzoo.capital(fit, moc_a=x)["final_pd"] for x in (0, advised[1] if advised else 0))
    return (
        "reference-contradicted" in advice,
        "reference-untested" in advice,
        *(held @ final < held @ _PD[:3] for final in finals),
    )


def change_by_noise(task):
    """The largest relative change of a grade's mean PD, when a series of noise is added.

    The series starts so many years before the portfolio.
    """
    portfolio, seed, earlier_years = task
    years = list(range(portfolio.calendar[0] - earlier_years, portfolio.calendar[-1] + 1))
    noise = np.random.default_rng(seed).standard_normal(len(years))
    macro = Columns({"year": years, "noise": noise.tolist()})
    # A best grade's mean has a Monte Carlo error of several per cent at the default draws.
    fits = [quiet_fit(ThroughTheCycle(macro=x), portfolio, draws=6000) for x in (macro, None)]
    found, alone = (np.array([row["mean"] for row in pd_rows(fit)]) for fit in fits)
    return np.abs(found / alone - 1).max()
