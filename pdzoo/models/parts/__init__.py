"""The curves of long-run PDs and the cycles of good and bad years that models are made of.

A part is a frozen dataclass of priors and numbers, with all that is said of it in one file.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

from pdzoo.findings import Remark
from pdzoo.maths import Array
from pdzoo.models.description import Description, Variation
from pdzoo.models.parts.variables import Variables

Draws = dict[str, Array]  # by variable, each shaped (draw, *dims)

# For a field that holds labels or tables. The compiler hides it, so no equation may read it.
NOT_IN_GRAPH = {"in_graph": False}


@dataclass(frozen=True)
class Part:
    listed: ClassVar[tuple[str, ...]] = ()  # those of its variables that a summary shows
    unsaved: ClassVar[tuple[str, ...]] = ()  # those that a trace leaves out

    def declare(self, variables: Variables) -> None:
        """Its equations. A curve declares `pd`, and a cycle `rho`, `tau` and `factor`."""
        raise NotImplementedError

    def describe(self) -> Description:
        """Its equations for display, with its priors' sources, assumptions and limits."""
        raise NotImplementedError

    def variations(self) -> list[Variation]:
        """What sensitivity tries, one at a time."""
        return []

    def coords(self) -> dict[str, list[str]]:
        """The labels of the dimensions that it adds to year and grade."""
        return {}

    def prior_texts(self) -> dict[str, str]:
        """The priors that it sets itself, by variable."""
        return {}

    def cautions(self) -> list[Remark]:
        """What a reader must know of it, whatever the fit finds."""
        return []

    def remarks_on(self, posterior: Mapping[str, Array]) -> list[Remark]:
        """What a reader must know of a sound posterior."""
        return []
