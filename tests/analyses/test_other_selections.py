"""A result does not depend on what else was selected."""

import pytest
from pandas import DataFrame

import pdzoo
from tests.reference import graded_fit

# The worst grade has no row in 2022.
COUNTS = DataFrame(
    {
        "year": [2021] * 4 + [2022] * 3,
        "grade": ["AA", "A", "BBB", "BB", "AA", "A", "BBB"],
        "obligors": [50, 200, 120, 10, 60, 190, 130],
        "defaults": [0, 0, 1, 1, 0, 1, 1],
    }
)


def in_2022(table):
    return table[(table["year"] == 2022) & table["grade"].isna()].iloc[0]


@pytest.mark.parametrize(
    "choice",
    [
        {"year": 2022},
        {"years": "2022-2022"},
        {"years": "2022-2022", "grades": ["AA", "A", "BBB", "BB"]},
        {"year": 2022, "merge_notches": True},
        {"where": {"year": "2022"}, "grade_order": "AA,A,BBB,BB,D,NR"},
    ],
)
def test_a_years_concentration_is_on_the_whole_scale(choice):
    settings = {"pd": 0.005, "development_concentration": 0.2}
    whole, alone = (in_2022(pdzoo.backtest(COUNTS, **settings, **x)) for x in ({}, choice))
    for figure in ("concentration", "concentration_p", "auc"):
        assert alone[figure] == whole[figure]


def test_a_year_with_one_grade_is_wholly_concentrated():
    assert in_2022(pdzoo.backtest(COUNTS[:5], pd=0.005, year=2022))["concentration"] == 1


def test_a_grade_that_was_not_chosen_is_not_on_the_scale():
    chosen = pdzoo.backtest(COUNTS, pd=0.005, year=2022, grades=["AA", "A", "BBB"])
    assert (
        in_2022(chosen)["concentration"]
        == in_2022(pdzoo.backtest(COUNTS[4:], pd=0.005))["concentration"]
    )
    assert "no row for" not in " ".join(chosen.attrs["notes"])


def test_a_grade_that_leaves_the_scale_gets_a_note():
    assert "no row for BB," in pdzoo.read(COUNTS, year=2022).notes[-1]
    assert "no row for D, E," in pdzoo.read(COUNTS, grade_order="AA,A,BBB,BB,D,E,NR").notes[-1]
    order = {"grade_order": "AAA,AA,A,BBB,BB,B"}
    notes = pdzoo.read(pdzoo.read(COUNTS, **order), **order).notes
    assert sum("no row for AAA, B," in note for note in notes) == 1


def test_pool_sizes_and_the_horizon_move_no_other_figure():
    fit = graded_fit("ttc")
    plain, counted = pdzoo.forecast(fit, 3), pdzoo.forecast(fit, 3, obligors=500)
    assert counted[plain.columns].equals(plain)
    other = pdzoo.forecast(fit, 2, obligors=[9, 500, 500, 500])
    assert other[other["grade"] != "A"].equals(counted[:8][counted["grade"][:8] != "A"])
