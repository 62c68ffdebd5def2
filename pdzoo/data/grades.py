"""Putting grades in order, best first."""

import re
import string
from collections.abc import Sequence
from math import gcd
from typing import Any

import numpy as np

from pdzoo.findings import Finding, caution, serious
from pdzoo.maths import Array
from pdzoo.units import Rows

_LETTERS = ("AAA", "AA", "A", "BBB BAA", "BB BA", "B", "CCC CAA", "CC CA", "C", "SD RD", "D")
_RANKS = {name: rank for rank, names in enumerate(_LETTERS) for name in names.split()}
# Labels of an obligor that is not rated, or has left without a default.
EXITS = (
    *("NR", "N.R", "WR", "WD", "WR/NR", "Not rated", "Unrated", "Withdrawn", "Withdrawal"),
    *("Withdrawals", "Repaid", "Prepaid", "Paid off", "Paid in full", "Matured", "Closed"),
)
_EXIT_KEYS = {label.upper().replace(" ", "") for label in EXITS}
_NOTCHES = {"+": 1, "1": 1, "": 2, "2": 2, "-": 3, "3": 3}
# A bucket such as CCC-C or CCC/C ranks as its first grade.
_AGENCY = re.compile(r"([A-Z]{1,3}) ?([+\-123]?)((?: ?(?:[-/]|TO) ?[A-Z]{1,3})*)")
_NUMBERED = re.compile(r"(\D*?)\s*(\d{1,9}(?:\.\d{1,9})*)\s*([+-]|[A-Z]?)")
_LEADING_NUMBER = re.compile(r"([^\W\d]*)[ _]?(\d{1,2})(?![.,]?\d).*")
# (P) is provisional, and sf structured finance. A country's mark comes before or after the symbol.
_MARKED = re.compile(
    r"(?:\([Pp]\) ?)?(?P<before>[a-z]{2,3}|\[[A-Z]{2,5}\] ?|[A-Z]{3,7} )?"
    r"(?P<symbol>[A-C](?:[A-C]{1,2}|a{1,2})?(?: ?(?:[+\-123]|\((?i:high|low)\)))?|[SR]?D|[NW]R|WD)"
    r"(?: ?(?i:sf|\(sf\)))?"
    r"(?P<after> ?[(|](?!(?i:sf))[A-Za-z]{2,3}[)|]|\.(?!(?i:sf))[a-z]{1,3})?"
    r"(?: ?\.?(?i:sf|\(sf\)))?"
)
_LETTER_AND_NUMBER = re.compile(r"([A-Z])[ .-]?(\d{1,2})")
_NOTCH_IN_WORDS = re.compile(
    r"(A{1,3}|B{1,3}|C{1,3})[ _-]?[(\[]? ?"
    r"(?:(?P<high>high|hi|h|plus|\+(?= ?[)\]]))|(?P<low>low|lo|l|minus|-(?= ?[)\]]))|mid|middle)"
    r" ?[)\]]?",
    re.I,
)
_SIGNS = dict.fromkeys((0x2010, 0x2011, 0x2012, 0x2013, 0x2212), ord("-"))
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
# The Cyrillic and Greek letters that print as A, B, C, a and c.
_LOOK_ALIKES = str.maketrans("\u0410\u0412\u0421\u0430\u0441\u0391\u0392", "ABCacAB")

IN_DEFAULT = (100.0, 100.0)
_BOUND = r"(\d{1,3}(?:[.,]\d{1,9})?) ?%?"
_RANGE = re.compile(
    rf"(?:of which:? |- ?|from |de |von )?[\[(>≥= ]*{_BOUND} ?"
    rf"(?:(?:to|bis|à|a|-|;|[<≤]=? ?pd) ?(?:[<≤]=?)?|[<≤]=?) ?{_BOUND}[\])\[]?"
)
_OPEN_RANGE = re.compile(rf"(?:pd ?)?([<≤>≥])=? ?{_BOUND}")
_DEFAULT_ROW = re.compile(r"100(?:[.,]0+)? ?%?(?:[ -]*\(?[^\W\d][^\d]*)?|(?:in )?default(?:ed)?")


def plain_label(label: str) -> str:
    """Without full-width letters, letters of other scripts that look Latin, or a closing stop."""
    if not label.isascii():
        label = label.translate(_SIGNS | _FULL_WIDTH)
        if (latin := label.translate(_LOOK_ALIKES)).isascii():
            label = latin
    return label.rstrip(".,; ") or label


