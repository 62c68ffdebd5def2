"""From a name to a model."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from pdzoo.errors import unknown
from pdzoo.models.ar1 import AR1
from pdzoo.models.base import Model
from pdzoo.models.binomial import Binomial
from pdzoo.models.convolution import Convolution
from pdzoo.models.ordered import Ordered
from pdzoo.models.ordered_ar1 import OrderedAR1
from pdzoo.models.vasicek import Vasicek
from pdzoo.priors import Prior

MODELS: dict[str, type[Model]] = {
    model.name: model
    for model in (
        Binomial,
        Vasicek,
        AR1,
        Convolution,
        Ordered,
        OrderedAR1,
    )
}


def settings_of(name: str) -> tuple[list[str], list[str]]:
    """The names of a model's priors, and of its options."""
    if name not in MODELS:
        raise unknown("model", name, MODELS)
    specs = fields(MODELS[name])
    priors = [spec.name for spec in specs if isinstance(spec.default, Prior)]
    return priors, [spec.name for spec in specs if spec.name not in priors]


def make_model(name: str, priors: Mapping[str, Any], options: Mapping[str, Any]) -> Model:
    known = settings_of(name)
    for kind, given, choices in zip(("parameter", "option"), (priors, options), known, strict=True):
        for key in given:
            if key not in choices:
                raise unknown(f"{kind} of {name}:", key, choices or ["(it has none)"])
    return MODELS[name](**priors, **options)


def describe_model(model: Model) -> dict[str, Any]:
    """For JSON; `make_model(**describe_model(model))` is the same model."""
    priors = {name: str(prior) for name, prior in model.priors.items()}
    return {"name": model.name, "priors": priors, "options": model.options}
