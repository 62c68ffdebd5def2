import numpy as np
import pytest
from pandas import DataFrame
from scipy.special import expit

import pdzoo
from pdzoo.models import BetaRegression, ClosestPortfolio
from tests.reference import BEST, history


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


@pytest.mark.slow
@pytest.mark.stack
def test_nuts_on_rates_is_near_maximum_likelihood():
    model, table = BetaRegression("share ~ kind + heat | heat"), rates_table(300)
    sampled, maximum = (pdzoo.fit(model, table, engine=engine) for engine in ("nuts", "mle"))
    assert sampled.diagnostics.ok
    for row, estimate in zip(sampled.rows, maximum.rows, strict=True):
        assert row["q05"] < estimate["estimate"] < row["q95"]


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


def test_macro_series_that_go_unused_are_noted():
    def notes(formula):
        model = BetaRegression(formula, macro="simulated-macro")
        return " ".join(pdzoo.fit(model, "simulated-bank", engine="mle").notes)

    assert "names no macro series" in notes("1")
    assert "names no macro series" not in notes("1 | gdp_growth")
