"""What has changed since the PDs were last approved, and why."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from pandas import DataFrame

from pdzoo.analyses.approved import Approved, with_approved_pds
from pdzoo.analyses.backtest import backtest
from pdzoo.analyses.capital.basis import basis_of
from pdzoo.analyses.capital.book import book_of
from pdzoo.analyses.capital.noise import standard_errors
from pdzoo.analyses.capital.weighing import Weighed
from pdzoo.analyses.stability import shifted_mix, stability_index
from pdzoo.data import Portfolio
from pdzoo.data.pd_table import PDTable, places_of, with_wholes
from pdzoo.errors import InputError, require_within
from pdzoo.findings import Finding, Remark, caution, findings_of
from pdzoo.maths import Array
from pdzoo.pipeline.answer import Margins
from pdzoo.pipeline.config import Config
from pdzoo.pipeline.steps import Steps, Today, steps_from
from pdzoo.units import amount, fraction, year_list

STEPS = ("revised_data", "new_years", "settings")
_NOISE_IN_ERRORS = 3
_ROUNDING = 1e-12  # of a PD, as by a workbook


@dataclass(frozen=True)
class RWAChange:
    """On the same rows."""

    previous: float
    change: float  # as a share of that
    threshold: float | None

    @property
    def is_over(self) -> bool:
        return self.threshold is not None and abs(self.change) > self.threshold


@dataclass(frozen=True)
class Change:
    table: DataFrame  # with the rows of the answer
    source: str
    years_since: list[int]
    backtest: DataFrame | str  # of the previous PDs on those years, or why there is none
    stability: tuple[int, int, float] | None  # two years, and the index between them
    rwa: RWAChange | None
    remarks: list[Remark]


def threshold_of(config: Config) -> float | None:
    if config.rwa_threshold is None:
        return None
    share = fraction(config.rwa_threshold, "--rwa-threshold")
    return require_within("the threshold for the change in RWA", share, 0, 1)


def change_since(previous: Approved, today: Today, margins: Margins) -> Change:
    assert margins.table is not None
    portfolio, config = today.fits[0].portfolio, today.inputs.config
    since, final = previous.years_since(today.as_read), margins.table["final_pd"].to_numpy()
    remarks: list[Remark] = [*previous.mismatches(portfolio)]
    try:
        steps = steps_from(previous, today)
        remarks += _on_the_steps(previous, steps, portfolio, since)
    except InputError as error:
        steps = None
        text = (
            "The change is not split into steps, because the earlier settings cannot be repeated "
            f"on today's data ({error.with_flags})."
        )
        advice = (
            "Explain it by hand, or give the previous PDs as a table to see the latest year's step."
        )
        remarks.append(caution("change-not-split", text, advice))
    table = _table(previous, steps, today, final)
    tested = _backtest(previous, today.as_read, since, config)
    if isinstance(tested, DataFrame):
        remarks += [
            replace(x, text=f"The previous PDs in {year_list(since)}: {x.text}")
            for x in findings_of(tested)
            if x not in today.as_read.findings
        ]
    stability, earlier = None, [year for year in today.as_read.years if year not in since]
    if since and earlier and len(today.as_read.grades) > 1:
        stability = earlier[-1], since[-1], stability_index(today.as_read, earlier[-1], since[-1])
        remarks += shifted_mix(stability[2], *stability[:2])
    rwa = None
    if weighed := margins.weighed:
        at_its_floor = replace(today.rules, floor=(steps.rules if steps else today.rules).floor)
        then = _previous_rwa(previous, replace(weighed, rules=at_its_floor))
        rwa = RWAChange(then, weighed.rwa / then - 1 if then else 0.0, threshold_of(config))
        remarks += _on_the_rwa(rwa, weighed.rwa)
    return Change(table, previous.source, since, tested, stability, rwa, remarks)


def _previous_rwa(previous: Approved, weighed: Weighed) -> float:
    """Each row takes the PD that it would have had, by the earlier segments, grades or score."""
    now, old = weighed.book.portfolio, previous.fit
    if old and not previous.segment and places_of(old.portfolio) != places_of(now):
        final = previous.table.by_cell(old.portfolio)
        # These only place the bands on a score's curve, which is never put below them.
        mean = basis_of(old).mean
        best = mean * min(np.min(final / mean), 1)
        table = DataFrame({"best_estimate": best, "final_pd": final})
        with suppress(InputError):  # some rows have no place there
            book = book_of(weighed.book.given, old.portfolio, needs_ead=True)
            return Weighed(book, replace(weighed.rules, best_estimate="mean"), table).rwa
    before = previous.table.by_cell(now)
    return weighed.rwa_at(np.where(np.isnan(before), weighed.table["final_pd"], before))


def _stages(tables: list[PDTable], portfolio: Portfolio, final: Array) -> Array:
    """Each table by place. The first has the previous PDs, and the others are treated as it is.

    A whole that the first lacks has today's weights, and a grade that it lacks has today's PD.
    """
    is_new, stages = np.isnan(tables[0].by_cell(portfolio)), []
    keeps_weights, cells = ~np.isnan(tables[0].wholes(portfolio)), final
    for table in tables:
        found, wholes = table.by_cell(portfolio), table.wholes(portfolio)
        cells = np.where(is_new | np.isnan(found), cells, found)
        is_kept = keeps_weights & ~np.isnan(wholes)
        stages.append(np.where(is_kept, wholes, with_wholes(portfolio, cells)))
    is_unknown = with_wholes(portfolio, is_new) == 1
    return np.where(is_unknown & ~keeps_weights, np.nan, stages)


def _table(previous: Approved, steps: Steps | None, today: Today, final: Array) -> DataFrame:
    portfolio, tables = today.fits[0].portfolio, [previous.table]
    if steps:
        tables += [steps.repeated or steps.revised, steps.revised, steps.extended]
    (before, *stages), now = _stages(tables, portfolio, final), with_wholes(portfolio, final)
    split = np.full((len(STEPS), len(now)), np.nan)
    if steps:
        revised, new_years = np.diff(stages, axis=0)
        split = np.array([revised, new_years, now - before - revised - new_years])
        split[abs(split) < _ROUNDING * now] = 0
        split[0] *= 1 if steps.repeated else np.nan
    table = DataFrame(places_of(portfolio), columns=["segment", "grade"])
    table = table.assign(previous_pd=before, **dict(zip(STEPS, split, strict=True)), final_pd=now)
    table["noise"] = _noise(previous, steps, today)
    table["within_noise"] = abs(now - before) <= table["noise"] + _ROUNDING * now
    return table if portfolio.segments else table.drop(columns="segment")


def _noise(previous: Approved, steps: Steps | None, today: Today) -> Array:
    """How far two runs may differ by chance. Today's error stands in for an unknown earlier one."""
    portfolio = today.fits[0].portfolio
    now = standard_errors(basis_of(today.fits[0]), today.rules)
    then = now if previous.fit else np.zeros_like(now)
    if previous.fit and steps:
        errors = standard_errors(basis_of(previous.fit), steps.rules).tolist()
        by_place = dict(zip(places_of(previous.fit.portfolio), errors, strict=True))
        then = np.array([by_place.get(*x) for x in zip(places_of(portfolio), now, strict=True)])
    return _NOISE_IN_ERRORS * np.hypot(now, then)


