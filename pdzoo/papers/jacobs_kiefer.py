"""Jacobs and Kiefer: The Bayesian approach to default risk analysis and prediction.

Their yearly counts are not published. So Model I runs on their totals, and then their priors and
their whole analysis run on Kruger's Table 1 INSTEAD: those results are not the paper's.
"""

from pathlib import Path

import numpy as np

import pdzoo
from pdzoo.models import AR1, Binomial, Vasicek
from pdzoo.papers import figure, output_folder
from pdzoo.priors import Uniform, parse


def main(folder: Path) -> None:
    with figure(folder / "model-1.png", "Mid portfolio (Ba)", "Low default (Aaa-Baa)") as axes:
        for axis, bucket, top in zip(axes, ("mid", "low"), (0.025, 0.01), strict=True):
            fit = pdzoo.fit(Binomial(parse(f"expert-{bucket}")), f"jacobs-kiefer-{bucket}")
            fit.save(folder / f"{bucket}.nc")
            print(bucket, fit.summary(), sep="\n")
            pd = np.linspace(0, top, 500)
            for width in (0, 0.002):
                prior = parse(f"expert-{bucket}(smooth={width})")
                axis.plot(100 * pd, prior.pdf(pd) / 100, label=f"prior, half-width {width}")
            draws = 100 * np.ravel(fit.trace["posterior"]["pd"])
            axis.hist(draws, bins=50, density=True, alpha=0.5, label="posterior")
            axis.set_xlabel("pd (%)")

    print("\nFrom here on the data are Kruger's Table 1, not theirs.")
    expert = parse("expert-low(smooth=0.001)")
    models = (
        Binomial(expert),
        Vasicek(expert),
        AR1(expert, tau=Uniform(-1, 1), unit_innovation=True),
    )
    fits = [pdzoo.fit(model, "moodys-ig") for model in models]
    titles = [f"{name}, on Kruger's Table 1" for name in ("pd (%)", "rho", "tau")]
    with figure(folder / "models-1-3.png", *titles) as axes:
        for index, fit in enumerate(fits):
            fit.save(folder / f"table-1-{fit.model.name}.nc")
            print(fit.model.name, fit.summary(), sep="\n")
            for axis, name in zip(axes, fit.model.priors, strict=False):
                draws = np.ravel(fit.trace["posterior"][name])
                style = {"histtype": "step", "color": f"C{index}", "label": fit.model.name}
                if name == "pd":
                    axis.hist(100 * draws, np.linspace(0, 0.8, 60), density=True, **style)
                else:
                    axis.hist(draws, 40, density=True, **style)
    print(pdzoo.compare(fits).attrs["verdict"])

    # Section 4.3: next year's default rate, and for Model III given last year's.
    cases = {"Model II": pdzoo.forecast(fits[1]).iloc[0]}
    for rate in (0.001, 0.004):
        cases[f"Model III after {rate:.1%}"] = pdzoo.forecast(fits[2], last_rate=rate).iloc[0]
    title = "Next year on Kruger's Table 1: mean and 90%"
    with figure(folder / "prediction.png", title) as (axis,):
        for label, row in cases.items():
            print(f"{label}: mean {row['mean']:.3%}, sd {row['sd']:.3%}")
            axis.plot(
                [100 * row.q05, 100 * row.q95], [label] * 2, "C0", 100 * row["mean"], label, "C0o"
            )
        axis.set_xlabel("default rate (%)")


if __name__ == "__main__":
    main(output_folder("jacobs-kiefer"))
