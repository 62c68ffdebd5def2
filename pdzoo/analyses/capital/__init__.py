"""From the best estimate to a final PD and an IRB risk weight."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pandas import DataFrame

from pdzoo.analyses.capital.asset_classes import class_note
from pdzoo.analyses.capital.basis import basis_of
from pdzoo.analyses.capital.book import Book, book_of
from pdzoo.analyses.capital.central_tendency import is_scaled
from pdzoo.analyses.capital.final_pds import final_pds
from pdzoo.analyses.capital.irb import LEAST_FOR_MATURITY
from pdzoo.analyses.capital.irb import risk_weight as risk_weight
from pdzoo.analyses.capital.margins import GivenMargin, before_own_margins, beside_the_flags
from pdzoo.analyses.capital.rules import Rules, rules_of
from pdzoo.analyses.capital.weighing import Weighed
from pdzoo.analyses.dwarfing import dwarfing
from pdzoo.data.group import group_rows, with_the_group
from pdzoo.data.reading.exposures import READING, GivenExposures, read_exposures
from pdzoo.data.table_files import require_table_file, write_table
from pdzoo.defaults import BEST_ESTIMATE, MARGIN_QUANTILE, MATURITY
from pdzoo.errors import InputError, unknown
from pdzoo.files import PathLike
from pdzoo.findings import Remark, annotated, plain_notes
from pdzoo.inference.posterior import require_pd
from pdzoo.inference.result import Fit, GivenFit, as_fit
from pdzoo.keywords import flag_of
from pdzoo.maths import Array
from pdzoo.units import GivenRate, percent


def capital(
    fit: GivenFit,
    *,
    best_estimate: str = BEST_ESTIMATE,
    central_tendency: GivenRate | None = None,
    moc_a: GivenMargin = 0.0,
    moc_b: GivenMargin = 0.0,
    margins: Sequence[Mapping[str, Any]] = (),
    quantile: GivenRate = MARGIN_QUANTILE,
    asset_class: str | None = None,
    floor: GivenRate | None = None,
    lgd: GivenRate | None = None,
    maturity: float = MATURITY,
    exposures: GivenExposures | None = None,
    out: PathLike | None = None,
    **reading: Any,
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
    central_tendency : "average", float or str, optional
        Scales the fitted curve to the portfolio's long-run average, with margin C found for that
        average; or to this rate. A segment with ten defaults or more is scaled to its own average.
    moc_a : float, str or a sequence of them
        The margin for data and method: a rate that is added to the PD, or a multiple of the best
        estimate such as "x1.1". Give one value, or one per grade, as a sequence or as a text such
        as "1bp,2bp". A dict or a Series is matched on its labels.
    moc_b : float, str or a sequence of them
        The margin for change, likewise.
    margins : list of dict, optional
        Further margins, each with its `category` ("A", "B" or "C"), `size`, `reason` and, unless it
        is for all, its `grades`.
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
    exposures : DataFrame or file, optional
        A row for each exposure, with its grade or score, any segment, and `ead`. Its own `lgd` and
        `maturity`, if there are such columns, win over those above.
    out : str or Path, optional
        A .csv, .xlsx or .parquet file, for the rows that `assign` gives; without `exposures`, for
        the table that is returned.
    columns : dict, optional
        The exposures' column for a role, as in `{"ead": "Amount"}`. The roles are grade, score,
        segment, ead, lgd, maturity, and flag for a mark of default.
    **reading
        That keyword, and these of `read`: `where`, `default_labels`, `sheet`, `encoding`,
        `delimiter` and `decimal`.

    Returns
    -------
    DataFrame
        A row per grade; with segments, for each `segment` and then the group, as "(all)".
        `attrs` holds the settings in force, the `notes`, and the `findings` as
        records, with those of the fit. Unless it is the posterior mean, `best_estimate_source`
        says where each best estimate came from; from an average, `attrs` also holds the `rho` and
        `tau` of margin C. Exposures add `ead`, `rwa` and `expected_loss`, and to `attrs` their
        `total` and those that have `defaulted`.

    Examples
    --------
    >>> import pdzoo
    >>> fit = pdzoo.fit("vasicek", "moodys-ig", engine="exact", draws=200)
    >>> round(float(pdzoo.capital(fit, moc_a="2bp")["moc_a"][0]), 4)
    0.0002
    >>> pdzoo.capital(fit, asset_class="corporate").attrs["lgd"]
    0.4
    """
    require_table_file(out, [fit, exposures])
    require_pd(fit := as_fit(fit))
    rules = rules_of(
        fit.portfolio,
        best_estimate=best_estimate,
        central_tendency=central_tendency,
        moc_a=moc_a,
        moc_b=moc_b,
        margins=margins,
        quantile=quantile,
        asset_class=asset_class,
        floor=floor,
        lgd=lgd,
        maturity=maturity,
    )
    for keyword in reading:
        if keyword not in READING:
            raise unknown("keyword of pdzoo.capital:", keyword, READING)
        if exposures is None:
            raise InputError(f"{flag_of(keyword)} is for a file of exposures; give --exposures too")
    book = None
    if exposures is not None:
        book = book_of(read_exposures(exposures, "ead", reading), fit.portfolio, needs_ead=True)
    table, weighed = capital_under(fit, rules, book)
    if out is not None:
        write_table(weighed.rows(fit.rows) if weighed else table, out)
    return table


