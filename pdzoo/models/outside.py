"""What a reader of a fit of `ttc` must know of its reference and its macro series."""

from typing import Any

import numpy as np

from pdzoo.data import Portfolio
from pdzoo.data.reading.labels import label_key
from pdzoo.models import reference as priors
from pdzoo.models.economy import terms_of
from pdzoo.models.mapping import WHOLE_POOL
from pdzoo.units import counted

_YEARS_PER_TERM = 8


def outside_priors(model: Any, portfolio: Portfolio) -> dict[str, str]:
    texts = {}
    if model.matches(portfolio):
        texts["level_shift"] = (
            f"{priors.ALIKE_SHARE:g} normal(0,{priors.ALIKE_SD:g}) + "
            f"{1 - priors.ALIKE_SHARE:g} normal(0,{priors.UNLIKE_SD:g})"
        )
        if portfolio.grades:
            centre, sd = priors.LOG_DIFFERENCE
            texts["shape_difference"] = f"lognormal(ln {np.exp(centre):g},{sd:g})"
    if model.reference is not None:
        texts["cycle_correlation"] = str(priors.CYCLE_CORRELATION)
    if model.macro is not None:
        texts["macro_weight"] = f"normal(0,{len(terms_of(model.design(portfolio))) ** -0.5:.3g})"
    return texts


def outside_cautions(model: Any, portfolio: Portfolio) -> list[str]:
    cautions = []
    if model.reference is not None:
        cautions += _about_reference(model.reference, portfolio)
        cautions += _about_grades(model, portfolio)
    if model.macro is not None:
        design = model.design(portfolio)
        terms, years = len(terms_of(design)), len(design.fitted)
        cautions += [f"In the macro series: {note}" for note in model.macro.notes]
        if years < _YEARS_PER_TERM * terms:
            cautions.append(
                f"The regression has {counted(terms, 'term')} for {counted(years, 'year')}, so "
                "chance may pass for an effect. Choose the terms beforehand, with --formula."
            )
    return cautions


def _about_reference(reference: Portfolio, portfolio: Portfolio) -> list[str]:
    shared = len(set(reference.years) & set(portfolio.years))
    cautions = [
        f"The reference is {reference.source or 'a portfolio'}: {reference.describe()}. Its "
        "obligors are taken to be others than the portfolio's.",
        *(f"In the reference: {note}" for note in reference.notes),
        *(f"In the reference: {warning}" for warning in reference.order_warnings()),
    ]
    if reference.source and reference.source == portfolio.source:
        cautions.append(
            "The reference has the same source as the data. Any obligor in both counts twice."
        )
    if shared < len(portfolio.years):
        cautions.append(
            f"The reference has {shared} of the portfolio's {counted(len(portfolio.years), 'year')}"
            ", and says little of whether the others were good or bad ones."
        )
    elif shared == len(reference.years):
        cautions.append(
            "The reference has no years besides the portfolio's, so it cannot tell whether these "
            "were kind ones. Note that --years limits the reference too."
        )
    return cautions


def _about_grades(model: Any, portfolio: Portfolio) -> list[str]:
    matches = model.matches(portfolio)
    if matches is None:
        remedy = ""
        if model.reference.grades and not portfolio.grades:
            remedy = " If the pool stands for one of its grades, add --option mapping=GRADE."
        return [f"No grade is matched, so the reference informs the cycle and not the PD.{remedy}"]
    if not portfolio.grades:
        return [f"The pool stands for the reference's grade {matches[0]}."]
    pairs = list(zip(portfolio.grades, matches, strict=True))
    cautions = ["Each grade stands for the reference's grade of the same name."]
    if list(portfolio.grades) != matches:
        listed = ", ".join(f"{own} for {other}" for own, other in pairs if other)
        cautions = [f"The grades stand for the reference's: {listed}."]
    if unmatched := ", ".join(own for own, other in pairs if not other):
        cautions.append(f"Without a counterpart, {unmatched} must follow the curve of the others.")
    held = [WHOLE_POOL, *map(label_key, portfolio.grades)]
    if absent := ", ".join(own for own in model.mapping or () if label_key(own) not in held):
        cautions.append(f"The mapping names {absent}, which the data do not have.")
    return cautions
