"""The change since an earlier report, in cases where one thing changed. The data are simulated."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from pandas import DataFrame, concat, read_csv

import pdzoo
from pdzoo import InputError
from pdzoo.analyses.stability import stability_index
from pdzoo.data.bundled import EXAMPLES
from pdzoo.findings import findings_of
from pdzoo.pipeline.change import STEPS
from pdzoo.pipeline.result import details_of
from tests.analyses.test_exposures import basel

QUICK = {"engine": "exact", "draws": 100, "progress": False}
NOW = pdzoo.read("simulated-bank", years="2017-2024").to_frame().drop(columns="pd")
THEN = NOW[NOW["year"] < 2024]
EXPOSURES = DataFrame({"grade": ["AA", "BBB", "B"], "ead": [500, 300, 20]})


def revised(counts):
    counts = counts.copy()
    counts.loc[(counts["year"] == 2019) & (counts["grade"] == "BBB"), "defaults"] += 2
    return counts


def finals(counts, **settings):
    return pdzoo.report(counts, **QUICK | settings).answer["final_pd"].to_numpy()


@pytest.fixture(scope="module")
def then(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reports") / "2023"
    return folder, pdzoo.report(THEN, folder, **QUICK).answer["final_pd"].to_numpy()


def moved(change):
    assert change[list(STEPS)].sum(axis=1).tolist() == pytest.approx(
        (change["final_pd"] - change["previous_pd"]).tolist(), abs=1e-14
    )
    return [step for step in STEPS if change[step].any()]


@pytest.mark.parametrize(
    ("counts", "settings", "steps"),
    [
        (THEN, {}, []),
        (revised(THEN), {}, ["revised_data"]),
        (NOW, {}, ["new_years"]),
        (THEN, {"priors": {"pd": "beta(1,200)"}}, ["settings"]),
        (THEN, {"moc_a": "x1.2"}, ["settings"]),
        (THEN, {"central_tendency": "average"}, ["settings"]),
        (THEN, {"years": "2019-2023"}, ["settings"]),
        (THEN, {"years": "2017-2021"}, ["settings"]),
        (THEN, {"grade_order": ["A", "AA", "BBB", "BB", "B"]}, ["settings"]),
        (THEN, {"grades": ["A", "BBB", "BB", "B"]}, ["settings"]),
        (THEN, {"pool": True, "model": "binomial"}, ["settings"]),
    ],
)
def test_one_change_lands_in_its_own_step(then, counts, settings, steps):
    report = pdzoo.report(counts, previous=then[0], **QUICK, **settings)
    assert moved(report.change) == steps
    assert report.change["final_pd"].tolist() == pytest.approx(report.answer["final_pd"].tolist())
    assert report.change["previous_pd"].iloc[-1] == pytest.approx(then[1][-1])
    assert report.change["within_noise"].all() == (not steps)


@pytest.mark.slow
def test_three_changes_are_the_differences_between_separate_runs(then):
    margin = {"capital": {"moc_b": "3bp"}}
    change = pdzoo.report(revised(NOW), previous=then[0], **QUICK, **margin).change
    runs = [then[1], finals(revised(THEN)), finals(revised(NOW)), finals(revised(NOW), **margin)]
    assert pytest.approx(np.diff(runs, axis=0)) == change[list(STEPS)].to_numpy().T


@pytest.mark.slow
def test_the_previous_pds_are_tested_on_the_years_since_and_weigh_the_same_rows(then, cli):
    settings = {"previous": then[0], "exposures": EXPOSURES, "capital": {"moc_a": "x2"}}
    report = pdzoo.report(NOW, rwa_threshold="5%", **QUICK, **settings)
    change, pds = details_of(report).change, dict(zip(THEN["grade"], then[1][:-1], strict=False))
    alone = pdzoo.backtest(NOW, master_scale=pds, year=2024)
    for tested in (
        change.backtest,
        pdzoo.backtest(NOW, pd=then[0]),
        pdzoo.backtest(NOW, pd=pds, year=2024),
    ):
        for column in ("obligors", "pd", "correlated_p", "correlated_detects"):
            assert tested[column].tolist() == pytest.approx(alone[column].tolist())
    before = sum(
        x.ead * basel(max(pds[x.grade], 0.0005), 0.45, 2.5) for x in EXPOSURES.itertuples()
    )
    assert change.rwa.previous == pytest.approx(before)
    assert change.rwa.change == pytest.approx(report.answer["rwa"].iloc[-1] / before - 1)
    assert change.rwa.change > 0.05 and report.findings[0].code == "rwa-change-material"
    lenient = pdzoo.report(NOW, rwa_threshold=0.9, **QUICK, **settings)
    assert "rwa-change-material" not in [x.code for x in lenient.findings]
    in_sample = findings_of(pdzoo.backtest(THEN, pd=then[0]))
    assert "backtest-in-sample" in [x.code for x in in_sample]


def test_the_stability_index_by_its_definition():
    portfolio = pdzoo.Portfolio([1, 1, 1, 2, 2, 2], [50, 50, 0, 20, 80, 0], [0] * 6, "ABC" * 2)
    expected = (0.2 - 0.5) * np.log(0.2 / 0.5) + (0.8 - 0.5) * np.log(0.8 / 0.5)
    assert stability_index(portfolio, 1, 2) == pytest.approx(expected)
    report = pdzoo.report(portfolio, previous={"A": 0.01, "B": 0.02, "C": 0.1}, **QUICK)
    assert "mix-shifted" in [x.code for x in report.findings]


@pytest.mark.slow
def test_a_changed_scale_is_matched_by_name(then):
    renamed = NOW.replace({"grade": {"AA": "AAA"}})
    report = pdzoo.report(renamed, previous=then[0], exposures=EXPOSURES[1:], **QUICK)
    (finding,) = [x for x in report.findings if x.code == "scale-changed"]
    assert finding.grades == ("AAA",) and "Its PDs for AA have no grade" in finding.text
    assert report.change.loc[0, ["previous_pd", *STEPS]].isna().all()
    assert report.change["previous_pd"][1:].tolist() == pytest.approx(then[1][1:].tolist())
    assert details_of(report).change.backtest["grade"].dropna().tolist() == ["A", "BBB", "BB", "B"]


@pytest.mark.slow
def test_a_table_has_no_data_to_revise(cli):
    NOW.to_csv("now.csv", index=False)
    Path("pds.csv").write_text("Rating;PD (%)\nAA;0,05\nA;0,1\nBBB;0,2\nBB;1\nB;4\nD;100")
    outcome = cli("report", "now.csv", "--previous", "pds.csv", "--engine", "exact", "--json")
    change = DataFrame(outcome.json["change"]).astype({"revised_data": float})
    assert change["previous_pd"][:-1].tolist() == pytest.approx([5e-4, 1e-3, 2e-3, 0.01, 0.04])
    assert moved(change) == ["new_years", "settings"] and change["revised_data"].isna().all()
    assert change["new_years"][:-1].tolist() == pytest.approx((finals(NOW) - finals(THEN))[:-1])
    assert {row["year"] for row in outcome.json["previous_backtest"]} == {2024}
    again = cli("report", "--config", "report/analysis.toml", "--json")
    assert again.json["change"] == outcome.json["change"] and "has changed" not in again.err
    assert len(cli("backtest", "now.csv", "--pd", "pds.csv", "--json").rows) == 9 * 6


@pytest.mark.slow
def test_a_folder_without_its_fit_serves_as_a_table(then, tmp_path):
    shutil.copytree(then[0], tmp_path / "slim", ignore=shutil.ignore_patterns("*.nc"))
    change = pdzoo.report(NOW, previous=tmp_path / "slim", **QUICK).change
    assert change["previous_pd"].tolist() == pytest.approx(then[1].tolist())
    assert moved(change) == ["new_years"]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"previous": {"X": 0.1, "Y": 0.2}}, "none for AA"),
        ({"previous": {"AA": 0, "A": 0.1}}, "row 1: the PD is 0%"),
        ({"previous": DataFrame({"grade": ["A", "a"], "pd": 0.1})}, "a second PD"),
        ({"previous": "."}, "has no report.xlsx"),
        ({"previous": {"A": 0.1}, "by": "grade"}, "fit the segments together"),
        ({"previous": {"A": 0.1}, "rwa_threshold": 5}, "the threshold"),
    ],
)
def test_refusals(cli, settings, words):
    with pytest.raises(InputError, match=words):
        pdzoo.report(NOW, **QUICK, **settings)


def test_the_previous_report_is_not_written_over(then):
    with pytest.raises(InputError, match="holds the previous report"):
        pdzoo.report(NOW, then[0], previous=then[0], **QUICK)


@pytest.mark.slow
def test_another_seed_is_mere_noise_and_the_noise_is_of_the_right_size(cli):
    settings = {"model": "ttc", "progress": False}
    pdzoo.report(THEN, "then", **settings)
    change = pdzoo.report(THEN, previous="then", seed=2, **settings).change
    assert moved(change) == ["settings"] and change["within_noise"].all()
    fits = [pdzoo.fit("ttc", THEN, seed=seed, progress=False) for seed in range(3, 15)]
    spread = np.std([pdzoo.capital(fit)["final_pd"] for fit in fits], axis=0, ddof=1)
    # Each standard deviation has 11 degrees of freedom, so their log ratio has an sd of 0.3.
    assert abs(np.log(change["noise"][:-1] / 3 / 2**0.5 / spread)).max() < 3 * 0.3


@pytest.mark.slow
def test_segments_a_master_scale_and_a_score_are_settings(cli):
    settings = {"model": "ttc", "progress": False, "draws": 1000}
    pdzoo.report("simulated-obligors", "then", **settings)
    group = {"segments": "region", "master_scale": "simulated-master-scale"}
    report = pdzoo.report("simulated-obligors", previous="then", **group, **settings)
    assert moved(report.change.dropna()) == ["settings"]
    assert [x.grades for x in report.findings if x.code == "scale-changed"] == [("AAA", "CCC")]

    scored = QUICK | {"score": "score", "best": "high", "bands": 5}
    pdzoo.report("simulated-obligors", "scored", **scored)
    assert moved(pdzoo.report("simulated-obligors", previous="scored", **scored).change) == []
    finer = pdzoo.report("simulated-obligors", previous="scored", **scored | {"bands": 8}).change
    assert moved(finer) == ["settings"] and (np.diff(finer["previous_pd"][:-1]) > 0).all()


@pytest.mark.slow
def test_a_tables_portfolio_is_compared_like_for_like(then):
    pds = dict(zip(THEN["grade"], then[1][:-1], strict=False))
    assert moved(pdzoo.report(NOW, previous=pds, **QUICK).change) == ["new_years"]
    del pds["B"]
    whole = pdzoo.report(THEN, previous=pds, **QUICK).change.iloc[-1]
    assert whole["previous_pd"] == pytest.approx(whole["final_pd"])


@pytest.mark.slow
def test_a_renamed_grade_keeps_its_margin_out_of_the_steps(cli):
    margin = {"category": "A", "size": "1%", "reason": "Old data"}
    pdzoo.report(THEN, "then", margins=[margin | {"grades": ["B"]}], **QUICK)
    renamed, margins = THEN.replace({"grade": {"B": "B-"}}), [margin | {"grades": ["B-"]}]
    assert (
        moved(pdzoo.report(renamed, previous="then", margins=margins, **QUICK).change.dropna())
        == []
    )


@pytest.mark.slow
def test_the_rows_keep_the_pds_of_their_earlier_segments(cli):
    records = read_csv(EXAMPLES["simulated-obligors"])
    rows = records[records["year"] == 2024][["region", "rating"]].assign(ead=1)
    settings = {"model": "ttc", "progress": False, "draws": 1000, "exposures": rows}
    answer = pdzoo.report(records, "then", segments="region", **settings).answer
    north = answer[answer["segment"] == "North"]

    together = pdzoo.report(records, previous="then", **settings)
    assert details_of(together).change.rwa.previous == pytest.approx(answer["rwa"].iloc[-1])
    assert "scale-changed" in [finding.code for finding in together.findings]

    alone = pdzoo.report(records, previous="then", where={"region": "North"}, **settings)
    assert alone.answer["ead"].iloc[-1] == (rows["region"] == "North").sum()
    assert alone.change["previous_pd"].tolist() == pytest.approx(north["final_pd"].tolist())
    assert details_of(alone).change.rwa.previous == pytest.approx(north["rwa"].iloc[-1])
    assert moved(alone.change) == ["settings"]


@pytest.mark.slow
def test_revised_macro_series_are_revised_data_and_a_sampled_report_has_noise(cli):
    pool, macro = (
        {"pool": True, "progress": False, "model": "ttc"},
        read_csv(EXAMPLES["simulated-macro"]),
    )
    macro = macro[["year", "gdp_growth"]]
    pdzoo.report(THEN, "then", macro=macro[macro["year"] < 2024], **pool)
    assert moved(pdzoo.report(NOW, previous="then", macro=macro, **pool).change) == ["new_years"]
    macro.loc[macro["year"] < 2010, "gdp_growth"] += 2
    change = pdzoo.report(NOW, previous="then", macro=macro, **pool).change
    assert moved(change) == ["revised_data", "new_years"]
    exact = pdzoo.report(THEN, previous="then", engine="exact", **pool).change
    assert exact["noise"][0] > 0


def test_a_folder_named_by_its_year_gives_the_pds_to_test(cli):
    counts = pdzoo.read("simulated-bank").to_frame().drop(columns="pd")
    empty = counts[:1].assign(grade="AAA", obligors=0, defaults=0)
    pdzoo.report(concat([empty, counts]), "2023", engine="exact", draws=50, progress=False)
    outcome = cli("backtest", "simulated-bank", "--year", 2024, "--pd", "2023", "--json")
    assert outcome.code == 0 and "scale-changed" not in str(outcome.json["findings"])
