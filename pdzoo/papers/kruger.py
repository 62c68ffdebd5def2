"""Kruger: Validation and monitoring of PD models for low default portfolios using PROC MCMC."""

from pathlib import Path

import numpy as np
from scipy import stats

import pdzoo
from pdzoo.models import AR1, Shock, Vasicek
from pdzoo.papers import figure, output_folder
from pdzoo.priors import Beta, Fixed, Uniform

SHARES = np.linspace(0.001, 0.999, 400)


def one_year(defaults: int) -> pdzoo.Portfolio:
    return pdzoo.Portfolio(year=[1], obligors=[1000], defaults=[defaults])


def main(folder: Path) -> None:
    # Case I has no defaults, and Case II is his Table 1.
    for number, data, prior, year in (
        (1, "zero-default", Beta(1, 1), 1),
        (5, "moodys-ig", Beta(1, 400), 2008),
    ):
        fit = pdzoo.fit(AR1(pd=prior), data)
        fit.save(folder / f"{data}.nc")
        print(data, fit.summary(), sep="\n")
        draws = fit.trace["posterior"].to_dataset().sel(year=year)
        with figure(
            folder / f"figure-{number}.png", "pd (%)", "rho", "tau", f"factor, year {year}"
        ) as axes:
            for axis, values in zip(
                axes, (100 * draws.pd, draws.rho, draws.tau, draws.factor), strict=True
            ):
                axis.hist(np.ravel(values), 60, range=np.quantile(values, [0, 0.995]), density=True)
    with figure(folder / "figure-6.png", "Posterior CDF of the PD, Table 1") as (axis,):
        axis.plot(100 * np.quantile(draws.pd, SHARES), SHARES)
        axis.set_xlabel("pd (%)")

    # His Figures 2-4 show the noise of a simulated likelihood. The filter has none.
    print("Maximum likelihood", pdzoo.fit(AR1(), "moodys-ig", engine="mle").summary(), sep="\n")

    # Case III: one year, rho known, and a flat prior on the PD.
    with figure(
        folder / "figures-7-8.png", "CDF of pd, 0 of 1,000", "CDF of pd, 1 of 1,000"
    ) as axes:
        for defaults, axis in enumerate(axes):
            for rho in (0, 0.1, 0.2, 0.3):
                fit = pdzoo.fit(
                    Vasicek(Uniform(0, 1), Fixed(rho)), one_year(defaults), engine="exact"
                )
                pd = np.quantile(fit.trace["posterior"]["pd"], SHARES)
                axis.plot(100 * pd, SHARES, label=f"rho {rho}")
            axis.set(xlabel="pd (%)", xlim=(0, 10))

    factor = np.linspace(-4, 1, 300)
    title = "P(rate above 3% | factor), for 1,000 obligors at 1%"
    with figure(folder / "figure-9.png", title) as (axis,):
        for rho in (0.05, 0.1, 0.2, 0.3):
            rate = stats.norm.cdf((stats.norm.ppf(0.01) - rho**0.5 * factor) / (1 - rho) ** 0.5)
            axis.plot(factor, stats.binom.sf(30, 1000, rate), label=f"rho {rho}")
        axis.plot(factor, stats.norm.cdf(factor), "k--", label="P(a factor this low)")
        axis.set_xlabel("factor")

    # What kind of year would explain the outcome, if the assigned PD were right?
    with figure(
        folder / "figures-10-11.png", "30 defaults at pd 1%", "10 defaults at pd 10%"
    ) as axes:
        for axis, assigned, defaults in zip(axes, (0.01, 0.1), (30, 10), strict=True):
            fit = pdzoo.fit(Shock(Fixed(assigned), Fixed(0.2)), one_year(defaults), engine="exact")
            fit.save(folder / f"shock-{defaults}.nc")
            axis.plot(stats.norm.ppf(SHARES), SHARES, label="prior CDF")
            axis.plot(
                np.quantile(fit.trace["posterior"]["factor"], SHARES), SHARES, label="posterior CDF"
            )
            axis.set_xlabel("factor")
            test = pdzoo.backtest(one_year(defaults), pd=assigned, rho=0.2).iloc[0]
            print(f"{defaults} defaults at {assigned:.0%}: {test.verdict} ({test.explanation})")


if __name__ == "__main__":
    main(output_folder("kruger"))
