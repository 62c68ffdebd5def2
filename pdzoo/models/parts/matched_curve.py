"""A curve that is a reference's in the matched grades, but for a learnt difference."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from types import ModuleType

import numpy as np

from pdzoo.data import Portfolio
from pdzoo.findings import Remark, caution
from pdzoo.maths import Array, Value
from pdzoo.maths.curve import logits_with_mean
from pdzoo.models.description import (
    BUILT_IN,
    OURS,
    BuiltInPrior,
    Description,
    Equations,
    Variation,
)
from pdzoo.models.parts import NOT_IN_GRAPH
from pdzoo.models.parts.curve import Curve
from pdzoo.models.parts.learnt_curve import Scale, level_and_gaps, scale_of
from pdzoo.models.parts.reference import CONTRADICTS, IF_CONTRADICTED
from pdzoo.models.parts.variables import LogNormal, Normal, TwoNormals, Variables

# docs/models/ttc-reference.md gives the reason for each number.
LEVEL_SPREAD = 0.3  # the sd of the shift in the level's log odds, if the two are alike
# Neither a fit nor a config records these, so other values would make another model.
ALIKE_SHARE, UNLIKE_SD = 0.6, 1.2
LOG_DIFFERENCE = (float(np.log(0.2)), 0.5)  # the mean and sd
STRETCH_DISTANCE = 4.0  # all gaps together are as uncertain as one over this distance

MATERIAL = 1.5  # the factor between two PDs from which their difference matters
_CHANCE = 0.1  # a finding needs the central 90% of the posterior on one side
_SOURCES = {
    "level_shift": "The first part, whose sd is the option level_spread, is for a sound mapping. "
    "The second allows for one that is not.",
    "shape_difference": "Two scales with the same names should have similar steps.",
}


@dataclass(frozen=True)
class MatchedCurve(Curve):
    """A curve that builds on the reference's learnt one, which is declared first."""

    listed = ("level", "level_shift", "shape_difference")
    unsaved = ("log_stretch",)

    members: Array  # (reference grade, grade): the obligor-years that stand for each of its grades
    share: Array  # of the obligors in matched grades, by the portfolio's grade
    reference_share: Array  # of the same obligors, by the reference's grade
    spans: Array  # (step, reference step): how much of each of its steps a step covers
    beyond: Array  # by step: its distance if it lies outside the matched grades, or else 0
    scale: Scale | None  # None for one pool
    level_spread: float
    reference_grades: Sequence[str] = field(metadata=NOT_IN_GRAPH)

    def declare(self, variables: Variables) -> None:
        xp, scale = variables.xp, self.scale
        law = TwoNormals(ALIKE_SHARE, (0, self.level_spread), (0, UNLIKE_SD))
        level = shifted(xp, self.unshifted_level(variables), variables.random("level_shift", law))
        if scale is None:
            variables.derived(self.name, level)
            return
        difference = variables.random("shape_difference", LogNormal(*np.array(LOG_DIFFERENCE)))
        log_stretch = variables.random("log_stretch", Normal(0, difference / STRETCH_DISTANCE**0.5))
        centre = xp.log(self.matched_gaps(variables)) + log_stretch
        sd = difference / variables.constant(scale.distance) ** 0.5
        gap = variables.random("gap", LogNormal(centre, sd), "step")
        share = variables.constant(self.share)
        logits = logits_with_mean(xp, level, scale.steps_to_worst @ gap, share)
        pd = variables.derived(self.name, variables.logistic(logits), "grade")
        variables.derived("level", (variables.constant(scale.share) * pd).sum(0))

    def unshifted_level(self, variables: Variables) -> Value:
        """The mean PD that the matched obligors would have in the reference."""
        return (variables.constant(self.reference_share) * variables["reference_pd"]).sum(0)

    def matched_gaps(self, variables: Variables) -> Value:
        """The reference's gaps between the places of the portfolio's grades."""
        beyond = variables.constant(self.beyond) * variables["reference_slope"]
        return self.spans @ variables["reference_gap"] + beyond

    def describe(self) -> Description:
        return Description(
            _on_grades(self.scale, self.name) if self.scale else _on_one_pool(self.name),
            {"level_spread": f"{OURS} A sound mapping is then right to within a factor of 1.6."},
            built_in=[
                BuiltInPrior(name, text, f"{BUILT_IN} {_SOURCES[name]}")
                for name, text in self.prior_texts().items()
            ],
            limits=[
                "With few defaults the PDs follow the reference's, and a wrong mapping seldom "
                "shows."
            ],
        )

    def variations(self) -> list[Variation]:
        return other_level_spreads(self.level_spread)

    def coords(self) -> dict[str, list[str]]:
        return {"step": list(self.scale.grades[1:])} if self.scale else {}

    def prior_texts(self) -> dict[str, str]:
        texts = {
            "level_shift": f"{ALIKE_SHARE:g} normal(0,{self.level_spread:g}) + "
            f"{1 - ALIKE_SHARE:g} normal(0,{UNLIKE_SD:g})"
        }
        if self.scale:
            centre, sd = LOG_DIFFERENCE
            texts["shape_difference"] = f"lognormal(ln {np.exp(centre):g},{sd:g})"
        return texts

    def remarks_on(self, posterior: Mapping[str, Array]) -> list[Remark]:
        """Where the portfolio's PDs are clearly not those of the grades that they stand for."""
        held = self.members.any(1)
        members, names = self.members[held], np.array(self.reference_grades)[held]
        own = posterior[self.name].reshape(len(posterior["pd"]), -1) @ members.T
        theirs = posterior["reference_pd"][:, held] * members.sum(1)
        found, at_fault = [], np.zeros(members.shape[1], bool)
        if ratio := _clear_ratio(own.sum(1) / theirs.sum(1), _CHANCE):
            found.append(f"the portfolio's PD is {ratio} that of the same grades there")
        else:
            for name, its_members, ratios in zip(names, members, (own / theirs).T, strict=True):
                # Each grade has its share of the chance of a false alarm.
                if ratio := _clear_ratio(ratios, _CHANCE / len(names)):
                    found.append(f"what stands for its {name} has {ratio} the PD")
                    at_fault |= its_members > 0
        if not found:
            return []
        grades = np.array(self.scale.grades)[at_fault] if self.scale else ()
        text = f"{CONTRADICTS}: {'; '.join(found)}."
        return [caution("reference-contradicted", text, IF_CONTRADICTED, grades)]


