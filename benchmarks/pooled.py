"""`ar1` against (a) the paper's model written literally in PyMC and (b) JAGS."""

import json
import sys
import tempfile
import time
from pathlib import Path

import pdzoo
from benchmarks import samplers
from benchmarks.measure import PDZOO, gigabytes, import_pymc_seconds, run, seconds, simulated, state
from pdzoo.models import AR1
from pdzoo.priors import Beta

ESS = 2000


def literal(case):
    """Its speed, and the time of everything but sampling, with PyTensor's own cache warm."""
    script = Path(__file__).parent / "rivals" / "literal_pymc.py"
    start = time.perf_counter()
    runs = json.loads(run(sys.executable, script, json.dumps(case)))
    whole = time.perf_counter() - start
    speed = samplers.Speed(
        *(sum(r[key] for r in runs) for key in ("ess", "seconds", "divergences"))
    )
    return speed, whole - speed.seconds


def against_rivals(name, prior):
    portfolio, model = pdzoo.read(name), AR1(pd=Beta(*prior))
    counts = {"obligors": portfolio.obligors, "defaults": portfolio.defaults}
    literal(counts | {"pd_prior": prior, "seeds": []})  # fills its cache
    paper, start_up = literal(counts | {"pd_prior": prior, "seeds": [1, 2, 3]})
    gibbs = samplers.jags("ar1.bug", counts | {"prior": prior}, draws=30_000)
    ours = samplers.ours(model, portfolio)
    for label, rival, least in (("(a)", paper, 15), ("(b)", gibbs, 5)):
        detail = f"{ours.rate:,.0f} against {rival.rate:,.0f}"
        state(
            f"NUTS ESS/s over {label}, {name}", ours.rate / rival.rate, least=least, detail=detail
        )
    state(f"divergences, {name}", ours.divergences, most=0, detail=f"(a) has {paper.divergences}")

    command = [PDZOO, "fit", name, "--model", "ar1", "--prior", f"pd={model.pd}", "--json"]
    reached = json.loads(run(*command))["diagnostics"]["min_ess_bulk"]
    whole, theirs = seconds(lambda: run(*command), 3), start_up + ESS / paper.rate
    detail = f"{whole:.1f} s (ESS {reached:,.0f}) against {theirs:.1f} s"
    state(f"NUTS command over (a) to ESS 2,000, {name}", whole / theirs, most=0.5, detail=detail)
    return model, command, ESS / gibbs.rate


def exact_engine(model, command, jags_seconds):
    def fit(portfolio, model=model):
        return pdzoo.fit(model, portfolio, engine="exact")

    alone, with_trace = (
        seconds(lambda: fit("moodys-ig").rows, 15),
        seconds(lambda: fit("moodys-ig").trace, 3),
    )
    detail = f"{alone:.3f} s against {jags_seconds:.1f} s; {with_trace:.1f} s with draws and LOO"
    state("(b) to ESS 2,000 over an exact fit", jags_seconds / alone, least=30, detail=detail)
    whole = seconds(lambda: run(*command, "--engine", "exact"))
    state("exact command over (b)", whole / jags_seconds, most=0.5, detail=f"{whole:.2f} s")

    def mean_seconds(years, obligors):
        portfolios = [simulated(years, obligors, seed) for seed in range(4)]
        return seconds(lambda: [fit(portfolio, AR1()) for portfolio in portfolios], 3) / 4

    base, long, large = mean_seconds(15, 1000), mean_seconds(150, 1000), mean_seconds(15, 10**6)
    state("exact, 150 years over 15", long / base, most=15, detail=f"{long:.2f} s, {base:.2f} s")
    state("exact, 1,000,000 obligors over 1,000", large / base, most=3, detail=f"{large:.2f} s")
    with tempfile.TemporaryDirectory() as folder:
        data, out = Path(folder) / "data.csv", Path(folder) / "fit.nc"
        simulated(150, 10**6, 0).to_frame().to_csv(data, index=False)
        memory = gigabytes(PDZOO, "fit", data, "--model", "ar1", "--engine", "exact", "--out", out)
    state("exact, GB for 150 years of 1,000,000", memory, most=1, detail="saved, with draws")


def main():
    table_1 = against_rivals("moodys-ig", (1, 400))
    against_rivals("zero-default", (1, 1))
    exact_engine(*table_1)
    ours, theirs = seconds(lambda: run(PDZOO, "--help"), 9), import_pymc_seconds()
    state(
        "--help over import pymc", ours / theirs, most=0.2, detail=f"{ours:.2f} s, {theirs:.2f} s"
    )
