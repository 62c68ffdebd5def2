"""What a forecast is asked for, with its files read and anything that would go unused refused."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

from pdzoo.analyses.forecast.point_in_time import MOST_YEARS
from pdzoo.analyses.forecast.scale import Scale, scale_of
from pdzoo.analyses.forecast.source import GivenTransitions, source_of
from pdzoo.analyses.forecast.withdrawals import TREATMENTS
from pdzoo.data.columns import Columns
from pdzoo.data.reader import SeriesTable, companion, read_columns
from pdzoo.data.reading.exposures import READING, Exposures, GivenExposures, read_exposures
from pdzoo.data.reading.maturities import checked_day
from pdzoo.errors import InputError, require_whole, require_within, unknown
from pdzoo.inference.posterior import Posterior, require_pd
from pdzoo.inference.result import Fit
from pdzoo.keywords import flag_of
from pdzoo.units import fraction

OPTIONS = ("mapping", "link")
_OF_EVERY_FILE = ("encoding", "decimal")
_STRONGEST_LINK = 0.5


@dataclass(frozen=True)
class Asked:
    fit: Fit
    years: int
    obligors: Any
    last_rate: float | str | None
    scenarios: Columns | None
    scale: Scale | None  # if obligors move
    link: float | None
    withdrawals: str
    quarterly: bool
    exposures: Exposures | None
    as_of: date | None


def checked(
    fit: Fit,
    *,
    years: int,
    obligors: Any,
    last_rate: float | str | None,
    scenarios: SeriesTable | None,
    transitions: GivenTransitions | None,
    options: Mapping[str, Any] | None,
    withdrawals: str,
    quarterly: bool,
    exposures: GivenExposures | None,
    as_of: date | str | None,
    **reading: Any,
) -> Asked:
    require_whole("the number of years", years, 1, MOST_YEARS)
    _require_a_forecast(fit, scenarios is not None, obligors is not None, last_rate is not None)
    options, link = options or {}, checked_link(options, withdrawals)
    for keyword in set(reading) - {*READING, "date_order"}:
        raise unknown("keyword of pdzoo.forecast:", keyword, [*READING, "date_order"])
    of_exposures = [x for x in reading if x not in _OF_EVERY_FILE] + ["as_of"] * (as_of is not None)
    if exposures is None and of_exposures:
        flag = flag_of(of_exposures[0])
        raise InputError(f"{flag} is for a file of exposures; give --exposures too")
    if obligors is not None and (quarterly or exposures is not None):
        raise InputError(
            "--obligors gives counts by year and grade, which this table has not; omit it"
        )
    if transitions is None and fit.model.migrates:
        transitions = fit
    scale = None
    if transitions is not None:
        source = source_of(transitions, fit.portfolio, reading)
        scale = scale_of(fit.portfolio, source, options.get("mapping"), fit.model.options)
    elif options or withdrawals != "keep":
        unused = f"the option {next(iter(options))}" if options else "--withdrawals half"
        raise InputError(f"{unused} would go unused; give --transitions too, or omit it")
    return Asked(
        fit,
        years,
        obligors,
        last_rate,
        None if scenarios is None else read_columns(**companion(scenarios, reading)),
        scale,
        link,
        withdrawals,
        quarterly,
        None if exposures is None else read_exposures(exposures, "maturity", reading),
        None if as_of is None else checked_day(as_of),
    )


def checked_link(options: Mapping[str, Any] | None, withdrawals: str) -> float | None:
    """The option link, if it is given and the other settings of the moves are known ones."""
    if withdrawals not in TREATMENTS:
        raise unknown("treatment of withdrawals in a forecast:", withdrawals, TREATMENTS)
    if not isinstance(options := options or {}, Mapping):
        raise InputError(f"options is {options!r}; give a mapping like --option link=0.03")
    for name in set(options) - set(OPTIONS):
        raise unknown("option of a forecast:", name, OPTIONS)
    if options.get("link") is None:
        return None
    link = fraction(options["link"], "the option link")
    require_within("the option link", link, 0, _STRONGEST_LINK)
    return link


def _require_a_forecast(fit: Fit, scenarios: bool, obligors: bool, last_rate: bool) -> None:
    """Each of the last three says whether it is given."""
    name = fit.model.name
    if scenarios and "macro" not in fit.model.borrows:
        raise InputError(
            f"this fit of {name} has no macro series, so a scenario cannot move it; fit ttc with "
            "--macro"
        )
    if fit.model.gives_pd and not Posterior(fit).knows_the_years:
        raise InputError(
            f"there is no forecast under {name}, since its graph does not say how it goes on past "
            "the last year; build it on pdzoo.models.one_factor, and let nothing else use that "
            "factor or the defaults"
        )
    if fit.model.migrates and last_rate:
        raise InputError("migration has no cycle, so the last rate does not matter; omit it")
    if fit.model.migrates and obligors:
        raise InputError(
            "under migration a pool does not keep its size or its grade, so there are no counts "
            "for it; omit the obligors, and multiply cumulative_pd by the number at the start"
        )
    require_pd(fit)
