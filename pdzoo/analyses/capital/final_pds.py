"""From a posterior to each grade's best estimate, margins, final PD and risk weight."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pandas import DataFrame, concat

from pdzoo.analyses.capital.basis import Basis
from pdzoo.analyses.capital.central_tendency import to_central_tendency
from pdzoo.analyses.capital.dependence import Dependence, dependence_of
from pdzoo.analyses.capital.findings import (
    below_observed,
    group_out_of_order,
    raised_for_order,
    shortfall_notes,
)
from pdzoo.analyses.capital.from_average import Estimates, from_average
from pdzoo.analyses.capital.margins import CATEGORIES
from pdzoo.analyses.capital.rules import Rules
from pdzoo.data import Portfolio
from pdzoo.data.group import cell_labels, members_of, of_the_group
from pdzoo.errors import InputError
from pdzoo.findings import Remark
from pdzoo.maths import Array
from pdzoo.remarks import in_brief
from pdzoo.units import PORTFOLIO, percent


@dataclass(frozen=True)
class FinalPDs:
    table: DataFrame  # a row for each cell
    cycle: Dependence | None  # behind margin C, if that comes from an average
    remarks: list[Remark]


def final_pds(basis: Basis, rules: Rules) -> FinalPDs:
    portfolio = basis.portfolio
    members = members_of(portfolio) if portfolio.segments else {"": portfolio}
    is_averaged = "average" in (rules.best_estimate, rules.central_tendency)
    cycle = dependence_of(basis) if is_averaged else None
    estimates, remarks = _estimates(basis, list(members.values()), rules, cycle)
    tables, by_member = [], {}
    for (name, member), own in zip(members.items(), estimates, strict=True):
        try:
            tables.append(table := _with_margins(member.labels, own, rules))
        except InputError as error:
            place = f"in the segment {name}, " if portfolio.segments else ""
            raise InputError(f"{place}{error.with_flags}") from error
        if not portfolio.segments or rules.best_estimate == "average":
            by_member[name] = [*own.notes, *_on_one_table(member, table, rules.floor)]
    if portfolio.segments:
        table, whole = _with_the_group(portfolio, tables)
        # A few defaults in one segment often lie above its PD, so only the group is judged.
        remarks += [
            f"The rows {PORTFOLIO} weight the segments' figures by their obligor-years in the "
            "grade.",
            *below_observed(portfolio, whole, rules.floor),
            *group_out_of_order(portfolio.grades, whole["final_pd"].to_numpy()),
            *in_brief(by_member),
        ]
    else:
        table = whole = tables[0]
        remarks += by_member[""]
    if rules.best_estimate == "mean":
        remarks += shortfall_notes(portfolio, whole["best_estimate"].to_numpy())
    return FinalPDs(table, cycle, remarks)


def _on_one_table(portfolio: Portfolio, table: DataFrame, floor: float) -> list[Remark]:
    summed = (table["final_pd"] - table["order_raise"]).to_numpy()
    return [
        *below_observed(portfolio, table, floor),
        *raised_for_order(portfolio.grades, summed, floor),
    ]


def table_if_any(basis: Basis, rules: Rules) -> DataFrame | None:
    """For a posterior that is only compared with the answer's."""
    try:
        return final_pds(basis, rules).table
    except InputError:
        return None


def _estimates(
    basis: Basis, members: list[Portfolio], rules: Rules, cycle: Dependence | None
) -> tuple[list[Estimates], list[Remark]]:
    """Each member's, and the remarks on all together."""
    if rules.central_tendency is not None:
        return to_central_tendency(basis, rules, cycle)
    means = basis.of_members(basis.mean)
    margins = basis.of_members(basis.quantile(rules.quantile)) - means
    if cycle is None:
        return [Estimates(*own, None, []) for own in zip(means, margins, strict=True)], []
    each = zip(members, means, margins, strict=True)
    return [from_average(*own, cycle, rules.quantile) for own in each], []


def _with_margins(grades: Sequence[str | None], estimates: Estimates, rules: Rules) -> DataFrame:
    best = estimates.best
    _require_margins(grades, estimates, rules)
    moc = {category: np.zeros(len(best)) for category in CATEGORIES} | {"C": estimates.margin_c}
    for margin in rules.margins:
        moc[margin.category] = moc[margin.category] + margin.on(grades, best)
    summed = best + moc["A"] + moc["B"] + moc["C"]
    final = np.maximum.accumulate(summed)
    floored = np.maximum(final, rules.floor)
    _require_performing(grades, floored)
    return DataFrame(
        {
            "grade": grades,
            "best_estimate": best,
            **({"best_estimate_source": estimates.sources} if estimates.sources else {}),
            **{f"moc_{category.lower()}": size for category, size in moc.items()},
            "order_raise": final - summed,
            "final_pd": final,
            "floored_pd": floored,
            "risk_weight": rules.risk_weight(floored),
        }
    )


def _with_the_group(portfolio: Portfolio, tables: list[DataFrame]) -> tuple[DataFrame, DataFrame]:
    """Each segment's rows and then their means, as the group's; and those means alone."""
    group = tables[0][["grade"]].assign(
        **{
            column: of_the_group(portfolio, np.array([table[column] for table in tables]))
            for column in tables[0].select_dtypes(float)
        }
    )
    table = concat([*tables, group], ignore_index=True)
    table.insert(0, "segment", [label["segment"] for label in cell_labels(portfolio)])
    return table, group


def _require_margins(grades: Sequence[str | None], estimates: Estimates, rules: Rules) -> None:
    for grade, estimate, margin in zip(grades, estimates.best, estimates.margin_c, strict=True):
        if margin > 1e-9 * estimate:
            continue
        which = f"the PD of {grade}" if grade else "the PD"
        bound = "quantile" if rules.start_from_the_mean else "upper limit"
        start = "mean" if rules.start_from_the_mean else "best estimate"
        raise InputError(
            f"the {100 * rules.quantile:g}% {bound} of {which} is not above its {start}, "
            f"{percent(estimate)}, so margin C would not be above zero; give a higher --quantile, "
            "and a fit whose pd is not fixed"
        )


def _require_performing(grades: Sequence[str | None], floored: Array) -> None:
    for grade, pd in zip(grades, floored, strict=True):
        if pd >= 1:
            raise InputError(
                f"with its margins and the floor, the PD of {grade or 'the portfolio'} comes to "
                f"{percent(pd)}, which would give performing obligors a risk weight of 0; check "
                "the units of --moc-a, --moc-b and --floor, where 1 means 100%, or leave that "
                "grade out of a margin"
            )
