"""The terminal, JSON, the page, the workbook and Python give one answer, checks and findings."""

import ast
import html
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import pdzoo
from pdzoo.findings import SEVERITIES, as_records
from pdzoo.render.folder import save_report
from pdzoo.render.lead import digits_borne
from pdzoo.units import percent
from tests.conftest import with_this_shells_quotes
from tests.report.test_config import sheets

QUICK = {"engine": "exact", "draws": 100}
YEARS = np.repeat(range(2021, 2025), 3)
BOOKS = {
    "no defaults": pdzoo.Portfolio(YEARS, [120, 210, 60] * 4, [0] * 12, "ABC" * 4),
    "two defaults": pdzoo.Portfolio(YEARS, [120, 210, 60] * 4, [0] * 10 + [1, 1], "ABC" * 4),
    "reversed": pdzoo.Portfolio(YEARS, [900] * 12, [30, 9, 1] * 4, "ABC" * 4),
    "pool without defaults": pdzoo.Portfolio(range(2021, 2025), [400] * 4, [0] * 4),
    "pool": pdzoo.read("moodys-ig"),
}
SHORT = {"short-history", "few-bad-years"}


def slow(*values):
    return pytest.param(*values, marks=[pytest.mark.slow, pytest.mark.stack])


def sheet(name):
    _, header, *rows = sheets("report/report.xlsx")[name]
    return [dict(zip(header, row, strict=True)) for row in rows]


def texts(pattern, page):
    return [html.unescape(re.sub("<.*?>", "", text)) for text in re.findall(pattern, page)]


def final_pds(header, rows):
    return [row[header.index("final_pd" if "final_pd" in header else "Final PD")] for row in rows]


@pytest.mark.filterwarnings("ignore::pdzoo.DiagnosticsWarning")
@pytest.mark.parametrize(
    ("book", "settings", "codes"),
    [
        ("pool without defaults", QUICK | {"model": "binomial"}, {"no-defaults", *SHORT}),
        slow("no defaults", {"model": "ttc"}, {"no-defaults", "prior-decides", *SHORT}),
        slow("two defaults", {"model": "ttc"}, {"prior-decides", *SHORT}),
        slow("reversed", QUICK, {"order-reversed", "below-observed", "independent-defaults"}),
        slow("pool", QUICK, {"prior-decides"}),
        slow("pool", QUICK | {"model": "binomial"}, {"swings-too-wide", "independent-defaults"}),
    ],
)
def test_every_output_says_the_same(cli, book, settings, codes):
    BOOKS[book].to_frame().to_csv("book.csv", index=False)
    report = pdzoo.report("book.csv", progress=False, **settings)
    finals, checks = report.answer["final_pd"].tolist(), report.checks["text"].tolist()
    findings = as_records(report.findings)
    assert report.answer["grade"].tolist() == [*BOOKS[book].grades, "(all)"]
    assert all(0 < final < 1 for final in finals) and len(checks) == 4
    assert codes <= {finding.code for finding in report.findings}
    assert len(set(report.findings)) == len(findings)
    ranks = [SEVERITIES.index(finding.severity) for finding in report.findings]
    assert ranks == sorted(ranks)
    flags = [word for key, value in settings.items() for word in (f"--{key}", value)]

    printed = cli("report", "book.csv", *flags, "--json").json
    assert [row["final_pd"] for row in printed["answer"]] == finals
    assert [row["text"] for row in printed["checks"]] == checks
    assert [row["outcome"] for row in printed["checks"]] == report.checks["outcome"].tolist()
    assert printed["findings"] == findings
    assert set(map(str, report.findings)) <= set(printed["notes"])

    assert [row["final_pd"] for row in sheet("Answer")] == pytest.approx(finals, rel=1e-14)
    assert [row["text"] for row in sheet("Checks")] == checks
    assert sheet("Findings") == [row | {"grades": ", ".join(row["grades"])} for row in findings]

    page = Path("report/report.html").read_text("utf-8")
    opening, table = page.partition("<h2>The method")[0], page.partition("</table>")[0]
    rows = [texts("<td.*?</td>", row) for row in re.findall("<tr><td.*", table)]
    digits = digits_borne(report)
    assert final_pds(texts("<th .*?</th>", table), rows) == [percent(x, digits) for x in finals]
    assert [text for text in checks if text not in html.unescape(page)] == []
    labelled = [f"{x.severity} [{x.code}] {x}" for x in report.findings]
    assert texts('<p class="finding .*?</p>', opening) == labelled

    terminal = cli("report", "book.csv", *flags)
    _, table, lines, *_ = terminal.out.split("\n\n")
    header, *rows = map(str.split, table.splitlines())
    assert final_pds(header, rows) == [percent(x) for x in finals]
    assert lines.splitlines() == checks
    said = re.findall(r"^(\w+ \[.*?\]): (.*)", terminal.err, re.M)
    assert [" ".join(x) for x in said] == [with_this_shells_quotes(x) for x in labelled]

    for shown in (repr(report), html.unescape(report._repr_html_())):
        for text in (report.verdict, *checks, *map(percent, finals), *map(str, report.findings)):
            assert text in shown


