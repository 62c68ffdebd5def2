from collections.abc import Iterator

from scipy import stats

import pdzoo
from pdzoo.maths.vasicek import default_rate
from pdzoo.models import AR1
from pdzoo.papers.published.check import check
from pdzoo.priors import Beta
from pdzoo.units import Row

_BOUND = "His bound on the shock is off: quadrature and NUTS agree on ours."


def checks() -> Iterator[Row]:
    table = pdzoo.read("moodys-ig")
    yield check("Table 1, defaults in 2008", "14", table.select(years=[2008]).defaults[0])
    pd = pdzoo.fit(AR1(pd=Beta(1, 400)), table, engine="exact").trace["posterior"]["pd"]
    yield check("Table 1 and Figure 6, P(pd > 0.5%)", "<5%", float((pd > 0.005).mean()))
    yield check("Case II, prior mean of pd", "0.25%", stats.beta.mean(1, 400))
    yield check("Case II, prior sd of pd", "0.25%", stats.beta.std(1, 400))
    chance = stats.binom.sf(30, 1000, default_rate(0.01, 0.2, -1))
    yield check("Figure 9, P(rate > 3% given factor -1), 'essentially zero'", "0%", chance)
    yield check("Figure 9, P(factor < -1)", "16%", stats.norm.cdf(-1))
    bad, good = (
        pdzoo.backtest(pdzoo.Portfolio([1], [1000], [defaults]), pd=assigned, rho=0.2).iloc[0]
        for assigned, defaults in ((0.01, 30), (0.1, 10))
    )
    for figure, bound, printed in (
        (10, bad.shock_q95, ("-1.16", "12%", "8")),
        (11, good.shock_q05, ("1.3", "10%", "10")),
    ):
        chance = stats.norm.sf(abs(bound))
        yield check(f"Figure {figure}, 95% bound on the shock", printed[0], bound, _BOUND)
        yield check(f"Figure {figure}, its probability", printed[1], chance, _BOUND)
        yield check(f"Figure {figure}, one year in", printed[2], 1 / chance, _BOUND)
