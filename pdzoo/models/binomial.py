from dataclasses import dataclass
from typing import ClassVar

from pdzoo.data import Portfolio
from pdzoo.models.base import DEFAULT_PD, Counts, Model, observe_constant_rate
from pdzoo.models.checks import require_survivors
from pdzoo.models.description import Description
from pdzoo.models.parts.curve import OnePD
from pdzoo.models.parts.cycle import NoCycle
from pdzoo.priors import Prior


@dataclass(frozen=True)
class Binomial(Model):
    """Independent defaults (Jacobs and Kiefer's Model I).

    defaults[t] ~ Binomial(obligors[t], pd)

    Parameters
    ----------
    pd : Prior or str
        The prior on the long-run PD.

    Examples
    --------
    >>> import pdzoo
    >>> fit = pdzoo.fit(pdzoo.models.Binomial(pd="beta(1,400)"), "moodys-ig", engine="exact")
    >>> round(fit.rows[0]["mean"], 5)
    0.0014
    """

    name: ClassVar[str] = "binomial"
    origin: ClassVar[str] = "Jacobs and Kiefer's Model I"
    takes_totals: ClassVar[bool] = True
    pd: Prior = DEFAULT_PD

    def define(self, data: Counts) -> None:
        observe_constant_rate(self.pd.variable("pd"), data, dims="year")

    def prepare(self, portfolio: Portfolio) -> Portfolio:
        require_survivors(self.pd, portfolio, [None])
        return super().prepare(portfolio)

    def cycle_of(self, portfolio: Portfolio) -> NoCycle:
        return NoCycle()

    def describe(self, portfolio: Portfolio) -> Description:
        return NoCycle().describe_defaults(graded=False) + OnePD(self.pd).describe()
