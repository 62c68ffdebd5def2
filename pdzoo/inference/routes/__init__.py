"""How a model is computed: on the general route, or on a fast one made for its exact class."""

from typing import Any

from pdzoo import models
from pdzoo.data import Portfolio
from pdzoo.inference.routes.beta_regression import BetaRegressionRoute
from pdzoo.inference.routes.closest_portfolio import ClosestPortfolioRoute
from pdzoo.inference.routes.convolution import ConvolutionRoute
from pdzoo.inference.routes.fast import FastRoute
from pdzoo.inference.routes.informed import InformedRoute
from pdzoo.inference.routes.migration import MigrationRoute
from pdzoo.inference.routes.ordered import OrderedRoute
from pdzoo.inference.routes.ordered_ar1 import OrderedAR1Route
from pdzoo.inference.routes.pooled import PooledRoute
from pdzoo.inference.routes.route import Route
from pdzoo.inference.routes.shock import ShockRoute
from pdzoo.inference.routes.through_the_cycle import ThroughTheCycleRoute
from pdzoo.models.base import with_data
from pdzoo.models.table import is_ours

FAST_ROUTES: dict[type[models.Model], type[FastRoute]] = {
    models.Binomial: PooledRoute,
    models.Vasicek: PooledRoute,
    models.AR1: PooledRoute,
    models.Ordered: OrderedRoute,
    models.OrderedAR1: OrderedAR1Route,
    models.ThroughTheCycle: ThroughTheCycleRoute,
    models.Migration: MigrationRoute,
    models.Convolution: ConvolutionRoute,
    models.Shock: ShockRoute,
    models.ClosestPortfolio: ClosestPortfolioRoute,
    models.BetaRegression: BetaRegressionRoute,
}


def has_fast_route(model: models.Model) -> bool:
    """Never inherited: a fast route repeats the model's equations, which a subclass changes."""
    return type(model) in FAST_ROUTES and is_ours(model)


def _fast_route(model: models.Model, portfolio: Portfolio | None) -> type[FastRoute]:
    if isinstance(model, models.ThroughTheCycle) and model.informed:
        return InformedRoute
    if isinstance(model, models.ThroughTheCycle) and (portfolio is None or not portfolio.grades):
        return PooledRoute
    return FAST_ROUTES[type(model)]


def engines_of(model: models.Model, portfolio: Portfolio | None = None) -> tuple[str, ...]:
    """On a portfolio as the model prepared it; without one, on any data."""
    return _fast_route(model, portfolio).engines if has_fast_route(model) else Route.engines


def route_for(model: models.Model, portfolio: Any) -> Route:
    """`portfolio` is anything that the model reads."""
    model, portfolio = with_data(model, portfolio)
    if has_fast_route(model):
        return _fast_route(model, portfolio)(model, portfolio)
    from pdzoo.inference.routes.general.route import GeneralRoute

    return GeneralRoute(model, portfolio)
