from dataclasses import dataclass
from types import ModuleType
from typing import ClassVar

import numpy as np
from scipy.special import ndtri

from pdzoo.data import Portfolio
from pdzoo.data.transitions import transitions, with_end_grades
from pdzoo.errors import InputError, require_within
from pdzoo.findings import Remark
from pdzoo.maths import Array, Tensor, Value
from pdzoo.maths.curve import logits_with_mean
from pdzoo.models.base import CELLS, DEFAULT_PD, Coords, Counts, Model, observe_constant_rate
from pdzoo.models.description import Description, Variation, multiples, other_priors
from pdzoo.models.migration_notes import describe_migration, migration_notes
from pdzoo.models.parts.cycle import NoCycle
from pdzoo.models.parts.learnt_curve import gaps_about
from pdzoo.priors import Beta, Prior, ProbitNormal
from pdzoo.priors.base import in_double_precision

# docs/models/migration.md gives the reason for each number.
ONE_GRADE, DECAY, DISPERSION = Beta(1, 4), Beta(2, 4), ProbitNormal(0.02, 0.4)
MOST_GRADES = 40  # the draws of a larger matrix would take gigabytes
MOVES = ("grade", "end_grade")
WEIGHT_PARAMETERS = ("upgrade", "downgrade", "decay", "dispersion")
# Where every obligor of a grade defaults, its logit runs off. Up to this gap, that many steps find
# the curve to ten digits.
_WIDEST_GAP, _HIGHEST_LOGIT, _NEWTON_STEPS = 12.0, 30.0, 10
_LEAST_DISPERSION = 1e-9  # far below it the density is rounding error, in which a chain can stick


@dataclass(frozen=True)
class MoveCounts(Counts):
    share: Array  # each grade's share of the obligor-years
    distance: Array  # from each grade to the next, in the ranking of obligors
    steps_to_worst: Array  # (grade, step): 1 for each step between a grade and the worst one
    moves: Array  # (grade, end grade), of those who survived and are still rated
    grades_down: Array  # the same shape: how far each move goes, negative for an upgrade


@dataclass(frozen=True)
class Migration(Model):
    """One-year transitions between grades, as a Markov chain with PDs in order.

    level = the obligor-weighted mean of pd[g]
    gap[g] = logit pd[g + 1] - logit pd[g] ~ LogNormal, with mean slope distance[g]
    defaults[t, g] ~ Binomial(obligors[t, g], pd[g])
    weight[g, h] = 1 for h = g, and (upgrade or downgrade) decay^log2|h - g| otherwise
    move[g] ~ Dirichlet(weight[g], scaled to add up to 1 / dispersion - 1)
    moves[g] ~ Multinomial(those who survived and are still rated, move[g])
    transition[g] = ((1 - pd[g]) move[g], pd[g])

    Parameters
    ----------
    pd : Prior or str
        The prior on the portfolio's one-year PD, which is the variable `level`.
    upgrade : Prior or str
        The prior on the weight of moving up by one grade, where staying has the weight 1.
    downgrade : Prior or str
        The same for moving down.
    decay : Prior or str
        The prior on the share of its weight that a move keeps when its distance doubles.
    dispersion : Prior or str
        The prior on how far the rows depart from those weights.
    usual_slope : float
        The prior median of `slope`. A lower value raises the best grades' PDs.
    spread : float
        How far the slope may be from that, as the standard deviation of its logarithm.
    departure : float
        How far a grade may leave the curve, as the coefficient of variation of a gap over one unit
        of distance.

    Examples
    --------
    >>> import pdzoo
    >>> model = pdzoo.models.Migration().build("simulated-transitions")
    >>> model.named_vars_to_dims["transition"], model.coords["end"]
    (('grade', 'end'), ('AAA', 'AA', 'A', 'BBB', 'BB', 'B', 'CCC', 'default'))
    """

    name: ClassVar[str] = "migration"
    migrates: ClassVar[bool] = True
    by_grade: ClassVar[bool] = True
    takes_totals: ClassVar[bool] = True
    pd: Prior = DEFAULT_PD
    upgrade: Prior = ONE_GRADE
    downgrade: Prior = ONE_GRADE
    decay: Prior = DECAY
    dispersion: Prior = DISPERSION
    usual_slope: float = 1.3
    spread: float = 0.7
    departure: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        require_within("the option usual_slope", self.usual_slope, 0.01, 10)
        require_within("the option spread", self.spread, 0.01, 1)
        require_within("the option departure", self.departure, 0.01, 2)
        for name in ("upgrade", "downgrade", "decay"):
            low, high = self.priors[name].support
            if low < 0 or high > 1 or high == 0:
                raise InputError(
                    f"the prior on {name} is {self.priors[name]}; keep it above 0 and at most 1"
                )

    def define(self, data: MoveCounts) -> None:
        import pymc as pm
        import pytensor.tensor as pt

        pd = declare_pds(self, data)
        move = pm.Dirichlet("move", declare_weights(self, data), dims=MOVES)
        pm.Multinomial("moves", data.moves.sum(1), move, observed=data.moves, dims=MOVES)
        transition = pt.concatenate([(1 - pd[:, None]) * move, pd[:, None]], axis=1)
        pm.Deterministic("transition", transition, dims=("grade", "end"))

    def data(self, portfolio: Portfolio) -> MoveCounts:
        obligors, defaults = portfolio.counts()
        held, rank = obligors.sum(0), np.arange(len(portfolio.grades), dtype=float)
        share = (held + 0.5) / (held + 0.5).sum()  # so that an empty grade has a place too
        steps = np.diff(ndtri(np.clip(share.cumsum() - share / 2, 0.001, 0.999)))
        return MoveCounts(
            obligors,
            defaults,
            share=held / held.sum(),
            distance=(steps + steps.mean()) / 2,
            steps_to_worst=np.triu(np.ones((len(held), len(held) - 1))),
            moves=transitions(portfolio).moves,
            grades_down=rank - rank[:, None],
        )

    def coords(self, portfolio: Portfolio) -> Coords:
        """A step is named after the grade that it leads to."""
        grades = list(portfolio.grades)
        ends = {"step": grades[1:], "end_grade": grades, "end": [*grades, "default"]}
        return super().coords(portfolio) | ends

    def prepare(self, portfolio: Portfolio) -> Portfolio:
        if not self.pd.proper:
            raise InputError(f"{self.name} needs a proper prior, not {self.pd}; omit it")
        whole = with_end_grades(portfolio)
        if len(whole.grades) > MOST_GRADES:
            raise InputError(
                f"{self.name} takes up to {MOST_GRADES} grades, and the data have "
                f"{len(whole.grades)}; merge them, as --merge-notches does"
            )
        if np.count_nonzero(held := portfolio.counts()[0].sum(0)) < 2:
            raise InputError(
                f"{self.name} needs obligors in at least two grades, and the data have them only "
                f"in {portfolio.grades[int(held.argmax())]}; use binomial, vasicek or ar1"
            )
        return whole

    def cautions(self, portfolio: Portfolio) -> list[Remark]:
        return [*super().cautions(portfolio), *migration_notes(portfolio)]

    def cycle_of(self, portfolio: Portfolio) -> NoCycle:
        return NoCycle()

    def describe(self, portfolio: Portfolio) -> Description:
        return NoCycle().describe_defaults(graded=True) + describe_migration(
            self.usual_slope, self.spread, self.departure
        )

    def variations(self, portfolio: Portfolio) -> list[Variation]:
        return [
            *other_priors("pd", self.pd, only_proper=True),
            *multiples("usual_slope", self.usual_slope, 2 / 3, 4 / 3),
            *multiples("departure", self.departure, 2),
        ]

    def variable_of(self, field: str, portfolio: Portfolio) -> str:
        return "level" if field == "pd" else field

    def prior_texts(self) -> dict[str, str]:
        texts = super().prior_texts()
        curve = {
            "level": texts.pop("pd"),
            "slope": f"lognormal(median {self.usual_slope:g}, spread {self.spread:g})",
            "gap": f"lognormal(departure {self.departure:g})",
        }
        return curve | texts


