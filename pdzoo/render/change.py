"""The section on what has changed since the PDs were last approved."""

from collections.abc import Iterator

from pandas import DataFrame

from pdzoo.analyses.stability import LARGE, SLIGHT
from pdzoo.data.group import is_of_the_group
from pdzoo.pipeline.change import Change, RWAChange
from pdzoo.pipeline.result import ReportData, details_of
from pdzoo.render.backtest import calibration_rows
from pdzoo.render.blocks import Block, Section, Table, Text, note_blocks
from pdzoo.render.first_page import brief_answer
from pdzoo.render.tables import change_text, is_missing, rows_of
from pdzoo.units import PORTFOLIO, amount, counted, grade_list, percent, year_list

_STEPS = (
    "The three steps add up to the change, in this order. Revised data are today's counts for the "
    "years that were there before, under the earlier settings. New years adds the rest of the "
    "data. Settings goes on to today's model, priors, reading of the file and margins."
)
_TESTED = ("grade", "obligors", "defaults", "pd", "jeffreys_p", "correlated_p")


def change_section(report: ReportData) -> Iterator[Section]:
    if (change := details_of(report).change) is None:
        return
    rows = rows_of(change.table)
    years = f"The new years are {year_list(change.years_since)}."
    if len(change.years_since) < 2:
        years = (
            f"The new year is {change.years_since[0]}." if change.years_since else "No year is new."
        )
    blocks: list[Block] = [
        Text(f"The previous PDs are those of {change.source}. {years} {_STEPS}"),
        Table(
            "From the previous PD to the final PD", rows, sheet="Change", shown=brief_answer(rows)
        ),
        Text(_on_the_noise(change), "small"),
        *note_blocks(remark for remark in change.remarks if isinstance(remark, str)),
    ]
    if change.rwa and (weighed := details_of(report).margins.weighed):
        blocks.append(_on_the_rwa(change, change.rwa, weighed.rwa))
    if change.stability:
        blocks.append(_on_the_mix(*change.stability))
    blocks += _backtest(change.backtest, change.years_since)
    yield Section("The change since the last calibration", blocks)


def _on_the_noise(change: Change) -> str:
    if not change.table["noise"].any():
        return "These PDs are computed without simulation, so none of the change is noise."
    return (
        "Two runs on the same data and settings may differ by the noise, which is three standard "
        "errors of the simulation. A change or a step that is no larger means nothing."
    )


def _on_the_rwa(change: Change, rwa: RWAChange, now: float) -> Text:
    text = (
        f"On today's exposures, RWA is {amount(rwa.previous)} at the previous PDs and "
        f"{amount(now)} at today's, a change of {change_text(rwa.change)}."
    )
    if change.table["previous_pd"].isna().any():
        text += " A grade without a previous PD has today's on both sides."
    if rwa.threshold is None:
        return Text(f"{text} No threshold is set for it; rwa_threshold would set one.", "note")
    side = "beyond" if rwa.is_over else "within"
    text += f" That is {side} the threshold of {100 * rwa.threshold:g}%."
    return Text(text, "warning" if rwa.is_over else "good")


def _on_the_mix(then: int, now: int, index: float) -> Text:
    size = "large" if index > LARGE else "moderate" if index > SLIGHT else "slight"
    return Text(
        f"The stability index of the obligors' mix of grades, from {then} to {now}, is "
        f"{index:.3f}. That is a {size} shift by the customary bounds of {SLIGHT} and {LARGE}."
    )


def _backtest(table: DataFrame | str, years: list[int]) -> list[Block]:
    if isinstance(table, str):
        return [Text(f"The previous PDs are not back-tested, because {table}.", "note")]
    every = calibration_rows(table)
    *grades, whole = [x for x in every if is_of_the_group(x) and x["year"] == every[-1]["year"]]
    detects = whole["correlated_detects"]
    power = "With so few obligors, it can detect no error."
    if not isinstance(detects, str):
        power = (
            f"The true PDs would have to be {detects:,.1f} times these before it rejected them "
            f"{table.attrs['power']:.0%} of the time."
        )
    text = (
        f"In {year_list(years)}, the previous PDs imply {whole['obligors'] * whole['pd']:,.1f} "
        f"defaults, against {whole['defaults']:,} observed. "
        f"Over those obligors they average {percent(whole['pd'])}, which the correlated back-test "
        f"finds {whole['verdict']}. {power}"
    )
    if low := [row["grade"] for row in grades if row["verdict"] == "too low"]:
        text += f" Of {counted(len(grades), 'grade')}, it finds {grade_list(low)} too low."
    # A grade without a default can only pass, and so is left to the workbook.
    telling = [row for row in grades if row["defaults"] or row["verdict"] != "consistent"]
    whole |= {"grade": PORTFOLIO if grades or is_missing(whole["grade"]) else whole["grade"]}
    shown = [
        {k: x[k] for k in (*_TESTED, "correlated_detects", "verdict")} for x in (*telling, whole)
    ]
    return [
        Text(text, "warning" if low or whole["verdict"] == "too low" else "plain"),
        Table(
            "Back-test of the previous PDs",
            every,
            sheet="Back-test of the previous PDs",
            headings={"pd": "Previous PD"},
            shown=shown,
            shown_as="Back-test of the previous PDs, in all and in any grade with a default",
        ),
    ]
