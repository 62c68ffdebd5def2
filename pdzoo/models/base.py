"""What every model is: frozen priors and options, and a `define` that declares it in PyMC."""

import inspect
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, ClassVar

from pdzoo import display
from pdzoo.data import Portfolio, read
from pdzoo.data.columns import Columns
from pdzoo.data.group import as_one, without_empty_segments
from pdzoo.data.master_scale import MasterScale
from pdzoo.data.reader import Readable
from pdzoo.data.thin_grades import thin_grade_findings
from pdzoo.errors import InputError
from pdzoo.findings import Remark, caution
from pdzoo.maths import Array, Tensor
from pdzoo.models.checks import checked_field, holds_prior, require_years
from pdzoo.models.description import Description, Variation, other_priors
from pdzoo.models.parts import Draws
from pdzoo.models.parts.cycle import Cycle
from pdzoo.priors import Jeffreys, Prior
from pdzoo.units import prior_list, year_list

if TYPE_CHECKING:
    import pymc as pm

DEFAULT_PD = Jeffreys()
CELLS = ("year", "grade")
Coords = dict[str, Sequence[str | float]]  # the labels of each dimension


@dataclass(frozen=True)
class Counts:
    """Counts by calendar year, and by segment and grade if a model has them. A gap has none."""

    obligors: Array
    defaults: Array


@dataclass(frozen=True)
class Model:
    """The base of every model. Fields that hold a `Prior` are priors; the others are options.

    A subclass needs only those fields and `define`. It sets `by_grade = True` to get its counts by
    year and grade; otherwise the grades are pooled. `by_segment = True` does likewise for segments,
    whose axis comes before that of the grades.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> import pymc as pm
    >>> from pdzoo.models import Model
    >>> from pdzoo.priors import Beta, Prior
    >>> @dataclass(frozen=True)
    ... class Independent(Model):
    ...     pd: Prior = Beta(1, 400)
    ...     def define(self, data):
    ...         pd = self.pd.variable("pd")
    ...         pm.Binomial("defaults", data.obligors, pd, observed=data.defaults, dims="year")
    >>> list(Independent().build("moodys-ig").named_vars)
    ['pd', 'defaults']
    """

    name: ClassVar[str] = "model"
    origin: ClassVar[str] = "pdzoo's own"  # for the report: "The model NAME is ..."
    by_grade: ClassVar[bool] = False
    by_segment: ClassVar[bool] = False  # whether it keeps segments apart; or they are added up
    takes_totals: ClassVar[bool] = False  # whether counts summed over several years will do
    gives_pd: ClassVar[bool] = True  # whether it estimates a long-run PD
    migrates: ClassVar[bool] = False  # whether its obligors move between grades

    def __init_subclass__(cls) -> None:
        # A subclass is another model, so it must not pass under its parent's name.
        if "name" not in vars(cls):
            cls.name = cls.__name__
        if "__repr__" not in vars(cls):  # or `dataclass` would write its own
            setattr(cls, "__repr__", Model.__repr__)  # noqa: B010

    def __post_init__(self) -> None:
        for spec in fields(self):
            object.__setattr__(self, spec.name, checked_field(spec, getattr(self, spec.name)))

    def define(self, data: Any) -> None:
        """Declare the variables inside a PyMC model, and observe `defaults`."""
        raise InputError(f"{self.name} has no equations; give it a method define(self, data)")

    def build(self, portfolio: Readable) -> "pm.Model":
        """The plain PyMC model, to read, extend and sample as you like.

        Parameters
        ----------
        portfolio : Portfolio, or anything that `pdzoo.read` takes
            The data.

        Examples
        --------
        >>> from pdzoo.models import AR1
        >>> [variable.name for variable in AR1().build("moodys-ig").free_RVs]
        ['pd', 'rho', 'tau', 'factor']
        """
        import pymc as pm

        suited, portfolio = with_data(self, portfolio)
        with pm.Model(coords=suited.coords(portfolio), model=None) as model:
            suited.define(suited.data(portfolio))
        return model

    def read(self, data: Readable, **reading: Any) -> Portfolio:
        return read(data, **reading)

    def suited_to(self, portfolio: Portfolio) -> "Model":
        """A copy that keeps anything it needs of the data which `prepare` will drop."""
        return self

    def prepare(self, portfolio: Portfolio) -> Portfolio:
        """The portfolio as this model sees it, with notes; or the reason it cannot take it."""
        if self.by_grade and len(portfolio.grades) < 2:
            raise InputError(
                f"{self.name} needs at least two grades, and the data have "
                f"{len(portfolio.grades)}; use binomial, vasicek or ar1"
            )
        if not self.takes_totals:
            require_years(self.name, portfolio)
        return portfolio if self.by_grade else portfolio.pooled()

    def coords(self, portfolio: Portfolio) -> Coords:
        labels = {"segment": list(portfolio.segments), "grade": list(portfolio.grades)}
        return {"year": portfolio.calendar, **{dim: x for dim, x in labels.items() if x}}

    def data(self, portfolio: Portfolio) -> Any:
        """What `define` is given."""
        return Counts(*counts_of(portfolio, by_segment=True))

    def cautions(self, portfolio: Portfolio) -> list[Remark]:
        """What a reader of this model's results on these data must know."""
        remarks: list[Remark] = []
        if not any(portfolio.defaults):
            text = "There are no defaults, so the PD rests largely on the priors."
            advice = "Justify them, or add a reference."
            if self.options.get("reference") is not None:
                advice = "These come from the reference, so justify that choice."
            remarks.append(caution("no-defaults", text, advice))
        if missing := sorted(set(portfolio.calendar) - set(portfolio.years)):
            remarks.append(f"Years without obligors count as unobserved: {year_list(missing)}.")
        remarks += portfolio.findings
        return [*remarks, *thin_grade_findings(portfolio)]

    def remarks_on(self, portfolio: Portfolio, posterior: Draws) -> list[Remark]:
        """What a reader must know of a sound posterior."""
        return []

    def cycle_of(self, portfolio: Portfolio) -> Cycle | None:
        """How its years differ and go on; None if it does not predict a history of defaults."""
        return None

    def portfolio_prior(self, portfolio: Portfolio) -> Prior | None:
        """The prior on the whole portfolio's PD, if one prior alone is on it."""
        return None if self.by_grade else self.priors.get("pd")

    def describe(self, portfolio: Portfolio) -> Description:
        """Its method, for the report."""
        return Description()

    def variations(self, portfolio: Portfolio) -> list[Variation]:
        """What sensitivity tries, one at a time."""
        return [x for field, prior in self.priors.items() for x in other_priors(field, prior)]

    @property
    def borrows(self) -> tuple[str, ...]:
        """The options, of reference and macro, from which its curve or its cycle learns."""
        return ()

    def without(self, source: str) -> "Model":
        """The same model, but for its master scale or a source that it borrows from."""
        raise NotImplementedError

    def matches(self, portfolio: Portfolio) -> list[str | None] | None:
        """The reference's grade for each of the portfolio's, if its PDs are borrowed."""
        return None

    @classmethod
    def prior_fields(cls) -> list[str]:
        return [spec.name for spec in fields(cls) if holds_prior(spec)]

    @property
    def priors(self) -> dict[str, Prior]:
        return {name: value for name, value in vars(self).items() if isinstance(value, Prior)}

    @property
    def options(self) -> dict[str, Any]:
        priors = self.prior_fields()
        return {name: value for name, value in vars(self).items() if name not in priors}

    def priors_in_force(self, portfolio: Portfolio) -> dict[str, Prior]:
        """`priors`, but for any whose place an option has taken."""
        return self.priors

    def variable_of(self, field: str, portfolio: Portfolio) -> str:
        """The variable that the prior in `field` is on."""
        return field

    def prior_texts(self) -> dict[str, str]:
        return {name: str(prior) for name, prior in self.priors.items()}

    def priors_on(self, portfolio: Portfolio) -> dict[str, str]:
        """The texts of the priors in force, for a model in which they depend on the data's form."""
        return self.prior_texts()

    def describe_priors(self) -> str:
        return prior_list(self.prior_texts())

    def _shown(self) -> tuple[str, list[str], list[tuple[str, str]], list[str]]:
        own_text = vars(type(self)).get("__doc__") or ""
        about = inspect.cleandoc(own_text).split("\nParameters\n")[0].split("\nExamples\n")[0]
        if about.startswith(f"{type(self).__name__}("):  # the signature that `dataclass` writes
            about = ""
        table = [("setting", "value"), *self.prior_texts().items(), *option_texts(self).items()]
        return (
            f"<Model: {self.name}>",
            [line for line in about.splitlines() if line],
            table,
            ["Next: pdzoo.fit(model, portfolio), or model.build(portfolio) for the PyMC model."],
        )

    def __repr__(self) -> str:
        return display.as_text(*self._shown())

    def _repr_html_(self) -> str:
        return display.as_html(*self._shown())


