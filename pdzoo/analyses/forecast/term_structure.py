"""Cumulative PDs over time: between the years' ends, by quarter, and where they cross."""

from itertools import pairwise

import numpy as np
from pandas import DataFrame

from pdzoo.analyses.forecast.scenarios import WEIGHTED
from pdzoo.data.group import group_rows
from pdzoo.findings import Finding, caution
from pdzoo.maths import Array
from pdzoo.units import percent

_LABELS = ("scenario", "scenario_weight", "year", "segment", "grade")
_CUMULATIVE = ("cumulative_pd", "cumulative_q05", "cumulative_q95")


def within_the_year(before: Array, after: Array, share: Array | float) -> Array:
    """The cumulative PD after this share of a year, at one intensity of default throughout."""
    alive = np.maximum(1 - before, 1e-300)
    rate = np.clip((after - before) / alive, 0, 1)
    return np.where(np.equal(share, 1), after, before + alive * (1 - (1 - rate) ** share))


def by_scenario_name(table: DataFrame) -> dict[str | None, DataFrame]:
    """None names the one forecast without scenarios."""
    return (
        dict(list(table.groupby("scenario", sort=False))) if "scenario" in table else {None: table}
    )


def weights_in(table: DataFrame) -> dict[str, float]:
    if "scenario_weight" not in table:
        return {}
    given = table[table["scenario"] != WEIGHTED]
    return dict(zip(given["scenario"], given["scenario_weight"], strict=True))


def curves(rows: DataFrame, figure: str = "cumulative_pd") -> Array:
    """One scenario's figures from its start, where they are 0: (years gone by, cell)."""
    by_year = rows[figure].to_numpy(float).reshape(rows["year"].nunique(), -1)
    return np.pad(by_year, [(1, 0), (0, 0)])


def with_marginal_pds(table: DataFrame) -> DataFrame:
    """The probability, seen from the start, of defaulting in that very year."""
    steps = [np.diff(curves(rows), axis=0).ravel() for rows in by_scenario_name(table).values()]
    return table.assign(marginal_pd=np.concatenate(steps))


def by_quarter(table: DataFrame) -> DataFrame:
    weights, scenarios = weights_in(table), by_scenario_name(table)
    shares = np.array([0.25, 0.5, 0.75, 1])[:, None]
    found: dict[str | None, dict[str, Array]] = {}  # each figure by quarter and cell
    positions, quarters = [], []
    for name, rows in scenarios.items():
        ends = {figure: curves(rows, figure)[:, None] for figure in _CUMULATIVE}
        cells = ends["cumulative_pd"].shape[-1]
        own = {
            k: within_the_year(x[:-1], x[1:], shares).reshape(-1, cells) for k, x in ends.items()
        }
        if weights and name == WEIGHTED:
            each = [weight * found[x]["cumulative_pd"] for x, weight in weights.items()]
            own["cumulative_pd"] = np.sum(each, 0)
        found[name] = own | {"marginal_pd": np.diff(own["cumulative_pd"], axis=0, prepend=0)}
        positions.append(np.tile(rows.index.to_numpy().reshape(-1, cells), 4).ravel())
        quarters.append(np.resize(np.repeat([1, 2, 3, 4], cells), 4 * len(rows)))
    labels = [name for name in _LABELS if name in table]
    quarterly = table.loc[np.concatenate(positions), labels].reset_index(drop=True)
    quarterly.insert(labels.index("year") + 1, "quarter", np.concatenate(quarters))
    for figure in (*_CUMULATIVE, "marginal_pd"):
        quarterly[figure] = np.concatenate([own[figure].ravel() for own in found.values()])
    return quarterly


def crossings(table: DataFrame) -> list[Finding]:
    """A finding if cumulative PDs cross. Only the one-year PDs are in order by construction."""
    first: dict[tuple[str, str], str] = {}
    for scenario in by_scenario_name(group_rows(table)).values():
        for ahead, (_, rows) in enumerate(scenario.groupby("year"), 1):
            pds = zip(rows["grade"], rows["cumulative_pd"], strict=True)
            for (better, high), (worse, low) in pairwise(pds):
                if high > low * (1 + 1e-9):  # all PDs near 1 in the end, where rounding decides
                    text = f"{better} ({percent(high)}) is above {worse} ({percent(low)})"
                    first.setdefault((better, worse), f"{text} after {ahead} years")
    if not first:
        return []
    return [
        caution(
            "cumulative-pds-cross",
            f"The cumulative PDs cross: {'; '.join(first.values())}. The better grade's obligors "
            "were downgraded more often or further.",
            "Check those moves, or merge the grades.",
            dict.fromkeys(grade for pair in first for grade in pair),
        )
    ]
