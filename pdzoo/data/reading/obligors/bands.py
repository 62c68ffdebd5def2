"""Records with a score, cut into bands that the rest of the reader takes for grades."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from pdzoo.data.portfolio import Portfolio, with_findings
from pdzoo.data.reading import cells, where
from pdzoo.data.reading.headers import candidates
from pdzoo.data.reading.labels import label_key
from pdzoo.data.reading.obligors.flags import weights_of
from pdzoo.data.reading.obligors.records import Records
from pdzoo.data.reading.series import decimals_of
from pdzoo.data.reading.settings import BANDS, Settings
from pdzoo.data.reading.states import marks_among
from pdzoo.data.scores import Band, Scores, unscored_finding
from pdzoo.errors import InputError
from pdzoo.maths import Array
from pdzoo.maths.vasicek import log_normal_density
from pdzoo.units import figure

_REACH = 2.6  # the normal scores that the bands divide evenly. The end bands run on past it.
_KEPT_EVERY = 0.05  # of a normal score, one score is kept
_UNSCORED = "0"  # a band's label is its number from 1, until the counts are made


def with_bands(records: Records, settings: Settings, notes: list[str]) -> Records:
    """The score stands where the grade would. Its place is taken by a new column of bands."""
    layout, position = records.layout, records.layout.keys["grade"]
    marking = _marking_column(records, settings)
    marks = _marks(records, marking, settings)
    performs = (marks == "") & np.isin(
        records.rows, where.chosen_records(records, settings.where).rows
    )
    if not performs.any():
        raise InputError(f"{records.sheet.place} has no performing obligor; add those rows")
    if "flag" not in layout.keys and marking == position and not marks.any():
        raise InputError(
            f"{records.sheet.place} has a score but no default flag; name it with --columns "
            "'flag=NAME'"
        )
    scores = np.full(len(marks), np.nan)
    scores[performs] = _figures(records.only(performs), position, settings)
    scored = ~np.isnan(scores)
    weights = weights_of(records, settings) if layout.kind == "flags" else np.ones(len(scores))
    scored &= weights > 0
    numbers, found = _cut(scores[scored], weights[scored], records.name(position), settings, notes)
    labels = np.where(marks == "", _UNSCORED, marks)
    labels[scored] = numbers.astype(str)
    values, codes = np.unique(labels.astype(str), return_inverse=True)
    keys = layout.keys | {"grade": len(layout.names)}
    spent = {position, marking} - set(keys.values())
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
    order = [str(number) for number in range(len(records.scores.bands) + 1)]
    columns = {**settings.columns, "grade": records.scores.column}
    return replace(settings, score=None, best=None, bands=None, grade_order=order, columns=columns)


def _marking_column(records: Records, settings: Settings) -> int:
    """A rating beside the score may be what tells of defaults and withdrawals."""
    ratings = candidates(records.layout.names, settings.columns).get("grade", [])
    return next((at for at in ratings if at in records.unused), records.layout.keys["grade"])


def _marks(records: Records, position: int, settings: Settings) -> Array:
    """Each record's label of a default or a withdrawal, or an empty text."""
    codes, values = records.columns[position]
    is_score = position == records.layout.keys["grade"]
    labels = [x for x in values if not (is_score and (cells.is_figure(x) or cells.is_missing(x)))]
    has_flag = "flag" in records.layout.keys
    marks = marks_among(labels, settings, records.sheet.place, defaults_apart=has_flag)
    # An obligor without a rating may still have a score, and a flag follows it in any case.
    keys = marks.defaults if records.layout.kind == "flags" else [*marks.defaults, *marks.exits]
    found = {label: str(label) for label in labels if label_key(label) in keys}
    return np.array([found.get(value, "") for value in values], object)[codes]


def _figures(records: Records, position: int, settings: Settings) -> Array:
    """NaN where the score is missing."""
    column, name = records.column(position), records.name(position)
    decimals = decimals_of(column.cells, records.sheet, settings)
    return column.map(cells.figures_or_nan(column.cells, name, decimals))


def _cut(
    scores: Array, weights: Array, name: str, settings: Settings, notes: list[str]
) -> tuple[Array, Scores]:
    """Each score's band, counted from 1 for the best. Equal scores share a band."""
    sign = -1 if settings.best == "high" else 1
    risks, inverse = np.unique(sign * scores, return_inverse=True)
    held = np.bincount(inverse, weights)
    normal = _normal_scores(held)
    edges = np.linspace(-_REACH, _REACH, (settings.bands or BANDS) + 1)[1:-1]
    _, starts, band = np.unique(edges.searchsorted(normal), return_index=True, return_inverse=True)
    if len(starts) < 2:
        raise InputError(
            f"the column {name!r} has too few different scores ({len(risks)}) for a curve; name "
            "another with --score, or omit it"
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
    return band[inverse] + 1, Scores(name, str(settings.best), values, normal[kept].tolist(), bands)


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


def named_bands(counted: Portfolio, scores: Scores | None) -> Portfolio:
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
    if kept.all():
        return portfolio
    unscored, scored = counts[:, ~kept].sum(1), counts[:, kept].sum(1)
    if portfolio.reconciliation:
        reconciliation = portfolio.reconciliation.without_defaults(unscored[1], "no score")
        portfolio = replace(portfolio, reconciliation=reconciliation)
    return with_findings(portfolio, [unscored_finding(scores.column, unscored, scored)])
