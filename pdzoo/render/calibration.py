"""The supervisor's average with the bridge from it to the answer, and the other methods' PDs."""

from pandas import DataFrame

from pdzoo.analyses.average.bridge import STEPS
from pdzoo.analyses.calibrate import OF_AVERAGE
from pdzoo.analyses.calibrate.methods import column_of
from pdzoo.inference.against_counts import CHANCE, MATERIAL
from pdzoo.inference.result import Fit
from pdzoo.render.blocks import Block, Section, Table, Text, note_blocks
from pdzoo.render.tables import Marked, as_rates, is_missing, rows_of
from pdzoo.units import PORTFOLIO, Row, Rows, grade_list, percent

_NO_PD = 1e-7  # the least that is printed as a figure


def bridge_summary(bridge: DataFrame) -> str:
    """The bridge of the portfolio as a whole, in two sentences."""
    whole = rows_of(bridge)[-1]
    largest = max((step for step in STEPS if step in whole), key=lambda step: abs(whole[step]))
    direction = "up" if whole[largest] >= 0 else "down"
    return (
        f"The portfolio's one-year default rates average {percent(whole['average'])}, and its mean "
        f"PD is {percent(whole['mean'])}. The largest step between the two "
        f"({direction} by {percent(abs(whole[largest]), 2)}) comes from {STEPS[largest]}."
    )


def average_section(fit: Fit, averages: DataFrame, bridge: DataFrame) -> Section:
    rows = as_rates(rows_of(bridge.round(15)))  # so that rounding error is no step
    if fit.portfolio.grades:
        rows[-1]["grade"] = PORTFOLIO
    blocks: list[Block] = [
        Text(bridge_summary(bridge)),
        Table("The average of the one-year default rates", average_in_full(averages)),
        *note_blocks(averages.attrs["notes"], but=fit.notes),
        Table(f"Steps that add up, from the average to the mean PD under {fit.model.name}", rows),
        Text(
            " ".join(
                f'The step "{step.replace("_", " ")}" comes from {reason}.'
                for step, reason in STEPS.items()
                if step in bridge
            )
        ),
        *note_blocks(bridge.attrs["notes"], but=fit.notes),
    ]
    return Section("From the observed average to the PD", blocks)


def other_methods(fit: Fit, table: DataFrame) -> Section:
    (shown, lines), misfits = for_reading(table), table.attrs["warnings"]
    said = {*fit.notes, *misfits}
    blocks: list[Block] = [
        Table("The methods that banks compare against", as_rates(side_by_side(table)), shown=shown),
        *(Text(line, "small") for line in lines),
        *(Text(misfit, "warning") for misfit in misfits),
        *(Text(note, "item") for note in table.attrs["notes"] if note not in said),
    ]
    return Section("The PD by other methods", blocks)


def for_reading(table: DataFrame) -> tuple[Rows, list[str]]:
    """The methods side by side, and the lines that must stand under them."""
    rows, lines = as_rates(side_by_side(table)), []
    by_grade = {row["grade"]: row for row in rows}
    for row in rows_of(table.dropna(subset="warning")):
        cells = by_grade[PORTFOLIO if is_missing(row["grade"]) else row["grade"]]
        cells[column_of(row)] = Marked(row["pd"])
    zeros = table[(table["method"] == "convolution") & (table["pd"] < _NO_PD)]
    for row in rows_of(zeros):
        by_grade[_label(row["grade"])][column_of(row)] = None
    if len(zeros):
        grades = grade_list([x for x in zeros["grade"] if isinstance(x, str)])
        lines.append(
            f"convolution gives zero for {grades}, which is no usable PD, and is left blank."
        )
    if table["warning"].notna().any():
        lines.append(
            f"* A factor of {MATERIAL:g} or more from the observed rate, where independent "
            f"defaults would give such a gap less than {CHANCE:.0%} of the time."
        )
    if len(rows) > 1 and PORTFOLIO in by_grade:
        whole = by_grade[PORTFOLIO]
        for column in [name for name in whole if name not in rows[0]]:
            lines.append(
                f"{column} gives one PD for the whole portfolio, {percent(whole.pop(column))}, "
                f"against an observed {percent(whole['observed_rate'])}. For a PD by grade it "
                "needs assigned PDs, in a column pd."
            )
        if set(whole) == {"grade", "observed_rate"}:
            rows.remove(whole)
    return rows, lines


def side_by_side(table: DataFrame) -> Rows:
    """A row per grade and a column per curve, for reading."""
    rows: dict[str, Row] = {}
    for row in table.to_dict("records"):
        grade = _label(row["grade"])
        cells = rows.setdefault(grade, {"grade": grade, "observed_rate": row["observed_rate"]})
        cells[column_of(row)] = row["pd"]
    return sorted(rows.values(), key=lambda cells: cells["grade"] == PORTFOLIO)


def average_in_full(table: DataFrame) -> Rows:
    """The method average with its interval and comparisons, for reading; empty if it is absent."""
    return [
        {"grade": _label(row["grade"]), "average": row["pd"], "confidence": row["confidence"]}
        | {name: row[name] for name in OF_AVERAGE}
        for row in table[table["method"] == "average"].to_dict("records")
    ]


def _label(grade: object) -> str:
    return grade if isinstance(grade, str) else PORTFOLIO
