"""`ttc` on a master scale that is wrong, or is another period's."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import expit, logit

from benchmarks.accuracy.estimators import graded_model, quiet_fit
from benchmarks.accuracy.robustness import split
from benchmarks.accuracy.worlds import WORLDS
from pdzoo.analyses.average import yearly_average
from pdzoo.inference.posterior import pd_draws
from pdzoo.models import ThroughTheCycle

ALONE, SHAPE, LEVEL = "ttc", "ttc with a master scale", "ttc with its level too"
WRONG_WORLDS = {name: WORLDS[name] for name in ("flat", "flat, then a cliff", "a cliff, then flat")}
TOO_LOW_BY, NOISE = 3, 0.3  # the sd of a grade's log PD about that
FLOOR = 0.0001  # for a grade without defaults in the period that gives the scale
_DRAWS = 600


def wrong_scale(book, rng):
    """Too low and noisy. Where the noise makes it fall, it ties."""
    pd = book.truth / TOO_LOW_BY * rng.lognormal(0, NOISE, len(book.truth))
    return dict(zip(book.portfolio.grades, np.maximum.accumulate(pd), strict=True))


def truth_above_q90(task):
    """By grade: under ttc alone, and on a wrong scale."""
    book, seed = task
    models = "ttc", ThroughTheCycle(master_scale=wrong_scale(book, np.random.default_rng(seed)))
    fits = (quiet_fit(model, book.portfolio, draws=_DRAWS) for model in models)
    return [book.truth > np.quantile(pd_draws(fit), 0.9, axis=0) for fit in fits]


def scale_of(history):
    """Its average rates, by grade."""
    rates = np.maximum.accumulate(np.maximum(np.nan_to_num(yearly_average(history)), FLOOR))
    return dict(zip(history.grades, rates, strict=True))


def on_scale(books, scale):
    """The books with only the grades that the scale has, and each with its part of that scale."""
    kept = []
    for book in books:
        held = np.isin(book.portfolio.grades, list(scale))
        portfolio = book.portfolio.select(grades=np.array(book.portfolio.grades)[held].tolist())
        own = {grade: scale[grade] for grade in portfolio.grades}
        kept.append(
            replace(
                book,
                portfolio=portfolio,
                truth=book.truth[held],
                scored=book.scored[held],
                master_scale=own,
            )
        )
    return kept


def _on_its_scale(book, master_level):
    model = ThroughTheCycle(master_scale=book.master_scale, master_level=master_level)
    return graded_model(model, book, draws=_DRAWS)


ESTIMATORS = {
    ALONE: partial(graded_model, "ttc", draws=_DRAWS),
    SHAPE: partial(_on_its_scale, master_level=False),
    LEVEL: partial(_on_its_scale, master_level=True),
}


def change_on_splitting(task):
    """Of the portfolio's PD. The halves lie a quarter of the way to their neighbours."""
    book, seed = task
    rng = np.random.default_rng(seed)
    logits = logit(list(wrong_scale(book, rng).values()))
    grade = rng.integers(len(logits))
    steps = np.diff(logits, prepend=logits[0], append=logits[-1])
    halves = logits[grade] - steps[grade] / 4, logits[grade] + steps[grade + 1] / 4
    finer = np.concatenate([logits[:grade], halves, logits[grade + 1 :]])
    levels = []
    for portfolio, scale in ((book.portfolio, logits), (split(book.portfolio, rng, grade), finer)):
        model = ThroughTheCycle(master_scale=dict(zip(portfolio.grades, expit(scale), strict=True)))
        rows = quiet_fit(model, portfolio, draws=3000).rows
        levels += [row["mean"] for row in rows if row["parameter"] == "level"]
    return abs(levels[1] / levels[0] - 1)
