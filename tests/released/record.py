"""python -m tests.released.record: pin the installed release in a folder named by its version.

Run it once, at the commit that is released. The folder is never edited afterwards.
"""

import contextlib
import json
import tempfile
from pathlib import Path

from pandas import DataFrame, concat

import pdzoo
from pdzoo import models
from tests.released import survey

POOLED = pdzoo.Portfolio([2001, 2002, 2004], [400, 420, 380], [1, 6, 0], source="simulated")
GRADED = pdzoo.Portfolio(
    [2001, 2001, 2002, 2002], [300, 90] * 2, [0, 2, 1, 6], ["A", "B"] * 2, source="simulated"
)
MACRO = DataFrame({"year": range(2001, 2005), "gdp": [1.0, -2.0, 0.5, 2.0]})
SCALE = {"A": 0.003, "B": 0.03}
SEGMENTS = pdzoo.read(
    concat([GRADED.to_frame().assign(desk=name) for name in ("East", "West")]), segments="desk"
)
SCORED = pdzoo.read("simulated-obligors", years="2017-2019", score="score", best="high", bands=3)
MOVES = {"from": ["A"] * 3 + ["B"] * 3, "to": ["A", "B", "D"] * 2, "count": [280, 19, 1, 9, 77, 4]}
HISTORY = pdzoo.read(concat([DataFrame(MOVES).assign(year=year) for year in (2001, 2002, 2003)]))


def on_one_factor(portfolio):
    import pymc as pm

    with pm.Model() as model:
        models.one_factor(portfolio, pm.Beta("pd", 1, 100), "beta(3,24)", "beta(2,3)")
    return model


# Only the kinds of record that no earlier release's folder holds, since each takes half a megabyte.
FITS = {
    "ttc-segments": (models.ThroughTheCycle(master_scale=SCALE), SEGMENTS, "nuts"),
    "ttc-score": (models.ThroughTheCycle(), SCORED, "nuts"),
    "ttc-signs": (models.ThroughTheCycle(macro=MACRO, signs="gdp:+"), HISTORY, "nuts"),
    "own": (on_one_factor, POOLED, "nuts"),
}
REPORTS = {
    "pooled": "--grades A --pool --engine exact --draws 100 --prior pd=beta(1,400)",
    "graded": "--seed 5 --prior tau=fixed(0.3) --central-tendency average --moc-a x1.1",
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
        for name in ("report.html", "pdzoo.sha256", ".pdzoo-lock"):
            Path("approved", name).unlink()

    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        Path("desks.csv").write_text(survey.DESKS)
        Path("loans.csv").write_text(survey.LOANS)
        fields = {x: sorted(survey.json_fields(survey.run(x))) for x in survey.COMMAND_LINES}
    names = {path: survey.arguments_of(path) for path in survey.public_names()}
    interface = {"names": names, "flags": survey.flags(), "json_fields": fields}
    write_json(folder / "interface.json", interface)


if __name__ == "__main__":
    record(Path(__file__).resolve().parent / pdzoo.__version__)
