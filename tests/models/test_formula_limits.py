import pytest

from pdzoo import InputError
from pdzoo.data.columns import Columns
from pdzoo.models.formula import Design, parse_formula


def joined(mark, count):
    return mark.join(f"m{i}" for i in range(count))


@pytest.mark.parametrize(
    "formula",
    [joined("*", 100), joined("+", 1001), f"a | {joined('*', 13)}"],
    ids=["crossed", "added", "precision"],
)
def test_terms_are_counted_before_they_are_made(formula):
    with pytest.raises(InputError, match=r"terms or more, above the limit of 1,000; name a few"):
        parse_formula(formula)


def test_formulas_within_the_limit():
    assert len(parse_formula(joined("+", 1000))[1]) == 1000
    assert len(parse_formula(joined("*", 3))[1]) == 7


@pytest.mark.parametrize(("formula", "rows"), [("C(a)", 1002), ("C(a):C(b):C(c)", 100)])
def test_each_level_of_a_category_is_a_term(formula, rows):
    table = Columns(dict.fromkeys("abc", range(rows)))
    with pytest.raises(InputError, match=r"above the limit of 1,000; merge"):
        Design(parse_formula(formula)[1], table).matrix(table)


def test_the_first_redundant_term_is_named():
    table = Columns({"a": [1, 2, 4, 3], "b": [2, 4, 8, 6], "c": [0, 1, 0, 5], "d": [1, 1, 1, 1]})
    with pytest.raises(InputError, match=r"^b is constant, or follows"):
        Design(parse_formula("a + b + c + d")[1], table).to_user_units()
