"""The section on the leading model: its equations, priors, assumptions and limits."""

from collections.abc import Collection, Iterable

from pdzoo.data import Portfolio
from pdzoo.inference.result import Fit
from pdzoo.models.base import Model
from pdzoo.models.description import with_its_range
from pdzoo.models.table import defaults_of, is_ours
from pdzoo.pipeline.selection import Selection
from pdzoo.priors import Fixed, Prior
from pdzoo.priors.text import EXPERTS
from pdzoo.render.blocks import Block, Section, Table, Text, note_blocks
from pdzoo.units import RATES, Rows, figure

_OF_EVERY_MODEL = (
    "An interval holds the doubt about the parameters, and none about the model itself."
)


def method(
    selection: Selection, as_read: Portfolio, given: Collection[str], notes: Iterable[str]
) -> Section:
    """`given` names the priors and options that the user set, and `notes` are of this fit."""
    fit = selection.chosen
    blocks = _ours(fit, given) if is_ours(fit.model) else _own(fit, as_read)
    blocks.insert(1, Text(f"Why {fit.model.name}? {selection.reason}"))
    if said := note_blocks(notes):
        blocks += [Text("Notes on this fit", "heading"), *said]
    return Section("The method", blocks)


def _priors(rows: Rows) -> Table:
    return Table("The priors in force, and their sources", rows, sheet="Priors", style="words")


def _ours(fit: Fit, given: Collection[str]) -> list[Block]:
    model, portfolio = fit.model, fit.portfolio
    description = model.describe(portfolio)
    indices = "t is a year and g a grade, best first" if portfolio.grades else "t is a year"
    if portfolio.segments:
        indices = f"s is a segment, {indices}"
    return [
        Text(
            f"The model {model.name} is {model.origin}. Below, "
            f"pd is the PD that the report gives, and {indices}. A normal distribution is given "
            "by its mean and standard deviation, and a lognormal one by those of its logarithm."
        ),
        Text("Equations", "heading"),
        *description.equations,
        _priors(prior_rows(model, portfolio, given)),
        Text("Assumptions", "heading"),
        *(Text(line, "item") for line in assumptions(model, portfolio)),
        Text("Limits", "heading"),
        *(Text(line, "item") for line in (_OF_EVERY_MODEL, *description.limits)),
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


def assumptions(model: Model, portfolio: Portfolio) -> list[str]:
    pool = "a grade" if portfolio.grades else "the portfolio"
    if portfolio.segments:
        pool = "a grade of a segment" if portfolio.grades else "a segment"
    found = [
        f"All obligors in {pool} have the same PD. That PD and the definition of default stay the "
        "same over all the years.",
        *model.describe(portfolio).assumptions,
    ]
    if portfolio.grades:
        if (cycle := model.cycle_of(portfolio)) and cycle.has_bad_years:
            found.append("One factor and one asset correlation serve all grades.")
        found.append("The grades are in the right order, so a worse one never has a lower PD.")
    for field, prior in model.priors.items():
        if isinstance(prior, Fixed):
            name = model.variable_of(field, portfolio)
            found.append(f"The prior {name}={prior} takes it as known, so no interval doubts it.")
    return found


def prior_rows(model: Model, portfolio: Portfolio, given: Collection[str]) -> Rows:
    """Each prior in force, and its source. `given` names the fields that the user set."""
    description, rows = model.describe(portfolio), []
    for field, value in vars(model).items():
        if field not in description.sources:
            continue
        if isinstance(value, Prior):
            name, text = model.variable_of(field, portfolio), with_its_range(value, field in RATES)
            if name not in (field, "level"):
                text += f"; --prior {field} sets it"
        else:
            name, text = f"{field} (option)", figure(value)
        source = description.sources[field]
        if field in given or defaults_of(model.name)[field] not in (value, str(value)):
            source = _whose_choice(value, field in given)
        rows.append({"name": name, "prior": text, "source": source})
    return [*rows, *(prior._asdict() for prior in description.built_in)]


def _whose_choice(value: Prior | float, given: bool) -> str:
    source = "Your choice." if given else "The config's [defaults], which differ from pdzoo's."
    if value in EXPERTS.values():
        source += " It is that of one of Jacobs and Kiefer's experts."
    return source
