"""The priors on (0, 1) that PyMC lacks. `pdzoo.priors` declares them."""

from typing import ClassVar

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import rv_size_is_none

from pdzoo.distributions.two_normals import mixture_draws, mixture_logp
from pdzoo.maths import Tensor, normal


class _OnUnitInterval:
    parts: ClassVar[dict[str, object]]  # the arguments of `pm.CustomDist`

    def __new__(cls, name: str, *parameters: Tensor, **kwargs: object) -> Tensor:
        kwargs.setdefault("default_transform", pm.distributions.transforms.logodds)
        return pm.CustomDist(name, *parameters, class_name=cls.__name__, **cls.parts, **kwargs)

    @classmethod
    def dist(cls, *parameters: Tensor, **kwargs: object) -> Tensor:
        return pm.CustomDist.dist(*parameters, class_name=cls.__name__, **cls.parts, **kwargs)


def _inside(value: Tensor, logp: Tensor) -> Tensor:
    return pt.switch((value > 0) & (value < 1), logp, -np.inf)


def _probit_normal_random(median: Tensor, sd: Tensor, size: Tensor) -> Tensor:
    return normal.cdf(pm.Normal.dist(normal.quantile(median), sd, size=size))


def _probit_normal_logp(value: Tensor, median: Tensor, sd: Tensor) -> Tensor:
    probit = normal.quantile(value)
    score = (probit - normal.quantile(median)) / sd
    return _inside(value, (probit**2 - score**2) / 2 - pt.log(sd))


class ProbitNormal(_OnUnitInterval):
    """Phi^-1(x) ~ Normal(Phi^-1(median), sd)."""

    parts: ClassVar[dict[str, object]] = {
        "dist": _probit_normal_random,
        "logp": _probit_normal_logp,
        "support_point": lambda rv, size, median, sd: pt.full_like(rv, median),
    }


def _logit(x: Tensor) -> Tensor:
    return pt.log(x) - pt.log1p(-x)


def _two_logit_normals_random(
    median: Tensor, chance: Tensor, sd: Tensor, other_sd: Tensor, size: Tensor
) -> Tensor:
    return pt.sigmoid(mixture_draws(chance, _logit(median), sd, _logit(median), other_sd, size))


def _two_logit_normals_logp(
    value: Tensor, median: Tensor, chance: Tensor, sd: Tensor, other_sd: Tensor
) -> Tensor:
    of_logit = mixture_logp(_logit(value) - _logit(median), chance, 0.0, sd, 0.0, other_sd)
    return _inside(value, of_logit - pt.log(value) - pt.log1p(-value))


class TwoLogitNormals(_OnUnitInterval):
    """logit(x) ~ Normal(logit(median), sd) at this chance, and otherwise with the other sd."""

    parts: ClassVar[dict[str, object]] = {
        "dist": _two_logit_normals_random,
        "logp": _two_logit_normals_logp,
        "support_point": lambda rv, size, median, *_: pt.full_like(rv, median),
    }


class Conservative(_OnUnitInterval):
    """The improper density 1 / (1 - x), which has no random draws."""

    parts: ClassVar[dict[str, object]] = {
        "logp": lambda value: _inside(value, -pt.log1p(-value)),
        "support_point": lambda rv, size: pt.full(
            () if rv_size_is_none(size) else size, 0.5, "float64"
        ),
    }
