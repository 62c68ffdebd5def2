"""The model `migration` in words: its method, and what a reader of a fit must know."""

from itertools import pairwise

from pdzoo.data import Portfolio
from pdzoo.data.transitions import transitions, whole_moves
from pdzoo.models.description import JEFFREYS, OURS, Description, Equations
from pdzoo.models.parts.learnt_curve import EVEN_DISTANCE, gap_formulas, level_and_gaps
from pdzoo.units import counted, percent

MARKOV = (
    "The chain is Markov and has no cycle: one matrix holds in every year, whatever an obligor's "
    "past. So the intervals hold only the sampling error of that matrix, and no good or bad years."
)
_MOST_PAIRS = 3
_SOURCES = {
    "pd": JEFFREYS,
    "upgrade": f"{OURS} A move of one grade is rarer than staying.",
    "downgrade": f"{OURS} The two sides are learnt apart, from the same prior.",
    "decay": f"{OURS} A move twice as far has about a third of the weight.",
    "dispersion": f"{OURS} The weights count for about 50 obligors in a row.",
    "usual_slope": f"{OURS} It suits a scale with an accuracy ratio near 65%.",
    "spread": f"{OURS} The slope may then lie from a third to three times the usual one.",
    "departure": f"{OURS} A gap may well be half or twice what the slope gives.",
}


def describe_migration(usual_slope: float, spread: float, departure: float) -> Description:
    gaps = Equations(
        f"A gap is about the slope times a distance. {EVEN_DISTANCE}.",
        [*gap_formulas(departure), f"slope ~ LogNormal(ln({usual_slope}), {spread})"],
    )
    moves = Equations(
        "Those who survive and are still rated move from grade g to grade h. Staying has the "
        "weight 1. For any other move, side is the parameter upgrade or downgrade, and steps is "
        "the number of grades moved.",
        [
            "weight[g, h] = side[g, h] * decay**log2(steps[g, h])",
            "alpha[g, h] = (1 / dispersion - 1) * (weight[g, h] / sum(k, weight[g, k]))",
            "move[g] ~ Dirichlet(alpha[g])",
            "moves[g] ~ Multinomial(rated[g], move[g])",
            "transition[g, h] = (1 - pd[g]) * move[g, h]",
        ],
    )
    return Description(
        [level_and_gaps(), gaps, moves],
        _SOURCES,
        assumptions=["An obligor's next grade depends on its present one, and not on its past."],
        limits=[
            "A table of one year gives that year's PDs, and no long-run average.",
            "A grade without defaults gets its PD from the curve.",
        ],
    )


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
