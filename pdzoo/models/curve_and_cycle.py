"""A model that is made of parts: a curve of long-run PDs, and a cycle."""

from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar

from pdzoo.data import Portfolio
from pdzoo.data.group import cell_dims
from pdzoo.errors import InputError
from pdzoo.findings import Remark
from pdzoo.keywords import flag_of
from pdzoo.models.base import Coords, Counts, Model, counts_of
from pdzoo.models.checks import require_survivors, require_years
from pdzoo.models.description import Description, Variation
from pdzoo.models.parts import Draws, Part
from pdzoo.models.parts.curve import Curve
from pdzoo.models.parts.cycle import AR1Cycle, Cycle, describe_defaults
from pdzoo.models.parts.macro_terms import checked_macro, checked_signs
from pdzoo.models.parts.reference import checked_reference
from pdzoo.models.parts.segments import COMMON, LEVEL, Segments
from pdzoo.models.parts.variables import Graph, Variables
from pdzoo.priors import Prior

# The options that a model may borrow from, each with those that say how.
_GOES_WITH = {
    "reference": ("mapping", "level_spread"),
    "macro": ("formula", "signs"),
    "master_scale": ("master_level",),
}
_OF_THE_YEARS = ("reference", "macro")  # those that know of a year that is held out


@dataclass(frozen=True)
class History(Counts):
    """Counts, with the curve and the cycle that explain them. Any segments hold their own."""

    curve: Curve
    cycle: Cycle
    reference: "History | None" = None  # another history, on whose parts these may build
    whose: str = ""  # "reference_" for a reference's variables
    cycle_first: bool = False  # the order of the variables decides which draws a seed gives
    segments: Segments | None = None

    @property
    def parts(self) -> list[Part]:
        own = [self.curve, self.cycle, *([self.segments] if self.segments else [])]
        return [*own, *(self.reference.parts if self.reference else [])]

    def declare(self, variables: Variables) -> None:
        if self.reference:
            self.reference.declare(variables)
        if self.cycle_first and isinstance(self.cycle, AR1Cycle):
            self.cycle.declare_correlations(variables)
        self.curve.declare(variables)
        if self.segments:
            self.segments.declare(variables)
        self.cycle.declare(variables)
        counts = self.segments or self
        dims = variables.dims[f"{self.whose}pd"]
        variables.observe_defaults(counts.obligors, counts.defaults, dims, self.whose)

    def with_segments(self, segments: Segments | None) -> "History":
        if segments is None:
            return self
        name = COMMON if segments.is_graded else LEVEL
        return replace(self, curve=replace(self.curve, name=name), segments=segments)

    def describe(self) -> Description:
        own = describe_defaults(self.obligors.ndim == 2, self.whose, segmented=bool(self.segments))
        if self.segments:
            own += self.segments.describe()
        own += self.curve.describe() + self.cycle.describe()
        return own + self.reference.describe() if self.reference else own


@dataclass(frozen=True)
class CurveAndCycle(Model):
    """The base of such models. A subclass needs its fields, `curve_of` and `cycle_of`.

    A field has the name that its part gives it, such as `pd`, `rho`, `tau` and `steepness`. Fields
    named `reference`, or `macro`, `formula` and `signs`, are read and checked here.
    """

    by_grade: ClassVar[bool] = True
    takes_one_pool: ClassVar[bool] = False  # whether its curve can do without grades

    def __post_init__(self) -> None:
        super().__post_init__()
        options = self.options
        for source in (source for source in _GOES_WITH if options.get(source) is None):
            for how, default in self._defaults_with(source).items():
                if how == "level_spread" and options.get("master_level"):
                    continue  # it serves either borrowed level
                if options[how] is not None and (default is None or options[how] != default):
                    flag = flag_of(source)
                    raise InputError(f"the {how} would go unused; give {flag} too, or omit it")
        if "reference" in self.borrows:
            object.__setattr__(self, "reference", checked_reference(options["reference"]))
        if "macro" in self.borrows:
            table, formula = checked_macro(options["macro"], options.get("formula"), self.name)
            object.__setattr__(self, "macro", table)
            object.__setattr__(self, "formula", formula)
            if options.get("signs") is not None:
                object.__setattr__(self, "signs", checked_signs(options["signs"]))

    def _defaults_with(self, source: str) -> dict[str, Any]:
        """The defaults of the options that go with a source."""
        return {x.name: x.default for x in fields(self) if x.name in _GOES_WITH[source]}

    def curve_of(self, portfolio: Portfolio) -> Curve:
        raise NotImplementedError

    def cycle_of(self, portfolio: Portfolio) -> Cycle:
        raise NotImplementedError

    def data(self, portfolio: Portfolio) -> History:
        return History(*counts_of(portfolio), self.curve_of(portfolio), self.cycle_of(portfolio))

    def define(self, data: History) -> None:
        data.declare(Graph())

    @property
    def borrows(self) -> tuple[str, ...]:
        return tuple(source for source in _OF_THE_YEARS if self.options.get(source) is not None)

    def without(self, source: str) -> "CurveAndCycle":
        unset = {source: None} | self._defaults_with(source)
        if self.options.get("master_level"):  # which then has level_spread, and a reference has not
            spread = self._defaults_with("reference")["level_spread"]
            unset["level_spread"] = (
                spread if source == "master_scale" else self.options["level_spread"]
            )
        return replace(self, **unset)

    def prepare(self, portfolio: Portfolio) -> Portfolio:
        if self.takes_one_pool and len(portfolio.grades) < 2:
            require_years(self.name, portfolio)
            portfolio = portfolio.pooled()
        else:
            portfolio = super().prepare(portfolio)
        for prior in self.priors.values():
            if not prior.proper and (portfolio.grades or portfolio.segments or self.borrows):
                raise InputError(
                    f"with grades, segments, a reference or macro series, {self.name} needs a "
                    f"proper prior, not {prior}; omit it"
                )
            require_survivors(prior, portfolio, [None])
        self.data(portfolio)  # refuses years and terms that the tables cannot support
        return portfolio

    def coords(self, portfolio: Portfolio) -> Coords:
        """A step is named after the grade that it leads to."""
        coords = super().coords(portfolio)
        for part in self.data(portfolio).parts:
            coords |= part.coords()
        return coords

    def cautions(self, portfolio: Portfolio) -> list[Remark]:
        of_parts = [remark for part in self.data(portfolio).parts for remark in part.cautions()]
        return [*super().cautions(portfolio), *of_parts]

    def remarks_on(self, portfolio: Portfolio, posterior: Draws) -> list[Remark]:
        return [x for part in self.data(portfolio).parts for x in part.remarks_on(posterior)]

    def variable_of(self, field: str, portfolio: Portfolio) -> str:
        return "level" if field == "pd" and cell_dims(portfolio) else field

    def priors_on(self, portfolio: Portfolio) -> dict[str, str]:
        texts = {self.variable_of(field, portfolio): str(x) for field, x in self.priors.items()}
        for part in self.data(portfolio).parts:
            texts |= part.prior_texts()
        return texts

    def portfolio_prior(self, portfolio: Portfolio) -> Prior | None:
        return None if "reference" in self.borrows else self.curve_of(portfolio).portfolio_prior

    def describe(self, portfolio: Portfolio) -> Description:
        return self.data(portfolio).describe()

    def variations(self, portfolio: Portfolio) -> list[Variation]:
        tried = [
            variation for part in self.data(portfolio).parts for variation in part.variations()
        ]
        return [x for field in vars(self) for x in dict.fromkeys(tried) if x.field == field]
