from pathlib import Path

import numpy as np
import pytest
from pandas import DataFrame
from scipy import stats
from scipy.special import expit

import pdzoo
from pdzoo.maths import beta
from pdzoo.models import BetaRegression, ClosestPortfolio
from tests.reference import TABLE_1, assert_engines_agree, history, row_of

BEST = pdzoo.read("simulated-bank", grades=["AA"])
CLOSEST = pdzoo.read("simulated-bank", grades=["A", "BBB", "BB", "B"], pool=True)
FILES = {"macro": "simulated-macro", "scenarios": "simulated-scenarios"}
FLAGS = "--macro", "simulated-macro", "--scenarios", "simulated-scenarios"


def test_the_plug_in_is_equation_15():
    rates = np.maximum(np.divide(TABLE_1.defaults, TABLE_1.obligors), 0.0001)
    a, b, *_ = stats.beta.fit(rates, floc=0, fscale=1)
    fit = pdzoo.fit(ClosestPortfolio(TABLE_1, form="ml"), history([500], [1]), engine="exact")
    assert row_of(fit, "pd")["mean"] == pytest.approx((a + 1) / (a + b + 500), rel=1e-4)
    assert row_of(fit, "weight")["mean"] == pytest.approx((a + b) / (a + b + 500), rel=1e-4)
    assert any("4 of the reference's rates are raised" in note for note in fit.notes)
    moments = stats.beta(*beta.fit_moments(rates))
    assert (moments.mean(), moments.var()) == pytest.approx((rates.mean(), rates.var()))


def test_the_full_model_on_a_plain_grid():
    model, (n, k) = ClosestPortfolio(TABLE_1), (500, 1)
    mean, dispersion = np.geomspace(1e-4, 0.2, 300)[:, None], np.geomspace(1e-6, 0.5, 300)
    a, b = mean * (1 / dispersion - 1), (1 - mean) * (1 / dispersion - 1)
    mass = model.reference_pd.pdf(mean) * mean * model.dispersion.pdf(dispersion) * dispersion
    for year in zip(TABLE_1.defaults, TABLE_1.obligors, strict=True):
        mass = mass * stats.betabinom.pmf(*year, a, b)
    joint = mass * stats.betabinom.pmf(k, n, a, b)
    fit = pdzoo.fit(model, history([n], [k]), engine="exact")
    assert fit.log_evidence == pytest.approx(np.log(joint.sum() / mass.sum()), abs=1e-3)
    assert row_of(fit, "pd")["mean"] == pytest.approx(
        np.average((a + k) / (a + b + n), weights=joint), 1e-3
    )
    below = np.average(stats.beta.cdf(row_of(fit, "pd")["q95"], a + k, b + n - k), weights=joint)
    assert below == pytest.approx(0.95, abs=1e-4)


@pytest.mark.stack
@pytest.mark.parametrize(
    ("reference", "form"), [(CLOSEST, "full"), (TABLE_1, "full"), (CLOSEST, "moments")]
)
def test_closest_portfolio_engines_agree(reference, form, tmp_path):
    fits = assert_engines_agree(ClosestPortfolio(reference, form=form), BEST)
    assert np.ptp(pdzoo.compare(fits)["elpd_loo"]) < 0.3
    fits[0].save(tmp_path / "fit.nc")
    assert pdzoo.load(tmp_path / "fit.nc").model == fits[0].model


def test_a_reference_from_the_same_file(cli):
    command = "fit simulated-bank --model closest-portfolio --engine exact --json".split()  # noqa: SIM905
    expected = pdzoo.fit(ClosestPortfolio(CLOSEST), BEST, engine="exact").rows
    assert cli(*command, "--reference-grades", "A,BBB,BB,B").rows == expected
    cli(*command, "--grades", "AA,A", "--reference-grades", "A,BBB").refuses("twice")
    cli(*command, "--reference", "simulated-bank").refuses("twice")
    cli(*command).refuses("--reference")


def rates_table(rows=40):
    rng = np.random.default_rng(2)
    table = DataFrame({"heat": rng.normal(300, 60, rows), "kind": rng.choice(list("abc"), rows)})
    mean = expit(-5 + 0.01 * table.heat + 0.5 * (table.kind == "b"))
    precision = np.exp(1.4 + 0.012 * table.heat)
    return table.assign(share=rng.beta(mean * precision, (1 - mean) * precision))


def test_maximum_likelihood_against_statsmodels(cli):
    from statsmodels.othermod.betareg import BetaModel

    table = rates_table()
    table.to_csv("rates.csv", index=False)
    judge = BetaModel.from_formula("share ~ kind + heat", table, exog_precision_formula="heat")
    theirs = judge.fit(method="newton", start_params=judge.fit(disp=0).params, disp=0)
    formula = "share ~ C(kind, base='a') + heat | heat"
    outcome = cli(
        "fit",
        "rates.csv",
        "--model",
        "beta-regression",
        "--engine",
        "mle",
        "--formula",
        formula,
        "--out",
        "x.nc",
        "--json",
    )
    ours = {(row["parameter"][0], row["term"]): row["estimate"] for row in outcome.rows}
    order = [("m", term) for term in ("intercept", "kind[b]", "kind[c]", "heat")]
    order += [("p", "intercept"), ("p", "heat")]
    assert [ours[key] for key in order] == pytest.approx(theirs.params.tolist(), rel=1e-4)
    assert outcome.json["log_likelihood"] == pytest.approx(theirs.llf)
    assert pdzoo.load("x.nc").rows == outcome.rows


@pytest.mark.stack
def test_nuts_on_rates_is_near_maximum_likelihood():
    model, table = BetaRegression("share ~ kind + heat | heat"), rates_table(300)
    sampled, maximum = (pdzoo.fit(model, table, engine=engine) for engine in ("nuts", "mle"))
    assert sampled.diagnostics.ok
    for row, estimate in zip(sampled.rows, maximum.rows, strict=True):
        assert row["q05"] < estimate["estimate"] < row["q95"]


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


@pytest.mark.parametrize("obligors", [50, 1000, 10**5])
@pytest.mark.parametrize("formula", ["1", "gdp", "gdp | gdp"])
def test_counts_steadier_than_a_binomial_give_no_precision(obligors, formula):
    macro = DataFrame({"year": range(2000, 2010), "gdp": [2, 1, 3, 4, -1, 1, 2, -3, 2, 1]})
    steady = history(obligors, obligors // 10 + np.array([0, 1, -1, 0, 1, 0, -1, 1, 0, -1]))
    with pytest.raises(pdzoo.InputError, match="no finite maximum"):
        pdzoo.fit(BetaRegression(formula, macro), steady, engine="mle")


def test_an_infinite_precision_is_no_estimate():
    macro = DataFrame({"year": range(2000, 2010), "gdp": [2, 1, 3, 4, -1, 1, 2, -3, 2, 1]})
    with pytest.raises(pdzoo.InputError, match="no finite maximum"):
        pdzoo.fit(
            BetaRegression("gdp", macro),
            history(1000, [3, 8, 1, 0, 12, 5, 2, 20, 4, 6]),
            engine="mle",
        )
    with pytest.raises(pdzoo.InputError, match="hardly vary"):
        pdzoo.fit(ClosestPortfolio(history(1000, [5, 5, 5]), form="ml"), BEST, engine="exact")