def _on_the_steps(
    previous: Approved, steps: Steps, portfolio: Portfolio, since: list[int]
) -> list[str]:
    if steps.repeated is None:
        return [
            f"pdzoo does not know the data and settings behind {previous.source}. It takes those "
            f"PDs to have been set before {since[0]}, and finds the step for that year under "
            "today's settings. The step for the settings holds all the rest, revised data too."
        ]
    notes = []
    published, repeated = (x.by_cell(portfolio) for x in (previous.table, steps.repeated))
    if not np.allclose(published, repeated, rtol=1e-6, atol=0, equal_nan=True):
        notes.append(
            "Today's pdzoo does not get exactly the previous PDs from the earlier fit and config, "
            "so the step for the settings includes a change of version, or an edit by hand."
        )
    if previous.table.is_joined_to(portfolio):
        notes.append(
            "The previous PDs are read off the earlier curve at each band's middle score. The step "
            "for revised data includes the effect of cutting the bands afresh."
        )
    return notes


def _backtest(
    previous: Approved, portfolio: Portfolio, since: list[int], config: Config
) -> DataFrame | str:
    if not since:
        return "the data have no later year than that report's"
    settings = {k: x for k, x in config.section("backtest").items() if k in ("rho", "tau", "alpha")}
    try:
        return backtest(with_approved_pds(portfolio.select(years=since), previous), **settings)
    except InputError as error:
        return error.with_flags


def _on_the_rwa(rwa: RWAChange, now: float) -> list[Finding]:
    if not rwa.is_over:
        return []
    text = (
        f"On the same exposures, RWA goes from {amount(rwa.previous)} at the previous PDs to "
        f"{amount(now)}, which is beyond your threshold of {100 * (rwa.threshold or 0):g}%."
    )
    advice = "Treat the recalibration as a material change, under your own policy."
    return [caution("rwa-change-material", text, advice)]
