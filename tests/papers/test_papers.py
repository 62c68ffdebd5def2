import re
import runpy
from collections import Counter
from functools import cache
from importlib import import_module
from pathlib import Path

import pytest

import pdzoo
from pdzoo.papers.published import PAPERS, reproduce
from pdzoo.papers.published.check import check

TABLES = {
    "kruger": "1",
    "jacobs-kiefer": "19",
    "joseph": "1 2 3 4 5 6",
    "iqbal-ali": "1.1 1.2 1.3 1.4 1.5 1.6 1.7 2.1 2.2 2.3 2.4 2.5 2.6 2.7 2.8 2.9 2.10",
    "surzhko": "1 2 3 4 5 11 12",
}
rows_of = cache(reproduce)


@pytest.mark.parametrize("paper", PAPERS)
def test_every_table_has_rows_and_every_difference_a_reason(paper):
    rows = rows_of(paper)
    named = {number for row in rows for number in re.findall(r"[\d.]+", row["item"].split(",")[0])}
    assert named >= set(TABLES[paper].split())
    assert [
        row["item"] for row in rows if (row["status"] == "matches") == bool(row["reason"])
    ] == []


@pytest.mark.parametrize("paper", PAPERS)
def test_the_manual_accounts_for_every_number(paper):
    page = (Path(__file__).parents[2] / "docs" / "papers.md").read_text()
    statuses = Counter(row["status"] for row in rows_of(paper))
    totals = re.search(rf"\(#{paper}\) \|[^|]*\| (\d+) \| (\d+) \| (\d+) \|", page).groups()
    assert list(map(int, totals)) == [statuses[x] for x in ("matches", "differs", "no-data")]
    section = page.partition(f"\n## {paper}\n")[2].partition("\n## ")[0]
    listed = {reason: int(n) for n, reason in re.findall(r"\| (\d+) \| (.*) \|$", section, re.M)}
    assert listed == Counter(row["reason"] for row in rows_of(paper) if row["reason"])


def test_all_ninety_implied_pds_match():
    rows = [row for row in rows_of("iqbal-ali") if re.match(r"Table.* 2\.\d", row["item"])]
    assert [row["status"] for row in rows] == ["matches"] * 90


def test_the_status_is_computed():
    found = [check("x", "0.22%", x)["status"] for x in (0.00224, 0.00226, None)]
    assert found == ["matches", "differs", "no-data"]
    assert [check("x", "<5%", x)["status"] for x in (0.01, 0.051)] == ["matches", "differs"]


def test_the_command(cli):
    assert cli("reproduce", "jacobs-kiefer", "--json").rows == rows_of("jacobs-kiefer")
    cli("reproduce", "tasche").refuses("kruger")


@pytest.mark.slow
@pytest.mark.stack
@pytest.mark.parametrize("paper", PAPERS)
def test_scripts_save_sound_traces_and_figures(paper, tmp_path):
    import_module(f"pdzoo.papers.{paper.replace('-', '_')}").main(tmp_path)
    assert {file.suffix for file in tmp_path.iterdir()} == {".nc", ".png"}
    assert all(pdzoo.load(file).diagnostics.ok for file in tmp_path.glob("*.nc"))


@pytest.mark.slow
@pytest.mark.stack
@pytest.mark.parametrize(("name", "words"), [("backtest", "too low"), ("stress", "adverse")])
def test_examples(name, words, capsys):
    runpy.run_module(f"pdzoo.examples.{name}", run_name="__main__")
    printed = capsys.readouterr().out
    assert "simulated" in printed and words in printed
