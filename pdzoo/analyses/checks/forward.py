"""The last years, each predicted from the years before it, with the parameters known by then."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from pdzoo.analyses.checks.factor import given_earlier_years
from pdzoo.analyses.checks.outcome import NotMade, Outcome, judge, mid_rank, no_refit, two_sided
from pdzoo.analyses.checks.prediction import (
    Predictions,
    Year,
    importance_weights,
    predict_year,
    tabulate,
    thinned,
)
from pdzoo.inference.exact.chain import Panel
from pdzoo.inference.posterior import Posterior
from pdzoo.inference.result import Fit

_POINTS = 2000
# Grades bring more parameters, and the draws cannot be reweighted as far back.
_YEARS_OF_A_POOL, _YEARS_WITH_GRADES = 5, 3


@dataclass(frozen=True)
class Forward:
    predictions: Predictions
    rank: float  # of the years together; near 1 if they had more defaults than predicted
    refits: list[int]  # the first year that each refit left out

    @property
    def p_value(self) -> float:
        return float(two_sided(np.array(self.rank)))

    @property
    def outcome(self) -> Outcome:
        return judge(self.p_value, self.predictions.defaults[:, -1].sum())


def run_forward(fit: Fit, progress: bool = False) -> Forward | NotMade:
    portfolio = fit.portfolio
    most = _YEARS_WITH_GRADES if portfolio.grades else _YEARS_OF_A_POOL
    if not (count := min(most, len(portfolio.years) // 3)):
        return NotMade("the data have fewer than three years")
    posterior, rng = Posterior(fit), np.random.default_rng([fit.seed, 3])
    last, refits = set(posterior.seen[-count:].tolist()), []
    years = _reweighted(posterior, posterior.panel(), len(portfolio.calendar), last, rng)
    while wanted := last - set(years):
        cut = min(wanted)
        refits.append(portfolio.calendar[cut])
        panel = posterior.without(posterior.seen[posterior.seen >= cut], progress)
        if panel is None:
            return no_refit(posterior, f"of the years before {refits[-1]}")
        years |= _reweighted(posterior, panel, cut, wanted, rng)
    return Forward(tabulate(portfolio, years), _joint_rank(list(years.values())), refits)


def _reweighted(
    posterior: Posterior, panel: Panel, cut: int, wanted: set[int], rng: np.random.Generator
) -> dict[int, Year]:
    """Predictions of the wanted years that a fit to the years before `cut` can reach."""
    years: dict[int, Year] = {}
    grades = len(posterior.fit.portfolio.labels)
    # A thinned set mostly will do, and all the points still cost less than a refit.
    for points in [thinned(panel, _POINTS), panel] if len(panel.tau) > _POINTS else [panel]:
        factor, terms = given_earlier_years(points)
        for year in sorted(wanted - set(years)):
            log_ratios = terms[cut:year].sum(0) - terms[year:cut].sum(0)
            if (weights := importance_weights(log_ratios, posterior.refits_are_cheap)) is not None:
                years[year] = predict_year(points, factor, weights, year, grades, rng)
        if len(years) == len(wanted):
            break
    return years


def _joint_rank(years: list[Year]) -> float:
    """The rank of the sum of the years' normal scores, which under the model are independent."""
    observed = sum(ndtri(year.rank) for year in years)
    simulated = sum(ndtri(mid_rank(year.totals, year.totals)) for year in years)
    return float(mid_rank(np.asarray(simulated), np.asarray(observed)))
