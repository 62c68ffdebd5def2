"""The maximum-entropy prior of Jacobs and Kiefer as a PyMC distribution."""

from collections.abc import Callable

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from pdzoo.maths import Tensor, maxent, normal
from pdzoo.maths.vasicek import log_normal_density


class _ThroughQuantiles(Transform):
    """Samples on the normal score of the unsmoothed prior, where its steps vanish."""

    name = "score"

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return normal.quantile(maxent.cdf(pt, value, *_knots(inputs), None))

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return maxent.plain_quantile(pt, normal.cdf(value), *_knots(inputs))

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        height = maxent.density(pt, self.backward(value, *inputs), *_knots(inputs), None)
        return log_normal_density(value) - pt.log(height)


def _knots(inputs: tuple[Tensor, ...]) -> tuple[Tensor, Tensor]:
    """From a random variable's inputs, which hold its size and generators too."""
    probabilities, values, _ = (x for x in inputs if getattr(x, "dtype", "") == "float64")
    return probabilities, values


def _bounds(*inputs: Tensor) -> tuple[Tensor, Tensor]:
    values = _knots(inputs)[1]
    return values[0], values[-1]


def _random(probabilities: Tensor, values: Tensor, smooth: Tensor, size: Tensor) -> Tensor:
    plain = maxent.plain_quantile(pt, pm.Uniform.dist(size=size), probabilities, values)
    kernel = 2 * pt.sin(pt.arcsin(pm.Uniform.dist(-1, 1, size=size)) / 3)
    low, high = values[0], values[-1]
    return high - pt.abs(high - low - pt.abs(plain + smooth * kernel - low))


def _arguments(
    probabilities: Tensor, values: Tensor, smooth: Tensor
) -> tuple[list[Tensor], dict[str, object]]:
    given = probabilities, values, smooth
    symbolic = [hasattr(part, "owner") for part in given]
    if not any(symbolic):
        maxent.check(*given)
    smoothed = symbolic[2] or smooth > 0

    def formula(function: Callable[..., Tensor]) -> Callable[..., Tensor]:
        return lambda x, p, v, h: pt.log(function(pt, x, p, v, h if smoothed else None))

    def logp(x: Tensor, p: Tensor, v: Tensor, h: Tensor) -> Tensor:
        inside = formula(maxent.density)(pt.clip(x, v[0], v[-1]), p, v, h)
        return pt.switch((x >= v[0]) & (x <= v[-1]), inside, -np.inf)

    def median(rv: Tensor, size: Tensor, p: Tensor, v: Tensor, h: Tensor) -> Tensor:
        return pt.full_like(rv, maxent.plain_quantile(pt, pt.as_tensor(0.5), p, v))

    tensors = [
        part if is_symbolic else pt.as_tensor(np.asarray(part, float))
        for part, is_symbolic in zip(given, symbolic, strict=True)
    ]
    return tensors, {
        "dist": _random,
        "logp": logp,
        "logcdf": formula(maxent.cdf),
        "support_point": median,
        "signature": "(k),(k),()->()",
        "class_name": "MaxEntropy",
    }


class MaxEntropy:
    """Uniform between quantiles, P(x <= values[i]) = probabilities[i], and optionally smoothed.

    Parameters
    ----------
    name : str
        The variable's name. `MaxEntropy.dist` takes the other arguments without it.
    probabilities : sequence of float
        Rising from 0 to 1.
    values : sequence of float
        The quantile at each probability.
    smooth : float
        The half-width of an Epanechnikov kernel, reflected at both ends; 0 for none.
    **kwargs
        As for any PyMC distribution, such as `dims`.

    Examples
    --------
    >>> import pymc as pm
    >>> from pdzoo.distributions import MaxEntropy
    >>> with pm.Model():
    ...     pd = MaxEntropy("pd", [0, 0.5, 1], [0.0001, 0.01, 0.3])
    """

    def __new__(
        cls,
        name: str,
        probabilities: Tensor,
        values: Tensor,
        smooth: Tensor = 0.0,
        **kwargs: object,
    ) -> Tensor:
        tensors, parts = _arguments(probabilities, values, smooth)
        if hasattr(smooth, "owner") or smooth > 0:
            transform = pm.distributions.transforms.Interval(bounds_fn=_bounds)
        else:
            transform = _ThroughQuantiles()
        kwargs.setdefault("default_transform", transform)
        return pm.CustomDist(name, *tensors, **parts, **kwargs)

    @staticmethod
    def dist(
        probabilities: Tensor, values: Tensor, smooth: Tensor = 0.0, **kwargs: object
    ) -> Tensor:
        tensors, parts = _arguments(probabilities, values, smooth)
        return pm.CustomDist.dist(*tensors, **parts, **kwargs)
