"""The sections of a report that concern the fits themselves."""

from functools import partial

from pandas import DataFrame

from pdzoo import plots
from pdzoo.data import Portfolio
from pdzoo.data.group import is_of_the_group
from pdzoo.data.transitions import is_transition_table
from pdzoo.findings import Finding
from pdzoo.inference.agreement import EXACT, SecondComputation
from pdzoo.inference.diagnostics import LEAST_ESS, MOST_RHAT
from pdzoo.inference.posterior import Posterior, pd_rows
from pdzoo.inference.result import Fit
from pdzoo.inference.trace import dims_of
from pdzoo.models.base import priors_by_variable
from pdzoo.models.table import is_ours
from pdzoo.pipeline.selection import Selection
from pdzoo.plots.canvas import png
from pdzoo.plots.priors import scalars
from pdzoo.render.blocks import Block, Picture, Section, Table, Text, note_blocks
from pdzoo.render.calibration import bridge_summary
from pdzoo.render.tables import DIGITS, Rate, own_column, rows_of
from pdzoo.units import Row, Rows, percent

_MOST_OPEN_ROWS = 30


def _name_of_pd(fit: Fit) -> str:
    """A table of transitions may be of a single year."""
    return "one-year PD" if is_transition_table(fit.portfolio) else "long-run PD"


def headline(fit: Fit, digits: int = DIGITS) -> str:
    """The fit in one sentence."""
    rate = partial(percent, digits=digits)
    rows = pd_rows(fit)
    if not fit.diagnostics.ok:
        return f"There is no reliable PD: the model {fit.model.name} failed its checks."
    row, name = rows[0], _name_of_pd(fit)
    if len(rows) > 1:
        rising = sorted(rows, key=lambda each: each["mean"])
        lowest, highest = (
            f"{rate(r['mean'])} for {r['grade']} (90% interval {rate(r['q05'])} to "
            f"{rate(r['q95'])})"
            for r in (rising[0], rising[-1])
        )
        span = f"from {lowest} to {highest}, under the model {fit.model.name}."
        if rising == rows:
            return f"The {name} (posterior mean) rises {span}"
        return f"The {name} (posterior mean) is not in the order of the grades. It runs {span}"
    return (
        f"The long-run PD is {rate(row['mean'])} (posterior mean; "
        f"median {rate(row['q50'])}), with a 90% interval from {rate(row['q05'])} "
        f"to {rate(row['q95'])}, under the model {fit.model.name}."
    )


def each_model(selection: Selection, notes: list[str]) -> Section:
    chosen = selection.chosen
    by_model = [
        {"model": name}
        | {k: v for k, v in row.items() if k not in ("parameter", "segment")}
        | {"sound": fit.diagnostics.ok}
        for name, fit in sorted(selection.fits.items(), key=lambda item: item[1] is not chosen)
        for row in pd_rows(fit)
    ]
    caption = f"The {_name_of_pd(chosen)} under each model"
    return Section(
        "The PD under each model",
        [
            Table(caption, by_model, folded=len(by_model) > _MOST_OPEN_ROWS),
            *note_blocks(notes),
        ],
    )


def data(portfolio: Portfolio, bridge: DataFrame | None) -> Section:
    obligors, defaults = (table.sum(1).tolist() for table in portfolio.counts())
    by_year = [
        {"year": year, "obligors": n, "defaults": k, "default_rate": Rate(k / n)}
        for year, n, k in zip(portfolio.calendar, obligors, defaults, strict=True)
        if n
    ]
    blocks: list[Block] = [
        Text(
            f"{portfolio.source or 'The portfolio'}. {portfolio.describe()}. The pooled default "
            f"rate is {percent(sum(defaults) / sum(obligors))}."
        )
    ]
    if bridge is not None:
        blocks.append(Text(f"{bridge_summary(bridge)} The annex has every step."))
    if len(by_year) > 1:
        blocks.append(
            Table("The portfolio by year", by_year, len(by_year) > _MOST_OPEN_ROWS, only_in="page")
        )
    if portfolio.sha256:
        blocks.append(Text(f"SHA-256 of the file: {portfolio.sha256}", "small"))
    return Section("The data", [*blocks, *note_blocks(portfolio.notes)])


def counts(portfolio: Portfolio) -> Section:
    rows = [
        row | {"observed_rate": row["defaults"] / row["obligors"] if row["obligors"] else None}
        for row in portfolio.rows()
    ]
    return Section("The counts", [*_reconciliation(portfolio), _counts(portfolio, rows)])


def _counts(portfolio: Portfolio, rows: Rows) -> Table:
    if len(rows) <= _MOST_OPEN_ROWS or len(portfolio.years) == 1 or not portfolio.grades:
        return Table("Obligors and defaults", rows, folded=len(rows) > _MOST_OPEN_ROWS)
    # A row for each cell would print on many pages.
    by_year: dict[int, Row] = {
        year: {"year": year} | {own_column(grade): "" for grade in portfolio.grades}
        for year in portfolio.years
    }
    for row in portfolio.without_segments().rows():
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


