"""What a column is, from its name."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import permutations
from typing import Any

from pdzoo.data.reading.advice import Question, Remedy, with_columns
from pdzoo.errors import InputError

MEASURES = ("obligors", "defaults", "rate", "pd")
POOLS = (
    "obligors|issuers|borrowers|customers|clients|counterparties|firms|companies|entities|"
    "accounts|names|loans"
)
_NAMES = {
    role: set(names.replace(" ", "").split("|"))
    for role, names in {
        "year": "year|years|yr|fy|cohort|cohort year|fiscal year|financial year|calendar year|"
        "observation year|reporting year|year end|jahr|annee|ano|anno|jaar",
        "grade": "grade|rating|ratings|rating grade|rating class|risk grade|risk class|"
        "risk rating|credit rating|internal rating|rating category",
        "obligors": f"{POOLS}|n|pool size|cohort size|performing|performing at start|"
        "at risk|population|obligor years|obligor count|issuer count|schuldner",
        "defaults": "defaults|d|k|default|defaulted|default count|defaults at end|defaulters",
        "rate": "default rate|rate|dr|odr|odf|observed default rate|observed rate|"
        "realised default rate|realized default rate",
        "pd": "pd|assigned pd|predicted pd|estimated pd|model pd|ttc pd|probability of default",
        "id": "id|obligor|issuer|borrower|customer|client|counterparty|entity|company|name",
        "date": "date|rating date|action date|as of date|as of|reporting date|snapshot date|"
        "cohort date|datum",
        "flag": "default flag|flag|is default|default indicator|in default|default ind",
        "period": "period|t|time",
        "part": "quarter|qtr|month|half|semester|week",
    }.items()
}
# Of a name's words, run together: the first and the last day of a rating.
START = re.compile(r"(rating)?((valid|validity|effective|date)?(from|start|begin))(date|dt)?")
END = re.compile(
    r"(rating)?((valid|validity|effective|date)?(to|until|thru|through|end))(date|dt)?"
)
NUMBERS = {"no", "number", "num", "nr", "count", "n", "total", "size"}
WEIGHTS = {"count", "n", "freq", "frequency", "weight", "weights", "number", "cases"}
_OTHER_COUNTS = {"non", "not", "cumulative", "cum", "expected", "predicted", "withdrawn", "new"}
AMOUNTS = {"amount", "exposure", "ead", "volume", "balance", "usd", "eur", "loss", "lgd"}
NOT_COUNTS = _OTHER_COUNTS | AMOUNTS
GRADE_WORDS = {"band", "bucket", "category", "scale", "score", "rank", "tier", "notch", "slot"}
GRADE_WORDS |= {"class", "level", "risk"}
PARTS_OF_YEARS = {"month", "months", "mth", "mob", "quarter", "quarters", "qtr", "week", "weeks"}
TIMES = PARTS_OF_YEARS | {"period", "time", "t", "year", "years", "date", "age"}
OF_DEFAULT = {"default", "defaults", "defaulted", "def", "dflt", "dft"}
OF_DEFAULT |= {"bad", "target", "npl", "npe"}
_EARLIER = {"from", "start", "starting", "begin", "beginning", "opening", "initial"}
_EARLIER |= {"previous", "prior", "prev", "old", "before", "ago"}
_LATER = {"to", "end", "ending", "closing", "next", "later", "after", "new", "12"}
_OBSERVED = {"realised", "realized", "observed", "empirical"}
_NOT_DATED = (*MEASURES, "id", "grade", "flag", "from", "to", "count")
_RANGES = {"range", "ranges", "band", "bands", "bucket", "scale", "interval"}


def words(name: Any) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|ID|PD)|(?<=[A-Z])(?=Default|Obligor)", " ", str(name))
    text = unicodedata.normalize("NFKD", spaced)
    return re.findall(
        r"[^\W_]+", "".join(c for c in text if not unicodedata.combining(c)).casefold()
    )


def _words_of_time(name: Any) -> set[str]:
    return set(words(re.sub(r"(?<=[^\d\W])(?=12|\d+[ym]$)", " ", str(name), flags=re.I)))


def _is_ahead(word: str) -> bool:
    return word in _LATER or bool(re.fullmatch(r"\d+[ym]", word))


def tells_when(name: Any) -> bool:
    return any(word in _EARLIER or _is_ahead(word) for word in _words_of_time(name))


def is_later(name: Any, than: Any) -> bool:
    """As "to" is than "from", and "Rating12" than "Rating"."""
    late, early = _words_of_time(name), _words_of_time(than)
    if early & _EARLIER and not late & _EARLIER:
        return any(map(_is_ahead, late)) or bool(late & {"final", "current"}) or late < early
    added = late - early if early and early < late else set()
    return any(map(_is_ahead, added)) and not added & _EARLIER


def has_a_later(names: Sequence[Any]) -> bool:
    return any(is_later(one, other) for one, other in permutations(names, 2))


def unit_of(name: Any) -> str | None:
    parts = set(words(name))
    if "%" in str(name) or parts & {"pct", "percent"}:
        return "percent"
    return "bp" if parts & {"bp", "bps"} else None


@lru_cache(maxsize=10_000)
def role_of(name: Any) -> tuple[str, int] | None:
    """A role, and how sure the name is: 2 a usual name, 1 one that holds such a word, 0 a hint."""
    parts = [word for word in words(name) if word not in ("pct", "percent", "bp", "bps")]
    core = re.sub(
        r"^(?:(?:total|number|num|no|nr|nb|n|count|of|anzahl) )+(?=\w\w)", "", " ".join(parts)
    )
    held, joined = set(parts), "".join(parts)
    if parts == ["a", "no"]:  # of grade A, and not a Spanish year
        return "obligors", 0
    for role, names in _NAMES.items():
        if joined in names or (core.replace(" ", "") in names and role in ("obligors", "defaults")):
            if role == "defaults" and unit_of(name):
                return "rate", 2
            return role, 2
    if len(parts) > 6 or held & NOT_COUNTS:
        return None
    if "id" in held or re.sub(r"(id|no|nr|number|code|name)$", "", joined) in _NAMES["id"]:
        return "id", 1
    if held & {"default", "defaults", "defaulted"} and not held & {"date", "year"}:
        if unit_of(name) or held & {"rate", "rates", "ratio", "share"}:
            return "rate", 1
        if held & {"flag", "indicator"}:
            return "flag", 1
        return "defaults", 1
    if held & set(POOLS.split("|")) and not unit_of(name):
        return "obligors", 1
    if "pd" in held and held & _OBSERVED:
        return "rate", 1
    if "pd" in held and held & _RANGES:
        return "grade", 0
    if "pd" in held:
        return "pd", 1
    if re.fullmatch(r"(rating|grade)(no|nr|num|number|order)", joined):
        return "grade", 0
    for role, word in (("date", "date"), ("year", "year"), ("grade", "rating")):
        if parts[-1:] == [word]:
            return role, 1
    if (
        parts[-1:] == ["grade"]
        and len(parts) == 2
        and parts[0] not in ("investment", "speculative", "inv", "spec")
    ):
        return "grade", 1
    return ("obligors", 0) if parts and parts[-1] in NUMBERS else None


def measure_of(name: Any, sureness: int = 1) -> str | None:
    role, sure = role_of(name) or ("", 0)
    return role if role in MEASURES and sure >= sureness else None


def candidates(header: Sequence[Any], given: Mapping[str, str]) -> dict[str, list[int]]:
    """For each role, the columns that may have it. A hint counts only where nothing better does."""
    plain = [str(name).casefold() for name in header]
    found: dict[str, list[int]] = {}
    for role, name in given.items():
        wanted = " ".join(name.casefold().split())
        named = [index for index, text in enumerate(plain) if text == wanted]
        if named:
            found[role] = named
    taken = {index for named in found.values() for index in named}
    guesses = []
    for index, name in enumerate(header):
        guess = None if index in taken else role_of(name)
        if guess:
            guesses.append((index, *guess))
    for index, role, sure in guesses:
        outdone = not sure and any(other == role and better for _, other, better in guesses)
        if role not in given and not outdone:
            found.setdefault(role, []).append(index)
    return found


def dated_columns(header: Sequence[Any], given: Mapping[str, str]) -> list[int]:
    found = candidates(header, given)
    dated = {at for role in ("year", "date", "period", "end") for at in found.get(role, [])}
    for at, name in enumerate(header):
        joined = "".join(words(name))
        if START.fullmatch(joined) or END.fullmatch(joined) or {"date", "dt"} & set(words(name)):
            dated.add(at)
    others = {at for role in given for at in found.get(role, []) if role in _NOT_DATED}
    return sorted(dated - others)


def only(
    found: Mapping[str, list[int]], role: str, header: Sequence[Any], place: str
) -> int | None:
    columns = found.get(role, [])
    if len(columns) > 1:
        names = [str(header[index]) for index in columns[:4]]
        problem = f"{place}: {' and '.join(map(repr, names))} could each be {role}"
        if len({name.casefold() for name in names}) < len(names):
            raise InputError(f"{problem}; rename or delete all but one")
        remedies = [with_columns(**{role: name}) for name in names]
        if role == "grade" and has_a_later(names):
            has_flag = bool({"flag", "defaults"} & set(found))
            remedies = [x for name in names for x in _as_grade(name, names, has_flag)]
        raise Question(problem, sorted(remedies, key=lambda remedy: remedy.rank))
    return columns[0] if columns else None


def as_moves(start: str, end: str) -> Remedy:
    return with_columns("each row is a year's transition", **{"from": start, "to": end})


def _as_grade(name: str, names: list[str], has_flag: bool) -> list[Remedy]:
    """A flag goes with the rating before it, and an action with the rating after it."""
    own, later = with_columns(grade=name), [x for x in names if is_later(x, name)]
    is_ahead = tells_when(name) and any(is_later(name, other) for other in names)
    if has_flag:
        return [] if is_ahead else [own]
    return [as_moves(name, x) for x in later] or [replace(own, rank=int(is_ahead))]
