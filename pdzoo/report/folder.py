"""The report's folder: the page, and a saved fit per model."""

from pathlib import Path

from pdzoo.analyses.forecast import forecast
from pdzoo.analyses.main_job import Findings
from pdzoo.files import write_text
from pdzoo.report import grades, outlook, sections
from pdzoo.report.page import render


def write_report(findings: Findings, folder: Path, command: str) -> Path:
    page = render(
        f"PD report: {findings.chosen.portfolio.source or 'portfolio'}",
        [
            sections.answer(findings),
            *grades.curve(findings),
            sections.data(findings),
            sections.posteriors(findings),
            *sections.years(findings),
            outlook.forecast(findings.chosen, forecast(findings.chosen, 5)),
            sections.comparison(findings),
            sections.diagnostics(findings),
            sections.repeat(findings, command),
        ],
    )
    for name, fit in findings.fits.items():
        fit.save(folder / f"{name}.nc")
    write_text(folder / "report.html", page)
    return folder / "report.html"
