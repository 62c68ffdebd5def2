"""The zoo. A model is a frozen set of priors; `model.build(portfolio)` is a plain PyMC model."""

from pdzoo.models.ar1 import AR1
from pdzoo.models.base import Model
from pdzoo.models.beta_regression import BetaRegression
from pdzoo.models.binomial import Binomial
from pdzoo.models.closest_portfolio import ClosestPortfolio
from pdzoo.models.convolution import Convolution
from pdzoo.models.migration import Migration
from pdzoo.models.ordered import Ordered
from pdzoo.models.ordered_ar1 import OrderedAR1
from pdzoo.models.own_curve import one_factor
from pdzoo.models.shock import Shock
from pdzoo.models.through_the_cycle import ThroughTheCycle
from pdzoo.models.vasicek import Vasicek

__all__ = [
    "AR1",
    "BetaRegression",
    "Binomial",
    "ClosestPortfolio",
    "Convolution",
    "Migration",
    "Model",
    "Ordered",
    "OrderedAR1",
    "Shock",
    "ThroughTheCycle",
    "Vasicek",
    "one_factor",
]
