"""The back-test of the assigned PDs: calibration, what a pass is worth, and the rating scale."""

import math
from collections.abc import Sequence
from textwrap import wrap
from typing import TYPE_CHECKING

from pdzoo.render.blocks import Block, Section, Table, Text, note_blocks
from pdzoo.render.tables import is_missing, rows_of, table_lines, with_totals_named
from pdzoo.units import Row, Rows, counted

if TYPE_CHECKING:
    from pandas import DataFrame

    from pdzoo.inference.result import Fit

_COUNTS = ("segment", "year", "grade", "obligors", "defaults", "pd")
_DETECTS = ("jeffreys_detects", "binomial_detects", "correlated_detects")
_RANKING = ("auc", "auc_se", "auc_p", "concentration", "concentration_p")
_TERMINAL = 100  # columns
_IN_A_TERMINAL = (
    *_COUNTS,
    "jeffreys_p",
    "binomial_p",
    "correlated_p",
    "correlated_detects",
    "verdict",
)
_DISPENSABLE = ("binomial_p", "jeffreys_p", "correlated_detects", "obligors")  # in this order
_EXTREMES = {0: "always rejects", math.inf: "never rejects"}


def calibration_rows(table: "DataFrame") -> Rows:
    """Every row, for people to read, without the tests of the scale."""
    rows = with_totals_named(rows_of(table.drop(columns=list(_RANKING))))
    return [row | {key: _EXTREMES.get(row[key], row[key]) for key in _DETECTS} for row in rows]


def ranking_rows(table: "DataFrame") -> Rows:
    """The rows for all grades; none if there are fewer than two grades."""
    rows = [
        row for row in with_totals_named(rows_of(table)) if not is_missing(row["concentration"])
    ]
    return _only(("year", "obligors", "defaults", *_RANKING), rows)


def verdict_counts(table: "DataFrame") -> str:
    counts = (f"{count} {verdict}" for verdict, count in table["verdict"].value_counts().items())
    return f"Of {len(table)} tests: {', '.join(counts)}."


def for_a_terminal(table: "DataFrame", alpha: float) -> tuple[Rows, list[str]]:
    """The rows with as many columns as fit, and the lines to stand under them."""
    rows, columns = calibration_rows(table), list(_IN_A_TERMINAL)
    spare = list(_DISPENSABLE)
    while spare and max(map(len, table_lines(_only(columns, rows)))) > _TERMINAL:
        columns.remove(spare.pop(0))
    said = [
        f"{_place(row)}: {row['explanation']}."
        for row in rows
        if row["explanation"] and (row["verdict"] != "consistent" or row["jeffreys_p"] < alpha)
    ]
    lines = [part for text in said for part in wrap(text, _TERMINAL)]
    if ranked := ranking_rows(table):
        lines += ["", *table_lines(ranked)] if lines else table_lines(ranked)
        lines += [
            part for text in ranking_verdicts(ranked, alpha) for part in wrap(text, _TERMINAL)
        ]
    return _only(columns, rows), [*lines, "The file of --out has every column, and so has JSON."]


def _place(row: Row) -> str:
    return ", ".join(
        str(row[x]) for x in ("segment", "year", "grade") if not is_missing(row.get(x))
    )


def backtest_section(fit: "Fit", table: "DataFrame") -> Section:
    rows = calibration_rows(table)
    # With one year, that year is the whole period.
    period = rows[-1]["year"]
    overall = [row for row in rows if row["year"] == period]
    chief = [row for row in rows if row["year"] == period or row["verdict"] != "consistent"]
    blocks: list[Block] = [
        Text(verdict_counts(table)),
        Table(
            "All years, and every rejection",
            _only((*_COUNTS, "jeffreys_p", "correlated_p", "verdict"), chief),
        ),
        Text(
            "A PD can be wrong and still pass. The next table gives how many times the assigned "
            "PD the true one must be before each test rejects it "
            f"{table.attrs['power']:.0%} of the time. The Jeffreys and binomial tests look sharper "
            "because they take defaults as independent."
        ),
        Table(
            "How wrong a PD could be and still pass",
            _only((*_COUNTS, *_DETECTS), overall),
            sheet="Power of the back-tests",
        ),
    ]
    if ranked := ranking_rows(table):
        whole = ranked[-1]
        auc = "no AUC" if is_missing(whole["auc"]) else f"an AUC of {whole['auc']:.3f}"
        summary = (
            f"On all the data, the grades have {auc} and a concentration of "
            f"{whole['concentration']:.3f}."
        )
        blocks.append(Text(" ".join([summary, *ranking_verdicts(ranked, table.attrs["alpha"])])))
        blocks.append(
            Table(
                "Ranking and concentration",
                ranked,
                folded=len(ranked) > 12,
                sheet="Ranking and concentration",
            )
        )
    blocks.append(Table("Every back-test", rows, folded=True))
    blocks += note_blocks(table.attrs["notes"], but=fit.notes)
    return Section("Back-test of the assigned PDs", blocks)


def ranking_verdicts(rows: Rows, alpha: float) -> list[str]:
    """What the tests against development found, from `ranking_rows`."""
    verdicts = []
    for key, change in (
        ("auc_p", "a lower AUC"),
        ("concentration_p", "a higher concentration"),
    ):
        tested = [row for row in rows if not is_missing(row[key])]
        failed = [_period(row["year"]) for row in tested if row[key] < alpha]
        if tested:
            verdicts.append(
                f"At the {100 * alpha:g}% level, {len(failed)} of {counted(len(tested), 'test')} "
                f"found {change} than at development"
                + (f": {', '.join(failed)}." if failed else ".")
            )
    return verdicts


def _period(year: int | str) -> str:
    return "all years together" if year == "all" else str(year)


def _only(keys: Sequence[str], rows: Rows) -> Rows:
    return [{key: row[key] for key in keys if key in row} for row in rows]
