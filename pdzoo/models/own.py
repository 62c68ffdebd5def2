"""A user's own model: a function from a portfolio to a PyMC model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar

from pdzoo.data import Portfolio
from pdzoo.data.reader import Readable
from pdzoo.errors import InputError
from pdzoo.models.base import Model

if TYPE_CHECKING:
    import pymc as pm


@dataclass(frozen=True)
class OwnModel(Model):
    """Your own PyMC model. A saved fit keeps its name and the text of its priors, and no code."""

    by_segment: ClassVar[bool] = True  # the function is given them, and may add them up
    label: str
    texts: Mapping[str, str] = field(default_factory=dict)  # known once its graph is built
    function: Callable[[Portfolio], "pm.Model"] | None = field(default=None, compare=False)
    pools_grades: bool = False  # it was given grades, and observes only their sum
    on_one_factor: bool = False  # its saved fit says that pdzoo can rely on its `one_factor`

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.label

    @property
    def options(self) -> dict[str, object]:
        return {}

    def prior_texts(self) -> dict[str, str]:
        return dict(self.texts)

    def prepare(self, portfolio: Portfolio) -> Portfolio:
        """The function gets the portfolio as it was read."""
        return portfolio

    def build(self, portfolio: Readable) -> "pm.Model":
        return self._function()(self.read(portfolio))

    def require_refittable(self) -> None:
        """Refuse a model that cannot be fitted again to the portfolio that its fit holds."""
        self._function()
        if self.pools_grades:
            raise InputError(
                f"{self.name} was given grades, but its fit holds only their sum, so it cannot be "
                "refitted; give it portfolio.pooled(), or use --pool"
            )

    def _function(self) -> Callable[[Portfolio], "pm.Model"]:
        if self.function is None:
            raise InputError(
                f"{self.name} comes from a saved fit, which holds no code; to run it again, give "
                "its function to pdzoo.fit or --model"
            )
        return self.function
