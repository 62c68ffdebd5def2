"""`fit`: a model, data and an engine in; a Fit out."""

import platform
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from typing import TYPE_CHECKING

import numpy as np

from pdzoo import __version__
from pdzoo.data import Portfolio
from pdzoo.data.group import cell_dims, cell_labels, segment_levels, with_the_group
from pdzoo.data.reader import Readable
from pdzoo.defaults import DRAWS, SEED
from pdzoo.errors import InputError, require_whole, unknown
from pdzoo.findings import Remark, findings_in, notes_in, warn_of_serious
from pdzoo.inference.diagnostics import Diagnostics, judge_quadrature, judge_search, not_sound
from pdzoo.inference.exact import TOLERANCE
from pdzoo.inference.exact.axis import SUMMARY, summarise
from pdzoo.inference.fit_against_counts import on_the_counts
from pdzoo.inference.nuts.sampler import CHAINS
from pdzoo.inference.profile import estimates, maximise
from pdzoo.inference.result import Fit
from pdzoo.inference.room import require_room
from pdzoo.inference.routes import engines_of, route_for
from pdzoo.inference.routes.fast import FastRoute
from pdzoo.inference.routes.route import Route
from pdzoo.inference.trace import build_trace
from pdzoo.maths import Array
from pdzoo.models import Model
from pdzoo.models.checks import require_pd_variable
from pdzoo.models.table import GivenModel, as_model, is_ours
from pdzoo.units import Row, Rows

if TYPE_CHECKING:
    from xarray import DataTree


ENGINES = ("nuts", "exact", "mle")


@dataclass(frozen=True)
class _Found:
    engine: str
    rows: Rows
    diagnostics: Diagnostics
    make_trace: Callable[[], "DataTree"]
    remarks: Sequence[Remark] = ()
    log_evidence: float | None = None
    log_likelihood: float | None = None


def fit(
    model: GivenModel,
    portfolio: Readable,
    *,
    engine: str = "nuts",
    seed: int = SEED,
    draws: int = DRAWS,
    progress: bool = True,
) -> Fit:
    """One fit, as the analyses make it. The public `pdzoo.fit` describes the arguments."""
    return prepare_fit(as_model(model), portfolio, engine, seed, draws).run(progress)


@dataclass(frozen=True)
class PreparedFit:
    """A model that has accepted its data and its settings, before any time is spent on them."""

    route: Route
    engine: str
    seed: int
    draws: int

    @property
    def model(self) -> Model:
        return self.route.model

    @property
    def portfolio(self) -> Portfolio:
        return self.route.portfolio

    def require_pd(self) -> None:
        require_pd_variable(self.model.name, self.route.dims.get("pd"), self.portfolio)

    def run(self, progress: bool) -> Fit:
        if self.engine != "mle":
            require_room([self.route], self.draws)
        return fit_route(self.route, self.engine, self.seed, self.draws, progress)


def prepare_fit(
    model: Model, portfolio: Readable, engine: str, seed: int, draws: int
) -> PreparedFit:
    check_settings(model, engine, seed, draws)
    route = route_for(model, portfolio)
    require_engine(route, engine)
    return PreparedFit(route, engine, int(seed), int(draws))


def fit_route(route: Route, engine: str, seed: int, draws: int, progress: bool) -> Fit:
    if engine == "mle":
        found = _by_maximum_likelihood(route)
    elif engine == "nuts" and route.sampled:
        found = _by_nuts(route, seed, draws, progress)
    else:
        found = _by_quadrature(route, seed, draws)
    remarks = [*route.portfolio.notes, *route.cautions(), *found.remarks]
    if found.diagnostics.ok:
        remarks += on_the_counts(route.model, route.portfolio, found.rows, route.cycle)
    findings = findings_in(remarks)
    if not found.diagnostics.ok:
        findings.insert(0, not_sound(route.model.name, found.engine, found.diagnostics))
    warn_of_serious(findings, stacklevel=4)
    return Fit(
        route.model,
        route.portfolio,
        found.engine,
        seed,
        found.rows,
        found.diagnostics,
        found.make_trace,
        found.log_evidence,
        found.log_likelihood,
        notes=notes_in(remarks),
        versions=dict(_versions(found.engine)),
        findings=findings,
        _general_route=worth_keeping(route),
    )


def worth_keeping(route: Route) -> Route | None:
    """A general route is slow to compile, and alone knows whether `one_factor` can be relied on."""
    return None if isinstance(route, FastRoute) else route


