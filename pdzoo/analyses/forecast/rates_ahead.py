"""From paths of the factor to a table of default rates, cumulative PDs and counts."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from pdzoo.inference.exact.axis import SUMMARY, summarise
from pdzoo.maths import Array


@dataclass(frozen=True)
class Book:
    """On each path, a year's default rate is Phi(intercept - loading factor)."""

    grades: Sequence[str | None]
    intercept: Array  # (path, grade)
    loading: Array  # (path, 1)
    pools: Array | None  # obligors by grade, if counts are wanted

    def rows(
        self, factors: Iterable[tuple[int, Array]], rng: np.random.Generator
    ) -> list[dict[str, Any]]:
        """For each year and its factor, a row per grade."""
        rows = []
        survival = np.ones_like(self.intercept)
        for year, factor in factors:
            rate = ndtr(self.intercept - self.loading * factor[:, None])
            survival *= 1 - rate
            figures = dict(zip(SUMMARY, summarise(rate).T, strict=True))
            mean, _, q05, _, q95 = summarise(1 - survival).T
            figures |= {"cumulative_pd": mean, "cumulative_q05": q05, "cumulative_q95": q95}
            if self.pools is not None:
                defaults = rng.binomial(self.pools, rate)
                counts = np.quantile(defaults, [0.05, 0.5, 0.95], 0, method="inverted_cdf")
                figures |= {"obligors": self.pools, "defaults_mean": self.pools * figures["mean"]}
                figures |= {f"defaults_{q}": x for q, x in zip(SUMMARY[2:], counts, strict=True)}
            for index, grade in enumerate(self.grades):
                cells = {name: x[index] for name, x in figures.items()}
                rows.append({"year": year, "grade": grade} | cells)
        return rows
