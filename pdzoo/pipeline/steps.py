"""The final PDs on the way from an earlier report to this one, with one thing changed at a time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from pdzoo.analyses.approved import Approved
from pdzoo.analyses.capital.basis import basis_of
from pdzoo.analyses.capital.final_pds import final_pds
from pdzoo.analyses.capital.margins import Size
from pdzoo.analyses.capital.rules import Rules, rules_of
from pdzoo.data import Portfolio
from pdzoo.data.master_scale import on_master_scale
from pdzoo.data.pd_table import PDTable
from pdzoo.data.reading.labels import keys_of, label_key
from pdzoo.errors import InputError
from pdzoo.folders.names import CONFIG
from pdzoo.inference.engines import prepare_fit
from pdzoo.inference.result import Fit
from pdzoo.models.base import Model
from pdzoo.models.table import is_ours
from pdzoo.pipeline.config import Config, load_config
from pdzoo.pipeline.inputs import Inputs, read_whole
from pdzoo.progress import say
from pdzoo.units import year_list

# Settings of the reader that are choices of method. The others only describe the file.
_CHOICES = (
    *("grades", "pool", "merge_notches", "segments", "score", "best", "bands", "where"),
    *("cohort_date", "withdrawals", "same_day", "re_entry"),
)
# These are choices too, unless the file's labels have changed.
_LABELS = ("default_labels", "withdrawn_labels", "grade_order")
_WINDOW = ("year", "years")


@dataclass(frozen=True)
class Steps:
    repeated: PDTable | None  # the earlier data and settings, if they are known, by today's code
    revised: PDTable  # today's data for the earlier years
    extended: PDTable  # all of today's data
    rules: Rules  # the earlier ones, if they are known


@dataclass(frozen=True)
class Today:
    inputs: Inputs
    as_read: Portfolio
    fits: Sequence[Fit]  # with the leading one first
    rules: Rules
    progress: bool


def steps_from(previous: Approved, today: Today) -> Steps:
    """Under the earlier settings if they are known, and else under today's."""
    leader, since = today.fits[0], previous.years_since(today.as_read)
    if previous.fit is None or previous.folder is None:
        before = _fitted(leader.model, _without(today.as_read, since), today.inputs.config, today)
        tables = _final_pds(before, today.rules), _final_pds(leader, today.rules)
        return Steps(None, *tables, today.rules)
    old, config = previous.fit, load_config(previous.folder / CONFIG)
    rules = rules_of(old.portfolio, **config.final_pd_settings)
    model, portfolio = _on_its_scale(_as_before(old, config, today), old, config, today)
    extended = _fitted(_with_sources_of(leader.model, model), portfolio, config, today, old)
    earlier = _with_sources_of(leader.model, model, only_earlier_years=True)
    revised = (
        _fitted(earlier, _without(portfolio, since), config, today, old) if since else extended
    )
    carried = _with_margins_of_new_grades(rules, old.portfolio, today.rules)
    by_fit = {
        x: _final_pds(x, carried).of_segment(previous.segment) for x in {old, revised, extended}
    }
    return Steps(by_fit[old], by_fit[revised], by_fit[extended], rules)


def _with_margins_of_new_grades(rules: Rules, old: Portfolio, todays: Rules) -> Rules:
    """The earlier settings could name no margin for a grade that was not there."""
    known, margins = keys_of(old.grades), list(rules.margins)
    for margin in todays.margins if old.grades else ():
        sizes: dict[str | None, Size] = {
            x: size for x, size in margin.sizes.items() if x and label_key(x) not in known
        }
        margins.append(replace(margin, sizes=sizes))
    return replace(rules, margins=margins)


def _final_pds(fit: Fit, rules: Rules) -> PDTable:
    return PDTable.of(fit.portfolio, final_pds(basis_of(fit), rules).table["final_pd"].to_numpy())


def _without(portfolio: Portfolio, years: Sequence[int]) -> Portfolio:
    if not (earlier := [year for year in portfolio.years if year not in years]):
        raise InputError(f"the data have no year before {years[0]}")
    return portfolio.select(years=earlier)


def _as_before(old: Fit, config: Config, today: Today) -> Portfolio:
    """Today's file, read with the earlier report's choices."""
    try:
        portfolio = _read_with((*_CHOICES, *_LABELS), config, today)
    except InputError:
        portfolio = _read_with(_CHOICES, config, today)
    first = old.portfolio.years[0] if set(_WINDOW) & set(config.read) else portfolio.years[0]
    last = max(today.as_read.years[-1], old.portfolio.years[-1])
    years = [year for year in portfolio.years if first <= year <= last]
    return portfolio if len(years) == len(portfolio.years) else portfolio.select(years=years)