def capital_under(
    fit: Fit, rules: Rules, book: Book | None = None
) -> tuple[DataFrame, Weighed | None]:
    """The table of `capital`, and the book at its PDs."""
    basis = basis_of(fit)
    found = final_pds(basis, rules)
    table, cycle = found.table, found.cycle
    of_members = rules.risk_weight(basis.of_members(basis.pd)).reshape(len(basis.pd), -1)
    weights = with_the_group(fit.portfolio, of_members)
    table["risk_weight_q05"], table["risk_weight_q95"] = np.quantile(weights, [0.05, 0.95], 0)
    facts = {name: value for name, value in vars(rules).items() if name != "margins"}
    if cycle:
        facts |= {"rho": cycle.rho, "tau": cycle.tau}
    notes: list[Remark] = [_opening(rules, table)]
    if rules.start_from_the_mean and basis.exact_quantile(rules.quantile) is None:
        notes.append(_noise_note(fit, basis.pd, rules.quantile, table["final_pd"].to_numpy()))
    whole = group_rows(table)
    for name, given in (("Margin A", whole["moc_a"]), ("Margin B", whole["moc_b"])):
        notes += dwarfing(name, given.to_numpy(), before_own_margins(whole), fit.portfolio)
    notes += dwarfing("The floor", rules.floor, before_own_margins(whole), fit.portfolio)
    notes += [*found.remarks, *_on_the_formula(rules, table["floored_pd"].to_numpy())]
    weighed = Weighed(book, rules, table) if book else None
    if weighed:
        notes += weighed.book.remarks
    if weighed and weighed.book.amounts:
        table, facts = table.assign(**weighed.by_cell()), facts | weighed.totals()
    # Other best estimates than the mean have their own test against the counts.
    moot = [] if rules.start_from_the_mean else ["counts-contradict", "far-from-counts"]
    moot += ["independent-defaults"] if cycle else []  # that margin allows for good and bad years
    notes += [finding for finding in fit.findings if finding.code not in moot]
    notes = [beside_the_flags(remark, rules.margins) for remark in notes]
    return annotated(table, [*notes, *plain_notes(fit.notes, fit.findings)], **facts), weighed


def _opening(rules: Rules, table: DataFrame) -> str:
    level = f"{100 * rules.quantile:g}%"
    start = f"The best estimate is the posterior mean, and margin C reaches its {level} quantile."
    if rules.best_estimate == "average":
        start = (
            "Where there are defaults, the best estimate is the average of the one-year default "
            f"rates, and margin C reaches its one-sided {level} upper confidence limit."
        )
    if rules.central_tendency is not None and is_scaled(table):
        start = (
            "The best estimate is the curve of posterior means, moved by one constant in the log "
            "odds to the central tendency. A second constant spreads margin C."
        )
    elif rules.central_tendency is not None:
        start = (
            "With no average to scale to, the best estimate is the posterior mean. One constant in "
            "the log odds spreads margin C."
        )
    return (
        f"{start} The floor is {percent(rules.floor)}, LGD {percent(rules.lgd)} and maturity "
        f"{rules.maturity:g} years, in the corporate IRB formula. A weight's interval is at "
        "the floored posterior PD, without margins. This is a calculation, not a statement of "
        "compliance."
    )


def _on_the_formula(rules: Rules, floored: Array) -> list[str]:
    notes = [class_note(rules.asset_class, rules.lgd, rules.floor)]
    if floored.min() < LEAST_FOR_MATURITY:
        notes.append(
            f"Below a PD of {percent(LEAST_FOR_MATURITY, 1)} the maturity adjustment is held at "
            "its value there, since the formula as written runs into a pole."
        )
    if floored.max() > 0.3:
        notes.append(
            "Above a PD of about 30% the formula's weight falls, as the loss becomes expected."
        )
    return notes


def _noise_note(fit: Fit, draws: Array, quantile: float, final: Array) -> str:
    # Two standard errors of the quantile's rank.
    size = fit.diagnostics.min_ess_tail or len(draws)
    ranks = np.clip(quantile + np.array([-2, 2]) * (quantile * (1 - quantile) / size) ** 0.5, 0, 1)
    noise = np.max(np.ptp(np.quantile(draws, ranks, axis=0), axis=0) / 2 / final)
    return (
        "The quantile comes from draws: simulation noise may move a final PD by "
        f"{noise:.1%} of itself."
    )
