import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import pdzoo
from pdzoo.units import percent
from tests.report.browsing import visit

HOSTILE = '<img src=x onerror="document.title=1">$\\frac{$ & {{7*7}}'


@pytest.mark.stack
def test_the_main_job(cli, browser):
    outcome = cli("report", "moodys-ig", "--out", "out", "--json")
    ranking = [row["model"] for row in outcome.rows]
    assert sorted(ranking[:2]) == ["ar1", "ttc"] and ranking[2:] == ["vasicek", "binomial"]
    fit = pdzoo.load("out/ttc.nc")
    assert outcome.json["bridge"][0]["mean"] == fit.rows[0]["mean"]
    page = visit(browser, "out/report.html")
    opening = page.locator("section").first.inner_text()
    for words in (
        *(percent(fit.rows[0][k], 2) for k in ("mean", "q05", "q95")),
        "ttc",
        "be trusted",
    ):
        assert words in opening
    assert "0.14%" in opening and percent(pdzoo.capital(fit)["final_pd"][0], 2) in opening
    assert "average 0.137%" in page.inner_text("body")
    assert set(page.locator("h2").all_inner_texts()) >= {
        "From the observed average to the PD",
        "The data",
        "Prior against posterior",
        "The factor by year",
        "Does the model predict its own data?",
        "Model comparison",
        "Diagnostics",
        "To repeat this run",
    }
    assert page.locator("img[alt*='four chains']").count() == 1
    assert page.locator("table[aria-label*='against the exact engine'] tbody tr").count() == 9


@pytest.mark.slow
@pytest.mark.stack
def test_a_failed_report_gives_no_pd(cli, browser):
    assert cli("report", "moodys-ig", "--model", "ar1", "--draws", 10).code == 3
    opening = visit(browser, "report/report.html").locator("section").first.inner_text()
    assert "39,585" in opening and "PD (mean)" not in opening and "Final PD" not in opening
    assert "no reliable PD" in opening and "NOT SOUND" in opening and "be trusted" not in opening


def test_users_text_stays_text(cli, browser):
    portfolio = pdzoo.Portfolio([1, 1, 2, 2], [90] * 4, [0, 1, 0, 3], [HOSTILE, "B"] * 2)
    portfolio.to_frame().to_csv("<b>.csv", index=False)
    assert cli("report", "<b>.csv", "--engine", "exact", "--draws", 100).code == 0
    page = visit(browser, "report/report.html")
    assert page.title() == "PD report: <b>.csv"
    assert HOSTILE in page.inner_text("body")
    assert page.locator("script, b, img:not([src^='data:'])").count() == 0


@pytest.mark.slow
def test_without_defaults_the_most_prudent_of_the_papers_models_is_chosen(cli):
    papers = "--model", "binomial", "--model", "vasicek", "--model", "ar1"
    outcome = cli("report", "zero-default", *papers, "--engine", "exact", "--draws", 100, "--json")
    assert outcome.json["model"] == "ar1"
    assert "rests largely on the priors" in outcome.err


@pytest.mark.slow
@pytest.mark.stack
def test_the_wheel_compiles_and_reports_with_nothing_on_path(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=Path(__file__).parents[2], check=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "site")
    bare = {"PATH": "", "HOME": str(tmp_path), "PYTHONPATH": str(tmp_path / "site")}
    script = "import pdzoo.cli as cli; assert 'site' in cli.__file__; cli.main()"
    command = [sys.executable, "-c", script, "report", "moodys-ig", "--model", "binomial"]
    run = subprocess.run(command, cwd=tmp_path, env=bare, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert "Compiling" in run.stderr and "g++" not in run.stderr
    assert "be trusted" in (tmp_path / "report" / "report.html").read_text()
