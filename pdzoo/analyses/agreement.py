"""NUTS against the exact engine: two methods, one posterior."""

from pandas import DataFrame

from pdzoo.inference.diagnostics import chain_statistics
from pdzoo.inference.result import Fit

# With about ten means in a report, chance alone passes this in one report of a thousand.
MOST_ERRORS = 4.0


def agreement(sampled: Fit, exact: Fit) -> DataFrame:
    """Each posterior mean from both engines, and their gap in Monte Carlo standard errors."""
    rows = []
    for row, reference in zip(sampled.rows, exact.rows, strict=True):
        if not reference["sd"]:
            continue
        draws = sampled.trace["posterior"].dataset[row["parameter"]]
        draws = draws.sel({dim: row[str(dim)] for dim in draws.dims[2:]})
        mcse = float(chain_statistics(draws.to_numpy())["mcse"])
        errors = (row["mean"] - reference["mean"]) / mcse
        rows.append(
            {
                "model": sampled.model.name,
                "parameter": row["parameter"],
                "grade": row["grade"],
                "nuts": row["mean"],
                "exact": reference["mean"],
                "mcse": mcse,
                "gap_in_mcse": errors,
                "agrees": bool(abs(errors) <= MOST_ERRORS),
            }
        )
    return DataFrame(rows)
