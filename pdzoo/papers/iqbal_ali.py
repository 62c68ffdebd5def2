"""Iqbal and Ali: Estimation of PD for low default portfolios, an actuarial approach."""

from pathlib import Path

import pdzoo
from pdzoo.models import Convolution
from pdzoo.papers import figure, output_folder


def main(folder: Path) -> None:
    # Section 2: the published calculation, and the same with the rates' uncertainty.
    published = pdzoo.calibrate("iqbal-ali", "convolution")
    fit = pdzoo.fit(Convolution(), "iqbal-ali")
    fit.save(folder / "convolution.nc")
    posterior = fit.summary().query("parameter == 'pd'")
    print(posterior.assign(published=published.pd))

    # Section 3. Their scenarios 4 and 6 add defaults unevenly; these double them.
    scenarios = pdzoo.what_if("iqbal-ali")
    print(scenarios.pivot_table("pd", "scenario", "grade", sort=False))
    print(*scenarios.attrs["notes"])

    with figure(folder / "implied-pd.png", "Implied PD", "Scenarios") as (left, right):
        left.fill_between(
            posterior.grade, 100 * posterior.q05, 100 * posterior.q95, alpha=0.2, label="90%"
        )
        left.plot(published.grade, 100 * published.pd, label="published calculation")
        left.plot(published.grade, 100 * published.observed_rate, "kx", label="observed")
        for name, rows in scenarios.groupby("scenario", sort=False):
            right.plot(rows.grade, 100 * rows.pd, label=name)
        left.set_ylabel("pd (%)")


if __name__ == "__main__":
    main(output_folder("iqbal-ali"))
