"""How a forecast counts the obligors whose ratings were withdrawn."""

import numpy as np

from pdzoo.analyses.forecast.scale import Scale
from pdzoo.data.transitions import Transitions, transitions
from pdzoo.errors import InputError
from pdzoo.maths import Array
from pdzoo.units import percent

TREATMENTS = ("keep", "half")
_LIKE_THE_OTHERS = 20  # obligors at the whole scale's share of leavers, added to each grade
_DROPPED = "Withdrawals during the year: drop"
_FOLLOWED = "A cumulative PD is that of an obligor who is followed to the end."


def at_risk(scale: Scale, treatment: str) -> tuple[Array, str]:
    """By state, the share of its obligor-years in which a default could be seen; and a note.

    The leavers are those of the fit's data if these show any moves, and else the transitions'.
    """
    moves, theirs = scale.portfolio.moves, scale.source.counts
    own = transitions(scale.portfolio) if moves and not moves.obstacle else None
    counts, whose = own or theirs, "the fit's data" if own else "the transitions"
    share = counts.withdrawn.sum() / _obligors(counts).sum()
    # Only its notes say so for one pool, and for a fit that 0.2.0 saved.
    are_dropped = any(_DROPPED in note for note in scale.portfolio.notes)
    if treatment == "half" and (are_dropped or not share):
        why = "the fit left the withdrawn out" if are_dropped else f"{whose} show no withdrawal"
        raise InputError(f"{why}, so --withdrawals half has no leavers to count; omit it")
    left = f"Withdrawals: {percent(share)} of a year's obligors, in {whose}."
    if treatment == "keep":
        if are_dropped:
            how = f"{left} The fit leaves them out of that year (--withdrawals drop)."
        elif share:
            how = (
                f"{left} They count as survivors of that whole year, and move as the others of "
                "their grade; --withdrawals half counts them for half of it."
            )
        else:
            how = f"There is no withdrawal in {whose}, so the PDs are of obligors that stay rated."
        return np.ones(len(scale.states)), f"{how} {_FOLLOWED}"
    by_state = np.full(len(scale.states), share)
    for at, (name, state) in enumerate(zip(scale.names, scale.states, strict=True)):
        if own and state.own is not None:
            by_state[at] = _leavers(own)[own.grades.index(name)]
        elif state.theirs is not None:
            by_state[at] = _leavers(theirs)[state.theirs]
    low, high = (1 / (1 - x / 2) - 1 for x in (by_state.min(), by_state.max()))
    return 1 - by_state / 2, (
        f"{left} They count for half of that year, which puts the one-year PDs {low:.0%} to "
        f"{high:.0%} above the fit's, whose counts are taken to hold them throughout. {_FOLLOWED}"
    )


def _obligors(counts: Transitions) -> Array:
    return counts.moves.sum(1) + counts.defaults + counts.withdrawn


def _leavers(counts: Transitions) -> Array:
    obligors = _obligors(counts)
    usual = counts.withdrawn.sum() / obligors.sum()
    return (counts.withdrawn + _LIKE_THE_OTHERS * usual) / (obligors + _LIKE_THE_OTHERS)
