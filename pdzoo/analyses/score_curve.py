"""From PDs by band to a smooth curve over the score."""

from collections.abc import Mapping

import numpy as np
from scipy.special import expit, logit

from pdzoo.data import Portfolio
from pdzoo.data.scores import Scores
from pdzoo.errors import InputError
from pdzoo.maths import Array


def scores_of(portfolio: Portfolio) -> Scores:
    if portfolio.scores is None or len(portfolio.grades) < 2:
        raise InputError(
            f"this fit is of {portfolio.describe()}, and has no curve over a score; fit records "
            "with --score COLUMN"
        )
    return portfolio.scores


def along_the_score(
    portfolio: Portfolio, by_band: Mapping[str, Array], normal_scores: Array
) -> dict[str, Array]:
    """Each of these PDs, at these normal scores. Wherever they rise by band, so does the curve.

    Their logits are joined by a monotone cubic, which goes on straight past the end bands. The
    first PDs set the bands' places.
    """
    from scipy.interpolate import PchipInterpolator

    scores, curves = scores_of(portfolio), {}
    places = _places(scores, portfolio, next(iter(by_band.values())))
    # Points on the straight lines, so that the cubic joins them without a kink.
    reach = np.ptp(scores.normal_scores) + 1
    before, after = np.array([reach, 0.5]), np.array([0.5, reach])
    for name, pds in by_band.items():
        logits = logit(np.clip(pds, 1e-300, 1 - 1e-16))
        first, last = (np.diff(logits) / np.diff(places))[[0, -1]]
        knots = np.concatenate([places[0] - before, places, places[-1] + after])
        values = np.concatenate([logits[0] - first * before, logits, logits[-1] + last * after])
        curves[name] = expit(PchipInterpolator(knots, values)(normal_scores))
    return curves


def _places(scores: Scores, portfolio: Portfolio, pds: Array) -> Array:
    """Where the curve has a band's mean PD: past its mean normal score, as the curve bends up."""
    means, variances = scores.means(portfolio.grades), scores.variances(portfolio.grades)
    room = 0.9 * np.append(np.diff(means), np.inf)  # so that no place passes the next
    slope = np.gradient(np.log(np.maximum(pds, 1e-300)), means)
    return means + np.clip(slope * variances / 2, 0, room)
