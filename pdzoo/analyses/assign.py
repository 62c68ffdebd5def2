"""`pdzoo.assign`: each exposure's PD, from its score or its grade, and from its segment."""

import inspect
from typing import Any

from pandas import DataFrame

from pdzoo.analyses.capital import capital_under
from pdzoo.analyses.capital.book import book_of
from pdzoo.analyses.capital.rules import rules_of
from pdzoo.data.reading.exposures import READING, GivenExposures, read_exposures
from pdzoo.data.table_files import require_table_file, write_table
from pdzoo.errors import unknown, without_warnings
from pdzoo.findings import annotated, findings_of, plain_notes
from pdzoo.inference.posterior import require_pd
from pdzoo.inference.result import GivenFit, as_fit

_KEYWORDS = (*list(inspect.signature(rules_of).parameters)[1:], *READING, "out")


def assign(fit: GivenFit, exposures: GivenExposures, **settings: Any) -> DataFrame:
    """Give each exposure its PD: from its score or its grade, and from its segment.

    Parameters
    ----------
    fit : Fit, str or Path
        A fit with a posterior of `pd`, or the path of a saved one.
    exposures : DataFrame, file, or a sequence of scores or grades
        A table has a column for the score or the grade, and one for any segment. These are named
        as in the fitted data, or `score`, `grade` and `segment`.
    **settings
        The keywords of `capital`: those that decide the final PD, those that say how to read the
        exposures, such as `columns={"score": "Points"}`, and `out`.

    Returns
    -------
    DataFrame
        The rows in their order, with `best_estimate`, `final_pd` and `floored_pd`, and around a
        posterior mean its 90% interval `q05` to `q95`. A score adds `outside_range`: one beyond
        those that were fitted gets the PD of the nearest. A column of EAD adds `lgd_used`,
        `maturity_used`, `risk_weight`, `rwa`, `expected_loss` and `in_default`; without one, a row
        may lack its score, and gets no PD. `attrs` holds the `notes` and the `findings`.

    Examples
    --------
    >>> import pdzoo
    >>> fit = pdzoo.fit("ordered", "sp-2016-2017", engine="exact")
    >>> pdzoo.assign(fit, ["B", "BB"], floor=0)["best_estimate"].round(3).tolist()
    [0.015, 0.014]
    """
    for keyword in set(settings) - set(_KEYWORDS):
        raise unknown("keyword of pdzoo.assign:", keyword, _KEYWORDS)
    require_table_file(out := settings.pop("out", None), [fit, exposures])
    require_pd(fit := as_fit(fit))
    portfolio, reading = fit.portfolio, {k: settings.pop(k) for k in READING if k in settings}
    given = read_exposures(exposures, "score" if portfolio.scores else "grade", reading)
    book = book_of(given, portfolio, needs_ead=False)
    with without_warnings():  # the result warns below
        table, weighed = capital_under(fit, rules_of(portfolio, **settings), book)
    assert weighed
    rows, findings = write_table(weighed.rows(fit.rows), out), findings_of(table)
    return annotated(rows, [*findings, *plain_notes(table.attrs["notes"], findings)])
