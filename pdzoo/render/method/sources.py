"""Each prior in force, and where it comes from. The manual's pages on the models say more."""

from collections.abc import Collection
from typing import Any

import numpy as np

from pdzoo import models
from pdzoo.data import Portfolio
from pdzoo.models.base import DEFAULT_PD
from pdzoo.models.outside import outside_priors
from pdzoo.models.table import defaults_of
from pdzoo.priors import Fixed, Prior
from pdzoo.priors.text import EXPERTS
from pdzoo.render.tables import Rows
from pdzoo.units import figure, percent

_OURS = "pdzoo's default."
_JEFFREYS = f"{_OURS} It is the reference prior for a rate, and the one in the ECB's back-test."
_OF_THE_PAPERS = {
    "pd": _JEFFREYS,
    "rho": "Jacobs and Kiefer's, and Kruger's. With a mean of 0.2 and an sd of 0.05 it is strong.",
    "tau": "Kruger's. It is flat, and allows no negative autocorrelation.",
}
_CURVE = ("steepness", "spread", "departure")
# By model, the source of each setting's default.
_DEFAULTS = {
    "binomial": _OF_THE_PAPERS,
    "vasicek": _OF_THE_PAPERS,
    "ar1": _OF_THE_PAPERS,
    "ordered": {"pd": "Joseph's flat prior, for each grade."},
    "convolution": {"rate": _JEFFREYS},
    "closest-portfolio": {
        "reference_pd": _JEFFREYS,
        "dispersion": f"{_OURS} It is a default correlation, and is left vague.",
        "floor": f"{_OURS} It reproduces Surzhko's simulation.",
    },
    "ordered-ar1": _OF_THE_PAPERS
    | {
        "pd": f"{_OURS} On the probit scale Jeffreys's prior would pull every grade up.",
        "slope": f"{_OURS} It follows the investment grades in S&P's counts of 2000-2025.",
    },
    "ttc": {
        "pd": _JEFFREYS,
        "rho": f"{_OURS} Its mean of 0.11 is near the 0.10 of S&P's counts of 2000-2025, and it "
        "reaches into the IRB formula's range of 0.12 to 0.24.",
        "tau": f"{_OURS} Its mode is near the 0.3 of Benjamin, Cathcart and Ryan, and it vanishes "
        "at 1, where a history would say nothing of the long run.",
        "steepness": f"{_OURS} It gives a slope much like that of S&P's scale. A lower value "
        "raises the best grades' PDs.",
        "spread": f"{_OURS} The usual slope is then known to within a factor of 1.5.",
        "departure": f"{_OURS} A gap may be about a third smaller or larger than the curve's.",
    },
    "migration": {
        "pd": _JEFFREYS,
        "upgrade": f"{_OURS} A move of one grade is rarer than staying.",
        "downgrade": f"{_OURS} The two sides are learnt apart, from the same prior.",
        "decay": f"{_OURS} A move twice as far has about a third of the weight.",
        "dispersion": f"{_OURS} The weights count for about 50 obligors in a row.",
        "usual_slope": f"{_OURS} It suits a scale with an accuracy ratio near 65%.",
        "spread": f"{_OURS} The slope may then lie from a third to three times the usual one.",
        "departure": f"{_OURS} A gap may well be half or twice what the slope gives.",
    },
}
_BUILT_IN = "Part of the model, and pdzoo's own judgement."
_OUTSIDE = {
    "level_shift": "A sound mapping is usually right to within a factor of 1.6, and the wide part "
    "allows for one that is not.",
    "shape_difference": "Two scales with the same names should have similar steps.",
    "cycle_correlation": "Its mean is 0.8, since a bank has bad years of its own.",
    "macro_weight": "It lets the series explain up to about four fifths of the factor.",
}
_RATES = ("pd", "rate", "reference_pd")


def prior_rows(model: Any, portfolio: Portfolio, given: Collection[str]) -> Rows:
    """`given` names the priors and options that the user set."""
    rows = []
    for field in _fields_in_force(model, portfolio):
        value = getattr(model, field)
        if isinstance(value, Prior):
            name, text = model.variable_of(field, portfolio), _described(field, value)
            if name != field:
                text += f"; --prior {field} sets it"
        else:
            name, text = f"{field} (option)", figure(value)
        rows.append(_row(name, text, _source(model, field, field in given)))
    if isinstance(model, models.ThroughTheCycle):
        rows += _outside_rows(model, portfolio)
    if isinstance(model, models.ClosestPortfolio) and model.form != "full":
        source = "Surzhko's plug-in, fitted to the reference's yearly rates."
        rows.insert(0, _row("pd", model.prior_texts()["pd"], source))
    return rows


def _row(name: str, text: str, source: str) -> dict[str, str]:
    return {"name": name, "prior": text, "source": source}


def _fields_in_force(model: Any, portfolio: Portfolio) -> list[str]:
    if isinstance(model, models.ClosestPortfolio):
        return list(model.priors) if model.form == "full" else ["floor"]
    fields = [*model.priors, *(k for k, v in model.options.items() if isinstance(v, float))]
    if isinstance(model, models.ThroughTheCycle):
        has_curve = portfolio.grades or (model.reference is not None and model.reference.grades)
        return [field for field in fields if has_curve or field not in _CURVE]
    return fields


def _described(field: str, prior: Prior) -> str:
    if isinstance(prior, Fixed):
        return str(prior)
    if not prior.proper:
        return f"{prior}, which is improper"
    ends = prior.quantile(np.array([0.05, 0.95]))
    low, high = (percent(end, 2) if field in _RATES else figure(end, 2) for end in ends)
    return f"{prior}, with 90% from {low} to {high}"


def _source(model: Any, field: str, given: bool) -> str:
    value = getattr(model, field)
    is_default = defaults_of(model.name)[field] == (str(value) if field in model.priors else value)
    if not given and is_default:
        return _DEFAULTS[model.name][field]
    source = "Your choice." if given else "The config's [defaults], which differ from pdzoo's."
    if value in EXPERTS.values():
        source += " It is that of one of Jacobs and Kiefer's experts."
    return source


def _outside_rows(model: models.ThroughTheCycle, portfolio: Portfolio) -> Rows:
    rows = []
    if model.reference is not None and not model.matches(portfolio):
        name = "reference_level" if model.reference.grades else "reference_pd"
        source = "Part of the model. It is the reference prior for a rate."
        rows.append(_row(name, _described("pd", DEFAULT_PD), source))
    for name, text in outside_priors(model, portfolio).items():
        rows.append(_row(name, text, f"{_BUILT_IN} {_OUTSIDE[name]}"))
    return rows
