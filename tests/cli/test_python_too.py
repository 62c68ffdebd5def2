"""Whatever a flag does, Python can do."""

import inspect
import re

import pytest
import typer

import pdzoo
from pdzoo.cli import app
from pdzoo.data.reading.settings import KEYWORDS
from pdzoo.keywords import FLAGS, keyword_of

COMMANDS = typer.main.get_command(app).commands
# Flags that are no keyword of their command's function, with the argument that does their job.
ELSEWHERE = {
    ("fit", "--model"): ("fit", "model"),
    ("elicit", "--plot"): ("plots.prior_densities", "priors"),
    ("elicit", "--smooth"): ("priors.MaxEntropy", "smooth"),
}


def flags_of(command):
    names = (name for parameter in COMMANDS[command].params for name in parameter.opts)
    return [name for name in names if name.startswith("--") and name != "--json"]


def keywords_of(path):
    """Its named arguments, and those that its help lists for `**settings`."""
    function = pdzoo
    for name in path.split("."):
        function = getattr(function, name)
    parameters = inspect.signature(function).parameters
    if all(x.kind is not x.VAR_KEYWORD for x in parameters.values()):
        return set(parameters)
    return {*parameters, *re.findall(r"^(\w+) : ", inspect.getdoc(function), re.M)}


@pytest.mark.parametrize("command", COMMANDS)
def test_each_flag_is_a_keyword(command):
    own = {"data": "read", "what-if": "what_if"}.get(command, command)
    missing = []
    for flag in flags_of(command):
        function, keyword = ELSEWHERE.get((command, flag), (own, keyword_of(flag)))
        if keyword in KEYWORDS and "--grades" in flags_of(command):
            function = "read"
        if keyword not in keywords_of(function):
            missing.append(flag)
    assert missing == []


def test_errors_know_every_flag_that_is_a_keyword():
    flags = {flag for command in COMMANDS for flag in flags_of(command)}
    assert flags - {"--plot", "--smooth"} == {f"--{name}" for name in FLAGS}


@pytest.mark.parametrize("keyword", KEYWORDS)
def test_fit_takes_each_keyword_of_reading(keyword):
    with pytest.raises(pdzoo.InputError, match=r"cannot read absent\.csv"):
        pdzoo.fit("binomial", "absent.csv", **{keyword: None})
