import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas import DataFrame

import pdzoo
from pdzoo.analyses.backtest.ranking import bandwidth
from tests.data.reading import true_histories as true


def test_a_table_worked_by_hand():
    grades = ["AA", "A", "BBB", "BB"]
    counts = [[50, 4, 0, 1, 0, 3], [3, 160, 5, 2, 1, 0], [1, 6, 70, 8, 2, 9], [0, 2, 0, 30, 7, 1]]
    (row,) = bandwidth(pdzoo.read(DataFrame(counts, grades, [*grades, "D", "NR"])))
    # The farther end of the scale is 3, 2, 2 and 3 grades away.
    assert row["upper_bandwidth"] == pytest.approx((4 + 3 + 5 + 4 + 8) / (3 * 5 + 2 * 7 + 2 * 8))
    assert row["lower_bandwidth"] == pytest.approx((3 + 2 + 6 + 4) / (2 * 3 + 2 * 7 + 3 * 2))
    assert (row["year"], row["downgrades"], row["upgrades"]) == (None, 20, 12)


def test_a_side_without_moves_has_no_bandwidth():
    (row,) = bandwidth(pdzoo.read(DataFrame([[9, 1, 0], [0, 8, 1]], [*"AB"], [*"ABD"])))
    assert (row["upper_bandwidth"], row["lower_bandwidth"]) == (1, None)


@given(st.integers(0, 1000))
def test_each_year_and_all_years_obligor_by_obligor(seed):
    obligors = true.simulate(seed)
    falls = [
        (day.year + 1, true.GRADES.index(grade), true.GRADES.index(end))
        for obligor, day, grade, _ in true.members(obligors)
        if (end := obligor.on(day.replace(year=day.year + 1))) in true.GRADES
    ]
    rows = bandwidth(pdzoo.read(true.as_actions(obligors), layout="actions"))
    assert [row["year"] for row in rows][-2:] == [2020, None]
    for row in rows:
        own = [(i, j) for year, i, j in falls if j > i and row["year"] in (year, None)]
        most = sum(max(i, 4 - i) for i, _ in own)
        expected = pytest.approx(sum(j - i for i, j in own) / most) if own else None
        assert row["upper_bandwidth"] == expected
