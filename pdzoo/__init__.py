"""Bayesian probabilities of default for portfolios with few or no defaults."""

import time
from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.3.0"
_IMPORTED_AT = time.time()  # the compiler's cache distrusts source files that change after this

if TYPE_CHECKING:
    from pdzoo.analyses.assign import assign as assign
    from pdzoo.analyses.backtest import backtest as backtest
    from pdzoo.analyses.calibrate import calibrate as calibrate
    from pdzoo.analyses.calibrate.what_if import what_if as what_if
    from pdzoo.analyses.capital import capital as capital
    from pdzoo.analyses.compare import compare as compare
    from pdzoo.analyses.elicit import elicit as elicit
    from pdzoo.analyses.forecast import forecast as forecast
    from pdzoo.analyses.sensitivity import sensitivity as sensitivity
    from pdzoo.analyses.stress import stress as stress
    from pdzoo.analyses.study import study as study
    from pdzoo.data import Portfolio as Portfolio
    from pdzoo.errors import DiagnosticsWarning as DiagnosticsWarning
    from pdzoo.errors import InputError as InputError
    from pdzoo.findings import Finding as Finding
    from pdzoo.inference.result import Fit as Fit
    from pdzoo.inference.result import load as load
    from pdzoo.pipeline.fit import fit as fit
    from pdzoo.pipeline.read import read as read
    from pdzoo.reporting import Report as Report
    from pdzoo.reporting import report as report

# Loaded on first use, so that `pdzoo --help` imports no numerical library.
_HOMES = {
    "DiagnosticsWarning": "errors",
    "Finding": "findings",
    "Fit": "inference.result",
    "InputError": "errors",
    "Portfolio": "data",
    "Report": "reporting",
    "assign": "analyses.assign",
    "backtest": "analyses.backtest",
    "forecast": "analyses.forecast",
    "stress": "analyses.stress",
    "capital": "analyses.capital",
    "sensitivity": "analyses.sensitivity",
    "study": "analyses.study",
    "calibrate": "analyses.calibrate",
    "compare": "analyses.compare",
    "elicit": "analyses.elicit",
    "fit": "pipeline.fit",
    "load": "inference.result",
    "read": "pipeline.read",
    "report": "reporting",
    "what_if": "analyses.calibrate.what_if",
}
_MODULES = ("distributions", "models", "plots", "priors")
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"pdzoo.{name}")
    if name in _HOMES:
        return getattr(import_module(f"pdzoo.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'pdzoo' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*_HOMES, *_MODULES, "__version__"])
