"""Declaring a prior whose PyMC transform needs data of its own."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import pymc as pm
import pytensor.tensor as pt

from pdzoo.distributions.normal import Tensor


@dataclass(frozen=True)
class Family:
    """A scalar distribution with its parameters; or, with no `kind`, an improper density."""

    kind: Any
    parameters: Sequence[Tensor]
    support: tuple[Any, Any]
    improper_logp: Any = None


def real_inputs(inputs: Sequence[Any]) -> list[Tensor]:
    """A random variable's parameters, without its size and generators.

    A PyMC transform can read nothing else, so what it needs is passed as extra parameters.
    """
    return [part for part in inputs if getattr(part, "dtype", "") == "float64"]


def times(matrix: Tensor, vector: Tensor) -> Tensor:
    # Not `@`, which `inference.compiler` would have to link to BLAS.
    return (matrix * vector[..., None, :]).sum(-1)


def declare(
    name: str,
    family: Family,
    extras: Sequence[Any],
    *,
    random: Callable[..., Tensor],
    logp: Callable[..., Tensor],
    **options: Any,
) -> Tensor:
    """A scalar, or a vector if `dims` is given, built from independent draws of `family`.

    `random(draw, *extras)` gets a function from a size to such draws, and `logp(logp, value)`
    their elementwise log density. The transform finds `extras` first among its inputs.
    """
    inputs = [*(pt.as_tensor(part).astype("float64") for part in extras), *family.parameters]
    own = len(extras)

    def draws(*given: Tensor) -> Tensor:
        return random(lambda size: family.kind.dist(*given[own:-1], size=size), *given[:own])

    def density(value: Tensor, *given: Tensor) -> Tensor:
        if family.kind is None:
            return logp(family.improper_logp, value)
        return logp(lambda x: pm.logp(family.kind.dist(*given[own:]), x), value)

    cores = [[f"d{i}x{axis}" for axis in range(part.ndim)] for i, part in enumerate(inputs)]
    # A vector is as long as the last axis of the first extra.
    result = cores[0][-1] if "dims" in options else ""
    return pm.CustomDist(
        name,
        *inputs,
        **({} if family.kind is None else {"dist": draws}),
        logp=density,
        signature=",".join(f"({','.join(core)})" for core in cores) + f"->({result})",
        class_name=getattr(family.kind, "__name__", "Improper"),
        **options,
    )
