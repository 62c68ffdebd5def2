"""The result of fitting a model, and its file."""

import hashlib
import json
import os
import warnings
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeGuard

from pdzoo import display
from pdzoo.data import Portfolio
from pdzoo.data.columns import Rates
from pdzoo.errors import DiagnosticsWarning, InputError, without_warnings
from pdzoo.files import PathLike, replacing
from pdzoo.findings import Finding, as_records, findings_in, from_records, warn_of_serious
from pdzoo.inference.diagnostics import Diagnostics, not_sound
from pdzoo.inference.fit_against_counts import on_the_counts
from pdzoo.inference.netcdf import write_netcdf
from pdzoo.inference.routes import route_for
from pdzoo.inference.routes.route import Route
from pdzoo.inference.trace import all_draws, for_arviz
from pdzoo.models import Model
from pdzoo.models.own import OwnModel
from pdzoo.models.own_curve import OwnCycle
from pdzoo.models.parts.cycle import Cycle
from pdzoo.models.table import before_revisions, describe_model, is_ours, make_model
from pdzoo.units import Rows, parameter_texts, prior_list

if TYPE_CHECKING:
    from pandas import DataFrame
    from xarray import DataTree

# Format 2 adds `own_model`, and format 3 a model's option `revision`. A fit that needs neither
# stays at 1, which 0.1.0 opens too.
FORMAT = 3
_CHECKSUM = "pdzoo_sha256"
_PLAIN_FIELDS = ("engine", "seed", "rows", "log_evidence", "log_likelihood", "notes", "versions")


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted model. `pdzoo.fit` and `pdzoo.load` make one.

    Parameters
    ----------
    model : Model
        What was fitted.
    portfolio : Portfolio
        The data as the model saw them: pooled, for a model with one PD.
    engine : str
        "nuts", "exact" or "mle".
    seed : int
        The seed of the draws.
    rows : list of dict
        The summary, which `summary()` gives as a DataFrame.
    diagnostics : Diagnostics
        `ok`, a `verdict` in words, and the figures behind it.
    make_trace : function
        Makes `trace` when it is first used.
    log_evidence : float or None
        The log marginal likelihood, from the exact engine.
    log_likelihood : float or None
        Its maximum, from the engine mle.
    notes : list of str
        What a reader of the results must know.
    versions : dict
        Of pdzoo and the libraries that made the fit.
    findings : list of Finding
        What a reader may have to act on, the serious ones first.

    Examples
    --------
    >>> import pdzoo
    >>> fit = pdzoo.fit("binomial", "moodys-ig", engine="exact")
    >>> fit.idata["posterior"]["pd"].shape
    (4, 1500)
    """

    model: Model
    portfolio: Portfolio
    engine: str
    seed: int
    rows: Rows
    diagnostics: Diagnostics
    make_trace: Callable[[], "DataTree"]
    log_evidence: float | None = None
    log_likelihood: float | None = None
    notes: list[str] = field(default_factory=list)
    versions: dict[str, str] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    # Kept because a user's model takes long to compile. A saved fit has none.
    _general_route: Route | None = None

    def _shown(self) -> tuple[str, list[str], list[list[str]], list[str], list[Finding]]:
        cells = [parameter_texts(row) for row in self.rows]
        header = list(dict.fromkeys(name for row in cells for name in row))
        # A label that only later rows have still goes before the figures.
        header.sort(key=lambda name: name not in ("parameter", "year", "grade", "term"))
        return (
            f"<Fit: {self.model.name} by {self.engine}. {self.diagnostics.verdict}>",
            [f"Data: {self.portfolio.describe()}", f"Priors: {prior_list(self.priors)}"],
            [header, *([row.get(name, "") for name in header] for row in cells)],
            self.notes,
            self.findings,
        )

    def __repr__(self) -> str:
        return display.as_text(*self._shown())

    def _repr_html_(self) -> str:
        return display.as_html(*self._shown())

    @property
    def priors(self) -> dict[str, str]:
        """The priors in force, as texts."""
        return self.model.priors_on(self.portfolio)

    @cached_property
    def trace(self) -> "DataTree":
        """Draws, predictive draws and pointwise log-likelihood; completed on first use."""
        return self.make_trace()

    @cached_property
    def idata(self) -> Any:
        """The trace as the installed ArviZ takes it: a DataTree, or an InferenceData."""
        return for_arviz(self.trace)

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
        """Write one netCDF file, which ArviZ opens too. It holds no code.

        Parameters
        ----------
        path : str or Path
            The file to write or replace; by custom it ends in .nc.
        """
        facts: dict[str, Any]
        if is_ours(self.model):
            needed = 3 if "revision" in self.model.options else 1
            facts = {"format": needed, "model": describe_model(self.model)}
        else:
            own: dict[str, Any] = {"label": self.model.name, "texts": self.model.prior_texts()}
            if cycle_of(self):
                own["one_factor"] = True
            facts = {"format": 2, "own_model": own}
        facts |= {
            "data": self.portfolio.to_dict(),
            "diagnostics": asdict(self.diagnostics),
            "findings": as_records(self.findings),
        } | {name: getattr(self, name) for name in _PLAIN_FIELDS}
        tree = self.trace.copy()
        record = json.dumps(facts)
        tree.attrs = {"pdzoo": record, _CHECKSUM: _checksum_of(record)}
        with replacing(path) as scratch:
            write_netcdf(tree, scratch)


GivenFit = Fit | PathLike  # a fit, or the path of a saved one


def cycle_of(fit: Fit) -> Cycle | None:
    """How the model's years differ and go on, or None if that is not known."""
    if is_ours(fit.model):
        return fit.model.cycle_of(fit.portfolio)
    if fit._general_route is not None:
        return fit._general_route.cycle
    return OwnCycle() if isinstance(fit.model, OwnModel) and fit.model.on_one_factor else None


