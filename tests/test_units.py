import pytest

from pdzoo import InputError
from pdzoo.units import figure, fraction, percent


@pytest.mark.parametrize(
    ("rate", "text"),
    [(0.274, "27.4%"), (1.23e-7, "0.0000123%"), (6.4e-8, "<0.00001%"), (-6.4e-8, ">-0.00001%")],
)
def test_a_rate_has_no_exponent(rate, text):
    assert percent(rate) == text


@pytest.mark.parametrize("given", ["2bp", " 2 BPS", "0.02%", "0.0002", "2e-4", 0.0002])
def test_a_rate_is_a_number_or_a_text(given):
    assert fraction(given, "floor") == 0.0002


@pytest.mark.parametrize("given", ["two", "", "1,5%", None, True, [0.1]])
def test_anything_else_is_refused_with_its_place(given):
    with pytest.raises(InputError, match=r"^floor has .*; write a number like 0\.005"):
        fraction(given, "floor")


def test_a_figure_has_no_exponent():
    assert [figure(x) for x in (1.23456e-5, 0.25, 123456.0)] == ["0.00001235", "0.25", "123500"]
