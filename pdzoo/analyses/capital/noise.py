"""How far simulation noise alone moves the final PDs."""

import numpy as np

from pdzoo.analyses.capital.basis import Basis
from pdzoo.analyses.capital.final_pds import table_if_any
from pdzoo.analyses.capital.rules import Rules
from pdzoo.data.pd_table import places_of, with_wholes
from pdzoo.maths import Array

_BATCHES = 12


def standard_errors(basis: Basis, rules: Rules) -> Array:
    """For each place, from the spread of the final PDs that runs of the draws give alone."""
    places = len(places_of(basis.portfolio))
    if rules.start_from_the_mean and basis.exact_quantile(rules.quantile) is not None:
        return np.zeros(places)
    tables = (table_if_any(batch, rules) for batch in basis.batches(_BATCHES))
    finals = [
        with_wholes(basis.portfolio, x["final_pd"].to_numpy()) for x in tables if x is not None
    ]
    if len(finals) < 2:
        return np.full(places, np.nan)
    return np.std(finals, axis=0, ddof=1) / _BATCHES**0.5
