"""What a report runs on: its config, its tables read, and the user's own models."""

import hashlib
import io
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

from pandas import DataFrame, read_parquet

from pdzoo.analyses.approved import Approved, read_approved
from pdzoo.analyses.capital.margins import listed_margins, on_these_grades
from pdzoo.analyses.forecast.source import Source, source_of
from pdzoo.data import Portfolio
from pdzoo.data.columns import Columns
from pdzoo.data.master_scale import MasterScale
from pdzoo.data.reader import (
    companion,
    on_the_same_scale,
    read_columns,
    read_reference,
    read_with_reference,
)
from pdzoo.data.reading.exposures import Exposures, read_exposures
from pdzoo.data.reading.master_scale import read_master_scale
from pdzoo.data.reading.sources import content_of
from pdzoo.data.reading.where import position_of
from pdzoo.data.segments import grades_of_segments, read_segments, sparse_notes
from pdzoo.errors import InputError
from pdzoo.findings import Finding, caution
from pdzoo.folders.names import STANDARD_INPUT
from pdzoo.models.script import Script
from pdzoo.pipeline.config import FILES, IN_PYTHON, Config
from pdzoo.pipeline.in_force import with_defaults
from pdzoo.pipeline.selection import OwnCode
from pdzoo.units import listing

InMemory: TypeAlias = DataFrame | Portfolio | Columns | MasterScale

# A folder keeps a copy of each input that cannot be read again, so that its config repeats the run.
COPIES = {f"copy-of-{key}.{kind}" for key in FILES for kind in ("json", "parquet")}
COPIES |= {STANDARD_INPUT}


@dataclass(frozen=True)
class Inputs:
    """All but the portfolio. The fields from `reference` on are filled in when that is read."""

    config: Config
    own_models: Sequence[OwnCode] = ()
    in_memory: Mapping[str, InMemory] = field(default_factory=dict)  # by the config's key
    reference: Portfolio | None = None
    master_scale: MasterScale | None = None  # with all its grades
    exposures: Exposures | None = None
    previous: Approved | None = None
    transitions: Source | None = None
    series: dict[str, Columns] = field(default_factory=dict)  # the macro series and the scenarios
    changes: Sequence[Finding] = ()  # one for each input that is not what the config recorded


def read_whole(inputs: Inputs) -> tuple[Portfolio, Inputs]:
    config, given = inputs.config, _given(inputs)
    inputs, reading = _with_master_scale(inputs, given)
    portfolio, reference = read_with_reference(
        given["data"], given.get("reference"), config.reference_grades, reading
    )
    inputs = _with_transitions(inputs, given, portfolio)
    return portfolio, _completed(inputs, given, portfolio.sha256, reference)


def read_by_segment(inputs: Inputs) -> tuple[dict[str, Portfolio | InputError], list[str], Inputs]:
    """Each segment or why it cannot be read, notes on the whole book, and what they all share."""
    config, given = inputs.config, _given(inputs)
    for key in sorted({"exposures", "previous"} & set(given)):
        raise InputError(
            f"--by makes a report of each segment, and --{key} is for one; fit the segments "
            "together with --segments, or choose one with --where"
        )
    inputs, reading = _with_master_scale(inputs, given)
    whole = {key: value for key, value in reading.items() if key not in ("grades", "pool")}
    segments, notes, sha256 = read_segments(given["data"], config.by or "", whole)
    readable = [segment for segment in segments.values() if isinstance(segment, Portfolio)]
    reference = None
    if "reference" in given:
        grades = partial(grades_of_segments, given["data"], config.by or "", whole)
        reference = read_reference(given["reference"], config.read, grades)
    listed_margins(config.margins, list(dict.fromkeys(g for x in readable for g in x.grades)))
    inputs = replace(_with_transitions(inputs, given, None), config=with_defaults(config, readable))
    notes += sparse_notes(segments, config.by or "")
    return segments, notes, _completed(inputs, given, sha256, reference)


def for_segment(segment: Portfolio, shared: Inputs) -> tuple[Portfolio, Inputs]:
    """The grades that the config chooses, of the segment and of its reference."""
    config = shared.config
    chosen = {key: value for key, value in config.read.items() if key in ("grades", "pool")}
    own, reference = read_with_reference(segment, shared.reference, config.reference_grades, chosen)
    if reference is not None and shared.reference is not None:
        reference = on_the_same_scale(reference, None, config.read)
    config = replace(config, margins=on_these_grades(config.margins, own.grades))
    return own, replace(shared, config=config, reference=reference)


def _with_master_scale(inputs: Inputs, given: Mapping[str, Any]) -> tuple[Inputs, dict[str, Any]]:
    """And the keywords for reading the data, whose grades it puts in order."""
    reading = inputs.config.read
    if "master_scale" not in given:
        return inputs, reading
    scale = read_master_scale(**companion(given["master_scale"], reading))
    return replace(inputs, master_scale=scale), reading | {"master_scale": scale}


def _with_transitions(inputs: Inputs, given: Mapping[str, Any], own: Portfolio | None) -> Inputs:
    if "transitions" not in given:
        return inputs
    return replace(inputs, transitions=source_of(given["transitions"], own, inputs.config.read))


