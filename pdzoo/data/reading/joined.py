"""The segments of a table as one portfolio, on one scale."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from itertools import chain, pairwise
from typing import Any

import numpy as np

from pdzoo.data.grades import recognised_order
from pdzoo.data.group import no_obligors_note
from pdzoo.data.moves import Moves
from pdzoo.data.portfolio import Portfolio, with_findings
from pdzoo.data.reading import portfolios
from pdzoo.data.reading.advised import Reading, read_portfolio
from pdzoo.data.reading.labels import spellings
from pdzoo.data.reading.settings import Settings
from pdzoo.data.reading.sources import Opened, Source
from pdzoo.data.reconciliation import Reconciliation, Tally
from pdzoo.data.rows import NoObligors
from pdzoo.errors import InputError
from pdzoo.findings import Remark, caution, findings_in
from pdzoo.remarks import in_brief
from pdzoo.units import listing


def read_joined(opened: Opened, settings: Settings, needs_pds: bool) -> Portfolio:
    column = settings.segments
    reading = Reading(opened, settings, column, needs_pds)
    parts, source = reading.parts()
    members, empty = {}, []
    for part in parts:
        try:
            members[part.name] = reading.portfolio(part)
        except NoObligors:
            empty.append(part.name)
        except InputError as error:
            raise InputError(f"{column} {part.name}: {error.with_flags}") from error
    if len(members) < 2:
        raise InputError(
            f"{source.name} has obligors under fewer than two values of {column!r} "
            f"({listing(list(members)) or 'none'}), so there is nothing to fit together; omit "
            "--segments"
        )
    joined = _joined(members, source, settings)
    _refuse_a_total(joined, str(column))
    if portfolios.is_of_obligors(source, settings):
        joined = _as_the_whole(joined, opened, settings, needs_pds, source.notes)
    return replace(joined, notes=[*joined.notes, *([no_obligors_note(empty)] if empty else [])])


def _refuse_a_total(group: Portfolio, column: str) -> None:
    """Two segments may well be twins, but one that equals several others together is their sum."""
    counts = np.array(group.counts(by_segment=True))
    for index, name in enumerate(group.segments if len(group.segments) > 2 else ()):
        if np.array_equal(2 * counts[:, :, index], counts.sum(2)):
            raise InputError(
                f"{group.source}: the counts of {column} {name} are those of all other segments "
                "together, and would count twice; remove its rows, or rename it Total"
            )


def _as_the_whole(
    joined: Portfolio, opened: Opened, settings: Settings, needs_pds: bool, notes: list[str]
) -> Portfolio:
    """With the whole file's account of its rows, since an obligor may be in several segments."""
    try:
        whole = read_portfolio(opened, settings, needs_pds)
    except InputError as error:
        text = f"The segments are each sound, but do not read as one table: {error.with_flags}."
        advice = (
            "If the same obligors are in several segments at once, they count twice: keep each in "
            "one. If the segments merely reuse their ids, nothing need be done."
        )
        return with_findings(joined, [caution("segments-overlap", text, advice)])
    if set(whole.grades) != set(joined.grades):
        return joined
    ordered = replace(joined, grades=whole.grades)
    if not all(map(np.array_equal, whole.counts(), ordered.counts())):
        return joined
    return replace(
        ordered,
        notes=list(dict.fromkeys([*notes, *whole.notes])),
        reading_findings=whole.reading_findings,
        reconciliation=whole.reconciliation,
        moves=whole.moves,
    )


