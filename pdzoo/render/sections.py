"""The sections of a report that concern the fits themselves."""

from typing import Any

from pdzoo import plots
from pdzoo.data import Portfolio
from pdzoo.data.transitions import is_transition_table
from pdzoo.folders.names import CONFIG
from pdzoo.inference.diagnostics import LEAST_ESS, MOST_RHAT
from pdzoo.inference.posterior import pd_rows
from pdzoo.inference.result import Fit
from pdzoo.inference.routes import has_fast_route
from pdzoo.inference.trace import dims_of
from pdzoo.models.base import priors_by_variable
from pdzoo.pipeline.config import repeat_command
from pdzoo.pipeline.selection import Findings
from pdzoo.plots.canvas import png
from pdzoo.plots.priors import scalars
from pdzoo.render.blocks import Block, Picture, Section, Table, Text
from pdzoo.render.tables import Rows, own_column, rows_of
from pdzoo.render.verdict import second_computations
from pdzoo.units import percent, prior_list

_MOST_OPEN_ROWS = 30


def _name_of_pd(fit: Fit) -> str:
    """A table of transitions may be of a single year."""
    return "one-year PD" if is_transition_table(fit.portfolio) else "long-run PD"


def headline(findings: Findings) -> str:
    fit, rows = findings.chosen, pd_rows(findings.chosen)
    if not fit.diagnostics.ok:
        return f"There is no reliable PD: the model {fit.model.name} failed its checks."
    row, name = rows[0], _name_of_pd(fit)
    if len(rows) > 1:
        rising = sorted(rows, key=lambda each: each["mean"])
        lowest, highest = (
            f"{percent(r['mean'])} for {r['grade']} (90% interval {percent(r['q05'])} to "
            f"{percent(r['q95'])})"
            for r in (rising[0], rising[-1])
        )
        span = f"from {lowest} to {highest}, under the model {fit.model.name}."
        if rising == rows:
            return f"The {name} (posterior mean) rises {span}"
        return f"The {name} (posterior mean) is not in the order of the grades. It runs {span}"
    return (
        f"The long-run PD is {percent(row['mean'])} (posterior mean; "
        f"median {percent(row['q50'])}), with a 90% interval from {percent(row['q05'])} "
        f"to {percent(row['q95'])}, under the model {fit.model.name}."
    )


def each_model(findings: Findings, notes: list[str]) -> Section:
    chosen = findings.chosen
    by_model = [
        {"model": name}
        | {k: v for k, v in row.items() if k != "parameter"}
        | {"sound": fit.diagnostics.ok}
        for name, fit in sorted(findings.fits.items(), key=lambda item: item[1] is not chosen)
        for row in pd_rows(fit)
    ]
    caption = f"The {_name_of_pd(chosen)} under each model"
    return Section(
        "The choice of model",
        [
            Text(f"Why {chosen.model.name}? {findings.reason}"),
            Table(caption, by_model, folded=len(by_model) > _MOST_OPEN_ROWS),
            *(Text(note, "note") for note in notes),
        ],
    )


def data(findings: Findings) -> Section:
    portfolio = findings.chosen.portfolio
    rows = [
        row | {"observed_rate": row["defaults"] / row["obligors"] if row["obligors"] else None}
        for row in portfolio.rows()
    ]
    obligors, defaults = (table.sum(1) for table in portfolio.counts())
    yearly = defaults[obligors > 0] / obligors[obligors > 0]
    return Section(
        "The data",
        [
            Text(f"{portfolio.source or 'The portfolio'}. {portfolio.describe()}."),
            Text(
                f"The pooled default rate is {percent(defaults.sum() / obligors.sum())}; "
                f"the mean of the yearly rates is {percent(yearly.mean())}."
            ),
            *([Text(f"SHA-256 of the file: {portfolio.sha256}")] if portfolio.sha256 else []),
            *(Text(note, "note") for note in portfolio.notes),
            *_reconciliation(portfolio),
            _counts(portfolio, rows),
        ],
    )


def _counts(portfolio: Portfolio, rows: Rows) -> Table:
    if len(rows) <= _MOST_OPEN_ROWS or len(portfolio.years) == 1 or not portfolio.grades:
        return Table("Obligors and defaults", rows, folded=len(rows) > _MOST_OPEN_ROWS)
    # A row for each cell would print on many pages.
    by_year: dict[int, dict[str, Any]] = {
        year: {"year": year} | {own_column(grade): "" for grade in portfolio.grades}
        for year in portfolio.years
    }
    for row in rows:
        if row["obligors"]:
            by_year[row["year"]][own_column(row["grade"])] = (
                f"{row['defaults']:,} of {row['obligors']:,}"
            )
    shown, caption = list(by_year.values()), "Defaults among the obligors, by year and grade"
    return Table("Obligors and defaults", rows, folded=True, shown=shown, shown_as=caption)


