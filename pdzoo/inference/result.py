"""The result of fitting a model, and its file."""

import json
import warnings
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from pdzoo.data import Portfolio
from pdzoo.data.columns import Rates
from pdzoo.errors import DiagnosticsWarning, InputError
from pdzoo.files import PathLike, replacing
from pdzoo.inference.diagnostics import Diagnostics
from pdzoo.models import Model
from pdzoo.models.table import describe_model, make_model

if TYPE_CHECKING:
    from pandas import DataFrame
    from xarray import DataTree

FORMAT = 1
_PLAIN_FIELDS = ("engine", "seed", "rows", "log_evidence", "log_likelihood", "notes", "versions")


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    model: Model
    portfolio: Portfolio  # as the model saw it: pooled, for a pooled model
    engine: str
    seed: int
    rows: list[dict[str, Any]]  # the summary
    diagnostics: Diagnostics
    make_trace: Callable[[], "DataTree"]
    log_evidence: float | None = None
    log_likelihood: float | None = None  # at the maximum, from the engine mle
    notes: list[str] = field(default_factory=list)
    versions: dict[str, str] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Fit: {self.model.name} by {self.engine}. {self.diagnostics.verdict}>"

    @cached_property
    def trace(self) -> "DataTree":
        """Draws, predictive draws and pointwise log-likelihood; completed on first use."""
        return self.make_trace()

    def summary(self) -> "DataFrame":
        """A row per parameter (and grade). Rates are fractions."""
        from pandas import DataFrame

        self.warn_if_unsound()
        return DataFrame(self.rows)

    def warn_if_unsound(self) -> None:
        if not self.diagnostics.ok:
            message = f"{self.model.name}: {self.diagnostics.verdict}"
            warnings.warn(message, DiagnosticsWarning, stacklevel=3)

    def save(self, path: PathLike) -> None:
        """Write one netCDF file, which ArviZ opens too."""
        facts = {
            "format": FORMAT,
            "model": describe_model(self.model),
            "data": self.portfolio.to_dict(),
            "diagnostics": asdict(self.diagnostics),
        } | {name: getattr(self, name) for name in _PLAIN_FIELDS}
        tree = self.trace.copy()
        tree.attrs = {"pdzoo": json.dumps(facts)}
        checked = {
            node.path: {name: {"fletcher32": True} for name in node.data_vars}
            for node in tree.children.values()
        }
        with replacing(path) as scratch:
            tree.to_netcdf(scratch, engine="h5netcdf", encoding=checked)


def load(path: PathLike) -> Fit:
    """Open a fit that `Fit.save` wrote. No model is built and no code in the file is run."""
    import xarray

    if not Path(path).is_file():
        raise InputError(f"{path}: no such file; give a .nc file from pdzoo fit --out")
    try:
        with xarray.open_datatree(Path(path), engine="h5netcdf") as opened:
            tree = opened.load()
    except Exception as error:  # the HDF5 layers raise many kinds on a damaged file
        raise InputError(
            f"{path} ({Path(path).stat().st_size:,} bytes) is cut off, damaged or not netCDF; "
            "copy it again or repeat the fit"
        ) from error
    try:
        facts = json.loads(tree.attrs.pop("pdzoo"))
        if facts["format"] > FORMAT:
            raise InputError(f"its format is {facts['format']}, from a newer pdzoo; upgrade pdzoo")
        fit = Fit(
            model=make_model(**facts["model"]),
            portfolio=cast(Any, Rates if "columns" in facts["data"] else Portfolio)(
                **facts["data"]
            ),
            diagnostics=Diagnostics(**facts["diagnostics"]),
            make_trace=lambda: tree,
            **{name: facts[name] for name in _PLAIN_FIELDS},
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{path} is not a pdzoo fit ({error!r} in its attributes); "
            "give a .nc file from pdzoo fit --out"
        ) from error
    fit.warn_if_unsound()
    return fit
