"""Portfolios from an open file, with tried advice in each refusal and each finding."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial

from pdzoo.data.portfolio import Portfolio, with_findings
from pdzoo.data.reading.advice import Question, Remedy, one_of
from pdzoo.data.reading.plausible import WholeColumn, fits, misfit, whole_columns
from pdzoo.data.reading.proposals import pd_proposals
from pdzoo.data.reading.settings import Settings
from pdzoo.data.reading.sources import Opened, Source
from pdzoo.data.reading.splits import Part, parts_of
from pdzoo.data.reading.tables.counts import PDS_NOT_USED
from pdzoo.data.reading.trials import Outcome, explained, finding_of
from pdzoo.data.reading.where import find_column
from pdzoo.findings import Finding, serious
from pdzoo.units import counted, percent

_COUNTED_ROLES = {"obligors", "defaults", "rate", "flag", "count"}
_FEW_OBLIGORS = 20  # of which more than half might well default


@dataclass
class Reading:
    opened: Opened
    settings: Settings
    by: str | None = None
    needs_pds: bool = False
    _tried: dict[str, list[Part] | None] = field(default_factory=dict)  # by the flags

    def parts(self) -> tuple[list[Part], Source]:
        source = self.opened(self.settings)
        with self._advised(None):
            return parts_of(source, self.by, self.settings), source

    def portfolio(self, part: Part) -> Portfolio:
        with self._advised(part.name):
            portfolio, source = self._read(part, self.settings)
        attempt, taken = partial(self._attempt, part.name), _outcome([portfolio])
        doubts = (finding_of(x, taken, attempt, self.settings) for x in source.doubts)
        return with_findings(portfolio, [*_misfits(source, self.settings), *filter(None, doubts)])

    def _read(self, part: Part, settings: Settings) -> tuple[Portfolio, Source]:
        portfolio, source = part.read()
        if self.needs_pds and portfolio.pd is None:
            if faults := [note for note in portfolio.notes if note.startswith(PDS_NOT_USED)]:
                remedies = one_of("rate_unit", "percent", "bp")
                raise Question(
                    faults[0].rstrip("."), remedies, "or give one PD for all with --pd 0.01"
                )
            raise Question(
                f"{source.name} has no assigned PDs",
                (x for sheet in source.sheets for x in pd_proposals(sheet, settings.columns)),
                "otherwise add a column pd, or give one for all with --pd 0.01",
            )
        return portfolio, source

    @contextmanager
    def _advised(self, name: str | None) -> Iterator[None]:
        try:
            yield
        except Question as question:
            raise explained(question, partial(self._attempt, name), self.settings) from None

    def _attempt(self, name: str | None, remedy: Remedy) -> Outcome | None:
        """For the segment of this name, or for all."""
        settings, by = remedy.applied_to(self.settings), remedy.changes.get("by")
        if by and self.by:
            return None
        if (flags := remedy.flags(self.settings)) not in self._tried:
            source = self.opened(settings)
            roles = _columns_of(source, remedy.changes.get("columns", {}))
            is_plausible = all(fits(*role) for role in roles)
            self._tried[flags] = parts_of(source, by or self.by, settings) if is_plausible else None
        parts = [x for x in self._tried[flags] or () if by or name in (None, x.name)]
        portfolios = [self._read(part, settings)[0] for part in parts]
        obligors, defaults = _totals(portfolios)
        is_guessed = any(remedy.changes.get("columns", {}).get(role) for role in _COUNTED_ROLES)
        if not parts or (is_guessed and 2 * defaults > obligors > _FEW_OBLIGORS):
            return None
        return _outcome(portfolios)


def _totals(portfolios: Sequence[Portfolio]) -> tuple[int, int]:
    return sum(sum(x.obligors) for x in portfolios), sum(sum(x.defaults) for x in portfolios)


def _outcome(portfolios: Sequence[Portfolio]) -> Outcome:
    obligors, defaults = _totals(portfolios)
    text = f"{counted(obligors, 'obligor-year')}, {counted(defaults, 'default')}"
    first, *others = portfolios
    detail = f", over {counted(len(first.years), 'year')}" if not first.totals else ""
    if first.grades:
        detail += f", graded {first.grades[0]} to {first.grades[-1]}"
    if first.pd:
        detail += f", with PDs up to {percent(max(first.pd))}"
    if others:
        text, detail = f"{text} in {len(portfolios):,} segments", ""
    return Outcome(text, detail, [(x.year, x.grade, x.obligors, x.defaults) for x in portfolios])


def _columns_of(
    source: Source, roles: Mapping[str, str | None]
) -> Iterator[tuple[str, WholeColumn, list[WholeColumn]]]:
    """Each role with its column, and for counts those beside it too."""
    for role, name in roles.items():
        for sheet in source.sheets:
            if name and (place := find_column(sheet, name)):
                header, position = place
                table = whole_columns(
                    sheet, header, None if role in ("obligors", "defaults") else [position]
                )
                yield from ((role, x, table) for x in table if x.position == position)
                break


def _misfits(source: Source, settings: Settings) -> Iterator[Finding]:
    """A role that the user gave is kept, whatever the column seems to hold."""
    for role, column, table in _columns_of(source, settings.columns):
        if holds := misfit(role, column, table):
            yield serious(
                "unlikely-column",
                f"The column {column.name!r} is given as {role}, but seems to hold {holds}.",
                "If it does, the counts are wrong: read the file without that role in --columns.",
            )


def read_portfolio(opened: Opened, settings: Settings, needs_pds: bool = False) -> Portfolio:
    reading = Reading(opened, settings, needs_pds=needs_pds)
    (whole,), _ = reading.parts()
    return reading.portfolio(whole)
