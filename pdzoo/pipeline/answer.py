"""From each grade's counts to its final PD, and which findings the floor makes moot."""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from numpy.typing import ArrayLike
from pandas import DataFrame

from pdzoo.analyses.average import observed_rates
from pdzoo.analyses.capital import capital
from pdzoo.analyses.capital.findings import under_the_floor
from pdzoo.analyses.sensitivity.findings import Floor
from pdzoo.data import Portfolio
from pdzoo.errors import InputError
from pdzoo.findings import Finding, findings_of, serious
from pdzoo.inference.posterior import pd_draws, pd_rows
from pdzoo.inference.result import Fit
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
    refusal: str = ""  # why a sound fit has no table

    @property
    def findings(self) -> list[Finding]:
        if self.refusal:
            text = f"There is no final PD, because {self.refusal}."
            return [serious("no-final-pd", text, "Mend that, and repeat the report.")]
        return [] if self.table is None else findings_of(self.table)


def margins_of(fit: Fit, config: Config) -> Margins:
    settings = config.section("capital")
    if not fit.diagnostics.ok:
        return Margins()
    try:
        return Margins(capital(fit, **settings))
    except InputError as error:
        return Margins(refusal=error.with_flags)


def floor_of(margins: Margins) -> Floor:
    if (table := margins.table) is None:
        return Floor(0)
    if table.attrs["best_estimate"] != "mean" or table.attrs["quantile"] > 0.95:
        return Floor(table.attrs["floor"], np.inf)  # the 95% quantile does not bound margin C
    # A better grade's margins can raise this one's final PD too.
    return Floor(table.attrs["floor"], (table["moc_a"] + table["moc_b"]).cummax().to_numpy())


def answer_table(fit: Fit, margins: Margins) -> DataFrame:
    """A row per grade and then the portfolio's. A fit that failed fills in only the counts."""
    portfolio = fit.portfolio
    obligors, defaults = (table.sum(0) for table in portfolio.counts())
    columns: dict[str, ArrayLike] = {
        "obligor_years": obligors,
        "defaults": defaults,
        "average": observed_rates(portfolio),
    }
    if fit.diagnostics.ok:
        columns |= {key: [row[key] for row in pd_rows(fit)] for key in ("mean", "q05", "q95")}
    if (table := margins.table) is not None:
        columns |= {key: table[key] for key in ("best_estimate", "final_pd", "floored_pd")}
        columns["margin"] = table["final_pd"] - table["best_estimate"]
    by_grade = DataFrame(columns)
    rows = by_grade.to_dict("records")
    if portfolio.grades:
        share = obligors / obligors.sum()
        whole = {key: float(share @ values) for key, values in by_grade.items()}
        whole |= {"obligor_years": int(obligors.sum()), "defaults": int(defaults.sum())}
        whole["average"] = float(observed_rates(portfolio.pooled())[0])
        if fit.diagnostics.ok:
            whole["q05"], whole["q95"] = np.quantile(pd_draws(fit) @ share, [0.05, 0.95]).tolist()
        rows.append(whole)
    answer = DataFrame(rows).assign(grade=[*portfolio.grades, PORTFOLIO])
    return answer.reindex(columns=ANSWER_COLUMNS)


def against_the_floor(
    finding: Finding, portfolio: Portfolio, margins: Margins, unborrowed: Margins
) -> Finding:
    """The finding, as a note if no way of settling it can lift a final PD above the floor.

    `unborrowed` are the margins of the fit without its reference, if there is one. The findings of
    `capital` and `sensitivity` allow for the floor already.
    """
    if (table := margins.table) is None:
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
