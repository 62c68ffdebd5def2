"""What a reader of a migration fit must know."""

from itertools import pairwise

from pdzoo.data import Portfolio
from pdzoo.data.transitions import transitions, whole_moves
from pdzoo.units import counted, percent

MARKOV = (
    "The chain is Markov and has no cycle: one matrix holds in every year, whatever an obligor's "
    "past. So the intervals hold only the sampling error of that matrix, and no good or bad years."
)
_MOST_PAIRS = 3


def migration_notes(portfolio: Portfolio) -> list[str]:
    notes = [MARKOV, _withdrawals(portfolio), *_binding_order(portfolio)]
    table = transitions(portfolio)
    sizes = zip(table.grades, table.moves.sum(1), strict=True)
    if unseen := ", ".join(grade for grade, rated in sizes if not rated):
        notes.append(
            f"No obligor went from {unseen} to a grade, so the moves from there rest on the prior "
            "and the other grades."
        )
    return notes


def _withdrawals(portfolio: Portfolio) -> str:
    moves, obligors = whole_moves(portfolio), sum(portfolio.obligors)
    withdrawn = sum(count for _, _, end, count in moves.counts if end is None)
    if not withdrawn:
        return (
            "The data show no withdrawals. If the withdrawn were removed beforehand, the PDs are "
            "those of obligors that stay rated."
        )
    if moves.withdrawals == "drop":
        return (
            f"Withdrawals: {withdrawn:,} of {counted(obligors + withdrawn, 'obligor-year')} "
            f"({percent(withdrawn / (obligors + withdrawn))}). They are left out of both the PDs "
            "and the moves (--withdrawals drop), as if a withdrawal said nothing of the risk."
        )
    return (
        f"Withdrawals: {withdrawn:,} of {counted(obligors, 'obligor-year')} "
        f"({percent(withdrawn / obligors)}). They count as survivors of that year (--withdrawals "
        "keep), and are taken to move as the rated survivors of their grade did."
    )


def _binding_order(portfolio: Portfolio) -> list[str]:
    obligors, defaults = (table.sum(0) for table in portfolio.counts())
    held = zip(portfolio.grades, obligors, defaults, strict=True)
    rates = [(grade, k / n) for grade, n, k in held if n]
    pairs = [
        f"{better} ({percent(high)}) is above {worse} ({percent(low)})"
        for (better, high), (worse, low) in pairwise(rates)
        if high > low
    ]
    if not pairs:
        return []
    more = f", among {len(pairs)} such pairs" if len(pairs) > _MOST_PAIRS else ""
    return [
        f"The order binds: in observed default rates, {', '.join(pairs[:_MOST_PAIRS])}{more}. The "
        "model keeps the PDs in order, so there they depart from the observed rates however large "
        "the counts are."
    ]
