"""Priors: small frozen values with a text form, such as "beta(1, 400)"."""

from pdzoo.priors.base import Prior
from pdzoo.priors.families import (
    Beta,
    Conservative,
    Fixed,
    Jeffreys,
    MaxEntropy,
    ProbitNormal,
    Uniform,
)
from pdzoo.priors.text import parse

__all__ = [
    "Beta",
    "Conservative",
    "Fixed",
    "Jeffreys",
    "MaxEntropy",
    "Prior",
    "ProbitNormal",
    "Uniform",
    "parse",
]
