from collections.abc import Iterator

from scipy import stats
from scipy.integrate import quad

import pdzoo
from pdzoo.maths.vasicek import default_rate
from pdzoo.models import Binomial
from pdzoo.papers.published.check import check
from pdzoo.priors import parse
from pdzoo.units import Row

_SMOOTHING = "They smooth the prior by a bandwidth that they do not report; ours is unsmoothed."
_UNPUBLISHED = "Their yearly counts are not published."
_MOMENTS = [f"{moment} of {name}" for name in ("theta", "rho", "tau") for moment in ("mean", "sd")]
_WITHOUT_DATA = {
    "Figure 19, Model II, Ba": "0.0105 0.00175 0.0770 0.0194",
    "Figure 19, Model II, Baa-Aaa": "0.002241 0.00052 0.0777 0.01855",
    "Figure 19, Model III, Ba": "0.0100 0.00176 0.0812 0.0185 0.162 0.0732",
    "Figure 19, Model III, Baa-Aaa": "0.0023 0.00050 0.0849 0.02286 -0.278 0.4898",
    "Section 4.3, next year, Model II": "0.010 0.010",
    "Figure 11, next year after 0.004": "0.006 0.004",
    "Figure 12, next year after 0.015": "0.014 0.010",
}


def _rate_sd(pd: float, rho: float) -> float:
    return quad(lambda f: (default_rate(pd, rho, f) - pd) ** 2 * stats.norm.pdf(f), -9, 9)[0] ** 0.5


def checks() -> Iterator[Row]:
    for bucket, label, rate, printed in (
        ("mid", "Ba", "0.00908", ("0.00977", "0.00174")),
        ("low", "Baa-Aaa", "0.0019", ("0.00212", "0.00047")),
    ):
        totals = pdzoo.read(f"jacobs-kiefer-{bucket}")
        yield check(f"Observed rate, {label}", rate, totals.defaults[0] / totals.obligors[0])
        (row,) = pdzoo.fit(Binomial(parse(f"expert-{bucket}")), totals, engine="exact").rows
        for moment, value in zip(("mean", "sd"), printed, strict=True):
            item = f"Figure 19, Model I, {label}, {moment} of theta"
            yield check(item, value, row[moment], _SMOOTHING)
    yield check("Prior sd of rho", "0.05", stats.beta.std(12.6, 50.4))
    for rho, value in ((0.2, "0.015"), (0.077, "0.008")):
        item = f"Section 4.2, sd of the yearly rate at rho {rho}"
        yield check(item, value, _rate_sd(0.01, rho), "The exact value rounds differently.")
    for title, values in _WITHOUT_DATA.items():
        for moment, value in zip(_MOMENTS, values.split(), strict=False):
            yield check(f"{title}, {moment}", value, None, _UNPUBLISHED)
