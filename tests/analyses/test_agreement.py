import ast
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr, ndtri

import pdzoo
from pdzoo import distributions
from pdzoo.inference.agreement import cross_check
from pdzoo.inference.importance import density, sampler
from pdzoo.inference.routes import route_for
from pdzoo.models import OrderedAR1, ThroughTheCycle
from pdzoo.models.own import OwnModel
from tests.reference import graded_fit

pytestmark = pytest.mark.stack


@pytest.mark.slow
@pytest.mark.parametrize("model", ["ttc", "ordered-ar1"])
def test_importance_sampling_confirms_a_sound_fit(model):
    checked, second = cross_check(graded_fit(model))
    assert checked.diagnostics.ok and second.agrees and second.method == "importance sampling"
    assert list(second.table["parameter"]) == ["pd"] * 4 + ["rho", "tau"]


@pytest.mark.slow
def test_a_wrong_likelihood_in_the_graph_fails_the_report(cli, monkeypatch):
    """NUTS converges on it, so nothing else would show the fault."""
    graded_fit("ordered-ar1").portfolio.to_frame().to_csv("book.csv", index=False)
    true_one = distributions.conditional_pd
    monkeypatch.setattr(distributions, "conditional_pd", lambda *given: 0.8 * true_one(*given))
    outcome = cli("report", "book.csv", "--model", "ordered-ar1")
    assert outcome.code == 3 and "no reliable PD" in outcome.out
    assert "Monte Carlo errors from that of importance sampling" in outcome.out
    assert "R-hat" not in outcome.out and "be trusted" not in Path("report/report.html").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("fault", [{"rho": "beta(12.6,50.4)"}, {"steepness": 0.15}])
def test_draws_under_another_prior_fail(fault):
    checked, second = cross_check(replace(graded_fit("ttc"), model=ThroughTheCycle(**fault)))
    assert not second.agrees and checked.diagnostics.verdict.startswith("NOT SOUND")


def test_a_model_without_a_second_computation_is_left_as_it_is():
    fit = replace(graded_fit("ttc"), model=ThroughTheCycle(pd="fixed(0.02)"))
    assert cross_check(fit) == (fit, None)
    assert not sampler.can_sample(OwnModel("mine", {}), fit.portfolio)


def test_the_second_computation_imports_no_graph_and_no_sampler():
    for path in Path(density.__file__).parent.glob("*.py"):
        imports = [
            ast.unparse(node)
            for node in ast.walk(ast.parse(path.read_text("utf-8")))
            if isinstance(node, ast.Import | ast.ImportFrom)
        ]
        forbidden = r"pymc|pytensor|nutpie|\.nuts|\.distributions"
        assert [line for line in imports if re.search(forbidden, line)] == []


@pytest.mark.slow
def test_the_evidence_is_that_of_plain_monte_carlo():
    """Which holds the prior's constants and the Jacobians to account too."""
    portfolio = pdzoo.Portfolio([1] * 3 + [2] * 3, [20] * 6, [0, 0, 2, 0, 1, 3], "ABC" * 2)
    obligors, defaults = portfolio.counts()
    for model in (ThroughTheCycle(), OrderedAR1()):
        route = route_for(model, portfolio)
        prior = route.prior_draws(100_000, np.random.default_rng(0))
        likelihood = stats.binom.pmf(defaults, obligors, prior["default_rate"]).prod((1, 2))
        kept = np.random.default_rng(1).choice(100_000, 4000, p=likelihood / likelihood.sum())
        near = density.Points(ndtri(prior["pd"][kept].T), prior["rho"][kept], prior["tau"][kept])
        found = sampler.sample(model, portfolio, near, np.random.default_rng(2), 20_000)
        ours = np.sqrt(found.weights @ found.weights - 1 / len(found.weights))
        error = np.hypot(stats.sem(likelihood) / likelihood.mean(), ours)
        assert abs(found.log_evidence - np.log(likelihood.mean())) < 4 * error
        assert (np.diff(ndtr(found.points.threshold), axis=0) >= 0).all()
