"""Everything that a report depends on, as one TOML file."""

import os
import re
import shlex
import subprocess
import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from types import UnionType
from typing import Any

import tomli_w

from pdzoo import __version__
from pdzoo.analyses.capital.margins import size_of
from pdzoo.data.bundled import BUNDLED, EXAMPLES
from pdzoo.data.reading.exposures import AMOUNTS, READING
from pdzoo.defaults import DRAWS, SEED
from pdzoo.errors import InputError, unknown
from pdzoo.files import on_windows
from pdzoo.folders.names import CONFIG, CONFIG_HEADER
from pdzoo.models.script import names_code
from pdzoo.models.table import MODELS, by_field
from pdzoo.pipeline.selection import CANDIDATES, OwnCode, Plan
from pdzoo.units import fractions, is_number

# Format 1 did not record its models, and chose them among these.
# Up to format 2, ttc was given no reference and no macro series.
# Up to format 3, it had no option revision, and so gets the first.
FORMAT = 4
_FORMAT_1_MODELS = ["closest-portfolio", "binomial", "vasicek", "ar1", "ordered", "ordered-ar1"]
# The flags that may change which models suit.
_SHAPING = {"data", "by", "read", "engine", "reference", "reference_grades", "master_scale"}
FILES = (
    "data",
    "reference",
    "macro",
    "scenarios",
    "master_scale",
    "exposures",
    "previous",
    "transitions",
)
# Stands for the file of a table or of a model that was given as a Python object.
IN_PYTHON = "<python>"
SECTION_KEYS = {
    "backtest": (
        "pd",
        "rho",
        "tau",
        "alpha",
        "development_year",
        "development_auc",
        "development_concentration",
    ),
    "forecast": ("years", "obligors", "last_rate", "options", "withdrawals", "quarterly"),
    "stress": ("formula", "weight", "engine"),
    "capital": (
        "best_estimate",
        "central_tendency",
        "moc_a",
        "moc_b",
        "quantile",
        "asset_class",
        "floor",
        "lgd",
        "maturity",
        *READING,
    ),
}
DOCUMENT_KEYS = ("title", "model_id", "author", "text")
# These hold no number.
_WORDS = ("formula", "engine", "best_estimate", "asset_class", "options", "withdrawals", *READING)
# Keys that may be written in a table, and that a config keeps at its top.
_ON_TOP = {
    "master_scale": "options",
    "exposures": "capital",
    "margins": "capital",
    "transitions": "forecast",
}
FOR_CAPITAL = ("central_tendency", "moc_a", "moc_b")  # and the other way round
_WITH_DEFAULTS = ("backtest", "capital")  # the sections that have a table under [defaults]
_KINDS: dict[str, type | UnionType] = dict.fromkeys(("models", "reference_grades", "margins"), list)
_KINDS |= {"seed": int, "draws": int, "format": int, "suitable_only": bool, "document": dict}
_KINDS |= {"rwa_threshold": str | float | int}
_KINDS |= dict.fromkeys(("read", "priors", "options", "defaults", "sha256", *SECTION_KEYS), dict)
_READ_KINDS: dict[str, type | UnionType] = dict.fromkeys(
    ("grades", "default_labels", "withdrawn_labels"), list
)
_READ_KINDS |= {
    "grade_order": str | list,  # the text "reverse"
    "year": int,
    "bands": int,
    "years": str | list,
    "sheet": str | int,
    "columns": dict,
    "where": dict,
}
_READ_KINDS |= {"pool": bool, "merge_notches": bool}
_MOST_BYTES, _MOST_LEVELS = 10**7, 20
# The parser's memory grows with the square of the parts of a key.
_LONG_KEY = re.compile(
    r"""(?:^|[{,])[ \t\[]*+(?:(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*\.[ \t]*){100}""", re.M
)


