"""Priors with a value per grade: independent, ordered, or as the gaps between grades."""

from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from pdzoo.distributions import normal
from pdzoo.distributions.custom import Family, declare, real_inputs, times
from pdzoo.distributions.normal import Tensor
from pdzoo.maths.vasicek import log_normal_density


class _Vector(Transform):
    """The first input holds each coordinate's centre and scale."""

    ndim_supp = 1

    def declare(
        self, name: str, family: Family, extras: list[Any], dims: str, **parts: Any
    ) -> Tensor:
        def middle(rv: Tensor, *inputs: Tensor) -> Tensor:
            return self.backward(0 * real_inputs(inputs)[0][0], *inputs)

        parts.setdefault("random", lambda draw, frame, *_: draw(frame[0].shape))
        parts.setdefault("logp", lambda logp, value: logp(value).sum(-1))
        return declare(
            name, family, extras, support_point=middle, default_transform=self, dims=dims, **parts
        )


class _Probit(_Vector):
    name = "probit"

    def forward(self, value: Tensor, *inputs: Any) -> Tensor:
        frame, low, high = real_inputs(inputs)[:3]
        return (normal.quantile((value - low) / (high - low)) - frame[0]) / frame[1]

    def backward(self, value: Tensor, *inputs: Any) -> Tensor:
        frame, low, high = real_inputs(inputs)[:3]
        return low + (high - low) * normal.cdf(frame[0] + frame[1] * value)

    def log_jac_det(self, value: Tensor, *inputs: Any) -> Tensor:
        frame, low, high = real_inputs(inputs)[:3]
        z = frame[0] + frame[1] * value
        return (log_normal_density(z) + pt.log(frame[1] * (high - low))).sum(-1)


class _Linear(_Vector):
    """The second input is a triangular root of a covariance, with the scales on its diagonal."""

    name = "whitened"

    def forward(self, value: Tensor, *inputs: Any) -> Tensor:
        frame, root = real_inputs(inputs)[:2]
        return pt.linalg.solve_triangular(root, value - frame[0], lower=True)

    def backward(self, value: Tensor, *inputs: Any) -> Tensor:
        frame, root = real_inputs(inputs)[:2]
        return frame[0] + times(root, value)

    def log_jac_det(self, value: Tensor, *inputs: Any) -> Tensor:
        return pt.log(real_inputs(inputs)[0][1]).sum(-1)


class _Gaps(_Vector):
    """See `maths.tree`. The gaps are `unit` times those of the tree."""

    name = "tree"

    def log_gaps(self, value: Tensor, inputs: Any) -> Tensor:
        frame, tree = real_inputs(inputs)[:2]
        x = frame[0] + frame[1] * value
        return times(tree[0], x) - times(tree[1], pt.softplus(-x)) - times(tree[2], pt.softplus(x))

    def forward(self, value: Tensor, *inputs: Any) -> Tensor:
        frame, tree, unit = real_inputs(inputs)[:3]
        distance, below, above = (times(tree[role].T, value / unit) for role in range(3))
        x = pt.log(distance + below) - pt.log(pt.switch(above > 0, above, 1))
        return (x - frame[0]) / frame[1]

    def backward(self, value: Tensor, *inputs: Any) -> Tensor:
        return real_inputs(inputs)[2] * pt.exp(self.log_gaps(value, inputs))

    def log_jac_det(self, value: Tensor, *inputs: Any) -> Tensor:
        frame, _, unit = real_inputs(inputs)[:3]
        return self.log_gaps(value, inputs).sum(-1) + pt.log(unit * frame[1]).sum(-1)


class _OpenGaps(_Gaps):
    """The tree without closed ends, whose coordinates are normal scores."""

    def _logs(self, value: Tensor, inputs: Any) -> tuple[Tensor, Tensor, Tensor]:
        """Each node's score, its log share or log distance, and log Phi(-score)."""
        frame, tree = real_inputs(inputs)[:2]
        score = frame[0] + frame[1] * value
        lower, upper = normal.log_tails(score)
        return score, pt.switch(tree[0].sum(0) > 0, pt.log(-upper), lower), upper

    def log_gaps(self, value: Tensor, inputs: Any) -> Tensor:
        tree = real_inputs(inputs)[1]
        _, own, upper = self._logs(value, inputs)
        return times(tree[0] + tree[1], own) + times(tree[2], upper)

    def forward(self, value: Tensor, *inputs: Any) -> Tensor:
        frame, tree, unit = real_inputs(inputs)[:3]
        distance, below, above = (times(tree[role].T, value / unit) for role in range(3))
        rest = pt.switch(tree[0].sum(0) > 0, pt.exp(-distance), above / (below + above))
        return (-normal.quantile(rest) - frame[0]) / frame[1]

    def log_jac_det(self, value: Tensor, *inputs: Any) -> Tensor:
        score, own, upper = self._logs(value, inputs)
        to_logit_or_log = log_normal_density(score) - own - upper
        return super().log_jac_det(value, *inputs) + to_logit_or_log.sum(-1)


class _Ordered(_Gaps):
    """Values between low and low + unit, as running sums of gaps that fill that interval."""

    def forward(self, value: Tensor, *inputs: Any) -> Tensor:
        unit, low = real_inputs(inputs)[2:4]
        return super().forward(pt.diff(pt.concatenate([[low], value, [low + unit]])), *inputs)

    def backward(self, value: Tensor, *inputs: Any) -> Tensor:
        low, running = real_inputs(inputs)[3:5]
        return low + times(running, super().backward(value, *inputs))


def normals(name: str, data: Any, dims: str) -> Tensor:
    """Independent Normal(prior_mean, prior_sd)."""
    family = Family(pm.Normal, [data["prior_mean"], data["prior_sd"]], (None, None))
    return _Linear().declare(name, family, [data["frame"], data["root"]], dims)


def independent(name: str, family: Family, frame: Tensor, dims: str) -> Tensor:
    return _Probit().declare(name, family, [frame, *family.support], dims)


def ordered(
    name: str, family: Family, frame: Tensor, tree: Tensor, running: Tensor, dims: str
) -> Tensor:
    """Independent draws of `family`, sorted."""
    low, high = family.support

    def logp(elementwise: Any, value: Tensor) -> Tensor:
        orderings = pt.gammaln(value.shape[-1].astype("float64") + 1)
        rising = (value[..., 1:] >= value[..., :-1]).all(-1)
        return pt.switch(rising, elementwise(value).sum(-1) + orderings, -float("inf"))

    return _Ordered().declare(
        name,
        family,
        [frame, tree, high - low, low, running],
        dims,
        random=lambda draw, frame, *_: pt.sort(draw(frame[0].shape)),
        logp=logp,
    )


def gamma_gaps(
    name: str, shape: Tensor, rate: Tensor, frame: Tensor, tree: Tensor, unit: Tensor, dims: str
) -> Tensor:
    family = Family(pm.Gamma, [shape, rate], (0, float("inf")))
    return _OpenGaps().declare(name, family, [frame, tree, unit], dims)
