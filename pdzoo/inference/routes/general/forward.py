"""Values and random draws from a PyMC graph."""

import numpy as np
import pymc as pm
from pymc.logprob.utils import replace_rvs_by_values
from pymc.pytensorf import compile as compile_with_draws

from pdzoo.maths import Array, Tensor
from pdzoo.models.parts import Draws

UNCOMPILED = "FAST_COMPILE"  # for a few thousand calls, Python is quicker than any compiler


def observed_values(plain: pm.Model, rv: Tensor) -> Array:
    (known,) = replace_rvs_by_values([rv], rvs_to_values=plain.rvs_to_values)
    return np.asarray(known.eval(mode=UNCOMPILED))


def simulate(
    plain: pm.Model,
    wanted: list[Tensor],
    given: dict[Tensor, Array],
    size: int,
    rng: np.random.Generator,
) -> Draws | None:
    """Draws of `wanted`, one for each draw of `given`; None if a distribution has no draws.

    Observed variables that are not wanted keep their values. `pm.sample_posterior_predictive`
    will not do: PyMC 5 draws from the prior whatever depends on a `pm.Data` that the trace lacks.
    """
    held = [rv for rv in plain.observed_RVs if rv not in wanted]
    observed = [observed_values(plain, rv) for rv in held]
    function = compile_with_draws(
        [*given, *held],
        [_with_whole_pools(variable) for variable in wanted],
        random_seed=int(rng.integers(2**62)),
        mode=UNCOMPILED,
        on_unused_input="ignore",
        allow_input_downcast=True,
    )
    try:
        with np.errstate(all="ignore"):
            rows = [function(*(x[i] for x in given.values()), *observed) for i in range(size)]
    except NotImplementedError:  # an improper prior, or a distribution with only a density
        return None
    except (TypeError, ValueError):  # parameters that NumPy cannot draw from
        return None
    columns = zip(*rows, strict=True)
    return {x.name: np.array(column) for x, column in zip(wanted, columns, strict=True)}


def draw_from_prior(
    plain: pm.Model, wanted: list[Tensor], size: int, rng: np.random.Generator
) -> Draws | None:
    """Draws from the prior; None under potentials or constraints, which forward draws ignore."""
    if plain.potentials:
        return None
    unconstrained = [
        transform.forward(rv, *rv.owner.inputs).copy(name=f"pdzoo: free {rv.name}")
        for rv in plain.free_RVs
        if (transform := plain.rvs_to_transforms[rv]) is not None
    ]
    draws = simulate(plain, [*wanted, *unconstrained], {}, size, rng)
    # A draw that breaks a constraint, such as an order, has no unconstrained value.
    if draws is None or any(np.isnan(draws[x.name]).mean() > 0.001 for x in unconstrained):
        return None
    return {variable.name: draws[variable.name].astype(float) for variable in wanted}


def pools_of(variable: Tensor) -> Tensor | None:
    """The number of trials, if the variable is a binomial or a beta-binomial."""
    node = variable.owner
    if getattr(node.op, "name", None) not in ("binomial", "beta_binomial"):
        return None
    return node.op.dist_params(node)[0]


def _with_whole_pools(variable: Tensor) -> Tensor:
    """`pm.Data` turns a tuple of obligors into floats, and NumPy's binomial refuses those."""
    node, pools = variable.owner, pools_of(variable)
    if pools is None:
        return variable
    inputs = [x.astype("int64") if x is pools else x for x in node.inputs]
    return node.op.make_node(*inputs).default_output()
