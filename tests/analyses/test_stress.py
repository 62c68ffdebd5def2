from pathlib import Path

import numpy as np
import pytest
from pandas import DataFrame
from scipy import stats
from scipy.special import expit

import pdzoo
from pdzoo.models import ClosestPortfolio
from tests.reference import BEST, CLOSEST, history, row_of

FILES = {"macro": "simulated-macro", "scenarios": "simulated-scenarios"}
FLAGS = "--macro", "simulated-macro", "--scenarios", "simulated-scenarios"


@pytest.mark.slow
@pytest.mark.parametrize("engine", [pytest.param("nuts", marks=pytest.mark.stack), "mle"])
def test_stress_recovers_known_coefficients(engine):
    rng = np.random.default_rng(3)
    macro = DataFrame(
        {
            "year": range(2000, 2200),
            "gdp": rng.normal(1.02, 0.02, 200),
            "oil": rng.normal(70, 20, 200),
        }
    )

    def shapes(table):
        mean, precision = expit(8 - 13 * table.gdp), np.exp(3.5 + 0.02 * table.oil)
        return mean * precision, (1 - mean) * precision

    reference = history(1000, rng.binomial(1000, rng.beta(*shapes(macro))))
    assert 0 in reference.defaults
    scenarios = DataFrame({"scenario": ["calm", "slump"], "gdp": [1.02, 0.9], "oil": [70, 70]})
    table = pdzoo.stress(
        history([2000], [1]), reference=reference, macro=macro, scenarios=scenarios,
        formula="gdp | oil", weight="free", engine=engine,
    )  # fmt: skip
    for row, truth in zip(table.attrs["fit"], [8, -13, 3.5, 0.02], strict=True):
        error = row["sd"] if engine == "nuts" else (row["upper"] - row["lower"]) / 3.29
        assert abs(row.get("mean", row.get("estimate")) - truth) < 3 * error
    assert [note.split()[0] for note in table.attrs["notes"] if "outside" in note] == ["slump"]
    if engine == "mle":
        c = [row["estimate"] for row in table.attrs["fit"]]
        mean, size = expit(c[0] + c[1] * 0.9), np.exp(c[2] + c[3] * 70)
        weight, quantile = (
            size / (size + 2000),
            stats.beta.ppf(0.95, mean * size, (1 - mean) * size),
        )
        assert table["mean"][1] == pytest.approx((mean * size + 1) / (size + 2000))
        assert table["q95"][1] == pytest.approx(weight * quantile + (1 - weight) / 2000)


def test_a_fixed_weight_is_the_long_run_one():
    table = pdzoo.stress(BEST, reference=CLOSEST, engine="mle", **FILES)
    long_run = row_of(pdzoo.fit(ClosestPortfolio(CLOSEST), BEST, engine="exact"), "weight")["mean"]
    assert table["weight"].tolist() == pytest.approx([long_run] * 6)


@pytest.mark.slow
@pytest.mark.stack
def test_josephs_term_structure(cli):
    table = DataFrame(cli("stress", "simulated-bank", *FLAGS, "--json").rows)
    assert (table.groupby(["scenario", "year"])["mean"].diff().dropna() > 0).all()
    last = table.query("year == 2027 and grade == 'B'").set_index("scenario")["cumulative_pd"]
    path = table.query("scenario == 'adverse' and grade == 'B'")["mean"]
    assert last["baseline"] < last["adverse"] == pytest.approx(1 - np.prod(1 - path))


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("__import__('os').mkdir('made')", ["cannot read"]),
        ("gdp", ["'gdp'", "gdp_growth"]),
        ("gdp_growth | a | b", ["cannot read"]),
        ("log(gdp_growth)", ["no log"]),
    ],
)
def test_bad_formulas(cli, formula, words):
    cli(
        "stress", "simulated-bank", "--reference-grades", "BB,B", *FLAGS, "--formula", formula
    ).refuses(*words)
    assert not Path("made").exists()


def test_a_year_missing_from_the_macro_file(cli):
    cli("stress", "zero-default", "--reference", "moodys-ig", *FLAGS).refuses(
        "2000-2004", "--years"
    )


def test_the_weighted_scenario_ends_with_the_shortest():
    paths = {"scenario": ["a", "b", "b"], "year": [2025, 2025, 2026], "gdp_growth": [2, 1, 0]}
    scenarios = DataFrame(paths | {"weight": [0.5, 0.5, None]})
    files = {"macro": "simulated-macro", "scenarios": scenarios}
    table = pdzoo.stress("simulated-bank", reference_grades="BB,B", engine="mle", **files)
    means = table[table["year"] == 2025].groupby("scenario")["mean"].sum()
    assert set(table[table["scenario"] == "weighted"]["year"]) == {2025}
    assert means["weighted"] == pytest.approx((means["a"] + means["b"]) / 2)
