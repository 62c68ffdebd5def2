from dataclasses import FrozenInstanceError
from pathlib import Path

import pytest

import pdzoo
from tests.reference import TABLE_1

HEADER = "year,grade,obligors,defaults\n"


def test_bundled_sets_have_the_papers_totals(cli):
    totals = {
        "moodys-ig": (39585, 55),
        "zero-default": (1000, 0),
        "sp-2016-2017": (5968 + 7773, 124 + 51),
        "iqbal-ali": (855, 21),
        "jacobs-kiefer-mid": (2642, 24),
        "jacobs-kiefer-low": (8905, 17),
    }
    assert {row["name"] for row in cli("data", "--json").rows if row["source"]} >= set(totals)
    for name, expected in totals.items():
        assert (sum(pdzoo.read(name).obligors), sum(pdzoo.read(name).defaults)) == expected


@pytest.mark.parametrize("name", ["moodys-ig", "sp-2016-2017"])
def test_csv_and_dataframe(name, tmp_path):
    portfolio = pdzoo.read(name)
    portfolio.to_frame().to_csv(tmp_path / "data.csv", index=False)
    assert pdzoo.read(tmp_path / "data.csv") == pdzoo.read(portfolio.to_frame()) == portfolio


def test_a_portfolio_is_immutable():
    with pytest.raises(FrozenInstanceError):
        TABLE_1.defaults = ()
    with pytest.raises(TypeError):
        TABLE_1.defaults[0] = 1


def test_a_pooled_model_pools_the_chosen_grades_and_says_so(cli):
    command = "fit sp-2016-2017 --model binomial --engine exact --grades BBB,BB --json"
    outcome = cli(*command.split())
    assert outcome.rows[0]["mean"] == pytest.approx(62.5 / (1814 + 1470 + 1952 + 1569 + 1), 1e-5)
    assert "BBB, BB are pooled" in outcome.err


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEADER + "2001,A,10,1\n2002,A,10,11\n", ["line 3", "11 defaults exceed 10"]),
        (HEADER + "2001,A,10,-1\n", ["line 2", "-1", "whole number"]),
        (HEADER + "2001,A,10.5,1\n", ["line 2", "10.5", "whole number"]),
        (HEADER + "2001,A,10,\n", ["line 2", "defaults"]),
        (HEADER + "2001,A,10,1\n2001,A,9,0\n", ["line 3", "2001", "'A'", "line 2", "delete one"]),
        (HEADER + "2001,A,0,0\n", ["no obligors"]),
        (HEADER + "201,A,5,0\n2011,A,5,0\n", ["line 2", "201", "like the others"]),
        ("year,obligors\n2001,10\n", ["defaults", "year"]),
    ],
)
def test_bad_data_gets_one_line_and_damages_nothing(cli, text, words):
    Path("data.csv").write_text(text)
    Path("report").mkdir()
    Path("report/report.html").write_text("earlier")
    cli("report", "data.csv", "--out", "report").refuses("data.csv", *words)
    assert [file.read_text() for file in Path("report").iterdir()] == ["earlier"]


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("fit moodys --model ar1", ["moodys", "moodys-ig"]),
        ("fit moodys-ig --model ar2", ["'ar2'", "binomial", "vasicek"]),
        ("fit moodys-ig --model binomial --prior rho=jeffreys", ["'rho'", "pd"]),
        ("fit moodys-ig --model ar1 --prior beta(1,2)", ["pd=beta(1,400)"]),
        ("fit moodys-ig --model ar1 --prior pd=jeffreys --prior pd=beta(1,2)", ["twice"]),
        ("fit moodys-ig --model ar1 --option unit=true", ["'unit'", "unit_innovation"]),
        ("fit moodys-ig --model ar1 --option unit_innovation=maybe", ["'maybe'", "true or false"]),
        ("fit moodys-ig --model ar1 --engine gibbs", ["'gibbs'", "nuts, exact, mle"]),
        ("fit moodys-ig --model ar1 --seed -1", ["seed", "-1"]),
        ("fit moodys-ig --model ar1 --out .", ["folder"]),
        ("fit moodys-ig --model ar1 --grades A", ["no grades"]),
        ("fit iqbal-ali --model ar1 --grades Z", ["'Z'", "AAA"]),
        ("fit jacobs-kiefer-mid --model vasicek", ["totals", "binomial"]),
        ("report moodys-ig --prior sigma=jeffreys", ["'sigma'", "pd, rho, tau"]),
        ("report moodys-ig --engine mle", ["mle"]),
    ],
)
def test_bad_usage(cli, command, words):
    cli(*command.split()).refuses(*words)
