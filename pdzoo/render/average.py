"""The supervisor's average, and the bridge from it to the answer."""

from pandas import DataFrame

from pdzoo.analyses.average.bridge import STEPS
from pdzoo.analyses.calibrate import calibrate
from pdzoo.analyses.calibrate.layout import average_in_full
from pdzoo.inference.result import Fit
from pdzoo.render.blocks import Block, Section, Table, Text
from pdzoo.render.tables import as_rates, rows_of
from pdzoo.units import percent


def summary(bridge: DataFrame) -> str:
    """Of the portfolio as a whole."""
    whole = rows_of(bridge)[-1]
    largest = max((step for step in STEPS if step in whole), key=lambda step: abs(whole[step]))
    direction = "up" if whole[largest] >= 0 else "down"
    return (
        f"The portfolio's one-year default rates average {percent(whole['average'])}, and its mean "
        f"PD is {percent(whole['mean'])}. The largest step between the two "
        f"({direction} by {percent(abs(whole[largest]), 2)}) comes from {STEPS[largest]}."
    )


def section(fit: Fit, bridge: DataFrame) -> Section:
    averages = calibrate(fit.portfolio, "average")
    rows = as_rates(rows_of(bridge.round(15)))  # so that rounding error is no step
    if fit.portfolio.grades:
        rows[-1]["grade"] = "(all)"
    blocks: list[Block] = [
        Text(summary(bridge)),
        Table("The average of the one-year default rates", average_in_full(averages)),
        *(Text(note, "note") for note in averages.attrs["notes"] if note not in fit.notes),
        Table(f"Steps that add up, from the average to the mean PD under {fit.model.name}", rows),
        Text(
            " ".join(
                f'The step "{step.replace("_", " ")}" comes from {reason}.'
                for step, reason in STEPS.items()
                if step in bridge
            )
        ),
        *(Text(note, "note") for note in bridge.attrs["notes"]),
    ]
    return Section("From the observed average to the PD", blocks)