def posteriors(selection: Selection) -> Section:
    fits = list(selection.fits.values())
    labels = [
        "model",
        "parameter",
        *(["segment"] if any(x.portfolio.segments for x in fits) else []),
    ]
    rows = [
        dict.fromkeys(labels)
        | {"model": fit.model.name}
        | row
        | {"prior": priors.get(row["parameter"], "") if is_of_the_group(row) else ""}
        for fit, priors in zip(fits, map(_prior_texts, fits), strict=True)
        for row in fit.rows
    ]
    shown = [row for row in rows if is_of_the_group(row)]
    blocks: list[Block] = [
        Table("Posterior summaries", rows, folded=len(rows) > _MOST_OPEN_ROWS, shown=shown)
    ]
    if any(map(scalars, fits)):
        caption = "Where a posterior looks like its prior, the data say little about it."
        if len(fits) > 1:
            caption += " A prior that differs from the shaded one is dotted."
        if {"ttc", "ordered-ar1"} <= set(selection.fits):
            caption += " The level of ttc averages the PDs, and that of ordered-ar1 their probits."
        blocks.insert(0, Picture(caption, png(plots.prior_and_posterior(fits))))
    return Section("Prior against posterior", blocks)


def _prior_texts(fit: Fit) -> dict[str, str]:
    if not is_ours(fit.model):
        return fit.priors
    return {name: str(x) for name, x in priors_by_variable(fit.model, fit.portfolio).items()}


def factor(selection: Selection) -> list[Section]:
    fits = [*selection.fits.values(), selection.chosen]
    with_factor = [fit for fit in fits if dims_of(fit.trace, "factor") == ("year",)]
    if not with_factor or is_transition_table(selection.chosen.portfolio):
        return []
    caption = f"The systematic factor under {with_factor[-1].model.name}."
    picture = Picture(caption, png(plots.factor_by_year(with_factor[-1])))
    return [Section("The factor by year", [picture])]


def fit_of_own_models(selection: Selection) -> list[Section]:
    """Observed against fitted defaults, for models that cannot predict an unseen year."""
    fits = [
        fit
        for fit in selection.fits.values()
        if not (fit.model.migrates or Posterior(fit).knows_the_years)
        and "posterior_predictive" in fit.trace.children
    ]
    if not fits or is_transition_table(selection.chosen.portfolio):
        return []
    caption = (
        "Posterior predictive intervals, all grades together. A model with a factor uses each "
        "year's own fitted value, so this is no test; the comparison below tests prediction."
    )
    picture = Picture(caption, png(plots.observed_and_predicted(fits)))
    return [Section("Observed against fitted defaults", [picture])]


def comparison(selection: Selection, findings: list[Finding]) -> Section:
    """`findings` are the whole report's."""
    table = selection.comparison
    of_fits = {note for fit in selection.fits.values() for note in fit.notes}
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
            *(finding for finding in findings if finding.code == "model-risk"),
            Table("Leave-one-year-out comparison", rows_of(table), headings=headings),
            Text(legend),
            *note_blocks(table.attrs["notes"], but=of_fits),
        ],
    )


def diagnostics(selection: Selection) -> Section:
    blocks: list[Block] = []
    for name, fit in selection.fits.items():
        style = "good" if fit.diagnostics.ok else "bad"
        blocks.append(Text(f"{name}, by {fit.engine}. {fit.diagnostics.verdict}", style))
        worth_a_look = fit is selection.chosen or not fit.diagnostics.ok
        if worth_a_look and fit.engine == "nuts" and fit.diagnostics.min_ess_bulk:
            caption = f"{name}: the four chains should overlap, and look like noise."
            blocks.append(Picture(caption, png(plots.traces(fit))))
    if any(fit.engine == "nuts" for fit in selection.fits.values()):
        rule = f"R-hat up to {MOST_RHAT}, bulk and tail ESS from {LEAST_ESS}, and no divergences"
        blocks.insert(0, Text(f"A sound NUTS fit has {rule}, over every sampled variable."))
    return Section("Diagnostics", [*blocks, *_second_computations(selection)])


def _second_computations(selection: Selection) -> list[Block]:
    """NUTS against each second computation, in a table for each method."""
    by_method: dict[str, list[SecondComputation]] = {}
    for second in selection.agreements.values():
        if second.table is not None:
            by_method.setdefault(second.method, []).append(second)
    tables: list[Block] = []
    for method, made in by_method.items():
        rows = [row for second in made for row in rows_of(second.table)]
        most = max(second.most_errors for second in made)
        caption = f"NUTS against {method} (a gap of up to {most:.2g} errors is allowed)"
        if method == EXACT:
            tables.append(Table(caption, rows))
        else:
            tables.append(Table(caption, rows, folded=len(rows) > 30, sheet="Importance sampling"))
    return tables
