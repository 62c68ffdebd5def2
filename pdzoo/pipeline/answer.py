"""From each grade's counts to its final PD, and which findings the floor makes moot."""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from pandas import DataFrame, concat

from pdzoo.analyses.average import observed_rates
from pdzoo.analyses.capital import capital_under
from pdzoo.analyses.capital.book import book_of
from pdzoo.analyses.capital.findings import under_the_floor
from pdzoo.analyses.capital.rules import Rules, rules_of
from pdzoo.analyses.capital.weighing import SUMMED, Weighed
from pdzoo.analyses.segments import own_weights
from pdzoo.data import Portfolio
from pdzoo.data.group import cell_labels, members_of
from pdzoo.data.reading.exposures import Exposures
from pdzoo.errors import InputError
from pdzoo.findings import Finding, findings_of, serious
from pdzoo.inference.posterior import cell_draws
from pdzoo.inference.result import Fit
from pdzoo.maths import Array
from pdzoo.pipeline.config import Config
from pdzoo.units import PORTFOLIO, grade_list

ANSWER_COLUMNS = (
    *("grade", "obligor_years", "defaults", "average", "mean", "q05", "q95"),
    *("best_estimate", "margin", "final_pd", "floored_pd"),
)
_EITHER_WAY = "under the floor either way"


@dataclass(frozen=True)
class Margins:
    table: DataFrame | None = None  # of `capital`
    rules: Rules | None = None  # that gave it
    weighed: Weighed | None = None  # the exposures, at its PDs
    refusal: str = ""  # why a sound fit has no table

    @property
    def findings(self) -> list[Finding]:
        if self.refusal:
            text = f"There is no final PD, because {self.refusal}."
            return [serious("no-final-pd", text, "Mend that, and repeat the report.")]
        return [] if self.table is None else findings_of(self.table)


def margins_of(fit: Fit, config: Config, exposures: Exposures | None = None) -> Margins:
    settings = config.final_pd_settings
    if not fit.diagnostics.ok:
        return Margins()
    try:
        rules = rules_of(fit.portfolio, **settings)
        book = book_of(exposures, fit.portfolio, needs_ead=True) if exposures else None
        table, weighed = capital_under(fit, rules, book)
    except InputError as error:
        return Margins(refusal=error.with_flags)
    return Margins(table, rules, weighed)


def answer_table(fit: Fit, margins: Margins) -> DataFrame:
    """A row per grade and then the portfolio's; before those, the same for any segment.

    A fit that failed fills in only the counts.
    """
    portfolio = fit.portfolio
    figures = DataFrame(index=range(len(cell_labels(portfolio))))
    draws = cell_draws(fit) if fit.diagnostics.ok else None
    if fit.diagnostics.ok:
        figures = DataFrame([x for x in fit.rows if x["parameter"] == "pd"])[["mean", "q05", "q95"]]
    if (table := margins.table) is not None:
        figures = figures.join(table[["best_estimate", "final_pd", "floored_pd"]])
        figures["margin"] = table["final_pd"] - table["best_estimate"]
        figures = figures.join(table.filter(SUMMED))
    if not portfolio.segments:
        return _answer_of(portfolio, figures, draws)
    grades, answers = len(portfolio.labels), []
    weights = own_weights(fit) if fit.diagnostics.ok else np.full(len(portfolio.segments), np.nan)
    members = members_of(portfolio) | {PORTFOLIO: portfolio}
    for index, (name, member) in enumerate(members.items()):
        own = slice(index * grades, (index + 1) * grades)
        answer = _answer_of(member, figures[own], None if draws is None else draws[:, own])
        answer.insert(0, "segment", name)
        answer.loc[answer.index[-1], "own_weight"] = np.append(weights, np.nan)[index]
        answers.append(answer)
    return concat(answers, ignore_index=True)


def _answer_of(portfolio: Portfolio, figures: DataFrame, draws: Array | None) -> DataFrame:
    obligors, defaults = (table.sum(0) for table in portfolio.counts())
    counts = {"obligor_years": obligors, "defaults": defaults, "average": observed_rates(portfolio)}
    by_grade = figures.assign(**counts)
    rows = by_grade.to_dict("records")
    if portfolio.grades:
        share = obligors / obligors.sum()
        whole = {key: float(share @ values) for key, values in by_grade.items()}
        whole |= {"obligor_years": int(obligors.sum()), "defaults": int(defaults.sum())}
        whole |= figures.filter(SUMMED).sum().to_dict()
        whole["average"] = float(observed_rates(portfolio.pooled())[0])
        if draws is not None:
            whole["q05"], whole["q95"] = np.quantile(draws @ share, [0.05, 0.95]).tolist()
        rows.append(whole)
    answer = DataFrame(rows).assign(grade=[*portfolio.grades, PORTFOLIO])
    return answer.reindex(columns=[*ANSWER_COLUMNS, *figures.filter(SUMMED)])


def against_the_floor(
    finding: Finding, portfolio: Portfolio, margins: Margins, unborrowed: Margins
) -> Finding:
    """The finding, as a note if no way of settling it can lift a final PD above the floor.

    `unborrowed` are the margins of the fit without its reference, if there is one. The findings of
    `capital` and `sensitivity` allow for the floor already.
    """
    if (table := margins.table) is None or portfolio.segments:  # which differ about the floor
        return finding
    floor = table.attrs["floor"]
    if finding.code == "grades-out-of-order":
        under = compress(portfolio.grades, under_the_floor(portfolio, table, floor))
        if set(finding.grades) <= set(under):
            advice = f"Both stay {_EITHER_WAY}; review their ratings all the same."
            return replace(finding, severity="note", advice=advice)
    if finding.code == "reference-contradicted" and unborrowed.table is not None:
        stays = np.maximum(table["final_pd"], unborrowed.table["final_pd"]) < floor
        if stays.any():  # it keeps its severity, since it casts doubt on the whole model
            names = grade_list(list(compress(portfolio.grades, stays)))
            moot = f"With it or without, the final PD of {names} stays {_EITHER_WAY}."
            return replace(finding, advice=f"{finding.advice} {moot}")
    return finding
