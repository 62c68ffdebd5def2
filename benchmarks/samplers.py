"""Effective draws per second, ours and JAGS's. Both run four chains on all the cores."""

import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from arviz_stats.base import array_stats

from benchmarks.measure import cores
from pdzoo.defaults import DRAWS
from pdzoo.inference.routes import route_for


@dataclass
class Speed:
    ess: float
    seconds: float
    divergences: int = 0

    @property
    def rate(self):
        return self.ess / self.seconds


def least_ess(variables):
    return min(float(np.min(array_stats.ess(x, chain_axis=0, draw_axis=1))) for x in variables)


def ours(model, portfolio, seeds=range(1, 6)):
    """At default settings, warm-up included."""
    sampler, total = route_for(model, portfolio).sampler(False), Speed(0, 0)
    for seed in seeds:
        start = time.perf_counter()
        trace = sampler.run_chains(seed, DRAWS, False)
        total.seconds += time.perf_counter() - start
        total.ess += least_ess(trace["posterior"][name].values for name in ("pd", "rho", "tau"))
        total.divergences += int(trace["sample_stats"]["diverging"].sum())
    return total


def jags(model_file, data, draws):
    """A process for each chain, with 1,000 warm-up iterations. Writing the draws is not timed."""
    if not shutil.which("jags"):
        sys.exit("The benchmark needs JAGS on PATH (Debian: apt-get install jags).")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shutil.copy(Path(__file__).parent / "rivals" / model_file, folder / "model.bug")
        vectors = {key: ",".join(map(str, np.ravel(value))) for key, value in data.items()}
        (folder / "data.R").write_text("".join(f"{k} <- c({v})\n" for k, v in vectors.items()))

        def chain(number, save):
            start = f'.RNG.name <- "base::Mersenne-Twister"\n.RNG.seed <- {number + 1}\n'
            (folder / f"start{number}.R").write_text(start)
            script = [
                "model in model.bug",
                "data in data.R",
                "compile",
                f"parameters in start{number}.R",
                "initialize",
                "update 1000",
                *(f"monitor {name}" for name in ("pd", "rho", "tau")),
                f"update {draws}",
                *([f"coda *, stem(out{number})"] if save else []),
            ]
            (folder / f"run{number}").write_text("\n".join(script) + "\n")
            subprocess.run(["jags", f"run{number}"], cwd=folder, check=True, capture_output=True)

        with ThreadPoolExecutor(cores()) as pool:
            start = time.perf_counter()
            list(pool.map(chain, range(4), [False] * 4))
            seconds = time.perf_counter() - start
            list(pool.map(chain, range(4), [True] * 4))
        chains = [
            np.loadtxt(folder / f"out{n}chain1.txt")[:, 1].reshape(-1, draws) for n in range(4)
        ]
    return Speed(least_ess(np.swapaxes(chains, 0, 1)), seconds)
