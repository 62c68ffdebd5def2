"""What a reader of a result may have to act on. No code ever reads a finding's words."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, Literal

from pdzoo.errors import DiagnosticsWarning
from pdzoo.keywords import with_keywords

if TYPE_CHECKING:
    from pandas import DataFrame

Severity = Literal["serious", "caution", "note"]
SEVERITIES: tuple[Severity, ...] = ("serious", "caution", "note")


@dataclass(frozen=True)
class Finding:
    """Something found in the data or in a result, and what to do about it.

    Parameters
    ----------
    code : str
        The kind of finding. Codes are stable and listed in the manual, so test these in scripts.
    severity : {"serious", "caution", "note"}
        Do not use the numbers until a serious finding is settled. A caution must be weighed, and a
        note calls for no change to a PD.
    grades : tuple of str
        The grades that it concerns; empty if it concerns the whole portfolio.
    text : str
        What was found.
    advice : str
        What to do.

    Examples
    --------
    >>> import pdzoo
    >>> fit = pdzoo.fit("vasicek", "zero-default", engine="exact")
    >>> [(finding.code, finding.severity) for finding in fit.findings]
    [('no-defaults', 'caution')]
    """

    code: str
    severity: Severity
    grades: tuple[str, ...]
    text: str
    advice: str

    def __post_init__(self) -> None:
        object.__setattr__(self, "grades", tuple(map(str, self.grades)))

    def __str__(self) -> str:
        return f"{self.text} {self.advice}"


# What is said beside a result: a finding, or a plain note of how the result was reached.
Remark = Finding | str


def serious(code: str, text: str, advice: str, grades: Iterable[str] = ()) -> Finding:
    return Finding(code, "serious", tuple(grades), text, advice)


def caution(code: str, text: str, advice: str, grades: Iterable[str] = ()) -> Finding:
    return Finding(code, "caution", tuple(grades), text, advice)


def note(code: str, text: str, advice: str, grades: Iterable[str] = ()) -> Finding:
    return Finding(code, "note", tuple(grades), text, advice)


def findings_in(remarks: Iterable[Remark]) -> list[Finding]:
    """Each finding once, the serious ones first. One that doubts the counts themselves leads."""
    found = dict.fromkeys(remark for remark in remarks if isinstance(remark, Finding))
    return sorted(found, key=lambda x: (SEVERITIES.index(x.severity), x.code != "two-readings"))


def notes_in(remarks: Iterable[Remark]) -> list[str]:
    """Each remark once, as text. So a result's `notes` also tell of its findings."""
    return list(dict.fromkeys(map(str, remarks)))


def plain_notes(notes: Iterable[str], findings: Iterable[Finding]) -> list[str]:
    """The notes that do not repeat one of the findings."""
    repeats = set(map(str, findings))
    return [text for text in notes if text not in repeats]


def as_records(findings: Iterable[Finding]) -> list[dict[str, Any]]:
    """The form that findings have in JSON, in a saved fit and in a table's `attrs`."""
    return [asdict(finding) | {"grades": list(finding.grades)} for finding in findings]


def from_records(records: Iterable[Mapping[str, Any]]) -> list[Finding]:
    return [Finding(**record) for record in records]


def annotated(table: "DataFrame", remarks: Iterable[Remark], **facts: object) -> "DataFrame":
    """An analysis's table, with its `attrs` set. It warns of each serious finding.

    The findings are kept as records, because pandas writes `attrs` to Parquet as JSON.
    """
    remarks = list(remarks)
    findings = findings_in(remarks)
    table.attrs = {"notes": notes_in(remarks), "findings": as_records(findings), **facts}
    warn_of_serious(findings, stacklevel=3)
    return table


def findings_of(table: "DataFrame") -> list[Finding]:
    """The findings of an analysis's table."""
    return from_records(table.attrs["findings"])


def warn_of_serious(findings: Iterable[Finding], stacklevel: int = 2) -> None:
    """`stacklevel` counts from the caller, as it would in `warnings.warn`."""
    for finding in findings:
        if finding.severity == "serious":
            message = with_keywords(f"[{finding.code}] {finding}")
            warnings.warn(message, DiagnosticsWarning, stacklevel=stacklevel + 1)
