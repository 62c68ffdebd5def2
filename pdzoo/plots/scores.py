"""The figure of the curve from a score to the PD."""

import numpy as np
from matplotlib.figure import Figure
from scipy.special import ndtr, ndtri

from pdzoo.analyses.score_curve import along_the_score, scores_of
from pdzoo.inference.posterior import pd_rows, require_pd
from pdzoo.inference.result import GivenFit, as_fit
from pdzoo.plots.canvas import BLUE, INK, Room, in_percent, panels, styled
from pdzoo.units import figure as in_digits

_RANKS = np.array([0.001, 0.01, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99, 0.999])


@styled
def score_curve(fit: GivenFit) -> Figure:
    """The long-run PD along the score with its 90% interval, beside each band's default rate.

    Parameters
    ----------
    fit : Fit
        Of data that were read with `score=`. With segments, the curve is the whole group's.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import pdzoo
    >>> bands = pdzoo.read("simulated-obligors", score="score", best="high")
    >>> fit = pdzoo.fit("ordered", bands, engine="exact")
    >>> pdzoo.plots.score_curve(fit).savefig("score.png")
    """
    fit = as_fit(fit)
    require_pd(fit)
    portfolio, scores = fit.portfolio, scores_of(fit.portfolio)
    best, worst = sorted(scores.normal_score(scores.range_of(portfolio.grades)))
    normal = np.linspace(best, worst, 200)
    by_band = {x: np.array([row[x] for row in pd_rows(fit)]) for x in ("mean", "q05", "q95")}
    curves = along_the_score(portfolio, by_band, normal)
    figure, (axis,) = panels(height=3.6, room=Room(bottom=0.65, legend=0.3))
    axis.set_yscale("log")
    axis.plot(normal, curves["mean"], color=BLUE, label="PD (mean)")
    axis.fill_between(normal, curves["q05"], curves["q95"], color=BLUE, alpha=0.2, label="90%")
    obligors, defaults = (table.sum(0) for table in portfolio.counts())
    places, seen = scores.means(portfolio.grades), defaults > 0
    if seen.any():
        axis.plot(places[seen], defaults[seen] / obligors[seen], "x", color=INK, label="observed")
    if not seen.all():  # zero has no place on a log scale, so these stand on the axis
        on_the_axis = {"transform": axis.get_xaxis_transform(), "markersize": 4}
        axis.plot(
            places[~seen], [0.03] * (~seen).sum(), "v", c=INK, label="no default", **on_the_axis
        )
    ticks = np.array([x for x in ndtri(_RANKS) if best <= x <= worst])
    pairs = zip(scores.score_at(ticks), ndtr(ticks), strict=True)
    axis.set_xticks(ticks, [f"{in_digits(x, 3)}\n{in_digits(100 * rank, 3)}%" for x, rank in pairs])
    label = f"{scores.column[:40]}, and the share of the obligors with a better one"
    axis.set(xlim=(best, worst), xlabel=label, ylabel="long-run PD")
    in_percent(axis.yaxis)
    axis.grid(axis="y", linewidth=0.3)
    figure.legend(loc="upper center", ncols=4)
    return figure
