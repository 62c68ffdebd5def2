"""The parts of a lifetime forecast, each against a simulation or a closed form of its own."""

import numpy as np
import pytest
from pandas import DataFrame
from scipy.special import ndtr, ndtri

import pdzoo
from pdzoo.analyses.forecast.chain import Chain, Moves
from pdzoo.analyses.forecast.link import Link, can_be_learnt, learnt_link
from pdzoo.inference.moves import draw_moves
from pdzoo.inference.trace import draws_of
from pdzoo.models import Migration
from pdzoo.models.parts.cycle import going_on

PDS = np.array([0.002, 0.02, 0.2])
MOVES = np.array([[0.9, 0.08, 0.02], [0.07, 0.83, 0.1], [0.01, 0.14, 0.85]])


def moved(grades, moves, shares, factor, noise, rng):
    """Each obligor has a latent variable of its own, as in the manual's equation."""
    link, own = shares
    latent = link**0.5 * factor + own**0.5 * noise
    latent = latent + (1 - link - own) ** 0.5 * rng.standard_normal(grades.shape)
    cuts = ndtri(moves[:, :0:-1].cumsum(1)[:, ::-1])
    return (latent[..., None] < cuts[grades]).sum(-1)


def defaulted(grades, rho, factor, rng):
    latent = rho**0.5 * factor + (1 - rho) ** 0.5 * rng.standard_normal(grades.shape)
    return latent < ndtri(PDS)[grades]


def link_of(shares, paths):
    return Link(*(np.full(paths, (x / (1 - sum(shares))) ** 0.5) for x in shares))


@pytest.mark.parametrize("shares", [(0, 0), (0.2, 0), (0.05, 0.15)])
def test_the_chain_is_that_of_single_obligors_after_a_bad_year(shares):
    rng, paths, obligors, rho, tau, years = np.random.default_rng(1), 40_000, 400_000, 0.2, 0.7, 4
    grades, alive = np.tile(np.arange(3), (obligors, 1)), np.ones((obligors, 3), bool)
    factor = np.full((obligors, 1), -2.0)
    for _ in range(years):
        factor = tau * factor + (1 - tau**2) ** 0.5 * rng.standard_normal(factor.shape)
        alive &= ~defaulted(grades, rho, factor, rng)
        grades = moved(grades, MOVES, shares, factor, rng.standard_normal(factor.shape), rng)
    expected = 1 - alive.mean(0)

    moves = Moves(MOVES[None], link_of(shares, paths), np.zeros(paths), np.zeros(paths), 0.0, 1)
    loading = np.full(paths, (rho / (1 - rho)) ** 0.5)
    chain = Chain(np.tile(PDS, (paths, 1, 1)), loading, [0, 1, 2], moves)
    factors = going_on(np.full((1, paths), -2.0), 1.0, np.full(paths, tau), years, {}, rng)
    *_, last = chain.follow(list(enumerate(factors)))
    error = np.sqrt(expected * (1 - expected) / obligors + last.cumulative.var(0) / paths)
    for found in (last.mean_cumulative, last.cumulative.mean(0)):
        assert (abs(found - expected) < 4 * error).all()


def test_the_shifted_matrix_is_the_formulas():
    factor, link = np.linspace(-3, 3, 61), 0.1
    moves = Moves(MOVES[None], link_of((link, 0), 61), np.zeros(61), np.zeros(61), 0.0, 1)
    as_bad = moves.in_year(2020, factor)[..., :0:-1].cumsum(-1)
    cuts = ndtri(MOVES[:, :0:-1].cumsum(1))
    expected = ndtr((cuts - link**0.5 * factor[:, None, None]) / (1 - link) ** 0.5)
    # Two roundings of half a step of 2**-11, where Phi's log has a slope of at most 4.
    assert as_bad == pytest.approx(expected, rel=4 * 2**-11)


def history(shares, years, obligors, seed):
    rng, rows = np.random.default_rng(seed), []
    for year in range(1900, 1900 + years):
        start, (factor, noise) = np.repeat(np.arange(3), obligors), rng.standard_normal(2)
        end = moved(start, MOVES, shares, factor, noise, rng)
        end[defaulted(start, 0.15, factor, rng)] = 3
        counts = np.bincount(4 * start + end, minlength=12).reshape(3, 4)
        names = ["A", "BB", "CCC", "D"]
        rows += [(year, names[g], names[h], n) for (g, h), n in np.ndenumerate(counts)]
    return pdzoo.read(DataFrame(rows, columns=["year", "from", "to", "count"]))


@pytest.mark.parametrize("shares", [(0.08, 0.01), (0.005, 0.08)])
def test_the_link_is_learnt(shares):
    link = learnt_link(history(shares, 100, 2000, 2), 4000, np.random.default_rng(0))
    for draws, truth in zip(link.shares, shares, strict=True):
        assert abs(draws.mean() - truth) < 3 * draws.std() < 0.05


def test_years_that_never_differ_show_no_link():
    link = learnt_link(history((0, 0), 20, 50_000, 3), 4000, np.random.default_rng(0))
    assert link.variance.mean() < 1e-3


def test_the_link_takes_enough_years_and_moves():
    assert can_be_learnt(history((0, 0), 5, 100, 4))
    assert not can_be_learnt(history((0, 0), 4, 1000, 4))
    assert not can_be_learnt(history((0, 0), 10, 10, 4))


@pytest.mark.slow
@pytest.mark.parametrize("decay", ["beta(2,4)", "fixed(0.6)"])
def test_moves_without_nuts_are_those_of_nuts(decay):
    fit = pdzoo.fit(Migration(decay=decay), "simulated-transitions", progress=False)
    of_nuts = draws_of(fit.trace, "transition")[..., :-1]
    of_nuts = of_nuts / of_nuts.sum(-1, keepdims=True)
    counts = fit.model.data(fit.portfolio).moves
    found = draw_moves(fit.model, counts, 6000, np.random.default_rng(0))
    # At worst, the weights rest on 300 effective points.
    error = np.sqrt(of_nuts.var(0) / fit.diagnostics.min_ess_bulk + found.var(0) / 300)
    assert (abs(found.mean(0) - of_nuts.mean(0)) < 4 * error).all()
    assert found.sum(-1) == pytest.approx(1)


def test_the_long_run_matrix_undoes_a_bad_year():
    link, factor = 0.1, -2.0
    cuts = ndtri(MOVES[:, ::-1].cumsum(1)[:, ::-1].clip(0, 1))
    then = -np.diff(ndtr((cuts - link**0.5 * factor) / (1 - link) ** 0.5), append=0)
    moves = Moves(then[None], link_of((link, 0), 1), np.full(1, factor), np.zeros(1), 1.0, 1)
    # The past year is allowed for as if it were typical in size, which is right to second order.
    assert (abs(moves.long_run() - MOVES) < abs(then - MOVES).max() / 2).all()
