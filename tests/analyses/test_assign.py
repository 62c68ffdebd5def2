"""From a score or a grade to each exposure's PD. The data are simulated."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas import DataFrame, ExcelWriter, Series, read_csv
from scipy.special import expit, ndtri

import pdzoo
from pdzoo import InputError
from pdzoo.analyses.score_curve import along_the_score
from pdzoo.data.bundled import EXAMPLES
from pdzoo.inference.agreement import cross_check

RECORDS = read_csv(EXAMPLES["simulated-obligors"])
BANDS = pdzoo.read(RECORDS, score="score", best="high")
ORDERED = pdzoo.fit("ordered", BANDS, engine="exact")


def codes(table):
    return [finding["code"] for finding in table.attrs["findings"]]


@given(st.integers(0, 10**6))
def test_the_curve_rises_wherever_the_bands_do(seed):
    rng = np.random.default_rng(seed)
    pds = expit(-12 + rng.lognormal(-1, 1, len(BANDS.grades)).clip(0, 1.5).cumsum())
    curve = along_the_score(BANDS, {"pd": pds}, np.linspace(-4, 4, 500))["pd"]
    assert (np.diff(curve) > 0).all() and 0 < curve[0] < pds[0] and pds[-1] < curve[-1] < 1


@pytest.mark.parametrize("bands", [8, 24])
def test_the_bands_of_a_straight_line_give_it_back(bands):
    normal = ndtri((np.arange(50_000) + 0.5) / 50_000)
    records = DataFrame({"z": normal, "default": 0})
    portfolio, truth = (
        pdzoo.read(records, score="z", best="low", bands=bands),
        expit(2 * normal - 9),
    )
    pds = np.array([x.mean() for x in np.split(truth, np.cumsum(portfolio.obligors)[:-1])])
    curve = along_the_score(portfolio, {"pd": pds}, normal)["pd"]
    # A band's place is right to second order. In an open end band the third adds up to 8%.
    assert curve.mean() == pytest.approx(truth.mean(), rel=0.04)
    assert curve[1500:-1500] == pytest.approx(truth[1500:-1500], rel=0.04)


def test_scores_outside_the_range_or_missing_are_flagged():
    low, high = RECORDS["score"].min(), RECORDS["score"].max()
    scores = Series([high + 50, high, None, low, -np.inf], index=list("edcba"))
    found = pdzoo.assign(ORDERED, scores, moc_a="1bp")
    assert found["outside_range"].to_dict() == dict(zip("edcba", [1, 0, 0, 0, 1], strict=True))
    final = found["final_pd"]
    assert final["e"] == final["d"] < final["b"] == final["a"] < 1 and np.isnan(final["c"])
    assert {"score-outside-range", "scores-missing"} <= set(codes(found))
    assert "score-outside-range" not in codes(pdzoo.assign(ORDERED, [600]))


def test_a_file_keeps_its_rows_and_their_text(tmp_path):
    (tmp_path / "book.csv").write_text("Our book\nid;Points\n=1+1;612,5\n\n007;540\n")
    ORDERED.save(tmp_path / "fit.nc")
    found = pdzoo.assign(tmp_path / "fit.nc", tmp_path / "book.csv", columns={"score": "points"})
    assert found["id"].tolist() == ["=1+1", "007"]
    assert found["final_pd"].tolist() == pdzoo.assign(ORDERED, [612.5, 540])["final_pd"].tolist()


@pytest.mark.parametrize(
    "scores",
    [
        {"score": [600, 500]},
        [{"score": 600}, {"score": 500}],
        np.array([[600], [500]]),
        range(600, 499, -100),
    ],
)
def test_any_form_of_a_table_will_do(scores):
    assert pdzoo.assign(ORDERED, scores).equals(pdzoo.assign(ORDERED, [600, 500]))


def test_a_workbook_of_several_sheets_is_a_question(tmp_path):
    with ExcelWriter(tmp_path / "book.xlsx") as book:
        for year, score in (("2023", 500), ("2024", 600)):
            DataFrame({"score": [score]}).to_excel(book, sheet_name=year, index=False)
    with pytest.raises(InputError, match="choose one with sheet"):
        pdzoo.assign(ORDERED, tmp_path / "book.xlsx")
    assert pdzoo.assign(ORDERED, tmp_path / "book.xlsx", sheet="2024")["score"].tolist() == [600]


def test_the_grade_is_taken_from_the_column_that_was_fitted(tmp_path):
    records = RECORDS.rename(columns={"rating": "final"}).assign(rating="AA")
    pdzoo.fit("ordered", records, columns={"grade": "final"}, engine="exact", out=tmp_path / "f.nc")
    found = pdzoo.assign(tmp_path / "f.nc", records)
    assert found["final_pd"].equals(pdzoo.assign(tmp_path / "f.nc", records["final"])["final_pd"])
    with pytest.raises(InputError, match="no column 'final'"):
        pdzoo.assign(tmp_path / "f.nc", records.drop(columns="final"))


def test_a_grade_gets_the_row_of_capital():
    fit = pdzoo.fit("ordered", "simulated-bank", engine="exact")
    table = pdzoo.capital(fit, quantile=0.8).set_index("grade").loc[["B", "AA", "B"]]
    found = pdzoo.assign(fit, ["B", "aa", "B"], quantile=0.8)
    for column in ("best_estimate", "final_pd", "floored_pd"):
        assert found[column].tolist() == table[column].tolist()
    with pytest.raises(InputError, match="row 2: the fit has no grade 'CCC'"):
        pdzoo.assign(fit, ["B", "CCC"])


@pytest.mark.parametrize(
    ("exposures", "settings", "words"),
    [
        (DataFrame({"points": [600]}), {}, "no column 'score'"),
        ([600, "good"], {}, "row 2: score is 'good'"),
        ([600], {"best_estimate": "average"}, "no smooth curve"),
        ([600], {"margin": 0.1}, "unknown keyword"),
    ],
)
def test_refusals(exposures, settings, words):
    with pytest.raises(InputError, match=words):
        pdzoo.assign(ORDERED, exposures, **settings)


@pytest.mark.slow
def test_ttc_finds_the_true_curve_with_any_number_of_bands():
    scores, levels = np.array([480, 550, 600, 680]), []
    truth = expit(-6.2 - 1.5 * (scores - 600) / 50) * np.average([1, 2.5], weights=[17, 3])
    for bands in (8, 24):
        fit = pdzoo.fit("ttc", RECORDS, score="score", best="high", bands=bands, progress=False)
        found = pdzoo.assign(fit, scores)
        assert (found["q05"] < truth).all() and (truth < found["q95"]).all()
        levels += [row["mean"] for row in fit.rows if row["parameter"] == "level"]
        assigned = pdzoo.assign(fit, RECORDS)["best_estimate"].mean()
        assert assigned == pytest.approx(levels[-1], rel=0.04)  # as for a straight line
    assert levels[1] == pytest.approx(levels[0], rel=0.1)
    assert cross_check(fit)[1].agrees
