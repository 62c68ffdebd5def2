"""What each margin, each other model and each other prior does to the portfolio's PD and RWA."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from pandas import DataFrame

from pdzoo.analyses.average import history_margins
from pdzoo.analyses.capital.findings import within_reach
from pdzoo.analyses.capital.margins import HIGHEST_PD, Margin
from pdzoo.analyses.sensitivity.findings import AS_FITTED
from pdzoo.data import Portfolio
from pdzoo.data.group import group_rows, with_the_group
from pdzoo.data.pd_table import PDTable, with_wholes
from pdzoo.findings import SEVERITIES, Finding
from pdzoo.inference.result import Fit
from pdzoo.maths import Array
from pdzoo.pipeline.answer import Margins
from pdzoo.units import Row, Rows, grade_runs

_OF_MARGIN_C = "Estimation error"


def register_of(portfolio: Portfolio, margins: Margins) -> Rows:
    """Margin C and then the user's, each with what it adds to those before it."""
    table, rules = margins.table, margins.rules
    if table is None or rules is None:
        return []
    members = table[: max(len(portfolio.segments), 1) * len(portfolio.labels)]
    grades, shape = portfolio.labels, (-1, len(portfolio.labels))
    best = members["best_estimate"].to_numpy().reshape(shape)
    added = [margin.on(grades, best) for margin in rules.margins]
    own_c = sum(x for x, margin in zip(added, rules.margins, strict=True) if margin.category == "C")
    summed = np.cumsum([best, members["moc_c"].to_numpy().reshape(shape) - own_c, *added], axis=0)
    finals = [with_the_group(portfolio, np.maximum.accumulate(x, 1).ravel()) for x in summed]
    finals[0] = table["best_estimate"].to_numpy()
    size = f"To the {100 * rules.quantile:g}% level"
    rows: Rows = [{"category": "C", "size": size, "grades": "all", "reason": _OF_MARGIN_C}]
    rows += [_described(margin, portfolio) for margin in rules.margins]
    steps = {"added_pd": np.diff([with_wholes(portfolio, final)[-1] for final in finals])}
    if margins.weighed:
        steps["added_rwa"] = np.diff([margins.weighed.rwa_at(final) for final in finals])
    return [row | {k: float(x[at]) for k, x in steps.items()} for at, row in enumerate(rows)]


def _described(margin: Margin, portfolio: Portfolio) -> Row:
    named = [grade for grade in portfolio.grades if grade in margin.sizes]
    sizes = [str(margin.sizes[grade]) for grade in named] or [*map(str, margin.sizes.values())]
    return {
        "category": margin.category,
        "size": sizes[0] if len(set(sizes)) == 1 else ", ".join(sizes),
        "grades": grade_runs(named, portfolio.grades) if named else "all",
        "reason": margin.reason or "No reason is given",
    }


def under_other_models(
    portfolio: Portfolio, fits: Mapping[str, Fit], tables: Mapping[str, DataFrame]
) -> dict[str, Array]:
    """Their final PDs, by this portfolio's cells."""
    return {
        name: PDTable.of(fits[name].portfolio, table["final_pd"].to_numpy()).by_cell(portfolio)
        for name, table in tables.items()
    }


def under_other_priors(sensitivity: DataFrame, margins: Margins) -> dict[str, Array]:
    """Their final PDs. The table's own first row may be from another engine than the answer."""
    finals = {
        str(x): rows["final_pd"].to_numpy() for x, rows in sensitivity.groupby("change", sort=False)
    }
    if margins.table is None:
        return {}
    scale = margins.table["final_pd"].to_numpy() / finals.pop(AS_FITTED)
    return {
        label: scale * final for label, final in finals.items() if np.isfinite(scale * final).all()
    }


def effects_of(
    portfolio: Portfolio, margins: Margins, kind: str, finals: Mapping[str, Array]
) -> Rows:
    """The portfolio's final PD and any RWA under each alternative, and how far these move."""
    if margins.table is None:
        return []
    own, rows = with_wholes(portfolio, margins.table["final_pd"].to_numpy())[-1], []
    for name, final in finals.items():
        pd = float(with_wholes(portfolio, final)[-1])
        rows.append({"kind": kind, "change": name, "final_pd": pd, "pd_change": pd / own - 1})
        if margins.weighed and margins.weighed.rwa:
            rwa = margins.weighed.rwa_at(final)
            rows[-1] |= {"rwa": rwa, "rwa_change": rwa / margins.weighed.rwa - 1}
    return rows


def stakes_of(about: Mapping[Finding, list[str]], effects: Rows) -> dict[Finding, float]:
    """For each finding, the largest change in RWA among the alternatives that it is about."""
    changes = {row["change"]: row["rwa_change"] for row in effects if "rwa_change" in row}
    known = {
        finding: [changes[x] for x in names if x in changes] for finding, names in about.items()
    }
    return {finding: max(found, key=abs) for finding, found in known.items() if found}


def stakes_of_margins(
    findings: Sequence[Finding], portfolio: Portfolio, margins: Margins
) -> dict[Finding, float]:
    """The share of RWA that the margin adds which each of these findings advises."""
    if (table := margins.table) is None or not (margins.weighed and margins.weighed.rwa):
        return {}
    final, best = (table[name].to_numpy() for name in ("final_pd", "best_estimate"))
    finals = {code: final + (x - 1) * best for code, x in history_margins(portfolio).items()}
    gap = np.maximum(within_reach(portfolio) - group_rows(table)["final_pd"].to_numpy(), 0)
    finals["below-observed"] = final + np.resize(gap, len(final))
    stakes = {}
    for finding in (x for x in findings if x.code in finals):
        in_order = np.maximum.accumulate(finals[finding.code].reshape(-1, len(gap)), 1).ravel()
        stakes[finding] = (
            margins.weighed.rwa_at(in_order.clip(max=HIGHEST_PD)) / margins.weighed.rwa - 1
        )
    return stakes


def by_stakes(findings: Sequence[Finding], stakes: Mapping[Finding, float]) -> list[Finding]:
    """Among the cautions, those that move RWA most come first, and say by how much."""
    stakes = {finding: x for finding, x in stakes.items() if finding.severity != "note"}
    ordered = sorted(findings, key=lambda x: (SEVERITIES.index(x.severity), -abs(stakes.get(x, 0))))
    return [
        replace(x, text=f"{x.text} At stake: {abs(stakes[x]):.1%} of RWA.") if x in stakes else x
        for x in ordered
    ]
