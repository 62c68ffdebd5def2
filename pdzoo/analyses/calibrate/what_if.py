"""Iqbal and Ali's nine scenarios, on any portfolio."""

from typing import Any

import numpy as np
from pandas import DataFrame

from pdzoo.data import read
from pdzoo.data.group import as_one
from pdzoo.data.reader import Readable
from pdzoo.errors import InputError
from pdzoo.findings import annotated
from pdzoo.maths import Array
from pdzoo.maths.convolution import INCONSISTENT, implied_pd


def what_if(
    portfolio: Readable,
    *,
    keep_zero: bool = False,
    **reading: Any,
) -> DataFrame:
    """The `convolution` PDs when obligors or defaults double, in all grades or in a third.

    Parameters
    ----------
    portfolio : Portfolio, or anything that `read` takes
        Counts for at least three grades. The years are pooled.
    keep_zero : bool, default False
        Keep the severity's mass at zero, which Iqbal and Ali's tables drop.
    **reading
        How to read `portfolio`: the keywords of `read`, such as `columns` and `years`.

    Returns
    -------
    pandas.DataFrame
        A row per `scenario` and `grade`: the `obligors`, the `defaults` (never more than the
        obligors) and the `pd` as a fraction. The scenario "actual" comes first, then the nine
        others. `attrs` holds the `notes` and the `findings`.

    Examples
    --------
    >>> import pdzoo
    >>> table = pdzoo.what_if("iqbal-ali")
    >>> best = table[table["grade"] == "AAA"].head(3)
    >>> {name: round(float(pd), 4) for name, pd in zip(best["scenario"], best["pd"])}
    {'actual': 0.0108, 'obligors doubled': 0.0055, 'defaults doubled': 0.0155}
    """
    portfolio = as_one(read(portfolio, **reading))
    grades = len(portfolio.grades)
    if grades < 3:
        raise InputError(f"the scenarios need at least three grades, and the data have {grades}")
    obligors, defaults = (table.sum(0) for table in portfolio.counts())
    parts = dict(zip(("upper", "middle", "lower"), np.array_split(range(grades), 3), strict=True))
    doubled = {name: np.where(np.isin(range(grades), part), 2, 1) for name, part in parts.items()}
    scenarios: dict[str, tuple[Array | int, Array | int]] = {
        "actual": (1, 1),
        "obligors doubled": (2, 1),
        "defaults doubled": (1, 2),
        "both doubled": (2, 2),
        **{f"{name} defaults doubled": (1, doubled[name]) for name in ("upper", "lower", "middle")},
        **{f"{name} obligors doubled": (factor, 1) for name, factor in doubled.items()},
    }
    rows = []
    for name, (more_obligors, more_defaults) in scenarios.items():
        n = obligors * more_obligors
        k = np.minimum(defaults * more_defaults, n)
        pd = implied_pd(n, k / np.maximum(n, 1), keep_zero)
        rows += [(name, *cells) for cells in zip(portfolio.grades, n, k, pd, strict=True)]
    table = DataFrame(rows, columns=["scenario", "grade", "obligors", "defaults", "pd"])
    return annotated(table, [*portfolio.notes, *portfolio.findings, INCONSISTENT])
