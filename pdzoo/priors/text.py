"""The text form of a prior. It is parsed, never evaluated."""

import re
from dataclasses import replace

from pdzoo.errors import InputError, unknown
from pdzoo.priors.base import Prior
from pdzoo.priors.families import (
    Beta,
    Conservative,
    Fixed,
    Jeffreys,
    MaxEntropy,
    ProbitNormal,
    Uniform,
)
from pdzoo.units import fraction

# Jacobs and Kiefer (2011), sections 4.1 and 5.1. They do not report their smoothing.
EXPERTS = {
    "expert-mid": MaxEntropy(
        (0, 0.25, 0.5, 0.75, 0.99, 1), (0.0001, 0.0075, 0.01, 0.0125, 0.02, 0.3)
    ),
    "expert-low": MaxEntropy(
        (0, 0.25, 0.5, 0.75, 0.9, 1), (0.0001, 0.00225, 0.0033, 0.025, 0.035, 0.05)
    ),
}
_FAMILIES: dict[str, tuple[type[Prior], int, str]] = {
    "beta": (Beta, 2, "beta(1,400)"),
    "uniform": (Uniform, 2, "uniform(0,0.1)"),
    "probitnormal": (ProbitNormal, 2, "probitnormal(0.01,1)"),
    "fixed": (Fixed, 1, "fixed(0.12)"),
    "jeffreys": (Jeffreys, 0, "jeffreys"),
    "conservative": (Conservative, 0, "conservative"),
}


def parse(text: str) -> Prior:
    """Read a prior from its text.

    Parameters
    ----------
    text : str
        Such as "beta(1,400)", "fixed(12%)" or "expert-low(smooth=0.001)".

    Examples
    --------
    >>> from pdzoo.priors import parse
    >>> parse("fixed(12%)")
    Fixed(value=0.12)
    """
    match = re.fullmatch(r"([\w-]+)\s*(?:\(([^()]*)\))?", text.strip().lower())
    if not match:
        raise InputError(f"cannot read the prior {text!r}; write it like beta(1,400)")
    name, inside = match[1], (match[2] or "").strip()
    arguments = [part.strip() for part in inside.split(",")] if inside else []
    if name == "maxent" or name in EXPERTS:
        return _max_entropy(text, name, arguments)
    if name not in _FAMILIES:
        raise unknown("prior", name, [*_FAMILIES, "maxent", *EXPERTS])
    family, count, example = _FAMILIES[name]
    if len(arguments) != count:
        raise InputError(f"the prior {text!r} needs {count} numbers; write it like {example}")
    return family(*(fraction(argument, f"the prior {text!r}") for argument in arguments))


def _max_entropy(text: str, name: str, arguments: list[str]) -> MaxEntropy:
    place, smooth = f"the prior {text!r}", 0.0
    if arguments and "=" in arguments[-1]:
        option, _, value = arguments.pop().partition("=")
        if option.strip() != "smooth":
            raise unknown(f"option of {name}", option.strip(), ["smooth"])
        smooth = fraction(value, place)
    if name in EXPERTS:
        if arguments:
            raise InputError(f"{place} takes only a smoothing; write {name}(smooth=0.002)")
        return replace(EXPERTS[name], smooth=smooth)
    pairs = [argument.split(":") for argument in arguments]
    for pair in pairs:
        if len(pair) != 2:
            raise InputError(f"{place} has {':'.join(pair)!r}; write each as probability:value")
    probabilities, values = (tuple(fraction(pair[i], place) for pair in pairs) for i in (0, 1))
    return MaxEntropy(probabilities, values, smooth)
