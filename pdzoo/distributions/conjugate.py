"""A beta variable that NUTS samples close to its conjugate posterior's normal score."""

from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from pdzoo.distributions import normal
from pdzoo.distributions.custom import Family, declare, real_inputs
from pdzoo.distributions.normal import Tensor
from pdzoo.maths.vasicek import log_normal_density


def _log_odds(x: Tensor, inputs: Any) -> tuple[Tensor, Tensor]:
    """With their slope. The log Phi term follows the long lower tail of a small first shape."""
    a, b = real_inputs(inputs)[:2]
    log_cdf, scale = normal.log_tails(x)[0], 0.8 * pt.sqrt(1 / (a + 1) + 1 / b)
    log_odds = pt.log((a + 0.7) / b) + log_cdf / a + scale * x
    return log_odds, pt.exp(log_normal_density(x) - log_cdf) / a + scale


class _Conjugate(Transform):
    name = "score"

    def forward(self, value: Tensor, *inputs: Any) -> Tensor:
        x = pt.zeros_like(value)
        for _ in range(7):
            log_odds, slope = _log_odds(x, inputs)
            x -= (log_odds - pt.log(value / (1 - value))) / slope
        return x

    def backward(self, value: Tensor, *inputs: Any) -> Tensor:
        return pt.sigmoid(_log_odds(value, inputs)[0])

    def log_jac_det(self, value: Tensor, *inputs: Any) -> Tensor:
        log_odds, slope = _log_odds(value, inputs)
        return pt.log(slope) - pt.softplus(log_odds) - pt.softplus(-log_odds)


def beta_before_counts(
    name: str, a: Tensor, b: Tensor, obligors: Tensor, defaults: Tensor
) -> Tensor:
    """Beta(a, b). The counts only steer its coordinates."""
    return declare(
        name,
        Family(pm.Beta, [a, b], (0, 1)),
        [a + defaults, b + (obligors - defaults)],
        random=lambda draw, *_: draw(None),
        logp=lambda logp, value: logp(value),
        support_point=lambda rv, size, a, b, *_: a / (a + b),
        default_transform=_Conjugate(),
    )
