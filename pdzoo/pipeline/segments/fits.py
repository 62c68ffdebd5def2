"""One model fitted to each segment: the job, and what a Python caller gets of its records."""

import json
import pickle
import uuid
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pdzoo.data import Portfolio
from pdzoo.errors import InputError, without_warnings
from pdzoo.findings import as_records, from_records
from pdzoo.folders.names import fit_file
from pdzoo.inference.diagnostics import Diagnostics
from pdzoo.inference.engines import PreparedFit, prepare_fit, worth_keeping
from pdzoo.inference.result import Fit, load
from pdzoo.models.base import Model
from pdzoo.models.table import describe_model, is_ours
from pdzoo.pipeline.segments.folder import BookFolder
from pdzoo.pipeline.segments.records import (
    Record,
    SegmentRun,
    folder_name,
    priors_by_model,
    summary_rows,
)
from pdzoo.units import parameter_texts

if TYPE_CHECKING:
    from pandas import DataFrame
    from xarray import DataTree

_MOST_ROWS_SHOWN = 20
_AS_THEY_ARE = ("engine", "log_evidence", "log_likelihood", "versions")


@dataclass(frozen=True)
class Packed:
    """A model that can go to a worker, even if it is a lambda or was defined in a notebook."""

    model: Model

    def to_dict(self) -> dict[str, Any]:
        """What a fingerprint takes of it. Code can read anything, so a user's never matches."""
        return describe_model(self.model) if is_ours(self.model) else {"run": uuid.uuid4().hex}

    def __reduce__(self) -> tuple[object, ...]:
        import cloudpickle

        try:
            return _unpacked, (cloudpickle.dumps(self.model),)
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(
                f"{self.model.name} cannot be sent to a worker ({error}); omit --jobs and "
                "--scheduler, or make that object inside the function"
            ) from error


def _unpacked(content: bytes) -> Packed:
    return Packed(pickle.loads(content))


def job_settings(model: Model, engine: str, draws: int, save: bool) -> dict[str, Any]:
    return {"packed": Packed(model), "engine": engine, "draws": int(draws), "save": save}


def _prepared(portfolio: Portfolio, seed: int, settings: Mapping[str, Any]) -> PreparedFit:
    model = settings["packed"].model
    return prepare_fit(model, portfolio, settings["engine"], seed, settings["draws"])


def fit_job(portfolio: Portfolio, seed: int, settings: Mapping[str, Any], folder: Path) -> Record:
    found = _prepared(portfolio, seed, settings).run(progress=False)
    if settings["save"]:
        found.save(folder / fit_file(found.model.name))
    return {
        "rows": found.rows,
        "ok": found.diagnostics.ok,
        "verdict": found.diagnostics.verdict,
        "notes": found.notes,
        "findings": as_records(found.findings),
        "priors": {found.model.name: found.priors},
        "fit": {name: getattr(found, name) for name in _AS_THEY_ARE}
        | {"diagnostics": asdict(found.diagnostics)},
    }


class SegmentFits(SegmentRun, Mapping[str, Fit]):
    """Each segment's Fit by its name. One that could not be fitted is in `errors` instead.

    Only summaries are held, so that a thousand segments take little memory. A fit's draws are read
    from its file when they are first used, or without one are made again from the same seed.
    """

    def __init__(
        self,
        records: list[Record],
        kept: int,
        notes: list[str],
        segments: Mapping[str, Portfolio | InputError],
        settings: Mapping[str, Any],
        book: BookFolder | None,
    ) -> None:
        super().__init__(records, kept, notes)
        self._done = {x["segment"]: x for x in records if "error" not in x}
        self._segments, self._settings = segments, settings
        self._folder = book.path.absolute() if book and settings["save"] else None
        self._fits: dict[str, Fit] = {}

    def __iter__(self) -> Iterator[str]:
        return iter(self._done)

    def __len__(self) -> int:
        return len(self._done)

    def __contains__(self, name: object) -> bool:
        return name in self._done

    def __getitem__(self, name: str) -> Fit:
        if name not in self._fits:
            self._fits[name] = self._fit(name)
        return self._fits[name]

    @property
    def priors(self) -> dict[str, str]:
        """The priors in force, as texts."""
        model = self._settings["packed"].model
        return priors_by_model(self.records).get(model.name) or model.prior_texts()

    def summary(self) -> "DataFrame":
        """A row per segment and parameter, with the segment's `status` and any `message`."""
        from pandas import DataFrame

        return DataFrame(summary_rows(self.records, with_folder=False)).drop(columns="folder")

    def _at_a_glance(self) -> tuple[str, list[list[str]]]:
        rows = summary_rows(self.records, with_folder=False)
        cells = [parameter_texts(row | {"message": None}) for row in rows[:_MOST_ROWS_SHOWN]]
        header = [name for name in rows[0] if any(name in row for row in cells)]
        table = [header, *([row.get(name, "") for name in header] for row in cells)]
        if len(rows) > len(cells):
            table.append(["..."] * len(header))
        return f"Fits of {self._settings['packed'].model.name}", table

    def _fit(self, name: str) -> Fit:
        if name not in self._done:
            raise InputError(f"segment {name}: {self.errors[name].with_flags}")
        record, portfolio = self._done[name], self._segments[name]
        assert isinstance(portfolio, Portfolio)
        prepared = _prepared(portfolio, record["seed"], self._settings)
        return Fit(
            model=prepared.model,
            portfolio=prepared.portfolio,
            seed=record["seed"],
            rows=record["rows"],
            make_trace=lambda: self._trace(record, prepared),
            notes=record["notes"],
            findings=from_records(record["findings"]),
            diagnostics=Diagnostics(**record["fit"]["diagnostics"]),
            _general_route=worth_keeping(prepared.route),
            **{field: record["fit"][field] for field in _AS_THEY_ARE},
        )

    def _trace(self, record: Record, prepared: PreparedFit) -> "DataTree":
        """The very draws behind the summary, though a later run may have replaced their file."""
        name = record["segment"]
        with without_warnings():
            file = self._folder and self._folder / folder_name(name) / fit_file(prepared.model.name)
            if file and file.is_file() and _is_of(record, saved := load(file)):
                return saved.trace
            if _is_of(record, again := prepared.run(progress=False)):
                return again.trace
        raise InputError(
            f"the draws of segment {name} were not saved, and a second fit gives other numbers, as "
            "it may on another machine or with changed code; fit it again with --out"
        )


def _is_of(record: Record, fit: Fit) -> bool:
    # As text, in which a missing figure equals itself.
    return fit.seed == record["seed"] and json.dumps(fit.rows) == json.dumps(record["rows"])
