import pytest

from pdzoo.models import Vasicek
from tests.reference import assert_engines_agree, history


@pytest.mark.slow
@pytest.mark.stack
@pytest.mark.parametrize(
    ("defaults", "expected"),
    [(0, [0.011532, 0.005681, 0.042573]), (1, [0.020096, 0.012314, 0.065333])],
)
def test_krugers_case_three(defaults, expected):
    _, exact = assert_engines_agree(
        Vasicek("uniform(0,1)", "fixed(0.2)"), history([1000], [defaults])
    )
    assert [exact.rows[0][name] for name in ("mean", "q50", "q95")] == pytest.approx(expected, 1e-3)
