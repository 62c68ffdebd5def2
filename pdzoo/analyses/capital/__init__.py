"""From the best estimate to a final PD and an IRB risk weight."""

from collections.abc import Mapping, Sequence

import numpy as np
from pandas import DataFrame, concat

from pdzoo.analyses.average import NO_YEARLY_RATES
from pdzoo.analyses.capital.asset_classes import class_note, terms_of
from pdzoo.analyses.capital.findings import below_observed, group_out_of_order, shortfall_notes
from pdzoo.analyses.capital.irb import LEAST_FOR_MATURITY
from pdzoo.analyses.capital.irb import risk_weight as risk_weight
from pdzoo.analyses.capital.margins import FinalPDs, Rules, final_pds
from pdzoo.analyses.dwarfing import dwarfing
from pdzoo.data import Portfolio
from pdzoo.data.by_grade import in_grade_order
from pdzoo.data.group import cell_labels, group_rows, members_of, of_the_group, with_the_group
from pdzoo.defaults import BEST_ESTIMATE, MARGIN_QUANTILE, MATURITY
from pdzoo.errors import InputError, require_between, require_within, unknown
from pdzoo.findings import Remark, annotated, plain_notes
from pdzoo.inference.posterior import Posterior, cell_draws
from pdzoo.inference.result import Fit, GivenFit, as_fit
from pdzoo.maths import Array
from pdzoo.remarks import in_brief
from pdzoo.units import PORTFOLIO, GivenRate, fraction, fractions, percent

_BEST_ESTIMATES = ("mean", "average")
# The average has its own test against the counts, and its margin allows for good and bad years.
_OF_THE_MEAN_ALONE = ("independent-defaults", "counts-contradict", "far-from-counts")

GivenMargin = GivenRate | Sequence[GivenRate] | Mapping[str, GivenRate]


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
        A row per grade; with segments, for each `segment` and then the group, as "(all)".
        `attrs` holds the settings in force, the `notes`, and the `findings` as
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
    portfolio, draws = fit.portfolio, cell_draws(fit)
    a = _margin("margin A", "--moc-a", moc_a, portfolio)
    b = _margin("margin B", "--moc-b", moc_b, portfolio)
    if best_estimate == "average" and portfolio.totals:
        raise InputError(
            f"the best estimate is 'average', but {NO_YEARLY_RATES}; use mean, or fit counts "
            "by year"
        )
    rules = Rules(best_estimate, a, b, quantile, floor, lgd, maturity, of_class.multiplier)
    mean = np.array([row["mean"] for row in fit.rows if row["parameter"] == "pd"])
    exact = Posterior(fit).pd_quantile(quantile)
    upper = np.quantile(draws, quantile, axis=0) if exact is None else exact
    if portfolio.segments:
        found = _of_segments(fit, mean, upper, rules)
    else:
        found = final_pds(fit, portfolio, mean, upper, rules)
    table, averaged = found.table, found.averaged
    weights = with_the_group(
        portfolio,
        rules.risk_weight(draws[:, : len(portfolio.labels) * max(len(portfolio.segments), 1)]),
    )
    table["risk_weight_q05"], table["risk_weight_q95"] = np.quantile(weights, [0.05, 0.95], 0)
    terms = (
        f"The floor is {percent(floor)}, LGD {percent(lgd)} and maturity {maturity:g} "
        "years, in the corporate IRB formula. The interval is of the weight at the floored "
        "posterior PD, without margins. This is a calculation, not a statement of compliance."
    )
    settings = {"best_estimate": best_estimate, "quantile": quantile, "floor": floor}
    settings |= {"lgd": lgd, "maturity": maturity, "asset_class": asset_class}
    notes: list[Remark]
    if averaged:
        settings |= {"rho": averaged.rho, "tau": averaged.tau}
        notes = [
            "Where there are defaults, the best estimate is the average of the one-year default "
            f"rates, and margin C reaches its one-sided {100 * quantile:g}% upper confidence "
            f"limit. {terms}",
        ]
    else:
        notes = [
            "The best estimate is the posterior mean, and margin C reaches its "
            f"{100 * quantile:g}% quantile. {terms}",
        ]
        if exact is None:
            notes.append(_noise_note(fit, draws, quantile, table["final_pd"].to_numpy()))
    whole, floored = group_rows(table), table["floored_pd"]
    with_margin_c = (whole["best_estimate"] + whole["moc_c"]).to_numpy()
    for name, given in (("Margin A", a), ("Margin B", b), ("The floor", floor)):
        notes += dwarfing(name, given, with_margin_c, portfolio)
    notes += found.remarks
    notes.append(class_note(asset_class, lgd, floor))
    if floored.min() < LEAST_FOR_MATURITY:
        notes.append(
            f"Below a PD of {percent(LEAST_FOR_MATURITY, 1)} the maturity adjustment is held at "
            "its value there, since the formula as written runs into a pole."
        )
    if floored.max() > 0.3:
        notes.append(
            "Above a PD of about 30% the formula's weight falls, as the loss becomes expected."
        )
    notes += [x for x in fit.findings if not (averaged and x.code in _OF_THE_MEAN_ALONE)]
    return annotated(table, [*notes, *plain_notes(fit.notes, fit.findings)], **settings)


def _of_segments(fit: Fit, mean: Array, upper: Array, rules: Rules) -> FinalPDs:
    """Each segment's rows, and then their means as the group's."""
    portfolio, found = fit.portfolio, {}
    means, uppers = (x.reshape(-1, len(portfolio.labels)) for x in (mean, upper))
    for index, (name, member) in enumerate(members_of(portfolio).items()):
        try:
            found[name] = final_pds(fit, member, means[index], uppers[index], rules)
        except InputError as error:
            raise InputError(f"in the segment {name}, {error.with_flags}") from error
    tables = [each.table for each in found.values()]
    group = tables[0][["grade"]].assign(
        **{
            column: of_the_group(portfolio, np.array([table[column] for table in tables]))
            for column in tables[0].select_dtypes(float)
        }
    )
    table = concat([*tables, group], ignore_index=True)
    table.insert(0, "segment", [label["segment"] for label in cell_labels(portfolio)])
    # A few defaults in one segment often lie above its PD, which is why they are fitted together.
    remarks: list[Remark] = [
        f"The rows {PORTFOLIO} weight the segments' figures by their obligor-years in the grade.",
        *below_observed(portfolio, group, rules.floor),
        *group_out_of_order(portfolio.grades, group["final_pd"].to_numpy()),
    ]
    if rules.best_estimate == "average":
        remarks += in_brief({name: each.remarks for name, each in found.items()})
    else:
        remarks += shortfall_notes(portfolio, group["best_estimate"].to_numpy())
    return FinalPDs(table, next(iter(found.values())).averaged, remarks)


def _noise_note(fit: Fit, draws: Array, quantile: float, final: Array) -> str:
    # Two standard errors of the quantile's rank.
    size = fit.diagnostics.min_ess_tail or len(draws)
    ranks = np.clip(quantile + np.array([-2, 2]) * (quantile * (1 - quantile) / size) ** 0.5, 0, 1)
    noise = np.max(np.ptp(np.quantile(draws, ranks, axis=0), axis=0) / 2 / final)
    return (
        "The quantile comes from draws: simulation noise may move a final PD by "
        f"{noise:.1%} of itself."
    )
