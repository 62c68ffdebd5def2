"""Advice is tried before it is given: each remedy is a new reading of the file."""

import re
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
            is_enough = len(found) > _MOST_SHOWN or (found and step.rank > rank)
            if is_enough or next(self.trials) >= _MOST_TRIALS:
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
    if all("from" in remedy.changes.get("columns", {}) for remedy in (step, so_far)):
        return True  # a list is not turned round twice
    if not (so_far.is_a_guess or "where" in so_far.changes):
        return False
    flags = {"observed_until", "grade_order"}
    guessed = {role for role, name in so_far.changes.get("columns", {}).items() if name}
    roles = step.changes.get("columns", {})
    if {"grade", "from"} & guessed:
        flags.add("default_labels")
    takes_back = any(roles[role] is None for role in guessed & set(roles))
    return bool(flags & set(step.changes)) or takes_back or (step.is_a_guess and so_far.is_a_guess)


def explained(question: Question, attempt: Attempt, settings: Settings) -> InputError:
    """The refusal, with each remedy that works and what it gives."""
    search = _Search(attempt, settings)
    found = search.working(iter(question.remedies), Remedy({}), 1)
    if found:
        offers = _offers(found, settings)
        # A form is for those whom no flag helps, and so is the advice that goes with it.
        rest = [question.otherwise] if question.otherwise and not question.form else []
        return InputError("; ".join([question.with_flags, *offers, *rest]))
    message = _in_full(question)
    if search.failures:
        remedy, error = search.failures[0]
        if error.with_flags != question.with_flags:
            message += f". Read {_how(remedy)}, it is refused too: {_in_full(error)}"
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
    if len(by_flags) > _MOST_SHOWN:
        offers.append("other flags of this kind work too")
    return offers


def finding_of(
    doubt: Doubt, taken: Outcome, attempt: Attempt, settings: Settings
) -> Finding | None:
    """None if no other reading works, or all count alike."""
    search = _Search(attempt, settings)
    found = search.working(doubt.rivals, Remedy({}), 1)
    rivals = [(remedy, outcome) for remedy, outcome in found if outcome.content != taken.content]
    own, *others = _offers([(doubt.taken, taken), *rivals], settings)
    if doubt.stands_if_refused and not found:
        refused = [x for x in search.failures if "grade" in x[0].changes.get("columns", {})]
        others = [f"read {_how(x)}, it is refused: {_in_full(error)}" for x, error in refused[-1:]]
    if not others:
        return None
    advice = f"Say which is meant. As read, or {own}; {'; '.join(others)}."
    return serious("two-readings", doubt.text, advice)


def _how(remedy: Remedy) -> str:
    roles = remedy.changes.get("columns", {})
    meant = " and ".join(f"{name!r} as {role}" for role, name in roles.items() if name)
    return f"with {meant}" if meant else "one way"


def _in_full(error: InputError) -> str:
    """With the remedy that no flag gives. If there is no other, it is no alternative."""
    rest = error.otherwise if isinstance(error, Question) else ""
    return "; ".join(filter(None, (error.with_flags, re.sub("^(otherwise|or) ", "", rest))))
