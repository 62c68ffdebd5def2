"""One portfolio with a segment axis, from each kind of table. The data are made up."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas import DataFrame, concat

import pdzoo
from pdzoo import InputError
from pdzoo.data.group import members_of, of_the_group, segment_levels
from pdzoo.data.reading.master_scale import read_master_scale
from pdzoo.inference.against_master_scale import against_master_scale


def table(*rows):
    return DataFrame(rows, columns=["desk", "year", "grade", "obligors", "defaults"])


UNEVEN = table(
    ("East", 2021, "BB", 40, 1),
    ("East", 2021, "B", 10, 2),
    ("West", 2021, "A", 90, 0),
    ("West", 2023, "A", 95, 0),
    ("West", 2023, "bb", 30, 1),
)


def test_segments_may_lack_grades_and_years():
    group = pdzoo.read(UNEVEN, segments="desk")
    assert (group.segments, group.grades) == (("East", "West"), ("A", "BB", "B"))
    obligors, _ = group.counts(by_segment=True)
    assert obligors.tolist() == [
        [[0, 40, 10], [90, 0, 0]],
        [[0, 0, 0], [0, 0, 0]],
        [[0, 0, 0], [95, 30, 0]],
    ]
    assert group.counts()[1].tolist() == [[0, 1, 2], [0, 0, 0], [0, 1, 0]]
    assert group.reconciliation.rows.used == 5
    assert group.pooled().counts(by_segment=True)[0][0].tolist() == [[50], [90]]
    assert pdzoo.read(UNEVEN, segments="desk", year=2023).segments == ("West",)


def test_the_written_counts_and_a_saved_record_read_back(cli):
    UNEVEN.to_csv("book.csv", index=False)
    group = pdzoo.read("book.csv", segments="desk", out="clean.csv")
    assert pdzoo.read("clean.csv", segments="segment") == group
    assert pdzoo.Portfolio(**group.to_dict()).named_columns == {"segment": "desk"}
    assert cli("data", "book.csv", "--segments", "desk", "--json").rows == group.rows()


def test_the_segments_together_give_the_order_or_it_is_asked():
    def order(*desks):
        rows = [(f"desk {n}", 2024, x, 10, 0) for n, desk in enumerate(desks) for x in desk.split()]
        return pdzoo.read(table(*rows), segments="desk").grades

    assert order("Good Weak", "Strong Good") == ("Strong", "Good", "Weak")
    for desks in (("Strong Weak", "Good Weak"), ("Good Weak", "Weak Good")):
        with pytest.raises(InputError, match=r"do not show one order.*grade_order"):
            order(*desks)


def test_a_history_counts_each_obligor_where_it_was_on_the_cohort_date():
    rows = [
        (1, "2020-03-01", "BB", "East"),
        (1, "2021-05-01", "B", "West"),
        (1, "2021-09-01", "D", "West"),
        (2, "2020-06-01", "A", "West"),
        (3, "2022-11-01", "A", "New"),
    ]
    history = DataFrame(rows, columns=["id", "date", "rating", "desk"])
    settings = {"observed_until": "2022-12-31", "layout": "actions"}
    group = pdzoo.read(history, segments="desk", **settings)
    assert [x for x in group.rows() if x["defaults"]] == [
        {"segment": "East", "year": 2021, "grade": "BB", "obligors": 1, "defaults": 1}
    ]
    whole = pdzoo.read(history, **settings)
    assert group.without_segments() == whole and group.moves == whole.moves
    assert group.reconciliation == whole.reconciliation
    assert "left out, and get no PD: New." in group.notes[-1]


@pytest.mark.parametrize(
    ("data", "settings", "words"),
    [
        (UNEVEN, {"segments": "country"}, "no column 'country' for segments"),
        (UNEVEN[2:], {"segments": "desk"}, "fewer than two values"),
        (UNEVEN, {"segments": "desk", "by": "year"}, "give one"),
        (UNEVEN.assign(defaults=50), {"segments": "desk"}, "desk East: .*row.* exceed"),
        (UNEVEN.replace("East", "(all)"), {"segments": "desk"}, "whole group"),
        ("moodys-ig", {"segments": "desk"}, "not a file"),
    ],
)
def test_refusals(data, settings, words):
    with pytest.raises(InputError, match=words):
        pdzoo.read(data, **settings)


@given(st.integers(0, 10**6))
def test_the_members_add_up_to_the_group(seed):
    rng = np.random.default_rng(seed)
    year, segment, grade = np.indices((3, 4, 3)).reshape(3, -1)
    kept = (rng.random(36) < 0.6) | (grade == segment % 3)
    obligors = rng.integers(1, 50, kept.sum())
    group = pdzoo.Portfolio(
        year[kept], obligors, rng.binomial(obligors, 0.1), grade[kept] + 1, segment=segment[kept]
    )
    group = replace(group, pd=rng.uniform(0.01, 0.2, len(obligors)).tolist())
    members, whole = members_of(group).values(), group.without_segments()
    assert np.array_equal(sum(np.array(member.counts()) for member in members), whole.counts())
    expected = sum(np.dot(member.pd, member.obligors) for member in members)
    assert np.dot(whole.pd, whole.obligors) == pytest.approx(expected)
    pd, held = rng.random((4, 3)), group.counts(by_segment=True)[0].sum(0)
    assert of_the_group(group, pd) @ held.sum(0) == pytest.approx((pd * held).sum())
    assert segment_levels(group, pd) @ held.sum(1) == pytest.approx((pd * held).sum())


def test_a_method_without_segments_adds_them_up_and_says_so():
    fit = pdzoo.fit("ordered", UNEVEN, segments="desk", engine="exact")
    alone = pdzoo.fit("ordered", fit.portfolio.without_segments(), engine="exact")
    assert fit.rows == alone.rows and any("East, West are added up" in x for x in fit.notes)
    table = pdzoo.calibrate(UNEVEN, "pluto-tasche", segments="desk")
    assert table["pd"].tolist() == pdzoo.calibrate(alone.portfolio, "pluto-tasche")["pd"].tolist()


def test_by_points_to_segments_only_when_they_are_sparse():
    def points(data, by):
        fits = pdzoo.fit("binomial", data, by=by, engine="exact")
        return any(f"--segments '{by}'" in note for note in fits.notes)

    assert points(UNEVEN, "desk")
    assert not points(UNEVEN.assign(defaults=10), "desk")
    assert not points("simulated-bank", "grade")


def test_a_back_test_has_each_segment_and_the_group():
    found = pdzoo.backtest(UNEVEN, segments="desk", pd=0.002)
    east = found[found["segment"] == "East"].iloc[-1]
    alone = pdzoo.backtest(UNEVEN, where={"desk": "East"}, pd=0.002).iloc[-1]
    # Over several years the test is by a filter, whose error is far below this.
    assert east["correlated_p"] == pytest.approx(alone["correlated_p"], rel=1e-3)
    assert (found["segment"].iloc[-1], found["defaults"].iloc[-1]) == ("(all)", 4)
    assert any(x["text"].startswith("East: ") for x in found.attrs["findings"])


def test_what_would_count_twice_is_refused_or_a_finding():
    whole = (
        UNEVEN.assign(grade=UNEVEN["grade"].str.upper())
        .groupby(["year", "grade"])
        .sum(numeric_only=True)
    )
    with pytest.raises(InputError, match="desk Group are those of all other segments"):
        pdzoo.read(concat([UNEVEN, whole.reset_index().assign(desk="Group")]), segments="desk")
    records = DataFrame({"id": [1, 2, 1], "year": 2024, "desk": list("EEW"), "default": 0})
    assert [x.code for x in pdzoo.read(records, segments="desk").findings] == ["segments-overlap"]


def test_the_order_is_judged_within_the_segments():
    """The riskier segment holds most of the better grade."""
    rows = [("Risky", "A", 9000, 180), ("Risky", "B", 1000, 40), ("Safe", "A", 1000, 1)]
    mixed = table(*((desk, 2024, *x) for desk, *x in [*rows, ("Safe", "B", 19_000, 38)]))
    group = pdzoo.read(mixed, segments="desk")
    assert not group.findings and group.without_segments().findings[0].code == "order-reversed"
    scale = read_master_scale({"A": 0.001, "B": 0.002})
    assert not against_master_scale(group, scale, False)
    assert against_master_scale(group.without_segments(), scale, False)