def _on_one_pool(name: str) -> list[Equations]:
    meaning = "The PD is that of the reference's grade m, but for a shift in its log odds."
    return [Equations(meaning, [f"logit({name}) = logit(reference_pd[m]) + level_shift"])]


def _on_grades(scale: Scale, name: str) -> list[Equations]:
    level = Equations(
        "Grade g stands for the reference's grade m, and w is its share of the obligor-years in "
        "such grades. Their mean PD is the reference's, but for a shift in its log odds.",
        [
            f"logit(sum(g, w[g] * {name}[g])) = "
            "logit(sum(g, w[g] * reference_pd[m[g]])) + level_shift"
        ],
    )
    gaps = Equations(
        "Each gap is near the matched one, which is the reference's between the same places, or "
        f"its slope times d beyond the matched grades. {scale.describe_distance()}",
        [
            "gap[g] ~ LogNormal(ln(matched_gap[g]) + log_stretch, shape_difference / sqrt(d[g]))",
            f"log_stretch ~ Normal(0, shape_difference / {STRETCH_DISTANCE**0.5})",
        ],
    )
    return [level_and_gaps(name=name), level, gaps]


def other_level_spreads(spread: float) -> list[Variation]:
    """More trust in the borrowed level, and none beyond that of the wide part."""
    others = dict.fromkeys([spread / 2, UNLIKE_SD])
    return [Variation("level_spread", other) for other in others if other != spread]


def shifted(xp: ModuleType, pd: Value, shift: Value) -> Value:
    """The PD with its odds multiplied by exp(shift)."""
    return pd / (pd + (1 - pd) * xp.exp(-shift))


def _clear_ratio(ratios: Array, chance: float) -> str | None:
    low, q05, median, q95, high = np.quantile(ratios, [chance / 2, 0.05, 0.5, 0.95, 1 - chance / 2])
    if low <= 1 <= high or 1 / MATERIAL < median < MATERIAL:
        return None
    return f"{median:.2f} times (90%: {q05:.2f} to {q95:.2f})"


def matched_curve(
    portfolio: Portfolio,
    reference: Portfolio,
    matches: Sequence[str | None],
    level_spread: float = LEVEL_SPREAD,
    even_ends: bool = True,
) -> MatchedCurve:
    """`matches` holds the reference's grade for each of the portfolio's, or None."""
    held = portfolio.counts()[0].sum(0) + 1e-6  # so that an empty grade has a place too
    members = np.array([[other == grade for other in matches] for grade in reference.grades]) * held
    # A grade's place on the reference's scale. Those that share a grade divide it evenly.
    matched, places = [], []
    for place, row in enumerate(members):
        sharing = np.flatnonzero(row)
        matched += sharing.tolist()
        places += [place - 0.5 + (rank + 0.5) / len(sharing) for rank in range(len(sharing))]
    grades = np.arange(len(matches))
    place_of = np.interp(grades, matched, places)
    # The reference's first and last steps go on past its ends.
    edges = np.array([-np.inf, *range(1, len(members) - 1), np.inf])
    spans = np.diff(np.clip(place_of[:, None], edges[:-1], edges[1:]), axis=0)
    outside = (grades[1:] <= matched[0]) | (grades[:-1] >= matched[-1])
    scale = scale_of(portfolio, even_ends) if portfolio.grades else None
    beyond = outside * (scale.distance if scale else 0.0)
    shares = members.sum(0) / members.sum(), members.sum(1) / members.sum()
    return MatchedCurve(members, *shares, spans, beyond, scale, level_spread, reference.grades)
