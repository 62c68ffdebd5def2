"""`pdzoo.report` does all that the command does."""

import dataclasses
import inspect
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pytest
from pandas import DataFrame, read_csv, read_excel
from pandas.testing import assert_frame_equal

import pdzoo
from pdzoo import cli as command_line
from pdzoo.data.bundled import EXAMPLES
from pdzoo.models import Binomial, ClosestPortfolio, ThroughTheCycle, Vasicek
from pdzoo.pipeline.settings import inputs_from
from pdzoo.priors import Beta, Fixed
from tests.data.reading import true_histories as true
from tests.own_models import independent
from tests.report.test_config import sheets

QUICK = {"engine": "exact", "draws": 50, "progress": False}
POOL = DataFrame({"year": range(2019, 2025), "obligors": 500, "defaults": [0, 1, 0, 0, 1, 0]})

pytestmark = pytest.mark.usefixtures("cli")  # for its empty folder


def report(data=POOL, out=None, **settings):
    return pdzoo.report(data, out, **QUICK | {"models": "binomial"} | settings)


def codes(found):
    return [finding.code for finding in found.findings]


def test_without_a_folder_it_writes_draws_and_prints_nothing(monkeypatch, capsys):
    monkeypatch.setattr("matplotlib.figure.Figure.__init__", pytest.fail)
    found = report("sp-2016-2017", models="ordered")
    assert "final_pd" in repr(found) and "final_pd" in found._repr_html_()
    assert not list(Path().iterdir()) and capsys.readouterr() == ("", "")
    assert isinstance(found, pdzoo.Report) and list(found.fits) == [found.model] == ["ordered"]
    with pytest.raises(dataclasses.FrozenInstanceError):
        found.answer = None


def test_its_final_pd_is_that_of_capital():
    found = report(capital={"moc_a": "2bp", "quantile": np.float32(0.75)})
    expected = pdzoo.capital(found.fits["binomial"], moc_a=0.0002, quantile=0.75)
    assert found.answer["final_pd"].tolist() == expected["final_pd"].tolist()


def test_without_a_final_pd_the_column_is_empty_and_a_warning_says_why():
    with pytest.warns(pdzoo.DiagnosticsWarning, match="no-final-pd"):
        found = report(priors={"pd": Fixed(0.002)})
    assert found.answer["final_pd"].isna().all() and found.answer["mean"].tolist() == [0.002]


def test_it_warns_once_of_each_serious_finding_at_the_callers_line():
    reversed_order = pdzoo.Portfolio([1] * 3, [900] * 3, [30, 9, 1], "ABC")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = report(reversed_order, models="ordered")
    assert [(x.category, x.filename) for x in caught] == [(pdzoo.DiagnosticsWarning, __file__)] * 2
    assert str(caught[0].message).startswith(f"[order-reversed] {found.findings[0].text}")
    assert str(caught[1].message).startswith(
        "[counts-contradict] The counts contradict the PDs of ordered"
    )
    assert "far-from-counts" not in codes(found)


def test_a_notebook_gets_users_text_as_text():
    portfolio = pdzoo.Portfolio([1, 1], [90, 90], [0, 3], ["<img src=x>", "B"])
    shown = report(portfolio, models="ordered")._repr_html_()
    assert "&lt;img src=x&gt;" in shown and "<img" not in shown


def test_every_flag_is_a_keyword():
    flags = set(inspect.signature(command_line.report.report).parameters) - {"as_json"}
    named = set(inspect.signature(pdzoo.report).parameters)
    assert inputs_from(dict.fromkeys(flags - named) | {"data": "moodys-ig"}).config.data


def test_keywords_become_what_a_config_holds():
    keywords = {"data": Path("a.csv"), "grades": "A, B", "years": np.arange(2020, 2022)}
    keywords |= {"reference_grades": (1, 2), "seed": np.int64(3), "formula": "gdp", "capital": {}}
    keywords |= {"prior": {"level": Beta(1, 400)}, "read": {"pool": True}}
    config = tomllib.loads(inputs_from(keywords).config.to_toml(Path()))
    assert config["read"] == {"pool": True, "grades": ["A", "B"], "years": [2020, 2021]}
    assert (config["data"], config["reference_grades"], config["seed"]) == ("a.csv", ["1", "2"], 3)
    assert (config["priors"], config["options"]) == ({"pd": "beta(1,400)"}, {"formula": "gdp"})
    assert config["capital"] == {}