def _reconciliation(portfolio: Portfolio) -> list[Block]:
    if portfolio.reconciliation is None:
        return []
    return [Table("What became of the file's rows", portfolio.reconciliation.table())]


def posteriors(findings: Findings) -> Section:
    fits = list(findings.fits.values())
    rows = [
        {"model": fit.model.name} | row | {"prior": _prior_text(fit, row["parameter"])}
        for fit in fits
        for row in fit.rows
    ]
    blocks: list[Block] = [Table("Posterior summaries", rows, folded=len(rows) > _MOST_OPEN_ROWS)]
    if any(map(scalars, fits)):
        caption = "Where a posterior looks like its prior, the data say little about it."
        if len(fits) > 1:
            caption += " A prior that differs from the shaded one is dotted."
        if {"ttc", "ordered-ar1"} <= set(findings.fits):
            caption += " The level of ttc averages the PDs, and that of ordered-ar1 their probits."
        blocks.insert(0, Picture(caption, png(plots.prior_and_posterior(fits))))
    return Section("Prior against posterior", blocks)


def _prior_text(fit: Fit, parameter: str) -> str:
    if not has_fast_route(fit.model):
        return fit.priors.get(parameter, "")
    return str(priors_by_variable(fit.model, fit.portfolio).get(parameter, ""))


def factor(findings: Findings) -> list[Section]:
    fits = [*findings.fits.values(), findings.chosen]
    with_factor = [fit for fit in fits if dims_of(fit.trace, "factor") == ("year",)]
    if not with_factor or is_transition_table(findings.chosen.portfolio):
        return []
    caption = f"The systematic factor under {with_factor[-1].model.name}."
    picture = Picture(caption, png(plots.factor_by_year(with_factor[-1])))
    return [Section("The factor by year", [picture])]


def fit_of_own_models(findings: Findings) -> list[Section]:
    """A user's model cannot be asked for a year that it has not seen."""
    fits = [
        fit
        for fit in findings.fits.values()
        if not has_fast_route(fit.model) and "posterior_predictive" in fit.trace.children
    ]
    if not fits or is_transition_table(findings.chosen.portfolio):
        return []
    caption = (
        "Posterior predictive intervals, all grades together. A model with a factor uses each "
        "year's own fitted value, so this is no test; the comparison below tests prediction."
    )
    picture = Picture(caption, png(plots.observed_and_predicted(fits)))
    return [Section("Observed against fitted defaults", [picture])]


def comparison(findings: Findings) -> Section:
    table = findings.comparison
    headings = {"weight": "Stacking weight"}
    legend = (
        "The held-out score is the log probability of each year given the others, summed, with the "
        "factor integrated out (elpd). Higher is better, and WAIC estimates the same. The stacking "
        "weights mix the models so as to predict best. A year is refitted if its reweighting index "
        "(Pareto k) is above 0.7. A Bayes factor is against the model with the most evidence, "
        "among two or more that the exact engine solves. It moves with the priors far more than "
        "the held-out score does."
    )
    return Section(
        "Model comparison",
        [
            Text(table.attrs["verdict"]),
            Table("Leave-one-year-out comparison", rows_of(table), headings=headings),
            Text(legend),
            *(Text(note, "note") for note in table.attrs["notes"]),
        ],
    )


def diagnostics(findings: Findings) -> Section:
    blocks: list[Block] = []
    for name, fit in findings.fits.items():
        style = "good" if fit.diagnostics.ok else "bad"
        blocks.append(Text(f"{name}, by {fit.engine}. {fit.diagnostics.verdict}", style))
        worth_a_look = fit is findings.chosen or not fit.diagnostics.ok
        if worth_a_look and fit.engine == "nuts" and fit.diagnostics.min_ess_bulk:
            caption = f"{name}: the four chains should overlap, and look like noise."
            blocks.append(Picture(caption, png(plots.traces(fit))))
    if any(fit.engine == "nuts" for fit in findings.fits.values()):
        rule = f"R-hat up to {MOST_RHAT}, bulk and tail ESS from {LEAST_ESS}, and no divergences"
        blocks.insert(0, Text(f"A sound NUTS fit has {rule}, over every sampled variable."))
    return Section("Diagnostics", [*blocks, *second_computations(findings)])


def repeat(findings: Findings, toml: str) -> Section:
    """`toml` is empty for a segment, whose config is that of the whole run."""
    fits = findings.fits.values()
    versions = {name: number for fit in fits for name, number in fit.versions.items()}
    return Section(
        "To repeat this run",
        [
            Text(repeat_command(toml) if toml else f"pdzoo report --config ../{CONFIG}", "code"),
            *([Text(toml, "code")] if toml else []),
            *(Text(f"{f.model.name}: {prior_list(f.priors)}; seed {f.seed}.") for f in fits),
            Text(", ".join(f"{name} {number}" for name, number in versions.items()) + "."),
        ],
    )