@dataclass(frozen=True)
class Config:
    format: int = FORMAT
    data: str = ""
    by: str | None = None
    reference: str | None = None
    reference_grades: list[str] | None = None
    macro: str | None = None
    scenarios: str | None = None
    master_scale: str | None = None
    exposures: str | None = None
    previous: str | None = None
    transitions: str | None = None
    rwa_threshold: str | float | None = None
    models: list[str] = field(default_factory=list)
    suitable_only: bool = False  # whether to fit only those of the models that suit the data
    engine: str = "nuts"
    seed: int = SEED
    draws: int = DRAWS
    read: dict[str, Any] = field(default_factory=dict)
    priors: dict[str, str] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)
    # By model, the priors and options that hold where the two tables above are silent. Likewise
    # for the sections backtest and capital.
    defaults: dict[str, dict[str, Any]] = field(default_factory=dict)
    backtest: dict[str, Any] | None = None
    forecast: dict[str, Any] | None = None
    stress: dict[str, Any] | None = None
    capital: dict[str, Any] | None = None
    margins: list[dict[str, Any]] = field(default_factory=list)
    document: dict[str, str] = field(default_factory=dict)
    sha256: dict[str, str] = field(default_factory=dict)  # of each input when this was written

    @property
    def candidates(self) -> list[str]:
        """The models among which pdzoo chooses, if the config names none."""
        return _FORMAT_1_MODELS if self.format == 1 else CANDIDATES

    def plan(self, own_models: Sequence[OwnCode]) -> Plan:
        """The code that `models` names is only a record. What runs is `own_models`."""
        names = [name for name in self.models if not names_code(name)]
        settings = self.engine, self.seed, self.draws
        return Plan(names, self.priors, self.options, *settings, own_models, self.defaults)

    def model_flags(self) -> str:
        words = [word for name in self.models for word in ("--model", name)]
        # The command prompt of Windows does not take single quotes.
        return subprocess.list2cmdline(words) if on_windows() else shlex.join(words)

    @property
    def given_in_python(self) -> list[str]:
        """The keys whose values the config only marks, and so cannot supply to another run."""
        keys = [key for key in FILES if getattr(self, key) == IN_PYTHON]
        objects = any(name.rpartition(":")[0] == IN_PYTHON for name in self.models)
        return [*keys, "models"] if objects else keys

    def recorded(self, name: str) -> dict[str, Any]:
        """A section's recorded defaults. Those of one asset class do not hold for another."""
        recorded, given = self.defaults.get(name, {}), getattr(self, name) or {}
        return recorded if recorded.get("asset_class") == given.get("asset_class") else {}

    def section(self, name: str) -> dict[str, Any]:
        """A section's settings, with texts such as "0.5%" as numbers."""

        def number(key: str, value: object) -> object:
            if isinstance(value, list):
                return [number(key, item) for item in value]
            if not isinstance(value, str) or key in _WORDS or value in ("fixed", "free", "average"):
                return value
            if key in ("moc_a", "moc_b") and not all(map(is_number, value.split(","))):
                for size in value.split(","):  # multiples stay text, and are only checked here
                    size_of(size, f"[{name}] {key}", key)
                return value
            rates = fractions(value, f"[{name}] {key}")
            return rates if len(rates) > 1 else rates[0]

        settings = self.recorded(name) | (getattr(self, name) or {})
        return {key: number(key, value) for key, value in settings.items()}

    @property
    def final_pd_settings(self) -> dict[str, Any]:
        """The keywords of `capital` that lead to the final PDs and their weights."""
        settings = {k: x for k, x in self.section("capital").items() if k not in READING}
        return settings | {"margins": self.margins}

    @property
    def exposure_reading(self) -> dict[str, Any]:
        """How to read the exposures. They share what they can with the data."""
        shared = {
            k: self.read[k] for k in ("encoding", "decimal", "default_labels") if k in self.read
        }
        return shared | {k: x for k, x in (self.capital or {}).items() if k in READING}

    def overridden(self, settings: Mapping[str, Any]) -> "Config":
        """Flags and keywords win over the file; tables are merged key by key."""
        given = {k: v for k, v in settings.items() if v not in ([], {}) or k in SECTION_KEYS}
        tables: dict[str, Any] = {
            k: (getattr(self, k) or {}) | v for k, v in given.items() if isinstance(v, dict)
        }
        for name, table in given.get("defaults", {}).items():
            tables["defaults"][name] = self.defaults.get(name, {}) | table
        config = replace(self, **given | tables)
        if "models" in given:
            return replace(config, suitable_only=False)
        if self.suitable_only and _SHAPING & set(given):
            return replace(config, models=list(dict.fromkeys([*self.models, *self.candidates])))
        return config

    def with_paths(self, move: Callable[[str], str]) -> "Config":
        names = {"-", IN_PYTHON, *BUNDLED, *EXAMPLES}
        paths = {key: getattr(self, key) for key in FILES}
        moved: dict[str, Any] = {k: move(v) for k, v in paths.items() if v and v not in names}
        moved["models"] = []
        for name in self.models:
            path, colon, function = name.rpartition(":")
            in_a_file = colon and path != IN_PYTHON
            moved["models"].append(f"{move(path)}:{function}" if in_a_file else name)
        return replace(self, **moved)

    def to_toml(self, folder: Path) -> str:
        """The config's text, with paths as seen from `folder`."""

        def relative(path: str) -> str:
            target = Path(path).parent.resolve() / Path(path).name
            try:
                return Path(os.path.relpath(target, folder.resolve())).as_posix()
            except ValueError:  # on Windows, no relative path leads to another drive
                return target.as_posix()

        facts = asdict(self.with_paths(relative))
        kept = {
            k: v
            for k, v in facts.items()
            if v is not None and (v not in ([], {}) or k in SECTION_KEYS)
        }
        header = f"{CONFIG_HEADER} {__version__}. Paths are relative to this file."
        return f"{header}\n{tomli_w.dumps(kept)}"


KEYS = [spec.name for spec in fields(Config)]