def check_settings(model: Model, engine: str, seed: int, draws: int) -> None:
    if engine not in ENGINES:
        raise unknown("engine", engine, ENGINES)
    if engine not in (engines := engines_of(model)):
        why = "" if is_ours(model) else ", which is written for our own equations"
        raise InputError(f"{model.name} has no engine {engine}{why}; use {' or '.join(engines)}")
    require_whole("the seed", seed, 0, 2**63 - 1)
    require_whole("the number of draws", draws, 10, 100_000)


def require_engine(route: Route, engine: str) -> None:
    if engine not in route.engines and route.portfolio.segments:
        raise InputError(f"{route.model.name} fits segments only by nuts; give --engine nuts")
    if engine not in route.engines:
        raise InputError(
            f"{route.model.name} has the engine {engine} for one pool only, and the data have "
            f"{len(route.portfolio.grades)} grades; use nuts, or pool the grades with --pool"
        )


@cache
def _versions(engine: str) -> dict[str, str]:
    sampler = ["pymc", "pytensor", "nutpie", "arviz"] if engine == "nuts" else []
    found = {name: version(name) for name in ["numpy", "scipy", *sampler]}
    return {"pdzoo": __version__, "python": platform.python_version(), **found}


def _rows(route: Route, name: str, summary: Array, shape: tuple[int, ...]) -> Rows:
    """A row for each element. Dimensions other than the data's share the field term."""
    of_the_data = ("year", "grade", "segment") if route.portfolio.segments else ("year", "grade")
    rows = []
    for place, figures in zip(np.ndindex(*shape), summary, strict=True):
        row: Row = {"parameter": name, "grade": None}
        terms = []
        for dim, index in zip(route.dims[name], place, strict=True):
            label = route.coords[dim][index] if dim in route.coords else index
            if dim in of_the_data:
                row[dim] = label
            else:
                terms.append(str(label))
        if terms:
            row["term"] = ", ".join(terms)
        rows.append(row | dict(zip(SUMMARY, map(float, figures), strict=True)))
    return rows


def _segment_rows(portfolio: Portfolio, pd: Array) -> Rows:
    """The PD of each segment and then the group, by grade; and each segment's over its grades."""
    cells = with_the_group(portfolio, pd.reshape(len(pd), -1))
    labels = [{"parameter": "pd"} | label for label in cell_labels(portfolio)]
    if portfolio.grades:
        cells = np.hstack([cells, segment_levels(portfolio, pd)])
        labels += [{"parameter": "level", "segment": name} for name in portfolio.segments]
    figures = (dict(zip(SUMMARY, x, strict=True)) for x in summarise(cells).tolist())
    return [label | own for label, own in zip(labels, figures, strict=True)]


def _by_nuts(route: Route, seed: int, draws: int, progress: bool) -> _Found:
    found, rows = route.sample(seed, draws, progress), []
    for name in route.parameters:
        values = found.posterior[name]
        if (
            name == "pd"
            and route.portfolio.segments
            and route.dims[name] == cell_dims(route.portfolio)
        ):
            rows += _segment_rows(route.portfolio, values)
        else:
            rows += _rows(route, name, summarise(values), values.shape[1:])
    # So that every row has the same labels, and these come before the figures.
    labels = [x for x in ("parameter", "segment", "grade", "term") if any(x in row for row in rows)]
    rows = [dict.fromkeys(labels) | row for row in rows]

    remarks = list(found.remarks)
    if found.diagnostics.ok:
        remarks += route.remarks_on(found.posterior, seed)

    def make_trace() -> "DataTree":
        return build_trace(route, seed, found.posterior, found.stats, progress=progress)

    return _Found("nuts", rows, found.diagnostics, make_trace, remarks)


def _by_quadrature(route: Route, seed: int, draws: int) -> _Found:
    found, rows = route.exact(), []
    for name, summary in found.summaries.items():
        shape = tuple(len(route.coords[dim]) for dim in route.dims[name])
        rows += _rows(route, name, summary, shape)

    def make_trace() -> "DataTree":
        posterior = found.draw(CHAINS * draws, np.random.default_rng(seed))
        return build_trace(route, seed, posterior, exact_loo=found.loo(route.seen))

    diagnostics = judge_quadrature(found.error, TOLERANCE)
    return _Found("exact", rows, diagnostics, make_trace, log_evidence=found.log_evidence)


def _by_maximum_likelihood(route: Route) -> _Found:
    likelihood = route.likelihood()
    maximum = maximise(likelihood)
    if likelihood.vet:
        likelihood.vet(maximum.point)
    rows, notes = estimates(likelihood, maximum)
    diagnostics = judge_search(maximum.converged)
    return _Found(
        "mle", rows, diagnostics, lambda: build_trace(route, 0), notes, log_likelihood=maximum.value
    )
