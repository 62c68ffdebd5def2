"""A report with segments and a master scale, and one with a score. The data are simulated."""

import html
from pathlib import Path

import pytest
from pandas import DataFrame

import pdzoo
from pdzoo.pipeline.borrowing import plan_with_borrowing
from pdzoo.pipeline.config import load_config
from pdzoo.pipeline.inputs import read_whole, with_copies
from pdzoo.pipeline.result import details_of
from pdzoo.pipeline.settings import inputs_from
from pdzoo.units import percent
from tests.models.test_master_scale import BOOK, SCALE


def sections_of(folder):
    page = Path(folder, "report.html").read_text("utf-8")
    assert "<b>" not in page
    return {x.partition("</h2>")[0]: html.unescape(x) for x in page.split("<h2>")}


@pytest.mark.slow
def test_segments_on_a_master_scale(cli):
    records = pdzoo.data.bundled.EXAMPLES["simulated-obligors"].read_text()
    Path("book.csv").write_text(records.replace("East", "<b>East"))
    Path("run.toml").write_text(
        'data = "book.csv"\nmaster_scale = "simulated-master-scale"\nmodels = ["ordered", "ttc"]\n'
        '[read]\nsegments = "region"\n[backtest]\n[capital]\n'
    )
    outcome = cli("report", "--config", "run.toml", "--json")
    assert outcome.code == 0, outcome.err
    answer, sections = outcome.json["answer"], sections_of("report")
    assert len(answer) == 5 * 8 and answer[-1]["segment"] == answer[-1]["grade"] == "(all)"
    *wholes, group = (row for row in answer if row["grade"] == "(all)")
    for column in ("mean", "final_pd"):
        weighted = sum(row[column] * row["obligor_years"] for row in wholes)
        assert weighted / group["obligor_years"] == pytest.approx(group[column])
    for row in wholes:
        assert f"{row['own_weight']:.0%}" in sections["The segments"]
        assert percent(row["final_pd"], 2) in sections["The answer"]
    assert "do not contradict the master scale's shape" in sections["The master scale"]
    assert "15.0%" in sections["The master scale"]
    for words in ("segment_spread", "master scale's own gap"):
        assert words in sections["The method"]
    for words in ("without master_scale", "segment_spread=1.4"):
        assert words in sections["Sensitivity"]
    assert "<b>East" in sections["Back-test of the assigned PDs"]
    assert "a second computation" in sections["The answer"]
    assert "Best estimate" not in sections["The answer"]  # since it only repeats the mean

    config = load_config(Path("report/analysis.toml"))
    assert config.sha256["master_scale"] and config.read["segments"] == "region"
    assert config.defaults["ttc"]["segment_spread"] == 0.7
    rows = cli("capital", "report/ttc.nc", "--json").rows
    assert [x["final_pd"] for x in rows] == [x["final_pd"] for x in answer if x["grade"] != "(all)"]


@pytest.mark.slow
def test_a_score(cli):
    flags = "--score score --best high --bands 8 --model ttc"
    outcome = cli("report", "simulated-obligors", *flags.split())
    assert outcome.code == 0, outcome.err
    sections = sections_of("report")
    median = pdzoo.assign(
        "report/ttc.nc", [pdzoo.load("report/ttc.nc").portfolio.scores.score_at(0).round(1)]
    )
    assert percent(median["final_pd"][0], 2) in sections["From the score to the PD"]
    assert "bands of the score" in sections["The method"]
    assert "steepness=0.2" in sections["Sensitivity"]


@pytest.mark.parametrize(
    "given",
    [
        {"master_scale": SCALE},
        {"options": {"master_scale": SCALE}},
        {"model": pdzoo.models.ThroughTheCycle(master_scale=SCALE)},
    ],
)
def test_a_scale_given_in_python_is_kept_for_the_config(given, tmp_path):
    def scale_of(settings):
        portfolio, inputs = read_whole(inputs_from(settings))
        return plan_with_borrowing(inputs, portfolio)[0].defaults["ttc"]["master_scale"], inputs

    scale, inputs = scale_of({"data": BOOK} | given)
    config, copies = with_copies(inputs, tmp_path)
    for name, content in copies.items():
        (tmp_path / name).write_bytes(content)
    (tmp_path / "analysis.toml").write_text(config.to_toml(tmp_path))
    again, inputs = scale_of({"config": tmp_path / "analysis.toml"})
    assert again == scale and scale.pd == tuple(SCALE.values()) and not inputs.changes


def test_a_report_without_ttc_cannot_use_the_scale():
    with pytest.raises(pdzoo.InputError, match="master scale would go unused"):
        pdzoo.report(BOOK, master_scale=SCALE, engine="exact")


@pytest.mark.slow
def test_a_score_with_a_central_tendency_and_last_years_rwa(tmp_path):
    loans = DataFrame({"score": range(500, 700, 10), "ead": 10})
    settings = {"score": "score", "best": "high", "model": "ttc", "draws": 600, "progress": False}
    settings |= {"central_tendency": 0.002, "exposures": loans}
    before = pdzoo.report("simulated-obligors", tmp_path / "a", years="2017-2023", **settings)
    now = pdzoo.report("simulated-obligors", previous=tmp_path / "a", **settings)
    then = details_of(before).margins.weighed.rwa
    # The bands' places hang a little on the curve's level.
    assert details_of(now).change.rwa.previous == pytest.approx(then, rel=1e-3)
