import pytest

from pdzoo.units import figure, percent


@pytest.mark.parametrize(
    ("fraction", "text"),
    [(0.274, "27.4%"), (1.23e-7, "0.0000123%"), (6.4e-8, "<0.00001%"), (-6.4e-8, ">-0.00001%")],
)
def test_a_rate_has_no_exponent(fraction, text):
    assert percent(fraction) == text


def test_nor_has_a_figure():
    assert [figure(x) for x in (1.23456e-5, 0.25, 123456.0)] == ["0.00001235", "0.25", "123500"]