def with_data(model: Model, data: Readable) -> tuple[Model, Portfolio]:
    """The model and the portfolio, as they are fitted. `data` is anything that the model reads."""
    portfolio = model.read(data)
    if isinstance(portfolio, Portfolio):
        portfolio = without_empty_segments(portfolio) if model.by_segment else as_one(portfolio)
    model = model.suited_to(portfolio)
    return model, model.prepare(portfolio)


def priors_by_variable(model: Model, portfolio: Portfolio) -> dict[str, Prior]:
    priors = model.priors_in_force(portfolio)
    return {model.variable_of(field, portfolio): prior for field, prior in priors.items()}


def option_texts(model: Model) -> dict[str, str]:
    return {
        name: value.describe()
        if isinstance(value, Portfolio | Columns | MasterScale)
        else str(value)
        for name, value in model.options.items()
        if value is not None
    }


def counts_of(portfolio: Portfolio, by_segment: bool = False) -> tuple[Array, Array]:
    """Obligors and defaults by calendar year, by any segment if asked, and by any grade."""
    obligors, defaults = portfolio.counts(by_segment=by_segment and bool(portfolio.segments))
    return (obligors, defaults) if portfolio.grades else (obligors[..., 0], defaults[..., 0])


def observe_constant_rate(rate: Tensor, data: Counts, dims: str | tuple[str, ...]) -> None:
    """defaults ~ Binomial(obligors, rate), with the same rate in every year."""
    import pymc as pm

    rate = pm.Deterministic("default_rate", rate + 0 * data.obligors, dims=dims)
    pm.Binomial("defaults", data.obligors, rate, observed=data.defaults, dims=dims)
