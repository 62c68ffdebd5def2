from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from pdzoo.models.base import DEFAULT_PD
from pdzoo.models.pooled import Pooled
from pdzoo.priors import Prior


@dataclass(frozen=True)
class Binomial(Pooled):
    """Independent defaults (Jacobs and Kiefer's Model I).

    defaults[t] ~ Binomial(obligors[t], pd)
    """

    name: ClassVar[str] = "binomial"
    pd: Prior = DEFAULT_PD

    def define(self, data: Mapping[str, Any]) -> None:
        from pdzoo.models.variables import observe_rate, variable

        observe_rate(variable("pd", self.pd, data), data, dims="year")
