import html
import tomllib
import zipfile
from pathlib import Path

import pytest
from pandas import read_excel

import pdzoo
from pdzoo.units import percent
from tests.data.reading import true_histories as true

HOSTILE = "=<b>$\\frac{$"


def page():
    return html.unescape(Path("report/report.html").read_text("utf-8"))


@pytest.fixture
def history(cli):
    true.as_actions(true.simulate(3, count=300)).to_csv("history.csv", index=False)
    return "history.csv"


@pytest.mark.slow
@pytest.mark.stack
def test_a_history_gets_the_matrix_the_term_structure_and_the_bandwidth(cli, history):
    settings = 'data = "history.csv"\n[defaults.migration]\ndecay = "beta(3,3)"'
    Path("own.toml").write_text(settings)
    assert cli("report", "--config", "own.toml", "--model", "ordered", "--draws", 800).code == 0
    fit = pdzoo.load("report/migration.nc")
    last = pdzoo.forecast("report/ordered.nc", 10, transitions=fit)["cumulative_pd"].iloc[-1]
    for text in ("transition matrix", "Migration bandwidth", "Withdrawals: ", percent(last, 2)):
        assert text in page()
    recorded = tomllib.loads(Path("report/analysis.toml").read_text())["defaults"]["migration"]
    assert recorded == fit.model.options | {k: str(v) for k, v in fit.model.priors.items()}
    assert recorded["decay"] == "beta(3,3)"


@pytest.mark.slow
def test_what_cannot_be_shown_is_explained(cli, history):
    assert cli("report", history, "--engine", "exact", "--draws", 100).code == 0
    for text in ("Cumulative PD with migration", "Observed transitions", "Migration bandwidth"):
        assert text in page()
    assert cli("report", history, "--engine", "exact", "--draws", 100, "--grades", "A,B").code == 0
    assert "leaves out AA, BBB, BB" in page() and "Migration bandwidth" not in page()


@pytest.mark.slow
@pytest.mark.stack
def test_a_table_leads_with_migration_and_its_labels_stay_text(cli):
    Path("t.csv").write_text(f",{HOSTILE},Weak,D\n{HOSTILE},380,19,1\nWeak,10,170,16\n")
    outcome = cli("report", "t.csv", "--draws", 800, "--json")
    assert outcome.code == 0 and outcome.json["model"] == "migration"
    assert "Cumulative PD with migration" in page() and HOSTILE in page()
    assert "<b>" not in Path("report/report.html").read_text("utf-8")
    with zipfile.ZipFile("report/report.xlsx") as book:
        assert not any(b"<f>" in book.read(name) for name in book.namelist())


@pytest.mark.slow
def test_a_report_on_a_history_has_one_forecast(cli, history):
    Path("own.toml").write_text('data = "history.csv"\n[forecast]\nquarterly = true\nyears = 2')
    assert cli("report", "--config", "own.toml", "--model", "ttc", "--draws", 800).code == 0
    sheets = read_excel("report/report.xlsx", sheet_name=None, header=1)
    ahead, moving = (
        next(x for name, x in sheets.items() if words in name)
        for words in ("Default rates and cumul", "Term structure")
    )
    expected = pdzoo.forecast("report/ttc.nc", 10, transitions="report/migration.nc")
    assert moving["cumulative_pd"].tolist() == pytest.approx(expected["cumulative_pd"].tolist())
    assert ahead.equals(moving[: len(ahead)]) and len(sheets["PDs by quarter"]) == 4 * len(ahead)


@pytest.mark.slow
def test_an_agencys_transitions_serve_each_scenario_and_the_config_repeats_them(cli):
    series = "--macro", "simulated-macro", "--scenarios", "simulated-scenarios"
    moves = "--transitions", "simulated-transitions", "--option", "mapping=B=CCC"
    assert cli("report", "simulated-bank", "--model", "ttc", *series, *moves).code == 0
    for text in ("Each scenario's cumulative PD, with migration.", "B for CCC"):
        assert text in page()
    assert "held in its grade" not in page()
    config = tomllib.loads(Path("report/analysis.toml").read_text())
    assert config["transitions"] == "simulated-transitions" and "transitions" in config["sha256"]
    assert config["forecast"]["options"] == {"mapping": "B=CCC"}


def test_bad_transitions_cost_no_fit(cli):
    outcome = cli("report", "iqbal-ali", "--transitions", "simulated-transitions")
    outcome.refuses("has no grade CC, C")
    assert "Fitting" not in outcome.err


@pytest.mark.slow
def test_each_segment_takes_the_given_transitions(cli):
    frame = pdzoo.read("simulated-bank").to_frame().drop(columns="pd").assign(desk="only")
    frame.to_csv("desks.csv", index=False)
    flags = "--by", "desk", "--engine", "exact", "--draws", 50
    assert cli("report", "desks.csv", *flags, "--transitions", "simulated-transitions").code == 0
    (own,) = Path("report").glob("*/report.html")
    assert "The moves are from simulated-transitions.csv" in own.read_text("utf-8")


@pytest.mark.slow
def test_a_prior_of_migration_may_be_given_to_a_report_on_a_history(cli, history):
    flags = "--model", "ordered", "--draws", 800, "--prior", "decay=beta(3,3)"
    assert cli("report", history, *flags).code == 0
    assert pdzoo.load("report/migration.nc").priors["decay"] == "beta(3,3)"
    cli("report", "simulated-bank", *flags).refuses("unknown parameter", "decay")
