"""python -m tests.released.record: pin the installed release in a folder named by its version.

Run it once, at the commit that is released. The folder is never edited afterwards.
"""

import contextlib
import json
import tempfile
from pathlib import Path

from pandas import DataFrame

import pdzoo
from pdzoo import models
from tests.released import survey

POOLED = pdzoo.Portfolio([2001, 2002, 2004], [400, 420, 380], [1, 6, 0], source="simulated")
GRADED = pdzoo.Portfolio(
    [2001, 2001, 2002, 2002], [300, 90] * 2, [0, 2, 1, 6], ["A", "B"] * 2, source="simulated"
)
RATES = DataFrame({"heat": [1, 2, 3, 4, 5, 6], "share": [0.02, 0.05, 0.03, 0.08, 0.07, 0.12]})
MACRO = DataFrame({"year": range(2001, 2005), "gdp": [1.0, -2.0, 0.5, 2.0]})
AGENCY = pdzoo.Portfolio(
    sorted([*range(2001, 2005)] * 2),
    [3000, 900] * 4,
    [3, 21, 11, 58, 5, 30, 2, 17],
    ["A", "B"] * 4,
    source="simulated",
)


def independent_defaults(portfolio):
    import pymc as pm

    with pm.Model(coords={"year": portfolio.years}) as model:
        pd = pm.Beta("pd", 1, 100)
        pm.Binomial("defaults", portfolio.obligors, pd, observed=portfolio.defaults, dims="year")
    return model


FITS = {
    "binomial": (models.Binomial("conservative"), POOLED, "exact"),
    "vasicek": (models.Vasicek("beta(1,400)"), POOLED, "nuts"),
    "vasicek-mle": (models.Vasicek(), POOLED, "mle"),
    "ar1": (models.AR1("expert-low", unit_innovation=True), POOLED, "nuts"),
    "ordered": (models.Ordered(), GRADED, "nuts"),
    "ordered-ar1": (models.OrderedAR1(slope=0.5), GRADED, "nuts"),
    "convolution": (models.Convolution(keep_zero=True), GRADED, "nuts"),
    "shock": (models.Shock("fixed(0.01)"), POOLED, "exact"),
    "closest-portfolio": (models.ClosestPortfolio("moodys-ig"), POOLED, "nuts"),
    "beta-regression": (models.BetaRegression("gdp", MACRO), POOLED, "nuts"),
    "beta-regression-rates": (models.BetaRegression("share ~ heat"), RATES, "mle"),
    "ttc": (models.ThroughTheCycle(), GRADED, "nuts"),
    "ttc-informed": (models.ThroughTheCycle(reference=AGENCY, macro=MACRO), GRADED, "nuts"),
    "migration": (models.Migration(), "simulated-transitions", "nuts"),
    "own": (independent_defaults, POOLED, "nuts"),
}
REPORTS = {
    "pooled": "--grades A --pool --engine exact --draws 100 --prior pd=beta(1,400)",
    "graded": "--seed 5 --prior tau=fixed(0.3)",
}


def write_json(path, value):
    path.write_text(json.dumps(value, indent=1) + "\n")


def record(folder):
    folder.mkdir()
    GRADED.to_frame().to_csv(folder / "simulated.csv", index=False)
    saved = {}
    for name, (model, data, engine) in FITS.items():
        fit = pdzoo.fit(model, data, engine=engine, draws=50 if engine == "exact" else 250)
        fit.save(folder / f"{name}.nc")
        saved[name] = survey.contents(fit)
    write_json(folder / "fits.json", saved)

    with contextlib.chdir(folder):
        for name, flags in REPORTS.items():
            printed = survey.run(f"report simulated.csv --out {name} {flags}")
            for file in Path(name).iterdir():
                if file.name != "analysis.toml":
                    file.unlink()
            write_json(Path(name, "printed.json"), printed)
        # As next year's report takes it.
        survey.run("report simulated.csv --out approved --engine exact --draws 50")
        for name in ("report.html", "pdzoo.sha256"):
            Path("approved", name).unlink()

    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        Path("desks.csv").write_text(survey.DESKS)
        fields = {x: sorted(survey.json_fields(survey.run(x))) for x in survey.COMMAND_LINES}
    names = {path: survey.arguments_of(path) for path in survey.public_names()}
    interface = {"names": names, "flags": survey.flags(), "json_fields": fields}
    write_json(folder / "interface.json", interface)


if __name__ == "__main__":
    record(Path(__file__).resolve().parent / pdzoo.__version__)
