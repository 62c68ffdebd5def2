"""--model FILE.py:FUNCTION"""

import shlex
import shutil
from pathlib import Path

import pytest
from pandas import concat

import pdzoo
from tests.reference import history

OWN_MODELS = Path(__file__).parents[1] / "own_models.py"


@pytest.fixture
def mine(cli):
    shutil.copy(OWN_MODELS, "mine.py")


@pytest.mark.slow
@pytest.mark.stack
def test_a_report_beside_ours_and_its_config(cli, mine):
    flags = "--model", "mine.py:independent", "--model", "vasicek"
    first = cli("report", "moodys-ig", *flags, "--json")
    assert [row["model"] for row in first.rows] == ["vasicek", "independent"]
    page = Path("report/report.html").read_text()
    assert "--model ../mine.py:independent --model vasicek" in page
    assert "Beta(1, 400)" in page

    with Path("mine.py").open("a") as file:
        file.write("open('ran', 'w').close()\n")
    refusal = cli("report", "--config", "report/analysis.toml")
    refusal.refuses("only when the command line names it")
    assert not Path("ran").exists()
    advice = shlex.split(refusal.err.rpartition(" add ")[2])
    again = cli("report", "--config", "report/analysis.toml", *advice, "--out", "again", "--json")
    assert again.rows == first.rows and "mine.py has changed" in again.err

    Path("mine.py").unlink()
    assert cli("compare", "report/vasicek.nc", "report/independent.nc", "--json").code == 0
    assert cli("capital", "report/independent.nc", "--json").json["priors"] == {
        "pd": "Beta(1, 400)"
    }


@pytest.mark.slow
def test_a_report_that_your_own_model_leads(cli, mine):
    outcome = cli("report", "sp-2016-2017", "--model", "mine.py:each_grade_alone", "--json")
    assert (outcome.code, outcome.json["model"]) == (0, "each_grade_alone")
    page = Path("report/report.html").read_text()
    assert "not in the order of the grades" in page and "rises from" not in page
    assert "defaults ~ Binomial(" in page and "<math" not in page
    assert "were not varied" in page and "No prior was found" not in page
    assert "does not say how it goes on" in page and "one more default" in page


@pytest.mark.slow
@pytest.mark.exhaustive
def test_segments_on_workers(cli, mine):
    counts = {"a": [1, 0], "b": [4, 9]}
    desks = [history(500, k).to_frame().assign(desk=desk) for desk, k in counts.items()]
    concat(desks).to_csv("desks.csv", index=False)
    command = "fit", "desks.csv", "--model", "mine.py:independent", "--by", "desk", "--out", "out"
    rows = cli(*command, "--jobs", 2, "--summaries-only", "--json").rows
    row = next(row for row in rows if (row["segment"], row["parameter"]) == ("b", "pd"))
    assert row["mean"] == pytest.approx(14 / 1401, abs=4 * row["sd"] / 400**0.5)
    # The code may have read something that has changed since.
    assert cli(*command, "--summaries-only", "--json").json["kept"] == 0


@pytest.mark.parametrize(
    ("text", "model", "words"),
    [
        ("", "absent.py:f", ["cannot read absent.py"]),
        ("", "x.py", ["my_model.py:function"]),
        ("def good(portfolio): ...", "x.py:god", ["'god'", "did you mean 'good'"]),
        ("def f(:", "x.py:f", ["x.py", "SyntaxError", "line 1"]),
        ("def f(portfolio):\n    return portfolio.yeras", "x.py:f", ["x.py, line 2", "yeras"]),
        ("class Mine: ...", "x.py:Mine", ["is a class", "build(portfolio)"]),
    ],
)
def test_bad_files(cli, text, model, words):
    Path("x.py").write_text(text)
    cli("fit", "moodys-ig", "--model", model).refuses(*words)


def test_what_would_go_unused_or_is_missing(cli, mine):
    own = "--model", "mine.py:by_hand"
    cli("fit", "moodys-ig", *own, "--prior", "pd=jeffreys").refuses("go unused")
    cli("report", "moodys-ig", *own, "--prior", "pd=jeffreys").refuses("by_hand", "'pd'")
    cli("report", "moodys-ig", *own, "--engine", "exact").refuses("use nuts")
    Path("no_pd.py").write_text(OWN_MODELS.read_text().replace('"pd"', '"mean"'))
    cli("report", "moodys-ig", "--model", "no_pd.py:by_hand").refuses('pm.Deterministic("pd"')
    with pytest.raises(pdzoo.InputError, match="unknown model"):
        pdzoo.fit("mine.py:by_hand", "moodys-ig")
