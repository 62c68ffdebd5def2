"""The sections of a report, in their order: a body to sign, and an annex."""

from collections.abc import Iterable, Iterator, Sequence

from pdzoo.findings import plain_notes
from pdzoo.pipeline.result import ReportData, details_of
from pdzoo.render import borrowing, calibration, checks, document, fits, outlook
from pdzoo.render.backtest import backtest_section
from pdzoo.render.blocks import Section, Text
from pdzoo.render.capital import capital_in_full, capital_section
from pdzoo.render.change import change_section
from pdzoo.render.first_page import first_page
from pdzoo.render.method import method
from pdzoo.render.migration import migration_section
from pdzoo.render.own_knowledge import own_knowledge


def sections_of(report: ReportData) -> tuple[list[Section], list[Section]]:
    """The body and the annex. This draws every figure."""
    details = details_of(report)
    selection, config, fit = details.selection, details.inputs.config, details.selection.chosen
    before = [
        *first_page(report),
        *document.own_text(config.document),
        *change_section(report),
        fits.data(fit.portfolio, details.derived.bridge),
    ]
    after = [
        *own_knowledge(report),
        *capital_section(report),
        checks.checks_in_brief(report),
        document.sign_off(config.document),
    ]
    annex = list(_annex(report))
    # A note that no other section shows goes with the method, or with the other models.
    own = _unsaid(plain_notes(fit.notes, fit.findings), [*before, *after, *annex])
    others = (x for other in selection.fits.values() for x in other.notes if x not in fit.notes)
    how = method(selection, details.portfolio, {*config.priors, *config.options}, own)
    return [*before, how, *after], [fits.each_model(selection, _unsaid(others, annex)), *annex]


def _annex(report: ReportData) -> Iterator[Section]:
    """The workbook numbers these tables in this order, and scripts rely on the numbers."""
    details = details_of(report)
    selection, derived, fit = details.selection, details.derived, details.selection.chosen
    ahead, migration = details.outlook, migration_section(details)
    if derived.averages is not None and derived.bridge is not None:
        yield calibration.average_section(fit, derived.averages, derived.bridge)
    if fit.model.migrates:
        yield from migration
    if details.other_methods is not None:
        yield calibration.other_methods(fit, details.other_methods)
    if derived.reference:
        yield borrowing.reference(fit, derived.reference, report.findings)
    if derived.macro:
        yield borrowing.macro(fit, derived.macro)
    if ahead.by_scenario is not None:
        yield borrowing.scenarios(fit, ahead.by_scenario)
    yield fits.counts(fit.portfolio)
    yield fits.posteriors(selection)
    yield from fits.factor(selection)
    yield checks.checks_section(fit, details.checks)
    yield from fits.fit_of_own_models(selection)
    yield fits.comparison(selection, report.findings)
    if derived.sensitivity is not None:
        yield outlook.sensitivity(fit, derived.sensitivity)
    if ahead.forecast is not None:
        yield outlook.forecast(fit, ahead.forecast)
    if ahead.by_quarter is not None:
        yield outlook.quarters(ahead.by_quarter)
    yield from capital_in_full(report)
    if not fit.model.migrates:
        yield from migration
    if details.backtest is not None:
        yield backtest_section(fit, details.backtest)
    if details.stress is not None:
        yield outlook.stress(fit, details.stress)
    yield fits.diagnostics(selection)


def _unsaid(notes: Iterable[str], sections: Sequence[Section]) -> list[str]:
    said = {x.text for section in sections for x in section.blocks if isinstance(x, Text)}
    return [note for note in dict.fromkeys(notes) if note not in said]
