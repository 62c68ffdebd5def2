"""`pdzoo.report`: the thin layer that joins running a report to rendering it."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pdzoo import display
from pdzoo.data.reader import Readable
from pdzoo.errors import InputError, without_warnings
from pdzoo.files import PathLike
from pdzoo.findings import warn_of_serious
from pdzoo.folders import mend
from pdzoo.pipeline.inputs import read_whole
from pdzoo.pipeline.result import ReportData, details_of
from pdzoo.pipeline.run import run_report
from pdzoo.pipeline.segments import require_by
from pdzoo.pipeline.settings import inputs_from
from pdzoo.progress import say
from pdzoo.render.folder import require_free, save_report
from pdzoo.render.summary import at_a_glance
from pdzoo.reporting.segments import SegmentReports, report_by_segment


@dataclass(frozen=True, eq=False, repr=False)
class Report(ReportData):
    """All that a report found. `pdzoo.report` makes one, and it is frozen.

    The terminal, JSON, the page and the workbook only render it, so they all agree with it.

    Parameters
    ----------
    answer : DataFrame
        The first page's table, with a row per grade and then the portfolio's. Its columns are
        `grade`, `obligor_years`, `defaults`, `average`, `mean`, `q05`, `q95`, `best_estimate`,
        `margin`, `final_pd` and `floored_pd`. Rates are fractions. Where there is no final PD its
        column is empty, and a serious finding says why. With segments, each `segment` has such
        rows, and the group's come last, as "(all)". `own_weight` then says how much a segment's PD
        rests on its own data. Exposures add the performing ones' `ead`, `rwa` and `expected_loss`.
    findings : list of Finding
        What a reader may have to act on, the serious ones first.
    checks : DataFrame
        A row for each check of the predictions: `check`, `outcome`, `p_value` and `text`. The
        outcome is "passed", "failed", "inconclusive" or "not-made".
    fits : dict of str to Fit
        Every model that was fitted, by its name.
    model : str
        The name of the one that gives the answer.
    ok : bool
        Whether every computation is sound. If not, the command exits with code 3.
    verdict : str
        What was checked, and what was not.
    notes : list of str
        What a reader of the answer must know, with each finding as text.
    change : DataFrame or None
        With `previous`, the answer's rows with `previous_pd`, the steps `revised_data`, `new_years`
        and `settings`, and the `final_pd` to which they add up. `noise` is how far two runs may
        differ by simulation alone, and `within_noise` says if the whole change is no more.

    Examples
    --------
    >>> import pdzoo
    >>> report = pdzoo.report("moodys-ig", model="vasicek", engine="exact", progress=False)
    >>> report.model, list(report.checks["outcome"])
    ('vasicek', ['passed', 'not-made', 'inconclusive', 'passed'])
    """

    _as_found: ReportData  # what `save` writes, whatever a caller has done to the tables since

    def save(self, folder: PathLike) -> None:
        """Write the page, the workbook, the config that repeats the run, and each fit.

        Parameters
        ----------
        folder : str or Path
            It is made if need be. An earlier report in it is replaced, and other files stay.
        """
        out = _folder(folder)
        require_free(out, details_of(self).inputs.config)
        with without_warnings():
            for note in save_report(self._as_found, out):
                say(display.printable(f"note: {note}"))

    def __repr__(self) -> str:
        return display.as_text(*at_a_glance(self), self.notes, self.findings)

    def _repr_html_(self) -> str:
        return display.as_html(*at_a_glance(self), self.notes, self.findings)


def report(
    data: Readable | None = None,
    out: PathLike | None = None,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = True,
    **settings: Any,
) -> Report | SegmentReports:
    """Fit the models that suit the data, check and compare them, and give the final PDs.

    Every flag of `pdzoo report` and every key of its config is a keyword. Those from `config` on
    are passed as `**settings`. It warns once of each serious finding.

    Parameters
    ----------
    data : str, path, pandas.DataFrame or Portfolio, optional
        Anything that `read` takes. It may be left to the config.
    out : str or Path, optional
        The folder to write. Without it no file is written and no figure is drawn.
    jobs : int
        With `by`, the number of local worker processes.
    scheduler : str, optional
        With `by`, the address of a Dask cluster.
    progress : bool
        Whether to show progress on standard error.
    config : str or Path, optional
        A TOML file of settings. Keywords win over it, and it never runs code.
    models : one or a list, optional
        Each a name, a Model, your own function or "FILE.py:FUNCTION". By default those that suit
        the data. It may also be spelt `model`.
    priors : dict, optional
        Such as `{"pd": "beta(1,400)"}`. Each goes to every model that has that parameter.
    options : dict, optional
        The models' options, which are shared out in the same way.
    reference : like `data`, optional
        A portfolio to borrow from.
    reference_grades : sequence of str, optional
        Borrow from these grades, of the reference or of the data.
    macro : str, path or pandas.DataFrame, optional
        Macro series, with a column of years.
    master_scale : str, path, pandas.DataFrame or dict, optional
        The grades, best first, with their PDs: the columns `grade` and `pd`.
    scenarios : like `macro`, optional
        Their paths ahead, which add point-in-time PDs and a stress test.
    transitions : like `data`, or the path of a fit, optional
        Where obligors move in the forecast. By default as in the data, if those show it.
    exposures : str, path or pandas.DataFrame, optional
        A row for each exposure, as `capital` takes them. They add RWA, and its effects.
    previous : str, path, pandas.DataFrame or dict, optional
        An earlier report's folder, or a table of approved PDs, to explain the change from.
    rwa_threshold : float or str, optional
        The change in RWA since then, such as "5%", beyond which there is a finding.
    central_tendency : "average", float or str, optional
        As for `capital`.
    moc_a : float, str or a sequence of them, optional
        Likewise.
    moc_b : float, str or a sequence of them, optional
        Likewise.
    margins : list of dict, optional
        Each margin with its `category`, `size`, `grades` and `reason`.
    document : dict, optional
        The page's `title`, `model_id`, `author` and `text`.
    formula : str, optional
        The series to use, such as "gdp + oil".
    engine : {"nuts", "exact"}, default "nuts"
        Sampling or quadrature.
    seed : int, optional
        Fixes every draw.
    draws : int, optional
        In each of four chains.
    by : str, optional
        Report on each segment of this column apart.
    capital, backtest, forecast, stress : dict, optional
        The config's tables, such as `capital={"moc_a": "2bp"}`.
    **settings
        Those keywords, the keywords of `read`, and the config's other keys.

    Returns
    -------
    Report
        With `by`, the reports of all segments in one object. Its `answer` and `checks` have a
        column `segment`, and its `findings` and `errors` are dicts by the segment's name.

    Examples
    --------
    >>> import pdzoo
    >>> margins = {"moc_a": "2bp"}
    >>> report = pdzoo.report("moodys-ig", engine="exact", capital=margins, progress=False)
    >>> report.model, f"{report.answer['final_pd'].iloc[-1]:.2%}"
    ('ttc', '0.36%')
    """
    # First, since the config may be among the files that a killed run left to put back.
    folder = None if out is None else _folder(out)
    inputs = inputs_from(settings | {"data": data}, others=("out", "jobs", "scheduler", "progress"))
    require_by(inputs.config.by, jobs, scheduler)
    if folder:
        require_free(folder, inputs.config)
    if inputs.config.by:
        segments = report_by_segment(inputs, folder, jobs, scheduler, progress)
        segments.warn()
        return segments
    # Each analysis would warn again of its fit, and of fits that are not the answer's.
    with without_warnings():
        found = run_report(*read_whole(inputs), progress)
        notes = save_report(found, folder) if folder else []
    warn_of_serious(found.findings)
    copies = {
        "answer": found.answer.copy(),
        "checks": found.checks.copy(),
        "findings": list(found.findings),
        "fits": dict(found.fits),
        "change": None if found.change is None else found.change.copy(),
        "notes": [*found.notes, *notes],
    }
    return Report(**vars(found) | copies, _as_found=found)


def _folder(given: PathLike) -> Path:
    """The folder, with whatever a killed run left in it put back."""
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"--out is a {type(given).__name__}; give the path of a folder")
    mend(Path(given))
    return Path(given)
