"""Each model's equations under its own options, in the names that its trace has.

The tests hold every one of them to the model's PyMC graph.
"""

from typing import Any

from pdzoo import models
from pdzoo.data import Portfolio
from pdzoo.models import curve, reference
from pdzoo.models.economy import terms_of
from pdzoo.render.blocks import Equations

_SCORES = "the normal scores of two neighbouring grades in the ranking of obligors"


def equations(model: Any, portfolio: Portfolio) -> list[Equations]:
    """Of one of our models, on the portfolio as it was fitted."""
    graded = bool(portfolio.grades)
    match model:
        case models.Binomial():
            return [_independent("pd", graded)]
        case models.Vasicek():
            years = Equations("Each year has a factor of its own.", ["factor[t] ~ Normal(0, 1)"])
            return [_defaults(graded), years]
        case models.AR1(unit_innovation=True):
            return _unit_innovations()
        case models.AR1():
            return [_defaults(graded), _cycle("factor")]
        case models.Ordered():
            order = "The PDs are independent draws from their prior, sorted."
            return [_independent("pd[g]", graded), Equations(order, ["pd[g] <= pd[g + 1]"])]
        case models.OrderedAR1():
            return [_defaults(graded), _cycle("factor"), _probit_curve(model)]
        case models.ThroughTheCycle():
            return _through_the_cycle(model, portfolio)
        case models.Migration():
            return _migration(model)
        case models.ClosestPortfolio():
            return _closest_portfolio(model)
        case models.Convolution():
            return _convolution(model)
    return []


def _independent(rate: str, graded: bool) -> Equations:
    cell = "[t, g]" if graded else "[t]"
    return Equations(
        "Obligors default independently, at the same rate in every year.",
        [f"defaults{cell} ~ Binomial(obligors{cell}, {rate})"],
    )


def _defaults(graded: bool, whose: str = "", pd: str = "pd") -> Equations:
    cell, pd = ("[t, g]", f"{whose}{pd}[g]") if graded else ("[t]", f"{whose}{pd}")
    meaning = (
        "Given a year's factor, obligors default independently. A factor below 0 is a bad year, "
        "and rho is the asset correlation."
    )
    return Equations(
        "The reference's defaults follow the same law, with the same rho." if whose else meaning,
        [
            f"{whose}defaults{cell} ~ Binomial({whose}obligors{cell}, {whose}default_rate{cell})",
            f"{whose}default_rate{cell} = "
            f"Phi((Phi_inverse({pd}) - sqrt(rho) * {whose}factor[t]) / sqrt(1 - rho))",
        ],
    )


def _persisting(series: str) -> str:
    return f"{series}[t] ~ Normal(tau * {series}[t - 1], sqrt(1 - tau**2))"


def _cycle(factor: str) -> Equations:
    return Equations(
        "From one year to the next, the factor has the autocorrelation tau. It is standard "
        "normal in the first year, and so in every year.",
        [_persisting(factor)],
    )


def _unit_innovations() -> list[Equations]:
    return [
        _defaults(False, pd="theta"),
        _cycle("unit_factor"),
        Equations(
            "In Jacobs and Kiefer's form the factor is scaled up until its innovations have unit "
            "variance, so their theta is not the long-run PD.",
            [
                "factor[t] = unit_factor[t] / sqrt(1 - tau**2)",
                "pd = Phi(Phi_inverse(theta) / sqrt(1 - rho + rho / (1 - tau**2)))",
            ],
        ),
    ]


def _probit_curve(model: models.OrderedAR1) -> Equations:
    return Equations(
        "A level and positive gaps give PDs in order. A grade's share is that of the "
        f"obligor-years, and d is the distance between {_SCORES}, and at least 1/3. A gamma "
        "distribution is given by its shape and its scale.",
        [
            "level = Phi(sum(g, share[g] * Phi_inverse(pd[g])))",
            "gap[g] = Phi_inverse(pd[g + 1]) - Phi_inverse(pd[g])",
            f"gap[g] ~ Gamma(d[g], {model.slope})",
        ],
    )


