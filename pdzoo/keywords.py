"""The flags in a message, respelt as the keywords that a Python caller would type."""

import json
import re
from collections.abc import Iterable
from functools import cache

_SWITCHES = {
    "cyclical",
    "keep-zero",
    "merge-notches",
    "pool",
    "quarterly",
    "summaries-only",
    "windows",
}
_LISTS = {
    *("default-labels", "estimator", "grade-order", "grades", "method", "model"),
    *("reference-grades", "withdrawn-labels"),
}
_MAPPINGS = {"columns", "option", "prior", "where"}
_PLURAL_IN_PYTHON = {"estimator", "method", "model", "option", "prior"}
# Patterns of the values that a message may write without quotes. Any other word is prose.
_BARE_VALUES = {
    "asset-class": "corporate|financial|large-financial|sovereign",
    "best": "high|low",
    "best-estimate": "mean|average",
    "central-tendency": "average",
    "date-order": "dmy|mdy",
    "decimal": "[.,]",
    "engine": "nuts|exact|mle",
    "form": "pooled|cohort|yearly",
    "grade-order": "reverse",
    "layout": "actions|snapshots|records",
    "model": r"(?!too|alone)[\w-]+(?=[,;.]| alone|$)",
    "option": r"\w+=[\w.]*\w",
    "rate-unit": "fraction|percent|bp",
    "re-entry": "allow|never",
    "same-day": "worst|first|last",
    "target": "observed",
    "weight": "fixed|free",
    "withdrawals": "keep|drop|half",
}
_OTHERS = {
    *("alpha", "by", "cohort-date", "confidence", "config", "delimiter", "development-auc"),
    *("development-concentration", "development-year", "draws", "encoding", "floor", "formula"),
    *("jobs", "last-rate", "lgd", "macro", "maturity", "moc-a", "moc-b", "obligors"),
    *("observed-until", "out", "pd", "quantile", "reference", "reference-pd", "rho", "runs"),
    *("scenarios", "scheduler", "seed", "sheet", "tau", "year", "years"),
    *("bands", "master-scale", "score", "segments"),
    *("exposures", "previous", "rwa-threshold"),
    *("as-of", "transitions"),
}
FLAGS = {*_SWITCHES, *_LISTS, *_MAPPINGS, *_BARE_VALUES, *_OTHERS}

_COMMANDS = "backtest|calibrate|capital|compare|data|elicit|fit|forecast|report|stress|study"
_NUMBER = r"-?\d+(?:\.\d+)?"
# In quotes, a figure, or a placeholder in capitals.
_ANY_VALUE = r"""'[^']*'|"[^"]*"|-?\d+(?:[.-]\d+)*(?:%|bp)?|[A-Z]+(?:[-,][A-Z]+)*"""
_END = r"(?![\w/\\=-]|\.\w|, line )"  # or it is the start of a file's name
_LABEL = re.compile(r"""\s*(?:"((?:[^"]|"")*)"|'([^']*)'|([^,]*))\s*,""")


def _value_pattern(name: str) -> str:
    bare = f"|{_BARE_VALUES[name]}" if name in _BARE_VALUES else ""
    return rf"(?:{_ANY_VALUE}{bare})(?![\w-])"


@cache
def _parts() -> re.Pattern[str]:
    """A command, or a flag with its values. A user's own text is matched to be passed over."""
    flags = [f"(?:{'|'.join(_SWITCHES)}){_END}"]
    for names in (*_BARE_VALUES, "|".join(FLAGS)):
        value = _value_pattern(names)
        flags.append(f"(?:{names}){_END}(?: {value}(?: or {value})*)?")
    return re.compile(
        r"""(?<!\w)(?P<quote>['"`])(?:\\.|[^\\])*?(?P=quote)(?!\w)|choose from: .*"""
        rf"|(?<!\ba )\bpdzoo (?P<command>{_COMMANDS})\b(?P<its_flag> --[a-z-]+)?"
        rf"|(?<![^\s(])(?P<flag>--(?:{'|'.join(flags)}))"
    )


def labels_in(given: str | Iterable[object] | None) -> list[str]:
    """A list as it is typed, with commas. A label that holds one is in quotes."""
    if not isinstance(given, str):
        return [] if given is None else [str(label) for label in given]
    found = _LABEL.finditer(f"{given},")
    return [(x[1] or "").replace('""', '"') or x[2] or (x[3] or "").strip() for x in found]


def as_typed(labels: Iterable[str]) -> str:
    """The text that `labels_in` splits into these."""
    return ",".join(
        '"' + label.replace('"', '""') + '"' if re.search(r""",|^["']""", label) else label
        for label in labels
    )


def flag_of(keyword: str) -> str:
    """How a message names a setting: `--grade-order` for `grade_order`."""
    name = keyword.replace("_", "-")
    return f"--{name[:-1] if name[:-1] in _PLURAL_IN_PYTHON else name}"


def keyword_of(flag: str) -> str:
    name = flag.removeprefix("--")
    return name.replace("-", "_") + ("s" if name in _PLURAL_IN_PYTHON else "")


def with_keywords(message: str) -> str:
    """`give --layout records` becomes `give layout="records"`, and `pdzoo fit` `pdzoo.fit`."""
    return _parts().sub(_respelt, message)


def _respelt(part: re.Match[str]) -> str:
    if command := part["command"]:
        call = f"({keyword_of(part['its_flag'].strip())}=...)" if part["its_flag"] else ""
        return f"pdzoo.{'read' if command == 'data' else command}{call}"
    if not part["flag"]:
        return part[0]
    name, _, rest = part["flag"].removeprefix("--").partition(" ")
    keyword = keyword_of(name)
    if name in _SWITCHES:
        return f"{keyword}=True"
    if values := re.findall(rf"(?:^| or )({_value_pattern(name)})", rest):
        comma = "," if part.string.startswith(" --", part.end()) else ""
        return " or ".join(f"{keyword}={_literal(name, value)}" for value in values) + comma
    is_subject = part.string.startswith((" is ", " has ", ": "), part.end())
    return keyword if is_subject else f"{keyword}="


def _literal(name: str, typed: str) -> str:
    """The Python for a value as it is typed in a shell."""
    if re.fullmatch(_NUMBER, typed) and name not in _LISTS:
        return typed
    text = typed[1:-1] if typed[0] in "'\"" else typed
    value: object = text
    if name in _LISTS and typed != "reverse":
        value = labels_in(text)
    elif name in _MAPPINGS:
        pairs = re.split(r",(?=\w+=)", text) if name == "columns" else [text]
        value = {key: item or "..." for key, _, item in (pair.partition("=") for pair in pairs)}
    return json.dumps(value, ensure_ascii=False)