@pytest.mark.parametrize(("in_file", "given"), [("level", "pd"), ("pd", "level")])
def test_level_means_pd_and_a_keyword_wins_under_either_name(in_file, given):
    Path("c.toml").write_text(f"[priors]\n{in_file} = 'beta(1,100)'\n[capital]\nmoc_b = '1%'")
    assert report(config="c.toml").fits["binomial"].priors == {"pd": "beta(1,100)"}
    found = report(config="c.toml", priors={given: "beta(2,100)"}, capital={"moc_a": "1%"})
    assert found.fits["binomial"].priors == {"pd": "beta(2,100)"}
    assert found.answer["margin"][0] > 0.02


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"engin": "exact"}, "keyword of pdzoo.report: 'engin' .did you mean 'engine'"),
        ({"capital": {"moc": 1}}, "'moc'.*moc_a"),
        ({"capital": 0.1}, "capital is 0.1; give a dict"),
        ({"priors": "pd=flat"}, "priors is 'pd=flat'; give a dict"),
        ({"priors": {"pd": "flat", "level": "flat"}}, "same prior"),
        ({"seed": 1.5}, "seed is 1.5"),
        ({"model": "ar1"}, "same setting"),
        ({"models": Binomial}, "the model is a type"),
        ({"models": [Vasicek(), Vasicek(rho=Fixed(0.1))]}, "vasicek is given twice"),
        ({"models": Binomial(Beta(1, 9)), "priors": {"pd": "flat"}}, "pd is set twice"),
        ({"models": [ClosestPortfolio("moodys-ig"), "ttc"]}, "its own reference.*reference="),
        ({"options": {"reference": POOL}}, "give it as reference="),
        ({"jobs": 2}, "by="),
        ({"data": [1, 2]}, "data is a list"),
        ({"data": None}, "no data"),
        ({"config": {"seed": 1}}, "path of a TOML file"),
        ({"out": 3}, "out is a int"),
    ],
)
def test_bad_keywords(settings, words):
    with pytest.raises(pdzoo.InputError, match=words):
        report(**settings)


def captions(folder):
    """But that of the account of a file's rows, which a portfolio's copy does not keep."""
    found = [rows[0][0] for rows in sheets(f"{folder}/report.xlsx").values()]
    return [caption for caption in found if caption != "What became of the file's rows"]


def repeats(found, cli, folder="out"):
    """From the command line, and into the same folder; twice, since that replaces the copies."""
    tables = captions(folder)
    for _ in range(2):
        again = cli("report", "--config", f"{folder}/analysis.toml", "--out", folder, "--json")
        assert again.code == 0 and "has changed" not in again.err, again.err
        assert [row["final_pd"] for row in again.json["answer"]] == list(found.answer["final_pd"])
        assert captions(folder) == tables


@pytest.mark.slow
def test_a_folder_repeats_a_run_on_dataframes(cli):
    frame = read_csv(EXAMPLES["simulated-bank"]).rename(columns={"defaults": "Bad"})
    series = {key: read_csv(EXAMPLES[f"simulated-{key}"]) for key in ("macro", "scenarios")}
    reference = pdzoo.read("simulated-bank", grades=["BB", "B"]).to_frame()
    found = report(
        frame,
        models=["closest-portfolio", "binomial"],
        reference=reference,
        columns={"defaults": "Bad"},
        grades=["BBB"],
        **series,
    )
    frame["Bad"] = 0  # too late to matter
    found.save("out")
    assert "<h2>Stress test" in Path("out/report.html").read_text("utf-8")
    repeats(found, cli)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["totals", "history", "order"])
def test_a_folder_repeats_a_run_on_a_portfolio(cli, kind):
    portfolio = {
        "totals": pdzoo.read("jacobs-kiefer-low"),
        "history": pdzoo.read(true.as_actions(true.simulate(3, count=300))),
        "order": pdzoo.Portfolio([1, 1], [90, 90], [3, 0], "AB", grades="BA"),
    }[kind]
    repeats(report(portfolio, "out", models=None), cli)
    Path("out/copy-of-data.json").write_text("[]")
    cli("report", "--config", "out/analysis.toml").refuses("not the copy that pdzoo wrote")


@pytest.mark.slow
def test_a_dataframe_without_a_true_copy_is_said_to_have_none(cli):
    frame = POOL.astype(object)
    frame.loc[0, "obligors"] = "500"
    found = report(frame, "out")
    assert "cannot repeat this run" in found.notes[-1]
    assert found.notes[-1] in Path("out/report.html").read_text("utf-8")
    cli("report", "--config", "out/analysis.toml").refuses("cannot supply the data")
    assert_frame_equal(report(frame, config="out/analysis.toml").answer, found.answer)


