"""What a notebook user does with a fit."""

from pathlib import Path

import numpy as np
import pytest

import pdzoo
from pdzoo.models import AR1, ClosestPortfolio
from pdzoo.units import percent
from tests.reference import TABLE_1, table_1

SAVED = Path(__file__).parents[1] / "released" / "0.1.0"


@pytest.mark.slow
@pytest.mark.stack
@pytest.mark.filterwarnings("ignore")  # ArviZ's, about fits this short
@pytest.mark.parametrize("name", ["binomial", "ar1", "ordered-ar1", "shock", "closest-portfolio"])
def test_arviz_takes_idata(name):
    import arviz
    from matplotlib import pyplot

    fit = pdzoo.load(SAVED / f"{name}.nc")
    summary = arviz.summary(fit.idata, round_to="none")
    first = fit.trace["posterior"][fit.rows[0]["parameter"]]
    label = next(label for label in summary.index if label.split("[")[0] == first.name)
    assert summary["mean"][label] == pytest.approx(first.mean(["chain", "draw"]).values.flat[0])
    arviz.plot_trace(fit.idata)
    assert pyplot.gcf().axes
    pyplot.close("all")
    loo = arviz.loo(fit.idata)
    assert np.isfinite(loo.elpd_loo if hasattr(loo, "elpd_loo") else loo.elpd)


@pytest.mark.stack
def test_arviz_ranks_as_we_do():
    import arviz

    fits = {name: table_1(name, "exact") for name in ("binomial", "vasicek")}
    theirs = arviz.compare({name: fit.idata for name, fit in fits.items()})
    assert list(theirs.index) == list(pdzoo.compare(fits)["model"])


def test_a_model_shows_its_equations_priors_and_the_next_call():
    model = AR1(pd="beta(1,400)")
    for shown in (repr(model), model._repr_html_()):
        for words in ("factor[t] = tau factor[t - 1]", "beta(1,400)", "pdzoo.fit(model"):
            assert words in shown
    assert TABLE_1.describe() in repr(ClosestPortfolio(TABLE_1))


@pytest.mark.parametrize("engine", ["exact", "mle"])
def test_a_fit_shows_its_summary_and_verdict(engine):
    fit = table_1("vasicek", engine)
    figure = percent(fit.rows[0].get("mean") or fit.rows[0]["estimate"])
    for shown in (repr(fit), fit._repr_html_()):
        for words in (figure, fit.diagnostics.verdict, "pd=beta(1,400)", "55 defaults"):
            assert words in shown


def test_a_grade_stays_text():
    portfolio = pdzoo.Portfolio([1, 1], [90, 90], [0, 3], ["<script>", "B"])
    shown = pdzoo.fit("ordered", portfolio, engine="exact")._repr_html_()
    assert "&lt;script&gt;" in shown and "<script>" not in shown
