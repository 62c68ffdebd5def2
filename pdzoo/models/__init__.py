"""The zoo. A model is a frozen set of priors; `model.build(portfolio)` is a plain PyMC model."""

from pdzoo.models.ar1 import AR1
from pdzoo.models.base import Model
from pdzoo.models.binomial import Binomial
from pdzoo.models.vasicek import Vasicek

__all__ = ["AR1", "Binomial", "Model", "Vasicek"]
