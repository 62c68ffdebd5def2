"""Arguments that several commands share."""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from pdzoo.errors import InputError
from pdzoo.keywords import labels_in

Data = Annotated[str, Argument(metavar="DATA", help="A file, or a name from `pdzoo data`.")]
SavedFit = Annotated[Path, Argument(metavar="FIT.nc", help="A saved fit.")]
KeepZero = Annotated[
    bool, Option("--keep-zero", help="convolution: the textbook compound distribution.")
]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
Reading = dict[str, Any]
Rho = Annotated[float | None, Option(help="The asset correlation.")]
Tau = Annotated[float | None, Option(help="The factor's autocorrelation.")]
Rates = Annotated[list[str] | None, Option(metavar="P", help="Such as 0.9 or 90%. Repeatable.")]
Priors = Annotated[
    list[str] | None,
    Option("--prior", metavar="NAME=PRIOR", help="Such as 'pd=beta(1,400)'. Repeatable."),
]
Options = Annotated[
    list[str] | None,
    Option(
        "--option", metavar="NAME=VALUE", help="A model's option, such as unit_innovation=true."
    ),
]
Reference = Annotated[str | None, Option(metavar="FILE", help="A portfolio to borrow from.")]
ReferenceGrades = Annotated[
    str | None, Option(metavar="BB,B", help="Borrow from these grades, of --reference or of DATA.")
]
Formula = Annotated[
    str | None, Option(metavar="TERMS", help="Such as 'gdp + oil'; after a |, a precision's terms.")
]
Macro = Annotated[str | None, Option(metavar="FILE", help="Macro series, with a column year.")]
MasterScale = Annotated[
    str | None,
    Option(metavar="FILE", help="For ttc: the grades and the curve's shape (grade, pd)."),
]
Exposures = Annotated[
    str | None,
    Option(metavar="FILE", help="A row each: grade or score, ead, and any segment, lgd, maturity."),
]
Transitions = Annotated[
    str | None,
    Option(metavar="FILE", help="Where obligors move: a history, transitions, or a fit of them."),
]
CentralTendency = Annotated[
    str | None,
    Option(metavar="average|RATE", help="Scale the curve to the long-run average, or to a rate."),
]
TableOut = Annotated[
    Path | None, Option(metavar="FILE", help="Write the table as .csv, .xlsx or .parquet.")
]
By = Annotated[str | None, Option(metavar="COLUMN", help="Do each segment of this column apart.")]
Jobs = Annotated[int, Option(help="Local worker processes.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Use this Dask cluster.")]
Seed = Annotated[int, Option(help="Fixes the draws.")]
Draws = Annotated[int, Option(help="Draws in each of four chains.")]


def listed(text: str | None) -> list[str] | None:
    return None if text is None else labels_in(text)


def assignments(flag: str, texts: list[str] | None, example: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts or []:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not equals or "(" in name:
            raise InputError(f"{flag} {text!r} has no name; write it like {flag} '{example}'")
        if name in found:
            raise InputError(f"{flag} sets {name} twice ({found[name]}, {value}); keep one")
        found[name] = value
    return found


def priors_from(texts: list[str] | None) -> dict[str, str]:
    return assignments("--prior", texts, "pd=beta(1,400)")


def options_from(texts: list[str] | None) -> dict[str, object]:
    def typed(value: str) -> object:
        try:
            return json.loads(value.lower())
        except ValueError:
            return value

    given = assignments("--option", texts, "unit_innovation=true")
    return {name.replace("-", "_"): typed(value) for name, value in given.items()}
