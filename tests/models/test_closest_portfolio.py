import numpy as np
import pytest
from scipy import stats

import pdzoo
from pdzoo.maths import beta
from pdzoo.models import ClosestPortfolio
from tests.reference import BEST, CLOSEST, TABLE_1, assert_engines_agree, history, row_of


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


@pytest.mark.slow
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
