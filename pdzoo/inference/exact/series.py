"""The log kernel of many grades, as one polynomial for each year and point.

Every year weighs the same functions of the factor, log Phi(+-(intercept - shift)), by its own
counts. So a few values of them give every year's polynomial, whose cost does not grow with the
grades.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from pdzoo.inference.exact.chain import WINDOW, Panel, columns_of
from pdzoo.maths import Array
from pdzoo.maths.vasicek import log_tails

_LEAST_GRADES = 3  # with fewer, the kernel itself is as quick
_GRADES_AT_ONCE = 40  # with many segments, all their grades would not fit in memory
_REACH = WINDOW + 2  # the factors that the polynomials cover
_TERMS = (24, 32, 42)  # a higher rho needs more
_MOST_ERROR = 1e-4  # in a year's log-likelihood; a point that misses it takes the kernel itself


@cache
def _basis(terms: int) -> tuple[Array, Array, Array]:
    """Chebyshev's nodes, the matrix from values there to his series, and from that to powers."""
    nodes = chebyshev.chebpts1(terms)
    powers = [
        np.pad(chebyshev.cheb2poly(x), (0, terms - 1 - k)) for k, x in enumerate(np.eye(terms))
    ]
    return nodes, np.linalg.inv(chebyshev.chebvander(nodes, terms - 1)), np.column_stack(powers)


@dataclass(frozen=True, kw_only=True)
class SeriesPanel(Panel):
    coefficients: Array  # (power, year, point), in shift / half_width
    half_width: Array  # (point,)
    accurate: Array  # (point,)

    def at(self, points: Array | slice) -> "SeriesPanel":
        return replace(
            super().at(points),
            coefficients=columns_of(self.coefficients, points),
            half_width=self.half_width[points],
            accurate=self.accurate[points],
        )

    def without(self, year: int) -> Panel:
        return self._plain().without(year)

    def _plain(self) -> Panel:
        return Panel(
            self.obligors, self.defaults, self.intercept, self.loading, self.tau, self.offset
        )

    def _argument(self, factor: Array, year: int | None) -> tuple[Array, Array]:
        """The polynomials' argument, and the points at which they cannot be used."""
        x = self.shift(factor, year) / self.half_width
        return x, np.flatnonzero(~(self.accurate & (np.abs(x).max(0) <= 1)))

    def log_kernel(self, factor: Array, year: int | None = None) -> Array:
        x, beyond = self._argument(factor, year)
        coefficients = self.coefficients if year is None else self.coefficients[:, year]
        value = np.zeros_like(x)
        for coefficient in coefficients[::-1]:
            value *= x
            value += coefficient
        if beyond.size:
            factor = np.broadcast_to(factor, x.shape)[:, beyond]
            value[:, beyond] = self._plain().at(beyond).log_kernel(factor, year)
        return value

    def expansion(self, factor: Array) -> tuple[Array, Array, Array]:
        x, beyond = self._argument(factor, None)
        value, first, half_second = np.zeros((3, *x.shape))
        for coefficient in self.coefficients[::-1]:
            for total, term in ((half_second, first), (first, value), (value, coefficient)):
                total *= x
                total += term
        scale = self.loading / self.half_width
        found = value, scale * first, np.maximum(-2 * scale**2 * half_second, 0)
        if beyond.size:
            direct = self._plain().at(beyond).expansion(factor[:, beyond])
            for approximate, exact in zip(found, direct, strict=True):
                approximate[:, beyond] = exact
        return found


def with_series(panel: Panel) -> Panel:
    """The same panel, quicker to evaluate at many points."""
    if len(panel.intercept) < _LEAST_GRADES or not panel.loading.all():
        return panel
    some = panel.at(slice(None, None, 1 + len(panel.tau) // 50))
    enough = (terms for terms in _TERMS if _with_terms(some, terms).accurate.mean() > 0.95)
    return _with_terms(panel, next(enough, _TERMS[-1]))


def _with_terms(panel: Panel, terms: int) -> SeriesPanel:
    nodes, to_chebyshev, to_powers = _basis(terms)
    half_width = _REACH * panel.loading
    if panel.offset is not None:
        half_width = half_width + np.abs(panel.offset).max(0)
    last_terms, coefficients = 0.0, 0.0
    for start in range(0, len(panel.intercept), _GRADES_AT_ONCE):
        some = slice(start, start + _GRADES_AT_ONCE)
        obligors, defaults = panel.obligors[:, some], panel.defaults[:, some]
        log_rate, log_survival = log_tails(
            panel.intercept[some] - nodes[:, None, None] * half_width
        )
        counts = np.hstack([defaults, obligors - defaults]).astype(float)
        series = np.tensordot(to_chebyshev, np.concatenate([log_rate, log_survival], axis=1), 1)
        last_terms = last_terms + counts @ series[-2:]
        coefficients = coefficients + counts @ np.tensordot(to_powers, series, 1)
    error = np.abs(last_terms).sum(0).max(0)
    return SeriesPanel(
        **vars(panel),
        coefficients=np.asarray(coefficients),
        half_width=half_width,
        accurate=error < _MOST_ERROR,
    )
