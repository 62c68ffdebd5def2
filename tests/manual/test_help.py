"""Public functions and classes document each parameter, with an example that runs."""

import doctest
import inspect
import re

import pytest

import pdzoo
from tests.released.survey import look_up

NAMES = [
    *pdzoo.__all__,
    *(
        f"{m}.{name}"
        for m in ("models", "priors", "distributions", "plots")
        for name in look_up(m).__all__
    ),
    "models.Model.build",
    "priors.Prior.variable",
]


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_docstring(name, cli):
    found = look_up(name)
    text = inspect.cleandoc(found.__doc__)
    if not (inspect.isclass(found) and issubclass(found, Exception)):
        documented = re.findall(r"^\**(\w+)(?: : .*)?$", text.partition("Parameters\n")[2], re.M)
        public = {x for x in inspect.signature(found).parameters if not x.startswith("_")}
        assert public - {"self"} <= set(documented)
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, None)
    assert "Examples\n--------" in text and example.examples
    assert doctest.DocTestRunner().run(example).failed == 0
