"""Surzhko: Bayesian approach to PD calibration and stress-testing in low default portfolios.

His Moody's data are not published, so sections 3 and 5 run on a SIMULATED bank.
"""

from pathlib import Path

import numpy as np

import pdzoo
from pdzoo.models import BetaRegression, ClosestPortfolio
from pdzoo.papers import figure, output_folder


def main(folder: Path) -> None:
    best = pdzoo.read("simulated-bank", grades=["AA"])
    closest = pdzoo.read("simulated-bank", grades=["A", "BBB", "BB", "B"])

    # Section 4: the middle cell of his Table 1. The correlation rises in bad years.
    small, large = (pdzoo.Portfolio(range(8), [n] * 8, [0] * 8) for n in (100, 1000))
    print(pdzoo.study(small, pd=0.001, rho=0.12, cyclical=True, reference=large, reference_pd=0.01))

    # Section 5: borrow a prior, by his plug-in and by the full model.
    with figure(folder / "borrowed-prior.png", "The best grade of a simulated bank") as (axis,):
        for form in ("ml", "full"):
            fit = pdzoo.fit(ClosestPortfolio(closest, form=form), best)
            fit.save(folder / f"closest-{form}.nc")
            print(form, fit.summary(), sep="\n")
            draws = 100 * np.ravel(fit.trace["posterior"]["pd"])
            axis.hist(draws, bins=60, density=True, histtype="step", label=f"form {form}")
        bound = pdzoo.calibrate(best, "pluto-tasche", rho=0.12).pd[0]
        axis.axvline(100 * bound, color="k", label="Pluto-Tasche, 90%, rho 0.12")
        axis.set_xlabel("pd (%)")

    # Section 3: the prior's mean follows growth, and its precision unemployment.
    formula = "gdp_growth | unemployment"
    pdzoo.fit(BetaRegression(formula, "simulated-macro"), closest).save(folder / "regression.nc")
    table = pdzoo.stress(
        best,
        reference=closest,
        formula=formula,
        macro="simulated-macro",
        scenarios="simulated-scenarios",
    )
    print(table, *table.attrs["notes"], sep="\n")
    with figure(folder / "stress.png", "Equations 21 and 22, on simulated data") as (axis,):
        for index, (name, rows) in enumerate(table.groupby("scenario", sort=False)):
            axis.plot(rows.year.astype(str), 100 * rows["mean"], f"C{index}", label=f"{name}, mean")
            axis.plot(rows.year.astype(str), 100 * rows.q95, f"C{index}--", label=f"{name}, 95%")
        axis.set_ylabel("pd (%)")


if __name__ == "__main__":
    main(output_folder("surzhko"))
