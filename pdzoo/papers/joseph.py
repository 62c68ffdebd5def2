"""Joseph: Predicting credit default probabilities using Bayesian statistics and Monte Carlo."""

from pathlib import Path

import pdzoo
from pdzoo.models import Ordered
from pdzoo.papers import figure, output_folder


def main(folder: Path) -> None:
    for year in (2016, 2017):
        portfolio = pdzoo.read("sp-2016-2017", year=year)
        # Equation 8, the posterior that he sets out to find, and the algorithm that he runs.
        fit = pdzoo.fit(Ordered(), portfolio)
        fit.save(folder / f"ordered-{year}.nc")
        posterior, his = fit.summary(), pdzoo.calibrate(portfolio, "pairwise")
        print(year, posterior.assign(pairwise=his.pd), sep="\n")

        # Table 6: every method scaled to the year's default rate.
        methods = ["pairwise", "pluto-tasche", "cap", "qmm"]
        scaled = pdzoo.calibrate(portfolio, methods, confidence=0.75, target="observed")

        titles = f"{year}: calibrated and observed", f"{year}: scaled to the observed average"
        with figure(folder / f"figures-{year}.png", *titles) as (left, right):
            left.fill_between(his.grade, 100 * posterior.q05, 100 * posterior.q95, alpha=0.2)
            left.plot(his.grade, 100 * posterior["mean"], label="ordered: mean, 90%")
            left.plot(his.grade, 100 * his.pd, label="pairwise")
            left.plot(his.grade, 100 * his.observed_rate, "kx", label="observed")
            for method, rows in scaled.groupby("method", sort=False):
                right.plot(rows.grade, 100 * rows.pd, label=method)
            left.set_ylabel("pd (%)")

    # He gives no data for section 5, so this term structure is of a SIMULATED bank.
    terms = pdzoo.stress("simulated-bank", macro="simulated-macro", scenarios="simulated-scenarios")
    print("Section 5, on simulated data", terms.drop(columns="weight"), sep="\n")


if __name__ == "__main__":
    main(output_folder("joseph"))
