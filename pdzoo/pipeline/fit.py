"""`pdzoo.fit`: all that the command `pdzoo fit` does, but print."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, overload

from pdzoo.data.reader import (
    Readable,
    SeriesTable,
    companion,
    on_the_same_scale,
    read_columns,
    read_reference,
    read_with_reference,
)
from pdzoo.data.reading.master_scale import read_master_scale
from pdzoo.data.reading.settings import KEYWORDS
from pdzoo.data.segments import grades_of_segments, read_segments, sparse_notes
from pdzoo.defaults import DRAWS, SEED
from pdzoo.errors import InputError, unknown
from pdzoo.files import PathLike, require_not_an_input, require_writable
from pdzoo.inference.engines import check_settings, prepare_fit
from pdzoo.inference.result import Fit
from pdzoo.models.base import Model
from pdzoo.models.table import GivenModel, as_model, by_field, make_model, require_known
from pdzoo.pipeline.segments import require_by, run_segments
from pdzoo.pipeline.segments.fits import SegmentFits, fit_job, job_settings
from pdzoo.pipeline.segments.folder import BookFolder
from pdzoo.priors import Prior


@overload
def fit(model: GivenModel, portfolio: Readable, *, by: None = None, **keywords: Any) -> Fit: ...
@overload
def fit(model: GivenModel, portfolio: Readable, *, by: str, **keywords: Any) -> SegmentFits: ...
@overload
def fit(
    model: GivenModel, portfolio: Readable, *, by: str | None, **keywords: Any
) -> Fit | SegmentFits: ...
def fit(
    model: GivenModel,
    portfolio: Readable,
    *,
    engine: str = "nuts",
    seed: int = SEED,
    draws: int = DRAWS,
    progress: bool = True,
    priors: Mapping[str, Prior | str] | None = None,
    options: Mapping[str, Any] | None = None,
    reference: Readable | None = None,
    reference_grades: Sequence[str] | None = None,
    macro: SeriesTable | None = None,
    formula: str | None = None,
    master_scale: Any = None,
    out: PathLike | None = None,
    by: str | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    summaries_only: bool = False,
    **reading: Any,
) -> Fit | SegmentFits:
    """Fit a model to a portfolio, or to each segment of a table.

    Parameters
    ----------
    model : Model, str or function
        A model such as `AR1()`, or its name; or your own function, which takes the Portfolio and
        returns a `pm.Model` that observes `defaults` by `year`, or by `year` and `grade`.
    portfolio : Portfolio, or anything that `read` takes
        The data.
    engine : {"nuts", "exact", "mle"}
        Sampling, quadrature or maximum likelihood. Every model has "nuts".
    seed : int
        Fixes every draw. A segment's seed follows from this and its name.
    draws : int
        In each of four chains.
    progress : bool
        Whether to show progress on standard error.
    priors : mapping of str to Prior or str, optional
        Such as `{"pd": "beta(1,400)"}`. These, and the settings down to `master_scale`, take the
        place of the model's own. A function takes none of them.
    options : mapping, optional
        The model's options, such as `{"unit_innovation": True}`.
    reference : Portfolio, or anything that `read` takes, optional
        A portfolio to borrow from.
    reference_grades : sequence of str, optional
        Borrow from these grades, of `reference` or else of the data.
    macro : str, path or pandas.DataFrame, optional
        Macro series, with a column `year`.
    formula : str, optional
        The series to use, such as "gdp + oil".
    master_scale : str, path, pandas.DataFrame or dict, optional
        For `ttc`, the grades, best first, with their PDs: the columns `grade` and `pd`.
    out : str or path, optional
        Save the fit in this .nc file; with `by`, save the fits in this folder, from which the same
        call resumes.
    by : str, optional
        Fit each value of this column apart, as a segment.
    jobs : int
        With `by`, the number of local worker processes.
    scheduler : str, optional
        With `by`, the address of a Dask cluster.
    summaries_only : bool
        With `by`, save no draws in `out`.
    **reading
        How to read the data: the keywords of `read` from `grades` on.

    Returns
    -------
    Fit, or with `by` a mapping from each segment's name to its Fit
        A fit that fails its checks is returned too, with `diagnostics.ok` false. That, any other
        serious finding, and a segment that cannot be fitted are warnings. The mapping's `errors`
        has the InputError of each such segment, and its `summary()` is one table of them all.

    Examples
    --------
    >>> import pdzoo
    >>> fit = pdzoo.fit("ar1", "moodys-ig", engine="exact")
    >>> fit.diagnostics.ok, list(fit.summary()["parameter"])
    (True, ['pd', 'rho', 'tau'])

    Each grade alone, under another prior:

    >>> priors = {"pd": "beta(1,400)"}
    >>> fits = pdzoo.fit("binomial", "simulated-bank", by="grade", priors=priors, engine="exact")
    >>> fits["BB"].priors
    {'pd': 'beta(1,400)'}
    """
    for keyword in reading:
        if keyword not in KEYWORDS:
            raise unknown("keyword", keyword, [*(fit.__kwdefaults__ or ()), *KEYWORDS])
    for name, value in (("priors", priors), ("options", options)):
        if not isinstance(value, Mapping | None):
            raise InputError(f"{name} is {value!r}; give a dict from each name to its value")
    require_by(by, jobs, scheduler)
    data, given = portfolio, dict(options or {})
    master_scale = _master_scale_among(master_scale, given, model)
    inputs = [portfolio, reference, macro, master_scale]
    if master_scale is not None:
        scale = read_master_scale(**companion(master_scale, reading))
        given["master_scale"] = scale.only(reading.get("grades"))
        reading = reading | {"master_scale": scale}
    if by is not None and reference is not None:
        whole = read_reference(reference, reading, partial(grades_of_segments, data, by, reading))
        given["reference"] = on_the_same_scale(whole, reference_grades, reading)
    elif by is not None and reference_grades is not None:
        raise InputError("with --by, all segments borrow from one file; give --reference too")
    elif reference is not None or reference_grades is not None:
        data, given["reference"] = read_with_reference(data, reference, reference_grades, reading)
        if master_scale is not None:  # some of its grades may have gone to the reference
            given["master_scale"] = scale.only(data.grades or None)
    if macro is not None:
        given["macro"] = read_columns(**companion(macro, reading))
    if formula is not None:
        given["formula"] = formula
    chosen = _with_settings(model, priors or {}, given)
    check_settings(chosen, engine, seed, draws)
    if by is not None:
        book = None if out is None else BookFolder(Path(out), inputs=inputs)
        segments, notes, _ = read_segments(data, by, reading)
        settings = job_settings(chosen, engine, draws, save=bool(book) and not summaries_only)
        records, kept = run_segments(
            fit_job,
            segments,
            settings,
            seed=int(seed),
            out=book,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
        fits = SegmentFits(
            records, kept, [*notes, *sparse_notes(segments, by)], segments, settings, book
        )
        fits.warn()
        return fits
    if reference is None and reference_grades is None:
        data = chosen.read(data, **reading)
    if out is not None:
        require_writable(out)
        require_not_an_input(out, inputs)
    found = prepare_fit(chosen, data, engine, seed, draws).run(progress)
    if out is not None:
        found.save(out)
    return found


def _master_scale_among(keyword: Any, options: Mapping[str, Any], model: GivenModel) -> Any:
    """It must be known before the data are read, since it gives the order of their grades."""
    if keyword is not None and "master_scale" in options:
        raise InputError("the master scale is given twice; keep --master-scale alone")
    own = model.options.get("master_scale") if isinstance(model, Model) else None
    return next((x for x in (keyword, options.get("master_scale"), own) if x is not None), None)


def _with_settings(
    given: GivenModel, priors: Mapping[str, Prior | str], options: dict[str, Any]
) -> Model:
    if isinstance(given, str):
        return make_model(given, priors, options)
    model, priors = as_model(given), by_field(priors)
    if not priors and not options:
        return model
    if not isinstance(given, Model):
        raise InputError(
            f"{model.name} sets its priors and options in its code, so those given here would go "
            "unused; omit them, and edit the function"
        )
    require_known(f"parameter of {model.name}:", priors, model.prior_fields())
    require_known(f"option of {model.name}:", options, model.options)
    return replace(model, **priors, **options)
