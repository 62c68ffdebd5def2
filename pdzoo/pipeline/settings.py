"""From the keywords of `pdzoo.report`, which are also the command's flags, to a report's inputs."""

import datetime
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pandas import DataFrame

from pdzoo import priors
from pdzoo.data.by_grade import labelled
from pdzoo.data.reading.master_scale import as_table
from pdzoo.data.reading.settings import KEYWORDS as READING
from pdzoo.errors import InputError, unknown
from pdzoo.keywords import labels_in
from pdzoo.models.base import Model
from pdzoo.models.script import names_code, read_script
from pdzoo.models.table import GivenModel, as_model, by_field, defaults_of, is_ours
from pdzoo.pipeline.config import (
    FILES,
    FOR_CAPITAL,
    IN_PYTHON,
    KEYS,
    Config,
    checked,
    in_their_places,
    load_config,
)
from pdzoo.pipeline.inputs import InMemory, Inputs
from pdzoo.pipeline.selection import OwnCode

_SINGULARS = {"model": "models", "prior": "priors", "option": "options"}  # as the flags are
_LISTS = ("reference_grades", "grades", "grade_order", "default_labels", "withdrawn_labels")
_BY_GRADE = ("moc_a", "moc_b", "obligors")  # whose grades may be numbered like rows
_KEYWORDS = [*KEYS, "config", "formula", "quarterly", *FOR_CAPITAL, *_SINGULARS, *READING]


def inputs_from(keywords: Mapping[str, Any], others: Iterable[str] = ()) -> Inputs:
    """Check the keywords and lay them over any config. `others` are named if one is unknown."""
    given = _under_one_name(keywords, others)
    path = given.pop("config", None)
    if not isinstance(path, str | os.PathLike | None):
        raise InputError(f"--config is {path!r}; give the path of a TOML file")
    in_file = load_config(Path(path)) if path else Config()
    models = _as_list(given.pop("models", []))
    names = [_name_of(model) for model in models]
    for model in models:
        if isinstance(model, Model) and is_ours(model):
            if names.count(model.name) > 1:
                raise InputError(
                    f"{model.name} is given twice, and a report has one fit of each name; make a "
                    "report of each, or fit both and use pdzoo compare"
                )
            _take_settings(model, given, in_file, is_alone=len(models) == 1)
    in_memory = {
        key: _snapshot(given[key]) for key in FILES if isinstance(given.get(key), InMemory)
    }
    given |= dict.fromkeys(in_memory, IN_PYTHON) | {"models": names}
    for key in FILES:
        if not isinstance(given.get(key, ""), str | os.PathLike):
            raise InputError(
                f"{key} is a {type(given[key]).__name__}; give a path, a bundled name or a table"
            )
    settings = checked(_plain(given, "the settings"), "pdzoo.report")
    config = in_file.overridden(settings)
    _require_given_again(config, path, [*in_memory, *(["models"] if models else [])])
    if not config.models:
        config = replace(config, models=config.candidates, suitable_only=True)
    return Inputs(config, _own_models(models), in_memory)


def _under_one_name(keywords: Mapping[str, Any], others: Iterable[str]) -> dict[str, Any]:
    """Each setting that was given, where a config has it."""
    given: dict[str, Any] = {}
    for key, value in keywords.items():
        if key not in _KEYWORDS:
            raise unknown("keyword of pdzoo.report:", key, sorted([*_KEYWORDS, *others]))
        if value is None:
            continue
        if key in _LISTS:
            labels = labels_in(value) if isinstance(value, str) else _as_list(value)
            value = [str(label).strip() for label in labels]
        if (name := _SINGULARS.get(key, key)) in given:
            raise InputError(f"{name[:-1]} and {name} are the same setting; give one")
        given[name] = value
    for table, keys in (("read", READING), ("options", ["formula"])):
        moved = {key: given.pop(key) for key in keys if key in given}
        given[table] = _table(given, table) | moved
    given = in_their_places(given)
    return given | {
        key: as_table(given[key]) for key in ("master_scale", "previous") if key in given
    }


