"""pdzoo's cycle and defaults, for a user's own curve."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from pdzoo.data import Portfolio
from pdzoo.data.by_grade import in_grade_order
from pdzoo.data.group import cell_dims
from pdzoo.errors import InputError
from pdzoo.maths import Tensor
from pdzoo.models.base import Counts, counts_of
from pdzoo.models.checks import checked_prior, require_years
from pdzoo.models.parts.cycle import Cycle
from pdzoo.models.parts.variables import AR1Series, Graph
from pdzoo.priors import Fixed, Prior
from pdzoo.units import fraction, is_number

if TYPE_CHECKING:
    import pymc as pm

_BY_HAND = "for more, build the model from StationaryAR1 and conditional_pd"


@dataclass(frozen=True)
class OwnCycle(Cycle):
    """The AR(1) factor of `one_factor`. Its priors are the user's."""

    rho_is_zero: bool = False

    @property
    def has_bad_years(self) -> bool:
        return not self.rho_is_zero


def one_factor(portfolio: Portfolio | Counts, pd: Any, rho: Any, tau: Any) -> Tensor:
    """Inside your PyMC model, declare the AR(1) factor and the observed defaults.

    The model then gets the forecast, the checks, and LOO with few refits or none. This adds the
    dimensions `year`, `grade` and `segment`, and the variables `factor`, `default_rate` and
    `defaults`. It gives your three arguments the names `pd`, `rho` and `tau`, if they have others
    or none.

    Parameters
    ----------
    portfolio : Portfolio
        The one that your function is given, or its `pooled()`. In a class, the `data` of `define`.
    pd : tensor
        The long-run PD: one for each grade, best first, or one number for a single pool. With
        segments it has their axis first; without that axis they are added up.
    rho : tensor, Prior, str or float
        The asset correlation: one variable, or a prior for it, or its fixed value.
    tau : tensor, Prior, str or float
        The factor's autocorrelation, likewise.

    Returns
    -------
    tensor
        The observed variable `defaults`.

    Examples
    --------
    >>> import pdzoo
    >>> import pymc as pm
    >>> portfolio = pdzoo.read("moodys-ig")
    >>> with pm.Model() as model:
    ...     pd = pm.Beta("pd", 1, 400)
    ...     defaults = pdzoo.models.one_factor(portfolio, pd, "beta(3,24)", "beta(2,3)")
    >>> [variable.name for variable in model.free_RVs]
    ['pd', 'rho', 'tau', 'factor']
    """
    import pymc as pm

    model = pm.Model.get_context(error_if_none=False)
    if model is None:
        raise InputError(
            "one_factor declares variables; call it inside `with pm.Model() as model:`"
        )
    if taken := [x for x in ("factor", "default_rate", "defaults") if x in model.named_vars]:
        raise InputError(
            f"the model has a variable {taken[0]} already, which one_factor declares itself; "
            "remove or rename yours, and call one_factor once"
        )
    if isinstance(portfolio, Counts):  # a class's, whose model has the dimensions already
        counts, dims = portfolio, tuple(x for x in ("segment", "grade") if x in model.coords)
        dims = dims[len(dims) + 1 - counts.obligors.ndim :]
    else:
        portfolio = _with_dimensions(model, portfolio, pd)
        counts, dims = Counts(*counts_of(portfolio, by_segment=True)), cell_dims(portfolio)
    pd = in_grade_order(pd, model.coords.get("grade") or (), "the pd of one_factor")
    shape, variables = counts.obligors.shape[1:], Graph()
    variables.values["pd"] = _named(model, "pd", pd, dict(zip(dims, shape, strict=True)))
    variables.values["rho"] = _named(model, "rho", rho, {})
    factor = variables.random("factor", AR1Series(_named(model, "tau", tau, {})), "year")
    variables.observe_defaults(counts.obligors, counts.defaults, dims)
    factor.tag.one_factor = model.rvs_to_transforms[factor], model["defaults"]
    return model["defaults"]


