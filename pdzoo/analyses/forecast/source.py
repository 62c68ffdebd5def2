"""The transitions that a forecast takes its moves from: counts, or a fit that holds them."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

from pdzoo.data import Portfolio, read
from pdzoo.data.reader import Readable, companion
from pdzoo.data.transitions import Transitions, transitions
from pdzoo.defaults import DRAWS, SEED
from pdzoo.errors import InputError, without_warnings
from pdzoo.findings import Remark
from pdzoo.folders.checksums import sha256_of
from pdzoo.inference.engines import prepare_fit
from pdzoo.inference.result import Fit, as_fit, is_saved_fit
from pdzoo.inference.trace import draws_of
from pdzoo.maths import Array
from pdzoo.models.base import Model
from pdzoo.models.table import make_model

_SETTLE = (
    "Save a fit of them with pdzoo fit --model migration, which takes every setting of the reader, "
    "and give that."
)


@dataclass(frozen=True)
class Source:
    portfolio: Portfolio  # with its moves, and a row for each grade that was reached
    model: Model  # `migration`, for its priors
    transition: Array | None = None  # the draws of its matrix, if it has been fitted
    is_own: bool = False  # whether these are the data of the fit that is forecast from
    sha256: str = ""

    @cached_property
    def counts(self) -> Transitions:
        return transitions(self.portfolio)

    @cached_property
    def pd(self) -> Array:
        """The transitions' own one-year PDs, shaped (draw, grade)."""
        if self.transition is not None:
            return self.transition[..., -1]
        with without_warnings():
            fit = prepare_fit(self.model, self.portfolio, "nuts", SEED, DRAWS).run(False)
        return draws_of(_sound(fit).trace, "pd")

    def to_dict(self) -> dict[str, Any]:
        """What it depends on, for telling whether a kept result still holds."""
        return {"counts": self.portfolio, "priors": self.model.prior_texts()} | self.model.options

    def without_notches(self) -> "Source":
        return replace(self, portfolio=self.portfolio.without_notches(), transition=None)

    def remarks(self) -> list[Remark]:
        """What reading them left in doubt. A fit tells that of its own data."""
        if self.is_own:
            return []
        return [
            replace(x, text=f"In the transitions: {x.text}", advice=_SETTLE, grades=())
            for x in self.portfolio.findings
        ]


GivenTransitions: TypeAlias = Fit | Readable | Source


def source_of(given: GivenTransitions, own: Portfolio | None, reading: Mapping[str, Any]) -> Source:
    """`own` are the data of the fit that is forecast from, and `reading` the settings of files."""
    if isinstance(given, Source):
        return given
    model, transition, sha256 = make_model("migration", {}, {}), None, _checksum(given)
    if isinstance(given, Fit) or is_saved_fit(given):
        fit = as_fit(given)
        portfolio = fit.portfolio
        if fit.model.migrates:
            model, transition = fit.model, draws_of(_sound(fit).trace, "transition")
    elif own and own.moves and not own.moves.obstacle and sha256 and sha256 == own.sha256:
        portfolio = own  # so that file is read with the same settings
    else:
        portfolio = _read(given, reading)
    if not isinstance(portfolio, Portfolio) or portfolio.moves is None:
        whose = "the fit of " if isinstance(given, Fit) or is_saved_fit(given) else ""
        raise InputError(
            f"{whose}{portfolio.source or 'the table'} does not say where obligors ended each "
            "year; give --transitions a rating history, a table or list of transitions, or a fit "
            "of one"
        )
    is_own = bool(own and own.moves and own.moves.counts == portfolio.moves.counts)
    prepared = model.prepare(portfolio.without_segments())
    return Source(prepared, model, transition, is_own, sha256 or portfolio.sha256)


def _checksum(given: object) -> str:
    """Empty unless it names a file that can be read."""
    if isinstance(given, str | os.PathLike) and Path(given).is_file():
        return sha256_of(Path(given)) or ""
    return ""


def _read(given: Readable, reading: Mapping[str, Any]) -> Portfolio:
    try:
        return read(**companion(given, reading))
    except InputError as error:
        if isinstance(given, str | os.PathLike) and not Path(given).is_file():
            raise
        raise InputError(f"{error.with_flags}. These are the transitions. {_SETTLE}") from error


def _sound(fit: Fit) -> Fit:
    if not fit.diagnostics.ok:
        raise InputError(
            "the fit of migration to the transitions failed its checks; fit it with more --draws, "
            "and give that fit as --transitions"
        )
    return fit
