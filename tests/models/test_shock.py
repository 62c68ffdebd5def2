import pytest

import pdzoo
from pdzoo.models import Shock
from tests.reference import assert_engines_agree, history

SHOCKS = {(0.01, 30): [-1.654, -1.400, -1.131], (0.1, 10): [1.360, 1.709, 2.094]}
QUANTILES = ("q05", "q50", "q95")


def one_test(obligors, defaults, pd, **options):
    return pdzoo.backtest(history([obligors], [defaults]), pd=pd, **options).iloc[0]


@pytest.mark.slow
@pytest.mark.stack
@pytest.mark.parametrize(("pd", "defaults"), SHOCKS)
def test_shock(pd, defaults):
    model, data = Shock(f"fixed({pd})", "fixed(0.2)"), history([1000], [defaults])
    (row,), test = assert_engines_agree(model, data)[1].rows, one_test(1000, defaults, pd, rho=0.2)
    assert [row[q] for q in QUANTILES] == pytest.approx(SHOCKS[pd, defaults], abs=6e-4)
    assert [test[f"shock_{q}"] for q in QUANTILES] == [row[q] for q in QUANTILES]


@pytest.mark.stack
def test_shock_with_grades_and_years():
    assert_engines_agree(Shock(), pdzoo.read("simulated-bank", years="2005-2007"))


def test_one_pool_is_not_called_a_grade():
    fit = pdzoo.fit(pdzoo.models.Shock("fixed(0.002)"), "moodys-ig", engine="exact", draws=50)
    assert fit.portfolio.describe() == pdzoo.read("moodys-ig").describe()
