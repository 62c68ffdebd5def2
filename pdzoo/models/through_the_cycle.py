from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.special import ndtri

from pdzoo.data import Portfolio
from pdzoo.errors import InputError, require_within
from pdzoo.maths import Array
from pdzoo.maths.curve import logits_with_mean
from pdzoo.models.base import CELLS, DEFAULT_PD, Counts, Model, counts_of
from pdzoo.models.checks import require_survivors, require_years
from pdzoo.priors import Beta, Prior

# docs/models/ttc.md gives the reason for each number.
USUAL_RHO, USUAL_TAU = Beta(3, 24), Beta(2, 3)

# Neither a fit nor a config records these, so other values would make another model.
BEST_PD = 1e-5  # a little below the best PD of any rating scale
USUAL_SHARE = 0.85  # the chance that a scale is about as steep as an agency's
ANY_LOG_SLOPE = (-0.25, 0.7)  # the mean and sd for any other scale
BEND = 0.2  # steps widen down the scale, by this much of themselves per unit of score


@dataclass(frozen=True)
class ScaledCounts(Counts):
    share: Any  # each grade's share of the obligor-years
    distance: Any  # from each grade to the next
    steps_to_worst: Any  # (grade, step): 1 for each step between a grade and the worst one


@dataclass(frozen=True)
class ThroughTheCycle(Model):
    """Long-run PDs on a learnt curve and one AR(1) factor. With one pool it is `AR1`.

    level = the obligor-weighted mean of pd[g]
    ln slope ~ 0.85 Normal(ln(steepness ln(2 + level / 0.001%)), spread) + 0.15 Normal(-0.25, 0.7)
    gap[g] = logit pd[g + 1] - logit pd[g] ~ LogNormal, with mean slope distance[g]
    defaults[t, g] is as in `AR1`, with pd[g] and the same factor for every grade

    Parameters
    ----------
    pd : Prior or str
        The prior on the portfolio's long-run PD, which with grades is the variable `level`.
    rho : Prior or str
        The prior on the asset correlation.
    tau : Prior or str
        The prior on the factor's autocorrelation.
    steepness : float
        How steep the curve is expected to be. A lower value raises the best grades' PDs.
    spread : float
        How far the slope may be from that, as the standard deviation of its logarithm.
    departure : float
        How far a grade may leave the curve, as the coefficient of variation of a gap over one unit
        of distance.

    Examples
    --------
    >>> import pdzoo
    >>> fit = pdzoo.fit(pdzoo.models.ThroughTheCycle(), "moodys-ig", engine="exact")
    >>> round(fit.rows[0]["mean"], 4)
    0.002
    """

    name: ClassVar[str] = "ttc"
    by_grade: ClassVar[bool] = True
    pd: Prior = DEFAULT_PD
    rho: Prior = USUAL_RHO
    tau: Prior = USUAL_TAU
    steepness: float = 0.3
    spread: float = 0.25
    departure: float = 0.3

    def __post_init__(self) -> None:
        super().__post_init__()
        require_within("the option steepness", self.steepness, 0.01, 2)
        require_within("the option spread", self.spread, 0.01, 1)
        require_within("the option departure", self.departure, 0.01, 2)

    def define(self, data: Counts) -> None:
        import pymc as pm

        from pdzoo.distributions import StationaryAR1, conditional_pd

        graded = isinstance(data, ScaledCounts)
        pd = self._curve(data) if graded else self.pd.variable("pd")
        rho, tau = self.rho.variable("rho"), self.tau.variable("tau")
        factor = StationaryAR1("factor", tau, dims="year")
        dims, factor = (CELLS, factor[:, None]) if graded else ("year", factor)
        rate = pm.Deterministic("default_rate", conditional_pd(pd, rho, factor), dims=dims)
        pm.Binomial("defaults", data.obligors, rate, observed=data.defaults, dims=dims)

    def _curve(self, data: Any) -> Any:
        import pymc as pm
        import pytensor.tensor as pt

        from pdzoo.distributions.two_normals import TwoNormals

        level = self.pd.variable("level")
        usual = pt.log(self.steepness * pt.log(2 + level / BEST_PD))
        log_slope = TwoNormals("log_slope", USUAL_SHARE, (usual, self.spread), ANY_LOG_SLOPE)
        slope = pm.Deterministic("slope", pt.exp(log_slope))
        variance = pt.log1p(self.departure**2 / data.distance)
        centre = pt.log(slope * data.distance) - variance / 2
        gap = pm.LogNormal("gap", centre, variance**0.5, dims="step")
        logits = logits_with_mean(pt, level, data.steps_to_worst @ gap, data.share)
        return pm.Deterministic("pd", pt.sigmoid(logits), dims="grade")

    def data(self, portfolio: Portfolio) -> Counts:
        obligors, defaults = counts_of(portfolio)
        if not portfolio.grades:
            return Counts(obligors, defaults)
        held = obligors.sum(0)
        steps_to_worst = np.triu(np.ones((len(held), len(held) - 1)))
        return ScaledCounts(obligors, defaults, held / held.sum(), _distances(held), steps_to_worst)

    def coords(self, portfolio: Portfolio) -> dict[str, list[Any]]:
        """A step is named after the grade that it leads to."""
        steps = {"step": list(portfolio.grades[1:])} if portfolio.grades else {}
        return super().coords(portfolio) | steps

    def prepare(self, portfolio: Portfolio) -> Portfolio:
        require_years(self.name, portfolio)
        if len(portfolio.grades) < 2:
            require_survivors(self.pd, portfolio, [None])
            return portfolio.pooled()
        if not self.pd.proper:
            raise InputError(
                f"with grades, {self.name} needs a proper prior, not {self.pd}; omit it, or pool "
                "the grades"
            )
        return portfolio

    def variable_of(self, field: str, portfolio: Portfolio) -> str:
        return "level" if field == "pd" and portfolio.grades else field

    def priors_on(self, portfolio: Portfolio) -> dict[str, str]:
        texts = {self.variable_of(k, portfolio): text for k, text in self.prior_texts().items()}
        if portfolio.grades:
            texts["slope"] = f"mixture(steepness {self.steepness:g}, spread {self.spread:g})"
            texts["gap"] = f"lognormal(departure {self.departure:g})"
        return texts


def _distances(obligors: Array) -> Array:
    """Half from the grades' normal scores in the ranking of obligors, and half in equal steps."""
    share = (obligors + 0.5) / (obligors + 0.5).sum()  # so that an empty grade has a place too
    score = ndtri(np.clip(share.cumsum() - share / 2, 0.001, 0.999))
    equal_step = np.polyfit(np.arange(len(share)), score, 1, w=np.sqrt(share))[0]
    midpoint = (score[1:] + score[:-1]) / 2
    return (np.diff(score) + equal_step) / 2 * np.exp(BEND * midpoint)
