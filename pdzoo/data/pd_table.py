"""PDs by segment and grade, which can be laid on another portfolio by name."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit

from pdzoo.data.group import cell_labels, held_by_segment, of_the_group
from pdzoo.data.portfolio import Portfolio
from pdzoo.data.reading.labels import label_key
from pdzoo.data.reading.where import value_key
from pdzoo.maths import Array
from pdzoo.units import PORTFOLIO

Place = tuple[str, str]  # a segment and a grade; either is PORTFOLIO for the whole


def places_of(portfolio: Portfolio) -> list[Place]:
    """Each segment's grades and then its whole; and last the same for the group."""
    return [
        (segment, grade)
        for segment in (*portfolio.segments, PORTFOLIO)
        for grade in (*portfolio.grades, PORTFOLIO)
    ]


def with_wholes(portfolio: Portfolio, cells: Array) -> Array:
    """From values by cell to one for each place. A whole weights its grades by obligor-years."""
    if not portfolio.grades:
        return np.asarray(cells, float)
    held, by_grade = held_by_segment(portfolio), np.reshape(cells, (-1, len(portfolio.grades)))
    held = np.vstack([held, held.sum(0)]) if portfolio.segments else held
    return np.column_stack([by_grade, np.average(by_grade, axis=1, weights=held)]).ravel()


@dataclass(frozen=True)
class PDTable:
    pds: Mapping[Place, float]
    banded: Portfolio | None = None  # if the grades are this portfolio's bands of a score

    @classmethod
    def of(cls, portfolio: Portfolio, cells: Array) -> "PDTable":
        pds = dict(zip(places_of(portfolio), with_wholes(portfolio, cells).tolist(), strict=True))
        return cls(pds, portfolio if portfolio.scores else None)

    @property
    def grades(self) -> list[str]:
        return list(dict.fromkeys(grade for _, grade in self.pds if grade != PORTFOLIO))

    @property
    def segments(self) -> list[str]:
        return list(dict.fromkeys(segment for segment, _ in self.pds if segment != PORTFOLIO))

    def is_joined_to(self, portfolio: Portfolio) -> bool:
        """Whether a score leads from its bands to the portfolio's, whatever their names."""
        ours, theirs = self.banded and self.banded.scores, portfolio.scores
        return bool(ours and theirs and ours.best == theirs.best and len(self.grades) > 1)

    def by_cell(self, portfolio: Portfolio) -> Array:
        """NaN where it has none. A segment that it lacks has the group's PDs."""
        pds, by_member = self._by_key(), []
        group = self._of_segment(pds, PORTFOLIO, portfolio)
        for segment in (*portfolio.segments, PORTFOLIO):
            own = self._of_segment(pds, segment, portfolio)
            by_member.append(np.where(np.isnan(own), group, own))
        if portfolio.segments and np.isnan(by_member[-1]).all():
            by_member[-1] = of_the_group(portfolio, np.array(by_member[:-1]))
        return np.reshape(by_member, len(cell_labels(portfolio)))

    def wholes(self, portfolio: Portfolio) -> Array:
        """By place: the PD of each whole that it has, with its own weights; NaN elsewhere."""
        pds, places = self._by_key(), places_of(portfolio)
        return np.array(
            [pds.get(_key(*x), np.nan) if x[1] == PORTFOLIO else np.nan for x in places]
        )

    def of_segment(self, name: str | None) -> "PDTable":
        """With that segment's PDs as the portfolio's, if it has any."""
        own = {
            (PORTFOLIO, grade): pd for (segment, grade), pd in self.pds.items() if segment == name
        }
        return replace(self, pds=own) if own else self

    def _by_key(self) -> dict[Place, float]:
        return {_key(*place): pd for place, pd in self.pds.items()}

    def _of_segment(self, pds: Mapping[Place, float], segment: str, portfolio: Portfolio) -> Array:
        def of(grades: list[str]) -> Array:
            return np.array([pds.get(_key(segment, grade), np.nan) for grade in grades])

        if not (self.grades and portfolio.grades):
            return of([PORTFOLIO] * len(portfolio.labels))
        if not self.is_joined_to(portfolio):
            return of(list(portfolio.grades))
        from scipy.interpolate import interp1d

        assert self.banded and self.banded.scores and portfolio.scores
        ours, theirs = self.banded.scores, portfolio.scores
        if ours == theirs and self.grades == list(portfolio.grades):
            return of(self.grades)
        wanted = ours.normal_score(theirs.score_at(theirs.means(portfolio.grades)))
        line = interp1d(ours.means(self.grades), logit(of(self.grades)), fill_value="extrapolate")
        return expit(line(wanted))


def _key(segment: str, grade: str) -> Place:
    return str(value_key(segment)), label_key(grade)
