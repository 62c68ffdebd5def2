"""Until sensitivity and forecast give findings of their own."""

from pandas import DataFrame

from pdzoo.findings import Finding, annotated


def with_findings(table: DataFrame, code: str) -> DataFrame:
    if "findings" in table.attrs:
        return table
    facts = dict(table.attrs)
    notes, texts = facts.pop("notes"), facts.get("warnings", [])
    parts = [text.rpartition(". ") for text in texts]
    found = [Finding(code, "caution", (), f"{text}.", advice) for text, _, advice in parts]
    return annotated(table, [*notes, *found], **facts)