def _read_with(keys: Sequence[str], config: Config, today: Today) -> Portfolio:
    """All years of today's file, with these keys of the reader as the earlier config has them."""
    now = today.inputs.config
    read = {key: x for key, x in now.read.items() if key not in (*keys, *_WINDOW)}
    read |= {key: x for key, x in config.read.items() if key in keys}
    if (read, config.reference_grades) == (now.read, now.reference_grades):
        return today.as_read
    unused = ["exposures", "previous", "transitions"]
    if read.get("pool") or read.get("score"):
        unused.append("master_scale")
    changed: dict[str, Any] = dict.fromkeys(unused) | {"reference_grades": config.reference_grades}
    in_memory = {key: x for key, x in today.inputs.in_memory.items() if key not in unused}
    return read_whole(Inputs(replace(now, read=read, **changed), in_memory=in_memory))[0]


def _on_its_scale(
    portfolio: Portfolio, old: Fit, config: Config, today: Today
) -> tuple[Model, Portfolio]:
    """The earlier model, and the data without any empty grades that only today's scale adds."""
    model, held = _earlier_model(old, config, today), portfolio.counts()[0].sum(0)
    known = keys_of(old.portfolio.grades)
    kept = [x for x, n in zip(portfolio.grades, held, strict=False) if n or label_key(x) in known]
    trimmed = portfolio if len(kept) == len(portfolio.grades) else portfolio.select(grades=kept)
    if (scale := model.options.get("master_scale")) is None:
        return model, trimmed
    if set(keys_of(kept)) <= set(keys_of(scale.grades)):
        return model, on_master_scale(trimmed, scale)
    # The data have grades that the earlier scale cannot take, so they bring today's with them.
    todays = today.fits[0].model.options.get("master_scale")
    changed: dict[str, Any] = {"master_scale": todays}
    return replace(model, **changed) if todays else model.without("master_scale"), portfolio


def _earlier_model(old: Fit, config: Config, today: Today) -> Model:
    if is_ours(old.model):
        return old.model
    key, sums = f"model {old.model.name}", today.inputs.config.sha256
    for fit in today.fits:
        if fit.model.name == old.model.name and config.sha256.get(key) == sums.get(key):
            return fit.model
    raise InputError(f"the earlier report's own model {old.model.name} is not among today's")


def _with_sources_of(todays: Model, model: Model, only_earlier_years: bool = False) -> Model:
    """A reference and macro series are data, as long as they have the same grades or series."""
    sources: dict[str, Any] = {}
    if "reference" in model.borrows and "reference" in todays.borrows:
        then, now = model.options["reference"], todays.options["reference"]
        years = [x for x in now.years if x <= then.years[-1] or not only_earlier_years]
        if then.grades == now.grades and years:
            sources["reference"] = now.select(years=years) if len(years) < len(now.years) else now
    if "macro" in model.borrows and "macro" in todays.borrows:
        then, now = model.options["macro"], todays.options["macro"]
        last = max(then.columns["year"])
        years = [x for x in now.columns["year"] if x <= last or not only_earlier_years]
        has_the_series = set(then.columns) <= set(now.columns)
        if has_the_series or model.options["formula"] == todays.options["formula"]:
            sources["macro"] = now.for_years(years)
    return replace(model, **sources) if sources else model


def _counts(portfolio: Portfolio) -> set[tuple[Any, ...]]:
    names = ("segment", "year", "grade", "obligors", "defaults")
    return {tuple(map(row.get, names)) for row in portfolio.rows() if row["obligors"]}


def _fitted(
    model: Model, portfolio: Portfolio, config: Config, today: Today, old: Fit | None = None
) -> Fit:
    """A fit that is at hand stands for its own model and data, so that no change is no step."""
    prepared = prepare_fit(model, portfolio, config.engine, config.seed, config.draws)
    wanted, now = prepared.portfolio, today.inputs.config
    at_hand = [old] if old else []
    if (now.engine, now.seed, now.draws) == (config.engine, config.seed, config.draws):
        at_hand += [fit for fit in today.fits if fit.portfolio.grades == wanted.grades]
    for fit in at_hand:
        is_same_model = fit.model == prepared.model or not is_ours(fit.model)
        if (
            is_same_model
            and fit.model.name == model.name
            and _counts(fit.portfolio) == _counts(wanted)
        ):
            return fit
    if today.progress:
        say(f"Fitting {model.name} to {year_list(list(wanted.years))}, for the change.")
    if not (fit := prepared.run(today.progress)).diagnostics.ok:
        raise InputError(f"a fit of {model.name} on the way failed its checks")
    return fit
