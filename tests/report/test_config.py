import hashlib
import html
import re
import shutil
import tomllib
import zipfile
from pathlib import Path

import pytest
from python_calamine import CalamineWorkbook

import pdzoo
from pdzoo.priors import Beta

CONFIG = """
data = "bank.csv"
reference_grades = ["BB", "B"]
macro = "simulated-macro"
scenarios = "simulated-scenarios"
models = ["closest-portfolio", "vasicek"]
engine = "exact"
draws = 200
[read]
grades = ["BBB"]
years = "2015-2024"
[priors]
rho = "fixed(0.1)"
[forecast]
years = 2
[stress]
formula = "unemployment"
[capital]
moc_a = "2bp"
"""


def sheets(path):
    book = CalamineWorkbook.from_path(path)
    return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}


@pytest.mark.slow
def test_a_report_repeats_from_its_own_config(cli):
    Path("study").mkdir()
    Path("study/analysis.toml").write_text(CONFIG)
    pdzoo.read("simulated-bank").to_frame().to_csv("study/bank.csv", index=False)
    first = cli(
        "report", "--config", "study/analysis.toml", "--out", "study/first", "--seed", 9, "--json"
    )
    assert first.code == 0, first.err
    page, tables = Path("study/first/report.html").read_text(), sheets("study/first/report.xlsx")
    for title in ("Sensitivity", "Forecast", "Margins and capital", "Back-test of", "Stress test"):
        assert f"<h2>{title}" in page
    # A table may be split on the page, but not in the workbook.
    captions = re.findall(r'<table aria-label="(.*?)(?:: rates|: other par.*| \(part .*)?">', page)
    in_workbook, on_page = (
        {rows[0][0] for rows in tables.values()},
        set(map(html.unescape, captions)),
    )
    assert on_page - in_workbook == {
        "The portfolio by year",
        "From the best estimate to the final PD",
    }
    of_checks = {rows[0][0] for name, rows in tables.items() if name.startswith("Check of")}
    assert in_workbook - on_page - of_checks == {
        "Text",
        "Findings",
        "Checks",
        "The sheets of this workbook",
    }
    written = tomllib.loads(Path("study/first/analysis.toml").read_text())
    assert (
        written["sha256"]["data"] == hashlib.sha256(Path("study/bank.csv").read_bytes()).hexdigest()
    )
    assert (written["data"], written["seed"]) == ("../bank.csv", 9)
    cli("report", "--config", "study/analysis.toml", "--out", "study").refuses("your own file")

    shutil.move("study", "moved")
    again = cli(
        "report", "--config", "moved/first/analysis.toml", "--out", "moved/second", "--json"
    )
    assert again.rows == first.rows and sheets("moved/second/report.xlsx") == tables
    with Path("moved/bank.csv").open("a") as file:
        file.write("\n")
    assert "has changed" in cli("report", "--config", "moved/first/analysis.toml").err


QUICK = "--engine", "exact", "--draws", 50, "--json"


@pytest.mark.slow
def test_a_config_records_what_was_in_force_and_outlasts_new_defaults(cli, monkeypatch):
    Path("mine.toml").write_text("data = 'moodys-ig'\n[capital]\nbest_estimate = 'average'\n")
    first = cli("report", "--config", "mine.toml", "--prior", "tau=beta(2,2)", *QUICK)
    written = tomllib.loads(Path("report/analysis.toml").read_text())
    assert written["models"] == ["binomial", "vasicek", "ar1", "ttc"]
    assert written["priors"] == {"tau": "beta(2,2)"}
    assert written["defaults"]["ar1"] == {
        "pd": "jeffreys",
        "rho": "beta(12.6,50.4)",
        "unit_innovation": False,
    }
    assert written["defaults"]["capital"].items() >= {"lgd": 0.45, "maturity": 2.5}.items()
    assert written["forecast"] == {"years": 5}

    # As a later release might: other priors and another LGD.
    for model in (pdzoo.models.AR1, pdzoo.models.ThroughTheCycle):
        other = (Beta(1, 50), Beta(5, 5), *model.__init__.__defaults__[2:])
        monkeypatch.setattr(model.__init__, "__defaults__", other)
        monkeypatch.setattr(model.__dataclass_fields__["rho"], "default", other[1])
    monkeypatch.setitem(pdzoo.capital.__kwdefaults__, "lgd", 0.9)
    again = cli("report", "--config", "report/analysis.toml", "--out", "again", "--json")
    then, now = sheets("report/report.xlsx"), sheets("again/report.xlsx")
    # The priors are the same, but no longer pdzoo's defaults, and the page says so.
    assert "differ from pdzoo's" in str(now["Priors"])
    assert [row[:2] for row in now.pop("Priors")] == [row[:2] for row in then.pop("Priors")]
    assert again.rows == first.rows and now == then
    assert cli("report", "--config", "mine.toml", *QUICK).json["priors"]["rho"] == "beta(5,5)"


@pytest.mark.slow
def test_recorded_defaults_hold_for_their_asset_class_alone(cli):
    path = Path("report/analysis.toml")

    def rerun(old="", new=""):
        """What is recorded, and the page, after an edit of the written config."""
        path.write_text(new.join(path.read_text().rsplit(old, 1)) if old else path.read_text())
        assert cli("report", "--config", path).code == 0
        recorded = tomllib.loads(path.read_text())["defaults"]["capital"]
        by_class = {k: x for k, x in recorded.items() if k in ("asset_class", "lgd", "floor")}
        return by_class, Path("report/report.html").read_text()

    Path("mine.toml").write_text("data = 'zero-default'\nmodels = ['binomial']\n[capital]\n")
    cli("report", "--config", "mine.toml", *QUICK)
    recorded, page = rerun("[capital]\n", "[capital]\nasset_class = 'corporate'\n")
    assert recorded == {"asset_class": "corporate", "lgd": 0.4, "floor": 0.0005}
    assert "LGD 40.0%" in page
    # As if an earlier release had had another LGD for the class.
    assert "LGD 35.0%" in rerun("lgd = 0.4\n", "lgd = 0.35\n")[1]
    recorded, page = rerun('"corporate"', '"sovereign"\nlgd = "30%"')
    assert recorded == {"asset_class": "sovereign", "floor": 0}
    assert "The floor is 0%, LGD 30.0%" in page and "LGD of 30% was given" in page
    assert rerun('asset_class = "sovereign"', "")[0] == {"floor": 0.0005}


