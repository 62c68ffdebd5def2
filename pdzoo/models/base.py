"""What every model is: a frozen set of priors and options that can build a PyMC model."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from scipy.special import xlog1py, xlogy

from pdzoo.data import Portfolio, read
from pdzoo.errors import InputError, require_between
from pdzoo.inference.profile import Likelihood
from pdzoo.maths import Array
from pdzoo.maths.vasicek import log_choose
from pdzoo.priors import Beta, Fixed, Jeffreys, Prior, Uniform, parse
from pdzoo.units import prior_list, year_list

if TYPE_CHECKING:
    import pymc as pm

DEFAULT_PD, DEFAULT_RHO, DEFAULT_TAU = Jeffreys(), Beta(12.6, 50.4), Uniform(0, 1)
_RANGES = {"pd": (0, 1), "rho": (0, 1), "tau": (-1, 1)}

Draws = dict[str, Array]  # each shaped (draw, *dims)


@dataclass(frozen=True)
class Inputs:
    """Everything about a PyMC model that may change without compiling it again."""

    coords: dict[str, list[Any]]
    data: dict[str, Any]

    def shape(self, dims: Iterable[str]) -> tuple[int, ...]:
        return tuple(len(self.coords[dim]) for dim in dims)


@dataclass(frozen=True)
class Exact:
    """A posterior found by quadrature."""

    summaries: dict[str, Array]  # per parameter, shaped (grade or 1, mean sd q05 q50 q95)
    log_evidence: float | None  # None under an improper prior
    error: float
    draw: Callable[[int, np.random.Generator], Draws]
    loo: Callable[[Array], Array]  # log p(year | other years), for these calendar positions
    pd_quantile: Callable[[float], Array] | None = None  # by grade


@dataclass(frozen=True)
class Model:
    """Fields that hold a `Prior` are the priors; the others are options."""

    name: ClassVar[str]
    engines: ClassVar[tuple[str, ...]] = ("nuts",)

    def __post_init__(self) -> None:
        for spec in fields(self):
            value = getattr(self, spec.name)
            if spec.name in self.prior_fields() and (value, spec.default) != (None, None):
                object.__setattr__(self, spec.name, _checked_prior(spec.name, value))
            elif isinstance(spec.default, bool) and not isinstance(value, bool):
                raise InputError(f"the option {spec.name} is {value!r}; give true or false")
            elif isinstance(spec.default, float):
                number = require_between(f"the option {spec.name}", value, 0, 1e6)
                object.__setattr__(self, spec.name, number)

    @classmethod
    def prior_fields(cls) -> list[str]:
        return [spec.name for spec in fields(cls) if spec.type in (Prior, Prior | None)]

    @property
    def effective_priors(self) -> dict[str, Prior]:
        """Those that the graph is built from, where an option overrides the fields."""
        return self.priors

    @property
    def priors(self) -> dict[str, Prior]:
        return {name: value for name, value in vars(self).items() if isinstance(value, Prior)}

    @property
    def options(self) -> dict[str, Any]:
        return {
            name: value for name, value in vars(self).items() if name not in self.prior_fields()
        }

    def prior_texts(self) -> dict[str, str]:
        return {name: str(prior) for name, prior in self.priors.items()}

    def describe_priors(self) -> str:
        return prior_list(self.prior_texts())

    def variable_of(self, field: str) -> str:
        """The variable that the prior in `field` is on."""
        return field

    def build(self, portfolio: Any) -> "pm.Model":
        """A plain PyMC model of `portfolio`, to read, extend and sample as you like."""
        import pymc as pm
        import pytensor.tensor as pt

        inputs = self.inputs(self.prepare(self.read(portfolio)))
        if (
            pm.__version__.startswith("5.")
            and "factor" in self.dims
            and len(inputs.coords["year"]) == 1
        ):
            return self.graph(inputs)  # its rewrites never end on a constant series of one year
        # Constants: PyMC 5 would redraw from the prior whatever depends on a `pm.Data` that the
        # trace given to `sample_posterior_predictive` lacks.
        with pm.Model(coords=inputs.coords, model=None) as model:
            self.define({name: pt.constant(np.asarray(x), name) for name, x in inputs.data.items()})
        return model

    def graph(self, inputs: Inputs) -> "pm.Model":
        """The same model with every number as `pm.Data`, so that one compilation serves all."""
        import pymc as pm

        with pm.Model(coords=inputs.coords, model=None) as model:
            self.define({name: pm.Data(name, np.asarray(x)) for name, x in inputs.data.items()})
        return model

    def counts_data(self, portfolio: Portfolio) -> dict[str, Any]:
        return dict(zip(("obligors", "observed"), self.observations(portfolio), strict=True))

    def prior_data(self) -> dict[str, Any]:
        return {
            f"{name}_{argument}": value
            for name, prior in self.effective_priors.items()
            for argument, value in prior.arguments().items()
        }

    @property
    def parameters(self) -> tuple[str, ...]:
        """The variables that a summary lists."""
        return tuple(self.priors)

    @property
    def sampled(self) -> list[str]:
        """The variables that NUTS must move, and that its diagnostics cover."""
        fixed = [
            self.variable_of(k) for k, v in self.effective_priors.items() if isinstance(v, Fixed)
        ]
        return [name for name in self.dims if name not in {*fixed, "default_rate", "defaults"}]

    @property
    def dims(self) -> dict[str, tuple[str, ...]]:
        """Every variable of the trace, and `defaults`, with its dimensions."""
        raise NotImplementedError

    def coords(self, portfolio: Portfolio) -> dict[str, list[Any]]:
        grades = {"grade": list(portfolio.grades)} if "grade" in self.dims[self.outcome] else {}
        return {"year": portfolio.calendar, **grades}

    @property
    def outcome(self) -> str:
        return "defaults"

    def read(self, data: Any, **reading: Any) -> Portfolio:
        return read(data, **reading)

    def observations(self, portfolio: Portfolio) -> tuple[Any, Array]:
        """The obligors and the outcome, in the outcome's dimensions."""
        obligors, defaults = portfolio.counts()
        graded = "grade" in self.dims[self.outcome]
        return (obligors, defaults) if graded else (obligors[:, 0], defaults[:, 0])

    def predict(self, obligors: Any, draws: Draws, seen: Array, rng: np.random.Generator) -> Array:
        """The outcome at the calendar positions `seen`, which have these `obligors`."""
        return rng.binomial(obligors, draws["default_rate"][:, seen])

    def without(self, portfolio: Portfolio, year: int) -> Any:
        """The data with one year unobserved."""
        kept = np.not_equal(portfolio.year, year)
        obligors, defaults = ((kept * x).tolist() for x in (portfolio.obligors, portfolio.defaults))
        return replace(portfolio, obligors=obligors, defaults=defaults)

    def prepare(self, portfolio: Portfolio) -> Portfolio:
        """The data as this model sees them, with notes; or the reason it cannot take them."""
        if portfolio.totals and "factor" in self.dims:
            raise InputError(
                f"{self.name} needs counts by year, but these are totals over several years "
                f"({portfolio.source}); use a model without a factor, such as binomial or ordered"
            )
        return portfolio

    def cautions(self, portfolio: Portfolio) -> list[str]:
        """What a reader of this model's results on these data must know."""
        cautions = []
        if not any(portfolio.defaults):
            cautions.append("There are no defaults, so the PD rests largely on the priors.")
        if missing := sorted(set(portfolio.calendar) - set(portfolio.years)):
            cautions.append(f"Years without obligors count as unobserved: {year_list(missing)}.")
        return cautions

    def target_accept(self, portfolio: Portfolio) -> float:
        """With few defaults the likelihood is a wall, which calls for shorter steps of NUTS."""
        obligors, defaults = (table.sum(0) for table in portfolio.counts())
        return 0.9 if np.minimum(defaults, obligors - defaults).min() >= 30 else 0.96

    def inputs(self, portfolio: Portfolio) -> Inputs:
        raise NotImplementedError

    def define(self, data: Mapping[str, Any]) -> None:
        """Declare the variables inside a PyMC model, from `Inputs.data` as `pm.Data`."""
        raise NotImplementedError

    def draw_prior(self, portfolio: Portfolio, size: int, rng: np.random.Generator) -> Draws:
        raise NotImplementedError

    def pointwise(self, portfolio: Portfolio, draws: Draws) -> Array:
        """log p(year | other years, parameters), shaped (draw, calendar year)."""
        raise NotImplementedError

    def exact(self, portfolio: Portfolio) -> Exact:
        """For models whose `engines` include "exact"."""
        raise NotImplementedError

    def likelihood(self, portfolio: Portfolio) -> Likelihood:
        """For models whose `engines` include "mle"."""
        raise NotImplementedError