def uses_one_factor(model: "pm.Model") -> bool:
    """Whether its factor and its defaults are still as `one_factor` declared them."""
    factor = model.named_vars.get("factor")
    if factor not in model.free_RVs:
        return False
    # A copy of the model, as from pm.do, keeps the tag but has another variable for the defaults.
    transform, defaults = getattr(factor.tag, "one_factor", (None, None))
    return model["defaults"] is defaults and model.rvs_to_transforms[factor] is transform


def own_cycle(model: "pm.Model") -> OwnCycle:
    """The cycle of a model that uses `one_factor`."""
    from pytensor.graph.traversal import ancestors

    is_fixed = set(ancestors([model["rho"]])).isdisjoint(model.basic_RVs)
    return OwnCycle(is_fixed and not model["rho"].eval(mode="FAST_COMPILE"))


def _with_dimensions(model: "pm.Model", portfolio: Portfolio, pd: Any) -> Portfolio:
    """The portfolio as far as `pd` tells its obligors apart."""
    if not isinstance(portfolio, Portfolio):
        raise InputError(
            f"one_factor is given a {type(portfolio).__name__} first; write "
            "one_factor(portfolio, pd, rho, tau), with the portfolio that your function gets"
        )
    require_years("one_factor", portfolio)
    axes = getattr(pd, "ndim", 1 if isinstance(pd, Mapping | list | tuple) else 0)
    if axes < len(cell_dims(portfolio)):
        portfolio = portfolio.without_segments()
    if len(portfolio.grades) == 1 and not getattr(pd, "ndim", 0):
        portfolio = portfolio.pooled()
    wanted: dict[str, tuple[str, list[Any]]] = {
        "year": ("calendar", portfolio.calendar),
        "segment": ("segments", list(portfolio.segments)),
        "grade": ("grades", list(portfolio.grades)),
    }
    for dim, (attribute, labels) in wanted.items():
        if labels and dim not in model.coords:
            model.add_coord(dim, labels)
        elif labels and list(model.coords[dim] or ()) != labels:
            raise InputError(
                f"one_factor needs the dimension {dim} to be labelled {labels}; use "
                f"portfolio.{attribute}, or leave that dimension out of pm.Model's coords"
            )
    return portfolio


def _named(model: "pm.Model", name: str, given: Any, shape: dict[str, int]) -> Tensor:
    """The argument as a variable of the model, under the name by which the analyses find it."""
    import pymc as pm
    import pytensor.tensor as pt

    existing, dims = model.named_vars.get(name), tuple(shape) or None
    if existing is not None and (
        existing is not given or existing not in [*model.free_RVs, *model.deterministics]
    ):
        raise InputError(
            f"the model has a variable {name}, but one_factor is given something else as {name}, "
            f"or data; rename that variable, since pdzoo reads {name} from the draws"
        )
    if isinstance(given, Real) or (isinstance(given, str) and is_number(given)):
        given = Fixed(fraction(given, name))
    if isinstance(given, Prior | str):
        _require_shape(model, name, pt.as_tensor(0.0), shape)
        return checked_prior(name, given).variable(name)
    value = pt.as_tensor(given)
    _require_shape(model, name, value, shape)
    if existing is None:
        return pm.Deterministic(name, value, dims=dims)
    if dims:
        model.named_vars_to_dims[name] = dims
    return value


def _require_shape(model: "pm.Model", name: str, value: Tensor, shape: dict[str, int]) -> None:
    found = tuple(shape.values()) if value.ndim == len(shape) else None
    with suppress(NotImplementedError):  # a shape that only a draw from an improper prior shows
        found = (
            tuple(np.array(value.shape.eval(mode="FAST_COMPILE")).tolist()) if value.ndim else ()
        )
    dims = tuple(model.named_vars_to_dims.get(value.name, ()))
    is_mislabelled = "segment" in dims and dims != tuple(shape)
    if found == tuple(shape.values()) and "year" not in dims and not is_mislabelled:
        return
    wanted = "one number"
    if shape:
        each = " by ".join(f"{length} {dim}s" for dim, length in shape.items())
        wanted = f"one PD for each of the {each}"
    if "grade" in shape:
        wanted += " (or give it portfolio.pooled())"
    raise InputError(
        f"one_factor is given a {name} shaped {dims or found}, and needs {wanted}, the same in "
        f"every year; {_BY_HAND}"
    )