def with_sign(label: str) -> str:
    """AA (high), AA high and AAH become AA+. Other labels stay."""
    match = _NOTCH_IN_WORDS.fullmatch(label)
    if not match:
        return label
    if match["high"]:
        return f"{match[1]}+"
    return f"{match[1]}-" if match["low"] else match[1]


def _plain(label: str) -> str:
    return with_sign(plain_label(label)).upper()


def agency_rank(label: str) -> tuple[int, int] | None:
    match = _AGENCY.fullmatch(_plain(label))
    if not match or match[1] not in _RANKS:
        return None
    return _RANKS[match[1]], _NOTCHES[match[2]]


def country_and_symbol(label: str) -> tuple[str, str]:
    """An agency's rating without its marks: ruAA is ("ru", "AA"), and (P)Aa1 (sf) ("", "Aa1")."""
    match = None if agency_rank(label) else _MARKED.fullmatch(plain_label(label))
    if not match:
        return "", label
    country = (match["before"] or "") + (match["after"] or "")
    return re.sub(r"\W", "", country).casefold(), re.sub(r" (?!\()", "", match["symbol"])


def without_number(label: str) -> str:
    """The label 9 - Default becomes Default, but 4D stays."""
    return re.sub(r"^\d{1,2}\W*(?=[^\W\d]{2})", "", label)


def is_exit(label: str) -> bool:
    """A reason in brackets makes no difference, as in "Withdrawn (other)"."""
    bare = re.sub(r"(?<=\w) ?\(.*\)$", "", _plain(country_and_symbol(without_number(label))[1]))
    return re.sub(r"[ _-]", "", bare) in _EXIT_KEYS


def pd_range(label: str) -> tuple[float, float] | None:
    """The bounds of a label such as "0.15 to <0.25", as they are written."""
    text = plain_label(label).casefold()
    if _DEFAULT_ROW.fullmatch(text):
        return IN_DEFAULT
    if match := _OPEN_RANGE.fullmatch(text):
        bound = float(match[2].replace(",", "."))
        low, high = (0.0, bound) if match[1] in "<≤" else (bound, 100.0)
    elif (match := _RANGE.fullmatch(text)) and re.search(r"[<≤%.,]|100$", text):  # not grades 1-3
        low, high = (float(bound.replace(",", ".")) for bound in match.groups())
    else:
        return None
    return (low, high) if low < high <= 100 else None


def agency_order(labels: Sequence[str]) -> list[str] | None:
    """A national scale ranks only within its country, so all must have one mark or none."""
    parts = {label: country_and_symbol(label) for label in labels if not is_exit(label)}
    ranks = {label: agency_rank(symbol) for label, (_, symbol) in parts.items()}
    if None in ranks.values() or len({country for country, _ in parts.values()}) > 1:
        return None
    return sorted(labels, key=lambda label: ranks.get(label) or (len(_LETTERS), 0))


def recognised_order(labels: Sequence[str]) -> list[str] | None:
    """For an agency's scale, ranges of PD, numbered labels, or letters from A; else None."""
    return _order_of_a_scale(labels) or _by_leading_number(labels)


def are_numbered_bands(labels: Sequence[str]) -> bool:
    return not _order_of_a_scale(labels) and bool(_by_leading_number(labels))


def _order_of_a_scale(labels: Sequence[str]) -> list[str] | None:
    if order := agency_order(labels):
        return order
    ranges = {label: bounds for label in labels if (bounds := pd_range(label))}
    # A plain 0.5-0.9 may be of scores, where more is better.
    if len(ranges) == len(labels) and re.search(r"[<>≤≥%]|to", "".join(labels)):
        return sorted(labels, key=ranges.__getitem__)
    matches = {label: _NUMBERED.fullmatch(_plain(label)) for label in labels}
    numbered = {label: match for label, match in matches.items() if match}
    if len(numbered) == len(labels) and len({match[1] for match in numbered.values()}) == 1:
        # 1.10 follows 1.9 as a section does; without such a label, 2.25 comes before 2.5.
        as_sections = any(re.search(r"\.\d+0$|\..*\.", match[2]) for match in numbered.values())

        def rank(label: str) -> tuple[Any, int, str]:
            _, number, suffix = numbered[label].groups()
            parts = [int(part) for part in number.split(".")] if as_sections else [float(number)]
            return parts, _NOTCHES.get(suffix, 2), suffix

        return sorted(labels, key=rank)
    if {"A", "B"} <= set(map(_plain, labels)) <= set(string.ascii_uppercase[: len(labels) + 2]):
        return sorted(labels, key=_plain)
    steps = {
        label: (step[1], int(step[2]))
        for label in labels
        if (step := _LETTER_AND_NUMBER.fullmatch(_plain(label)))
    }
    letters = {letter for letter, _ in steps.values()}
    if len(steps) == len(labels) and letters == set(string.ascii_uppercase[: len(letters)]):
        return sorted(labels, key=steps.__getitem__)
    return None


