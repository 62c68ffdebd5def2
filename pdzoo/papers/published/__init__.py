"""The papers' published numbers beside ours. A module per paper yields its checks."""

from importlib import import_module

from pdzoo.errors import unknown
from pdzoo.units import Row, Rows

PAPERS = ("kruger", "jacobs-kiefer", "joseph", "iqbal-ali", "surzhko")


def reproduce(paper: str | None = None) -> Rows:
    if paper is not None and paper not in PAPERS:
        raise unknown("paper", paper, PAPERS)
    names = [paper] if paper else list(PAPERS)
    rows = []
    for name in names:
        module = import_module(f"{__name__}.{name.replace('-', '_')}")
        rows += [{"paper": name} | row for row in module.checks()]
    return rows


def for_reading(rows: Rows) -> tuple[Rows, list[str]]:
    """The rows as text, each reason replaced by a number; and the numbered reasons."""
    reasons = list(dict.fromkeys(row["reason"] for row in rows if row["reason"]))

    def text(row: Row, name: str, digits: int) -> str:
        scale = 100 if row["unit"] == "%" else 1
        return "" if row[name] is None else f"{scale * row[name]:.{digits}g}{row['unit']}"

    shown = [
        {
            "paper": row["paper"],
            "item": row["item"],
            "published": text(row, "published", 9),
            "computed": text(row, "computed", 5),
            "tolerance": text(row, "tolerance", 2),
            "status": row["status"],
            "reason": f"({reasons.index(row['reason']) + 1})" if row["reason"] else "",
        }
        for row in rows
    ]
    return shown, [f"({number}) {reason}" for number, reason in enumerate(reasons, 1)]
