"""Records with a score, cut into bands that the rest of the reader takes for grades."""

from dataclasses import replace
from datetime import date

import numpy as np
from scipy.special import ndtri

from pdzoo.data.portfolio import Portfolio, with_findings
from pdzoo.data.reading import cells, where
from pdzoo.data.reading.obligors.dates import dates_of
from pdzoo.data.reading.obligors.flags import weights_of, why_not_yearly
from pdzoo.data.reading.obligors.records import Records
from pdzoo.data.reading.obligors.score_marks import DEFAULT, EXIT, marks_of, ratings_beside
from pdzoo.data.reading.periods import to_years
from pdzoo.data.reading.series import decimals_of
from pdzoo.data.reading.settings import BANDS, Settings
from pdzoo.data.scores import Band, Scores, unscored_finding
from pdzoo.errors import InputError
from pdzoo.maths import Array
from pdzoo.maths.vasicek import log_normal_density
from pdzoo.units import figure

_REACH = 2.6  # the normal scores that the bands divide evenly. The end bands run on past it.
_KEPT_EVERY = 0.05  # of a normal score, one score is kept
_UNSCORED = "0"  # a band's label is its number from 1, until the counts are made


def with_bands(records: Records, settings: Settings, named: list[int], notes: list[str]) -> Records:
    """The score stands where the grade would. Its place is taken by a new column of bands.

    `named` are the positions of other columns that the caller needs.
    """
    layout, position = records.layout, records.layout.keys["grade"]
    marks = marks_of(records, settings, notes)
    chosen = np.isin(records.rows, where.chosen_records(records, settings.where).rows)
    if not (performs := chosen & (marks == "")).any():
        raise InputError(f"{records.sheet.place} has no performing obligor; add those rows")
    scores = np.full(len(marks), np.nan)
    scores[performs] = _figures(records.only(performs), position, settings)
    weights = weights_of(records, settings) if layout.kind == "flags" else np.ones(len(scores))
    scored = ~np.isnan(scores)
    ranked = scored & (weights > 0)
    ranked[chosen] &= _in_the_years(records.only(chosen), settings)
    found = _cut(scores[ranked], weights[ranked], records.name(position), settings, notes)
    labels = np.where(marks == "", _UNSCORED, marks).astype(object)
    labels[scored] = _band_numbers(found, scores[scored]).astype(str)
    values, codes = np.unique(labels.astype(str), return_inverse=True)
    keys = layout.keys | {"grade": len(layout.names)}
    ratings = [*ratings_beside(records, settings.columns), *ratings_beside(records, {})]
    spent = {position, *ratings} - {*keys.values(), *named}
    columns = {at: column for at, column in records.columns.items() if at not in spent}
    return replace(
        records,
        layout=replace(layout, keys=keys, names=[*layout.names, records.name(position)]),
        columns=columns | {keys["grade"]: (codes, values.tolist())},
        scores=found,
    )


def as_graded(settings: Settings, records: Records) -> Settings:
    """The settings under which the bands are counted."""
    if records.scores is None:
        return settings
    return replace(
        settings,
        score=None,
        best=None,
        bands=None,
        grade_order=[str(number) for number in range(len(records.scores.bands) + 1)],
        default_labels=[DEFAULT],
        withdrawn_labels=[EXIT],
        columns={**settings.columns, "grade": records.scores.column},
    )


def _in_the_years(records: Records, settings: Settings) -> Array | bool:
    """The records that bear on the chosen years, since a score may have changed its meaning."""
    keys, years = records.layout.keys, settings.scored_years
    if years is None or not {"year", "date"} & set(keys):
        return True
    if records.layout.kind == "flags" and why_not_yearly(records) is None:
        column = records.role("year")
        return np.isin(column.map(to_years(column.cells, [])), years)
    days, of_record = np.unique(dates_of(records, settings, [])[1], return_inverse=True)
    dated = np.array([date.fromordinal(day).year for day in days.tolist()])[of_record]
    return np.isin(dated, years) | np.isin(dated + 1, years)  # a cohort forms before its year


def _band_numbers(found: Scores, scores: Array) -> Array:
    """Counted from 1 for the best."""
    lowest = np.sort([band.lowest for band in found.bands.values()])
    from_below = lowest[1:].searchsorted(scores, "right")
    return len(lowest) - from_below if found.best == "high" else from_below + 1