def test_the_first_pages_margin_is_recorded_without_a_table_capital(cli):
    cli("report", "zero-default", "--model", "binomial", *QUICK)
    path = Path("report/analysis.toml")
    assert "capital" not in tomllib.loads(path.read_text())
    # As if an earlier release had had another default.
    path.write_text(path.read_text().replace("quantile = 0.9", "quantile = 0.75"))
    cli("report", "--config", path)
    assert "75% quantile" in Path("report/report.html").read_text()


@pytest.mark.slow
def test_flags_still_win_over_a_written_config(cli):
    def repeat(*flags):
        return cli("report", "--config", "first/analysis.toml", *QUICK, *flags)

    cli("report", "moodys-ig", "--out", "first", *QUICK)
    assert repeat("--prior", "rho=fixed(0.1)").json["priors"]["rho"] == "fixed(0.1)"
    assert "rho" not in tomllib.loads(Path("report/analysis.toml").read_text())["defaults"]["ttc"]
    assert [row["model"] for row in repeat("--model", "vasicek").rows] == ["vasicek"]
    assert repeat("simulated-bank", "--out", "first").json["model"] == "ordered"
    assert repeat("--pool").json["model"] == "ttc"
    # Those data had assigned PDs to test, and these have none.
    assert "backtest" in tomllib.loads(Path("first/analysis.toml").read_text())["defaults"]
    assert repeat("zero-default").code == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("opening", "model"),
    [
        ("# Written by pdzoo 0.1.0. Paths are relative to this file.", "ar1"),
        ("sha256 = {}", "ar1"),
        ("format = 1", "ar1"),
        ("# My own", "ttc"),
    ],
)
def test_a_config_of_the_first_format_keeps_its_models_even_when_written_again(cli, opening, model):
    Path("old.toml").write_text(f"{opening}\ndata = 'zero-default'\n")
    assert cli("report", "--config", "old.toml", *QUICK).json["model"] == model
    assert cli("report", "--config", "report/analysis.toml", *QUICK).json["model"] == model


@pytest.mark.slow
def test_each_segment_takes_the_recorded_models_that_suit_it(cli):
    Path("book.csv").write_text("desk,year,obligors,defaults\na,1,90,1\na,2,90,0\nb,2,50,1\n")
    assert {x["model"] for x in cli("report", "book.csv", "--by", "desk", *QUICK).rows} == {"ttc"}
    assert [len(list(folder.glob("*.nc"))) for folder in sorted(Path("report").glob("[ab]-*"))] == [
        4,
        3,
    ]
    assert "beta(3,24)" in Path("report/analysis.toml").read_text()
    assert cli("report", "--config", "report/analysis.toml", "--json").json["kept"] == 2


@pytest.mark.slow
def test_the_workbook_holds_numbers_as_numbers_and_no_formula(cli):
    pdzoo.Portfolio([1, 1], [90, 90], [0, 3], ["=1+1", "http://x"]).to_frame().to_csv("=x.csv")
    summary = cli("report", "=x.csv", "--engine", "exact", "--draws", 50, "--json").json["summary"]
    assert sheets("report/report.xlsx")["1 long-run PD under each model"][2][1:3] == [
        "=1+1",
        pytest.approx(summary[0]["mean"]),
    ]
    with zipfile.ZipFile("report/report.xlsx") as archive:
        xml = b"".join(archive.read(name) for name in archive.namelist() if "worksheets/" in name)
    assert b"<f>" not in xml and b"hyperlink" not in xml


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("data = ", ["cannot read", "line 1"]),
        ("dat = 'x'", ["'dat'", "data"]),
        ("seed = 'one'", ["seed", "'one'"]),
        ("data = 'moodys-ig'\n[capital]\nlgdd = 1", ["'lgdd'", "lgd"]),
        ("data = 'moodys-ig'\n[capital]\nasset_class = 'bank'", ["'bank'", "financial"]),
        ("data = 'moodys-ig'\n[defaults.capital]\nlgdd = 1", ["'lgdd'", "lgd"]),
        ("data = 'simulated-bank'\n[backtest]\ndevelopment_year = 1999", ["1999", "2005-2024"]),
        ("data = 'moodys-ig'\n[read]\nyear = 'x'", ["year", "'x'"]),
        ("data = 'moodys-ig'\nscenarios = 'simulated-scenarios'", ["scenarios"]),
        ("seed = 1", ["no data"]),
        ("format = 5\nnew_key = 1", ["format 5", "upgrade"]),
        ("data = 'moodys-ig'\n[defaults.tcc]\nrho = 'fixed(0.1)'", ["'tcc'", "ttc"]),
        ("data = 'moodys-ig'\n[defaults.ttc]\nrhoo = 'fixed(0.1)'", ["'rhoo'"]),
    ],
)
def test_bad_configs(cli, text, words):
    Path("mine.toml").write_text(text + "\n")
    cli("report", "--config", "mine.toml").refuses(*words)
    assert not Path("report").exists()
