import hashlib
import shutil
import tomllib
import zipfile
from pathlib import Path

import pytest
from python_calamine import CalamineWorkbook

import pdzoo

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
    assert len(tables) == page.count("<table>") + 1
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


def test_the_workbook_holds_numbers_as_numbers_and_no_formula(cli):
    pdzoo.Portfolio([1, 1], [90, 90], [0, 3], ["=1+1", "http://x"]).to_frame().to_csv("=x.csv")
    summary = cli("report", "=x.csv", "--engine", "exact", "--draws", 50, "--json").json["summary"]
    assert list(sheets("report/report.xlsx").values())[1][2][1:3] == [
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
        ("data = 'moodys-ig'\n[read]\nyear = 'x'", ["year", "'x'"]),
        ("data = 'moodys-ig'\nmacro = 'simulated-macro'", ["scenarios"]),
        ("seed = 1", ["no data"]),
    ],
)
def test_bad_configs(cli, text, words):
    Path("mine.toml").write_text(text + "\n")
    cli("report", "--config", "mine.toml").refuses(*words)
    assert not Path("report").exists()
