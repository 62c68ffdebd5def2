"""The one layout of a trace, whichever route and engine made the draws."""

import warnings
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from pdzoo.errors import DiagnosticsWarning
from pdzoo.inference.nuts.sampler import CHAINS
from pdzoo.inference.routes.route import Route
from pdzoo.maths import Array
from pdzoo.models.base import CELLS, Coords
from pdzoo.models.parts import Draws
from pdzoo.models.table import is_ours

if TYPE_CHECKING:
    from xarray import Dataset, DataTree

_PRIOR_DRAWS = 2000


def build_trace(
    route: Route,
    seed: int,
    posterior: Draws | None = None,
    sample_stats: Draws | None = None,
    exact_loo: Array | None = None,
    progress: bool = False,
) -> "DataTree":
    """The factor and rates cover every year of the model; counts only the years with obligors.

    Counts are those of the whole group, but the likelihood is that of any segments' own.
    """
    from xarray import DataTree

    rng, outcome = np.random.default_rng([seed, 1]), route.outcome
    cells = tuple(dim for dim in route.dims[outcome] if dim != "segment")
    obligors, observed = route.observations()
    seen = route.coords | {"year": list(route.portfolio.years)}

    def with_predictions(name: str, draws: Draws, chains: int) -> dict[str, "Dataset"]:
        variables = {x: (dims, draws[x]) for x, dims in route.dims.items() if x in draws}
        if route.dims.get("default_rate") == CELLS and is_ours(route.model):
            variables["default_rate"] = CELLS, _to_six_digits(draws["default_rate"])
        found = {name: _group(variables, route.coords, chains)}
        if (predicted := route.predict(draws, rng)) is not None:
            found[f"{name}_predictive"] = _group({outcome: (cells, predicted)}, seen, chains)
        return found

    groups = {"observed_data": _group({outcome: (cells, observed)}, seen)}
    if obligors is not None:
        groups["constant_data"] = _group({"obligors": (cells, obligors)}, seen)
    if posterior is not None:
        groups |= with_predictions("posterior", posterior, CHAINS)
        scores = route.score_years(posterior, seed, progress)
        groups["log_likelihood"] = _group({outcome: (("year",), scores.terms)}, seen, CHAINS)
        if scores.refits is not None:
            refits = {name: (("year",), x) for name, x in vars(scores.refits).items()}
            groups["refit_loo"] = _group(refits, seen)
        if (prior := route.draw_prior(_PRIOR_DRAWS, rng)) is not None:
            groups |= with_predictions("prior", prior, 1)
    if sample_stats is not None:
        groups["sample_stats"] = _group({k: ((), x) for k, x in sample_stats.items()}, {}, CHAINS)
    if exact_loo is not None:
        groups["exact_loo"] = _group({"elpd": (("year",), exact_loo)}, seen)
    return DataTree.from_dict(groups)


def _to_six_digits(rates: Array) -> Array:
    """Rounded to 21 bits, so that a file's largest variable compresses to a third.

    The type and its range stay, so no rate becomes 0. A high rate is kept whole, for its odds.
    """
    scaled = rates * (2**32 + 1)  # Veltkamp's splitting
    return np.where(rates < 0.9, scaled - (scaled - rates), rates)


def _group(
    variables: Mapping[str, tuple[tuple[str, ...], Array]], labels: Coords, chains: int = 0
) -> "Dataset":
    """A group from each variable's dims and values. With `chains`, the first axis has the draws."""
    from xarray import Dataset

    if chains:
        variables = {
            name: (("chain", "draw", *dims), x.reshape(chains, -1, *x.shape[1:]))
            for name, (dims, x) in variables.items()
        }
    dataset = Dataset(variables)
    sizes = dataset.sizes.items()
    return dataset.assign_coords({dim: labels.get(str(dim), np.arange(n)) for dim, n in sizes})


def draws_of(trace: "DataTree", name: str, group: str = "posterior") -> Array:
    """A variable's draws with the chains run together."""
    values = trace[group][name].to_numpy()
    return values.reshape(-1, *values.shape[2:])


def all_draws(trace: "DataTree") -> Draws:
    """Every variable of the posterior."""
    return {str(name): draws_of(trace, str(name)) for name in trace["posterior"].data_vars}


def without_tables(draws: Draws) -> Draws:
    """All but the variables by year and grade, which are large and which no cycle needs."""
    return {name: x for name, x in draws.items() if x.ndim < 3 or name == "pd"}


def dims_of(trace: "DataTree", name: str) -> tuple[Hashable, ...] | None:
    """A posterior variable's own dimensions, or None if there is no such variable."""
    variables = trace["posterior"].data_vars
    return variables[name].dims[2:] if name in variables else None


def outcome_of(trace: "DataTree") -> str:
    """`defaults`, or `observed_rate` for a regression on rates."""
    (name,) = trace["observed_data"].data_vars
    return str(name)


def for_arviz(trace: "DataTree") -> Any:
    """A DataTree for ArviZ 1, and an InferenceData for ArviZ 0."""
    import arviz

    trace = trace.copy()
    if "refit_loo" in trace.children and not trace["refit_loo"]["sound"].all():
        message = (
            "some refits failed their checks, so ArviZ's loo and compare must not be relied on"
        )
        warnings.warn(message, DiagnosticsWarning, stacklevel=4)
    if "log_likelihood" in trace.children:
        # A year's term is the same at every draw when all else is integrated out of it. ArviZ
        # cannot fit a Pareto tail to equal weights, so these get a spread far below any error.
        terms = trace["log_likelihood"][outcome_of(trace)]
        chains, draws, _ = terms.shape
        spread = 1e-9 * np.random.default_rng(0).uniform(-1, 1, (chains, draws, 1))
        constant = np.ptp(terms.to_numpy(), axis=(0, 1)) == 0
        trace["log_likelihood"][outcome_of(trace)] = terms + np.where(constant, spread, 0)
    if not arviz.__version__.startswith("0."):
        return trace
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*not defined in the InferenceData scheme")
        return arviz.InferenceData(**{name: x.to_dataset() for name, x in trace.children.items()})
