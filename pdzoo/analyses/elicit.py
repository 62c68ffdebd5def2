"""What a prior implies, to take back to the expert."""

from pandas import DataFrame

from pdzoo.priors import MaxEntropy, Prior, parse

_PROBABILITIES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)


def elicit(prior: Prior | str) -> DataFrame:
    """Quantiles: those the expert `asked` for (maximum entropy only) beside those `achieved`."""
    prior = parse(prior) if isinstance(prior, str) else prior
    if isinstance(prior, MaxEntropy):
        table = DataFrame({"probability": prior.probabilities, "asked": prior.values})
    else:
        table = DataFrame({"probability": _PROBABILITIES, "asked": float("nan")})
    table["achieved"] = prior.quantile(table["probability"].to_numpy())
    return table
