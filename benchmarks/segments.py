"""`ttc` on segments of 17 grades by 12 years: against one portfolio, and against plain PyMC."""

import json
import sys
import time
from pathlib import Path

import numpy as np

import pdzoo
from benchmarks.accuracy.segments import group_of
from benchmarks.measure import run, state
from pdzoo.defaults import DRAWS
from pdzoo.inference.routes import route_for
from pdzoo.maths.vasicek import default_rate, simulate_factor
from pdzoo.models import ThroughTheCycle

_PD, _YEARS = np.geomspace(3e-5, 0.15, 17), 12
_MIX = np.exp(-(np.linspace(-1.7, 2.7, len(_PD)) ** 2) / 2)


def simulated_group(segments, obligors, seed=1):
    """With about so many obligors a year in each segment, and at least one in every cell."""
    rng = np.random.default_rng(seed)
    pd = _PD * rng.lognormal(0, 0.3, (segments, 1))
    pools = 1 + rng.poisson(obligors * _MIX / _MIX.sum(), (_YEARS, *pd.shape))
    factor = simulate_factor(np.array(0.3), _YEARS, rng)
    return group_of(pools, rng.binomial(pools, default_rate(pd, 0.12, factor[:, None, None])))


def _timed(portfolio, seeds):
    """The median time of whole fits, with any second run; and their median least ESS."""
    times, sizes = [], []
    for seed in seeds:
        start = time.perf_counter()
        fit = pdzoo.fit("ttc", portfolio, seed=seed, progress=False)
        times.append(time.perf_counter() - start)
        sizes.append(fit.diagnostics.min_ess_bulk)
    return np.median(times), np.median(sizes)


def _divergences(portfolio, seeds):
    """In first runs, which a fit would repeat with safer settings."""
    sampler = route_for(ThroughTheCycle(), portfolio).sampler(progress=False)
    runs = (sampler.run_chains(seed, DRAWS, progress=False) for seed in seeds)
    return sum(int(trace["sample_stats"]["diverging"].sum()) for trace in runs)


def main():
    ten = simulated_group(10, 30)
    for portfolio in (ten, ten.without_segments()):  # so that both are compiled
        pdzoo.fit("ttc", portfolio, progress=False)
    (one, _), (found, ess) = _timed(ten.without_segments(), range(5)), _timed(ten, range(5))
    detail = f"{found:.1f} s against {one:.1f} s; {sum(ten.defaults)} defaults"
    state("10 segments over one graded fit", found / one, most=4, detail=detail)
    state("divergences of 10 segments", _divergences(ten, range(5)), most=0, detail="in 5 runs")
    many, _ = _timed(simulated_group(100, 30), [0])
    state(
        "100 segments over 10", many / found, most=12, detail=f"{many:.1f} s against {found:.1f} s"
    )

    history = ThroughTheCycle().data(ten)
    case = {
        "obligors": history.segments.obligors.tolist(),
        "defaults": history.segments.defaults.tolist(),
    }
    case["distance"] = history.curve.scale.distance.tolist()
    script = Path(__file__).parent / "rivals" / "literal_segments.py"
    rival = json.loads(run(sys.executable, script, json.dumps(case)))
    rates = ess / found, rival["ess"] / rival["seconds"]
    detail = (
        f"{rates[0]:,.0f} against {rates[1]:,.0f} a second, without its compilation; it had "
        f"{rival['divergences']} divergences"
    )
    state(
        "ESS per second of 10 segments over literal PyMC's",
        rates[0] / rates[1],
        least=5,
        detail=detail,
    )
