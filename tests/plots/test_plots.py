import re
from dataclasses import replace
from itertools import combinations

import matplotlib
import numpy as np
import pytest

import pdzoo
from pdzoo import plots
from pdzoo.plots.answer import answer_curve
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


def labels_of(figure):
    """Each text that is drawn, and its box."""
    figure.draw_without_rendering()
    texts = [text for legend in figure.legends for text in legend.get_texts()]
    for axes in figure.axes:
        texts += [axes.title, axes.xaxis.label, axes.yaxis.label]
        for axis in (axes.xaxis, axes.yaxis):
            low, high = axis.get_view_interval()
            ticks = zip(axis.get_majorticklocs(), axis.get_major_ticks(), strict=False)
            texts += [tick.label1 for place, tick in ticks if low <= place <= high]
    return [
        (x.get_text(), x.get_window_extent()) for x in texts if x.get_text() and x.get_visible()
    ]


def figures_of(grades, name, lowest):
    pds, obligors = np.geomspace(lowest, 0.3, grades), round(0.1 / lowest)
    if grades == 1:
        portfolio = pdzoo.Portfolio(range(2001, 2009), [obligors] * 8, [0] * 7 + [1])
        fits = [pdzoo.fit(x, portfolio, engine="exact", draws=200) for x in ("binomial", "ttc")]
        yield from (plots.prior_and_posterior(fits), plots.factor_by_year(fits[1]))
    else:
        labels = [name.format(number) for number in range(grades)] * 2
        defaults = np.tile(obligors * pds, 2).astype(int)
        years = np.repeat([2001, 2002], grades)
        portfolio = pdzoo.Portfolio(years, [obligors] * 2 * grades, defaults, labels)
        fits = [pdzoo.fit("ordered", portfolio, engine="exact", draws=200)] * 3
        rows = [row | {"average": row["q50"], "final_pd": row["q95"]} for row in fits[0].rows]
        rows[0]["average"] = 0
        yield from (answer_curve(rows, fits, 0.0005, 1.9), plots.pd_curve(fits))
    yield plots.observed_and_predicted(fits)
    yield plots.traces(fits[-1])
    yield plots.fan_chart(fits[-1], pdzoo.forecast(fits[-1], years=5))


@pytest.mark.slow
@pytest.mark.parametrize(
    "scale",
    [(1, "", 1e-3), (1, "", 1e-7), (7, "{}", 1e-7), (7, "Corporate {}", 1e-4), (25, "CCC{}", 1e-6)],
)
def test_no_label_is_cut_off_or_covered_or_has_an_exponent(scale):
    for figure in figures_of(*scale):
        labels = labels_of(figure)
        for text, box in labels:
            assert figure.bbox.padded(1).count_contains(box.corners()) == 4, text
            assert not re.search(r"\de[-+]\d", text)
        for (one, first), (other, second) in combinations(labels, 2):
            assert not first.padded(-1).overlaps(second), (one, other)


def test_each_chain_is_drawn_whole():
    fit = table_1("binomial", "exact")
    paths = plots.traces(fit).axes[1].collections[0].get_segments()
    assert np.array(paths)[..., 1] == pytest.approx(fit.trace["posterior"]["pd"].to_numpy())
