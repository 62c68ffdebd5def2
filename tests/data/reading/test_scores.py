"""Records and snapshots with a score. The data are simulated or made up."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas import DataFrame, read_csv
from scipy import stats

import pdzoo
from pdzoo import InputError
from pdzoo.data.bundled import EXAMPLES

RECORDS = read_csv(EXAMPLES["simulated-obligors"])
HIGH = {"score": "score", "best": "high"}


pytestmark = pytest.mark.filterwarnings("ignore:.scores-missing")


def codes(portfolio):
    return [finding.code for finding in portfolio.findings]


@given(st.integers(0, 10**6), st.integers(3, 30), st.sampled_from([0, 1, 6]))
def test_each_record_is_counted_in_the_band_that_holds_its_score(seed, bands, digits):
    rng = np.random.default_rng(seed)
    score = (2 * rng.standard_t(3, 300)).round(digits)
    records = DataFrame({"score": score, "default": (rng.random(300) < 0.05).astype(int)})
    with pdzoo.errors.without_warnings():
        found = pdzoo.read(records, **HIGH, bands=bands)
        turned = pdzoo.read(records.assign(score=-score), score="score", best="low", bands=bands)
    assert (found.obligors, found.defaults) == (turned.obligors, turned.defaults)
    assert sum(found.obligors) == 300 and len(found.grades) <= bands
    for row in found.rows():
        band = found.scores.bands[row["grade"]]
        own = records[records["score"].between(band.lowest, band.highest)]
        assert (len(own), own["default"].sum()) == (row["obligors"], row["defaults"])
    assert (np.diff([found.scores.bands[x].highest for x in found.grades]) < 0).all()
    assert (np.diff(found.scores.means(found.grades)) > 0).all()
    assert pdzoo.Portfolio(**found.to_dict()).scores == found.scores


def test_the_bands_are_of_equal_width_in_the_normal_score():
    score = np.exp(stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000))
    found = pdzoo.read(DataFrame({"z": score, "default": 0}), score="z", best="low", bands=4)
    edges = [-np.inf, -1.3, 0, 1.3, np.inf]
    assert found.obligors == pytest.approx(20_000 * np.diff(stats.norm.cdf(edges)), abs=1)
    within = stats.truncnorm(edges[:-1], edges[1:])
    # A band's edge is off by up to one record, of 2,000 or more.
    assert found.scores.means(found.grades) == pytest.approx(within.mean(), abs=1e-3)
    assert found.scores.normal_score(np.exp([-2, 0.3])) == pytest.approx([-2, 0.3], abs=1e-3)


def test_ties_and_missing_scores_are_counted():
    score = ["1,5", "1,5", "1,5", "2", "3,25", "", "n/a"]
    records = DataFrame({"points": score, "default": [1, 0, 0, 0, 0, 1, 0]})
    found = pdzoo.read(records, score="points", best="high")
    assert (found.grades, found.obligors) == (("3.25", "2", "1.5"), (1, 1, 3))
    assert any("3 are different, 3 tie with another" in note for note in found.notes)
    (missing,) = found.findings
    assert missing.code == "scores-missing" and "2 obligor-years with 1 default" in missing.text


def test_snapshots_follow_a_scored_obligor_into_default():
    rows = [
        *((1, "2021-12-31", 700, "A"), (1, "2022-06-30", 690, "A"), (1, "2022-12-31", 710, "A")),
        *((2, "2021-12-31", 400, "B"), (2, "2022-06-30", None, "B"), (2, "2022-12-31", None, "D")),
        *((3, "2021-12-31", None, "B"), (3, "2022-06-30", 380, "D")),
    ]
    snapshots = DataFrame(rows, columns=["id", "date", "score", "rating"])
    flagged = snapshots.assign(in_default=snapshots.pop("rating") == "D")
    for table in (snapshots.assign(rating=[row[3] for row in rows]), flagged):
        found = pdzoo.read(table, **HIGH, layout="snapshots")
        assert (found.year, found.obligors, found.defaults) == ((2022, 2022), (1, 1), (0, 1))
        assert found.reconciliation.default_events.left_out == {"no score": 1}
        assert codes(found) == ["scores-missing"] and found.moves is None


def test_data_that_contradict_the_direction_are_a_serious_finding():
    assert codes(pdzoo.read(RECORDS, **HIGH)) == []
    with pytest.warns(pdzoo.DiagnosticsWarning, match='score-reversed.*best="high"'):
        pdzoo.read(RECORDS, score="score", best="low")


def test_segments_share_the_bands_and_where_chooses_before_the_cut():
    group = pdzoo.read(RECORDS, **HIGH, segments="region")
    assert group.without_segments() == pdzoo.read(RECORDS, **HIGH)
    west = pdzoo.read(RECORDS, **HIGH, where={"region": "West"})
    assert west == pdzoo.read(RECORDS[RECORDS["region"] == "West"], **HIGH)


def test_a_column_size_of_words_counts_no_obligors():
    found = pdzoo.read(RECORDS.rename(columns={"region": "size"}), **HIGH)
    assert (sum(found.obligors), sum(found.defaults)) == (len(RECORDS), RECORDS["default"].sum())


@pytest.mark.parametrize(
    ("data", "settings", "words"),
    [
        (RECORDS, {"score": "score"}, 'best="high" or best="low"'),
        (RECORDS, {"best": "high"}, "without a score"),
        (RECORDS, HIGH | {"bands": 2}, "bands is 2"),
        (RECORDS, HIGH | {"score": "z"}, "no column 'z'"),
        (RECORDS, HIGH | {"score": "region"}, "row 1: region is 'North'; give a number"),
        (RECORDS, HIGH | {"grade_order": "reverse"}, "order from best"),
        (RECORDS.assign(score=5), HIGH, "too few different scores"),
        (RECORDS.assign(score=None), HIGH, "too few different scores"),
        (RECORDS.drop(columns=["default", "rating"]), HIGH, "no default flag"),
        ("simulated-bank", HIGH | {"score": "grade"}, "holds counts"),
    ],
)
def test_refusals(data, settings, words):
    with pytest.raises(InputError, match=words):
        pdzoo.read(data, **settings)


SNAPSHOTS = DataFrame(
    [
        (obligor, f"{year}-12-31", obligor, 3 if (year, obligor % 10) == (2022, 0) else 1)
        for obligor in range(1, 101)
        for year in (2021, 2022)
    ],
    columns=["id", "date", "score", "rating"],
)


def totals(table, **settings):
    found = pdzoo.read(table, **HIGH, layout="snapshots", **settings)
    return sum(found.obligors), sum(found.defaults)


def test_a_number_that_marks_a_default_is_no_band_and_no_other_columns_score():
    assert totals(SNAPSHOTS, default_labels=["3"]) == (100, 10)
    coded = SNAPSHOTS.assign(score=SNAPSHOTS["score"].where(SNAPSHOTS["rating"] == 1, -9))
    assert totals(coded.drop(columns="rating"), default_labels=["-9"]) == (100, 10)
    with pytest.raises(InputError, match="no label that is known to mean default"):
        totals(SNAPSHOTS)


def test_two_ratings_that_differ_on_defaults_are_a_question():
    own = SNAPSHOTS["rating"].map({1: "BB", 3: "D"})
    table = SNAPSHOTS.assign(agency_rating=own.where(SNAPSHOTS["id"] > 50, "NR"), rating=own)
    with pytest.raises(InputError, match=r"differ on who is in default.*100 obligor-years, 10"):
        totals(table)
    assert totals(table, columns={"grade": "rating"}) == (100, 10)


def test_only_the_chosen_years_are_ranked():
    old = RECORDS["year"] < 2020
    changed = RECORDS.assign(score=(RECORDS["score"] / 10).where(old & (RECORDS["id"] > 5)))
    changed.loc[~old, "score"] = RECORDS["score"]
    chosen, alone = (
        pdzoo.read(changed, **HIGH, years="2020-2024"),
        pdzoo.read(RECORDS[~old], **HIGH),
    )
    assert (chosen, chosen.scores, chosen.findings) == (alone, alone.scores, [])


def test_the_rating_may_choose_the_rows():
    found = pdzoo.read(RECORDS, **HIGH, where={"rating": "BB"})
    assert sum(found.obligors) == (RECORDS["rating"] == "BB").sum()


def test_scores_that_a_default_erases_are_a_serious_finding():
    erased = RECORDS.assign(score=RECORDS["score"].where(RECORDS["default"] == 0))
    by_chance = RECORDS.assign(score=RECORDS["score"].where(RECORDS["id"] != 2))
    severities = [pdzoo.read(x, **HIGH).findings[0].severity for x in (erased, by_chance)]
    assert severities == ["serious", "caution"]
