"""Many segments, and Surzhko's simulation study."""

import os
import subprocess
import tempfile
import time
from pathlib import Path

import pandas

import pdzoo
from benchmarks.measure import PDZOO, gigabytes, import_pymc_seconds, seconds, simulated, state
from pdzoo.papers.published.surzhko import simulation_checks


def fit_command(folder, segments):
    frames = [
        simulated(15, 1000, seed).to_frame().assign(desk=f"d{seed}") for seed in range(segments)
    ]
    file = Path(folder) / f"{segments}.csv"
    pandas.concat(frames).to_csv(file, index=False)
    return [PDZOO, "fit", file, "--model", "ar1", "--by", "desk", "--jobs", "2"]


def main():
    sample = [simulated(15, 1000, seed) for seed in range(0, 1000, 20)]
    one = seconds(lambda: [pdzoo.fit("ar1", p, engine="exact") for p in sample], 3) / len(sample)
    with tempfile.TemporaryDirectory() as folder:
        flags = "--engine", "exact", "--summaries-only", "--out"
        few = gigabytes(*fit_command(folder, 100), *flags, Path(folder) / "few")
        command, start = fit_command(folder, 1000), time.perf_counter()
        many = gigabytes(*command, *flags, Path(folder) / "many")
        whole = time.perf_counter() - start
        state(
            "1,000 segments over one fit",
            whole / one,
            most=700,
            detail=f"{whole:.0f} s, {one:.3f} s",
        )
        state("memory, 1,000 segments over 100", many / few, most=1.25, detail=f"{many:.2f} GB")

        # Each compilation writes its file anew, which shows as a new inode.
        cache, seen = Path(folder) / "cache", set()
        environment = os.environ | {"PDZOO_CACHE": str(cache)}
        with subprocess.Popen(
            fit_command(folder, 20), env=environment, stdout=subprocess.DEVNULL
        ) as run:
            while run.poll() is None:
                written = [file.stat() for file in cache.glob("ar1-*")]
                seen |= {(file.st_ino, file.st_mtime_ns) for file in written}
                time.sleep(0.02)
        state(
            "compilations for 20 segments by NUTS",
            len(seen),
            most=1,
            detail="empty cache, two jobs",
        )
    ours, theirs = seconds(lambda: list(simulation_checks()), 3), import_pymc_seconds()
    state("Surzhko's nine cells over import pymc", ours / theirs, most=10, detail=f"{ours:.1f} s")