def _joined(members: Mapping[str, Portfolio], source: Source, settings: Settings) -> Portfolio:
    ungraded = [name for name, member in members.items() if not member.grades]
    if 0 < len(ungraded) < len(members):
        raise InputError(
            f"{source.name} has no grades for {listing(ungraded)}, but has for other segments; "
            "give those grades too, or choose the others with --where"
        )
    notes = list(source.notes)
    spelt = spellings(chain(*(member.grades for member in members.values())), notes)
    rows = [{"segment": name} | row for name, member in members.items() for row in member.rows()]
    columns: dict[str, Any] = {
        name: [row[name] for row in rows]
        for name in ("segment", "year", "obligors", "defaults", "pd")
        if all(name in row for row in rows)
    }
    first = next(iter(members.values()))
    if spelt:
        orders = [[spelt[grade] for grade in member.grades] for member in members.values()]
        columns["grade"] = [spelt[row["grade"]] for row in rows]
        columns["grades"] = list(first.scores.bands) if first.scores else _scale(orders, settings)
        columns["moves"] = _moves(list(members.values()), columns["grades"])
    remarks = _remarks(members, notes)
    return Portfolio(
        **columns,
        named_columns={**first.named_columns, "segment": str(settings.segments)},
        totals=first.totals,
        source=source.name,
        sha256=source.sha256,
        notes=[remark for remark in remarks if isinstance(remark, str)],
        reading_findings=findings_in(remarks),
        reconciliation=_reconciliation(list(members.values())),
        scores=first.scores,
    )


def _scale(orders: list[list[str]], settings: Settings) -> list[str]:
    """The one order that keeps each segment's. A stated order is applied later."""
    grades = list(dict.fromkeys(chain(*orders)))
    if settings.grade_order:
        return grades
    known = recognised_order(grades) or []
    candidates = [known[::-1], known] if settings.worst_first else [known, known[::-1]]
    for scale in (*candidates, _only_order(orders)):
        if all([grade for grade in scale if grade in order] == order for order in orders):
            return scale
    raise InputError(
        f"the segments do not show one order of the grades {listing(grades, 25)}; give every "
        "grade in --grade-order, best first"
    )


def _only_order(orders: list[list[str]]) -> list[str]:
    """Empty if the segments' orders contradict each other, or leave two grades' order open."""
    steps = {step for order in orders for step in pairwise(order)}
    sorter: TopologicalSorter[str] = TopologicalSorter(dict.fromkeys(chain(*orders), ()))
    for better, worse in steps:
        sorter.add(worse, better)
    try:
        scale = list(sorter.static_order())
    except CycleError:
        return []
    return scale if set(pairwise(scale)) <= steps else []


def _moves(members: Sequence[Portfolio], grades: list[str]) -> Moves | None:
    """The group's, if every segment has moves among the group's grades."""
    moves = [member.moves for member in members if member.moves]
    if len(moves) < len(members) or any(set(x.scale) - set(grades) for x in moves):
        return None
    counts = list(chain(*(x.counts for x in moves)))
    obstacle = next((x.obstacle for x in moves if x.obstacle), "")
    added_up = {grade: grade for grade in grades}
    return Moves(grades, counts, moves[0].withdrawals, obstacle).merged(added_up)


def _remarks(members: Mapping[str, Portfolio], of_the_file: list[str]) -> list[Remark]:
    """What all segments share is said once, and the rest under their names."""
    own: dict[str, list[Remark]] = {k: [*x.reading_findings, *x.notes] for k, x in members.items()}
    first, *others = own.values()
    shared = [x for x in first if all(x in other for other in others)]
    shared = list(dict.fromkeys([*of_the_file, *shared]))
    return [*shared, *in_brief({k: [x for x in v if x not in shared] for k, v in own.items()})]


def _reconciliation(members: Sequence[Portfolio]) -> Reconciliation | None:
    """The rows of all. Those of a history may serve several segments, so they do not add up."""
    accounts = [member.reconciliation for member in members]
    tallies = [x.rows for x in accounts if x and not x.obligors]
    if len(tallies) < len(members):
        return None
    left_out = sum((Counter(tally.left_out) for tally in tallies), Counter[str]())
    return Reconciliation(
        Tally(sum(x.read for x in tallies), sum(x.used for x in tallies), left_out)
    )
