"""The priors of a PyMC graph, as text."""

import numpy as np
import pymc as pm
from pymc.distributions.transforms import Ordered
from pymc.printing import str_for_dist
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.type import RandomType

from pdzoo.inference.routes.general.forward import UNCOMPILED
from pdzoo.maths import Tensor

_MOST_NUMBERS = 25


def prior_texts(plain: pm.Model) -> dict[str, str]:
    texts = {}
    for rv in plain.free_RVs:
        texts[rv.name] = _distribution(rv)
        transform = plain.rvs_to_transforms[rv]
        chained = getattr(transform, "transform_list", [transform])
        if any(isinstance(each, Ordered) for each in chained):
            texts[rv.name] += " in order"
    return texts | {potential.name: "Potential" for potential in plain.potentials}


def _distribution(rv: Tensor) -> str:
    """PyMC's own text, with numbers where it has <constant> or f()."""
    text, op = str_for_dist(rv).partition(" ~ ")[2], rv.owner.op
    if "<constant>" not in text and "f()" not in text:
        return text
    try:
        parameters = list(op.dist_params(rv.owner))
    except ValueError:  # a distribution that does not say which of its inputs are parameters
        return text
    if any(isinstance(x.type, RandomType) for x in ancestors(parameters)):
        return text
    values = [np.squeeze(x.eval(mode=UNCOMPILED)) for x in parameters]
    if op.name in ("gamma", "exponential"):  # they are declared by a rate, and hold a scale
        values[-1] = 1 / values[-1]
    return f"{text.partition('(')[0]}({', '.join(map(_numbers, values))})"


def _numbers(values: np.ndarray) -> str:
    if np.unique(values).size == 1:
        return f"{values.flat[0]:.6g}"
    if values.size > _MOST_NUMBERS:
        return f"{values.size} values"
    listing = ", ".join(f"{value:.4g}" for value in values.flat)
    return f"[{listing}]"