def _given(inputs: Inputs) -> dict[str, Any]:
    """Each input that there is, by key, in a form that the reader takes."""
    config = inputs.config
    if (config.scenarios or config.stress) and not (config.macro and config.scenarios):
        raise InputError("a stress test needs both macro and scenarios; give both, or neither")
    names = {key: name for key in FILES if (name := getattr(config, key))}
    saved = {key: _saved_object(name) for key, name in names.items() if _is_saved_object(name)}
    return {**names, **saved, **inputs.in_memory}


def _completed(
    inputs: Inputs, given: Mapping[str, Any], sha256: str, reference: Portfolio | None
) -> Inputs:
    """The inputs with their series and checksums. `sha256` is that of the data."""
    config = inputs.config
    series = {
        key: read_columns(**companion(given[key], config.read))
        for key in ("macro", "scenarios")
        if key in given
    }
    exposures = previous = None
    if "exposures" in given:
        exposures = _exposures(given["exposures"], config)
    if "previous" in given:
        previous = read_approved(given["previous"], config.read)
    inputs = replace(inputs, exposures=exposures, previous=previous)
    hashes = {"data": sha256, "reference": reference.sha256 if reference else ""}
    for key in ("master_scale", "exposures", "previous", "transitions"):
        hashes[key] = table.sha256 if (table := getattr(inputs, key)) else ""
    hashes |= {key: table.sha256 for key, table in series.items()}
    files = {
        key: (f"The {key} given in Python" if key in inputs.in_memory else name, value)
        for key, value in hashes.items()
        if value and (name := getattr(config, key))
    }
    for script in inputs.own_models:
        if isinstance(script, Script):
            files[f"model {script.function}"] = script.path, script.sha256
    changes = [
        caution(
            "input-changed",
            f"{name} has changed since this config was written.",
            "Check that you meant to use the new file.",
        )
        for key, (name, value) in files.items()
        if config.sha256.get(key, value) != value
    ]
    config = replace(config, sha256={key: value for key, (_, value) in files.items()})
    # The report may be saved after a change of directory.
    config = config.with_paths(lambda path: str(Path(path).absolute()))
    return replace(inputs, config=config, reference=reference, series=series, changes=changes)


def _exposures(given: Any, config: Config) -> Exposures:
    """The rows that the data's --where chooses, unless [capital] has a choice of its own."""
    reading = config.exposure_reading
    exposures = read_exposures(given, "ead", reading)
    wanted = {} if "where" in reading else config.read.get("where", {})
    lacking = [x for x in wanted if position_of(x, list(exposures.rows.columns)) is None]
    exposures = exposures.only_where({x: wanted[x] for x in wanted if x not in lacking})
    if not lacking:
        return exposures
    text = f"The history is chosen by {listing(lacking)}, and the exposures have no such column."
    advice = "Check that they are all of the obligors chosen, or give [capital] its own where."
    return replace(
        exposures, notes=[*exposures.notes, caution("exposures-not-chosen", text, advice)]
    )


def with_copies(inputs: Inputs, folder: Path) -> tuple[Config, dict[str, bytes]]:
    """The config to write in `folder`, and by name the copies of inputs that must lie beside it.

    An input of which no true copy can be made stays marked as given in Python.
    """
    config, copies = inputs.config, {}
    for key in FILES:
        name = getattr(config, key)
        if name == "-":
            file, content = STANDARD_INPUT, content_of(name)[1]
        elif name == IN_PYTHON:
            kind, content = _as_file(inputs.in_memory[key])
            if not content:
                continue
            file = f"copy-of-{key}.{kind}"
            sha256 = config.sha256 | {key: hashlib.sha256(content).hexdigest()}
            config = replace(config, sha256=sha256)
        elif name and is_copy(name, folder):  # an earlier run's, which this one replaces
            file, content = Path(name).name, Path(name).read_bytes()
        else:
            continue
        moved: dict[str, Any] = {key: str(folder / file)}
        config, copies[file] = replace(config, **moved), content
    return config, copies


def is_copy(path: str, folder: Path) -> bool:
    return Path(path).name in COPIES and Path(path).parent.resolve() == folder.resolve()


def _as_file(table: InMemory) -> tuple[str, bytes]:
    """The file's ending and content. CSV would lose a portfolio's moves, or a column's type."""
    if not isinstance(table, DataFrame):
        return "json", json.dumps(table.to_dict()).encode()
    try:
        content = table.to_parquet()
        copy = read_parquet(io.BytesIO(content))
    except (ValueError, TypeError, NotImplementedError):  # as for text among a column's numbers
        return "parquet", b""
    # Parquet keeps the cells of any column that it takes, but not every kind of label.
    same = copy.columns.equals(table.columns) and copy.index.equals(table.index)
    return "parquet", content if same else b""


def _is_saved_object(name: str) -> bool:
    return Path(name).name in COPIES and name.endswith(".json")


def _saved_object(name: str) -> Portfolio | Columns | MasterScale:
    content = content_of(name)[1]
    try:
        facts = json.loads(content) | {"sha256": hashlib.sha256(content).hexdigest()}
        if "columns" in facts:
            return Columns(**facts)
        return Portfolio(**facts) if "year" in facts else MasterScale(**facts)
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{name} is not the copy that pdzoo wrote; restore it, or give the data again"
        ) from error
