"""`ttc` on segments as its equations read, in PyMC, sampled by nutpie at its defaults.

Usage: literal_segments.py CASE_JSON. Prints the time and the least effective sample size as JSON.
"""

import json
import sys
import time

import arviz_stats
import numpy as np
import nutpie
import pymc as pm
import pytensor.tensor as pt

case = json.loads(sys.argv[1])
obligors, defaults, distance = (np.array(case[x]) for x in ("obligors", "defaults", "distance"))
years, segments, _ = obligors.shape
share = obligors.sum(0) / obligors.sum()


def with_mean(logits, weights, level):
    """The PDs with these logits, but for the constant that gives them this mean."""
    constant = pm.math.logit(level) - pt.log((weights * pt.exp(logits)).sum())
    for _ in range(3):
        pd = pt.sigmoid(constant + logits)
        constant += (level - (weights * pd).sum()) / (weights * pd * (1 - pd)).sum()
    return pt.sigmoid(constant + logits)


with pm.Model() as model:
    level = pm.Beta("level", 0.5, 0.5, initval=0.01)
    usual = pt.log(0.3 * pt.log(2 + level / 1e-5))
    log_slope = pm.NormalMixture("log_slope", [0.85, 0.15], pt.stack([usual, -0.25]), [0.25, 0.7])
    variance = np.log1p(0.3**2 / distance)
    gap = pm.LogNormal("gap", log_slope + np.log(distance) - variance / 2, np.sqrt(variance))
    common = with_mean(pt.concatenate([[0.0], gap.cumsum()]), share.sum(0), level)
    sd = pm.LogNormal("segment_sd", np.log(0.7), 0.5)
    shift = pm.StudentT("segment_shift", nu=4, sigma=sd, shape=segments)
    tilt = pm.Normal("segment_tilt", 0, 0.2 * sd, shape=segments)
    logits = pm.math.logit(common)
    pivot = (share.sum(0) * common * logits).sum() / level
    slope = pt.exp(tilt - share.sum(1) @ tilt)
    pd = with_mean(shift[:, None] + slope[:, None] * (logits - pivot), share, level)
    pm.Deterministic("pd", pd)
    rho, tau = pm.Beta("rho", 3, 24), pm.Beta("tau", 2, 3)
    first = pm.Normal.dist()
    factor = pm.AR(
        "factor", tau, sigma=pt.sqrt(1 - tau**2), init_dist=first, ar_order=1, shape=years
    )
    probit = (pm.math.probit(pd) - rho**0.5 * factor[:, None, None]) / (1 - rho) ** 0.5
    pm.Binomial("defaults", obligors, pm.math.invprobit(probit), observed=defaults)

compiled = nutpie.compile_pymc_model(model)
start = time.perf_counter()
trace = nutpie.sample(compiled, chains=4, draws=1500, seed=1, progress_bar=False)
seconds = time.perf_counter() - start
names = "pd", "level", "gap", "segment_sd", "segment_shift", "segment_tilt", "rho", "tau", "factor"
sizes = (arviz_stats.ess(trace["posterior"][x].values, chain_axis=0, draw_axis=1) for x in names)
ess = min(float(np.min(size)) for size in sizes)
divergences = int(trace["sample_stats"]["diverging"].sum())
print(json.dumps({"seconds": seconds, "ess": ess, "divergences": divergences}))
