"""Findings are shown once each, and the serious ones before the figures."""

import json
import sys

from pdzoo.cli.output import show
from pdzoo.display import as_html, as_text
from pdzoo.findings import as_records, caution, note, serious

FINDINGS = [
    note("small", "Small.", "Leave it."),
    caution("odd", "Odd.", "Weigh it.", ["A"]),
    serious("wrong", "<i>Wrong.", "Stop."),
]
NOTES = ["Plain.", *map(str, FINDINGS)]
LINES = [
    "serious [wrong]: <i>Wrong. Stop.",
    "name",
    "x",
    "caution [odd]: Odd. Weigh it.",
    "note [small]: Small. Leave it.",
    "note: Plain.",
]


def test_the_terminal_has_serious_findings_before_the_figures(capsys, monkeypatch):
    monkeypatch.setattr(sys, "stderr", sys.stdout)
    show([{"name": "x"}], False, notes=NOTES, findings=FINDINGS)
    assert capsys.readouterr().out.splitlines() == LINES


def test_a_prompt_and_a_notebook_have_the_same_order():
    shown = "Title", [], [["name"], ["x"]], NOTES, FINDINGS
    assert as_text(*shown).splitlines() == ["Title", *LINES]
    html = as_html(*shown)
    places = [html.index(x) for x in ("&lt;i&gt;Wrong.", "<table", "Odd.", "Small.", "Plain.")]
    assert places == sorted(places) and html.count("Odd.") == 1


def test_json_has_records_and_keeps_every_note(capsys):
    show([], True, notes=NOTES, findings=FINDINGS)
    printed = json.loads(capsys.readouterr().out)
    assert printed == {"rows": [], "findings": as_records(FINDINGS[::-1]), "notes": NOTES}


def test_a_command_without_findings_has_an_empty_list(cli):
    assert cli("elicit", "expert-low", "--json").json["findings"] == []