@pytest.mark.slow
def test_without_findings_their_sheet_still_has_its_columns(cli):
    report = pdzoo.report("moodys-ig", model="binomial", progress=False, **QUICK)
    save_report(replace(report, findings=[]), Path("report"))
    assert sheets("report/report.xlsx")["Findings"][1:] == [
        ["code", "severity", "grades", "text", "advice"]
    ]


@pytest.mark.slow
def test_by_segment_too(cli):
    Path("book.csv").write_text("desk,year,n,d\na,2020,900,9\nb,2020,100,0\nc,2020,1,2")
    with pytest.warns(pdzoo.DiagnosticsWarning, match="no result for c"):
        reports = pdzoo.report("book.csv", by="desk", model="binomial", **QUICK)
    assert not Path("report").exists() and not reports.ok and list(reports.errors) == ["c"]
    assert reports.answer["status"].tolist() == ["ok", "ok", "error"]
    assert "no result for c" in repr(reports) and "no-defaults" in reports._repr_html_()
    finals = reports.answer["final_pd"].tolist()[:2]
    findings = {(name, x.code) for name, found in reports.findings.items() for x in found}
    assert ("b", "no-defaults") in findings and ("a", "no-defaults") not in findings

    reports.save("report")
    assert [row["final_pd"] for row in sheet("Answer")[:2]] == pytest.approx(finals)
    assert {(row["segment"], row["code"]) for row in sheet("Findings")} == findings
    assert [row["text"] for row in sheet("Checks")] == reports.checks["text"].tolist()
    page = Path("report/report.html").read_text("utf-8")
    assert all(percent(x) in page for x in finals) and "[no-defaults]</span> b: " in page

    again = "report", "--config", "report/analysis.toml"
    assert all(percent(x) in cli(*again).out for x in finals)
    with Path("book.csv").open("a") as file:
        file.write("\n")
    outcome = cli(*again, "--json")
    assert (outcome.code, outcome.json["kept"]) == (2, 2)
    assert [row["final_pd"] for row in outcome.json["answer"]] == [*finals, None]
    findings |= {("a", "input-changed"), ("b", "input-changed")}
    assert {(row["segment"], row["code"]) for row in outcome.json["findings"]} == findings
    assert {(row["segment"], row["code"]) for row in sheet("Findings")} == findings


def test_render_imports_nothing_that_fits_or_analyses():
    """It may import the analyses' classes and constants, and these ways to lay out a result."""
    layouts = {"column_of", "has_yearly_rates", "has_factor", "is_scaled"}
    layouts |= {"coverage_text", "interval_text", "p_text"}
    computing = ("pdzoo.analyses", "pdzoo.inference.engines", "pdzoo.pipeline.run")
    imported = {
        alias.name
        for path in (Path(pdzoo.__file__).parent / "render").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.startswith(computing)
        for alias in node.names
    }
    assert {name for name in imported if name.islower()} == layouts
