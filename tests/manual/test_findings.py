"""The manual lists every finding that the source can make, with its severities."""

import ast
import re
from pathlib import Path

from pdzoo.findings import SEVERITIES

ROOT = Path(__file__).parents[2]


def made_in_the_source():
    for path in (ROOT / "pdzoo").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Call) and getattr(node.func, "id", None) in SEVERITIES:
                yield ast.literal_eval(node.args[0]), node.func.id


def test_the_manual_lists_every_code():
    page = (ROOT / "docs" / "findings.md").read_text("utf-8")
    rows = re.findall(r"^\| `([a-z-]+)` \| ((?:serious|caution|note|, )+) \|", page, re.M)
    listed = {(code, severity) for code, cell in rows for severity in cell.split(", ")}
    lowered_by_a_report = {("grades-out-of-order", "note")}
    assert listed == set(made_in_the_source()) | lowered_by_a_report