def _level_and_gaps(whose: str = "") -> list[str]:
    return [
        f"{whose}level = sum(g, {whose}share[g] * {whose}pd[g])",
        f"{whose}gap[g] = logit({whose}pd[g + 1]) - logit({whose}pd[g])",
    ]


def _gaps_about_a_slope(departure: float, whose: str = "") -> list[str]:
    return [
        f"{whose}v[g] = ln(1 + {departure}**2 / {whose}d[g])",
        f"{whose}gap[g] ~ "
        f"LogNormal(ln({whose}slope * {whose}d[g]) - {whose}v[g] / 2, sqrt({whose}v[g]))",
    ]


_LEVEL_AND_GAPS = (
    "A level and positive gaps give PDs in order. A grade's share is that of the obligor-years."
)
_DISTANCE = f"The distance d is the mean of an equal step and the difference between {_SCORES}"


def _learnt_curve(model: models.ThroughTheCycle, whose: str = "") -> list[Equations]:
    usual = f"ln({model.steepness} * ln(2 + {whose}level / {curve.BEST_PD}))"
    level = "The reference's PDs have a level and gaps too." if whose else _LEVEL_AND_GAPS
    return [
        Equations(level, _level_and_gaps(whose)),
        Equations(
            f"A gap is about the slope times a distance. {_DISTANCE}, times exp({curve.BEND} s) "
            "at the score s midway between them.",
            _gaps_about_a_slope(model.departure, whose),
        ),
        Equations(
            "The slope is probably near that of an agency's scale at this level, but may be any "
            "other. The sum is a mixture.",
            [
                f"{whose}slope = exp({whose}log_slope)",
                f"{whose}log_slope ~ {curve.USUAL_SHARE} * Normal({usual}, {model.spread}) "
                f"+ {1 - curve.USUAL_SHARE} * Normal{curve.ANY_LOG_SLOPE}",
            ],
        ),
    ]


def _through_the_cycle(model: models.ThroughTheCycle, portfolio: Portfolio) -> list[Equations]:
    graded = bool(portfolio.grades)
    found = [_defaults(graded)]
    if model.matches(portfolio):
        found += _matched_curve(graded)
    elif graded:
        found += _learnt_curve(model)
    factor = "factor"
    if model.reference is not None:
        factor = "reference_factor"
        found += [_following_factor(), _defaults(bool(model.reference.grades), "reference_")]
        if model.reference.grades:
            found += _learnt_curve(model, "reference_")
    if model.macro is None:
        return [*found, _cycle(factor)]
    return [*found, *_regression(factor, terms_of(model.design(portfolio)))]


def _matched_curve(graded: bool) -> list[Equations]:
    if not graded:
        return [
            Equations(
                "The PD is that of the reference's grade m, but for a shift in its log odds.",
                ["logit(pd) = logit(reference_pd[m]) + level_shift"],
            )
        ]
    return [
        Equations(_LEVEL_AND_GAPS, _level_and_gaps()),
        Equations(
            "Grade g stands for the reference's grade m, and w is its share of the obligor-years "
            "in such grades. Their mean PD is the reference's, but for a shift in its log odds.",
            [
                "logit(sum(g, w[g] * pd[g])) = "
                "logit(sum(g, w[g] * reference_pd[m[g]])) + level_shift"
            ],
        ),
        Equations(
            "Each gap is near the matched one, which is the reference's between the same places, "
            f"or its slope times d beyond the matched grades. {_DISTANCE}, times "
            f"exp({curve.BEND} s) at the score s midway between them.",
            [
                "gap[g] ~ "
                "LogNormal(ln(matched_gap[g]) + log_stretch, shape_difference / sqrt(d[g]))",
                f"log_stretch ~ Normal(0, shape_difference / {reference.STRETCH_DISTANCE**0.5})",
            ],
        ),
    ]


