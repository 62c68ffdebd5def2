"""One model fitted to each segment: the job, and what a Python caller gets of its records."""

import json
import pickle
import uuid
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pdzoo import display
from pdzoo.data import Portfolio
from pdzoo.errors import DiagnosticsWarning, InputError
from pdzoo.findings import Remark, as_records, findings_in, from_records, notes_in, warn_of_serious
from pdzoo.folders.names import fit_file
from pdzoo.inference.diagnostics import Diagnostics
from pdzoo.inference.engines import PreparedFit, prepare_fit
from pdzoo.inference.result import Fit, load
from pdzoo.models import Model
from pdzoo.models.table import describe_model, is_ours
from pdzoo.pipeline.remarks import in_brief, segment_list
from pdzoo.pipeline.segments.folder import BookFolder
from pdzoo.pipeline.segments.records import (
    Record,
    folder_name,
    priors_by_model,
    segment_remarks,
    summary_rows,
)
from pdzoo.units import counted, parameter_texts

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
        """For a fingerprint. Code can read anything, so no earlier result counts as its own."""
        return describe_model(self.model) if is_ours(self.model) else {"run": uuid.uuid4().hex}

    def __reduce__(self) -> tuple[Any, ...]:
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
        "diagnostics": asdict(found.diagnostics),
        "fit": {name: getattr(found, name) for name in _AS_THEY_ARE},
    }


class SegmentFits(Mapping[str, Fit]):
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
        self.records, self.kept, self.notes = records, kept, notes
        self.errors = {x["segment"]: InputError(x["error"]) for x in records if "error" in x}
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

    def warn(self) -> None:
        """Of the serious findings and the failures, at the line that called `pdzoo.fit`."""
        warn_of_serious(findings_in(self._remarks()), stacklevel=3)
        if self.errors:
            warnings.warn(self._failures(), DiagnosticsWarning, stacklevel=3)

    def _remarks(self) -> list[Remark]:
        return [*self.notes, *in_brief(segment_remarks(self.records, self.notes))]

    def _failures(self) -> str:
        name, error = next(iter(self.errors.items()))
        names = segment_list(list(self.errors))
        return f"There is no fit for {names}; see `errors`. Segment {name}: {error}"

    def _shown(self) -> tuple[Any, ...]:
        rows = summary_rows(self.records, with_folder=False)
        cells = [parameter_texts(row | {"message": None}) for row in rows[:_MOST_ROWS_SHOWN]]
        header = [name for name in rows[0] if any(name in row for row in cells)]
        table = [header, *([row.get(name, "") for name in header] for row in cells)]
        if len(rows) > len(cells):
            table.append(["..."] * len(header))
        model, remarks = self._settings["packed"].model, self._remarks()
        return (
            f"<Fits of {model.name}: {len(self):,} of {counted(len(self.records), 'segment')}>",
            [self._failures()] if self.errors else [],
            table,
            notes_in(remarks),
            findings_in(remarks),
        )

    def __repr__(self) -> str:
        return display.as_text(*self._shown())

    def _repr_html_(self) -> str:
        return display.as_html(*self._shown())

    def _fit(self, name: str) -> Fit:
        if name in self.errors:
            raise InputError(f"segment {name}: {self.errors[name].with_flags}")
        record, portfolio = self._done[name], self._segments[name]
        assert isinstance(portfolio, Portfolio)
        prepared = _prepared(portfolio, record["seed"], self._settings)
        return Fit(
            model=prepared.model,
            portfolio=prepared.portfolio,
            seed=record["seed"],
            rows=record["rows"],
            diagnostics=Diagnostics(**record["diagnostics"]),
            make_trace=lambda: self._trace(record, prepared),
            notes=record["notes"],
            findings=from_records(record["findings"]),
            **record["fit"],
        )

    def _trace(self, record: Record, prepared: PreparedFit) -> "DataTree":
        """Only the draws behind the summary will do; a later run may have replaced their file."""
        name = record["segment"]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DiagnosticsWarning)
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