def load_config(path: Path) -> Config:
    try:
        with path.open(encoding="utf-8-sig") as file:
            content = file.read(_MOST_BYTES + 1)
        if len(content) > _MOST_BYTES:
            raise ValueError(f"it is larger than the limit of {_MOST_BYTES // 10**6} MB")
        if _LONG_KEY.search(content):
            raise RecursionError
        facts = tomllib.loads(content)
    except RecursionError:
        raise _too_deep(str(path)) from None
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot read {path}: {getattr(error, 'strerror', error)}; give a TOML file"
        ) from error

    if isinstance(facts.get("format"), int) and facts["format"] > FORMAT:
        raise InputError(f"{path} has format {facts['format']}, from a newer pdzoo; upgrade pdzoo")
    if content.startswith(CONFIG_HEADER) or "sha256" in facts:
        facts.setdefault("format", 1)
    return Config(**checked(facts, str(path))).with_paths(lambda name: str(path.parent / name))


def _too_deep(place: str) -> InputError:
    return InputError(
        f"{place} has lists or tables nested more than {_MOST_LEVELS} deep; check its brackets, "
        "and the dots in its keys"
    )


def _is_too_deep(value: object, levels: int = _MOST_LEVELS) -> bool:
    if not isinstance(value, dict | list):
        return False
    inner = value.values() if isinstance(value, dict) else value
    return not levels or any(_is_too_deep(item, levels - 1) for item in inner)


def checked(facts: dict[str, Any], origin: str) -> dict[str, Any]:
    """A config's keys, if each is known and of its kind; with any prior on level under pd."""

    def check(place: str, value: object, kind: type | UnionType) -> None:
        if not isinstance(value, kind):
            raise InputError(
                f"{origin}: {place} is {value!r}; give a {getattr(kind, '__name__', kind)}"
            )

    for key, value in facts.items():
        if _is_too_deep(value):
            raise _too_deep(f"{origin}: {key}")
    facts = in_their_places(facts)
    for key, value in facts.items():
        if key not in KEYS:
            raise unknown(f"key in {origin}:", key, KEYS)
        check(key, value, _KINDS.get(key, str))
        for inner in value if key in SECTION_KEYS else ():
            if inner not in SECTION_KEYS[key]:
                raise unknown(f"key in {origin}, [{key}]:", inner, SECTION_KEYS[key])
    for key, value in facts.get("read", {}).items():
        check(f"[read] {key}", value, _READ_KINDS.get(key, str))
    check("[forecast] quarterly", facts.get("forecast", {}).get("quarterly", False), bool)
    for key, value in facts.get("document", {}).items():
        if key not in DOCUMENT_KEYS:
            raise unknown(f"key in {origin}, [document]:", key, DOCUMENT_KEYS)
        check(f"[document] {key}", value, str)
    texts = [*facts.get("models", []), *facts.get("read", {}).get("columns", {}).values()]
    for text in (*texts, facts.get("stress", {}).get("formula", "")):
        check("a name or formula", text, str)
    for name, settings in facts.get("defaults", {}).items():
        if name not in (*MODELS, *_WITH_DEFAULTS):
            raise unknown(f"model in {origin}, [defaults]:", name, MODELS)
        check(f"[defaults] {name}", settings, dict)
        for key in settings if name in _WITH_DEFAULTS else ():
            if key not in SECTION_KEYS[name]:
                raise unknown(f"key in {origin}, [defaults.{name}]:", key, SECTION_KEYS[name])
    return facts | {"priors": by_field(facts.get("priors", {}))}


def in_their_places(facts: dict[str, Any]) -> dict[str, Any]:
    """Some settings may be written in either of two places. A config keeps each in one."""
    facts = {key: dict(x) if isinstance(x, dict) else x for key, x in facts.items()}
    for key, name in _ON_TOP.items():
        if isinstance(table := facts.get(name), dict) and key in table:
            if key in facts:
                raise InputError(f"{key} is given twice; keep the one outside [{name}]")
            facts[key] = table.pop(key)
    for_capital = {key: facts.pop(key) for key in FOR_CAPITAL if key in facts}
    if "quarterly" in facts and isinstance(ahead := facts.setdefault("forecast", {}), dict):
        ahead["quarterly"] = facts.pop("quarterly")
    read = facts.get("read")
    columns = read.get("columns") if isinstance(read, dict) else None
    if isinstance(columns, dict) and set(columns) & set(AMOUNTS):
        facts["read"]["columns"] = {k: x for k, x in columns.items() if k not in AMOUNTS}
        for_capital["columns"] = {k: x for k, x in columns.items() if k in AMOUNTS}
    if for_capital and isinstance(capital := facts.setdefault("capital", {}), dict):
        if isinstance(capital.get("columns"), dict):
            for_capital["columns"] = capital["columns"] | for_capital.get("columns", {})
        capital |= for_capital
    return facts


def repeat_command(toml: str) -> str:
    """The command that repeats this config's run, from the config's folder."""
    config = Config(**tomllib.loads(toml))
    if keys := config.given_in_python:
        again = ", ".join(f"{key}=..." for key in keys)
        return f'pdzoo.report(config="{CONFIG}", {again})'
    command = f"pdzoo report --config {CONFIG}"
    return f"{command} {config.model_flags()}" if any(map(names_code, config.models)) else command


def require_replaceable(folder: Path) -> None:
    path = folder / CONFIG
    if path.is_file() and not path.read_bytes().startswith(CONFIG_HEADER.encode()):
        raise InputError(
            f"{path} is your own file, and the report would replace it; choose another --out"
        )
