"""PyMC distributions for use in your own models. Importing this imports PyMC."""

from pdzoo.distributions.ar1 import StationaryAR1
from pdzoo.distributions.maxent import MaxEntropy
from pdzoo.distributions.vasicek import Vasicek, conditional_pd

__all__ = ["MaxEntropy", "StationaryAR1", "Vasicek", "conditional_pd"]
