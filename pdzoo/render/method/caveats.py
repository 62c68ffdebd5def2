"""What each model assumes, and where it falls short, under its own options."""

from typing import Any

from pdzoo import models
from pdzoo.data import Portfolio
from pdzoo.priors import Fixed


def allows_for_bad_years(model: Any) -> bool:
    return model.priors.get("rho", Fixed(0)) != Fixed(0)


def assumptions(model: Any, portfolio: Portfolio) -> list[str]:
    pool = "a grade" if portfolio.grades else "the portfolio"
    found = [
        f"All obligors in {pool} have the same PD. That PD and the definition of default stay the "
        "same over all the years."
    ]
    if not allows_for_bad_years(model):
        found.append("There are no good or bad years: all defaults are independent.")
    elif model.priors.get("tau", Fixed(0)) == Fixed(0):
        found.append("One normal factor makes a year good or bad, and says nothing of the next.")
    else:
        found.append(
            "One normal factor makes a year good or bad. It returns to its mean, and has no trend."
        )
    if portfolio.grades and allows_for_bad_years(model):
        found.append("That factor and one asset correlation serve all grades.")
    if portfolio.grades:
        found.append("The grades are in the right order, so a worse one never has a lower PD.")
    if isinstance(model, models.Migration):
        found.append("An obligor's next grade depends on its present one, and not on its past.")
    if isinstance(model, models.ClosestPortfolio):
        found.append("The portfolio is as like the reference as the reference's years are alike.")
    if isinstance(model, models.ThroughTheCycle) and model.reference is not None:
        found.append(
            "The reference holds other obligors, defines default alike, and has the same asset "
            "correlation and autocorrelation."
        )
    if model.options.get("macro") is not None:
        found.append("The macro series return to a mean, and act linearly on the factor.")
    for field, prior in model.priors.items():
        if isinstance(prior, Fixed):
            name = model.variable_of(field, portfolio)
            found.append(f"The prior {name}={prior} takes it as known, so no interval doubts it.")
    return found


def limits(model: Any, portfolio: Portfolio) -> list[str]:
    found = ["An interval holds the doubt about the parameters, and none about the model itself."]
    if allows_for_bad_years(model):
        found.append(
            "Few years or few defaults say little about the cycle, so its priors then decide the "
            "width of the intervals. Under a harsher cycle than they expect, these are too narrow."
        )
    else:
        found.append(
            "If defaults cluster in bad years the intervals are too narrow, and a short history "
            "seldom shows that."
        )
    if isinstance(model, models.ThroughTheCycle):
        return [*found, *_of_through_the_cycle(model, portfolio)]
    return [*found, *_OWN_LIMITS.get(model.name, [])]


_OWN_LIMITS = {
    "ar1": [
        "With tau near 1 the whole history may be one long good spell, so the PD has a long upper "
        "tail, and its mean lies well above its median."
    ],
    "ordered": [
        "Each grade's prior pushes the worse grades up, which matters with many grades and few "
        "defaults."
    ],
    "ordered-ar1": [
        "A best grade without defaults gets its PD from the prior on the gaps. A smaller slope "
        "raises it."
    ],
    "migration": [
        "A table of one year gives that year's PDs, and no long-run average.",
        "A grade without defaults gets its PD from the curve.",
    ],
    "closest-portfolio": ["With few defaults of its own, the PD is mostly the reference's."],
    "convolution": ["The PDs are not estimates of the grades' default rates."],
}


def _of_through_the_cycle(model: models.ThroughTheCycle, portfolio: Portfolio) -> list[str]:
    found = []
    if model.matches(portfolio):
        found.append(
            "With few defaults the PDs follow the reference's, and a wrong mapping seldom shows."
        )
    elif portfolio.grades:
        found += [
            "A best grade without defaults gets its PD from the curve, whose prior expects a scale "
            "that ranks about as well as an agency's. On a weaker scale that PD is too low: give a "
            "lower steepness.",
            "With few defaults, merging or splitting the worst grades moves the portfolio's PD. "
            "Fix the scale before you fit, and compare the fit with --pool.",
        ]
    if model.reference is not None:
        found.append(
            "The long run is the reference's: if its years were kind, the PD is too low. An "
            "obligor in both histories counts twice."
        )
    if model.macro is not None:
        found.append(
            "Few defaults cannot show the effect of a macro series, so scenarios that differ "
            "little are no evidence that the economy does not matter."
        )
    return found
