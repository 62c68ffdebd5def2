"""Writing every default into a config, so that no later default can change its run."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from pdzoo.analyses.backtest import backtest
from pdzoo.analyses.capital import capital
from pdzoo.analyses.capital.asset_classes import terms_of
from pdzoo.analyses.stress import stress
from pdzoo.data import Portfolio
from pdzoo.models.table import MODELS, before_revisions, defaults_of
from pdzoo.pipeline.config import SECTION_KEYS, Config
from pdzoo.pipeline.selection import CANDIDATES, MOST_CHALLENGED_GRADES, suitable_models

_FORECAST_YEARS = 5


def for_portfolio(config: Config, portfolio: Portfolio, has_reference: bool) -> Config:
    """The config with the models that will be fitted, and all their settings."""
    if config.suitable_only:
        suitable = suitable_models(portfolio, config.engine, has_reference)
        is_long = len(portfolio.grades) > MOST_CHALLENGED_GRADES
        if is_long and "ttc" in suitable and config.format > 3:  # an older config repeats its run
            suitable = ["ttc"]
        kept = [name for name in config.models if name in suitable or name not in CANDIDATES]
        config = replace(config, models=kept or suitable)
    return with_defaults(config, [portfolio])


def with_defaults(config: Config, portfolios: list[Portfolio]) -> Config:
    config = _with_options_of_the_forecast(config)
    given = {*config.priors, *config.options}
    defaults = {}
    # A report on a rating history fits migration too, for a section of its own.
    beside = ["migration"] if any(portfolio.moves for portfolio in portfolios) else []
    for name in (name for name in (*config.models, *beside) if name in MODELS):
        unrecorded = before_revisions(name) if config.format < 4 else {}
        settings = defaults_of(name) | unrecorded | config.defaults.get(name, {})
        defaults[name] = {key: value for key, value in settings.items() if key not in given}
    sections: dict[str, Any] = {"forecast": {"years": _FORECAST_YEARS} | (config.forecast or {})}
    # The first page has a final PD whether or not there is a table [capital].
    defaults["capital"] = _capital_defaults(config.capital or {}, config.recorded("capital"))
    # A table [backtest] would demand the test, which otherwise runs only on data with a pd.
    if config.backtest is not None or any(portfolio.pd for portfolio in portfolios):
        settings = _arguments(backtest) | config.recorded("backtest")
        unset = (key for key in settings if key not in (config.backtest or {}))
        defaults["backtest"] = {key: settings[key] for key in unset}
    if config.scenarios:
        sections["stress"] = _arguments(stress) | (config.stress or {})
    return replace(config, defaults=defaults, **sections)


def _with_options_of_the_forecast(config: Config) -> Config:
    """--option serves the transitions too. A mapping is the reference's, if there is one."""
    has_reference = config.reference or config.reference_grades
    names = {"link"} | ({"mapping"} if config.transitions and not has_reference else set())
    if not (moved := {name: config.options[name] for name in names & set(config.options)}):
        return config
    ahead = dict(config.forecast or {})
    earlier = ahead.get("options", {})
    ahead["options"] = earlier | moved if isinstance(earlier, dict) else earlier
    options = {name: value for name, value in config.options.items() if name not in moved}
    return replace(config, options=options, forecast=ahead)


def _capital_defaults(given: dict[str, Any], recorded: dict[str, Any]) -> dict[str, Any]:
    """Capital's defaults and class. In [capital] the LGD and floor would override a later class."""
    asset_class = given.get("asset_class")
    terms = terms_of(asset_class)
    settings = {"lgd": terms.lgd, "floor": terms.floor} | _arguments(capital) | recorded
    unset = {key: value for key, value in settings.items() if key not in given}
    return unset if asset_class is None else {"asset_class": asset_class} | unset


def _arguments(analysis: Callable[..., object]) -> dict[str, Any]:
    """The defaults of those that a config can set. An engine follows the report's own."""
    parameters = inspect.signature(analysis).parameters
    defaults = {
        key: parameters[key].default for key in SECTION_KEYS[analysis.__name__] if key in parameters
    }
    return {k: value for k, value in defaults.items() if value is not None and k != "engine"}