def _following_factor() -> Equations:
    return Equations(
        "The factor is part the reference's in the same year, and part the portfolio's own.",
        [
            "factor[t] = cycle_correlation * reference_factor[t] "
            "+ sqrt(1 - cycle_correlation**2) * own_factor[t]",
            _persisting("own_factor"),
        ],
    )


def _regression(factor: str, terms: list[str]) -> list[Equations]:
    return [
        Equations(
            f"The factor is a regression on the terms z ({', '.join(terms)}), each standardised "
            "over the years fitted, plus a remainder with the autocorrelation tau. The divisor "
            "keeps its variance at 1; S is the terms' covariance about their long-run mean.",
            [
                "explained[t] = sum(j, macro_weight[j] * (z[t, j] - mu[j]))",
                "V = sum(j, sum(k, macro_weight[j] * S[j, k] * macro_weight[k]))",
                f"{factor}[t] = (explained[t] + remainder[t]) / sqrt(1 + V)",
                _persisting("remainder"),
            ],
        ),
        Equations(
            "The years fitted only estimate the terms' long-run mean. L is a root of the "
            "covariance with which they miss it.",
            ["mu[j] = sum(k, L[j, k] * macro_mean[k])", "macro_mean[j] ~ Normal(0, 1)"],
        ),
    ]


def _migration(model: models.Migration) -> list[Equations]:
    return [
        _independent("pd[g]", True),
        Equations(_LEVEL_AND_GAPS, _level_and_gaps()),
        Equations(
            f"A gap is about the slope times a distance. {_DISTANCE}.",
            [
                *_gaps_about_a_slope(model.departure),
                f"slope ~ LogNormal(ln({model.usual_slope}), {model.spread})",
            ],
        ),
        Equations(
            "Those who survive and are still rated move from grade g to grade h. Staying has the "
            "weight 1. For any other move, side is the parameter upgrade or downgrade, and steps "
            "is the number of grades moved.",
            [
                "weight[g, h] = side[g, h] * decay**log2(steps[g, h])",
                "alpha[g, h] = (1 / dispersion - 1) * (weight[g, h] / sum(k, weight[g, k]))",
                "move[g] ~ Dirichlet(alpha[g])",
                "moves[g] ~ Multinomial(rated[g], move[g])",
                "transition[g, h] = (1 - pd[g]) * move[g, h]",
            ],
        ),
    ]


def _closest_portfolio(model: models.ClosestPortfolio) -> list[Equations]:
    borrowed = "The PD is one more draw from the distribution of the reference's yearly rates."
    if model.form != "full":
        how = "maximum likelihood" if model.form == "ml" else "moments"
        borrowed += (
            f" Its a and b are fitted to those rates by {how}, after raising them to the option "
            "floor, and are taken as known."
        )
    found = [_independent("pd", False), Equations(borrowed, ["pd ~ Beta(a, b)"])]
    if model.form == "full":
        formulas = [
            "a = reference_pd * (1 / dispersion - 1)",
            "b = (1 - reference_pd) * (1 / dispersion - 1)",
            "reference_defaults[t] ~ BetaBinomial(reference_obligors[t], a, b)",
        ]
        found.append(Equations("That distribution is learnt from its counts.", formulas))
    return found


def _convolution(model: models.Convolution) -> list[Equations]:
    at_zero = "" if model.keep_zero else ", with its mass at 0 set to zero"
    return [
        _independent("rate[g]", True),
        Equations(
            "Each PD adds an increment to that of the grade before. A grade expects d of all the D "
            "defaults at these rates. Its increment is the mass at d of a sum of Poisson(rate) "
            f"terms, each of them Binomial(D, d / D){at_zero}.",
            ["pd[g] = pd[g - 1] + increment[g]"],
        ),
    ]