def _by_leading_number(labels: Sequence[str]) -> list[str] | None:
    """As in "2 Good". Bounds such as 60-89 are not meant, since more may be better in a score."""
    found = {label: x for label in labels if (x := _LEADING_NUMBER.fullmatch(_plain(label)))}
    numbers = {int(match[2]) for match in found.values()}
    if len(numbers) < len(labels) or len({match[1] for match in found.values()}) != 1:
        return None
    are_names = all(re.fullmatch(r"\d+\W*[^\d+]+", label) for label in labels)
    step = min(numbers) if are_names and min(numbers) == gcd(*numbers) else 1  # as in 10, 20, 30
    if max(numbers) - min(numbers) >= 2 * len(numbers) * max(step, 1):
        return None
    return sorted(labels, key=lambda label: int(found[label][2]))


def turned_round(listed: Sequence[str]) -> list[str]:
    """What --grade-order reverse makes of the grades in a file's order."""
    known = recognised_order(listed)
    is_shuffled = known is not None and known not in (list(listed), list(listed)[::-1])
    return list(known if known and is_shuffled else listed)[::-1]


def order_of_rows(rows: Rows) -> list[str]:
    """A grade that the first years lack goes where its own year has it, not to the end."""
    years: dict[int, list[str]] = {}
    for row in rows:
        years.setdefault(row["year"], []).append(row["grade"])
    order: list[str] = []
    for grades in years.values():
        place = len(order)
        for grade in reversed(grades):
            if grade not in order:
                order.insert(place, grade)
            place = order.index(grade)
    return order


def without_notch(label: str) -> str:
    """BBB+ or BBB (high) becomes BBB, Baa1 Baa, and 4+ or 4a becomes 4. Other labels stay."""
    if agency_rank(label):
        match = _AGENCY.fullmatch(_plain(label))
        return label if not match or match[3] else plain_label(label)[: len(match[1])]
    symbol = country_and_symbol(label)[1]
    if agency_rank(symbol):
        return plain_label(label).replace(symbol, without_notch(symbol), 1)
    match = _NUMBERED.fullmatch(_plain(label))
    return label[:-1].rstrip() if match and match[3] else label


def unknown_order(grades: Sequence[str], basis: str) -> Finding:
    return serious(
        "order-unknown",
        f"The order of the grades is not known, so they {basis}: {', '.join(grades)}.",
        "If that is not best first, every PD is wrong: give --grade-order, also to confirm it.",
        grades,
    )


def order_findings(grades: Sequence[str], obligors: Array, defaults: Array) -> list[Finding]:
    """Where totals by grade plainly contradict the order."""
    if len(grades) > 1 and (unrated := [grade for grade in grades if is_exit(grade)]):
        place = "the worst grade" if unrated[-1] == grades[-1] else "a grade"
        text = f"{unrated[-1]} is no rank, yet counts as {place}."
        return [serious("unrated-grade", text, "Leave it out with --grades.", unrated)]
    rate = defaults.sum() / obligors.sum()
    held = np.flatnonzero(obligors)
    if len(held) < 2 or rate in (0, 1):
        return []
    n, k = obligors[held].astype(float), defaults[held].astype(float)
    score = held - np.average(held, weights=n)
    # The Cochran-Armitage test for a trend.
    if k @ score < -2 * np.sqrt(rate * (1 - rate) * (n @ score**2)):
        return [
            serious(
                "order-reversed",
                f"Default rates fall from {grades[0]} to {grades[-1]}, against the order of the "
                "grades.",
                "If the order is wrong, so is every PD: give --grade-order, best first, or "
                "--grade-order reverse if the file lists the worst first.",
            )
        ]
    pair_rate = (k[:, None] + k) / (n[:, None] + n)
    error = np.sqrt(pair_rate * (1 - pair_rate) * (1 / n[:, None] + 1 / n))
    excess = np.triu((k / n)[:, None] - k / n) / np.maximum(error, 1e-300)
    if excess.max() < 3:
        return []
    better, worse = (grades[int(held[i])] for i in np.unravel_index(excess.argmax(), excess.shape))
    return [
        caution(
            "grades-out-of-order",
            f"{better} defaulted clearly more often than the worse grade {worse} "
            f"({excess.max():.1f} standard errors), against the order of the grades.",
            "Review those ratings, or merge the grades.",
            (better, worse),
        )
    ]
