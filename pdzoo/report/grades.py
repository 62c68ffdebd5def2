"""The PD curve, and the methods side by side."""

from pdzoo import plots
from pdzoo.analyses.calibrate import METHODS, calibrate, side_by_side
from pdzoo.analyses.selection import Findings
from pdzoo.plots.canvas import png
from pdzoo.report.blocks import Block, Picture, Section, Table, Text
from pdzoo.report.tables import as_rates


def curve(findings: Findings) -> list[Section]:
    portfolio = findings.chosen.portfolio
    if not portfolio.grades:
        return []
    table = calibrate(portfolio, [name for name in METHODS if name != "average"])
    shown = {*portfolio.notes, *portfolio.order_warnings()}
    blocks: list[Block] = [
        Picture("The PD curve, on a log scale.", png(plots.pd_curve(findings.fits.values()))),
        Table("The methods that banks compare against", as_rates(side_by_side(table))),
        Text(" ".join(note for note in table.attrs["notes"] if note not in shown), "note"),
    ]
    return [Section("The PD by grade", blocks)]
