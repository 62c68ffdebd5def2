"""How a model is computed: on a fast route made for its exact class or parts, or on the general."""

from pdzoo import models
from pdzoo.data import Portfolio
from pdzoo.data.reader import Readable
from pdzoo.inference.nuts.coordinates.history import has_coordinates
from pdzoo.inference.routes.beta_regression import BetaRegressionRoute
from pdzoo.inference.routes.closest_portfolio import ClosestPortfolioRoute
from pdzoo.inference.routes.convolution import ConvolutionRoute
from pdzoo.inference.routes.fast import FastRoute
from pdzoo.inference.routes.migration import MigrationRoute
from pdzoo.inference.routes.ordered import OrderedRoute
from pdzoo.inference.routes.parts import PartsRoute
from pdzoo.inference.routes.pooled import PooledRoute
from pdzoo.inference.routes.route import Route
from pdzoo.inference.routes.shock import ShockRoute
from pdzoo.models.base import with_data
from pdzoo.models.curve_and_cycle import CurveAndCycle
from pdzoo.models.parts.curve import OnePD
from pdzoo.models.parts.cycle import AR1Cycle
from pdzoo.models.table import is_ours

# For the models that are not made of parts.
FAST_ROUTES: dict[type[models.Model], type[FastRoute]] = {
    models.Binomial: PooledRoute,
    models.Vasicek: PooledRoute,
    models.AR1: PooledRoute,
    models.Ordered: OrderedRoute,
    models.Migration: MigrationRoute,
    models.Convolution: ConvolutionRoute,
    models.Shock: ShockRoute,
    models.ClosestPortfolio: ClosestPortfolioRoute,
    models.BetaRegression: BetaRegressionRoute,
}


def fast_route(model: models.Model, portfolio: Portfolio) -> type[FastRoute] | None:
    """Never inherited: a fast route relies on the model's equations, which a subclass changes."""
    if not is_ours(model):
        return None
    if not isinstance(model, CurveAndCycle):
        return FAST_ROUTES.get(type(model))
    history, priors = model.data(portfolio), model.priors
    is_ar1 = list(priors) == ["pd", "rho", "tau"] and type(history.cycle) is AR1Cycle
    if is_ar1 and history.parts == [OnePD(priors["pd"]), AR1Cycle(priors["rho"], priors["tau"])]:
        return PooledRoute
    return PartsRoute if has_coordinates(history) else None


def engines_of(model: models.Model, portfolio: Portfolio | None = None) -> tuple[str, ...]:
    """The engines that can fit a prepared portfolio; without one, those that some data allow."""
    if portfolio is not None:
        return (fast_route(model, portfolio) or Route).engines
    if not is_ours(model):
        return Route.engines
    if isinstance(model, CurveAndCycle) and model.takes_one_pool and not model.borrows:
        return PooledRoute.engines
    return FAST_ROUTES.get(type(model), Route).engines


def route_for(model: models.Model, portfolio: Readable) -> Route:
    """`portfolio` is anything that the model reads."""
    model, portfolio = with_data(model, portfolio)
    if fast := fast_route(model, portfolio):
        return fast(model, portfolio)
    from pdzoo.inference.routes.general.route import GeneralRoute

    return GeneralRoute(model, portfolio)
