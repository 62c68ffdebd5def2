"""From the best estimate to a final PD and an IRB risk weight."""

from collections.abc import Mapping, Sequence

import numpy as np
from pandas import DataFrame
from scipy.special import ndtri

from pdzoo.analyses.average import NO_YEARLY_RATES
from pdzoo.analyses.capital.asset_classes import class_note, terms_of
from pdzoo.analyses.capital.findings import below_observed, raised_for_order, shortfall_notes
from pdzoo.analyses.capital.from_average import from_average
from pdzoo.analyses.dwarfing import dwarfing
from pdzoo.data import Portfolio
from pdzoo.data.by_grade import in_grade_order
from pdzoo.defaults import BEST_ESTIMATE, LGD, MARGIN_QUANTILE, MATURITY
from pdzoo.errors import InputError, require_between, require_within, unknown
from pdzoo.findings import Remark, annotated, plain_notes
from pdzoo.inference.posterior import Posterior, pd_draws, pd_rows
from pdzoo.inference.result import Fit, GivenFit, as_fit
from pdzoo.maths import Array
from pdzoo.maths.vasicek import default_rate
from pdzoo.units import GivenRate, fraction, fractions, percent

# The maturity adjustment has a pole at a PD of 2.93e-6, and turns the weight upwards well before
# it. Below this PD the adjustment is held, so the weight falls steadily to 0.
_LEAST_FOR_MATURITY = 3e-5
_BEST_ESTIMATES = ("mean", "average")
# The average has its own test against the counts, and its margin allows for good and bad years.
_OF_THE_MEAN_ALONE = ("independent-defaults", "counts-contradict", "far-from-counts")

GivenMargin = GivenRate | Sequence[GivenRate] | Mapping[str, GivenRate]


def risk_weight(
    pd: Array | float, lgd: float = LGD, maturity: float = MATURITY, multiplier: float = 1.0
) -> Array:
    """Basel II's corporate formula, as a fraction of the exposure. `multiplier` scales its R."""
    share = np.expm1(-50 * np.asarray(pd)) / np.expm1(-50)
    correlation = multiplier * (0.12 * share + 0.24 * (1 - share))
    unexpected = default_rate(pd, correlation, -ndtri(0.999)) - pd
    b = (0.11852 - 0.05478 * np.log(np.maximum(pd, _LEAST_FOR_MATURITY))) ** 2
    return 12.5 * lgd * np.maximum(unexpected, 0) * (1 + (maturity - 2.5) * b) / (1 - 1.5 * b)


def _margin(name: str, flag: str, given: GivenMargin, portfolio: Portfolio) -> Array:
    values = fractions(in_grade_order(given, portfolio.grades, flag), flag)
    grades = len(portfolio.labels)
    if len(values) not in (1, grades):
        raise InputError(f"{name} has {len(values)} values for {grades} grades; give 1 or {grades}")
    return np.broadcast_to([require_within(name, value, 0, 1) for value in values], grades)


