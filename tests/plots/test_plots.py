from dataclasses import replace

import matplotlib
import numpy as np
import pytest

import pdzoo
from pdzoo import plots
from tests.reference import TABLE_1, pds, table_1


def test_the_curve_shows_the_fit():
    fit = pdzoo.fit("ordered", "sp-2016-2017", engine="exact")
    (axis,) = plots.pd_curve(fit).axes
    assert axis.lines[0].get_ydata() == pytest.approx(pds(fit, "q50"))
    assert [label.get_text() for label in axis.get_xticklabels()] == list(fit.portfolio.grades)


def test_the_observed_points_are_the_data():
    (axis,) = plots.observed_and_predicted(table_1("vasicek", "exact")).axes
    assert tuple(axis.lines[-1].get_ydata()) == TABLE_1.defaults


def test_a_prior_that_differs_is_drawn_too():
    fit = table_1("binomial", "exact")
    other = pdzoo.fit("binomial", TABLE_1, engine="exact", draws=100)
    for fits, dotted in (([fit, fit], 0), ([other, fit], 1)):
        (axis,) = plots.prior_and_posterior(fits).axes
        assert [patch.get_linestyle() for patch in axis.patches].count(":") == dotted
    shares, edges, _ = axis.patches[0].get_data()
    assert shares == pytest.approx(np.diff(fit.model.pd.cdf(edges)), abs=1 / 20_000)


def test_a_figure_shows_in_a_notebook_and_leaves_the_style_alone():
    before = dict(matplotlib.rcParams)
    assert plots.prior_densities("expert-low")._repr_png_().startswith(b"\x89PNG")
    assert dict(matplotlib.rcParams) == before


def test_what_cannot_be_drawn_is_said():
    fit = table_1("binomial", "exact")
    for draw, given, words in (
        (plots.factor_by_year, fit, "no variable factor"),
        (plots.pd_curve, fit, "a PD for each grade"),
        (plots.traces, replace(fit, engine="mle"), "no draws"),
        (plots.prior_densities, "fixed(0.1)", "a density"),
    ):
        with pytest.raises(pdzoo.InputError, match=words):
            draw(given)
