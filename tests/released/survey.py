"""What a release offers, as plain values that a later release is held to."""

import contextlib
import hashlib
import inspect
import io
import json
import shlex

import numpy as np
import typer

import pdzoo
from pdzoo.cli import app, main

MEMBERS = {
    "Fit": "summary save trace idata priors warn_if_unsound",
    "Portfolio": "to_frame to_dict select pooled without_notches describe counts table rows "
    "order_warnings years labels calendar",
    "Report": "save",
    "models.Model": "build priors options prior_texts describe_priors",
    "priors.Prior": "support proper breaks pdf cdf quantile log_density arguments variable",
    "distributions.Vasicek": "dist",
    "distributions.MaxEntropy": "dist",
}
_QUICK = "--engine exact --draws 50"
_STRESS = "--macro simulated-macro --scenarios simulated-scenarios"
COMMAND_LINES = [
    "data",
    "data sp-2016-2017",
    f"fit moodys-ig --model vasicek {_QUICK} --out vasicek.nc",
    "fit moodys-ig --model binomial --draws 300 --out binomial.nc",
    "fit moodys-ig --model ar1 --engine mle",
    f"fit desks.csv --model binomial {_QUICK} --by desk --out desks",
    "compare vasicek.nc binomial.nc",
    "forecast vasicek.nc --years 2 --obligors 100",
    "capital vasicek.nc",
    "capital vasicek.nc --best-estimate average --asset-class corporate",
    "calibrate simulated-bank --method average",
    "backtest simulated-bank --years 2022-2024 --development-year 2022",
    "elicit expert-low",
    "calibrate sp-2016-2017 --method ordered --method pluto-tasche",
    "what-if iqbal-ali",
    "backtest moodys-ig --pd 0.1% --years 2007-2009",
    f"stress simulated-bank --reference-grades BB,B {_STRESS} --engine mle",
    "study moodys-ig --runs 20",
    "reproduce iqbal-ali",
    f"report moodys-ig --model binomial {_QUICK}",
    f"report desks.csv --model binomial {_QUICK} --by desk --out desk-reports",
    f"fit simulated-transitions --model ordered {_QUICK} --out moves.nc",
    "forecast moves.nc --transitions simulated-transitions --years 2",
    "forecast moves.nc --quarterly",
    "capital vasicek.nc --central-tendency average --exposures loans.csv",
    f"report moodys-ig --model binomial {_QUICK} --previous report --exposures loans.csv --out new",
]
LOANS = "id,ead,maturity\n1,100,2\n2,50,4\n"
DESKS = "desk,year,obligors,defaults\na,2020,100,1\na,2021,100,0\nb,2020,50,0\nb,2021,60,2\n"


def look_up(path):
    found = pdzoo
    for name in path.split("."):
        found = getattr(found, name)
    return found


def public_names():
    names = list(pdzoo.__all__)
    for module in ("models", "priors", "distributions", "plots"):
        names += [f"{module}.{name}" for name in look_up(module).__all__]
    return names + [f"{owner}.{name}" for owner, held in MEMBERS.items() for name in held.split()]


def arguments_of(path):
    """Each as "name kind default", in order."""
    found = look_up(path)
    if not callable(found) or (inspect.isclass(found) and issubclass(found, Exception)):
        return []
    return [
        f"{p.name} {p.kind.name} {'required' if p.default is p.empty else p.default}"
        for p in inspect.signature(found).parameters.values()
    ]


def flags():
    """For each command, its arguments and flags with their defaults."""
    return {
        name: [
            f"{'/'.join(p.opts)} {'repeatable' if p.multiple else 'once'} {p.default}"
            for p in command.params
        ]
        for name, command in typer.main.get_command(app).commands.items()
    }


def run(line):
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.suppress(SystemExit):
        main([*shlex.split(line), "--json"])
    return json.loads(printed.getvalue())


def json_fields(value, path=""):
    """Every key, as a dotted path from the root."""
    if isinstance(value, list):
        return {field for item in value for field in json_fields(item, path)}
    if not isinstance(value, dict):
        return set()
    inner = (json_fields(item, f"{path}{key}.") for key, item in value.items())
    return {f"{path}{key}" for key in value}.union(*inner)


def contents(fit):
    """All that a fit holds, with a checksum in place of each array."""
    arrays = {
        f"{group}/{name}": [
            list(array.dims),
            hashlib.sha256(repr(np.asarray(array).tolist()).encode()).hexdigest()[:16],
        ]
        for group, node in fit.trace.children.items()
        for name, array in node.variables.items()
    }
    plain = ("engine", "seed", "rows", "log_evidence", "log_likelihood", "notes", "versions")
    options = {k: v.to_dict() if hasattr(v, "to_dict") else v for k, v in fit.model.options.items()}
    facts = {name: getattr(fit, name) for name in plain} | {
        "class": type(fit.model).__name__,
        "priors": fit.model.prior_texts(),
        "options": options,
        "data": fit.portfolio.to_dict(),
        "diagnostics": vars(fit.diagnostics),
        "arrays": arrays,
    }
    return json.loads(json.dumps(facts))