def capital(
    fit: GivenFit,
    *,
    best_estimate: str = BEST_ESTIMATE,
    moc_a: GivenMargin = 0.0,
    moc_b: GivenMargin = 0.0,
    quantile: GivenRate = MARGIN_QUANTILE,
    asset_class: str | None = None,
    floor: GivenRate | None = None,
    lgd: GivenRate | None = None,
    maturity: float = MATURITY,
) -> DataFrame:
    """From the best estimate to a final PD and an IRB risk weight.

    A rate is a fraction, or a text such as "2bp" or "90%".

    Parameters
    ----------
    fit : Fit, str or Path
        A fit with a posterior of `pd`, of our models or your own; or the path of a saved one.
    best_estimate : {"mean", "average"}
        The posterior mean, or the supervisor's long-run average: the mean of the one-year default
        rates. Under "average", a grade without defaults takes its posterior mean, capped by the
        average of the nearest worse grade that has defaults.
    moc_a : float, str or a sequence of them
        The margin for data and method, added to the PD: one value, or one per grade, as a sequence
        or as a text such as "1bp,2bp". A dict or a Series is matched on its labels.
    moc_b : float, str or a sequence of them
        The margin for change, likewise.
    quantile : float or str
        Margin C is the distance from the posterior mean to this quantile. Under "average" it is
        the distance to the average's upper confidence limit at this level.
    asset_class : {"corporate", "financial", "large-financial", "sovereign"}, optional
        Sets the defaults of `floor` and `lgd`. "large-financial", for large or unregulated
        financial sector entities, also multiplies the correlation by 1.25 (CRR Art. 153(2)).
    floor : float or str, optional
        The least PD. By default 0.0005, or 0 for "sovereign" (CRR Art. 160).
    lgd : float or str, optional
        The loss given default. By default 0.45, or 0.40 for "corporate" (CRR Art. 161).
    maturity : float
        In years, from 1 to 5.

    Returns
    -------
    DataFrame
        A row per grade. `attrs` holds the settings in force, the `notes`, and the `findings` as
        records, with those of the fit. Under "average", `best_estimate_source` says where each
        best estimate came from, and `attrs` also holds the `rho` and `tau` of margin C.

    Examples
    --------
    >>> import pdzoo
    >>> fit = pdzoo.fit("vasicek", "moodys-ig", engine="exact", draws=200)
    >>> round(float(pdzoo.capital(fit, moc_a="2bp")["moc_a"][0]), 4)
    0.0002
    >>> pdzoo.capital(fit, asset_class="corporate").attrs["lgd"]
    0.4
    """
    fit = as_fit(fit)
    if best_estimate not in _BEST_ESTIMATES:
        raise unknown("best estimate", best_estimate, _BEST_ESTIMATES)
    of_class = terms_of(asset_class)
    floor = of_class.floor if floor is None else fraction(floor, "--floor")
    lgd = of_class.lgd if lgd is None else fraction(lgd, "--lgd")
    quantile = require_between("the quantile", fraction(quantile, "--quantile"), 0.5, 1)
    for name, value, low, high in (
        ("the floor", floor, 0, 1),
        ("lgd", lgd, 0, 1),
        ("the maturity", maturity, 1, 5),
    ):
        require_within(name, value, low, high)
    draws, grades = pd_draws(fit), fit.portfolio.labels
    mean = np.array([row["mean"] for row in pd_rows(fit)])
    a = _margin("margin A", "--moc-a", moc_a, fit.portfolio)
    b = _margin("margin B", "--moc-b", moc_b, fit.portfolio)
    exact = Posterior(fit).pd_quantile(quantile)
    posterior_margin = (np.quantile(draws, quantile, axis=0) if exact is None else exact) - mean
    if best_estimate == "average":
        if fit.portfolio.totals:
            raise InputError(
                f"the best estimate is 'average', but {NO_YEARLY_RATES}; use mean, or fit counts "
                "by year"
            )
        averaged = from_average(fit, mean, posterior_margin, quantile)
        best, c = averaged.best, averaged.margin_c
    else:
        averaged, best, c = None, mean, posterior_margin
    _require_margins(grades, best, c, quantile, best_estimate)
    summed = best + a + b + c
    final = np.maximum.accumulate(summed)
    floored = np.maximum(final, floor)
    _require_performing(grades, floored)
    weights = risk_weight(np.maximum(draws, floor), lgd, maturity, of_class.multiplier)
    low, high = np.quantile(weights, [0.05, 0.95], 0)
    table = DataFrame(
        {
            "grade": grades,
            "best_estimate": best,
            "moc_a": a,
            "moc_b": b,
            "moc_c": c,
            "order_raise": final - summed,
            "final_pd": final,
            "floored_pd": floored,
            "risk_weight": risk_weight(floored, lgd, maturity, of_class.multiplier),
            "risk_weight_q05": low,
            "risk_weight_q95": high,
        }
    )
    terms = (
        f"The floor is {percent(floor)}, LGD {percent(lgd)} and maturity {maturity:g} "
        "years, in the corporate IRB formula. The interval is of the weight at the floored "
        "posterior PD, without margins. This is a calculation, not a statement of compliance."
    )
    settings = {"best_estimate": best_estimate, "quantile": quantile, "floor": floor}
    settings |= {"lgd": lgd, "maturity": maturity, "asset_class": asset_class}
    notes: list[Remark]
    if averaged:
        table.insert(2, "best_estimate_source", averaged.sources)
        settings |= {"rho": averaged.rho, "tau": averaged.tau}
        notes = [
            "Where there are defaults, the best estimate is the average of the one-year default "
            f"rates, and margin C reaches its one-sided {100 * quantile:g}% upper confidence "
            f"limit. {terms}",
            *averaged.notes,
        ]
    else:
        notes = [
            "The best estimate is the posterior mean, and margin C reaches its "
            f"{100 * quantile:g}% quantile. {terms}",
            *shortfall_notes(fit.portfolio, best),
        ]
        if exact is None:
            notes.append(_noise_note(fit, draws, quantile, final))
    for name, given in (("Margin A", a), ("Margin B", b), ("The floor", floor)):
        notes += dwarfing(name, given, best + c, fit.portfolio)
    notes += below_observed(fit.portfolio, table, floor)
    notes += raised_for_order(fit.portfolio.grades, summed, floor)
    notes.append(class_note(asset_class, lgd, floor))
    if floored.min() < _LEAST_FOR_MATURITY:
        notes.append(
            f"Below a PD of {percent(_LEAST_FOR_MATURITY, 1)} the maturity adjustment is held at "
            "its value there, since the formula as written runs into a pole."
        )
    if floored.max() > 0.3:
        notes.append(
            "Above a PD of about 30% the formula's weight falls, as the loss becomes expected."
        )
    notes += [x for x in fit.findings if not (averaged and x.code in _OF_THE_MEAN_ALONE)]
    return annotated(table, [*notes, *plain_notes(fit.notes, fit.findings)], **settings)


