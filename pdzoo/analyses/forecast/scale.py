"""The grades through which an obligor may move: the fit's, and any others of the transitions."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pdzoo.analyses.forecast.source import Source
from pdzoo.data import Portfolio
from pdzoo.data.grades import without_notch
from pdzoo.data.mapping import WHOLE_POOL, checked_mapping, matched_grades
from pdzoo.data.reading.labels import keys_of, label_key
from pdzoo.errors import InputError
from pdzoo.findings import Remark, caution
from pdzoo.inference.moves import draw_moves
from pdzoo.maths import Array
from pdzoo.units import listing, percent

GivenMapping = Mapping[str, str | None] | str
_CALLED = "transition matrix"


@dataclass(frozen=True)
class State:
    own: int | None  # its position among the fit's grades, if it is one of them
    theirs: int | None  # likewise among the transitions'


@dataclass(frozen=True)
class Scale:
    """The states, best first. Several may stand for one grade of the transitions."""

    portfolio: Portfolio
    source: Source
    states: list[State]
    unmatched: list[str]  # the mapping's grades that the fit does not have

    @property
    def starts(self) -> list[int]:
        """The position of each of the fit's grades."""
        return [at for at, state in enumerate(self.states) if state.own is not None]

    @property
    def names(self) -> list[str]:
        own, theirs = self.portfolio.grades or ["the pool"], self.source.portfolio.grades
        theirs = [f"their {grade}" if grade in own else grade for grade in theirs]
        return [theirs[x.theirs or 0] if x.own is None else own[x.own] for x in self.states]

    def pds(self, fitted: Array) -> Array:
        """From the fit's long-run PDs to the states', both shaped (path, segment, grade).

        A grade that the fit lacks has the transitions' PD, kept in order with the fit's.
        """
        pds = np.empty((*fitted.shape[:2], len(self.states)))
        pds[..., self.starts] = fitted
        for at, state in enumerate(self.states):
            if state.own is None:
                theirs = np.resize(self.source.pd[:, state.theirs], len(fitted))[:, None]
                better = sum(start < at for start in self.starts)
                least = fitted[..., better - 1] if better else 0
                most = fitted[..., better] if better < fitted.shape[-1] else 1
                pds[..., at] = np.maximum(np.minimum(theirs, most), least)
        return pds

    def moves(self, size: int, rng: np.random.Generator) -> Array:
        """Draws of where a survivor ends the year, shaped (draw, start, end)."""
        # A state without a counterpart is a row of its own, with no counts.
        keys = [-1 - at if x.theirs is None else x.theirs for at, x in enumerate(self.states)]
        rows = list(dict.fromkeys(keys))
        if self.source.transition is not None and min(rows) >= 0:
            moves = self.source.transition[..., :-1]
            moves = moves / moves.sum(-1, keepdims=True)
        else:
            known = [max(row, -1) for row in rows]
            counts = np.pad(self.source.counts.moves, (0, 1))[np.ix_(known, known)]
            moves = draw_moves(self.source.model, counts, size, rng)
        if len(rows) == len(keys):
            return moves
        held = self.portfolio.counts()[0].sum(0) + 0.5  # so that an empty grade is reached too
        weight = np.array([1.0 if x.own is None else held[x.own] for x in self.states])
        alike, of = np.equal.outer(keys, keys), [rows.index(key) for key in keys]
        share = np.where(alike, np.eye(len(keys)), weight / (alike @ weight))
        return moves[:, of][:, :, of] * share

    def remarks(self, pds: Array) -> list[Remark]:
        """`pds` are those of the states."""
        source, named = self.source, list(zip(self.names, self.states, strict=True))
        where = "the fit's own data" if source.is_own else source.portfolio.source or "a table"
        remarks = [f"The moves are from {where}: {source.portfolio.describe()}.", *source.remarks()]
        grades = source.portfolio.grades
        matched = [(name, x.theirs) for name, x in named if x.own is not None]
        pairs = [(name, grades[theirs]) for name, theirs in matched if theirs is not None]
        if renamed := [f"{a} for {b}" for a, b in pairs if label_key(a) != label_key(b)]:
            remarks.append(f"These grades stand for others of the matrix: {', '.join(renamed)}.")
        if len({theirs for _, theirs in pairs}) < len(pairs):
            remarks.append(
                "Grades that stand for the same one move alike, and never into each other. Those "
                "who arrive there are shared out as the fit's obligors are."
            )
        if self.unmatched:
            remarks.append(f"The mapping names {listing(self.unmatched)}, which the fit lacks.")
        rated = source.counts.moves.sum(1)
        if unseen := [name for name, x in named if x.theirs is None or not rated[x.theirs]]:
            remarks.append(
                f"No move from {listing(unseen, 8)} was seen, so those rest on the other grades'."
            )
        means = zip(named, pds.mean((0, 1)), strict=True)
        if lent := [f"{name} {percent(pd)}" for (name, x), pd in means if x.own is None]:
            text = (
                "Obligors may move to grades that the fit lacks. These take the long-run PDs of "
                f"the transitions, kept in order with the fit's: {', '.join(lent)}."
            )
            advice = "Check that those suit your obligors, since they drive the later years."
            remarks.append(caution("grades-not-fitted", text, advice))
        return remarks


