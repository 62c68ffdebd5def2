"""What has changed since the PDs were last approved, and why."""

from dataclasses import dataclass, replace

import numpy as np
from pandas import DataFrame

from pdzoo.analyses.approved import Approved, with_approved_pds
from pdzoo.analyses.backtest import backtest
from pdzoo.analyses.capital.basis import basis_of
from pdzoo.analyses.capital.noise import standard_errors
from pdzoo.analyses.stability import shifted_mix, stability_index
from pdzoo.data import Portfolio
from pdzoo.data.pd_table import places_of, with_wholes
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
        text = f"The change is not split into steps, because {error.with_flags}."
        remarks.append(caution("change-not-split", text, "Mend that, or explain it by hand."))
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
        before = previous.table.by_cell(portfolio)
        at_its_floor = replace(today.rules, floor=(steps or today.rules).floor)
        then = replace(weighed, rules=at_its_floor).rwa_at(
            np.where(np.isnan(before), final, before)
        )
        rwa = RWAChange(then, weighed.rwa / then - 1 if then else 0.0, threshold_of(config))
        remarks += _on_the_rwa(rwa, weighed.rwa)
    return Change(table, previous.source, since, tested, stability, rwa, remarks)


def _table(previous: Approved, steps: Steps | None, today: Today, final: Array) -> DataFrame:
    portfolio = today.fits[0].portfolio
    before, now = previous.table.by_place(portfolio), with_wholes(portfolio, final)
    split = np.full((len(STEPS), len(now)), np.nan)
    if steps:
        stages = [before]
        for table in (steps.repeated or steps.revised, steps.revised, steps.extended):
            found = table.by_place(portfolio)
            stages.append(np.where(np.isnan(found), stages[-1], found))
        revised, new_years = np.diff(stages[1:], axis=0)
        split = np.array([revised, new_years, now - before - revised - new_years])
        split = np.where(abs(split) < _ROUNDING * now, 0, split) + 0 * before
        split[0] *= 1 if steps.repeated else np.nan
    table = DataFrame(places_of(portfolio), columns=["segment", "grade"])
    table = table.assign(previous_pd=before, **dict(zip(STEPS, split, strict=True)), final_pd=now)
    table["noise"] = _noise(previous, today)
    table["within_noise"] = abs(now - before) <= table["noise"] + _ROUNDING * now
    return table if portfolio.segments else table.drop(columns="segment")


def _noise(previous: Approved, today: Today) -> Array:
    """How far two runs may differ by chance. An earlier fit counts as noisy for its size."""
    basis = basis_of(today.fits[0])
    earlier = len(basis.pd) / len(basis_of(previous.fit).pd) if previous.fit else 0
    return _NOISE_IN_ERRORS * standard_errors(basis, today.rules) * (1 + earlier) ** 0.5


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
    published, repeated = (x.by_place(portfolio) for x in (previous.table, steps.repeated))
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
