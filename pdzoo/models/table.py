"""From a name to a model."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from pdzoo import priors as families
from pdzoo.data import Portfolio
from pdzoo.errors import InputError, unknown
from pdzoo.models.ar1 import AR1
from pdzoo.models.base import Model
from pdzoo.models.beta_regression import BetaRegression
from pdzoo.models.binomial import Binomial
from pdzoo.models.closest_portfolio import ClosestPortfolio
from pdzoo.models.convolution import Convolution
from pdzoo.models.curve_and_cycle import CurveAndCycle
from pdzoo.models.migration import Migration
from pdzoo.models.ordered import Ordered
from pdzoo.models.ordered_ar1 import OrderedAR1
from pdzoo.models.own import OwnModel
from pdzoo.models.shock import Shock
from pdzoo.models.through_the_cycle import ThroughTheCycle
from pdzoo.models.vasicek import Vasicek

if TYPE_CHECKING:
    import pymc as pm


# A model, the name of one of ours, or a function from a portfolio to a PyMC model.
GivenModel = Model | str | Callable[[Portfolio], "pm.Model"]

MODELS: dict[str, type[Model]] = {
    model.name: model
    for model in (
        Binomial,
        ClosestPortfolio,
        Vasicek,
        AR1,
        Convolution,
        Ordered,
        Migration,
        OrderedAR1,
        ThroughTheCycle,
        Shock,
        BetaRegression,
    )
}


def settings_of(name: str) -> tuple[list[str], list[str]]:
    """The names of a model's priors, and of its options."""
    if name not in MODELS:
        raise unknown("model", name, MODELS)
    specs, priors = fields(MODELS[name]), MODELS[name].prior_fields()
    return priors, [spec.name for spec in specs if spec.name not in priors]


def can_borrow(name: str) -> bool:
    """Whether its curve or its cycle can learn from a reference or from macro series."""
    takes_one = not {"reference", "macro"}.isdisjoint(settings_of(name)[1])
    return takes_one and issubclass(MODELS[name], CurveAndCycle)


def defaults_of(name: str) -> dict[str, object]:
    """A model's default priors, as texts, and its options that have a default."""
    defaults = {spec.name: spec.default for spec in fields(MODELS[name])}
    return {
        key: str(value) if isinstance(value, families.Prior) else value
        for key, value in defaults.items()
        if value is not None
    }


def before_revisions(name: str) -> dict[str, int]:
    """The option that a model gets from a fit or a config that is too old to record it."""
    return {"revision": 1} if "revision" in settings_of(name)[1] else {}


def by_field(priors: Mapping[str, Any]) -> dict[str, Any]:
    """The priors by field. The one that a fit with grades prints as level is the field pd."""
    if {"level", "pd"} <= set(priors):
        raise InputError(
            f"level={priors['level']} and pd={priors['pd']} set the same prior; keep one"
        )
    return {"pd" if name == "level" else name: prior for name, prior in priors.items()}


def require_known(kind: str, given: Iterable[str], choices: Collection[str]) -> None:
    for name in given:
        if name not in choices:
            raise unknown(kind, name, choices or ["(it has none)"])


def make_model(name: str, priors: Mapping[str, Any], options: Mapping[str, Any]) -> Model:
    (own_priors, own_options), priors = settings_of(name), by_field(priors)
    require_known(f"parameter of {name}:", priors, own_priors)
    require_known(f"option of {name}:", options, own_options)
    return MODELS[name](**priors, **options)


def as_model(given: GivenModel) -> Model:
    """The model that a name, a function of a portfolio or a model itself stands for."""
    if isinstance(given, Model):
        return given
    if isinstance(given, str):
        return make_model(given, {}, {})
    if isinstance(given, type) or not callable(given) or hasattr(given, "free_RVs"):
        raise InputError(
            f"the model is a {type(given).__name__}; give one such as AR1(), its name, or a "
            "function that takes the portfolio and returns a pm.Model"
        )
    # The name becomes that of a file, and must not pass for one of ours.
    name = re.sub(r"[^\w-]", "", getattr(given, "__name__", "")) or "own"
    return OwnModel(f"own-{name}" if name.lower() in MODELS else name, function=given)


def is_ours(model: Model) -> bool:
    """Whether its name, priors and options say all that there is to know of it."""
    kind = type(model)
    if MODELS.get(model.name) is not kind:
        return False
    home = getattr(kind.define, "__globals__", {}).get("__name__")
    patched = home not in [base.__module__ for base in kind.__mro__]
    known = [getattr(families, name) for name in families.__all__]
    return not patched and all(type(prior) in known for prior in model.priors.values())


def describe_model(model: Model) -> dict[str, Any]:
    """The model as JSON; `make_model(**describe_model(model))` is the same model."""
    priors = {name: str(prior) for name, prior in model.priors.items()}
    options = {k: v.to_dict() if hasattr(v, "to_dict") else v for k, v in model.options.items()}
    return {"name": model.name, "priors": priors, "options": options}
