"""The user's margins of conservatism: their sizes and reasons, and the size that covers a gap."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from pandas import DataFrame

from pdzoo.data import Portfolio
from pdzoo.data.by_grade import in_grade_order
from pdzoo.data.reading.labels import keys_of, label_key
from pdzoo.errors import InputError, require_within, unknown
from pdzoo.findings import Finding, Remark
from pdzoo.keywords import flag_of, labels_in
from pdzoo.maths import Array
from pdzoo.units import GivenRate, figure, fraction, listing, margin_text, one_or_several

GivenMargin = GivenRate | Sequence[GivenRate] | Mapping[str, GivenRate]

CATEGORIES = ("A", "B", "C")
_ADD_UP = " That flag replaces the margin that you gave with it, so add the two up."
_KEYS = ("category", "size", "grades", "reason")
_MULTIPLE = re.compile(r"\s*[x\N{MULTIPLICATION SIGN}]\s*(\d{1,9}(?:\.\d+)?)\s*", re.I | re.A)
HIGHEST_PD = 0.99  # that a margin is advised to reach


class Size(NamedTuple):
    added: float = 0.0
    multiple: float = 1.0  # of the best estimate

    def __str__(self) -> str:
        if self.multiple != 1:
            return f"x{self.multiple:g}"
        return f"{figure(10_000 * self.added)}bp"


@dataclass(frozen=True)
class Margin:
    category: str
    sizes: Mapping[str | None, Size]  # by grade; None stands for every grade
    reason: str = ""

    def on(self, grades: Sequence[str | None], best: Array) -> Array:
        """What it adds to these best estimates."""
        by_key = {grade and label_key(grade): size for grade, size in self.sizes.items()}
        sizes = [by_key.get(x and label_key(x), by_key.get(None, Size())) for x in grades]
        added, multiple = np.array(sizes).T
        return added + (multiple - 1) * best


def size_of(given: object, place: str, name: str) -> Size:
    """`place` is the setting as it is typed, and `name` as it is spoken of."""
    if not (isinstance(given, str) and (match := _MULTIPLE.fullmatch(given))):
        try:
            added = fraction(given, place)
        except InputError as error:
            raise InputError(f"{error.with_flags}, or a multiple like x1.1") from None
        return Size(added=require_within(name, added, 0, 1))
    if (multiple := float(match[1])) < 1:
        raise InputError(
            f"{place} has {given!r}, which would lower the PD; for a tenth more, write x1.1"
        )
    return Size(multiple=multiple)


def margin_by_flag(category: str, given: Any, portfolio: Portfolio) -> list[Margin]:
    """From `moc_a` or `moc_b`; none if that adds nothing."""
    flag, name, grades = flag_of(f"moc_{category.lower()}"), f"margin {category}", portfolio.labels
    given = in_grade_order(given, portfolio.grades, flag)
    sizes = [size_of(x, flag, name) for x in one_or_several(given)]
    if len(sizes) not in (1, len(grades)):
        raise InputError(
            f"{name} has {len(sizes)} values for {len(grades)} grades; give 1 or {len(grades)}"
        )
    pairs = zip(grades if len(sizes) > 1 else [None], sizes, strict=True)
    by_grade = {grade: size for grade, size in pairs if size != Size()}
    return [Margin(category, by_grade)] if by_grade else []


def listed_margins(entries: Any, grades: Sequence[str]) -> list[Margin]:
    """From the tables [[margins]] of a config."""
    if not isinstance(entries, list | tuple) or not all(isinstance(x, Mapping) for x in entries):
        raise InputError(
            f"margins is {entries!r}; give a list of tables, each with {', '.join(_KEYS)}. In a "
            "config, start each with [[margins]]"
        )
    return [_listed(x, f"margin {n} of [[margins]]", grades) for n, x in enumerate(entries, 1)]


def _listed(entry: Mapping[str, Any], place: str, grades: Sequence[str]) -> Margin:
    for key in set(entry) - set(_KEYS):
        raise unknown(f"key in {place}:", key, _KEYS)
    for key in ("category", "size", "reason"):
        if not str(entry.get(key, "")).strip():
            raise InputError(f"{place} has no {key}; each needs a category, a size and a reason")
    if (category := str(entry["category"]).strip().upper()) not in CATEGORIES:
        raise unknown(f"category of {place}:", entry["category"], CATEGORIES)
    size = size_of(entry["size"], f"the size of {place}", f"the size of {place}")
    reason = str(entry["reason"]).strip()
    if (named := _grades_of(entry)) is None:
        return Margin(category, {None: size}, reason)
    known = dict(zip(keys_of(grades), grades, strict=True))
    if strangers := [grade for grade in named or [""] if label_key(grade) not in known]:
        remedy = f"choose among {listing(grades, 25)}, or " if grades else ""
        raise InputError(
            f"{place} is for the grade {strangers[0]!r}, which has no PD here; {remedy}omit its "
            "grades to cover all"
        )
    return Margin(category, {known[label_key(grade)]: size for grade in named}, reason)


def _grades_of(entry: Mapping[str, Any]) -> list[str] | None:
    if (named := entry.get("grades")) is None:
        return None
    return labels_in(named if isinstance(named, list | tuple) else str(named))


def on_these_grades(entries: list[dict[str, Any]], grades: Sequence[str]) -> list[dict[str, Any]]:
    """The tables [[margins]], for a segment that may lack some of the grades that they name."""
    kept = []
    for entry in entries:
        if (named := _grades_of(entry)) is None:
            kept.append(entry)
        elif own := [grade for grade in named if label_key(grade) in keys_of(grades)]:
            kept.append(entry | {"grades": own})
    return kept


def before_own_margins(table: DataFrame) -> Array:
    """The best estimates with margin C, from a table of final PDs."""
    return (table["best_estimate"] + table["moc_c"]).to_numpy()


def covering(table: DataFrame, wanted: Array, floor: float) -> str:
    """The margin A that alone lifts each final PD to `wanted`, in words; "" if none is needed.

    It leaves the user's margins A and B aside, so that the size stays the same once it is taken.
    """
    shape = -1, table["grade"].nunique(dropna=False)
    best, own = table["best_estimate"].to_numpy().reshape(shape), before_own_margins(table)
    own, wanted = own.reshape(shape), wanted.reshape(shape)
    is_short = wanted > np.maximum(np.maximum.accumulate(own, 1), floor) * (1 + 1e-9)
    needed = np.where(is_short, (wanted - own) / best, 0).max(0)
    needed = np.minimum(needed, ((HIGHEST_PD - own) / best).min(0))
    if not (needed > 0).any():
        return ""
    multiples = 1 + np.where((needed > 0) & np.isfinite(needed), needed, 0)
    return margin_text(multiples.tolist(), table["grade"][: shape[1]].tolist())


def covering_all(table: DataFrame, others: Sequence[DataFrame], floor: float) -> str:
    """Likewise, to reach the final PDs of these other tables, before their margins A and B."""
    wanted = np.max([before_own_margins(other) for other in others], axis=0)
    by_grade = wanted.reshape(-1, table["grade"].nunique(dropna=False))
    return covering(table, np.maximum.accumulate(by_grade, 1), floor)


def beside_the_flags(remark: Remark, margins: Sequence[Margin]) -> Remark:
    """Advice that gives a margin's flag would lower the PDs, if that flag is in use already."""
    flags = (flag_of(f"moc_{x.category.lower()}") for x in margins if not x.reason)
    for flag in dict.fromkeys(flags):
        if isinstance(remark, Finding) and f"{flag} " in remark.advice:
            advice = f"{remark.advice.removesuffix(_ADD_UP)}{_ADD_UP}"
            return replace(remark, advice=advice)
    return remark
