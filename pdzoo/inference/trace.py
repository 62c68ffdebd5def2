"""The one layout of a trace, whichever engine made the draws."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from pdzoo.data import Portfolio
from pdzoo.maths import Array
from pdzoo.models.base import Draws, Model

if TYPE_CHECKING:
    from xarray import DataTree

CHAINS = 4
_PRIOR_DRAWS = 2000


def observed_years(portfolio: Portfolio) -> Array:
    """Calendar positions of the years that have obligors."""
    return np.subtract(portfolio.years, portfolio.calendar[0])


def build_trace(
    model: Model,
    portfolio: Portfolio,
    seed: int,
    posterior: Draws | None = None,
    sample_stats: Draws | None = None,
    loo: Callable[[Array], Array] | None = None,
) -> "DataTree":
    """The factor and rates cover every calendar year; counts only the years with obligors."""
    from xarray import Dataset, DataTree

    rng, seen = np.random.default_rng([seed, 1]), observed_years(portfolio)
    outcome, coords = model.outcome, model.coords(portfolio)
    obligors, observed = (None if x is None else x[seen] for x in model.observations(portfolio))

    def group(values: Draws, dims: Any, chains: int = 0, years: Any = portfolio.years) -> Dataset:
        lead = ("chain", "draw") if chains else ()
        dataset = Dataset(
            {
                name: ((*lead, *dims(name)), x.reshape(chains, -1, *x.shape[1:]) if chains else x)
                for name, x in values.items()
            }
        )
        labels = coords | {"year": list(years)}
        sizes = dataset.sizes.items()
        return dataset.assign_coords({d: labels.get(str(d), np.arange(n)) for d, n in sizes})

    def with_predictions(name: str, draws: Draws, chains: int) -> dict[str, Dataset]:
        predicted = model.predict(obligors, draws, seen, rng)
        return {
            name: group(draws, model.dims.get, chains, portfolio.calendar),
            f"{name}_predictive": group({outcome: predicted}, model.dims.get, chains),
        }

    groups = {"observed_data": group({outcome: np.asarray(observed)}, model.dims.get)}
    if obligors is not None:
        groups["constant_data"] = group({"obligors": obligors}, lambda _: model.dims[outcome])
    if posterior is not None:
        groups |= with_predictions("posterior", posterior, CHAINS)
        pointwise = model.pointwise(portfolio, posterior)[:, seen]
        groups["log_likelihood"] = group({outcome: pointwise}, lambda _: ["year"], CHAINS)
        if all(prior.proper for prior in model.priors.values()):
            groups |= with_predictions("prior", model.draw_prior(portfolio, _PRIOR_DRAWS, rng), 1)
    if sample_stats is not None:
        groups["sample_stats"] = group(sample_stats, lambda _: (), CHAINS)
    if loo is not None:
        groups["exact_loo"] = group({"elpd": loo(seen)}, lambda _: ["year"])
    return DataTree.from_dict(groups)


def draws_of(trace: "DataTree", name: str, group: str = "posterior") -> Array:
    """A variable's draws with the chains run together."""
    values = trace[group][name].to_numpy()
    return values.reshape(-1, *values.shape[2:])