def _table(given: Mapping[str, Any], key: str) -> dict[str, Any]:
    if not isinstance(table := given.get(key, {}), Mapping):
        raise InputError(f"{key} is {table!r}; give a dict, from each name to its value")
    return dict(table)


def _as_list(value: object) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _snapshot(table: InMemory) -> InMemory:
    """The caller may change a DataFrame before the report is saved."""
    return table.copy() if isinstance(table, DataFrame) else table


def _plain(value: object, place: str) -> Any:
    """The value as a config would hold it."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str | int | float):
        return value
    if (pairs := labelled(value)) is not None:
        is_labelled = [key for key, _ in pairs] != list(range(len(pairs)))
        if isinstance(value, Mapping) or is_labelled or place in _BY_GRADE:
            return {str(key): _plain(item, key) for key, item in pairs if item is not None}
        return [_plain(item, place) for _, item in pairs]  # a Series with row numbers
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, datetime.date):
        return f"{value:%Y-%m-%d}"
    if isinstance(value, priors.Prior) and type(value).__module__ == priors.Beta.__module__:
        return str(value)
    if isinstance(value, Iterable) and not isinstance(value, DataFrame):
        return [_plain(item, place) for item in value]
    remedy = "give text or numbers"
    if isinstance(value, priors.Prior):
        remedy = "put it in a model, as in model=Vasicek(pd=...)"
    elif place in FILES:
        remedy = f"give it as {place}= itself"
    raise InputError(f"{place} is a {type(value).__name__}, which no config can hold; {remedy}")


def _take_settings(model: Model, given: dict[str, Any], in_file: Config, is_alone: bool) -> None:
    """Put the priors and options of one of our models among the keywords that are `given`."""
    own = {key: str(prior) for key, prior in model.priors.items()}
    own |= {key: value for key, value in model.options.items() if value is not None}
    for key in set(FILES) & set(own):
        # A report hands each of these to every model that can use it.
        if key in given or not is_alone:
            raise InputError(
                f"{model.name} comes with its own {key}, which a report's models must share; "
                f"leave it out of the model, and give it as --{key}"
            )
        given[key] = own.pop(key)
    shared = in_file.priors | in_file.options | by_field(_table(given, "priors")) | given["options"]
    usual = defaults_of(model.name)
    for key, value in own.items():
        if key in shared and value not in (usual.get(key), _plain(shared[key], key)):
            raise InputError(
                f"{key} is set twice, to {value} in {model.name} and to {shared[key]} for every "
                "model; keep one"
            )
    # The stress test shares the formula, and the others mean nothing without their source.
    given["options"] |= {key: own.pop(key) for key in ("formula", "mapping", "signs") if key in own}
    given["defaults"] = _table(given, "defaults") | {model.name: own}


def _name_of(model: GivenModel) -> str:
    """What the config records of it."""
    if isinstance(model, str):
        return model
    model = as_model(model)
    return model.name if is_ours(model) else f"{IN_PYTHON}:{model.name}"


def _own_models(models: list[GivenModel]) -> list[OwnCode]:
    """Code runs only if the caller names it."""
    texts = dict.fromkeys(x for x in models if isinstance(x, str) and names_code(x))
    objects = [x for x in models if not isinstance(x, str) and not is_ours(as_model(x))]
    return [*map(read_script, texts), *objects]


def _require_given_again(config: Config, path: object, given: list[str]) -> None:
    """Refuse a config that lacks its data, or whose code or objects the caller has not named."""
    if not config.data:
        raise InputError('there are no data; give DATA, or a config that has data = "FILE"')
    if missing := [key for key in config.given_in_python if key not in given]:
        raise InputError(
            f"{path} cannot supply the {' or the '.join(missing)} that its run was given as Python "
            f"objects; repeat it in Python, and give {', '.join(f'{x}=' for x in missing)} again"
        )
    if "models" not in given and any(map(names_code, config.models)):
        raise InputError(
            f"{path} names Python code, which runs only when the command line names it; if you "
            f"trust that code, add {config.model_flags()}"
        )
