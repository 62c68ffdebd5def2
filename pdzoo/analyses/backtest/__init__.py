"""Assigned PDs against what happened."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from pandas import DataFrame
from scipy.special import ndtr

from pdzoo.analyses.approved import Approved, read_approved, with_approved_pds
from pdzoo.analyses.backtest import power
from pdzoo.analyses.backtest.development import FIELDS, development
from pdzoo.analyses.backtest.notes import (
    development_findings,
    order_findings,
    power_notes,
    ranking_notes,
    rejections,
)
from pdzoo.analyses.backtest.ranking import ranking
from pdzoo.analyses.dwarfing import OF_A_YEARS_RATE, dwarfing
from pdzoo.data import Portfolio, read
from pdzoo.data.by_grade import labelled
from pdzoo.data.group import members_of, without_empty_segments
from pdzoo.data.portfolio import size_of_scale
from pdzoo.data.reader import Readable, companion
from pdzoo.data.reading.master_scale import read_master_scale
from pdzoo.data.table_files import require_table_file, write_table
from pdzoo.defaults import BACKTEST_ALPHA, BACKTEST_POWER, BACKTEST_RHO, BACKTEST_TAU
from pdzoo.errors import InputError, require_between
from pdzoo.files import PathLike, file_and_sheet
from pdzoo.findings import Finding, Remark, annotated, caution
from pdzoo.inference.exact.shock import shock_posterior
from pdzoo.maths import Array, count_cdf
from pdzoo.models.checks import assigned_pds
from pdzoo.remarks import in_brief
from pdzoo.units import PORTFOLIO, GivenRate, Row, Rows, fraction, is_number, year_list

_Label = TypeVar("_Label")
_Span = tuple[_Label | None, Sequence[int]]  # a row's label, and the positions that it covers


def backtest(
    portfolio: Readable,
    *,
    pd: Any = None,
    master_scale: Any = None,
    rho: GivenRate = BACKTEST_RHO,
    tau: GivenRate = BACKTEST_TAU,
    alpha: GivenRate = BACKTEST_ALPHA,
    development_year: int | None = None,
    development_auc: GivenRate | None = None,
    development_concentration: GivenRate | None = None,
    out: PathLike | None = None,
    **reading: Any,
) -> DataFrame:
    """Test assigned PDs against the defaults that followed.

    A small p-value says that the PD is too low, except `conservative_p`, which is the other tail
    of the correlated test. The verdict follows that test, one-sided at `alpha` each way. The rows
    for all grades also test the ranking and the concentration, which leave the verdict alone.
    Every setting but the year is a fraction, or a text such as "10bp" or "5%".

    Parameters
    ----------
    portfolio : Portfolio, or anything that `read` takes
        The counts, with their assigned PDs unless `pd` is given.
    pd : float, str, path, DataFrame or dict, optional
        In place of the portfolio's own: one PD for every row; a table of approved PDs, with the
        columns `grade`, `pd` and any `segment`; or an earlier report's folder. Unless years are
        chosen, a folder's final PDs are tested on the years since its data.
    master_scale : DataFrame, file or dict, optional
        The grades, best first, with the PD of each, in place of the portfolio's own.
    rho : float or str, default 0.12
        The asset correlation of the correlated test; a higher one is more lenient. It must be 0
        for counts that are totals over several years.
    tau : float or str, default 0.3
        The factor's autocorrelation, for the rows over all years.
    alpha : float or str, default 0.05
        The level of each one-sided test, below 0.5.
    development_year : int, optional
        The year whose AUC and concentration stand for those at development. Only later years are
        then tested against them.
    development_auc : float or str, optional
        The AUC at development, from 0.5 to 1. It wins over that of `development_year`.
    development_concentration : float or str, optional
        Likewise the concentration: the ECB's Herfindahl index from 0 to 1, as in the column
        `concentration`, and not the coefficient of variation.
    out : str or Path, optional
        A .csv, .xlsx or .parquet file for the table.
    **reading
        How to read `portfolio`: the keywords of `read`, such as `columns` and `years`.

    Returns
    -------
    pandas.DataFrame
        A row per `year` and `grade`, then for all grades (`grade` missing) and all years (`year`
        None). With segments, each `segment`'s rows for all years come first, and those others are
        the group's, "(all)". `attrs` holds the `notes` and the `findings`. Beside `obligors` and
        `defaults`, a row has:

        - `pd`: the assigned PD, averaged by obligors.
        - `jeffreys_p`: the ECB's Jeffreys test.
        - `binomial_p`: P(at least this many defaults), if they are independent.
        - `correlated_p`, `conservative_p`: P(at least), and P(at most), under a shared factor.
        - `shock_q05`, `shock_q50`, `shock_q95`: the posterior of the year's factor; NaN over
          several years, or where `rho` is 0.
        - `jeffreys_detects`, `binomial_detects`, `correlated_detects`: the multiple of the assigned
          PDs that the test, under its own assumptions, rejects 80% of the time. It is infinite if
          the test rejects no outcome, and 0 if it rejects all.
        - `auc`, `auc_se`, `concentration`: on the rows for all grades; otherwise NaN.
        - `auc_p`, `concentration_p`: small if the AUC has fallen, or the concentration has risen,
          since development.
        - `verdict`: "too low", "too conservative" or "consistent".
        - `explanation`: the year's rarity, and why another test disagrees.

    Examples
    --------
    >>> import pdzoo
    >>> table = pdzoo.backtest(pdzoo.read("moodys-ig", year=2008), pd="10bp")
    >>> row = table.iloc[0]
    >>> int(row["defaults"]), round(float(row["correlated_p"]), 3), row["verdict"]
    (14, 0.03, 'too low')
    >>> table = pdzoo.backtest(pdzoo.read("simulated-bank", year=2024), development_auc=0.85)
    >>> table[["auc", "auc_p", "correlated_detects"]].iloc[-1].round(2).tolist()
    [0.89, 0.98, 5.41]
    """
    require_table_file(out, [portfolio, pd, master_scale])
    group, on_the_pds = _with_pds(portfolio, pd, master_scale, reading)
    portfolio = group.without_segments()
    rho, tau, alpha = fraction(rho, "--rho"), fraction(tau, "--tau"), fraction(alpha, "--alpha")
    if rho:
        require_between("rho", rho, 0, 1)
    require_between("tau", tau, -1, 1)
    require_between("alpha", alpha, 0, 0.5)
    if portfolio.totals and rho:
        raise InputError("a correlated test needs counts by year, not totals; give --rho 0")
    developed = development(portfolio, development_year, development_auc, development_concentration)
    tables = *portfolio.counts(), assigned_pds(portfolio)
    years: list[_Span[int]] = [(year, [year - portfolio.calendar[0]]) for year in portfolio.years]
    grades: list[_Span[str]] = [(grade, [index]) for index, grade in enumerate(portfolio.grades)]
    several_years = len(years) > 1
    if several_years:
        years.append((None, range(len(portfolio.calendar))))
    if size_of_scale(portfolio) != 1:
        grades.append((None, range(len(portfolio.labels))))
    rows, ranked = [], []
    for year, at_years in years:
        for grade, at_grades in grades:
            n, k, p = (table[np.ix_(at_years, at_grades)] for table in tables)
            if not n.any():
                continue
            row = {"year": year, "grade": grade} | _test(n, k, p, rho, tau, alpha)
            if grade is None and portfolio.grades:
                row |= developed.tests(ranking(n.sum(0), k.sum(0), size_of_scale(portfolio)), year)
                ranked.append(row)
            rows.append(row)
    by_segment = _of_segments(group, years[-1], grades, rho, tau, alpha) if group.segments else {}
    listed = rows
    if by_segment:
        named = (by_segment | {PORTFOLIO: rows}).items()
        listed = [{"segment": name} | row for name, own in named for row in own]
    table = DataFrame(listed)
    table["year"] = np.array([row["year"] for row in listed], dtype=object)
    over_years = f", tau {tau:g} over the years" if several_years else ""
    notes: list[Remark] = [
        f"Verdicts follow the correlated binomial test: rho {rho:g}{over_years}, one-sided at "
        f"{100 * alpha:g}% each way. A higher rho makes it more lenient."
    ]
    if len(listed) > 1:
        notes.append(
            f"Of {len(listed)} rows, chance alone may fail a few; they are not independent."
        )
    notes += [*rejections(rows), *power_notes(rows)]
    notes += in_brief({name: list(rejections(own)) for name, own in by_segment.items()})
    estimate = np.array([(sum(portfolio.defaults) + 1) / sum(portfolio.obligors)])
    assigned = table["pd"].iloc[-1]
    notes += dwarfing("The assigned PD", assigned, estimate, portfolio.pooled(), OF_A_YEARS_RATE)
    if ranked:
        notes += ranking_notes(ranked, size_of_scale(portfolio))
        notes += [*order_findings(rows), *development_findings(ranked, developed, alpha)]
    return annotated(
        write_table(table, out),
        [*portfolio.notes, *portfolio.reading_findings, *on_the_pds, *notes, *developed.notes],
        alpha=alpha,
        power=BACKTEST_POWER,
        development_year=developed.year,
        development_auc=developed.auc,
        development_concentration=developed.concentration,
    )


def _with_pds(
    data: Readable, pd: Any, master_scale: Any, reading: Mapping[str, Any]
) -> tuple[Portfolio, list[Finding]]:
    """The portfolio, with the PDs that are to be tested."""
    if master_scale is not None:
        if pd is not None:
            raise InputError("--pd and --master-scale each give the PDs to test; give one")
        scale = read_master_scale(**companion(master_scale, reading))
        graded = read(data, **{**reading, "pool": False}, master_scale=scale)
        notes = [*graded.notes, f"The PDs tested are those of {scale.name}."]
        graded = replace(graded, pd=scale.pds_of(graded.grade or ()), notes=notes)
        return graded.pooled() if reading.get("pool") else graded, []
    if _is_a_table(pd):
        return _with_approved(data, read_approved(pd, reading), reading)
    portfolio = read(data, **reading, _needs_pds=pd is None)
    if pd is None:
        return portfolio, []
    try:
        pd = fraction(pd, "--pd")
    except InputError as error:
        raise InputError(f"{error.with_flags}, or name a file or a report's folder") from None
    return replace(portfolio, pd=[require_between("pd", pd, 0, 1)] * len(portfolio.year)), []


def _is_a_table(pd: Any) -> bool:
    if isinstance(pd, str):
        is_a_rate = is_number(pd) and not pd.isdigit()  # a folder may be named by its year
        return not is_a_rate and os.path.lexists(file_and_sheet(pd)[0])
    return isinstance(pd, os.PathLike | DataFrame) or labelled(pd) is not None


def _with_approved(
    data: Readable, approved: Approved, reading: Mapping[str, Any]
) -> tuple[Portfolio, list[Finding]]:
    portfolio = read(data, **{**reading, "pool": False})
    findings = list(approved.mismatches(portfolio))
    if approved.fit is not None:
        since = approved.years_since(portfolio)
        if since and reading.get("year") is None and reading.get("years") is None:
            portfolio = portfolio.select(years=since)
        if seen := sorted(set(portfolio.years) - set(since)):
            text = f"The PDs of {approved.source} were set with hindsight of {year_list(seen)}."
            advice = "A pass there says little, so test them on later years."
            findings.append(caution("backtest-in-sample", text, advice))
    tested = with_approved_pds(portfolio, approved)
    return tested.pooled() if reading.get("pool") else tested, findings


def _of_segments(
    group: Portfolio, period: _Span[int], grades: list[_Span[str]], *settings: float
) -> dict[str, Rows]:
    """Each segment's rows for the whole period. A row for each year too would say little."""
    (year, at_years), rows = period, {}
    for name, member in members_of(without_empty_segments(group)).items():
        tables = *member.counts(), assigned_pds(member)
        cells = [(x, [table[np.ix_(at_years, at)] for table in tables]) for x, at in grades]
        rows[name] = [
            {"year": year, "grade": grade} | _test(n, k, p, *settings)
            for grade, (n, k, p) in cells
            if n.any()
        ]
    return rows