def require_draws(name: str, fit: Fit) -> None:
    if fit.engine == "mle":
        raise InputError(f"{name} is from the engine mle and has no draws; use nuts or exact")


def _saved_model(facts: dict[str, Any]) -> Model:
    if "own_model" in facts:
        own = facts["own_model"]
        on_one_factor = own.get("one_factor") is True
        return OwnModel(str(own["label"]), dict(own["texts"]), on_one_factor=on_one_factor)
    name, priors, options = (facts["model"][key] for key in ("name", "priors", "options"))
    return make_model(name, priors, before_revisions(name) | options)


def _found_afresh(fit: Fit) -> list[Finding]:
    """Versions up to 0.2.0 saved no findings, but most follow from the model, data and draws."""
    if is_ours(fit.model):
        route = route_for(fit.model, fit.portfolio)
        remarks = route.cautions()
        if fit.diagnostics.ok and fit.engine == "nuts":
            remarks += route.remarks_on(all_draws(fit.trace), fit.seed)
    else:
        remarks = fit.model.cautions(fit.portfolio)
    if fit.diagnostics.ok:
        remarks += on_the_counts(fit.model, fit.portfolio, fit.rows, cycle_of(fit))
    else:
        remarks.insert(0, not_sound(fit.model.name, fit.engine, fit.diagnostics))
    return findings_in(remarks)


def _checksum_of(record: str) -> str:
    return hashlib.sha256(record.encode("utf-8", "backslashreplace")).hexdigest()


def _record_of(attributes: dict[Any, Any]) -> dict[str, Any]:
    """All but the draws, taken out of a file's attributes. Up to 0.2.0 it had no checksum."""
    record, checksum = str(attributes.pop("pdzoo")), attributes.pop(_CHECKSUM, None)
    facts = json.loads(record)
    if facts["format"] > FORMAT:
        raise InputError(f"its format is {facts['format']}, from a newer pdzoo; upgrade pdzoo")
    if checksum not in (None, _checksum_of(record)):
        raise InputError(
            "its record of the model, the data and the results is damaged, or was edited; copy "
            "the file again or repeat the fit"
        )
    return facts


def is_saved_fit(given: object) -> TypeGuard[PathLike]:
    return isinstance(given, str | os.PathLike) and str(given).lower().endswith(".nc")


def as_fit(given: GivenFit) -> Fit:
    """A fit, or the one that is saved at a path."""
    if isinstance(given, str | os.PathLike):
        with without_warnings():  # the analysis repeats them
            return load(given)
    if not isinstance(given, Fit):
        raise InputError(
            f"the fit is a {type(given).__name__}; give what pdzoo.fit returns, or the path of a "
            "saved fit"
        )
    return given


def as_fits(given: GivenFit | Iterable[GivenFit]) -> list[Fit]:
    """From one fit or path, or from several."""
    if isinstance(given, Iterable) and not isinstance(given, str):
        return [as_fit(each) for each in given]
    return [as_fit(given)]


def load(path: PathLike) -> Fit:
    """Open a fit that `Fit.save` wrote. No model is built and no code is run.

    Parameters
    ----------
    path : str or Path
        The .nc file.

    Returns
    -------
    Fit

    Examples
    --------
    >>> import pdzoo
    >>> pdzoo.fit("binomial", "moodys-ig", engine="exact", draws=100).save("binomial.nc")
    >>> pdzoo.load("binomial.nc").model.name
    'binomial'
    """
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
        facts = _record_of(tree.attrs)
        kind_of_data: Any = Rates if "columns" in facts["data"] else Portfolio
        fit = Fit(
            model=_saved_model(facts),
            portfolio=kind_of_data(**facts["data"]),
            diagnostics=Diagnostics(**facts["diagnostics"]),
            make_trace=lambda: tree,
            **{name: facts[name] for name in _PLAIN_FIELDS},
        )
        saved = facts.get("findings")
        fit = replace(fit, findings=_found_afresh(fit) if saved is None else from_records(saved))
    except InputError as error:
        raise InputError(f"{path}: {error.with_flags}") from error
    except (KeyError, TypeError, ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not a pdzoo fit ({error!r} in its attributes); "
            "give a .nc file from pdzoo fit --out"
        ) from error
    warn_of_serious(fit.findings)
    return fit
