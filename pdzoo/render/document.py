"""What makes a report a document: its title, the author's own words, and a place to sign."""

import re
from collections.abc import Mapping

from pdzoo.render.blocks import Section, Signatures, Text

Document = Mapping[str, str]  # a config's table [document]


def title_of(document: Document, source: str) -> str:
    return document.get("title") or f"PD report: {source or 'portfolio'}"


def byline(document: Document) -> str:
    named = {"Model": document.get("model_id"), "Author": document.get("author")}
    return "".join(f"{label}: {name}. " for label, name in named.items() if name)


def own_text(document: Document) -> list[Section]:
    paragraphs = re.split(r"\n\s*\n", document.get("text", "").strip())
    blocks = [Text(paragraph, "own") for paragraph in paragraphs if paragraph]
    return [Section("From the author", [*blocks])] if blocks else []


def sign_off(document: Document) -> Section:
    names = {"Prepared by": document.get("author", ""), "Validated by": "", "Approved by": ""}
    text = (
        "The signatures are for the final PDs of this document. Its annex has the other models and "
        "methods, the counts, the forecasts, the chains and the config that repeats the run. To "
        "print that too, tick the box at its head in report.html. The workbook has every figure "
        "unrounded."
    )
    return Section("Sign-off", [Text(text, "small"), Signatures(names)])
