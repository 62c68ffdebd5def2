"""Cumulative PDs against real cohorts that were followed for several years."""

import numpy as np
from pandas import concat, read_csv
from scipy.special import expit, logit, ndtri

import pdzoo
from benchmarks.accuracy.tables import TARGETS, print_row, start_table
from benchmarks.measure import state

_LEAST_DEFAULTS = 10  # of a grade over all cohorts, for its rate to be scored
_FIRST_COHORT = 2010  # of those that are forecast from the years before them
MOVING = "with migration"


def forecasts(history, years):
    """Each method's last year, by grade."""
    fit = pdzoo.fit("ttc", history, progress=False)
    tables = {
        MOVING: pdzoo.forecast(fit, years, transitions=history),
        "held in grade": pdzoo.forecast(fit, years),
    }
    if any(end is None for _, _, end, _ in history.moves.counts):
        tables["leavers for half a year"] = pdzoo.forecast(
            fit, years, transitions=history, withdrawals="half"
        )
    return {name: x[x["year"] == x["year"].max()].set_index("grade") for name, x in tables.items()}


def is_covered(cohort, rng):
    """Whether the defaults lie in the 90% interval of a cohort of this size.

    The cumulative PD is taken to be logit-normal through its two quantiles.
    """
    low, high = logit(cohort.cumulative_q05), logit(cohort.cumulative_q95)
    pds = expit(rng.normal((low + high) / 2, (high - low) / (2 * ndtri(0.95)), 20_000))
    least, most = np.quantile(rng.binomial(cohort.obligors, pds), [0.05, 0.95])
    return least <= cohort.defaults <= most


def miss(pds, rates):
    return float(np.exp(np.abs(np.log(pds / rates)).mean()))


def print_lifetime(transitions, cohorts_file, seed):
    history, cohorts = pdzoo.read(transitions), read_csv(cohorts_file, dtype={"grade": str})
    (years,) = set(cohorts["last_year"] - cohorts["first_year"] + 1)
    totals = cohorts.groupby("grade", sort=False)[["obligors", "defaults"]].sum()
    scored = totals.index[totals["defaults"] >= _LEAST_DEFAULTS]
    rates = (totals["defaults"] / totals["obligors"])[scored]

    start_table(f"{years}-year PDs from all of {history.source}", "", *scored, "miss")
    print_row("observed", *((x, ".2%") for x in rates), "")
    pds = {name: x["cumulative_pd"][scored] for name, x in forecasts(history, years).items()}
    for name, found in pds.items():
        print_row(name, *((x, ".2%") for x in found), (miss(found, rates), ".2f"))
    print_out_of_time(history, cohorts[cohorts["grade"].isin(scored)], years, seed)
    start_table("Target", *TARGETS)
    detail = f"{scored[0]} to {scored[-1]}"
    state("miss of the cumulative PDs", miss(pds[MOVING], rates), most=1.25, detail=detail)


def print_out_of_time(history, cohorts, years, seed):
    joined, rng = {}, np.random.default_rng(seed)
    for first, cohort in cohorts[cohorts["first_year"] >= _FIRST_COHORT].groupby("first_year"):
        if len(before := [year for year in history.years if year < first]) > 1:
            for name, found in forecasts(history.select(years=before), years).items():
                joined.setdefault(name, []).append(cohort.join(found, on="grade"))
    for name, parts in joined.items():
        cells = concat(parts)
        cells["expected"] = cells["obligors"] * cells["cumulative_pd"]
        by_grade = cells.groupby("grade", sort=False)[["obligors", "defaults", "expected"]].sum()
        seen = cells[cells["defaults"] > 0]
        if name == MOVING:
            header = "", *by_grade.index, "miss", "miss by cohort", "bias", "covered"
            start_table(f"Out of time: {len(parts)} cohorts, each from earlier years", *header)
            observed = by_grade["defaults"] / by_grade["obligors"]
            print_row("observed", *((x, ".2%") for x in observed), *[""] * 4)
        with_defaults = by_grade[by_grade["defaults"] > 0]
        print_row(
            name,
            *((x, ".2%") for x in by_grade["expected"] / by_grade["obligors"]),
            (miss(with_defaults["expected"], with_defaults["defaults"]), ".2f"),
            (miss(seen["expected"], seen["defaults"]), ".2f"),
            (cells["expected"].sum() / cells["defaults"].sum(), ".2f"),
            f"{sum(is_covered(x, rng) for x in cells.itertuples())} of {len(cells)}",
        )
