"""The factor in the years ahead, under `ttc` with a reference or macro series."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pdzoo.models.parts import Draws
from pdzoo.inference.routes.informed import InformedRoute
from pdzoo.maths import Array
from pdzoo.maths.vasicek import simulate_factor
from pdzoo.models.reference import own_sd
from pdzoo.units import year_list

FACTOR_INPUTS = (
    "tau",
    "factor",
    "reference_factor",
    "cycle_correlation",
    "macro_weight",
    "macro_mean",
)


@dataclass(frozen=True)
class _Part:
    """One of the AR(1) series that add up to the factor."""

    known: Array  # (year, path): from the portfolio's last year, for as long as data reach
    sd: Array
    persistence: Array

    def ahead(self, years: int, fixed: Mapping[int, Array], rng: np.random.Generator) -> Array:
        """Shaped (year, path). `fixed` holds its values in some years, counted from 1."""
        values = [self.known[0]]
        for step in range(1, years + 1):
            # Drawn in every year, so that all scenarios share their random numbers.
            noise = self.sd * simulate_factor(self.persistence, 1, rng, last=0.0)[:, 0]
            simulated = self.persistence * values[-1] + noise
            values.append(
                self.known[step] if step < len(self.known) else fixed.get(step, simulated)
            )
        return np.array(values[1:])


def factor_ahead(
    route: InformedRoute,
    draws: Draws,
    years: int,
    scenario: Mapping[int, Array],
    rng: np.random.Generator,
) -> Array:
    """A path for each draw, shaped (year, path), from the year after the portfolio's last.

    `scenario` holds the standardised macro terms by year. In any other year the economy goes on
    as an AR(1) series, with the persistence that it has had.
    """
    data, tau, last_year = route.data, draws["tau"], route.portfolio.calendar[-1]
    leading, loading, first = draws["factor"].T, np.ones_like(tau), len(data.obligors) - 1
    if data.reference is not None:
        leading, loading = draws["reference_factor"].T, draws["cycle_correlation"]
        first = route.coords["reference_year"].index(last_year)
    explained, remainder_sd = np.zeros_like(leading), np.ones_like(tau)
    factor = np.zeros((years, len(tau)))
    if data.economy is not None:
        explained, remainder_sd = route.explained(draws, data.economy.series)
        squares = draws["macro_weight"] ** 2
        persistence = squares @ data.economy.persistence / squares.sum(1)
        fixed = {year - last_year: route.explained(draws, x)[0] for year, x in scenario.items()}
        economy = _Part(explained[first:], np.sqrt(1 - remainder_sd**2), persistence)
        factor += loading * economy.ahead(years, fixed, rng)
    remainder = _Part((leading - explained)[first:], remainder_sd, tau)
    factor += loading * remainder.ahead(years, {}, rng)
    if data.reference is not None:
        own = draws["factor"][:, -1] - loading * leading[first]
        factor += _Part(own[None], own_sd(loading), tau).ahead(years, {}, rng)
    return factor


def notes_on_years_ahead(route: InformedRoute) -> list[str]:
    """For a forecast without scenarios."""
    notes, last_year = [], route.portfolio.calendar[-1]
    if later := [year for year in route.coords.get("reference_year", ()) if year > last_year]:
        notes.append(f"The forecast for {year_list(later)} knows how the reference fared then.")
    if route.data.economy is not None:
        notes.append("Without scenarios, the economy drifts back to its average.")
    return notes
