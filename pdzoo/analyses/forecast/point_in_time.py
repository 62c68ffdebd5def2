"""Point-in-time PDs from paths of the factor: by year and grade, and by macro scenario."""

from dataclasses import dataclass

import numpy as np

from pdzoo.analyses.forecast.chain import Chain, Factors
from pdzoo.analyses.forecast.scenarios import (
    WEIGHTED,
    beyond_the_file,
    extrapolations,
    labels_of,
    unused_series,
    weights_of,
)
from pdzoo.data import Portfolio
from pdzoo.data.columns import Columns
from pdzoo.data.group import cell_labels, with_the_group
from pdzoo.errors import InputError
from pdzoo.findings import Remark, caution
from pdzoo.inference.exact.axis import SUMMARY, summarise
from pdzoo.inference.posterior import Factor, Paths
from pdzoo.inference.result import Fit
from pdzoo.inference.trace import all_draws
from pdzoo.maths import Array
from pdzoo.models.base import Model
from pdzoo.models.formula import series_in
from pdzoo.models.parts.macro_cycle import MacroCycle, give_a_sign
from pdzoo.units import Rows, year_list

MOST_YEARS = 100
_MEANS = ("mean", "cumulative_pd", "defaults_mean")
Terms = dict[str, dict[int, Array]]  # by scenario and year, the standardised macro terms


@dataclass(frozen=True)
class Book:
    portfolio: Portfolio
    chain: Chain
    pools: Array | None  # obligors in each row of a year, if counts are wanted
    seed: int  # of those counts

    def rows(self, factors: Factors) -> Rows:
        """A row of rates, cumulative PDs and counts for each grade, in each year of `factors`."""
        rows, labels = [], cell_labels(self.portfolio)
        for (year, _), found in zip(factors, self.chain.follow(factors), strict=True):
            rate, cumulative, mean_rate, mean_cumulative = (
                with_the_group(self.portfolio, x) for x in vars(found).values()
            )
            figures = dict(zip(SUMMARY, summarise(rate).T, strict=True)) | {"mean": mean_rate}
            figures["cumulative_pd"] = mean_cumulative
            ends = np.quantile(cumulative, [0.05, 0.95], axis=0)
            figures["cumulative_q05"], figures["cumulative_q95"] = ends
            if self.pools is not None:
                defaults = self._defaults(self.pools, rate, year)
                counts = np.quantile(defaults, [0.05, 0.5, 0.95], 1, method="inverted_cdf")
                figures |= {"obligors": self.pools, "defaults_mean": self.pools * figures["mean"]}
                figures |= {f"defaults_{q}": x for q, x in zip(SUMMARY[2:], counts, strict=True)}
            for index, label in enumerate(labels):
                cells = {name: x[index] for name, x in figures.items()}
                rows.append({"year": year} | label | cells)
        return rows

    def _defaults(self, pools: Array, rate: Array, year: int) -> list[Array]:
        """Each grade has random numbers of its own, so its pool's size moves nothing else."""
        return [
            np.random.default_rng([self.seed, 4, year, grade]).binomial(pool, rate[:, grade])
            for grade, pool in enumerate(pools)
        ]


def _macro_of(model: Model, portfolio: Portfolio) -> MacroCycle:
    cycle = model.cycle_of(portfolio)
    assert cycle is not None and cycle.macro is not None
    return cycle.macro


def scenario_paths(
    model: Model, portfolio: Portfolio, scenarios: Columns
) -> tuple[Terms, list[Remark]]:
    """Each scenario's terms, and remarks. It needs no fit, so it can refuse before one is made."""
    macro, labels = _macro_of(model, portfolio), labels_of(scenarios)
    last = macro.design.fitted.complete("year")[-1]
    terms = macro.standardised(scenarios)
    years, notes = [label.get("year", last + 1) for label in labels], []
    if last > portfolio.calendar[-1]:
        notes.append(f"The reference runs to {last}, so the scenarios start after that.")
    if min(years) == 1 <= last:
        years = [last + year for year in years]
        notes.append(f"The scenarios' years count on from the data, so their year 1 is {last + 1}.")
    if min(years) <= last or max(years) > last + MOST_YEARS:
        raise InputError(
            f"{scenarios.source} covers {year_list(sorted(set(years)))}, and the fit runs to "
            f"{last}; give years from {last + 1} to {last + MOST_YEARS}, or end the data earlier "
            "with --years"
        )
    paths: Terms = {}
    for label, year, row in zip(labels, years, terms, strict=True):
        paths.setdefault(label["scenario"], {})[year] = row
    for name, path in paths.items():
        if skipped := sorted(set(range(min(path), max(path))) - set(path)):
            raise InputError(
                f"{scenarios.source}: {name} skips {year_list(skipped)}, so it has no cumulative "
                "PD; give every year"
            )
    if unknown := list(range(last + 1, min(years))):
        notes.append(
            f"Neither the data nor a scenario covers {year_list(unknown)}, which is left to "
            "chance. The cumulative PD starts with a scenario's first year."
        )
    used = series_in(macro.formula)
    if unused := unused_series(scenarios, macro.table, used):
        notes.append(f"The formula has no {', '.join(unused)}, so that does not move the PD.")
    return paths, [*notes, *extrapolations(macro.design.fitted, scenarios, labels, used)]


