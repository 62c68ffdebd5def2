"""`fit`: a model, data and an engine in; a Fit out."""

import platform
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np

from pdzoo import __version__
from pdzoo.data import Portfolio
from pdzoo.defaults import DRAWS, SEED
from pdzoo.errors import InputError, require_whole, unknown
from pdzoo.inference.diagnostics import Diagnostics, judge_quadrature
from pdzoo.inference.exact import TOLERANCE
from pdzoo.inference.exact.axis import SUMMARY, summarise
from pdzoo.inference.profile import maximise, with_interval
from pdzoo.inference.result import Fit
from pdzoo.inference.trace import CHAINS, build_trace
from pdzoo.maths import Array
from pdzoo.models import Model
from pdzoo.models.table import make_model

ENGINES = ("nuts", "exact", "mle")


def fit(
    model: Model | str,
    portfolio: Any,
    *,
    engine: str = "nuts",
    seed: int = SEED,
    draws: int = DRAWS,
    progress: bool = True,
) -> Fit:
    """Fit `model` to a Portfolio, or to anything that `read` takes.

    `engine` is "nuts", "exact" (quadrature) or "mle". `draws` is per chain, and there are four.
    A fit that fails its checks is returned with `diagnostics.ok` false, and a warning.
    """
    model = make_model(model, {}, {}) if isinstance(model, str) else model
    if not isinstance(model, Model):
        raise InputError(f"the model is {model!r}; give one such as AR1(), or its name")
    check_settings(model, engine, seed, draws)
    portfolio = model.prepare(model.read(portfolio))
    if engine == "mle":
        parts = _by_maximum_likelihood(model, portfolio)
    elif engine == "nuts" and model.sampled:
        parts = _by_nuts(model, portfolio, int(seed), int(draws), progress)
    else:
        engine, parts = "exact", _by_quadrature(model, portfolio, int(seed), int(draws))
    parts["notes"] = [*portfolio.notes, *model.cautions(portfolio), *parts.get("notes", [])]
    result = Fit(model, portfolio, engine, int(seed), versions=dict(_versions(engine)), **parts)
    result.warn_if_unsound()
    return result


def check_settings(model: Model, engine: str, seed: int, draws: int) -> None:
    if engine not in ENGINES:
        raise unknown("engine", engine, ENGINES)
    if engine not in model.engines:
        raise InputError(f"{model.name} has no engine {engine}; use {' or '.join(model.engines)}")
    require_whole("the seed", seed, 0, 2**63 - 1)
    require_whole("the number of draws", draws, 10, 100_000)


@cache
def _versions(engine: str) -> dict[str, str]:
    sampler = ["pymc", "pytensor", "nutpie", "arviz"] if engine == "nuts" else []
    found = {name: version(name) for name in ["numpy", "scipy", *sampler]}
    return {"pdzoo": __version__, "python": platform.python_version(), **found}


def _rows(model: Model, portfolio: Portfolio, summaries: dict[str, Array]) -> list[dict[str, Any]]:
    coords, rows = model.coords(portfolio), []
    for name, table in summaries.items():
        dims = model.dims[name]
        for place, figures in zip(np.ndindex(*(len(coords[d]) for d in dims)), table, strict=True):
            # The dimensions mean_term and precision_term share the field term.
            labels = {d.split("_")[-1]: coords[d][i] for d, i in zip(dims, place, strict=True)}
            numbers = dict(zip(SUMMARY, map(float, figures), strict=True))
            rows.append({"parameter": name, "grade": None, **labels, **numbers})
    return rows


def _by_nuts(
    model: Model, portfolio: Portfolio, seed: int, draws: int, progress: bool
) -> dict[str, Any]:
    from pdzoo.inference.nuts.sampler import sample

    found = sample(model, portfolio, seed, draws, progress)
    summaries = {name: summarise(found.posterior[name]) for name in model.parameters}
    return {
        "rows": _rows(model, portfolio, summaries),
        "diagnostics": found.diagnostics,
        "notes": found.notes,
        "make_trace": lambda: build_trace(model, portfolio, seed, found.posterior, found.stats),
    }


def _by_quadrature(model: Model, portfolio: Portfolio, seed: int, draws: int) -> dict[str, Any]:
    found = model.exact(portfolio)

    def make_trace() -> Any:
        posterior = found.draw(CHAINS * draws, np.random.default_rng(seed))
        return build_trace(model, portfolio, seed, posterior, loo=found.loo)

    return {
        "rows": _rows(model, portfolio, found.summaries),
        "diagnostics": judge_quadrature(found.error, TOLERANCE),
        "log_evidence": found.log_evidence,
        "make_trace": make_trace,
    }


def _by_maximum_likelihood(model: Model, portfolio: Portfolio) -> dict[str, Any]:
    likelihood = model.likelihood(portfolio)
    maximum = maximise(likelihood)
    if likelihood.vet:
        likelihood.vet(maximum.point)
    rows = []
    notes = [
        "Maximum likelihood takes from each prior only its range. "
        "lower and upper bound a 90% profile-likelihood interval."
    ]
    for index, label in enumerate(likelihood.labels):
        name = " ".join(label.values())
        points = with_interval(likelihood, maximum, index)
        # Rounding drops the last bits that the change of coordinates leaves at a bound.
        estimate, lower, upper = map(float, likelihood.natural(points)[index].round(14) + 0.0)
        figures = {"estimate": estimate, "lower": lower, "upper": upper}
        rows.append({"parameter": name, "grade": None} | label | figures)
        low, high = likelihood.bounds[index]
        if likelihood.vet:
            for end, limit, at in zip(
                ("lower", "upper"), (low, high), points[index, 1:], strict=True
            ):
                if at == limit:
                    rows[-1][end] = None
                    notes.append(f"The data give {name} no {end} limit.")
        elif low < high and tuple(points[index, 1:]) == (low, high):
            notes.append(f"The data do not determine {name}: its interval is its whole range.")
        elif low < high and min(points[index, 0] - low, high - points[index, 0]) < 1e-6:
            notes.append(
                f"The estimate of {name}, {estimate:.4g}, lies on the boundary of its range, "
                "so the intervals are only approximate."
            )
    verdict = (
        "Sound: the search converged."
        if maximum.converged
        else "NOT SOUND: the search did not reach a maximum. Do not use these numbers."
    )
    return {
        "rows": rows,
        "diagnostics": Diagnostics(maximum.converged, verdict),
        "log_likelihood": maximum.value,
        "notes": notes,
        "make_trace": lambda: build_trace(model, portfolio, 0),
    }
