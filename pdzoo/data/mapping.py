"""Which grade of a reference each of the portfolio's grades stands for. None is ever guessed."""

from collections.abc import Mapping
from itertools import pairwise

from pdzoo.data import Portfolio
from pdzoo.data.by_grade import labelled
from pdzoo.data.reading.labels import label_key
from pdzoo.errors import InputError, unknown

WHOLE_POOL = ""  # stands for a portfolio without grades
_NO_COUNTERPART = "none"


def checked_mapping(
    given: Mapping[str, str | None] | str, reference: Portfolio, called: str = "reference"
) -> dict[str, str | None]:
    """A mapping, or a text such as "1=A, 2=BBB", with the grades as the reference spells them."""
    if not reference.grades:
        raise InputError(
            f"the mapping is {given!r}, but the reference has fewer than two grades; omit the "
            "mapping, or give a reference with a scale"
        )
    known: dict[str, str | None] = {_NO_COUNTERPART: None}
    known |= {label_key(grade): grade for grade in reference.grades}
    mapping: dict[str, str | None] = {}
    pairs = labelled(given)
    for own, other in _pairs(str(given)) if pairs is None else pairs:
        if label_key(own) in map(label_key, mapping):
            raise InputError(f"the mapping names the grade {own!r} twice; keep one")
        if other is not None and label_key(other) not in known:
            raise unknown(f"grade of the {called} in the mapping:", other, reference.grades)
        mapping[str(own).strip()] = None if other is None else known[label_key(other)]
    return mapping


def _pairs(text: str) -> list[tuple[str, str]]:
    parts = [part.rpartition("=") for part in text.split(",")]
    if len(parts) > 1 and not all(own.strip() for own, _, _ in parts):
        raise InputError(f"cannot read the mapping {text!r}; write it like '1=A,2=BBB,3=BB'")
    return [(own, other.strip()) for own, _, other in parts]


def matched_grades(
    portfolio: Portfolio,
    reference: Portfolio,
    mapping: Mapping[str, str | None] | None,
    called: str = "reference",
) -> list[str | None] | None:
    """The reference's grade for each of the portfolio's; None where it lends only its cycle."""
    given = {label_key(own): other for own, other in (mapping or {}).items()}
    if not reference.grades:
        return None
    if not portfolio.grades:
        if given and list(given) != [WHOLE_POOL]:
            raise InputError(
                f"the mapping names the grades {', '.join(mapping or ())}, but the data are one "
                f"pool; give just the grade that it stands for, like mapping={reference.grades[-1]}"
            )
        return [given[WHOLE_POOL]] if given.get(WHOLE_POOL) else None
    own_keys = [label_key(grade) for grade in portfolio.grades]
    if WHOLE_POOL in given:
        raise InputError(
            f"the mapping does not say which of {', '.join(portfolio.grades)} it is for; write it "
            f"like '{portfolio.grades[0]}={reference.grades[0]},...'"
        )
    for own in mapping or ():
        if "=" in own and label_key(own) not in own_keys:
            raise InputError(f"the mapping has {own!r} as a grade; separate its pairs by commas")
    known = {label_key(grade): grade for grade in reference.grades} | given
    if missing := [grade for grade in portfolio.grades if label_key(grade) not in known]:
        raise InputError(
            f"the {called} has no grade {', '.join(missing)} (it has "
            f"{', '.join(reference.grades)}), and pdzoo does not guess; say what each stands for, "
            f"with --option 'mapping={missing[0]}=GRADE,...', or {missing[0]}={_NO_COUNTERPART} "
            "for one that has no counterpart"
        )
    matches = [known[key] for key in own_keys]
    _require_order(portfolio, reference, matches, called)
    return matches if any(matches) else None


def _require_order(
    portfolio: Portfolio, reference: Portfolio, matches: list[str | None], called: str
) -> None:
    pairs = [(own, other) for own, other in zip(portfolio.grades, matches, strict=True) if other]
    for (better, its), (worse, theirs) in pairwise(pairs):
        if reference.grades.index(its) > reference.grades.index(theirs):
            raise InputError(
                f"{better} is better than {worse}, but they stand for {its} and {theirs}, which "
                f"the {called} has the other way round; correct the mapping or the grade order"
            )


def grade_of_pool(
    grade: str, reference: Portfolio, mapping: Mapping[str, str | None] | None
) -> dict[str, str | None] | None:
    """The mapping for a portfolio of one grade, which loses its name when it is made a pool."""
    if not reference.grades or list(mapping or ()) == [WHOLE_POOL]:
        return dict(mapping) if mapping else None
    alone = Portfolio([1], [1], [0], [grade])
    return {WHOLE_POOL: (matched_grades(alone, reference, mapping) or [None])[0]}


def mapping_notes(
    portfolio: Portfolio, reference: Portfolio, mapping: Mapping[str, str | None] | None
) -> list[str]:
    """Which grade stands for which, in words."""
    matches = matched_grades(portfolio, reference, mapping)
    if matches is None:
        remedy = ""
        if reference.grades and not portfolio.grades:
            remedy = " If the pool stands for one of its grades, add --option mapping=GRADE."
        return [f"No grade is matched, so the reference informs the cycle and not the PD.{remedy}"]
    if not portfolio.grades:
        return [f"The pool stands for the reference's grade {matches[0]}."]
    pairs = list(zip(portfolio.grades, matches, strict=True))
    notes = ["Each grade stands for the reference's grade of the same name."]
    if list(portfolio.grades) != matches:
        listed = ", ".join(f"{own} for {other}" for own, other in pairs if other)
        notes = [f"The grades stand for the reference's: {listed}."]
    if unmatched := ", ".join(own for own, other in pairs if not other):
        notes.append(f"Without a counterpart, {unmatched} must follow the curve of the others.")
    held = [WHOLE_POOL, *map(label_key, portfolio.grades)]
    if absent := ", ".join(own for own in mapping or () if label_key(own) not in held):
        notes.append(f"The mapping names {absent}, which the data do not have.")
    return notes
