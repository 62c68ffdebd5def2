import pytest

import pdzoo
from pdzoo.models import Convolution
from tests.reference import (
    assert_within_monte_carlo_error,
    pds,
)


@pytest.mark.slow
@pytest.mark.stack
def test_convolution_model():
    portfolio = pdzoo.read("iqbal-ali")
    fit = pdzoo.fit(Convolution(), portfolio)
    assert_within_monte_carlo_error(fit.trace["posterior"]["rate"][..., -1], mean=2.5 / 13)
    published = pdzoo.calibrate(portfolio, "convolution")["pd"]
    assert (pds(fit, "q05") < published).all() and (published < pds(fit, "q95")).all()
    assert any("not a consistent" in note for note in fit.notes)