def scenario_factors(
    fit: Fit, simulated: Paths, paths: Terms, years: int
) -> tuple[dict[str, Factors], list[Remark]]:
    """Each scenario's factors for at least `years`, and to its own end."""
    last, factors = fit.portfolio.calendar[-1], dict[str, Factors]()
    for name, path in paths.items():
        rng, first = np.random.default_rng([fit.seed, 2]), min(path)
        shown = range(first, max(max(path) + 1, first + years))
        by_step = {year - last: terms for year, terms in path.items()}
        ahead = list(simulated.ahead(shown[-1] - last, by_step, rng))[first - last - 1 :]
        factors[name] = list(zip(shown, ahead, strict=True))
    if any(years > len(path) for path in paths.values()):
        return factors, ["After a scenario's last year, the economy drifts back to its average."]
    return factors, []


def by_scenario(book: Book, factors: dict[str, Factors], weights: dict[str, float]) -> Rows:
    tables = {name: book.rows(each) for name, each in factors.items()}
    if weights:
        weighted = book.rows(_mixed(list(factors.values()), list(weights.values()), book.seed))
        for index, row in enumerate(weighted):
            for mean in set(_MEANS) & set(row):
                row[mean] = sum(w * tables[name][index][mean] for name, w in weights.items())
        tables[WEIGHTED] = weighted
    rows = []
    for name, table in tables.items():
        label = {"scenario": name} | ({"scenario_weight": weights.get(name)} if weights else {})
        rows += [label | row for row in table]
    return rows


def _mixed(scenarios: list[Factors], weights: list[float], seed: int) -> Factors:
    """Each path takes one scenario, so that the intervals hold the doubt about which will come."""
    paths, mixed = len(scenarios[0][0][1].value), []
    chances = np.array(weights) / sum(weights)
    taken = np.random.default_rng([seed, 5]).choice(len(weights), paths, p=chances)
    for in_a_year in zip(*scenarios, strict=True):
        parts = np.array([list(vars(factor).values()) for _, factor in in_a_year])
        mixed.append((in_a_year[0][0], Factor(*parts[taken, :, np.arange(paths)].T)))
    return mixed


def scenarios_of(fit: Fit, table: Columns) -> tuple[Terms, dict[str, float], list[Remark]]:
    """Their terms, their weights if they have any, and remarks."""
    paths, remarks = scenario_paths(fit.model, fit.portfolio, table)
    macro = _macro_of(fit.model, fit.portfolio)
    weights = weights_of(table, macro.table)
    return paths, weights, [*remarks, *_undetermined(fit, macro, table)]


def _undetermined(fit: Fit, macro: MacroCycle, scenarios: Columns) -> list[Remark]:
    """Where the data leave the scenarios' effect to the prior."""
    draws, used = all_draws(fit.trace), series_in(macro.formula)
    doubts = [macro.explained_by(draws, terms).std() for terms in macro.standardised(scenarios)]
    file = macro.table.for_years(macro.long_run.years)
    advice = "Then give a --macro file that reaches back to years like these, or a reference."
    if terms := macro.open_terms(draws):
        advice += f" {give_a_sign(terms[0])}"
    far = beyond_the_file(file, scenarios, used, fit.model.name, advice, np.array(doubts))
    remarks: list[Remark] = [*far]
    if terms:
        text = (
            f"The data leave the effect of {', '.join(terms)} open, so the scenarios may differ "
            "too little, or the wrong way round."
        )
        remarks.append(caution("scenario-effect-unknown", text, give_a_sign(terms[0])))
    return remarks
