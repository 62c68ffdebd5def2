"""Kruger's AR(1) model as his paper writes it, in PyMC, sampled by nutpie at its defaults.

Usage: literal_pymc.py CASE_JSON. Prints the timings and the effective sample size as JSON.
"""

import json
import sys
import time

import arviz_stats
import numpy as np
import nutpie
import pymc as pm

case = json.loads(sys.argv[1])
steps = np.arange(len(case["obligors"]))
lags = np.abs(steps[:, None] - steps)

with pm.Model() as model:
    pd = pm.Beta("pd", *case["pd_prior"])
    rho = pm.Beta("rho", 12.6, 50.4)
    tau = pm.Uniform("tau", 0, 1)
    factor = pm.MvNormal("factor", mu=np.zeros(len(steps)), cov=tau**lags)
    rate = pm.math.invprobit((pm.math.probit(pd) - rho**0.5 * factor) / (1 - rho) ** 0.5)
    pm.Binomial("defaults", case["obligors"], rate, observed=case["defaults"])

compiled = nutpie.compile_pymc_model(model)
runs = []
for seed in case["seeds"]:
    start = time.perf_counter()
    trace = nutpie.sample(compiled, chains=4, draws=2500, seed=seed, progress_bar=False)
    seconds = time.perf_counter() - start
    ess = min(float(arviz_stats.ess(trace["posterior"][n].values)) for n in ("pd", "rho", "tau"))
    divergences = int(trace["sample_stats"]["diverging"].sum())
    runs.append({"seconds": seconds, "ess": ess, "divergences": divergences})
print(json.dumps(runs))
