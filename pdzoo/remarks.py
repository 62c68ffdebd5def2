"""The findings and notes of many segments, told without a line for each segment."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from pdzoo.findings import Finding, Remark, as_records
from pdzoo.units import Rows

BySegment = Mapping[str, Sequence[Remark]]

_MOST_NAMED = 3  # segments before one remark, and wordings of one finding
_MOST_NOTES = 20


def segment_list(names: Sequence[str]) -> str:
    """The names of a few segments, or the count of many with the first names."""
    listed = ", ".join(names[:_MOST_NAMED])
    return listed if len(names) <= _MOST_NAMED else f"{len(names):,} segments ({listed}, ...)"


def records_by_segment(findings: Mapping[str, Sequence[Finding]]) -> Rows:
    """Each finding of each segment, as JSON has it."""
    return [{"segment": name} | x for name, found in findings.items() for x in as_records(found)]


def in_full(remarks: BySegment) -> list[Remark]:
    """Each remark once, after the segments that share it."""
    return [_after(segment_list(names), remark) for remark, names in _holders(remarks).items()]


def in_brief(remarks: BySegment) -> list[Remark]:
    """The remarks, with one finding for many of its code, and only the commonest notes."""
    holders = _holders(remarks)
    kinds: dict[tuple[str, str], list[Finding]] = {}
    for finding in holders:
        if isinstance(finding, Finding):
            kinds.setdefault((finding.code, finding.severity), []).append(finding)
    told: list[Remark] = []
    for alike in kinds.values():
        names = list(dict.fromkeys(name for finding in alike for name in holders[finding]))
        if min(len(alike), len(names)) <= _MOST_NAMED:
            told += [_after(segment_list(holders[finding]), finding) for finding in alike]
        else:
            told.append(_after(f"{segment_list(names)}. In {names[0]}, for one", alike[0]))
    notes = [note for note in holders if isinstance(note, str)]
    notes.sort(key=lambda note: -len(holders[note]))
    told += [_after(segment_list(holders[note]), note) for note in notes[:_MOST_NOTES]]
    if others := len(notes[_MOST_NOTES:]):
        told.append(f"Notes on segments that are not shown: {others:,}; a command's JSON has all.")
    return told


def _holders(remarks: BySegment) -> dict[Remark, list[str]]:
    holders: dict[Remark, list[str]] = {}
    for name, own in remarks.items():
        for remark in dict.fromkeys(own):
            holders.setdefault(remark, []).append(name)
    return holders


def _after(label: str, remark: Remark) -> Remark:
    if isinstance(remark, Finding):
        return replace(remark, text=f"{label}: {remark.text}")
    return f"{label}: {remark}"