def binomial_terms(portfolio: Portfolio, rate: Array) -> Array:
    """Each year's log-likelihood, for rates shaped (draw, 1, grade)."""
    n, k = portfolio.counts()
    return (log_choose(n, k) + xlogy(k, rate) + xlog1py(n - k, -rate)).sum(-1)


def _checked_prior(name: str, prior: Any) -> Prior:
    prior = parse(prior) if isinstance(prior, str) else prior
    if not isinstance(prior, Prior):
        raise InputError(f"{name} is {prior!r}; give a prior such as Beta(1, 400) or Fixed(0.2)")
    low, high = _RANGES.get(name, (0, 1))
    start, end = prior.support
    if start < low or end > high:
        raise InputError(
            f"the prior {prior} on {name} reaches outside {low} to {high}; keep it within that "
            "range, and write rates as fractions or with %"
        )
    if isinstance(prior, Fixed) and start in (low, high) and (name, start) != ("rho", 0):
        raise InputError(f"{name} cannot be {prior}; fix it strictly between {low} and {high}")
    if not prior.proper and name not in ("pd", "rate"):
        raise InputError(
            f"the prior {prior} on {name} has infinite mass near 1, where the likelihood need not "
            "vanish, so there may be no posterior; use it on pd only"
        )
    return prior
