"""The section itself, for one of our models or for the user's own."""

from collections.abc import Collection, Iterable

from pdzoo.data import Portfolio
from pdzoo.inference.result import Fit
from pdzoo.models.table import is_ours
from pdzoo.render.blocks import Block, Section, Table, Text
from pdzoo.render.method.caveats import assumptions, limits
from pdzoo.render.method.equations import equations
from pdzoo.render.method.sources import prior_rows
from pdzoo.render.tables import Rows

_ORIGINS = {
    "binomial": "Jacobs and Kiefer's Model I",
    "vasicek": "Jacobs and Kiefer's Model II, the one-factor model behind the IRB formula",
    "ar1": "Kruger's model, and Jacobs and Kiefer's Model III",
    "ordered": "Joseph's equation 8",
    "closest-portfolio": "Surzhko's method",
    "convolution": "Iqbal and Ali's calculation, with priors on the default rates",
}


def method(fit: Fit, as_read: Portfolio, given: Collection[str], notes: Iterable[str]) -> Section:
    """`given` names the priors and options that the user set, and `notes` are of this fit."""
    blocks = _ours(fit, given) if is_ours(fit.model) else _own(fit, as_read)
    if said := [Text(note, "note") for note in notes]:
        blocks += [Text("Notes on this fit", "heading"), *said]
    return Section("The method", blocks)


def _priors(rows: Rows) -> Table:
    return Table("The priors in force, and their sources", rows, sheet="Priors", style="words")


def _ours(fit: Fit, given: Collection[str]) -> list[Block]:
    model, portfolio = fit.model, fit.portfolio
    origin = _ORIGINS.get(model.name, "pdzoo's own")
    indices = "t is a year and g a grade, best first" if portfolio.grades else "t is a year"
    return [
        Text(
            f"The model {model.name} is {origin}. Below, "
            f"pd is the PD that the report gives, and {indices}. A normal distribution is given "
            "by its mean and standard deviation, and a lognormal one by those of its logarithm."
        ),
        Text("Equations", "heading"),
        *equations(model, portfolio),
        _priors(prior_rows(model, portfolio, given)),
        Text("Assumptions", "heading"),
        *(Text(line, "item") for line in assumptions(model, portfolio)),
        Text("Limits", "heading"),
        *(Text(line, "item") for line in limits(model, portfolio)),
    ]


def _own(fit: Fit, as_read: Portfolio) -> list[Block]:
    rows = [{"name": k, "prior": text, "source": "Your code."} for k, text in fit.priors.items()]
    return [
        Text(
            f"The model {fit.model.name} is your own, and this is PyMC's text of it. There f(...) "
            "stands for a function of the variables that it names."
        ),
        Text(fit.model.build(as_read).str_repr(), "code"),
        _priors(rows),
        Text(
            "pdzoo takes its variable pd for the long-run PD. It cannot know the model's other "
            "assumptions or its limits, so state those beside this report."
        ),
    ]
