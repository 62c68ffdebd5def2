"""Four checks of a fit against its data, each of which can fail."""

from dataclasses import dataclass

from pdzoo.analyses.checks.counts import Counts, check_counts
from pdzoo.analyses.checks.forward import Forward, run_forward
from pdzoo.analyses.checks.left_out import LeftOut, leave_each_year_out
from pdzoo.analyses.checks.outcome import NotMade
from pdzoo.analyses.checks.split import Split, check_split
from pdzoo.inference.posterior import Posterior
from pdzoo.inference.result import Fit, require_draws
from pdzoo.inference.trace import outcome_of


@dataclass(frozen=True)
class Checks:
    left_out: LeftOut | NotMade
    split: Split | NotMade
    forward: Forward | NotMade
    counts: Counts | NotMade


def run_checks(fit: Fit, progress: bool = False) -> Checks:
    require_draws(fit.model.name, fit)
    counts = check_counts(fit)
    if obstacle := _obstacle(fit):
        return Checks(obstacle, obstacle, obstacle, counts)
    if not Posterior(fit).knows_the_years:
        unknown = NotMade("pdzoo cannot tell how your own model carries one year over to another")
        return Checks(unknown, check_split(fit), unknown, counts)
    left_out = leave_each_year_out(fit, progress)
    return Checks(left_out, check_split(fit), run_forward(fit, progress), counts)


def _obstacle(fit: Fit) -> NotMade | None:
    """What stands in the way of the three checks that go by year."""
    if not fit.diagnostics.ok:
        return NotMade("the fit is not sound")
    if fit.model.migrates:
        return NotMade("migration is a model of one matrix, and not of how years differ")
    if not fit.model.gives_pd or outcome_of(fit.trace) != "defaults":
        return NotMade(f"{fit.model.name} does not predict a history of defaults")
    if fit.portfolio.totals:
        return NotMade("the counts are totals, with no years to tell apart")
    if len(fit.portfolio.years) < 2:
        return NotMade("the data have only one year")
    return None