def declare_pds(model: Migration, data: MoveCounts) -> Tensor:
    """The PDs, with the defaults observed."""
    import pymc as pm
    import pytensor.tensor as pt

    level = model.pd.variable("level")
    median, spread = map(in_double_precision, (model.usual_slope, model.spread))
    slope = pm.LogNormal("slope", pt.log(median), spread)
    gap = gaps_about(pt, slope, model.departure, data.distance).variable("gap", "step")
    pd = pm.Deterministic("pd", pt.sigmoid(ordered_logits(pt, level, gap, data)), dims="grade")
    observe_constant_rate(pd, data, CELLS)
    return pd


def ordered_logits(xp: ModuleType, level: Value, gap: Value, data: MoveCounts) -> Value:
    """`xp` is `numpy` or `pytensor.tensor`. Draws, if any, run along the last axis."""
    below_worst = data.steps_to_worst @ xp.minimum(gap, _WIDEST_GAP)
    share = data.share if gap.ndim == 1 else data.share[:, None]
    return xp.minimum(
        logits_with_mean(xp, level, below_worst, share, _NEWTON_STEPS), _HIGHEST_LOGIT
    )


def declare_weights(model: Migration, data: MoveCounts) -> Tensor:
    import pytensor.tensor as pt

    variables = (getattr(model, name).variable(name) for name in WEIGHT_PARAMETERS)
    return dirichlet_weights(pt, data.grades_down, *variables)


def dirichlet_weights(
    xp: ModuleType,
    grades_down: Array,
    upgrade: Value,
    downgrade: Value,
    decay: Value,
    dispersion: Value,
) -> Value:
    """`xp` is `numpy` or `pytensor.tensor`."""
    doublings = xp.log(xp.maximum(abs(grades_down), 1)) / np.log(2)
    side = xp.where(grades_down < 0, upgrade, xp.where(grades_down > 0, downgrade, 1))
    weight = side * xp.exp(doublings * xp.log(decay))
    return (
        (1 / xp.maximum(dispersion, _LEAST_DISPERSION) - 1) * weight / weight.sum(-1, keepdims=True)
    )
