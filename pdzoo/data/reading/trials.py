"""Advice is tried before it is given: each remedy is a new reading of the file."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count

from pdzoo.data.reading.advice import FORMS, Doubt, Question, Remedy
from pdzoo.data.reading.settings import Settings
from pdzoo.errors import InputError
from pdzoo.findings import Finding, serious

_MOST_TRIALS = 30
_MOST_SHOWN = 6
_MOST_STEPS = 4  # a remedy may lead to another question


@dataclass(frozen=True)
class Outcome:
    text: str  # such as "159 obligor-years, 2 defaults"
    detail: str  # what is added where two outcomes have the same text
    content: object  # two readings count alike if this is equal


# It raises InputError if the file is refused, and gives None if the reading is not plausible.
Attempt = Callable[[Remedy], Outcome | None]


@dataclass
class _Search:
    attempt: Attempt
    settings: Settings
    trials: Iterator[int] = field(default_factory=count)
    failures: list[tuple[Remedy, InputError]] = field(default_factory=list)

    def working(
        self, remedies: Sequence[Remedy] | Iterator[Remedy], so_far: Remedy, steps: int
    ) -> list[tuple[Remedy, Outcome]]:
        found: list[tuple[Remedy, Outcome]] = []
        rank = 0
        for step in remedies:
            if (found and step.rank > rank) or next(self.trials) >= _MOST_TRIALS:
                break
            remedy, rank = so_far.then(step), step.rank
            if remedy.changes == so_far.changes or _rescues(step, so_far):
                continue
            try:
                outcome = self.attempt(remedy)
            except InputError as error:
                if isinstance(error, Question) and steps < _MOST_STEPS:
                    found += self.working(iter(error.remedies), remedy, steps + 1)
                self.failures.append((remedy, error))
            else:
                found += [(remedy, outcome)] if outcome else []
        return found


def _rescues(step: Remedy, so_far: Remedy) -> bool:
    """With these flags nearly any column would pass for a role, and any rows for a portfolio."""
    if not (so_far.is_a_guess or "where" in so_far.changes):
        return False
    flags = {"observed_until", "grade_order"}
    if "grade" in so_far.changes.get("columns", {}):
        flags.add("default_labels")
    return bool(flags & set(step.changes)) or (step.is_a_guess and so_far.is_a_guess)


def explained(question: Question, attempt: Attempt, settings: Settings) -> InputError:
    """The refusal, with each remedy that works and what it gives."""
    search = _Search(attempt, settings)
    found = search.working(iter(question.remedies), Remedy({}), 1)
    if found:
        offers = _offers(found, settings)
        # A form is for those whom no flag helps, and so is the advice that goes with it.
        rest = [question.otherwise] if question.otherwise and not question.form else []
        return InputError("; ".join([question.with_flags, *offers, *rest]))
    message = "; ".join(filter(None, (question.with_flags, question.otherwise)))
    if search.failures:
        remedy, error = search.failures[0]
        roles = remedy.changes.get("columns", {})
        meant = " and ".join(f"{name!r} as {role}" for role, name in roles.items() if name)
        how = f"With {meant} it" if meant else "Read one way, it"
        rest = [error.otherwise] if isinstance(error, Question) and error.otherwise else []
        message += f". {how} is refused too: {'; '.join([error.with_flags, *rest])}"
    if question.form or not question.otherwise:
        form = FORMS[question.form or "counts"]
        message += f". A file that is read looks like this, with / for a new line: {form}"
    return InputError(message)


def _offers(found: list[tuple[Remedy, Outcome]], settings: Settings) -> list[str]:
    by_flags = {remedy.flags(settings): (remedy, outcome) for remedy, outcome in found}
    outcomes = [outcome for _, outcome in by_flags.values()]
    offers = []
    for flags, (remedy, outcome) in list(by_flags.items())[:_MOST_SHOWN]:
        condition = f"if {remedy.condition}, " if remedy.condition else ""
        needs_detail = any(x.text == outcome.text and x.detail != outcome.detail for x in outcomes)
        detail = outcome.detail if needs_detail else ""
        offers.append(f"{condition}with {flags}: {outcome.text}{detail}")
    return offers


def finding_of(
    doubt: Doubt, taken: Outcome, attempt: Attempt, settings: Settings
) -> Finding | None:
    """None if no other reading works, or all count alike."""
    found = _Search(attempt, settings).working(doubt.rivals, Remedy({}), 1)
    rivals = [(remedy, outcome) for remedy, outcome in found if outcome.content != taken.content]
    if not rivals:
        return None
    own, *others = _offers([(doubt.taken, taken), *rivals], settings)
    advice = f"Say which is meant. As read, or {own}; {'; '.join(others)}."
    return serious("two-readings", doubt.text, advice)
