"""A fit's long-run PD, which most analyses start from."""

from typing import Any

from pdzoo.data import Portfolio
from pdzoo.errors import InputError
from pdzoo.inference.result import Fit
from pdzoo.inference.routes import has_fast_route, route_for
from pdzoo.inference.trace import dims_of, draws_of
from pdzoo.maths import Array


def pd_rows(fit: Fit) -> list[dict[str, Any]]:
    return [row for row in fit.rows if row["parameter"] == "pd"]


def pd_draws(fit: Fit) -> Array:
    """Shaped (draw, grade), with one column for a pooled model."""
    require_pd(fit)
    pd = draws_of(fit.trace, "pd")
    return pd.reshape(len(pd), -1)


def require_pd(fit: Fit) -> None:
    ours = has_fast_route(fit.model)
    if fit.engine == "mle" or (ours and not pd_rows(fit)):
        raise InputError(
            f"this fit, {fit.model.name} by {fit.engine}, has no posterior of a PD; fit a model "
            "such as ar1 with the engine nuts or exact"
        )
    if not ours:
        require_pd_variable(fit.model.name, dims_of(fit.trace, "pd"), fit.portfolio)
        draws = draws_of(fit.trace, "pd")
        if not ((draws >= 0) & (draws <= 1)).all():
            raise InputError(
                f"in {fit.model.name}, pd runs from {draws.min():.3g} to {draws.max():.3g}; give "
                "that name to the long-run PD as a fraction, between 0 and 1"
            )
    fit.warn_if_unsound()


def require_pd_variable(name: str, dims: tuple[Any, ...] | None, portfolio: Portfolio) -> None:
    """`dims` are those of the model's variable pd, or None if it has none."""
    wanted = ("grade",) if portfolio.grades else ()
    if dims != wanted:
        found = "has no variable pd" if dims is None else f"has a pd with dims {dims}"
        argument = ', dims="grade"' if wanted else ""
        raise InputError(
            f"{name} {found}, so it gives no long-run PD to report on; add "
            f'pm.Deterministic("pd", ...{argument}) for the mean rate over good and bad years'
        )


class Posterior:
    """All that an analysis may ask of a fit, besides its summary and its draws."""

    def __init__(self, fit: Fit) -> None:
        self.fit = fit

    @property
    def knows_the_years(self) -> bool:
        """Whether pdzoo knows how the model's years follow one another, as a forecast must."""
        return has_fast_route(self.fit.model)

    def pd_quantile(self, probability: float) -> Array | None:
        """By grade and free of simulation noise, if the fit's engine can give that."""
        if self.fit.engine != "exact":
            return None
        quantile = route_for(self.fit.model, self.fit.portfolio).exact().pd_quantile
        return quantile(probability) if quantile else None
