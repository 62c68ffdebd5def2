"""The first page's figures: from each grade's counts to its final PD."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pandas import DataFrame

from pdzoo.analyses.average import yearly_average
from pdzoo.analyses.calibrate.layout import PORTFOLIO
from pdzoo.analyses.capital import capital
from pdzoo.analyses.sensitivity.findings import Floor
from pdzoo.data import Portfolio
from pdzoo.data.transitions import is_transition_table
from pdzoo.errors import InputError
from pdzoo.inference.posterior import pd_draws, pd_rows
from pdzoo.inference.result import Fit
from pdzoo.pipeline.config import Config
from pdzoo.render.tables import Rows
from pdzoo.units import percent


@dataclass(frozen=True)
class Margins:
    table: DataFrame | None = None  # of `capital`
    refusal: str = ""  # why a sound fit has no table
    configured: bool = False  # by a [capital] in the config


def margins_of(fit: Fit, config: Config) -> Margins:
    settings, configured = config.section("capital"), config.capital is not None
    if not fit.diagnostics.ok:
        return Margins(configured=configured)
    try:
        return Margins(capital(fit, **settings), configured=configured)
    except InputError as error:
        return Margins(refusal=error.with_flags, configured=configured)


def floor_of(margins: Margins) -> Floor:
    if (table := margins.table) is None:
        return Floor(0)
    if table.attrs["best_estimate"] != "mean" or table.attrs["quantile"] > 0.95:
        return Floor(table.attrs["floor"], np.inf)  # the 95% quantile does not bound margin C
    # A better grade's margins can raise this one's final PD too.
    return Floor(table.attrs["floor"], (table["moc_a"] + table["moc_b"]).cummax().to_numpy())


def has_yearly_rates(portfolio: Portfolio) -> bool:
    return not (portfolio.totals or is_transition_table(portfolio))


def observed(portfolio: Portfolio) -> Any:
    """Each grade's average of the one-year rates, or its pooled rate where there are no years."""
    if has_yearly_rates(portfolio):
        return yearly_average(portfolio)
    obligors, defaults = (table.sum(0) for table in portfolio.counts())
    return np.where(obligors > 0, defaults / np.maximum(obligors, 1), np.nan)


def answer_rows(fit: Fit, margins: Margins) -> Rows:
    """A row per grade and then the portfolio's. A fit that failed gives only the counts."""
    portfolio = fit.portfolio
    obligors, defaults = (table.sum(0) for table in portfolio.counts())
    columns = {"obligor_years": obligors, "defaults": defaults, "average": observed(portfolio)}
    if fit.diagnostics.ok:
        columns |= {key: [row[key] for row in pd_rows(fit)] for key in ("mean", "q05", "q95")}
    if (table := margins.table) is not None:
        columns |= {
            "best_estimate": table["best_estimate"],
            "margin": table["final_pd"] - table["best_estimate"],
            "final_pd": table["final_pd"],
            "floored_pd": table["floored_pd"],
        }
    by_grade = DataFrame(columns)
    rows = by_grade.to_dict("records")
    if portfolio.grades:
        share = obligors / obligors.sum()
        whole = {key: float(share @ values) for key, values in by_grade.items()}
        whole |= {"obligor_years": int(obligors.sum()), "defaults": int(defaults.sum())}
        whole["average"] = float(observed(portfolio.pooled())[0])
        if fit.diagnostics.ok:
            whole["q05"], whole["q95"] = np.quantile(pd_draws(fit) @ share, [0.05, 0.95]).tolist()
        rows.append(whole)
    return [
        {"grade": grade} | row
        for grade, row in zip([*portfolio.grades, PORTFOLIO], rows, strict=True)
    ]


def legend(portfolio: Portfolio, margins: Margins) -> str:
    """What a reader needs to follow the table without the rest of the report."""
    sentences = []
    if has_yearly_rates(portfolio):
        sentences.append("The observed average is that of the one-year default rates.")
    if margins.table is not None:
        sentences.append(_how_final(margins.table, margins.configured))
    if margins.refusal:
        sentences.append("There is no final PD, and a finding says why.")
    if portfolio.grades and margins.table is not None:
        sentences.append(f"The row {PORTFOLIO} weights the PDs by obligor-years.")
    return " ".join(sentences)


def _how_final(table: DataFrame, configured: bool) -> str:
    level = f"{100 * table.attrs['quantile']:g}%"
    if table.attrs["best_estimate"] == "mean":
        start, reach = "PD", f"the PD's {level} quantile"
    else:
        start, reach = "best estimate", f"the average's {level} upper limit"
    margin = f"that reaches {reach} (margin C)"
    if table[["moc_a", "moc_b"]].any(axis=None):
        margin += " and adds margins A and B, for data and change"
    else:
        margin += ", with no margin A or B, for data or change"
    if (table["order_raise"] > 0).any():
        margin += ", raised where the order needs it"
    origin = "the config's [capital]" if configured else "pdzoo's defaults, as no [capital] is set"
    return (
        f"The final PD is the {start} plus a margin {margin}. The floor is "
        f"{percent(table.attrs['floor'])}. These settings are {origin}."
    )
