"""The report's figures, as matplotlib Figures. Importing this imports matplotlib.

A notebook shows each one as it is; elsewhere, use `figure.savefig("name.png")`.
"""

from pdzoo.plots.fits import factor_by_year, observed_and_predicted, pd_curve, traces
from pdzoo.plots.forecast import fan_chart
from pdzoo.plots.migration import term_structure, transition_matrix
from pdzoo.plots.priors import prior_and_posterior, prior_densities
from pdzoo.plots.scores import score_curve

__all__ = [
    "factor_by_year",
    "fan_chart",
    "observed_and_predicted",
    "pd_curve",
    "prior_and_posterior",
    "prior_densities",
    "score_curve",
    "term_structure",
    "traces",
    "transition_matrix",
]
