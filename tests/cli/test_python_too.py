"""Whatever a flag does, Python can do."""

import inspect
import re
from functools import partial

import pytest
import typer

import pdzoo
from pdzoo.cli import app
from pdzoo.data.reading.settings import KEYWORDS
from pdzoo.keywords import FLAGS, keyword_of
from pdzoo.pipeline.config import Config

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
        if keyword in KEYWORDS and "--sheet" in flags_of(command):
            function = "read"  # whose keywords other tests show to be passed on
        if keyword not in keywords_of(function):
            missing.append(flag)
    assert missing == []


def test_errors_know_every_flag_that_is_a_keyword():
    flags = {flag for command in COMMANDS for flag in flags_of(command)}
    assert flags - {"--plot", "--smooth"} == {f"--{name}" for name in FLAGS}


@pytest.mark.parametrize("keyword", KEYWORDS)
def test_every_function_of_data_takes_each_keyword_of_reading(keyword):
    series = {"macro": "simulated-macro", "scenarios": "simulated-scenarios"}
    takers = [partial(pdzoo.fit, "binomial"), partial(pdzoo.stress, **series), pdzoo.study]
    for function in (*takers, pdzoo.calibrate, pdzoo.what_if, pdzoo.backtest):
        with pytest.raises(pdzoo.InputError, match=r"cannot read absent\.csv"):
            function("absent.csv", **{keyword: None})


def test_the_keywords_of_reading_take_effect():
    chosen = pdzoo.read("moodys-ig", years="2007-2009")
    table = pdzoo.backtest("moodys-ig", pd="10bp", years="2007-2009")
    assert table.equals(pdzoo.backtest(chosen, pd=0.001))


def test_a_rate_may_be_text_wherever_it_is_given():
    assert pdzoo.Portfolio([2020], [100], [1], pd=["2bp"]).pd == (0.0002,)
    assert pdzoo.priors.Uniform("1bp", "1%") == pdzoo.priors.Uniform(0.0001, 0.01)
    assert pdzoo.models.ClosestPortfolio("moodys-ig", form="ml", floor="1bp").floor == 0.0001
    assert Config(capital={"moc_a": "1bp,2bp"}).section("capital") == {"moc_a": [0.0001, 0.0002]}


def test_a_figure_takes_the_path_of_a_fit(tmp_path):
    path, plots = tmp_path / "fit.nc", pdzoo.plots
    pdzoo.fit("vasicek", "moodys-ig", engine="exact", draws=50).save(path)
    for draw in (plots.factor_by_year, plots.traces, plots.observed_and_predicted):
        assert draw(path).axes and draw(str(path)).axes
    assert plots.prior_and_posterior([path]).axes
    assert plots.fan_chart(path, pdzoo.forecast(path)).axes
    with pytest.raises(pdzoo.InputError, match="no transition matrix"):
        plots.transition_matrix(path)