def _tails(n: Array, k: int, pd: Array, rho: float, tau: float) -> tuple[float, float]:
    """P(at least k defaults) and P(at most k), for pools shaped (year, grade)."""
    total, rate = int(n.sum()), count_cdf.common_pd(n, pd, rho)
    if rate is not None:
        # By symmetry the upper tail is a lower tail of the survivors, which keeps its accuracy.
        at_least = count_cdf.one_period(total, total - k, 1 - rate, rho)
        return min(at_least, 1), min(count_cdf.one_period(total, k, rate, rho), 1)
    fewer, at_most = count_cdf.fewer_and_at_most(n, k, pd, rho, tau)
    return 1 - fewer, at_most


def _test(n: Array, k: Array, pd: Array, rho: float, tau: float, alpha: float) -> Row:
    obligors, defaults, average = int(n.sum()), int(k.sum()), float(np.average(pd, weights=n))
    jeffreys = power.jeffreys_p(obligors, defaults, average)
    binomial = _tails(n, defaults, pd, 0, 0)[0]
    correlated, conservative = _tails(n, defaults, pd, rho, tau)
    shock, words = np.full(3, np.nan), []
    if len(n) == 1 and rho:
        shock = shock_posterior(n[0], k[0], pd[0], rho).summary()[2:]
        words.append(rarity(shock[0], shock[2]))
    if correlated < alpha:
        verdict = "too low"
    elif conservative < alpha:
        verdict = "too conservative"
    else:
        verdict = "consistent"
    if jeffreys < alpha and not defaults:
        words.append("Jeffreys rejects without a default, because its prior adds half of one")
    elif min(jeffreys, binomial) < alpha and verdict == "consistent":
        words.append("too low if defaults are independent")
    return {
        "obligors": obligors,
        "defaults": defaults,
        "pd": average,
        "jeffreys_p": jeffreys,
        "binomial_p": binomial,
        "correlated_p": correlated,
        "conservative_p": conservative,
        **dict(zip(("shock_q05", "shock_q50", "shock_q95"), shock.tolist(), strict=True)),
        "jeffreys_detects": power.jeffreys_detects(n, pd, alpha),
        "binomial_detects": power.count_test_detects(n, pd, 0, 0, alpha),
        "correlated_detects": power.count_test_detects(n, pd, rho, tau, alpha),
        **dict.fromkeys(FIELDS, np.nan),
        "verdict": verdict,
        "explanation": "; ".join(words),
    }


def rarity(q05: float, q95: float) -> str:
    """Kruger's reading: how rare the mildest shock is that the outcome allows, at 95%."""
    mildest = max(q05, -q95)
    one_in = 1 / max(float(ndtr(-mildest)), 1e-6)
    if one_in < 2.5:
        return "may be an ordinary year"
    kind = "good" if q05 > 0 else "bad"
    return f"at least a 1-in-{one_in:,.0f} {kind} year"
