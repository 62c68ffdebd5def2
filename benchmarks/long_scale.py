"""A fit of ten times the usual grades, each with the usual obligors. The data are simulated."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measure import PDZOO, in_turn, simulated


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        commands = []
        for grades in (70, 7):
            portfolio = simulated(26, 500, 7, np.geomspace(2e-4, 0.1, grades))
            portfolio.to_frame().to_csv(file := Path(name, f"{grades}.csv"), index=False)
            commands.append([PDZOO, "fit", file, "--model", "ttc"])
        in_turn("a fit of 70 grades over one of 7", *commands, most=15, repeats=3)
