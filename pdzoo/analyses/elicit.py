"""What a prior implies, to take back to the expert."""

from pandas import DataFrame

from pdzoo.findings import annotated
from pdzoo.priors import MaxEntropy, Prior, parse

_PROBABILITIES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)


def elicit(prior: Prior | str) -> DataFrame:
    """The quantiles that a prior implies, beside those that the expert asked for.

    Parameters
    ----------
    prior : Prior or str
        A prior, or its text, such as "beta(1,400)" or "expert-low(smooth=0.001)".

    Returns
    -------
    pandas.DataFrame
        A row per `probability`, with the quantile `asked` for and the one `achieved`. Only a
        maximum-entropy prior has the former. For any other it is NaN, and the probabilities are
        1%, 5%, 25%, 50%, 75%, 95% and 99%.

    Examples
    --------
    >>> import pdzoo
    >>> table = pdzoo.elicit("expert-low(smooth=0.001)").set_index("probability")
    >>> [round(float(table.loc[0.5, name]), 4) for name in ("asked", "achieved")]
    [0.0033, 0.0038]
    """
    prior = parse(prior) if isinstance(prior, str) else prior
    if isinstance(prior, MaxEntropy):
        table = DataFrame({"probability": prior.probabilities, "asked": prior.values})
    else:
        table = DataFrame({"probability": _PROBABILITIES, "asked": float("nan")})
    table["achieved"] = prior.quantile(table["probability"].to_numpy())
    return annotated(table, [])
