from collections.abc import Iterator

import numpy as np
from scipy.special import expit

import pdzoo
from pdzoo.maths.beta import stressed_pd
from pdzoo.models import Binomial
from pdzoo.papers.published.check import check
from pdzoo.priors import Beta
from pdzoo.units import Row

_UNPUBLISHED = "His Moody's and macro data are not published."
_QUANTILE = "Equation 22 on his own Figure 12 gives ours; his two quantiles do not follow from it."
_A, _B, _OBLIGOR_YEARS = 0.62, 82, 2050  # the last is inferred from Table 4
_WITHOUT_DATA = {
    "Table 4, ratio of obligors": "43.82",
    "Table 4, a": "0.62",
    "Table 4, b": "82",
    "Figure 11, mean, GDP": "-11.7530",
    "Figure 11, precision, oil": "4.458",
    "Figure 12, mean, GDP": "-12.531",
    "Figure 12, precision, oil": "2.432",
}


# By table: the reference's size and PD; then at each base correlation, for his three estimators,
# the relative error and the share underestimated, in per cent.
_STUDIES = {
    1: (1000, 0.01, ("90 45 544 0 341 0", "115 53 129 26 1965 0", "141 67 118 63 5742 0")),
    2: (5000, 0.01, ("90 47 789 0 333 0", "111 50 140 10 1979 0", "140 65 114 58 5770 0")),
    3: (1000, 0.05, ("88 43 3009 0 343 0", "114 51 260 1 1982 0", "161 66 158 29 5896 0")),
}
_RUNS, _HIS_RUNS = 10_000, 1000  # he does not give his; the scatter of his tables suggests this
_NOISE = "The errors are heavy-tailed and he gives no number of runs, so this may be his noise."


def simulation_checks() -> Iterator[Row]:
    """Within three standard errors of the two simulations together."""
    widening = 3 * (1 + _RUNS / _HIS_RUNS) ** 0.5
    for number, (size, reference_pd, cells) in _STUDIES.items():
        own, reference = (pdzoo.Portfolio(range(8), [n] * 8, [0] * 8) for n in (100, size))
        for rho, printed in zip((0, 0.12, 0.24), cells, strict=True):
            table = pdzoo.study(
                own,
                pd=0.001,
                rho=rho,
                tau=0.3,
                cyclical=True,
                reference=reference,
                reference_pd=reference_pd,
                estimators=["observed", "closest-portfolio", "pluto-tasche"],
                runs=_RUNS,
                progress=False,
            )
            figures = iter(printed.split())
            for row in table.itertuples():
                title, share = f"Table {number}, rho {rho}, {row.estimator}", row.underestimated
                for name, value, error in (
                    ("relative error", row.relative_error, row.relative_error_se),
                    ("underestimated", share, (share * (1 - share) / _RUNS) ** 0.5),
                ):
                    yield check(
                        f"{title}, {name}", f"{next(figures)}%", value, _NOISE, widening * error
                    )


def checks() -> Iterator[Row]:
    yield from simulation_checks()
    aaa = pdzoo.Portfolio([1], [_OBLIGOR_YEARS], [0])
    (posterior,) = pdzoo.fit(Binomial(Beta(_A, _B)), aaa, engine="exact").rows
    weight = (_A + _B) / (_A + _B + _OBLIGOR_YEARS)
    yield check("Table 4, the reference's mean rate", "0.75%", _A / (_A + _B))
    yield check("Table 4, the prior's weight", "4%", weight)
    for rho, printed in ((0, "0.11%"), (0.12, "0.41%")):
        bound = pdzoo.calibrate(aaa, "pluto-tasche", rho=rho).pd[0]
        yield check(
            f"Table 4, Pluto-Tasche at rho {rho}", printed, bound, "His pool size is inferred."
        )
    yield check("Table 4, his estimator", "0.03%", posterior["mean"])

    # Figure 12's coefficients, on year-on-year ratios, with the weight that fits Table 5.
    for gdp, oil, figures in (
        (1, 1, "0.06% 0.15%"),
        (0.97, 0.9, "0.09% 0.41%"),
        (0.97, 1.5, "0.09% 0.42%"),
    ):
        mean, precision = expit([8.379 - 12.531 * gdp]), np.exp(2.123 + 2.432 * oil)
        found = stressed_pd(mean * precision, (1 - mean) * precision, 0.038, 0, 0.95)
        title = f"Table 5, GDP {gdp - 1:+.0%}, oil {oil - 1:+.0%}"
        yield check(f"{title}, mean", figures.split()[0], found[0], "The weight is inferred.")
        yield check(f"{title}, quantile", figures.split()[1], found[1], _QUANTILE)
    for item, printed in _WITHOUT_DATA.items():
        yield check(item, printed, None, _UNPUBLISHED)