def scale_of(
    portfolio: Portfolio, source: Source, mapping: GivenMapping | None, options: Mapping[str, Any]
) -> Scale:
    """It needs no fit. `options` are the model's, whose mapping to a reference may serve here."""
    if mapping is None and not source.is_own:
        mapping = _inherited(source.portfolio, options.get("mapping"))
    given = {} if mapping is None else _checked(mapping, source.portfolio)
    by_key = {label_key(own): other for own, other in given.items()}
    wanted = [by_key.get(label_key(grade), grade) for grade in portfolio.grades or [WHOLE_POOL]]
    has_notches = any(without_notch(x) != x for x in source.portfolio.grades)
    if has_notches and all(x is None or without_notch(x) == x for x in wanted):
        source = source.without_notches()
    known, held = keys_of(source.portfolio.grades), portfolio.counts()[0].sum(0)
    empty = [x for x, n in zip(portfolio.grades, held, strict=False) if not n]
    needing_none = {x: None for x in empty if label_key(x) not in known}
    matches = matched_grades(portfolio, source.portfolio, needing_none | given, _CALLED)
    if matches is None:
        grades = source.portfolio.grades
        example = f"{portfolio.grades[0]}={grades[0]},..." if portfolio.grades else grades[-1]
        raise InputError(
            f"no grade of the fit stands for one of the transitions ({listing(grades, 25)}); say "
            f"which does, as in --option 'mapping={example}'"
        )
    absent = [x for x in given if label_key(x) not in (WHOLE_POOL, *keys_of(portfolio.grades))]
    return Scale(portfolio, source, _states(matches, list(source.portfolio.grades)), absent)


def _checked(mapping: GivenMapping, theirs: Portfolio) -> dict[str, str | None]:
    """It may name a letter grade, to stand for all its notches."""
    letters = theirs.without_notches()
    try:
        return checked_mapping(mapping, theirs, _CALLED)
    except InputError:
        if letters.grades == theirs.grades:
            raise
        return checked_mapping(mapping, letters, _CALLED)


def _inherited(theirs: Portfolio, mapping: Mapping[str, str | None] | None) -> GivenMapping | None:
    """The fit's mapping to its reference, if the transitions are on that scale."""
    known = keys_of(theirs.grades)
    if not mapping or any(label_key(x) not in known for x in mapping.values() if x):
        return None
    for own, other in mapping.items():
        if other and label_key(own) != label_key(other) and label_key(own) in known:
            raise InputError(
                f"in the fit, {own} stands for the reference's {other}, and the transitions have "
                f"both; say which it moves as, with --option 'mapping={own}=GRADE,...'"
            )
    return {own: other for own, other in mapping.items() if other}


def _states(matches: list[str | None], theirs: list[str]) -> list[State]:
    """A grade without a counterpart keeps its place beside the fit's others."""
    states, placed = [], 0
    first = next(match for match in matches if match)
    for own, match in enumerate(matches):
        position = theirs.index(match or first)
        states += [State(None, other) for other in range(placed, position)]
        placed = max(placed, position + bool(match))
        states.append(State(own, position if match else None))
    return states + [State(None, other) for other in range(placed, len(theirs))]