def _figures(records: Records, position: int, settings: Settings) -> Array:
    """NaN where the score is missing."""
    column, name = records.column(position), records.name(position)
    decimals = decimals_of(column.cells, records.sheet, settings)
    return column.map(cells.figures_or_nan(column.cells, name, decimals))


def _cut(scores: Array, weights: Array, name: str, settings: Settings, notes: list[str]) -> Scores:
    """Equal scores share a band."""
    sign = -1 if settings.best == "high" else 1
    risks, inverse = np.unique(sign * scores, return_inverse=True)
    held = np.bincount(inverse, weights)
    normal = _normal_scores(held)
    edges = np.linspace(-_REACH, _REACH, (settings.bands or BANDS) + 1)[1:-1]
    _, starts, band = np.unique(edges.searchsorted(normal), return_index=True, return_inverse=True)
    if len(starts) < 2:
        raise InputError(
            f"the column {name!r} has too few different scores ({len(risks)}) for a curve; name "
            "another with --score, or choose other rows or years"
        )
    size = np.bincount(band, held)
    means = np.bincount(band, held * normal) / size
    variances = np.bincount(band, held * (normal - means[band]) ** 2) / size
    ends = np.sort(sign * np.array([risks[starts], risks[np.append(starts[1:], 0) - 1]]).T)
    facts = np.column_stack([ends + 0.0, means, variances]).tolist()
    bands = {label: Band(*own) for label, own in zip(_labels(ends), facts, strict=True)}
    spaced = np.unique(np.round(normal / _KEPT_EVERY), return_index=True)[1]
    kept = np.unique([*spaced, len(risks) - 1])[::sign]
    notes.append(
        f"The {held.sum():,.0f} values of {name!r} run from {figure(scores.min())} to "
        f"{figure(scores.max())}, and {settings.best} is best. They are cut into {len(bands)} "
        f"bands of equal width in the probit of their rank (--bands). {len(risks):,} are "
        f"different, {held[held > 1].sum():,.0f} tie with another, and the commonest has "
        f"{held.max() / held.sum():.1%} of them; ties share a band."
    )
    values = (sign * risks[kept] + 0.0).tolist()
    return Scores(name, str(settings.best), values, normal[kept].tolist(), bands)


def _normal_scores(held: Array) -> Array:
    """For each value, the mean of a standard normal over the ranks that its obligors take."""
    bounds = ndtri(np.append(0, held.cumsum() / held.sum()).clip(0, 1))
    return -np.diff(np.exp(log_normal_density(bounds))) * held.sum() / held


def _labels(ends: Array) -> list[str]:
    """Each band's lowest and highest score, with the digits that it takes to tell them apart."""
    for digits in range(3, 18):
        texts = [[figure(end + 0.0, digits) for end in pair] for pair in ends.tolist()]
        if len({low for low, _ in texts}) == len(texts):
            break
    return [" to ".join(dict.fromkeys(pair)) for pair in texts]


def named_bands(counted: Portfolio, scores: Scores | None, settings: Settings) -> Portfolio:
    """The counts of the bands under their ranges, and without the obligors that have no score."""
    if scores is None:
        return counted
    kept = np.not_equal(counted.grade or (), _UNSCORED)
    counts = np.array([counted.obligors, counted.defaults])
    names = [_UNSCORED, *scores.bands]
    columns = {
        name: np.array(column)[kept].tolist()
        for name in ("year", "grade", "obligors", "defaults", "pd")
        if (column := getattr(counted, name)) is not None
    }
    columns["grade"] = [names[int(number)] for number in columns["grade"]]
    portfolio = replace(counted, **columns, grades=names[1:], moves=None, scores=scores)
    chosen = np.isin(counted.year, settings.scored_years or counted.year)
    unscored, scored = (counts[:, rows & chosen].sum(1) for rows in (~kept, kept))
    if portfolio.reconciliation:
        reconciliation = portfolio.reconciliation.without_defaults(
            counts[1, ~kept].sum(), "no score"
        )
        portfolio = replace(portfolio, reconciliation=reconciliation)
    if not (unscored[0] and scored[0]):
        return portfolio
    return with_findings(portfolio, [unscored_finding(scores.column, unscored, scored)])