@pytest.mark.slow
def test_a_report_is_saved_after_a_change_of_directory_and_never_over_its_input(cli, monkeypatch):
    POOL.to_csv("report.html", index=False)
    found = report("report.html")
    Path("other").mkdir()
    monkeypatch.chdir("other")
    with pytest.raises(pdzoo.InputError, match="is an input"):
        found.save("..")
    found.save("out")
    repeats(found, cli)


@pytest.mark.slow
def test_one_of_our_models_as_an_object_is_recorded_in_full(cli):
    model = Vasicek(Beta(1, 400), Fixed(0.1))
    found = report(models=[model, "binomial"], out="out")
    assert found.fits["vasicek"].model == model
    assert found.fits["binomial"].priors == {"pd": "jeffreys"}
    repeats(found, cli)
    borrowing = ClosestPortfolio("moodys-ig")
    found = report(models=borrowing, out="out")
    assert found.fits["closest-portfolio"].model == borrowing
    repeats(found, cli)


@pytest.mark.slow
@pytest.mark.stack
def test_a_model_that_brings_its_macro_series_and_its_reference(cli):
    bank = pdzoo.read("simulated-bank", years="2019-2024", grades=["BB", "B"])
    agency = pdzoo.read("simulated-agency", years="2005-2024", grades=["BB", "B"])
    model = ThroughTheCycle(reference=agency, macro="simulated-macro", formula="gdp_growth")
    found = pdzoo.report(bank.select(years=range(2021, 2025)), "out", model=model, progress=False)
    assert found.fits["ttc"].model == model
    assert "short-history" not in codes(found)  # the reference has other years
    again = inputs_from({"config": "out/analysis.toml"}).config
    assert (again.macro, again.options) == ("out/copy-of-macro.json", {"formula": "gdp_growth"})


@pytest.mark.slow
@pytest.mark.exhaustive
@pytest.mark.stack
def test_your_own_function_must_be_given_again(cli):
    found = pdzoo.report("moodys-ig", "out", model=independent, progress=False)
    assert found.model == "independent" and "holds no code" in found.notes[-1]
    assert "pdzoo.report(config=" in Path("out/report.html").read_text("utf-8")
    cli("report", "--config", "out/analysis.toml").refuses("cannot supply the models", "in Python")
    again = pdzoo.report(config="out/analysis.toml", model=independent, progress=False)
    assert_frame_equal(again.answer, found.answer)


def test_a_config_runs_no_code():
    Path("mine.py").write_text("open('ran', 'w').close()")
    Path("c.toml").write_text("data = 'moodys-ig'\nmodels = ['mine.py:model']")
    with pytest.raises(pdzoo.InputError, match="names Python code"):
        pdzoo.report(config="c.toml")
    assert report(config="c.toml").model == "binomial" and not Path("ran").exists()


@pytest.mark.slow
@pytest.mark.exhaustive
@pytest.mark.stack
def test_a_lambda_reaches_the_workers_of_a_dataframes_segments():
    book = POOL.assign(desk=list("aaabbb"))
    settings = {"model": lambda portfolio: independent(portfolio), "by": "desk", "draws": 500}
    reports = pdzoo.report(book, "out", jobs=2, progress=False, **settings)
    assert reports.ok and reports.answer["segment"].tolist() == ["a", "b"]
    assert Path("out/copy-of-data.parquet").is_file()


def test_a_config_does_not_silently_beat_a_models_own_prior(cli):
    Path("a.toml").write_text('data = "moodys-ig"\n[priors]\npd = "beta(1,400)"\n')
    with pytest.raises(pdzoo.InputError, match="pd is set twice"):
        pdzoo.report(config="a.toml", model=pdzoo.models.Binomial("beta(1,40)"), engine="exact")


def test_what_a_caller_does_to_the_answer_is_not_saved(cli):
    report = pdzoo.report("moodys-ig", model="binomial", engine="exact", draws=50, progress=False)
    final = report.answer["final_pd"][0]
    report.answer["final_pd"] *= 100
    report.findings.clear()
    report.save("out")
    sheets = read_excel("out/report.xlsx", ["Answer", "Findings"], header=1, engine="calamine")
    assert sheets["Answer"]["final_pd"][0] == pytest.approx(final) and len(sheets["Findings"])