def _require_margins(
    grades: Sequence[str | None], best: Array, margins: Array, quantile: float, best_estimate: str
) -> None:
    for grade, estimate, margin in zip(grades, best, margins, strict=True):
        if margin > 1e-9 * estimate:
            continue
        which = f"the PD of {grade}" if grade else "the PD"
        bound = "quantile" if best_estimate == "mean" else "upper limit"
        start = "mean" if best_estimate == "mean" else "best estimate"
        raise InputError(
            f"the {100 * quantile:g}% {bound} of {which} is not above its {start}, "
            f"{percent(estimate)}, so margin C would not be above zero; give a higher --quantile, "
            "and a fit whose pd is not fixed"
        )


def _require_performing(grades: Sequence[str | None], floored: Array) -> None:
    for grade, pd in zip(grades, floored, strict=True):
        if pd >= 1:
            raise InputError(
                f"with its margins and the floor, the PD of {grade or 'the portfolio'} comes to "
                f"{percent(pd)}, which would give performing obligors a risk weight of 0; check "
                "the units of --moc-a, --moc-b and --floor, where 1 means 100%"
            )


def _noise_note(fit: Fit, draws: Array, quantile: float, final: Array) -> str:
    # Two standard errors of the quantile's rank.
    size = fit.diagnostics.min_ess_tail or len(draws)
    ranks = np.clip(quantile + np.array([-2, 2]) * (quantile * (1 - quantile) / size) ** 0.5, 0, 1)
    noise = np.max(np.ptp(np.quantile(draws, ranks, axis=0), axis=0) / 2 / final)
    return (
        "The quantile comes from draws: simulation noise may move a final PD by "
        f"{noise:.1%} of itself."
    )
