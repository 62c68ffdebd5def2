"""PyMC distributions for use in your own models. Importing this imports PyMC."""

from pdzoo.distributions.maxent import MaxEntropy
from pdzoo.distributions.vasicek import Vasicek

__all__ = ["MaxEntropy", "Vasicek"]
